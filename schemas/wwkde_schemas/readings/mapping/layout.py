"""Where a document holds its readings, and what names, dates and grades each.

A layout depends on the document's shape and on what its walker was asked, and on nothing else.
"""

import math
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple
from uuid import UUID

from wwkde_schemas.readings.mapping.rules import OWN_SENSOR, TOP_LEVEL, Mapping, Value, Wanted
from wwkde_schemas.readings.mapping.walker import IS_EMPTY, Match, Node, Test, Walker
from wwkde_schemas.readings.names import is_code, is_identifier
from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.paths import ALL, MEMBER, Place, covers, element_of, last_name
from wwkde_schemas.readings.problems import Reason, Unusable, too_many_series
from wwkde_schemas.readings.times import TimeName, classify_name, is_recent_instant, time_floor
from wwkde_schemas.readings.values import is_number, number_in

NAME_TYPES = (str, int, UUID)
_MOST_TIMES = 4


class Demand(Enum):
    """What it means if a pick holds no number."""

    STRICT = auto()  # a fault
    LENIENT = auto()  # a skip, as for one of many tags
    OPTIONAL = auto()  # nothing: it is text beside the numbers


@dataclass(frozen=True, slots=True, eq=False)
class Origin:
    """What readings of one object or element share.

    key: empty where the Kafka key names the sensor, unless `is_named`: tags alone then do.
    times: the first that can be read counts.
    lacks: the user's key paths, or the preset's name, if the record has none of them.
    """

    key: tuple[Node, ...]
    tags: tuple[tuple[str, Node], ...]
    is_named: bool
    name: Node | None
    times: tuple[Node, ...]
    quality: Node | None
    lacks: str


class Pick(NamedTuple):
    node: Node
    field: str
    origin: Origin
    demand: Demand
    takes_units: bool


@dataclass(slots=True)
class Layout:
    """used: the places of key parts, tags, names, times and qualities.

    objects: those whose numeric fields are all taken.
    found, absent: the user's paths.
    doubles: fields that may be times or readings, and which of the two each looks like here.
    """

    mapping: Mapping
    walker: Walker
    picks: list[Pick] = field(default_factory=list)
    used: set[Place] = field(default_factory=set)
    objects: set[Place] = field(default_factory=set)
    found: set[tuple[str, str]] = field(default_factory=set)
    absent: set[tuple[str, str]] = field(default_factory=set)
    doubles: list[tuple[Pick, bool]] = field(default_factory=list)


def lay_out(walker: Walker, mapping: Mapping, options: DecoderOptions) -> Layout:
    """Raises Unusable for a document that is past a limit."""
    return _Builder(Layout(mapping, walker), options).build()


def is_time(walker: Walker, name: str, node: Node, is_declared: bool = False) -> bool:
    """Among declared measurements, only a name that always means a time is one."""
    kind, content = classify_name(name), node.content
    if kind is not TimeName.POSSIBLE or is_declared:
        return kind is TimeName.CERTAIN or isinstance(content, datetime)
    if type(content) is str:
        return walker.test(node, _is_time_text(time_floor(name)))
    if type(content) in (int, float) and (floor := time_floor(name)) < math.inf:
        return walker.test(node, _is_instant(floor))
    return isinstance(content, date)


@lru_cache(maxsize=8)
def _is_instant(floor: float) -> Test:
    return Test(lambda count: count >= floor and is_recent_instant(count), is_of_time=True)


@lru_cache(maxsize=8)
def _is_time_text(floor: float) -> Test:
    def check(text: str) -> bool:
        if text[4:5] == "-":
            return True
        return (number := number_in(text)) is None or _is_instant(floor).check(number)

    return Test(check, "({0}[4:5] == '-' or {1}({0}))", is_of_time=True)


