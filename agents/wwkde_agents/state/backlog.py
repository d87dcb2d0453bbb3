"""Journalled readings that a recovery found, kept on disk until their estimators are decoded."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wwkde_agents.state.columns import Floats, Integers, Runs, merge
from wwkde_agents.state.scratch import Scratch

# Readings are sorted by series this many at a time, which bounds a recovery's memory.
SEGMENT_READINGS = 1_000_000
_READING = np.dtype([("value", np.float64), ("time", np.int64)])


class Stretch(NamedTuple):
    """A series' readings of one era."""

    era: int
    values: Floats
    times: Integers


class _Segment(NamedTuple):
    era: int
    start: int  # In the scratch file.
    bounds: NDArray[np.int32]  # A slot's readings run from its bound to the next.


class Backlog:
    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._segments: list[_Segment] = []
        self._gathered: list[Runs] = []
        self._count = self._era = 0
        self._waiting: set[int] = set()

    def add(self, era: int, runs: Runs) -> None:
        if era != self._era or self._count >= SEGMENT_READINGS:
            self._flush()
        self._gathered.append(runs)
        self._era, self._count = era, self._count + len(runs.values)

    def finish(self, slots: Integers) -> None:
        """Call it after the last `add`, with the slots whose readings are still wanted."""
        self._flush()
        self._waiting = set(slots.tolist())

    def forget(self, slot: int) -> None:
        self._waiting.discard(slot)

    def _flush(self) -> None:
        if self._count:
            runs = merge(self._gathered)
            readings = np.empty(self._count, _READING)
            readings["value"], readings["time"] = runs.values, runs.times
            counts = np.zeros(runs.slots[-1] + 2, np.int32)
            counts[runs.slots + 1] = runs.counts
            start = self._scratch.put(readings.view(np.uint8).data).start
            self._segments.append(_Segment(self._era, start, counts.cumsum(dtype=np.int32)))
        self._gathered, self._count = [], 0

    def take(self, slot: int) -> list[Stretch]:
        """A slot's readings, in order, just once."""
        if slot not in self._waiting:
            return []
        self._waiting.remove(slot)
        by_era: dict[int, list[bytes]] = defaultdict(list)
        for era, start, bounds in self._segments:
            if slot + 1 < len(bounds) and (size := bounds.item(slot + 1) - bounds.item(slot)):
                first = start + bounds.item(slot) * _READING.itemsize
                by_era[era].append(self._scratch.read(first, size * _READING.itemsize))
        joined = ((era, np.frombuffer(b"".join(parts), _READING)) for era, parts in by_era.items())
        return [Stretch(era, readings["value"], readings["time"]) for era, readings in joined]
