"""A shard's estimators. Each is in one of four places, and is fetched when a reading needs it.

    whole     in memory
    parked    in memory, but for the sketches that only a full block touches, which are in scratch
    evicted   in scratch
    stored    in RocksDB, followed by its readings in the backlog

In the table, `pointer` is 0 for the last two, and `room` is the readings left in its block.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wwkde_agents.errors import DamagedState
from wwkde_agents.state import records
from wwkde_agents.state.backlog import Backlog
from wwkde_agents.state.cache import MonitorCache
from wwkde_agents.state.columns import Floats, Integers, Runs
from wwkde_agents.state.eras import Eras
from wwkde_agents.state.replay import Replay, replay
from wwkde_agents.state.scratch import Extent, Scratch
from wwkde_agents.state.series import SeriesTable
from wwkde_core import Incident, Monitor, batch

# Room is made after this many runs, since each may have fetched an estimator.
RUNS_AT_A_TIME = 1024
FITS_AT_A_TIME = 64


class Finding(NamedTuple):
    """What one run opened or resolved. The monitor may have been parked since."""

    run: int
    monitor: Monitor
    incidents: list[Incident]


class Tracked(NamedTuple):
    """With each run's patience and rhythm after it, in milliseconds; 0 if not known."""

    findings: list[Finding]
    patience: Integers
    rhythm: Floats


class Monitors:
    """`read_series` gives a key's stored record. Methods raise DamagedState if that is unusable."""

    def __init__(
        self,
        table: SeriesTable,
        eras: Eras,
        cache: MonitorCache,
        read_series: Callable[[str], bytes | None],
    ) -> None:
        self.nbytes = 0
        self._table, self._eras, self._cache, self._read_series = table, eras, cache, read_series
        self._scratch = Scratch(cache.folder)
        self.backlog = Backlog(self._scratch)
        self._held: dict[int, Monitor] = {}
        self._put_away: dict[int, Extent] = {}
        self._random = np.random.default_rng(0)

    def track(self, runs: Runs) -> Tracked:
        """Judges and learns the runs, whose slots all differ."""
        table, starts = self._table, runs.starts
        tracked = Tracked([], np.empty_like(starts), np.empty(len(starts)))
        for first in range(0, len(starts), RUNS_AT_A_TIME):
            part, rest = slice(first, first + RUNS_AT_A_TIME), slice(starts[first], None)
            slots, counts = runs.slots[part], runs.counts[part]
            if len(absent := slots[table.pointer[slots] == 0]):
                self._decode(absent.tolist())
            lacking = ~table.is_whole[slots] & (table.room[slots] < counts)
            for slot in slots[lacking].tolist():
                self._fetch(slot, is_whole=True)
            done = batch.track(table.pointer[slots], counts, runs.values[rest], runs.times[rest])
            tracked.patience[part], tracked.rhythm[part] = done["patience"], done["rhythm"]
            self.nbytes += int((done["nbytes"] - table.nbytes[slots]).sum())
            table.nbytes[slots], table.room[slots] = done["nbytes"], done["room"]
            table.n[slots] += counts
            for run in np.flatnonzero(done["changes"]).tolist():
                monitor = self._fetch(int(slots[run]), is_whole=True)
                tracked.findings.append(Finding(first + run, monitor, batch.incidents(monitor)))
            self._cache.make_room()
        return tracked

    def get(self, slot: int, *, is_whole: bool = True) -> Monitor:
        """For reading, until the next call of any method here."""
        self._cache.make_room()
        return self._fetch(slot, is_whole=is_whole)

    def fit_ahead(self, slots: Integers) -> Iterator[int]:
        """Gives each of the slots once the fits for its snapshot are done."""
        for first in range(0, len(slots), FITS_AT_A_TIME):
            self._cache.make_room()
            part = slots[first : first + FITS_AT_A_TIME].tolist()
            for slot in part:
                self._fetch(slot, is_whole=True)
            batch.fit(self._table.pointer[part])
            yield from part

    def to_bytes(self, slot: int) -> bytes:
        """A parked one stays parked."""
        self._cache.make_room()
        return self._encode(slot)

    def _encode(self, slot: int) -> bytes:
        monitor = self._fetch(slot, is_whole=False)
        if self._table.is_whole[slot]:
            return monitor.to_bytes()
        return batch.parked_to_bytes(monitor, self._scratch.read(*self._put_away[slot]))

    def forget(self, slot: int) -> None:
        self._held.pop(slot, None)
        self.backlog.forget(slot)
        self.nbytes -= int(self._table.nbytes[slot])
        if extent := self._put_away.pop(slot, None):
            self._scratch.free(extent)

    def close(self) -> None:
        self._cache.holders.discard(self)
        self._held.clear()
        self._table.pointer[:] = self._table.room[:] = self._table.is_whole[:] = 0
        self._scratch.close()

    def park(self, amount: int) -> None:
        """Those whose blocks have the most room go first, as they can wait the longest."""
        table = self._table
        slots, target = np.flatnonzero(table.is_whole), self.nbytes - amount
        for slot in slots[np.argsort(-table.room[slots])].tolist():
            if self.nbytes <= target:
                break
            self._put_away[slot] = self._scratch.put(batch.park(self._held[slot]))
            table.is_whole[slot] = False
            self._weigh(slot)

    def evict(self, amount: int) -> None:
        """At random: a fleet reports in turn, so the least recently used is the next one needed."""
        table, target = self._table, self.nbytes - amount
        for slot in self._random.permutation(np.flatnonzero(table.pointer)).tolist():
            if self.nbytes <= target:
                break
            data = self._encode(slot)
            self.forget(slot)
            self._put_away[slot] = self._scratch.put(data)
            table.pointer[slot] = table.nbytes[slot] = table.room[slot] = table.is_whole[slot] = 0

    def _fetch(self, slot: int, *, is_whole: bool) -> Monitor:
        if slot not in self._held:
            self._decode([slot])
        elif is_whole and not self._table.is_whole[slot]:
            batch.unpark(self._held[slot], self._scratch.take(self._put_away.pop(slot)))
            self._table.is_whole[slot] = True
            self._weigh(slot)
        return self._held[slot]

    def _weigh(self, slot: int) -> None:
        size = self._held[slot].nbytes
        self.nbytes += size - int(self._table.nbytes[slot])
        self._table.nbytes[slot] = size

    def _decode(self, slots: list[int]) -> None:
        """Together, so that their backlogs are learned in one batch."""
        table = self._table
        replays = [
            Replay(table.keys[slot], self._state(slot), self.backlog.take(slot)) for slot in slots
        ]
        for slot, monitor in zip(slots, replay(replays, self._eras), strict=True):
            if monitor.n != table.n[slot]:
                key = table.keys[slot]
                raise DamagedState(f"the estimator of {key!r} is not the one last committed")
            self._held[slot], table.is_whole[slot] = monitor, True
            table.pointer[slot], table.room[slot] = batch.address(monitor), batch.room(monitor)
            self._cache.holders.add(self)
            self._weigh(slot)

    def _state(self, slot: int) -> bytes | None:
        if extent := self._put_away.pop(slot, None):
            return self._scratch.take(extent)
        if self._table.stored[slot]:
            return records.estimator_bytes(self._read_series(self._table.keys[slot]) or b"")
        return None
