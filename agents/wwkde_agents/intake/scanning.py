"""Reads what records it can in the kernel, and gives the decoder only the others."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from wwkde_agents.intake.grouping import Keys
from wwkde_agents.intake.packed import PackedRecords
from wwkde_agents.intake.stencils import Stencils
from wwkde_agents.state.columns import Floats, Integers, places_of, stable_order, starts_of
from wwkde_core.native import MAKE_BYTES, scan
from wwkde_schemas.readings import Decoded, Decoder

# Some notices need records in a row. So the decoder still gets this many a second, by the batch.
SAMPLED_RECORDS = 1000
_SCANNED = np.dtype(scan.Scanned)
_MALFORMED = b"\0"


class _Scan(NamedTuple):
    """For each record: the number of its name, its time and a row of values."""

    names: list[str]
    numbers: Integers
    times: Integers
    values: Floats


class _Readings(NamedTuple):
    keys: Keys
    values: Floats
    times: Integers
    records: Integers

    def put_in(self, decoded: Decoded) -> Decoded:
        return replace(decoded, **self._asdict())


class ScanningDecoder:
    """Gives what `decoder` would, with arrays in place of the lists of readings."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._stencils = Stencils(decoder)
        self._markers = np.array(list(decoder.missing_numbers), np.float64)
        self._next_sample = 0.0

    def decode(self, records: Sequence[Any], *context: Any) -> Decoded:
        """`context` is the rest of `Decoder.decode`'s arguments."""
        found = self._scan(records) if isinstance(records, PackedRecords) else None
        if found is None:
            return self._decoder.decode(records, *context)
        readings = None if self._is_sampled(len(records)) else self._readings(found)
        if readings is None:
            decoded = self._decoder.decode(records, *context)
            self._stencils.learn(records, found.names, found.numbers, decoded)
            return decoded
        is_left = np.ones(len(records), np.bool_)
        is_left[readings.records] = False
        left = np.flatnonzero(is_left)
        counts = (len(readings.values), len(records) - len(left))
        said = self._decoder.count_scanned(readings.keys.names, *counts)
        if len(left):
            others = [records[index] for index in left.tolist()]
            rest = self._decoder.decode(others, *context)
            self._stencils.learn(others, found.names, found.numbers[left], rest)
            decoded = _merged(readings, rest, left)
        else:
            decoded = readings.put_in(Decoded())
        decoded.notices += said + self._decoder.compare_keys(records, decoded)
        return decoded

    def _is_sampled(self, records: int) -> bool:
        if not self._stencils or (now := time.monotonic()) < self._next_sample:
            return False
        self._next_sample = max(self._next_sample, now - 1) + records / SAMPLED_RECORDS
        return True

    def _scan(self, records: PackedRecords) -> _Scan | None:
        forms, data, count = self._stencils.forms, records.data, len(records)
        rows, values = np.empty(count, _SCANNED), np.empty((count, forms.width))
        addresses = (rows.ctypes.data, values.ctypes.data)
        text = scan.records(data, len(data), forms, *addresses, count, MAKE_BYTES)
        if text == _MALFORMED:
            return None
        records.offsets = rows["offset"]
        try:
            return _Scan(text.decode().split("\0")[:-1], rows["name"], rows["time"], values)
        except UnicodeDecodeError:
            return None

    def _readings(self, found: _Scan) -> _Readings | None:
        """Of the records whose series are known, and that have no missing marker. None if none."""
        names, numbers, times, values = found
        if not self._stencils and not len(self._markers) and scan.NOT_READ not in numbers:
            return _Readings(Keys(names, numbers), values.ravel(), times, np.arange(len(times)))
        records = np.flatnonzero(numbers != scan.NOT_READ)
        numbers = numbers[records]
        keys, places = Keys(names, numbers), records
        if self._stencils:
            series = self._stencils.series_of(names)
            sizes = np.fromiter(map(len, series), np.int64, len(series))
            every, counts = Keys.of(list(chain.from_iterable(series))), sizes[numbers]
            keys = Keys(every.names, every.numbers[places_of(starts_of(sizes)[numbers], counts)])
            places, records = places_of(records * values.shape[1], counts), records.repeat(counts)
        readings = _Readings(keys, values.ravel()[places], times[records], records)
        if len(self._markers) and (is_marked := np.isin(readings.values, self._markers)).any():
            kept = ~np.isin(records, records[is_marked])
            keys = Keys.in_order(keys.names, keys.numbers[kept])
            readings = _Readings(keys, readings.values[kept], readings.times[kept], records[kept])
        return readings if len(readings.records) else None


def _merged(readings: _Readings, rest: Decoded, left: Integers) -> Decoded:
    """`rest` is from the records at `left`."""
    places = left.tolist()
    rest = replace(
        rest,
        rejections=[each._replace(record=places[each.record]) for each in rest.rejections],
        notices=[each._replace(record=places[each.record]) for each in rest.notices],
        skips=[places[index] for index in rest.skips],
    )
    number_of = {name: number for number, name in enumerate(readings.keys.names)}
    others = [number_of.setdefault(key, len(number_of)) for key in rest.keys]
    records = np.concatenate([readings.records, left[rest.records]])
    order = stable_order(records)
    ours = (readings.keys.numbers, readings.values, readings.times)
    pairs = zip(ours, (others, rest.values, rest.times), strict=True)
    numbers, values, times = (np.append(a, np.array(b, a.dtype))[order] for a, b in pairs)
    keys = Keys.in_order(list(number_of), numbers)
    return _Readings(keys, values, times, records[order]).put_in(rest)
