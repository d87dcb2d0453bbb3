"""The service that follows the group: it starts and stops the shards, and reports on them."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from aiokafka import errors
from faust.types import TP
from mode import Service

from wwkde_agents.errors import Interrupted
from wwkde_agents.faust_hooks import Batch, LogsAsFaust
from wwkde_agents.intake.batches import Intake
from wwkde_agents.intake.routing import Router
from wwkde_agents.kafka.brokers import Brokers
from wwkde_agents.kafka.cluster import Cluster
from wwkde_agents.kafka.connection import UnreachableError
from wwkde_agents.kafka.layout import Layout
from wwkde_agents.kafka.lookout import Lookout
from wwkde_agents.settings import WorkerSettings
from wwkde_agents.shards.owner import Owner, Resources
from wwkde_agents.shards.pace import Pace
from wwkde_agents.shards.surroundings import Surroundings
from wwkde_agents.state.cache import MonitorCache
from wwkde_agents.status.health import Health
from wwkde_agents.status.metrics import Metrics
from wwkde_agents.status.report import Reporter
from wwkde_schemas.errors import UserError

log = logging.getLogger(__name__)

TICK_SECONDS = 0.1
DRAIN_SECONDS = 15.0
CONCURRENT_RECOVERIES = 4
# A shard with a longer queue is behind: its snapshots give way to input.
BEHIND_RECORDS = 5000
SNAPSHOT_SHARE = 0.15
Result = TypeVar("Result")


class Pipeline(LogsAsFaust, Service):
    """`failure` is what stopped the app, if this did."""

    def __init__(self, app: Any, settings: WorkerSettings, metrics: Metrics, health: Health):
        super().__init__()
        self.app, self.settings, self.metrics, self.health = app, settings, metrics, health
        self.owners: dict[int, Owner] = {}
        self.intake = Intake(settings, self.owners)
        self.failure: BaseException | None = None
        self.table: Any = None
        self.before_start: Callable[[], None] = lambda: None
        self._runs: dict[int, asyncio.Task[None]] = {}
        self._assigned: set[TP] = set()
        self._committed: dict[TP, int] = {}
        self._generation = -1
        self._stopping = threading.Event()
        self._resources: Resources | None = None
        self._reporter: Reporter | None = None

    def prepare(self, brokers: Brokers | None = None) -> None:
        """Creates or checks the topics and the data directory. Raises UserError.

        Once the cluster has answered, it blocks for as long as a part of it is away.
        """
        if self._resources:
            return
        intake, folder = self.intake, self.app.conf.tabledir
        brokers = brokers or Brokers(self.settings.connection)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(
                f"cannot create {folder}: {error.strerror}; choose another --data-dir"
            ) from None
        intake.cluster = cluster = self._patiently(lambda: Cluster(self.settings, brokers))
        intake.layout = Layout(cluster, self._stopping, folder)
        intake.router, intake.pace = Router(cluster.shards), Pace()
        for narrowing in self._patiently(lambda: intake.layout.join(self.settings.model.estimator)):
            intake.router.narrow(narrowing)
        self._resources = Resources(
            Surroundings(
                *(self.settings, intake.router, self._count_keys, cluster.is_mock),
                founded_half_life=intake.layout.founded_half_life,
            ),
            cluster,
            Lookout(cluster, self._stopping),
            self.table.data,
            MonitorCache(self.settings.runtime.cache_mb * 2**20, self.app.conf.tabledir),
            self.metrics,
            asyncio.Semaphore(CONCURRENT_RECOVERIES),
            intake.pace,
        )
        self._reporter = Reporter(cluster, self._resources.lookout, self.metrics, self.health)
        self._resources.lookout.start()

    def _patiently(self, step: Callable[[], Result]) -> Result:
        while True:
            try:
                return step()
            except (Interrupted, UnreachableError) as error:
                if self.health.not_ready() != str(error):
                    log.warning("waiting for Kafka: %s", error)
                self.health.set_not_ready(str(error))
                self.health.beat()
                time.sleep(1)

    async def on_start(self) -> None:
        self.before_start()
        self.prepare()
        self.health.set_not_ready("joining the group")
        self.add_future(self._every_tick(self._watch))
        # On its own, since a commit may wait for a coordinator that is away.
        self.add_future(self._every_tick(self._commit_offsets))

    async def take(self, batch: Batch) -> None:
        try:
            await self.intake.take(batch)
        except Exception as error:
            # Left to Faust, the agent would be restarted and meet the same batch for ever.
            await self._stop_app(error)

    async def on_revoked(self, *_: Any, **__: Any) -> None:
        """Commits what has been taken in, so that the next owner need not do it again."""
        self.intake.is_open = False
        deadline = time.monotonic() + self.settings.runtime.session_timeout / 3
        for owner in self.owners.values():
            owner.interrupt()
            owner.hurry()
        while time.monotonic() < deadline and not all(o.is_settled for o in self.owners.values()):
            await asyncio.sleep(0.01)

    async def on_assigned(self, _: Any, assigned: set[TP], **__: Any) -> None:
        actives = self.app.assignor.assigned_actives()  # `assigned` has a host app's standbys too.
        numbers = {tp.partition for tp in actives if tp.topic == self.intake.changelog}
        # In a generation that this worker missed, its shards had other owners.
        generation = self.app.consumer_generation_id
        kept = numbers if generation == self._generation + 1 else set()
        for number in self.owners.keys() - kept:
            self.owners.pop(number).cancel()
        assert self._resources is not None
        for owner in self.owners.values():
            owner.interrupt()
        for number in sorted(numbers - self.owners.keys()):
            owner = self.owners[number] = Owner(number, self._resources)
            self._runs[number] = asyncio.create_task(self._run(owner, self._runs.get(number)))
        self._assigned = {tp for tp in assigned if tp.topic in self.intake.sources}
        self._generation, self._committed = generation, {}
        self.intake.is_open = not self._stopping.is_set()
        log.info("assigned shards %s of %d", sorted(numbers), self.intake.cluster.shards)

    async def drain(self, *_: Any, **__: Any) -> None:
        """Publishes and commits what it can in DRAIN_SECONDS. The next owner does the rest."""
        if self._stopping.is_set():
            return
        self._stopping.set()
        self.intake.is_open = False
        self.health.set_not_ready("stopping")
        if self._runs and not self.failure:
            for owner in self.owners.values():
                owner.drain()
            await asyncio.wait(self._runs.values(), timeout=DRAIN_SECONDS)
            await self._commit_offsets()
        for owner in self.owners.values():
            owner.cancel()
        await asyncio.gather(*self._runs.values())

    async def on_stop(self) -> None:
        await self.drain()
        await asyncio.to_thread(self.intake.births.close)

    async def _run(self, owner: Owner, previous: asyncio.Task[None] | None) -> None:
        try:
            if previous:
                await previous  # It has the RocksDB partition open until it ends.
            await owner.run()
        except Exception as error:
            await self._stop_app(error)

    async def _stop_app(self, error: Exception) -> None:
        if self.failure is None:
            self.failure, self.intake.is_open = error, False
            await self.app.crash(error)

    async def _every_tick(self, step: Callable[[], Awaitable[None]]) -> None:
        while not self._stopping.is_set():
            await asyncio.sleep(TICK_SECONDS)
            self.health.beat()
            if self.app.consumer.is_started and not self._stopping.is_set():
                await step()

    async def _watch(self) -> None:
        assert self._resources is not None
        self._report()
        await self._check_group()
        await self.app.consumer.follow_brokers(set(self.intake.cluster.brokers.live))
        if error := self._resources.lookout.error:
            await self._stop_app(error)

    async def _check_group(self) -> None:
        error, runtime = await self.app.consumer.group_error(), self.settings.runtime
        if isinstance(error, errors.InvalidSessionTimeoutError):
            cause = (
                f"the broker refuses --session-timeout {runtime.session_timeout:g}; choose one "
                f"within its group.min.session.timeout.ms and group.max.session.timeout.ms"
            )
        elif isinstance(error, errors.GroupAuthorizationFailedError):
            cause = f"not allowed to join group {runtime.app_id}; grant this client Read on it"
        elif isinstance(error, errors.InconsistentGroupProtocolError):
            cause = f"another program uses the group {runtime.app_id}; choose another --app-id"
        else:
            if error:
                log.warning("the group's coordinator reports %r; trying again", error)
            return
        await self._stop_app(UserError(cause))

    async def _commit_offsets(self) -> None:
        offsets, notes = {}, {}
        for tp in self._assigned:
            owner = self.intake.owner(tp.partition)
            # To the other shards, the group's offsets say that all before them has been forwarded.
            offset = owner.committed.get(tp) if owner and not owner.owes_readings else None
            if owner and offset is not None and offset != self._committed.get(tp):
                offsets[tp], notes[tp] = offset, self.intake.cluster.note(owner.checkpoint)
        consumer = self.app.consumer
        if offsets and not self.app.rebalancing and await consumer.commit_quietly(offsets, notes):
            self._committed |= offsets

    def _report(self) -> None:
        assert self._resources is not None
        assert self._reporter is not None
        consumer, behind = self.app.consumer, set()
        for tp in self._assigned:
            owner, end = self.intake.owner(tp.partition), consumer.end_offset(tp)
            position = owner.shard.position(*tp) if owner and owner.shard else None
            if end is not None and end - (position or 0) >= BEHIND_RECORDS:
                behind.add(owner)
        wait = self.intake.hold_reason()
        if self.app.rebalancing or not self.intake.is_open:
            wait = "joining the group"
        waiting_since = now = time.time()
        for owner in self.owners.values():
            owner.is_behind = owner in behind or bool(wait)
            owner.snapshot_share = SNAPSHOT_SHARE / len(self.owners)
            if owner.shard and (since := owner.shard.snapshots.waiting_since) is not None:
                waiting_since = min(waiting_since, since)
        self.metrics.keys.set(self._count_keys())
        self.metrics.cache_bytes.set(self._resources.cache.nbytes)
        self.metrics.deferred_bytes.set(sum(sum(o.deferred.values()) for o in self.owners.values()))
        self.metrics.snapshot_age.set(now - waiting_since)
        ends = {(tp.topic, tp.partition): consumer.high_watermark(tp) for tp in self._assigned}
        self._reporter.report(self.owners, ends, wait)

    def _count_keys(self) -> int:
        return sum(len(owner.shard.ledger.series) for owner in self.owners.values() if owner.shard)
