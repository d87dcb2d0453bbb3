"""Reads one item, which is a body or an element of one: by a plan, or else the plain way."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from wwkde_schemas.readings import names
from wwkde_schemas.readings.collector import Collector
from wwkde_schemas.readings.decoded import Record
from wwkde_schemas.readings.mapping.layout import Demand, Layout, Origin, Pick, lay_out
from wwkde_schemas.readings.mapping.planner import Planner, Watched
from wwkde_schemas.readings.mapping.plans import GIVES_UP, Plans
from wwkde_schemas.readings.mapping.remarks import Remarks
from wwkde_schemas.readings.mapping.rules import TOP_LEVEL, Mapping, Rules
from wwkde_schemas.readings.mapping.splitting import split
from wwkde_schemas.readings.mapping.stencilling import Roles
from wwkde_schemas.readings.mapping.survey import Survey, is_in_tags
from wwkde_schemas.readings.mapping.taking import NOTHING, Taker
from wwkde_schemas.readings.mapping.walker import Node, Walker
from wwkde_schemas.readings.mapping.watches import Watches
from wwkde_schemas.readings.notices import Notices
from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.paths import Place, element_of, last_name, spell, unopened
from wwkde_schemas.readings.problems import Reason, Unusable
from wwkde_schemas.readings.repeats import Repeats
from wwkde_schemas.readings.values import series_key
from wwkde_schemas.readings.verdicts import Verdicts

_MOST_WATCHED = 16
_PLANNED_REJECTIONS = (Reason.NO_VALUE, Reason.NO_SENSOR, Reason.NOT_A_NUMBER)


class ItemReader:
    def __init__(
        self,
        options: DecoderOptions,
        default_sensor: Callable[[Record], str],
        notices: Notices,
        watches: Watches,
        repeats: Repeats,
        verdicts: Verdicts,
    ) -> None:
        self._options = options
        self._verdicts = verdicts
        self._watches = watches
        self._repeats = repeats
        self._rules = Rules(options)
        self._part_plans: dict[Mapping, Plans] = {}
        self._taker = Taker(notices, watches, options.prefix_key)
        self._planner = Planner(options, self._taker, verdicts, default_sensor)
        self._remarks = Remarks(options, notices)

    def lay_out(self, item: object) -> Layout:
        """Raises Unusable."""
        walker = Walker(item, self._options.max_nesting)
        return lay_out(walker, self._rules.mapping(walker), self._options)

    def read(self, item: object, collector: Collector, plans: Plans | None) -> None:
        """Raises Unusable when the item as a whole is at fault."""
        if (token := _try(plans, item, collector)) is None:
            return
        walker = Walker(item, self._options.max_nesting)
        mapping = self._rules.mapping(walker)
        if parts := split(item, mapping):
            part_plans = plans and self._part_plans.setdefault(mapping, Plans())
            self._read_parts(parts, mapping, collector, part_plans)
        else:
            self._read_plainly(lay_out(walker, mapping, self._options), collector, plans, token)

    def _read_parts(
        self, parts: Iterator[object], mapping: Mapping, collector: Collector, plans: Plans | None
    ) -> None:
        """An element with no value is a fault only if all are."""
        lack, has_value = None, False
        for part in parts:
            with collector:
                try:
                    if (token := _try(plans, part, collector)) is not None:
                        walker = Walker(part, self._options.max_nesting)
                        layout = lay_out(walker, mapping, self._options)
                        self._read_plainly(layout, collector, plans, token)
                except Unusable as fault:
                    if fault.reason is not Reason.NO_VALUE:
                        raise
                    lack = lack or fault
                    collector.skip()
                else:
                    has_value = True
        if lack and not has_value:
            raise lack

    def _read_plainly(
        self, layout: Layout, collector: Collector, plans: Plans | None, token: object
    ) -> None:
        if self._overrule(layout, collector):
            layout, plans = lay_out(layout.walker, layout.mapping, self._options), None
        try:
            watched = self._read_layout(layout, collector)
        except Unusable as fault:
            self._plan_rejection(layout, collector, plans, token, fault)
            raise
        if plans is not None and watched is not None:
            make = partial(self._planner.reading, layout, watched)
            plans.learn(token, make, lambda: Roles(layout, watched, self._options).stencil)
        elif collector.fault and collector.parts == collector.faults:
            self._plan_rejection(layout, collector, plans, token, collector.fault)

    def _overrule(self, layout: Layout, collector: Collector) -> bool:
        """Whether some field is not what its value here suggests, and so needs a new layout."""
        for pick, looks_so in layout.doubles:
            with suppress(Unusable):
                series = series_key(self._taker.sensor(pick.origin, collector), pick.field)
                if self._verdicts.is_time(series, pick.node.content, looks_so) != looks_so:
                    layout.walker.overruled[pick.node.place] = not looks_so
                    self._remarks.on_overruled(pick.node, series, not looks_so)
        return bool(layout.walker.overruled)

    def _plan_rejection(
        self,
        layout: Layout,
        collector: Collector,
        plans: Plans | None,
        token: object,
        fault: Unusable,
    ) -> None:
        if plans is not None and plans.reads_bodies and fault.reason in _PLANNED_REJECTIONS:
            plans.learn(token, partial(self._planner.rejection, layout, collector.record, fault))

    def _read_layout(self, layout: Layout, collector: Collector) -> list[Watched] | None:
        """What a plan would have to watch, or None if no plan could read it. Raises Unusable."""
        survey = Survey(layout, self._options.max_nesting)
        lacks_key = any(pick.origin.lacks == "key" for pick in layout.picks)
        wrong_key = self._remarks.wrong_key(survey) if lacks_key else None
        if wrong_key and all(pick.origin.lacks == "key" for pick in layout.picks):
            raise wrong_key
        self._refuse_if_empty(layout, survey, collector)
        before, faults = collector.readings, collector.faults
        self._take(layout, survey, collector, wrong_key)
        series = (
            collector.decoded.keys[before - collector.readings]
            if collector.readings > before
            else None
        )
        self._remarks.on_preset(layout, series)
        if series is None and collector.faults > faults:
            return None
        self._remarks.on_paths(layout, survey)
        self._remarks.on_fields(layout, survey, collector.record_time)
        watched = list(self._watched(layout, survey))
        self._watch(layout, survey, watched, collector)
        return watched if not lacks_key and collector.faults == faults else None

    def _refuse_if_empty(self, layout: Layout, survey: Survey, collector: Collector) -> None:
        """A null or a marker stands for a reading only if no number goes unread beside it."""
        mapping, is_missing = layout.mapping, False
        if mapping.shape and len(mapping.values) > mapping.own_values:
            return  # An envelope's other events and points of text are skipped.
        for pick in layout.picks:
            if pick.demand is not Demand.OPTIONAL:
                return
            try:
                value = self._taker.value(mapping, pick, pick.node.content)
            except Unusable:
                return
            is_gap = pick.node.content is None or (type(pick.node.content) is str and value is None)
            if not is_gap and value is not NOTHING:
                return
            is_missing = is_missing or is_gap
        is_hiding = mapping.values == (TOP_LEVEL,) and (survey.unread or survey.quoted)
        if is_hiding or not is_missing:
            raise self._remarks.no_value(layout, survey, bool(collector.record.key))

    def _take(
        self, layout: Layout, survey: Survey, collector: Collector, wrong_key: Unusable | None
    ) -> None:
        mapping, taker, parts = layout.mapping, self._taker, collector.parts
        sensors: dict[Origin, tuple[str, int]] = {}
        for pick in layout.picks:
            origin, raw = pick.origin, pick.node.content
            value: Any
            try:
                if origin.quality and not taker.is_good(mapping, origin, origin.quality.content):
                    value = NOTHING if pick.demand is Demand.OPTIONAL and type(raw) is str else None
                else:
                    value = taker.value(mapping, pick, raw)
                if value is None:
                    collector.skip()
                elif value is not NOTHING:
                    if wrong_key and origin.lacks == "key":
                        raise wrong_key
                    if origin not in sensors:
                        stamps = [node.content for node in origin.times]
                        sensor = taker.sensor(origin, collector)
                        sensors[origin] = sensor, taker.time(origin, stamps, collector.record_time)
                    sensor, time = sensors[origin]
                    collector.take(key := series_key(sensor, pick.field), value, time)
                    if pick.takes_units and type(raw) is str:
                        taker.watch_unit(pick, key, raw)
            except Unusable as fault:
                headers = getattr(collector.record, "headers", None)
                with collector:
                    raise fault if collector.fault else self._remarks.advise(fault, survey, headers)  # noqa: B904
        if collector.parts == parts:
            collector.skip()

    def _watched(self, layout: Layout, survey: Survey) -> Iterator[Watched]:
        """Each field goes with the first reading of the element that it lies in or above."""
        if not survey.labels and not survey.grades:
            return
        by_element: dict[Place, list[tuple[Node, bool]]] = defaultdict(list)
        for nodes, is_grade in ((survey.labels, False), (survey.grades, True)):
            for node in nodes:
                by_element[element_of(node.place)].append((node, is_grade))
        groups: dict[tuple[Origin, Place], list[Pick]] = defaultdict(list)
        for pick in layout.picks:
            is_text = type(pick.node.content) is str and pick.demand is Demand.OPTIONAL
            if not is_text or layout.mapping.quoted_numbers:
                groups[pick.origin, element_of(pick.node.place)].append(pick)
        labels = {node.place for node in (*survey.labels, *survey.grades)}
        for (origin, element), picks in list(groups.items())[:100]:
            measured = [pick for pick in picks if unopened(pick.node.place) not in labels]
            if not measured:
                continue
            plain = (p for p in measured if names.is_plain_value(last_name(p.node.place) or "v"))
            narrow = next(plain, None)
            scopes = [element[:end] for end in range(len(element), -1, -1)]
            fields = [pair for scope in scopes for pair in by_element.get(scope, ())]
            for node, is_grade in fields[:_MOST_WATCHED]:
                field, name = spell(node.place), last_name(node.place)
                if is_grade:
                    watch = self._watches.grade(field)
                else:
                    is_narrow = bool(narrow and not origin.name)
                    tags = spell(node.place[:-1]) if is_in_tags(node.place) else ""
                    watch = self._watches.label(field, name, is_narrow, tags)
                yield watch, node, narrow or measured[0]

    def _watch(
        self, layout: Layout, survey: Survey, watched: list[Watched], collector: Collector
    ) -> None:
        with suppress(Unusable):
            for watch, node, pick in watched:
                sensor = self._taker.sensor(pick.origin, collector)
                watch.see(
                    series_key(sensor, pick.field)[: self._options.max_key_bytes], node.content
                )
            if self._repeats.is_open and layout.picks:
                self._offer_devices(layout, survey, collector)

    def _offer_devices(self, layout: Layout, survey: Survey, collector: Collector) -> None:
        origin, shape = layout.picks[0].origin, layout.mapping.shape
        if shape and origin.key and not layout.mapping.has_own_key and not shape.gives_way:
            self._repeats.is_named_by_preset = True
            return
        sensor = self._taker.sensor(origin, collector)
        ids = (node for node in survey.labels if last_name(node.place).casefold() == "id")
        is_row_id = not origin.key and any(str(node.content) == sensor for node in ids)
        sources = (n for n in survey.key_candidates() if names.names_a_source(last_name(n.place)))
        for node in islice(sources, 1):
            is_device = names.names_a_device(last_name(node.place))
            if is_device or not origin.key:
                self._repeats.offer(
                    spell(node.place), node.content, sensor, is_row_id and is_device
                )


def _try(plans: Plans | None, item: object, collector: Collector) -> object:
    """None if a plan has read the item. Raises Unusable."""
    if plans is None:
        return GIVES_UP
    token = plans.run(item, collector.record, collector.index, collector.decoded)
    if isinstance(token, Unusable):
        raise Unusable(token.reason, token.message)
    collector.check_count()
    return token
