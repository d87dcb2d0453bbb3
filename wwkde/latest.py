"""The rule by which records of the density topic replace one another."""

import logging

from confluent_kafka import Message

from wwkde_schemas.message import MessageError
from wwkde_schemas.snapshot import Snapshot, decode_snapshot

log = logging.getLogger(__name__)

_REMEMBERED_GENERATIONS = 4


class LatestSnapshots:
    """Each key's newest snapshot, and a count of the records that could not be read."""

    def __init__(self) -> None:
        self.by_key: dict[str, Snapshot] = {}
        self.malformed = 0
        # Generations have no order. A late record of an earlier one is known by its count.
        self._earlier_counts: dict[str, dict[str, int]] = {}

    def apply(self, record: Message) -> str | None:
        """The key that the record changed or removed, if any."""
        value = record.value()
        if value is None:
            key = (record.key() or b"").decode(errors="replace")
            self._earlier_counts.pop(key, None)
            return key if self.by_key.pop(key, None) else None
        try:
            snapshot = decode_snapshot(value)
        except MessageError as error:
            self.malformed += 1
            report_malformed(record, error, self.malformed)
            return None
        return snapshot.key if self._keep_if_newer(snapshot) else None

    def _keep_if_newer(self, snapshot: Snapshot) -> bool:
        held = self.by_key.get(snapshot.key)
        if held and held.generation == snapshot.generation:
            if snapshot.density.n <= held.density.n:
                return False
        elif held:
            counts = self._earlier_counts.setdefault(snapshot.key, {})
            if snapshot.density.n <= counts.get(snapshot.generation, 0):
                return False
            counts[held.generation] = held.density.n
            if len(counts) > _REMEMBERED_GENERATIONS:
                del counts[next(iter(counts))]
        self.by_key[snapshot.key] = snapshot
        return True


def report_malformed(record: Message, error: MessageError, count: int) -> None:
    """Logs the 1st, 2nd, 4th, 8th... so that a topic of something else cannot flood the log."""
    if count.bit_count() == 1:
        place = f"{record.topic()}, partition {record.partition()}, offset {record.offset()}"
        log.warning("Skipped a malformed record (%d so far) in %s: %s", count, place, error)
