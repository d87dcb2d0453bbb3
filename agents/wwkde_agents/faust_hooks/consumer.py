"""One Faust event for each fetched batch, read from where the feed says."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Coroutine, Mapping
from contextlib import suppress
from typing import Any, TypeVar, cast

import faust
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.errors import CorruptRecordException, IllegalStateError, KafkaError
from aiokafka.protocol.offset import OffsetRequest
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from wwkde_agents.faust_hooks.client import ClientGuard
from wwkde_agents.faust_hooks.common import Batch, Feed, LogsAsFaust, Request

FETCH_SECONDS = 0.1
SEEK_SECONDS = 3.0
_FIRST, _END = -2, -1
# Bounds the time that one round of batches takes, which compression would otherwise multiply.
FETCH_RECORDS = 400_000
Result = TypeVar("Result")


class BatchSchema(faust.Schema[None, Any]):
    def loads_key(self, app: Any, message: Any, **_: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _Thread(LogsAsFaust, driver.AIOKafkaConsumerThread):
    """Its coroutines run on the consumer's own loop."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.readers: dict[TP, int] = {}
        self._guard: ClientGuard | None = None
        # The first offset and the end of partitions that wait for a seek, asked leader by leader.
        self._ranges: dict[int, asyncio.Task[dict[TP, tuple[Request, int, int]]]] = {}

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level = "read_committed"
        # A seek waits for the fetch in flight, which Faust lets the broker hold for 1.5 s.
        consumer._fetch_max_wait_ms = int(FETCH_SECONDS * 1000)
        self._guard = ClientGuard(consumer._client)
        self.thread_loop.set_exception_handler(_report_unless_abandoned)
        return consumer

    async def on_thread_stop(self) -> None:
        # With the broker away, aiokafka lets the cancellation of its own fetch escape.
        with suppress(asyncio.CancelledError):
            await super().on_thread_stop()

    async def fetch(
        self, requests: Mapping[TP, Request], others: set[TP], changelog: str
    ) -> tuple[list[Batch], dict[TP, list[Any]]]:
        consumer = self._ensure_consumer()
        fetcher = consumer._fetcher
        with fetcher._subscriptions.fetch_context():
            consumer.pause(*(tp for tp in consumer.assignment() if tp.topic == changelog))
            for may_wait in (True, False):
                batches = await self._batches(consumer, requests)
                records = {}
                if others:  # aiokafka takes an empty set for every partition.
                    records = await fetcher.fetched_records(others, 0, consumer._max_poll_records)
                if batches or records or not may_wait:
                    break
                waiter = fetcher._create_fetch_waiter()
                awaited = [waiter, *self._ranges.values()]
                await asyncio.wait(awaited, timeout=FETCH_SECONDS, return_when="FIRST_COMPLETED")
                waiter.cancel()
        return batches, records

    async def _batches(self, consumer: Any, requests: Mapping[TP, Request]) -> list[Batch]:
        misplaced = {tp: r for tp, r in requests.items() if self._is_misplaced(consumer, tp, r)}
        batches = self._seek_checked(consumer, misplaced)
        fetcher, room = consumer._fetcher, FETCH_RECORDS
        # Oldest fetch first, so that no partition starves.
        for tp, result in list(fetcher._records.items()):
            wanted = requests.get(tp)
            if wanted is None or room <= 0 or self.readers.get(tp) != wanted.reader:
                continue
            is_fetch = isinstance(result, FetchResult)
            if is_fetch and result.check_assignment(tp):
                fetched = result._partition_records
                if fetched.next_fetch_offset != wanted.offset:
                    continue
                packed = committed_batches(fetched)
                result._update_position()
                end = fetched.next_fetch_offset
                batches.append(Batch(tp.topic, tp.partition, wanted, end, packed))
                room -= end - wanted.offset
            del fetcher._records[tp]
            fetcher._notify(fetcher._wait_consume_future)
            if not is_fetch:
                result.check_raise()
        return batches

    def _is_misplaced(self, consumer: Any, tp: TP, request: Request) -> bool:
        if (state := partition_state(consumer, tp)) is None:
            return False
        is_there = state.has_valid_position and state.position == request.offset
        return not is_there or self.readers.get(tp) != request.reader

    def _seek_checked(self, consumer: Any, requests: Mapping[TP, Request]) -> list[Batch]:
        """aiokafka would answer an offset out of range by moving, with nothing said.

        Never waits for an answer, so a partition that is offline holds up no other.
        """
        missing, waiting = [], dict(requests)
        for tp in requests:
            self.readers.pop(tp, None)
        for leader in [leader for leader, task in self._ranges.items() if task.done()]:
            for tp, (request, first, end) in self._ranges.pop(leader).result().items():
                if waiting.get(tp) != request:  # It may have read on since that was asked.
                    continue
                del waiting[tp]
                if first <= request.offset <= end:
                    consumer.seek(TopicPartition(*tp), request.offset)
                    self.readers[tp] = request.reader
                else:
                    nearest = first if request.offset < first else end
                    missing.append(Batch(*tp, request, nearest, out_of_range=True))
        by_leader: dict[int | None, dict[TP, Request]] = defaultdict(dict)
        for tp, request in waiting.items():
            by_leader[consumer._client.cluster.leader_for_partition(tp)][tp] = request
        for node, led in by_leader.items():
            if node is not None and node >= 0 and node not in self._ranges:
                self._ranges[node] = asyncio.create_task(_ask_ranges(consumer._client, node, led))
        return missing

    async def follow_brokers(self, live: Collection[int]) -> None:
        if self._guard:
            self._guard.follow(live)

    async def commit_quietly(self, offsets: Mapping[TP, int], notes: Mapping[TP, str]) -> bool:
        """Faust's own commit crashes the app when the group is rebalancing or the broker away."""
        consumer = self._ensure_consumer()
        try:
            async with asyncio.timeout(2):
                await consumer.commit(
                    {TopicPartition(*tp): (at, notes.get(tp, "")) for tp, at in offsets.items()}
                )
        except (TimeoutError, KafkaError, IllegalStateError):
            return False
        return True

    async def group_error(self) -> Exception | None:
        """aiokafka stops coordinating until its error is collected, which Faust never does."""
        coordinator = self._ensure_consumer()._coordinator
        try:
            if coordinator is not None:
                coordinator.check_errors()
        except KafkaError as error:
            if coordinator._coordination_task.done():
                raise
            # Nor does it restart a task that an error has ended, short of a rebalance.
            if (task := coordinator._heartbeat_task) and task.done():
                coordinator._heartbeat_task = None
                coordinator._start_heartbeat_task()
            if (task := coordinator._commit_refresh_task) and task.done():
                assignment = coordinator._subscription.subscription.assignment
                coordinator.start_commit_offsets_refresh_task(assignment)
            return cast(Exception, error)
        return None


