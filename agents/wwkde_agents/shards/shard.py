"""One shard in memory: where it stands in its sources, and which of its parts gets each record."""

import logging
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from wwkde_agents.intake import forwarding
from wwkde_agents.intake.forwarding import Readings, Reset
from wwkde_agents.intake.grouping import Groups, Keys, group_by_key
from wwkde_agents.intake.packed import offsets_of
from wwkde_agents.kafka.cluster import changelog_topic, repartition_topic
from wwkde_agents.shards.checkpoint import Checkpoint, Output, size_of
from wwkde_agents.shards.history import Histories
from wwkde_agents.shards.incidents import Incidents
from wwkde_agents.shards.learning import Arrivals, Learner
from wwkde_agents.shards.outbox import Outbox
from wwkde_agents.shards.rejections import Rejections
from wwkde_agents.shards.schedule import checkpoint_pause
from wwkde_agents.shards.silence import Silence
from wwkde_agents.shards.snapshots import Snapshots
from wwkde_agents.shards.surroundings import Surroundings
from wwkde_agents.state.columns import Integers
from wwkde_agents.state.ledger import Ledger
from wwkde_agents.state.series import UNKNOWN, Series
from wwkde_schemas.message import Position
from wwkde_schemas.readings import Decoded, Reason
from wwkde_schemas.readings.problems import quote

log = logging.getLogger(__name__)

# With nothing else to commit, the clock of silence is still stored this often.
CLOCK_SECONDS = 60


