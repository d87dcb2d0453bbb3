"""Publishes each key's density and expectation, and its tombstone."""

import time

import numpy as np

from wwkde_agents.shards.checkpoint import Output
from wwkde_agents.shards.history import Histories
from wwkde_agents.shards.outbox import Outbox
from wwkde_agents.shards.schedule import SnapshotSchedule, longest_wait
from wwkde_agents.shards.surroundings import Surroundings
from wwkde_agents.state.columns import Integers
from wwkde_agents.state.ledger import Ledger
from wwkde_agents.state.series import Series
from wwkde_schemas.snapshot import BYTES_SAVED_PER_KNOT, rounded, snapshot_of

SIZES_REMEMBERED = 200
# A worker is crowded if its snapshots are usually this large, and one of each key makes so many
# bytes that even the longest automatic interval would not keep their traffic down. It then rounds
# them, and slows its history.
CROWDED_SNAPSHOT_BYTES = 9000
CROWDED_FLEET_BYTES = 90_000_000
CROWDED_HISTORY_PACE = 0.4


class Snapshots:
    def __init__(
        self, ledger: Ledger, worker: Surroundings, outbox: Outbox, histories: Histories
    ) -> None:
        self._histories = histories
        self._ledger, self._worker, self._outbox = ledger, worker, outbox
        self._topics, self._runtime = worker.settings.topics, worker.settings.runtime
        self._table = ledger.series
        self._usual_size = self._usual_exact_size = 0.0
        self._schedule = SnapshotSchedule(self._table)
        # Their wait began under the last owner.
        wait = longest_wait(self._runtime, len(self._table)) / 2
        self._schedule.add(np.flatnonzero(self._table.unpublished), time.monotonic(), wait)

    @property
    def waiting_since(self) -> float | None:
        """When the oldest reading that is in no snapshot arrived; None if there is none."""
        waiting = self._table.unpublished_since[self._table.unpublished > 0]
        return float(waiting.min()) if len(waiting) else None

    def note_readings(self, slots: Integers, filled: Integers) -> None:
        """Those in `filled` have filled a batch."""
        self._schedule.add(slots, time.monotonic(), self._wait)
        self._schedule.drop(filled)
        for series in self._ledger.fit_ahead(filled):
            self._publish(series)

    def publish_due(self, seconds: float) -> bool:
        """Spends at most about `seconds` on snapshots that are due. True if some are left."""
        now = time.monotonic()
        for series in self._schedule.due(now, self._wait):
            self._publish(series)
            if time.monotonic() > now + seconds or self._outbox.is_full:
                break
        self._histories.publish_due(CROWDED_HISTORY_PACE if self._is_crowded else 1)
        return self._schedule.has_due(now)

    def publish_all(self) -> None:
        """As many as fit one checkpoint, oldest first."""
        slots = np.flatnonzero(self._table.unpublished)
        for slot in slots[np.argsort(self._table.unpublished[slots], kind="stable")]:
            if self._outbox.is_full:
                break
            self._publish(self._table.at(slot))

    def withdraw(self, key: str) -> None:
        self._outbox.publish(Output(self._topics.density_topic, key.encode(), None))
        self._histories.withdraw(key)

    @property
    def _wait(self) -> float:
        return longest_wait(self._runtime, self._worker.count_keys(), self._usual_size)

    @property
    def _is_crowded(self) -> bool:
        if self._runtime.snapshot_interval or self._usual_exact_size <= CROWDED_SNAPSHOT_BYTES:
            return False
        return self._usual_exact_size * self._worker.count_keys() > CROWDED_FLEET_BYTES

    def _publish(self, series: Series) -> None:
        monitor = self._ledger.monitor(series)
        density, saved = monitor.density(), 0
        if self._is_crowded:
            density, saved = rounded(density), BYTES_SAVED_PER_KNOT * len(density.x)
        data = snapshot_of(
            series.key,
            monitor,
            self._table.position(series.slot),
            generation=series.generation,
            timestamp=int(self._table.time[series.slot]),
            density=density,
        )
        self._outbox.publish(Output(self._topics.density_topic, series.key.encode(), data))
        self._table.unpublished[series.slot] = 0
        self._histories.note_change(series.key)
        self._usual_size += (len(data) - self._usual_size) / SIZES_REMEMBERED
        self._usual_exact_size += (len(data) + saved - self._usual_exact_size) / SIZES_REMEMBERED
        self._outbox.count(1, "snapshots")
        self._outbox.count(len(data), "snapshot_bytes")