def _report_unless_abandoned(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiokafka shields a commit, so one that has timed out goes on, and fails with none to hear."""
    if not ("future" in context and isinstance(context.get("exception"), KafkaError)):
        loop.default_exception_handler(context)


async def _ask_ranges(
    client: Any, leader: int, requests: Mapping[TP, Request]
) -> dict[TP, tuple[Request, int, int]]:
    """The first offset and the high watermark of each partition that `leader` answers for."""
    found: dict[TP, list[int]] = defaultdict(list)
    with suppress(TimeoutError, KafkaError):
        async with asyncio.timeout(SEEK_SECONDS):
            for which in (_FIRST, _END):
                topics = defaultdict(list)
                for tp in requests:
                    topics[tp.topic].append((tp.partition, which))
                answer = await client.send(leader, OffsetRequest(-1, 0, list(topics.items())))
                for topic, partitions in answer.topics:
                    for partition, error, _, offset, *_ in partitions:
                        found[TP(topic, partition)] += [] if error else [offset]
    ranges = {tp: (requests[tp], *ends) for tp, ends in found.items() if len(ends) == 2}
    if len(ranges) < len(requests):  # They are asked for again.
        client.force_metadata_update()
        await asyncio.sleep(FETCH_SECONDS)
    return cast(dict[TP, tuple[Request, int, int]], ranges)


def partition_state(consumer: Any, tp: TP) -> Any:
    subscription = consumer._subscription.subscription
    assignment = subscription and subscription.assignment
    return assignment.state_value(tp) if assignment and assignment.active else None


def committed_batches(fetched: Any) -> list[memoryview]:
    """What aiokafka's `PartitionRecords` would give, as the bytes of whole record batches."""
    kept, raw, aborted, aborting = [], fetched._records, fetched._aborted_transactions, set()
    while raw.has_next():
        batch = raw.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"a batch of {fetched._tp} fails its checksum")
        while aborted and aborted[0][1] < batch.next_offset:
            aborting.add(aborted.pop(0)[0])
        if batch.is_control_batch:
            aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            kept.append(raw.last_bytes)
        fetched.next_fetch_offset = max(batch.next_offset, fetched.next_fetch_offset)
    fetched._records_iterator = None  # A cycle, which would hold the whole fetch until collected.
    return kept


