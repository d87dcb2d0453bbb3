"""Reads JSON Lines with the worker's own decoder: each line is one record."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np
import orjson

from wwkde.files.clock import Clock
from wwkde.files.options import FileOptions
from wwkde.files.readings import NO_TIME, Readings, SeriesIndex
from wwkde.files.report import FileError, Report, listed
from wwkde.files.text import Block
from wwkde_schemas.readings import Decoded, Decoder, DecoderOptions, Reason
from wwkde_schemas.readings.times import holds_time, to_milliseconds
from wwkde_schemas.readings.values import parse_number

_SAMPLE_LINES = 1000
_MISSING_TEXTS = ("", "NA", "n/a", "NaN")
_OPENING = re.compile(r'\s*(?:\[\s*)?(?:\{\s*(?:"|$)|(?<=\[)$)')
_NOT_RECORDS = (b"", b"[", b"]", b"```", b"```json", b"```jsonl")
# Stands in for the Kafka key in a file that names no sensors, and is taken off the keys again.
_ANONYMOUS = "\x01"


class _Line(NamedTuple):
    key: bytes | None
    value: bytes
    timestamp: int = NO_TIME


def is_json_lines(block: Block) -> bool:
    filled = (text for text in block.text[:10_000].split("\n") if text.strip())
    return any(_OPENING.match(text) for text in islice(filled, 3))


def read_json_lines(
    first: Block, rest: Iterator[Block], options: FileOptions, index: SeriesIndex, report: Report
) -> Iterator[Readings]:
    reader = _JsonLines(_bodies(first)[1][:_SAMPLE_LINES], options, index, report)
    for block in chain([first], rest):
        yield reader.read(block)


class _JsonLines:
    def __init__(
        self, sample: list[bytes], options: FileOptions, index: SeriesIndex, report: Report
    ) -> None:
        self._index = index
        self._report = report
        self._numbers: dict[str, int] = {}
        if not sample or sample[0] in (b"{", b"[{"):
            raise FileError("this is one JSON document, not JSON Lines; jq -c '.[]' converts it")
        fields: dict[str, Any] = {}
        for body in sample:
            fields |= {
                name: raw
                for name, raw in _fields(body).items()
                if raw not in (None, *_MISSING_TEXTS)
            }
        self._value_field = next((name for name in fields if name.casefold() == "value"), "value")
        if not options.value and not any(map(_may_hold_readings, fields, fields.values())):
            options = replace(options, value=_quoted_numbers(fields, options))
        settings = _decoder_options(fields, options)
        self._decoder = Decoder(settings)
        named = self._decoder.decode([_Line(None, body) for body in sample])
        lacks_names = any(rejection.reason is Reason.NO_SENSOR for rejection in named.rejections)
        if options.key and lacks_names and not named.keys:
            raise FileError(f"--key: there is no field {options.key!r}; found {listed(fields)}")
        is_anonymous = not (named.keys or settings.key_path or "sensor" in fields)
        self._key = _ANONYMOUS.encode() if is_anonymous else None
        self._time_field = _spelled_time_field(fields, options)
        self._clock = Clock(self._time_field or "", options, report)
        if not options.value:
            self._note_ignored(fields, replace(settings, key_path=settings.key_path or "sensor"))

    def read(self, block: Block) -> Readings:
        numbers, bodies = _bodies(block)
        lines = np.array(numbers, np.int64)
        # tuple.__new__ spares a call into Python for each line.
        records = map(tuple.__new__, repeat(_Line), zip(repeat(self._key), bodies, repeat(NO_TIME)))
        decoded = self._decoder.decode(list(records))
        self._report_losses(decoded, numbers)
        for key in dict.fromkeys(decoded.keys):
            if key not in self._numbers:
                self._numbers[key] = self._index.number(self._series_key(key))
        rows = np.array(decoded.records, np.int64)
        times = np.array(decoded.times, np.int64)
        if self._time_field and bodies:
            cells = [str(_fields(body).get(self._time_field) or "") for body in bodies]
            times = self._clock.read(cells, lines)[rows]
        series = np.fromiter(map(self._numbers.__getitem__, decoded.keys), np.int64, len(rows))
        return Readings(series, np.array(decoded.values, np.float64), times, lines[rows])

    def _series_key(self, key: str) -> str:
        key = key.removesuffix(f"/{self._value_field}") if self._value_field != "value" else key
        if self._key:
            key = "value" if key == _ANONYMOUS else key.removeprefix(f"{_ANONYMOUS}/")
        return unicodedata.normalize("NFC", key) or "value"

    def _report_losses(self, decoded: Decoded, lines: list[int]) -> None:
        self._report.count("missing value", "(null or NA)", [lines[at] for at in decoded.skips])
        for at, reason, message in decoded.rejections:
            self._report.count("row", f"for {reason}", [lines[at]], message)

    def _note_ignored(self, fields: dict[str, Any], settings: DecoderOptions) -> None:
        """Names the fields that may hold readings, though the decoder leaves them alone."""
        hidden = [
            name
            for name, raw in fields.items()
            if isinstance(raw, str)
            and (self._key or parse_number(raw) is not None)
            and name not in ("value", "state", settings.key_path, settings.time_path)
            and not holds_time(name, raw)
        ]
        if hidden:
            hint = ", and --key takes sensors from one" if self._key else ""
            self._report.note(f"ignored the text in {listed(hidden)}; --value reads a field{hint}")


def _bodies(block: Block) -> tuple[list[int], list[bytes]]:
    """The records and their lines. An array with an element on each line reads as well."""
    bodies = [line.strip(b" \t,") for line in block.text.encode().split(b"\n")]
    kept = [at for at, body in enumerate(bodies) if len(body) > 8 or body not in _NOT_RECORDS]
    return [block.first_line + at for at in kept], [bodies[at] for at in kept]


def _fields(body: bytes) -> dict[str, Any]:
    with suppress(orjson.JSONDecodeError):
        if isinstance(document := orjson.loads(body), dict):
            return document
    return {}


def _field_named(fields: dict[str, Any], name: str) -> str | None:
    like = (field for field in fields if field.strip().casefold() == name.casefold())
    return name if name in fields else next(like, None)


def _may_hold_readings(name: str, raw: object) -> bool:
    is_measured = not isinstance(raw, str | bool) and not holds_time(name, raw)
    return is_measured or name in ("value", "entity_id")


def _quoted_numbers(fields: dict[str, Any], options: FileOptions) -> tuple[str, ...]:
    """Tools that turn CSV into JSON quote every number."""
    taken = {_field_named(fields, name) for name in (options.key or "sensor", *options.time)}
    texts = {n: raw for n, raw in fields.items() if isinstance(raw, str) and n not in taken}
    return tuple(
        name
        for name, text in texts.items()
        if (number := parse_number(text)) is not None and not holds_time(name, number)
    )


def _decoder_options(fields: dict[str, Any], options: FileOptions) -> DecoderOptions:
    def path(name: str) -> str:
        field = _field_named(fields, name)
        return re.sub(r"([.\[\]\\$])", r"\\\1", field) if field else name

    if len(options.time) > 1:
        raise FileError("--time can be given only once for JSON Lines")
    key = path(options.key or "sensor")
    try:
        return DecoderOptions(
            key_path=None if key == "sensor" else key,
            value_path=tuple(map(path, options.value)),
            time_path=path(options.time[0]) if options.time else None,
            missing=(*_MISSING_TEXTS, *options.missing),
        )
    except ValueError as error:
        raise FileError(f"--{str(error).replace('_path', '', 1)}") from None


def _spelled_time_field(fields: dict[str, Any], options: FileOptions) -> str | None:
    """The time field, if it is spelled in a way that messages never are."""
    timed = (name for name, raw in fields.items() if holds_time(name, raw))
    name = _field_named(fields, options.time[0]) if options.time else next(timed, None)
    is_spelled = name and isinstance(fields[name], str) and to_milliseconds(fields[name]) is None
    return name if is_spelled else None
