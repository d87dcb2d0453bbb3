"""A quick way through line protocol: a pattern for each set of fields, and a name for each head.

It gives up on anything unusual, and must otherwise agree with `influx`; a test compares them.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from wwkde_core.native import scan
from wwkde_schemas.readings.decoded import Decoded
from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.stencils import Hole, Stencil, units_in_a_second
from wwkde_schemas.readings.times import to_milliseconds
from wwkde_schemas.readings.values import Missing

# Neither can overflow, and neither is the integer -0, which as a float has a sign.
FLOAT = r"-?+[0-9]{1,30}+(?:\.[0-9]{0,30}+|)(?:[eE][-+]?[0-9]{1,2}|)"
INTEGER = r"(?!-0)-?[0-9]{1,18}"
_END = r"(?: ([0-9]{1,19}))?\r?(?:\n|\Z)"
_NANOSECONDS = r"(?: ([1-9][0-9]{12})[0-9]{6})?"
_TEXT_FIELD = re.compile(r'(?<!\\)="([^"]*)"')
_FORMS = {"i": scan.INTEGER, "u": scan.UNSIGNED}
_MOST_HEADS = 300_000
_MOST_PLANS = 1000
_MOST_ALIKE = 16
_LONGEST_HEAD = 512
_NANOSECONDS_DIGITS = 19


@dataclass(frozen=True, slots=True)
class _Plan:
    """room: how many characters of any kind a sensor's name may have beside these suffixes."""

    match: Callable[[str, int], re.Match[str] | None]
    match_record: Callable[[str], re.Match[str] | None]
    suffixes: tuple[str, ...]
    room: int


class LinePlans:
    """`name_head` gives the sensor of a line's measurement and tags, or None if it is unusual."""

    def __init__(self, name_head: Callable[[str], str | None], options: DecoderOptions) -> None:
        self._name_head = name_head
        self._markers = Missing(options.missing).numbers
        self._longest_key = options.max_key_bytes
        self._longest_record = options.max_record_bytes
        self._sensors: dict[str, str] = {}
        self._plans: dict[str, list[_Plan]] = {}  # by the name of the first field
        self._patterns: set[str] = set()
        self._last: _Plan | None = None

    def read_record(self, record: Any, index: int, decoded: Decoded) -> bool:
        """Whether the record was one line, of a kind that has been seen."""
        body, plan = record.value, self._last
        if not body or plan is None or len(body) > self._longest_record:
            return False
        try:
            text = body.decode()
        except UnicodeDecodeError:
            return False
        found = None if self._markers else plan.match_record(text)
        if found is None:
            return self._read_whole(text, record.timestamp, index, decoded)
        groups = found.groups()
        sensor = self._sensors.get(groups[0])
        if sensor is None or len(sensor) > plan.room:
            return self._read_whole(text, record.timestamp, index, decoded)
        time = record.timestamp if groups[-1] is None else int(groups[-1])
        at = 0
        for suffix in plan.suffixes:
            at += 1  # noqa: SIM113  (enumerate and zip cost more than the rest of the loop)
            decoded.keys.append(sensor + suffix)
            decoded.values.append(float(groups[at]))
            decoded.times.append(time)
            decoded.records.append(index)
        return True

    def _read_whole(self, text: str, time: int, index: int, decoded: Decoded) -> bool:
        before = len(decoded.keys)
        if self.read(text, 0, time, index, decoded) == len(text):
            return True
        for column in (decoded.keys, decoded.values, decoded.times, decoded.records):
            del column[before:]
        return False

    def read(self, text: str, start: int, time: int, index: int, decoded: Decoded) -> int:
        """Adds the readings of the line at `start` and returns its end, or else returns 0."""
        space = text.find(" ", start, start + _LONGEST_HEAD)
        while space > 0 and text[space - 1] == "\\":
            space = text.find(" ", space + 1, start + _LONGEST_HEAD)
        if space <= start:
            return 0
        head = text[start:space]
        sensor = self._sensors.get(head) or self._learn_head(head)
        if not sensor:
            return 0
        space += 1
        first_field = text[space : text.find("=", space, space + _LONGEST_HEAD) + 1]
        for plan in self._plans.get(first_field, ()):
            if found := plan.match(text, space):
                break
        else:
            return 0
        if len(sensor) > plan.room:
            return 0
        *numbers, stamp = found.groups()
        if self._markers and not self._markers.isdisjoint(map(float, numbers)):
            return 0
        if stamp is not None:
            if len(stamp) == _NANOSECONDS_DIGITS and stamp[0] != "0":
                time = int(stamp[:13])
            elif (own := to_milliseconds(int(stamp))) is not None:
                time = own
            else:
                return 0
        self._last = plan
        for suffix, number in zip(plan.suffixes, numbers):  # noqa: B905  (a keyword costs 0.1 µs)
            decoded.keys.append(sensor + suffix)
            decoded.values.append(float(number))
            decoded.times.append(time)
            decoded.records.append(index)
        return found.end()

    def stencil(self, body: bytes) -> Stencil | None:
        """None unless the body is one line, of a kind that has been seen."""
        # As Latin-1, so that places in the text are places in the body.
        text = body.decode("latin-1")
        head, _, fields = text.partition(" ")
        start, first_field = len(head) + 1, fields[: fields.find("=") + 1]
        matches = (plan.match(text, start) for plan in self._plans.get(first_field, ()))
        found = next(filter(None, matches), None)
        if not found or found.end() < len(text) or (last := found.re.groups) > scan.MOST_VALUES:
            return None
        holes = [((0, len(head)), Hole(scan.WORD, scan.AS_LABEL, 0, self._is_plain_head))]
        for number in range(last - 1):
            form = _FORMS.get(text[found.end(number + 1) :][:1], scan.NUMBER)
            holes.append((found.span(number + 1), Hole(form, number)))
        if found[last]:
            if not (per_second := units_in_a_second(int(found[last]))):
                return None
            holes.append((found.span(last), Hole(scan.UNSIGNED, scan.AS_TIME, per_second)))
        texts = _TEXT_FIELD.finditer(text, start)
        holes += [(each.span(1), Hole(scan.TEXT, scan.AS_NOTHING)) for each in texts]
        return Stencil.cut(body, holes)

    def _is_plain_head(self, head: str) -> bool:
        return head in self._sensors

    def learn(self, first_field: str, pattern: str, suffixes: tuple[str, ...]) -> None:
        """`pattern` matches a line's fields, with a group for the number of each suffix."""
        alike = self._plans.get(f"{first_field}=", [])
        is_full = len(self._patterns) >= _MOST_PLANS or len(alike) >= _MOST_ALIKE
        if not is_full and pattern not in self._patterns:
            self._patterns.add(pattern)
            room = (self._longest_key - max(len(suffix.encode()) for suffix in suffixes)) // 4
            whole = re.compile(rf"([^ ]++) {pattern}{_NANOSECONDS}\n?").fullmatch
            plan = self._last = _Plan(re.compile(pattern + _END).match, whole, suffixes, room)
            self._plans[f"{first_field}="] = [*alike, plan]

    def _learn_head(self, head: str) -> str | None:
        sensor = self._name_head(head)
        if sensor is not None:
            if len(self._sensors) >= _MOST_HEADS:
                self._sensors.clear()
            self._sensors[head] = head if sensor == head else sensor
        return sensor