class _Builder:
    def __init__(self, layout: Layout, options: DecoderOptions) -> None:
        self._layout, self._mapping, self._walker = layout, layout.mapping, layout.walker
        self._options = options
        self._origins: dict[Place, Origin] = {}
        self._tags: dict[Place, tuple[tuple[str, Node], ...]] = {}
        self._times: dict[Place, list[Node]] = {}
        self._picked: set[tuple[Place, str]] = set()
        self._firm = 0
        self._reads_text = self._mapping.quoted_numbers or bool(self._mapping.missing.texts)

    def build(self) -> Layout:
        root = self._walker.root
        is_nested = isinstance(root.content, dict | list)
        for value in self._mapping.values if is_nested else (TOP_LEVEL,):
            matches = list(self._walker.matches(value.path))
            if value.text:
                self._record("value_path", value.text, bool(matches))
            for match in matches:
                self._take(value, match)
        return self._layout

    def _take(self, value: Value, match: Match) -> None:
        node, ending = match.node, value.path[-1:]
        is_preset = value is not TOP_LEVEL and not value.text
        is_plural = bool(match.members or match.is_element)
        if match.is_cut and is_preset:
            return
        if (is_plural or is_preset or ending == (ALL,)) and self._mapping.ignores(node.place):
            return
        is_nested = isinstance(node.content, dict | list)
        if is_preset and is_nested and ending != (ALL,) and node.place[-1:] != ("value",):
            return
        origin = self._origin(node.place)
        members = self._members(match, origin)
        if not is_preset and ending != (MEMBER,):
            node = self._walker.open(node)
        if isinstance(node.content, dict) and (ending == (ALL,) or not is_preset):
            self._take_object(node, self._prefix(value, match, members), origin, ending == (ALL,))
        elif ending == (MEMBER,) and not match.is_cut:
            named = self._prefix(value, match, members).removesuffix(".") or "value"
            self._take_field(node, str(node.place[-1]), named, origin)
        elif not (is_preset and isinstance(node.content, dict | list)):
            is_strict = ending == (ALL,) or not (is_plural or is_preset)
            demand = Demand.STRICT if is_strict else Demand.LENIENT
            name = self._leaf_name(value, match, members, origin)
            self._pick(node, name, origin, demand, takes_units=bool(value.text))

    def _members(self, match: Match, origin: Origin) -> list[str]:
        """The names that `*` matched, but for those that are part of the sensor's already."""
        naming = (*origin.key, *(node for _, node in origin.tags), origin.name)
        taken = {node.place for node in naming if node and node.is_name} if match.members else ()
        place = match.node.place
        return [str(place[end - 1]) for end in match.members if place[:end] not in taken]

    def _prefix(self, value: Value, match: Match, members: list[str]) -> str:
        """Two paths may well lead to fields of the same name."""
        names = members
        if value.text and len(self._mapping.values) > 1:
            matched = iter(str(match.node.place[end - 1]) for end in match.members)
            steps = (next(matched, None) if step is MEMBER else step for step in value.path)
            names = [step for step in steps if isinstance(step, str)]
        return self._bounded("".join(f"{name}." for name in map(self._bounded, names)))

    def _leaf_name(self, value: Value, match: Match, members: list[str], origin: Origin) -> str:
        if members:
            return self._prefix(value, match, members).removesuffix(".")
        element = element_of(match.node.place) if match.is_element else ()
        is_keyed = element and any(node.place[: len(element)] == element for node in origin.key)
        is_alone = len(self._mapping.values) == 1
        return "value" if (is_alone and (is_keyed or origin.name)) or not value.name else value.name

    def _take_object(self, node: Node, prefix: str, origin: Origin, is_deep: bool) -> None:
        self._layout.objects.add(node.place)
        for name, content in node.content.items():
            inner = Node((*node.place, name), content)
            if is_deep and isinstance(content, dict):
                if inner.place not in self._layout.used and not self._mapping.ignores(inner.place):
                    self._take_object(inner, self._bounded(f"{prefix}{name}."), origin, is_deep)
            elif not self._mapping.ignores(inner.place):
                self._take_field(inner, name, prefix + name, origin)

    def _take_field(self, node: Node, name: str, named: str, origin: Origin) -> None:
        content, is_declared = node.content, self._mapping.is_declared
        if node.place in self._layout.used:
            return
        if named == "value":
            self._pick(node, named, origin, Demand.STRICT)
            return
        is_text = type(content) is str
        may_spell = is_text and self._reads_text and not is_code(name)
        may_be_read = content is None or is_number(content) or may_spell
        if not may_be_read or (is_identifier(name) and not is_declared):
            return
        looks_like_time = is_time(self._walker, name, node, is_declared)
        has_size = type(content) in (int, float) or (is_text and self._mapping.quoted_numbers)
        if has_size and not is_declared and math.isfinite(time_floor(name)):
            double = Pick(node, named, origin, Demand.OPTIONAL, False)
            self._layout.doubles.append((double, looks_like_time))
        if not self._walker.overruled.get(node.place, looks_like_time):
            self._pick(node, named, origin, Demand.OPTIONAL)

    def _pick(
        self, node: Node, name: str, origin: Origin, demand: Demand, takes_units: bool = False
    ) -> None:
        if (node.place, name) in self._picked:
            return
        self._picked.add((node.place, name))
        self._firm += demand is not Demand.OPTIONAL or type(node.content) is not str
        if self._firm > self._options.max_series_per_record:
            raise too_many_series(self._options.max_series_per_record)
        takes_units = takes_units or self._mapping.quoted_numbers
        self._layout.picks.append(Pick(node, name, origin, demand, takes_units))

    def _bounded(self, name: str) -> str:
        """A longer name is too long for a key anyway, and would be copied for each field in it."""
        return name[: self._options.max_key_bytes + 2]

    def _origin(self, place: Place) -> Origin:
        anchor = place if self._mapping.follows_members else element_of(place)
        if anchor not in self._origins:
            if len(self._origins) > self._options.max_series_per_record:
                raise too_many_series(self._options.max_series_per_record)
            self._origins[anchor] = self._find_origin(anchor)
        return self._origins[anchor]

    def _find_origin(self, anchor: Place) -> Origin:
        mapping, is_object = self._mapping, isinstance(self._walker.root.content, dict | list)
        key: list[Node] = []
        tags: list[tuple[str, Node]] = []
        is_found = is_named = False
        for wanted in mapping.key:
            # A `sensor` or a user's key of the wrong type is a fault, and a preset's is absent.
            is_own = bool(wanted.setting) or wanted is OWN_SENSOR
            node = self._find(wanted, anchor, () if is_own else NAME_TYPES)
            is_found = is_found or node is not None
            if node and wanted.setting and isinstance(node.content, dict):
                tags += self._tags_of(node)
                is_named = bool(tags)
            elif node and self._is_filled(node):
                key.append(node)
        if not is_found and mapping.has_own_key and (node := self._find(OWN_SENSOR, anchor)):
            is_found, key = True, [node] if self._is_filled(node) else []
        for wanted in mapping.tags:
            if (node := self._find(wanted, anchor)) and isinstance(node.content, dict):
                tags += self._tags_of(node)
            elif node and self._is_filled(node) and (wanted.setting or self._is_kept(node)):
                tags.append((last_name(node.place[:-1] if node.is_name else node.place), node))
        names = [self._find(wanted, anchor, NAME_TYPES) for wanted in mapping.name]
        name = next((node for node in names if node and self._is_filled(node)), None)
        lacks = ""
        if is_object and mapping.has_own_key and not is_found:
            lacks = "key"
        elif mapping.name and not mapping.name[0].setting and name is None:
            lacks = "name"
        if name and type(name.content) is str and self._walker.test(name, _IS_VALUE):
            name = None
        grades = (self._find(wanted, anchor, _SCALARS) for wanted in mapping.quality)
        return Origin(
            key=tuple(key),
            tags=tuple(sorted((t for t in tags if t[1] not in key), key=lambda tag: tag[0])),
            is_named=is_named,
            name=name,
            times=self._find_times(anchor),
            quality=next(filter(None, grades), None),
            lacks=lacks,
        )

    def _find(self, wanted: Wanted, anchor: Place, kinds: tuple[type, ...] = ()) -> Node | None:
        nodes = filter(None, (self._walker.beside(path, anchor) for path in wanted.choice))
        node = next((n for n in nodes if not kinds or self._walker.exactly(n) in kinds), None)
        if node and not node.is_name:
            self._walker.exactly(node)
            self._layout.used.add(node.place)
        if wanted.setting and isinstance(self._walker.root.content, dict | list):
            self._record(wanted.setting, wanted.text, node is not None and node.content is not None)
        return node

    def _record(self, setting: str, text: str, is_found: bool) -> None:
        (self._layout.found if is_found else self._layout.absent).add((setting, text))

    def _is_filled(self, node: Node) -> bool:
        is_text = type(node.content) is str
        return node.content is not None and not (is_text and self._walker.test(node, IS_EMPTY))

    def _is_kept(self, node: Node) -> bool:
        return node.content != [] and not self._mapping.ignores(node.place)

    def _tags_of(self, node: Node) -> tuple[tuple[str, Node], ...]:
        if node.place not in self._tags:
            members = (Node((*node.place, name), tag) for name, tag in node.content.items())
            kept = [(last_name(n.place), n) for n in members if not self._mapping.ignores(n.place)]
            if len(kept) > (limit := self._options.max_key_bytes):
                message = f"the series key is too long: {len(kept)} tags, and the limit is {limit}"
                raise Unusable(Reason.KEY_TOO_LONG, f"{message} bytes")
            self._layout.used.update(tag.place for _, tag in kept)
            self._tags[node.place] = tuple(kept)
        return self._tags[node.place]

    def _find_times(self, anchor: Place) -> tuple[Node, ...]:
        times: list[Node] = []
        for wanted in self._mapping.time:
            if wanted.setting:
                node = self._find(wanted, anchor)
                return (node,) if node and node.content is not None else ()
            if node := self._walker.beside(wanted.choice[0], anchor):
                is_payload = self._mapping.shape and wanted.choice[0] in self._mapping.shape.payload
                if is_payload:
                    times += self._own_times(self._walker.open(node))
                elif node.content is not None:
                    times.append(node)
                    self._layout.used.add(node.place)
        if not self._mapping.time or self._mapping.own_values:
            scope = element_of(anchor)
            times += self._own_times(self._walker.at(scope))
            while scope:
                scope = element_of(scope[:-1])
                times += self._own_times(self._walker.at(scope))
        return tuple(times[:_MOST_TIMES])

    def _own_times(self, node: Node) -> list[Node]:
        """The fields of an object that may hold its time."""
        if not isinstance(node.content, dict):
            return []
        if node.place not in self._times:
            names = ["timestamp"] if "timestamp" in node.content else node.content
            fields = ((name, Node((*node.place, name), node.content[name])) for name in names)
            self._times[node.place] = [
                inner
                for name, inner in fields
                if isinstance(inner.content, str | int | float | date)
                and not isinstance(inner.content, bool)
                and not self._mapping.ignores(inner.place)
                and is_time(self._walker, name, inner)
                and not self._is_a_reading(name, inner.place)
            ][:_MOST_TIMES]
        return self._times[node.place]

    def _is_a_reading(self, name: str, place: Place) -> bool:
        """For a field that looks like a time: whether a verdict or a value path says otherwise."""
        is_named = any(
            value.text and value.path[-1] == name and covers(value.path, place)
            for value in self._mapping.values
        )
        is_double = math.isfinite(time_floor(name))
        return is_double and (is_named or self._walker.overruled.get(place) is False)


_SCALARS = (str, int, float, bool)
_IS_VALUE = Test("value".__eq__, "({0} == 'value')")