class BatchConsumer(LogsAsFaust, driver.Consumer):
    _thread: _Thread

    @property
    def feed(self) -> Feed:
        return cast(BatchTransport, self.transport).feed

    @property
    def is_started(self) -> bool:
        return self._thread._consumer is not None and not self._thread.should_stop

    def end_offset(self, tp: TP) -> int | None:
        """The end of what is committed, as of the last fetch."""
        state = partition_state(self._thread._consumer, tp)
        return state.lso if state else None

    def high_watermark(self, tp: TP) -> int | None:
        state = partition_state(self._thread._consumer, tp)
        return state.highwater if state else None

    async def follow_brokers(self, live: Collection[int]) -> None:
        await self._in_thread(self._thread.follow_brokers(live))

    async def commit_quietly(
        self, offsets: Mapping[TP, int], notes: Mapping[TP, str] | None = None
    ) -> bool:
        return await self._in_thread(self._thread.commit_quietly(offsets, notes or {}))

    async def group_error(self) -> Exception | None:
        return await self._in_thread(self._thread.group_error())

    async def seek_to_committed(self) -> Mapping[TP, int]:
        others = [TopicPartition(*tp) for tp in self.assignment() if not self._is_ours(tp)]
        if not others:
            return {}
        return await self._in_thread(self._thread._ensure_consumer().seek_to_committed(*others))

    def verify_event_path(self, now: float, tp: TP) -> None:
        if not self._is_ours(tp):  # Faust would report that ours are never acknowledged.
            super().verify_event_path(now, tp)

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def _getmany(self, active_partitions: Any, timeout: float) -> dict[TP, list[Any]]:
        feed = self.feed
        requests = await feed.requests([tp for tp in active_partitions if tp.topic in feed.sources])
        others = {tp for tp in active_partitions if not self._is_ours(tp) and self.flow_active}
        batches, records = await self._in_thread(
            self._thread.fetch(requests, others, feed.changelog)
        )
        feed.expect(batches)
        return records | {TP(batch.topic, batch.partition): [batch] for batch in batches}

    def _to_message(self, tp: TP, record: Any) -> Any:
        if not isinstance(record, Batch):
            return super()._to_message(tp, record)
        self._read_offset.pop(tp, None)  # Faust drops what is below the last offset it passed on.
        generation, value = self.app.consumer_generation_id, cast(bytes, record)
        return ConsumerMessage(
            *tp, record.end, 0.0, 0, [], None, value, None, 0, 0, tp, generation_id=generation
        )

    def _is_ours(self, tp: TP) -> bool:
        return tp.topic in self.feed.sources or tp.topic == self.feed.changelog

    async def _in_thread(self, call: Coroutine[Any, Any, Result]) -> Result:
        # Faust's `call_thread` has two slots, and a call to a dead broker would keep one.
        future = asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop)
        return await asyncio.wrap_future(future)


class BatchTransport(driver.Transport):
    Consumer = BatchConsumer
    feed: Feed
