"""The worker process: a Faust app with nothing in it but wwkde."""

import asyncio
import gc
import logging
import os
import signal
import threading
from dataclasses import replace
from typing import Any

import faust
from faust.app.base import BootStrategy

from wwkde_agents.faust_hooks import LogsAsFaust, PromptTableManager, forbid_topic_creation
from wwkde_agents.kafka.brokers import Brokers
from wwkde_agents.kafka.connection import faust_options
from wwkde_agents.pipeline import DRAIN_SECONDS, Pipeline
from wwkde_agents.plugin import add_pipeline
from wwkde_agents.settings import WorkerSettings
from wwkde_agents.status.health import Health, StatusServer
from wwkde_agents.status.metrics import Metrics
from wwkde_schemas.errors import UserError

log = logging.getLogger(__name__)

METADATA_SECONDS = 5  # How soon an input topic's new partitions are noticed.
LEAVE_SECONDS = 3.0
ANNOUNCE_SECONDS = 10.0


class _WithoutProducer(BootStrategy):
    enable_kafka_producer = False  # Each shard has a transactional one.


class _App(LogsAsFaust, faust.App):
    BootStrategy = _WithoutProducer

    async def crash(self, reason: BaseException) -> None:
        # The command reports the cause, in one line where the user can mend it.
        self.logger.disabled = True
        await super().crash(reason)


def run_worker(settings: WorkerSettings) -> None:
    """Runs until SIGTERM or SIGINT, then drains. Raises UserError if it cannot go on."""
    metrics, health = Metrics(), Health()
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    # Until the loop runs there is nothing to drain.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    forbid_topic_creation()
    with StatusServer(settings.web, health, metrics) as status:
        brokers = Brokers(settings.connection)
        # The consumer, too, can then start from any broker.
        connection = replace(settings.connection, broker=",".join(brokers.addresses))
        app = _create_app(replace(settings, connection=connection), loop)
        pipeline = add_pipeline(app, settings, metrics, health)
        # A start that is refused gives its one line alone. One that has to wait says where to ask.
        waiting = threading.Timer(ANNOUNCE_SECONDS, status.announce)
        waiting.start()
        try:
            pipeline.prepare(brokers)
        finally:
            waiting.cancel()
        status.announce()
        # A batch makes many objects and no cycles, so frequent collections find nothing.
        gc.freeze()
        gc.set_threshold(20_000, 10, 20)
        loop.run_until_complete(_serve(app, pipeline))


def _create_app(settings: WorkerSettings, loop: asyncio.AbstractEventLoop) -> Any:
    runtime = settings.runtime
    return _App(
        runtime.app_id,
        loop=loop,
        **faust_options(settings.connection),
        store="rocksdb://",
        # Faust reads the name as a format string.
        datadir=str(runtime.data_dir.absolute()).replace("{", "{{").replace("}", "}}"),
        tabledir=runtime.app_id,
        TableManager=PromptTableManager,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
        broker_session_timeout=runtime.session_timeout,
        broker_heartbeat_interval=min(runtime.session_timeout / 4, 1.0),
        broker_rebalance_timeout=runtime.session_timeout,
        broker_request_timeout=runtime.session_timeout + 20,
        consumer_max_fetch_size=6 * 2**20,
        consumer_metadata_max_age_ms=METADATA_SECONDS * 1000,
        stream_recovery_delay=0,
        stream_wait_empty=False,
    )


async def _serve(app: Any, pipeline: Pipeline) -> None:
    async def run_app() -> None:
        await app.start()
        await app.wait_until_stopped()

    signalled = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, signalled.set)
    running, asked = asyncio.create_task(run_app()), asyncio.create_task(signalled.wait())
    await asyncio.wait([running, asked], return_when=asyncio.FIRST_COMPLETED)
    asked.cancel()
    failure = app.crash_reason or (running.exception() if running.done() else None)
    pipeline.failure = pipeline.failure or failure
    # Draining first keeps the group's heartbeats going, and no dead broker can hold up the exit.
    await asyncio.wait([asyncio.create_task(pipeline.drain())], timeout=DRAIN_SECONDS + 5)
    await asyncio.wait([asyncio.create_task(app.stop())], timeout=LEAVE_SECONDS)
    if isinstance(pipeline.failure, UserError):
        raise pipeline.failure
    if pipeline.failure:
        log.error("stopping on an unexpected error", exc_info=pipeline.failure)
        raise UserError(f"stopped by {pipeline.failure!r}; nothing is lost, so start it again")
    log.info("stopped")
