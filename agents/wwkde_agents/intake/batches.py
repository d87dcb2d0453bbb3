"""Between Faust's fetcher and the shards: asks for batches, decodes them and hands them over."""

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from faust.types import TP

from wwkde_agents.errors import Cancelled, DamagedState, Interrupted
from wwkde_agents.faust_hooks import Batch, Request
from wwkde_agents.intake.births import BirthFinder
from wwkde_agents.intake.grouping import group_by_key
from wwkde_agents.intake.packed import offset_after
from wwkde_agents.intake.routing import Router
from wwkde_agents.intake.scanning import ScanningDecoder
from wwkde_agents.kafka.cluster import Cluster, changelog_topic, repartition_topic
from wwkde_agents.kafka.layout import Layout
from wwkde_agents.settings import WorkerSettings
from wwkde_agents.shards.owner import Owner
from wwkde_agents.shards.pace import Pace
from wwkde_agents.shards.shard import Shard
from wwkde_schemas.errors import SettingsError, UserError
from wwkde_schemas.readings import Decoded, Decoder, RegistryUnavailable
from wwkde_schemas.readings.binary import Births

log = logging.getLogger(__name__)

# A fetch costs about as much as 500 records, so at a low rate they are left to gather.
GATHER_SECONDS = 0.04
HOLD_SECONDS = 1.0
# A batch is taken in parts that give about this many snapshots each, to bound a checkpoint.
SNAPSHOTS_AT_A_TIME = 200
# A key's turn costs as much as several readings, so a part has this many for each key of a shard.
RECORDS_A_KEY = 16
PART_RECORDS = (25_000, 100_000)
ROUTING_SAMPLE = 200


