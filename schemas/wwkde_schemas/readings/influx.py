"""InfluxDB's line protocol, and Telegraf's JSON spelling of the same points."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from wwkde_schemas.readings.collector import Collector
from wwkde_schemas.readings.problems import Reason, Unusable, quote
from wwkde_schemas.readings.times import to_milliseconds

# No repetition backtracks, so no line takes more than linear time. Groups are atomic instead of
# possessive, since early releases of Python 3.11 match a possessive group wrongly.
_MEASUREMENT = r"(?>(?:[^\\, \n]++|\\[, ]?)+)"
_NAME = r"(?>(?:[^\\,= \n]++|\\[,= ]?)+)"
_FIELD_VALUE = r'"(?>(?:[^"\\]++|\\.)*)"|[^", \r\n]++'
_POINT = re.compile(
    rf"({_MEASUREMENT})((?>(?:,{_NAME}={_NAME})*)) ++"
    rf"({_NAME}=(?:{_FIELD_VALUE})(?>(?:,{_NAME}=(?:{_FIELD_VALUE}))*))"
    r"(?>(?: ++(-?[0-9]{1,19}))?)[ \t\r]*+(?:\n|\Z)",
    re.DOTALL,
)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FLOAT = r"[-+]?(?ai:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf)"
_FIELD = re.compile(rf"({_NAME})=(?:({_FLOAT})(?=,|\Z)|({_FIELD_VALUE}))", re.DOTALL)
_BLANKS_AND_COMMENTS = re.compile(r"(?>(?:[ \t\r\n]++|#[^\n]*+)*)")
_INTEGER = re.compile(r"-?[0-9]{1,19}i|[0-9]{1,20}u")
_BOOLEANS = {"t", "T", "true", "True", "TRUE", "f", "F", "false", "False", "FALSE"}
_NAME_ESCAPE = re.compile(r"\\([,= ])")
_MEASUREMENT_ESCAPE = re.compile(r"\\([, ])")
_MOST_BROKEN_LINES = 100  # each may have cost a search to the record's end
_LONGEST_REMEMBERED = 256


def read_lines(text: str, collector: Collector) -> None:
    """A line that does not parse is a fault of its own, as in InfluxDB's partial writes."""
    position, broken = _next_point(text, 0), 0
    while position < len(text):
        point = _POINT.match(text, position)
        end = point.end() if point else text.find("\n", position) + 1 or len(text)
        broken += point is None
        if broken > _MOST_BROKEN_LINES:
            message = f"invalid line protocol: over {_MOST_BROKEN_LINES} lines do not parse"
            raise Unusable(Reason.INVALID_LINE_PROTOCOL, message)
        with collector:
            if point is None:
                raise Unusable(
                    Reason.INVALID_LINE_PROTOCOL,
                    f"invalid line protocol: {quote(text[position:end].rstrip())} is not "
                    "measurement[,tag=text] field=value [timestamp]",
                )
            _read_point(point, collector)
        position = _next_point(text, end)


def is_telegraf(document: Mapping[str, Any]) -> bool:
    return isinstance(document.get("fields"), dict) and isinstance(document.get("name"), str)


def read_telegraf(metric: Mapping[str, Any], collector: Collector) -> None:
    tags = metric.get("tags") or {}
    if not is_telegraf(metric) or not isinstance(tags, dict):
        raise Unusable(Reason.UNKNOWN_FORMAT, "a Telegraf metric needs a name, tags and fields")
    if any(isinstance(text, dict | list) for text in tags.values()):
        raise Unusable(Reason.NO_SENSOR, "a Telegraf tag is nested, and cannot name a sensor")
    sensor = _sensor(metric["name"], tags)
    _add_point(sensor, metric["fields"], to_milliseconds(metric.get("timestamp")), collector)


def _next_point(text: str, position: int) -> int:
    blanks = _BLANKS_AND_COMMENTS.match(text, position)
    return blanks.end() if blanks else position


def _read_point(point: re.Match[str], collector: Collector) -> None:
    measurement, tag_set, field_set, stamp = point.groups()
    fields = {
        _unescape(name): float(number) if number else _field_value(other)
        for name, number, other in _FIELD.findall(field_set)
    }
    is_short = len(measurement) + len(tag_set) <= _LONGEST_REMEMBERED
    sensor = (_remembered_sensor if is_short else _sensor_of_line)(measurement, tag_set)
    _add_point(sensor, fields, to_milliseconds(int(stamp)) if stamp else None, collector)


def _sensor_of_line(measurement: str, tag_set: str) -> str:
    tags = {_unescape(name): _unescape(text) for name, text in _TAG.findall(tag_set)}
    return _sensor(_unescape(measurement, _MEASUREMENT_ESCAPE), tags)


_remembered_sensor = lru_cache(maxsize=16_384)(_sensor_of_line)


def _add_point(
    sensor: str, fields: Mapping[str, object], time: int | None, collector: Collector
) -> None:
    # Telegraf mixes points that hold only text into its batches; they are no fault.
    if not collector.add_fields(sensor, fields, time):
        collector.skip()


def _sensor(measurement: str, tags: Mapping[str, object]) -> str:
    """Tags are sorted, since their order is no part of a series' identity."""
    return ",".join([measurement, *(f"{name}={tags[name]}" for name in sorted(tags))])


def _unescape(text: str, escape: re.Pattern[str] = _NAME_ESCAPE) -> str:
    return escape.sub(r"\1", text) if "\\" in text else text


def _field_value(text: str) -> object:
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    if text[0] == '"':
        return text[1:-1]
    if text in _BOOLEANS:
        return text[0] in "tT"
    raise Unusable(
        Reason.INVALID_LINE_PROTOCOL,
        f"invalid line protocol: {quote(text)} is no number, boolean or quoted string",
    )
