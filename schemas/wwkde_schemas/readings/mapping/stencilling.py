"""Cuts a stencil from a JSON body, by what its plan does with each leaf."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from wwkde_core.native import scan
from wwkde_schemas.readings.mapping.layout import Layout
from wwkde_schemas.readings.mapping.planner import Watched
from wwkde_schemas.readings.mapping.walker import Test
from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.paths import Place
from wwkde_schemas.readings.stencils import Hole, Stencil, units_in_a_second

_STRING = rb'"(?>(?:[^"\\]++|\\.)*)"'
# A member's name, or else a leaf.
_TOKEN = re.compile(rb"%s\s*+:|(%s|[-+.\w]++)" % (_STRING, _STRING))
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:\d\d)?")


class _Unfit(Exception):
    pass


class Roles:
    """What a layout does with each place. It keeps nothing of the document."""

    def __init__(self, layout: Layout, watched: list[Watched], options: DecoderOptions) -> None:
        picks = [pick for pick in layout.picks if type(pick.node.content) in (int, float)]
        origins = {pick.origin for pick in layout.picks}
        self._values = {pick.node.place: number for number, pick in enumerate(picks)}
        firsts = {pick.origin.times[0].place if pick.origin.times else None for pick in picks}
        self._time = next(iter(firsts), None)
        self._labels = {pick.node.place for pick in layout.picks} - self._values.keys()
        for origin in origins:
            nodes = (*origin.key, *(tag for _, tag in origin.tags), origin.name, origin.quality)
            self._labels.update(node.place for node in nodes if node and not node.is_name)
        self._watches = [(node.place, watch) for watch, node, _ in watched]
        self._opened, self._exact = set(layout.walker.opened), set(layout.walker.exact)
        self._tests: dict[Place, list[tuple[Test, bool]]] = defaultdict(list)
        for (place, test), outcome in layout.walker.tests.items():
            self._tests[place].append((test, outcome))
        self._takes_key = options.prefix_key or not all(o.key or o.is_named for o in origins)
        reads_headers = self._takes_key and (options.key_header or options.registry_url)
        is_plain = len(firsts) == 1 and len(self._values) == len(picks) <= scan.MOST_VALUES
        is_plain &= not any(node.is_name for origin in origins for node in origin.times)
        # A verdict on a double is stored by each shard, which has to meet the field.
        self._is_fit = is_plain and not (layout.doubles or reads_headers)

    def stencil(self, body: bytes, document: object) -> Stencil | None:
        """For a body that the layout's plan has read."""
        with suppress(_Unfit):
            return self._cut(body, document) if self._is_fit else None
        return None

    def _cut(self, body: bytes, document: object) -> Stencil:
        tokens, nodes = list(_TOKEN.finditer(body)), list(_nodes(document, ()))
        spans = [token.span(1) for token in tokens if token[1]]
        leaves = [node for node in nodes if not isinstance(node[1], dict | list)]
        if len(tokens) - len(spans) != sum(type(place[-1]) is str for place, _ in nodes[1:]):
            raise _Unfit  # A name comes twice.
        watches = [(place, watch) for place, watch in self._watches if not watch.is_retired]
        labels, holes = self._labels | {place for place, _ in watches}, []
        for (start, end), (place, content) in zip(spans, leaves, strict=True):
            is_text = type(content) is str
            has_escape = b"\\" in body[start:end]
            if not has_escape and (hole := self._hole(place, content, place in labels)):
                holes.append(((start + is_text, end - is_text), hole))
        uses = [hole.use for _, hole in holes]
        if sum(use >= 0 for use in uses) != len(self._values):
            raise _Unfit
        if (scan.AS_TIME in uses) != (self._time is not None):
            raise _Unfit

        def is_outdated() -> bool:
            return any(watch.is_retired for _, watch in watches)

        return Stencil.cut(body, holes, self._takes_key, True, is_outdated)

    def _hole(self, place: Place, content: Any, is_label: bool) -> Hole | None:
        """None for a leaf that has to stay as it is."""
        kind, tests = type(content), self._tests.get(place, [])
        if place in self._opened or kind not in (str, int, float):
            return None
        if place in self._values:
            is_only_value = not (is_label or tests or place == self._time)
            return Hole(scan.NUMBER, self._values[place]) if is_only_value else None
        if not is_label and all(test.is_of_time and outcome for test, outcome in tests):
            use = scan.AS_TIME if place == self._time else scan.AS_NOTHING
            if kind is str and _DATE.fullmatch(content):
                return Hole(scan.DATE, use)
            form = scan.INTEGER if kind is int and place in self._exact else scan.NUMBER
            if not tests and place != self._time:
                return Hole(scan.TEXT if kind is str else form, use)
            if kind is not str and (per_second := units_in_a_second(content)):
                return Hole(form, use, per_second)

        def accepts(label: str) -> bool:
            return all(test.check(kind(label)) == outcome for test, outcome in tests)

        form = scan.TEXT if kind is str else scan.INTEGER
        return None if kind is float else Hole(form, scan.AS_LABEL, 0, accepts if tests else None)


def _nodes(content: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    yield place, content
    if isinstance(content, dict | list):
        for step, inner in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _nodes(inner, (*place, step))