class Intake:
    """Keeps no offsets. A batch counts only if it starts where its shard stands, so it is always
    safe to drop one: the next request asks for it again.
    """

    cluster: Cluster
    layout: Layout
    router: Router
    pace: Pace

    def __init__(self, settings: WorkerSettings, owners: Mapping[int, Owner]) -> None:
        self._repartition = repartition_topic(settings.runtime.app_id)
        self.sources = frozenset({*settings.topics.input_topic, self._repartition})
        self.changelog = changelog_topic(settings.runtime.app_id)
        self.is_open = False
        self._owners = owners
        try:
            self._decoder = ScanningDecoder(Decoder(settings.inputs))
        except ValueError as error:
            raise SettingsError(str(error)) from None
        self.births = BirthFinder(
            settings.connection,
            settings.topics.input_topic,
            settings.runtime.app_id,
            settings.inputs.max_record_bytes,
        )
        self._decoding_blocks = bool(settings.inputs.registry_url)
        self._most_records = min(SNAPSHOTS_AT_A_TIME * settings.runtime.batch_size, PART_RECORDS[1])
        self._held: dict[tuple[str, int], tuple[float, str]] = {}
        self._expected = self._working = 0
        self._idle = asyncio.Event()
        self._next_fetch = 0.0

    def owner(self, partition: int) -> Owner | None:
        return self._owners.get(partition % self.cluster.shards)

    def hold_reason(self) -> str | None:
        """Why some partition is not being read."""
        recent = time.monotonic() - 10 * HOLD_SECONDS
        return next((why for until, why in self._held.values() if until > recent), None)

    async def requests(self, partitions: Iterable[TP]) -> dict[TP, Request]:
        if self._expected:
            # Faust drops its queues in a rebalance, so what is expected may never come.
            with suppress(TimeoutError):
                async with asyncio.timeout(HOLD_SECONDS):
                    await self._idle.wait()
        await asyncio.sleep(max(self._next_fetch - time.monotonic(), 0))
        if self._working or not self.is_open:
            return {}
        now, requests = time.monotonic(), {}
        self._expected, self._next_fetch = 0, now + GATHER_SECONDS
        for tp in partitions:
            owner, hold = self.owner(tp.partition), self._held.get(tp)
            if owner and owner.shard and not owner.shard.is_full and not (hold and hold[0] > now):
                requests[tp] = Request(owner.shard.position(*tp) or 0, owner.reader)
        return requests

    def expect(self, batches: list[Batch]) -> None:
        if batches:
            self._expected = len(batches)
            self._idle.clear()

    async def take(self, batch: Batch) -> None:
        """Raises only what should stop the worker."""
        owner, source = self.owner(batch.partition), (batch.topic, batch.partition)
        self._working += 1
        try:
            if owner and owner.shard and owner.reader == batch.request.reader:
                await self._take(batch, owner, owner.shard)
            self._held.pop(source, None)
        except Cancelled:
            pass
        except (RegistryUnavailable, Interrupted) as error:
            if self.hold_reason() is None:
                log.warning("waiting, with nothing lost or rejected: %s", error)
            self._held[source] = (time.monotonic() + HOLD_SECONDS, str(error))
        except Exception as error:
            assert owner is not None
            owner.fail(error)  # Half a batch may be in its memory, and must not be committed.
            if not isinstance(error, DamagedState):
                raise
        finally:
            self._working -= 1
            self._expected = max(self._expected - 1, 0)
            if not self._expected:
                self._idle.set()

    async def _take(self, batch: Batch, owner: Owner, shard: Shard) -> None:
        topic, partition, start = batch.topic, batch.partition, batch.request.offset

        def check_place() -> None:
            stands_at = shard.position(topic, partition) or 0
            if owner.shard is not shard or stands_at != start or not self.is_open:
                raise Cancelled

        if batch.out_of_range:
            # A recreated topic looks the same, and the owner will find that out by itself.
            topic_ids = await asyncio.to_thread(self.cluster.source_ids, time.monotonic())
            check_place()
            if topic_ids[topic] != shard.ledger.header.topic_ids[topic]:
                raise Cancelled
            _report_gap(batch, shard, self.cluster)
            if batch.end < start:
                shard.advance(topic, partition, 0)
                return
        for records in batch.parts(partial(self._part_size, shard)):
            while shard.is_full and owner.shard is shard and self.is_open:
                await asyncio.sleep(0.01)
            if topic == self._repartition:
                check_place()
                shard.take_forwarded(topic, records)
            else:
                decode = partial(self._decode, records, shard)
                topic_ids = shard.ledger.header.topic_ids
                decoded = await self.births.decode(decode, (topic, partition), records, topic_ids)
                for notice in decoded.notices:
                    level = logging.WARNING if notice.is_warning else logging.INFO
                    place = (topic, partition, records[notice.record].offset)
                    log.log(level, "%s (%s partition %d, offset %d)", notice.text, *place)
                groups = group_by_key(decoded.keys)
                while homeless := shard.homeless(groups)[:ROUTING_SAMPLE]:
                    firsts = (records[decoded.records[groups[key][0]]].key for key in homeless)
                    await self._narrow(zip(homeless, firsts, strict=True), shard.number)
                check_place()
                shard.take_input(topic, partition, records, decoded, groups)
            start = offset_after(records)
            shard.advance(topic, partition, start)
            if shard.is_full:
                owner.hurry()
            await asyncio.sleep(0)  # Checkpoints go on through a long batch.
        check_place()
        if batch.end != start:
            shard.advance(topic, partition, batch.end)

    def _part_size(self, shard: Shard) -> int:
        wanted = max(RECORDS_A_KEY * len(shard.ledger.series), PART_RECORDS[0])
        return max(int(min(wanted, self._most_records) * self.pace.share), 1)

    async def _decode(self, records: Sequence[Any], shard: Shard, births: Births) -> Decoded:
        arguments = (records, shard.ledger.memory, births)
        if self._decoding_blocks:
            return await asyncio.to_thread(self._decoder.decode, *arguments)
        return self._decoder.decode(*arguments)

    async def _narrow(self, arrivals: Iterable[tuple[str, bytes | None]], shard: int) -> None:
        proposal = self.router.propose(arrivals, shard)
        for narrowing in await asyncio.to_thread(self.layout.propose, proposal):
            self.router.narrow(narrowing)


def _report_gap(batch: Batch, shard: Shard, cluster: Cluster) -> None:
    where, reached = f"partition {batch.partition} of {batch.topic}", batch.request.offset
    if batch.end < reached:
        loss = f"{where} ends at offset {batch.end}, but was read up to {reached}"
        if batch.topic == cluster.repartition.name:
            remedy = "stop all workers, and run `wwkde restore` with the worker's settings"
        elif cluster.changelog.id or cluster.is_mock:
            remedy = "delete and recreate the topic to go on, or start afresh with a new --app-id"
        else:  # On a broker with no topic ids, nothing else shows that a topic was recreated.
            log.warning("%s: taking it to be recreated, and reading it from the start", loss)
            return
        raise UserError(f"{loss}: Kafka has lost records; {remedy}")
    if shard.position(batch.topic, batch.partition) is not None:
        log.error(
            "%s lost offsets %d to %d to its retention before they were read; going on after them",
            *(where, reached, batch.end - 1),
        )
        shard.outbox.count(batch.end - reached, "lost_records")
