"""A shard's series in memory, and what each checkpoint must write for them.

An estimator is about 1,000 times the size of a reading, so a checkpoint writes only the readings,
as one journal entry. Once the journal is long, the series that hold its oldest entry back are
folded: their estimators are written whole, and the entry is deleted.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wwkde_agents.errors import DamagedState
from wwkde_agents.settings import ModelSettings
from wwkde_agents.state import open_incidents, records
from wwkde_agents.state.cache import MonitorCache
from wwkde_agents.state.columns import Integers, Runs, merge
from wwkde_agents.state.eras import Eras
from wwkde_agents.state.journal import ROW_COLUMNS, JournalEntry
from wwkde_agents.state.monitors import Monitors, Tracked
from wwkde_agents.state.open_incidents import Held, OpenIncidents
from wwkde_agents.state.records import Change, Header, Origin, SeriesRecord
from wwkde_agents.state.series import UNKNOWN, Series, SeriesTable
from wwkde_core import Monitor

# The journal's length, in readings, past which folding starts.
JOURNAL_PER_KEY = 512
JOURNAL_BASE = 50_000
# An entry costs this many readings more, which bounds the count of entries at a trickle.
ENTRY_COST = 16
# A fleet's keys come due together. Folding at most this many times as fast as the journal grows
# spreads their folds and still outruns it.
FOLD_PACE = 3
MIN_FOLDS = 4
FOLD_BYTES = 6 * 2**20
PART_BYTES = 256 * 1024
# Roughly what a reading, a row and a series that has not been folded yet take in the changelog.
_READING_BYTES, _ROW_BYTES, _FIRST_FOLD_BYTES = 12, 30, 20_000


class _Entry(NamedTuple):
    checkpoint: int
    keys: list[bytes]
    cost: int


class Ledger:
    """Not safe across threads. `read` gives the stored value of a key, as last committed."""

    def __init__(
        self, model: ModelSettings, cache: MonitorCache, read: Callable[[bytes], bytes | None]
    ) -> None:
        self.header = Header()
        self.series = SeriesTable()
        self.incidents = OpenIncidents()
        self.memory: dict[str, bytes] = {}  # The decoder's. Change it through `remember`.
        self._read = read
        self._eras = Eras(model)
        self._monitors = Monitors(self.series, self._eras, cache, self._read_series)
        self._journal: deque[_Entry] = deque()
        self._journal_cost = 0
        self._fold_size = _FIRST_FOLD_BYTES
        self._obsolete: list[bytes] = []
        self._start_entry()

    @property
    def unpublished(self) -> int:
        """How many series have readings that are in no snapshot."""
        return int(np.count_nonzero(self.series.unpublished))

    @property
    def uncommitted_bytes(self) -> int:
        """Roughly what the next checkpoint will write, with the folds that its readings cause."""
        keys, size = len(self.series), self._written_bytes + _READING_BYTES * self._readings
        if self._excess + self._readings > 0:
            size += self._fold_size * min(self._readings * FOLD_PACE // JOURNAL_PER_KEY, keys)
        return size + _ROW_BYTES * min(self._rows, keys)

    def add(self, key: str, generation: str) -> int:
        self._started[key] = generation
        return self.series.add(key, generation)

    def learn(self, runs: Runs, origin: Origin, offsets: Integers, now: float) -> Tracked:
        """Judges and learns runs of distinct slots. `offsets` are those of their last readings."""
        table, slots, checkpoint = self.series, runs.slots, self.header.checkpoint + 1
        tracked = self._monitors.track(runs)
        table.unfolded[slots[table.unfolded[slots] == 0]] = checkpoint
        published = slots[table.unpublished[slots] == 0]
        table.unpublished[published], table.unpublished_since[published] = checkpoint, now
        table.changed[slots], table.seen[slots] = checkpoint, now
        table.origin[slots], table.offset[slots] = table.origin_index(origin), offsets
        table.time[slots] = runs.times[runs.counts.cumsum() - 1]
        self._runs.append(runs)
        self._readings += len(runs.values)
        self._rows += len(slots)
        self.header.readings += len(runs.values)
        return tracked

    def remember(self, changes: Mapping[str, bytes]) -> None:
        self.memory |= changes
        for name, data in changes.items():
            self._write(records.MEMORY_PREFIX + name.encode(), data)

    def monitor(self, series: Series, *, is_whole: bool = True) -> Monitor:
        """For reading, until the next call. Unless `is_whole`, it may be parked."""
        return self._monitors.get(series.slot, is_whole=is_whole)

    def fit_ahead(self, slots: Integers) -> Iterator[Series]:
        """For many snapshots in a row: each series, once the hard part of its snapshot is done."""
        return map(self.series.at, self._monitors.fit_ahead(slots))

    def remove(self, series: Series) -> None:
        self.header.readings -= series.n
        self.header.last_removal = self.header.checkpoint + 1
        self._started.pop(series.key, None)
        self._removed.append(series.key)
        self._written_bytes += len(series.key)
        self._forget(series.slot)

    def cut(
        self, now: float, *, fold_bytes: int = FOLD_BYTES, part_bytes: int = PART_BYTES
    ) -> list[Change]:
        """Ends a checkpoint and returns its changes.

        The order is such that any prefix of the changes is a valid state too.
        """
        header, table, part_bytes = self.header, self.series, min(part_bytes, PART_BYTES)
        header.checkpoint += 1
        incidents = self.incidents.cut()
        if any(value is None for _, value in incidents):
            header.last_removal = header.checkpoint
        changes = [*self._writes.items(), *self._eras.unwritten(part_bytes), *incidents]
        if self._runs or self._removed:
            entry = self._entry(now)
            parts = records.in_parts(entry.encode(), part_bytes)
            keys = [records.journal_key(header.checkpoint, part) for part in range(len(parts))]
            changes += zip(keys, parts, strict=True)
            self._note_entry(header.checkpoint, keys, len(entry.values))
        header.keys = len(table)
        header.journal_from = _earliest(table.unfolded, header.checkpoint)
        header.published_to = _earliest(table.unpublished, header.checkpoint + 1) - 1
        changes.append((records.HEADER_KEY, header.encode()))
        while self._journal and self._journal[0].checkpoint < header.journal_from:
            dropped = self._journal.popleft()
            self._journal_cost -= dropped.cost
            self._obsolete += dropped.keys
        self._obsolete += self._eras.drop_before(header.journal_from)
        changes += [(key, None) for key in self._obsolete]
        self._obsolete = []
        most = self._readings * FOLD_PACE // JOURNAL_PER_KEY + MIN_FOLDS
        self._start_entry()
        return changes + self._fold_oldest(most, fold_bytes)

    def close(self) -> None:
        self._monitors.close()

    def load(self, stored: Callable[[bytes], Iterable[tuple[bytes, bytes]]], now: float) -> None:
        """Fills an empty ledger; `stored(prefix)` lists records in key order. Raises DamagedState.

        Decodes no estimator and leaves the cache alone, so it may run in another thread.
        """
        data, table = self._read(records.HEADER_KEY), self.series
        header = self.header = Header.decode(data) if data else Header()
        self._writes |= dict.fromkeys(
            self._eras.load(stored(records.ERA_PREFIX), header.checkpoint)
        )
        self.incidents.load(stored(records.INCIDENTS_PREFIX))
        self.memory = {name[1:].decode(): value for name, value in stored(records.MEMORY_PREFIX)}
        for name, value in stored(records.SERIES_PREFIX):
            table.add_stored(name[1:].decode(), SeriesRecord.decode(value))
            self._fold_size = len(value)
        journal = stored(records.JOURNAL_PREFIX)
        for checkpoint, group in groupby(journal, lambda item: records.checkpoint_of(item[0])):
            keys, parts = map(list, zip(*group, strict=True))
            if checkpoint < header.journal_from:
                self._obsolete += keys
            elif checkpoint > header.checkpoint:  # It never took effect, and must not later.
                self._writes |= dict.fromkeys(keys)
            else:
                entry = JournalEntry.decode(parts)
                self._replay(checkpoint, entry)
                self._note_entry(checkpoint, keys, len(entry.values))
        self._monitors.backlog.finish(np.flatnonzero(table.unfolded))
        found = (len(table), int(table.n.sum()))
        if found != (header.keys, header.readings):
            raise DamagedState(
                f"found {found[0]} keys and {found[1]} readings, "
                f"where the last checkpoint had {header.keys} and {header.readings}"
            )
        waiting = table.changed > header.published_to
        table.unpublished[waiting], table.unpublished_since[waiting] = header.published_to + 1, now

    def open_format_1(self, half_life: float | str | None) -> None:
        """After `load`: the half-life that the app was founded with, which format 1 omits."""
        self._eras.open_format_1(half_life)

    def export(self) -> Iterator[tuple[str, bytes]]:
        """Each series as one record that needs no other, for `adopt`."""
        for key in list(self.series):
            series, incidents = self.series[key], open_incidents.to_fields(self.incidents.of(key))
            fields = {"series": tuple(self.series.record(series.slot)), "incidents": incidents}
            yield key, records.frame(fields, self.monitor(series).to_bytes())

    def adopt(self, key: str, data: bytes, *, republish: bool = True) -> None:
        """Adds a series that any shard exported. `republish` owes the topic its open incidents."""
        if key in self.series:
            raise ValueError(f"the shard already has the key {key!r}")
        fields, estimator = records.unframe(data)
        table, checkpoint = self.series, self.header.checkpoint + 1
        record = SeriesRecord(*fields["series"])._replace(
            checkpoint=checkpoint, changed=checkpoint, heard=self.header.watched
        )
        slot = table.add_stored(key, record)
        table.unpublished[slot], table.unpublished_since[slot] = checkpoint, record.seen
        self.header.readings += record.n
        self._write(records.series_key(key), record.encode(bytes(estimator)))
        for held in open_incidents.from_fields(fields["incidents"]):
            self.incidents.put(Held(held.incident, held.is_owed or republish))

    @property
    def _excess(self) -> int:
        return self._journal_cost - JOURNAL_BASE - JOURNAL_PER_KEY * len(self.series)

    def _start_entry(self) -> None:
        self._runs: list[Runs] = []
        self._started: dict[str, str] = {}
        self._removed: list[str] = []
        self._writes: dict[bytes, bytes | None] = {}  # They go before all else.
        self._readings = self._rows = self._written_bytes = 0

    def _write(self, key: bytes, value: bytes) -> None:
        self._writes[key] = value
        self._written_bytes += len(value)

    def _entry(self, now: float) -> JournalEntry:
        table, runs = self.series, merge(self._runs)
        if self._removed:
            runs = runs.select(table.is_used[runs.slots])
        table.recycle()
        rows = {name: getattr(table, name)[runs.slots] for name in ROW_COLUMNS[1:]}
        keys = list(map(table.keys.__getitem__, runs.slots.tolist()))
        return JournalEntry(
            *(now, self.header.watched, table.origins, self._removed, self._started, keys),
            *(rows | {"count": runs.counts}, runs.values, runs.times),
        )

    def _replay(self, checkpoint: int, entry: JournalEntry) -> None:
        table = self.series
        for key in entry.removed:
            if (slot := table.slot(key)) is not None and table.stored[slot] < checkpoint:
                self._forget(slot)
        for key, generation in entry.started.items():
            if key not in table:
                table.add(key, generation)
        # An unknown key was removed later, and its stored estimator is already gone.
        slots = table.slots(entry.keys)
        wanted = slots != UNKNOWN
        wanted[wanted] = table.stored[slots[wanted]] < checkpoint
        runs = Runs(slots, entry.rows["count"], entry.values, entry.times).select(wanted)
        self._monitors.backlog.add(self._eras.first_of(checkpoint), runs)
        slots = runs.slots
        for name in (*ROW_COLUMNS[2:], "time"):
            getattr(table, name)[slots] = entry.rows[name][wanted]
        origins = np.array([table.origin_index(origin) for origin in entry.origins], np.int64)
        table.origin[slots] = origins[entry.rows["origin"][wanted]]
        table.n[slots] += runs.counts
        table.changed[slots], table.seen[slots] = checkpoint, entry.seen
        table.heard[slots] = entry.heard
        table.unfolded[slots[table.unfolded[slots] == 0]] = checkpoint

    def _note_entry(self, checkpoint: int, keys: list[bytes], readings: int) -> None:
        self._journal.append(_Entry(checkpoint, keys, readings + ENTRY_COST))
        self._journal_cost += readings + ENTRY_COST

    def _fold_oldest(self, most: int, room: int) -> list[Change]:
        excess, through, unfolded = self._excess, 0, self.series.unfolded
        for entry in self._journal:
            if excess <= 0:
                break
            excess, through = excess - entry.cost, entry.checkpoint
        changes: list[Change] = []
        due = np.flatnonzero((unfolded > 0) & (unfolded <= through))
        for slot in due[np.argsort(unfolded[due])[:most]].tolist():
            changes.append(self._fold(slot))
            if (room := room - self._fold_size) <= 0:
                break
        return changes

    def _fold(self, slot: int) -> Change:
        table, estimator = self.series, self._monitors.to_bytes(slot)
        table.stored[slot], table.unfolded[slot] = self.header.checkpoint, 0
        data = table.record(slot).encode(estimator)
        self._fold_size = len(data)
        return records.series_key(table.keys[slot]), data

    def _forget(self, slot: int) -> None:
        if self.series.stored[slot]:
            self._obsolete.append(records.series_key(self.series.keys[slot]))
        self._monitors.forget(slot)
        self.series.remove(slot)

    def _read_series(self, key: str) -> bytes | None:
        name = records.series_key(key)
        return self._writes.get(name) or self._read(name)


def _earliest(checkpoints: Integers, otherwise: int) -> int:
    return int(checkpoints.min(where=checkpoints > 0, initial=otherwise))