class Shard:
    """The series of one changelog partition. Nothing here blocks, and nothing lasts until `cut`'s
    checkpoint is committed; if that fails, the shard is thrown away and loaded again.
    """

    def __init__(
        self, number: int, ledger: Ledger, worker: Surroundings, rejected_limit: int
    ) -> None:
        self.number, self.ledger, self._worker = number, ledger, worker
        self._runtime = worker.settings.runtime
        self._rules = worker.settings.model.rules
        ledger.open_format_1(worker.founded_half_life)
        self.outbox = Outbox(ledger)
        histories = Histories(ledger, worker, self.outbox)
        self.snapshots = Snapshots(ledger, worker, self.outbox, histories)
        self._silence = Silence(ledger, self._rules, time.time())
        self._incidents = Incidents(ledger, worker, self.outbox, self._silence, histories)
        self._learner = Learner(
            ledger, worker, self.outbox, self.snapshots, self._incidents, self._silence
        )
        self._clock_stored = ledger.header.watched
        self._rejections = Rejections(worker.settings, self.outbox, rejected_limit)
        self._has_moved = False

    @property
    def is_full(self) -> bool:
        return self.outbox.is_full

    @property
    def has_changes(self) -> bool:
        return self._has_moved or self.outbox.has_outputs or self.ledger.incidents.has_changes

    def position(self, topic: str, partition: int) -> int | None:
        """The next offset to read, or None if the partition has never been read."""
        return self.ledger.header.offsets.get(topic, {}).get(str(partition))

    def positions(self) -> dict[tuple[str, int], int]:
        return {
            (topic, int(partition)): offset
            for topic, offsets in self.ledger.header.offsets.items()
            for partition, offset in offsets.items()
        }

    def advance(self, topic: str, partition: int, offset: int) -> None:
        self.ledger.header.offsets.setdefault(topic, {})[str(partition)] = offset
        self._has_moved = True

    def follow(self, topic_ids: dict[str, str]) -> None:
        """Starts from the beginning of any topic that is not the one read before."""
        header = self.ledger.header
        for topic, topic_id in topic_ids.items():
            if header.topic_ids.get(topic, topic_id) != topic_id:
                log.warning(
                    "topic %s was recreated; shard %d reads it from the start, and its keys "
                    "keep what they have learned",
                    *(topic, self.number),
                )
                header.offsets.pop(topic, None)
                self._has_moved = True
            header.topic_ids[topic] = topic_id

    def homeless(self, groups: Groups) -> list[str]:
        home, is_ignored = self._worker.router.home, self._rules.is_ignored
        unknown = self.ledger.series.unknown(groups.names)
        return [key for key in unknown if home(key) is None and not is_ignored(key)]

    def take_input(
        self, topic: str, partition: int, records: Sequence[Any], decoded: Decoded, groups: Groups
    ) -> None:
        """Learns the readings that are at home and forwards the rest. None may be `homeless`."""
        offsets = offsets_of(records)[decoded.records]
        source = (topic, self.ledger.header.topic_ids[topic], partition)
        values, times = np.asarray(decoded.values, np.float64), np.asarray(decoded.times, np.int64)
        arrivals = Arrivals(*source, values, times, offsets)
        groups = self._without_ignored(groups)
        slots = self.ledger.series.slots(groups.names)
        if UNKNOWN in slots:
            groups, slots = self._forward_strangers(arrivals, decoded.keys, groups, slots)
        problems = {index: (code, reason) for index, code, reason in decoded.rejections}
        for index in self._learner.learn(arrivals, groups, slots):
            no_room = self._rejections.no_room(decoded.keys[index])
            problems.setdefault(int(decoded.records[index]), no_room)
        for index, problem in sorted(problems.items()):
            record = records[index]
            position = Position(topic, partition, record.offset)
            self._rejections.reject(record.key, record.value, position, record.timestamp, *problem)
        self.ledger.remember(decoded.remembered)
        self.outbox.count(len(records), "records")
        self.outbox.count(decoded.skipped, "skipped")

    def take_forwarded(self, topic: str, records: Sequence[Any]) -> None:
        for record in records:
            message = forwarding.decode(record.value)
            if message is None:
                position = Position(topic, self.number, record.offset)
                problem = (Reason.UNKNOWN_FORMAT, "only workers may write to this topic")
                self._rejections.reject(
                    record.key, record.value, position, record.timestamp, *problem
                )
            elif isinstance(message, Reset):
                if message.key in self.ledger.series:
                    series = self.ledger.series[message.key]
                    log.info("reset key %s after %d readings", quote(series.key), series.n)
                    self._remove(series, "reset")
            elif readings := self._without_repeats(message):
                self._learn_forwarded(readings)

    def on_current(self, since: float, through: float) -> None:
        """It has every reading written by `through`, and has kept pace since `since`."""
        self._silence.advance(since, through, checkpoint_pause(self._runtime))
        self._incidents.settle_inherited(time.time())
        self._incidents.open_silences()
        if self.ledger.header.watched > self._clock_stored + CLOCK_SECONDS:
            self._has_moved |= self._silence.is_watching

    def expire(self, last_seen_before: float) -> list[str]:
        """Returns the keys that it removed: as many as fit one checkpoint."""
        table, removed = self.ledger.series, []
        for slot in np.flatnonzero(table.is_used & (table.seen < last_seen_before)).tolist():
            if self.is_full:
                break
            # An ignored key only looks idle, and keeps its state for when the rule is lifted.
            if not self._rules.is_ignored((series := table.at(slot)).key):
                self._remove(series, "expired")
                removed.append(series.key)
        return removed

    def cut(self) -> Checkpoint:
        checkpoint, self._has_moved = self.outbox.take(), False
        checkpoint.changes = self.ledger.cut(
            time.time(),
            fold_bytes=self.outbox.budget,
            part_bytes=self.outbox.room(changelog_topic(self._runtime.app_id)),
        )
        checkpoint.offsets, self._clock_stored = self.positions(), self.ledger.header.watched
        checkpoint.counts["changelog_bytes",] = size_of(checkpoint.changes)
        return checkpoint

    def _learn_forwarded(self, readings: Readings) -> None:
        values = np.array(readings.values, np.float64)
        times, offsets = np.array([readings.times, readings.offsets], np.int64)
        arrivals = Arrivals(*readings[:3], values, times, offsets)
        groups = self._without_ignored(group_by_key(readings.keys))
        refused = self._learner.learn(arrivals, groups, self.ledger.series.slots(groups.names))
        self._rejections.reject_forwarded(readings, refused)

    def _without_repeats(self, readings: Readings) -> Readings | None:
        marks = self.ledger.header.forwarded
        return forwarding.drop_repeats(readings, marks) if self._worker.may_repeat else readings

    def _without_ignored(self, groups: Groups) -> Groups:
        if not self._rules.ignores_any:
            return groups
        is_ignored = np.fromiter(map(self._rules.is_ignored, groups.names), np.bool_)
        self.outbox.count(int(groups.counts[is_ignored].sum()), "skipped")
        return groups.select(~is_ignored)

    def _remove(self, series: Series, resolution: str) -> None:
        self.ledger.remove(series)
        self._incidents.withdraw(series.key, resolution, time.time())
        self.snapshots.withdraw(series.key)

    def _forward_strangers(
        self, arrivals: Arrivals, keys: Sequence[str], groups: Groups, slots: Integers
    ) -> tuple[Groups, Integers]:
        """Returns the groups that are at home, and their slots."""
        homes, unknown = np.full(len(slots), self.number), np.flatnonzero(slots == UNKNOWN)
        homes[unknown] = [self._worker.router.home(groups.names[i]) for i in unknown.tolist()]
        topic = repartition_topic(self._runtime.app_id)
        for home in set(homes[unknown].tolist()) - {self.number}:
            keys = Keys.of(keys)
            indices = np.sort(groups.select(homes == home).order)
            columns: list[Any] = [column[indices] for column in arrivals[3:]]
            readings = Readings(*arrivals[:3], keys.at(keys.numbers[indices]), *columns)
            for data in forwarding.encode_readings(readings, self.outbox.room(topic)):
                self.outbox.publish(Output(topic, None, data, home))
            self.outbox.count(len(indices), "forwarded")
        return groups.select(homes == self.number), slots[homes == self.number]
