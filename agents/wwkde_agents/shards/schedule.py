"""When a key that has not filled a batch gets its snapshot."""

from collections.abc import Iterator

import numpy as np

from wwkde_agents.settings import RuntimeSettings
from wwkde_agents.state.columns import Integers
from wwkde_agents.state.series import Series, SeriesTable

# With no interval set: about this many snapshots a second, or fewer if they come to more bytes.
AUTOMATIC_RATE = 500
AUTOMATIC_BYTES = 1_600_000
AUTOMATIC_RANGE = (1.0, 60.0)


def longest_wait(runtime: RuntimeSettings, keys: int, size: float = 0) -> float:
    """The snapshot interval, less the time that a due snapshot needs to be committed.

    `size` is the usual bytes of a snapshot.
    """
    least, most = AUTOMATIC_RANGE
    automatic = keys * max(1 / AUTOMATIC_RATE, size / AUTOMATIC_BYTES)
    interval = runtime.snapshot_interval or min(max(automatic, least), most)
    return max(0.9 * interval - 2 * checkpoint_pause(runtime), 0.25 * interval)


def checkpoint_pause(runtime: RuntimeSettings) -> float:
    interval = runtime.snapshot_interval or AUTOMATIC_RANGE[0]
    return min(runtime.checkpoint_interval, max(interval / 4, 0.02))


class SnapshotSchedule:
    """Each key starts at a random phase and keeps it, so a fleet's snapshots come evenly."""

    def __init__(self, table: SeriesTable) -> None:
        self._table = table
        self._random = np.random.default_rng(0)

    def add(self, slots: Integers, now: float, wait: float) -> None:
        """Plans those that have no plan yet."""
        if len(slots := slots[self._table.snapshot_due[slots] == 0]):
            self._table.snapshot_due[slots] = now + wait * self._random.uniform(0.5, 1, len(slots))

    def drop(self, slots: Integers) -> None:
        """They get a snapshot now, so their wait begins with their next reading."""
        self._table.snapshot_due[slots] = 0

    def has_due(self, now: float) -> bool:
        return bool(len(self._due(now)))

    def due(self, now: float, wait: float) -> Iterator[Series]:
        """The series to publish, most overdue first. Those not taken stay due."""
        table, slots = self._table, self._due(now)
        for slot in slots[np.argsort(table.snapshot_due[slots])]:
            table.snapshot_due[slot] = now + wait
            yield table.at(slot)

    def _due(self, now: float) -> Integers:
        table = self._table
        slots = np.flatnonzero((table.snapshot_due > 0) & (table.snapshot_due <= now))
        is_idle = table.unpublished[slots] == 0
        table.snapshot_due[slots[is_idle]] = 0
        return np.extract(~is_idle, slots)
