"""The loads. Each yields rows of (load, measure, result, target)."""

import multiprocessing
import re
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import orjson
from confluent_kafka import Consumer, TopicPartition

from benchmarks.worker import fleet
from tests.support import Cluster, WorkerProcess, topics_of, wait_until
from wwkde_agents.settings import RuntimeSettings
from wwkde_agents.state.ledger import JOURNAL_PER_KEY

Row = tuple[str, str, str, str]
READINGS = "wwkde_readings_total"
PEERS = {"bare": "Bare confluent-kafka", "faust": "Stock Faust", "quix": "Quix Streams"}
PARTITIONS = 4


@dataclass
class Bench:
    kafka: Cluster
    folder: Path
    quix_python: Path | None
    readings_per_key: int | None
    # By count of keys: the app that has learned a backlog, and how fast it did.
    learned: dict[int, tuple[str, float]] = field(default_factory=dict)

    def worker(self, app_id: str) -> WorkerProcess:
        return WorkerProcess(self.kafka.address, app_id, self.folder / app_id)

    def fill(self, keys: int, readings: int, turn: int = 1, is_keyed: bool = True) -> str:
        app_id = f"bench-{uuid.uuid4().hex[:8]}"
        topic = self.kafka.create_topic(topics_of(app_id).input, PARTITIONS)
        fleet.send(self.kafka.address, topic, keys, readings, turn=turn, is_keyed=is_keyed)
        return app_id

    def learn(self, app_id: str, readings: int) -> tuple[float, float, float]:
        """Readings a second, CPU seconds a reading, and peak megabytes."""
        with self.worker(app_id) as worker:
            # From the first shard's being ready to the commit of the last reading.
            line = worker.wait_for(lambda: re.search(r"(\S+) .*recovered", worker.output), "it")
            cpu = worker.metrics()["process_cpu_seconds_total"]
            wait_for_readings(worker, readings)
            rate = readings / (time.time() - datetime.fromisoformat(line[1]).timestamp())
            cpu = worker.metrics()["process_cpu_seconds_total"] - cpu
            megabytes = peak_megabytes(worker)
            worker.stop()
        return rate, cpu / readings, megabytes

    def app_that_knows(self, keys: int) -> tuple[str, float]:
        if keys not in self.learned:
            readings = self.backlog_size(keys)
            app_id = self.fill(keys, readings)
            self.learned[keys] = (app_id, self.learn(app_id, readings)[0])
        return self.learned[keys]

    def backlog_size(self, keys: int) -> int:
        usual = {100: 30_000, 10_000: 400, 100_000: 50}[keys]
        return keys * (self.readings_per_key or usual)

    def peer(self, name: str, topic: str, records: int) -> float | None:
        python = self.quix_python if name == "quix" else sys.executable
        if python is None:
            return None
        script, folder = Path(__file__).with_name("peers.py"), self.folder / f"{name}-{topic}"
        command = [python, script, name, self.kafka.address, topic, str(records), folder]
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=300, check=True)
        return float(done.stdout.split()[-1])


def wait_for_readings(worker: WorkerProcess, readings: float) -> None:
    def reached() -> bool:
        assert worker.poll() is None, worker.output
        return bool(worker.metrics()[READINGS] >= readings)

    wait_until(reached, "the readings", timeout=3600, interval=0.1)


def peak_megabytes(worker: WorkerProcess) -> float:
    status = Path(f"/proc/{worker.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def backlog(bench: Bench, keys: int, targets: dict[str, float]) -> Iterator[Row]:
    readings = bench.backlog_size(keys)
    load, app_id = f"{keys:,} keys, backlog of {readings:,}", bench.fill(keys, readings)
    peers = {name: bench.peer(name, topics_of(app_id).input, readings) for name in PEERS}
    rate, cpu, megabytes = bench.learn(app_id, readings)
    bench.learned[keys] = (app_id, rate)
    cost = f"{cpu * 1e6:.1f} µs of CPU each, {megabytes:.0f} MB"
    yield load, "wwkde worker", f"{rate:,.0f} readings/s; {cost}", ""
    for name, theirs in peers.items():
        result = f"{theirs:,.0f}/s; the worker has {rate / theirs:.2f}×" if theirs else "not run"
        yield "", PEERS[name], result, f"≥ {targets[name]:g}×" if name in targets else ""


def few_keys(bench: Bench) -> Iterator[Row]:
    return backlog(bench, 100, {"quix": 3, "bare": 0.15})


def many_keys(bench: Bench) -> Iterator[Row]:
    return backlog(bench, 10_000, {"quix": 1.2, "bare": 0.06})


def unkeyed(bench: Bench) -> Iterator[Row]:
    readings = bench.backlog_size(100) // 2
    rate, cpu, _ = bench.learn(bench.fill(100, readings, is_keyed=False), readings)
    result = f"{rate:,.0f} readings/s; {cpu * 1e6:.1f} µs of CPU each"
    yield f"100 sensors with no Kafka key, backlog of {readings:,}", "wwkde worker", result, ""


def steady(bench: Bench) -> Iterator[Row]:
    keys, seconds = 10_000, 40
    with bench.worker(bench.app_that_knows(keys)[0]) as worker:

        def run(rounds: int, per_second: float) -> tuple[dict[str, float], int]:
            before, topic = worker.metrics(), worker.topics.input
            size = fleet.send(bench.kafka.address, topic, keys, rounds * keys, per_second * keys)
            wait_for_readings(worker, before[READINGS] + rounds * keys)
            return {name: n - before.get(name, 0) for name, n in worker.metrics().items()}, size

        worker.wait_ready()
        # Estimators are written once in JOURNAL_PER_KEY rounds, so a shorter window would miss
        # them. Six rounds a second still give each reading a row of its own in the journal.
        change, size = run(JOURNAL_PER_KEY + 32, 6)
        ratio = change["wwkde_changelog_bytes_total"] / size
        each = f"{change['wwkde_changelog_bytes_total'] / change[READINGS]:.0f} B a reading"
        load = "10,000 keys at 1 reading/s"
        yield load, "Changelog bytes", f"{ratio:.1f}× the input's; {each}", "≤ 10×"
        change, _ = run(seconds, 1)
        count, size = change["wwkde_snapshots_total"], int(change["wwkde_snapshot_bytes_total"])
        result = (
            f"{size / seconds / 1e6:.1f} MB/s; {count / seconds:.0f}/s of {size / count:,.0f} B"
        )
        yield "", "Snapshots", result, ""
        yield "", "CPU", f"{change['process_cpu_seconds_total'] / seconds:.0%} of a core", ""
        yield "", "Peak resident memory", f"{peak_megabytes(worker):.0f} MB", ""


def memory(bench: Bench) -> Iterator[Row]:
    keys, readings = 100_000, bench.backlog_size(100_000)
    app_id = bench.fill(keys, readings, turn=max(readings // keys // 50, 1))  # In 50 rounds.
    rate, _, megabytes = bench.learn(app_id, readings)
    load = f"100,000 keys, backlog of {readings:,}"
    yield load, "Peak resident memory", f"{megabytes:,.0f} MB", "< 1,500 MB"
    yield "", "wwkde worker", f"{rate:,.0f} readings/s", ""
    on_disk = sum(path.stat().st_size for path in (bench.folder / app_id).rglob("*"))
    yield "", "Data directory", f"{on_disk / 1e6:,.0f} MB", ""
    shutil.rmtree(bench.folder / app_id)
    started = time.perf_counter()
    with bench.worker(app_id) as worker:
        worker.wait_ready(timeout=1800)
        seconds = time.perf_counter() - started
        assert worker.metrics()["wwkde_keys"] == keys
        result = f"{seconds:.1f} s; {peak_megabytes(worker):,.0f} MB"
        yield "", "From launch on an empty disk to ready", result, ""


def latency(bench: Bench) -> Iterator[Row]:
    app_id, full_rate = bench.app_that_knows(100)
    rate, seconds, waits = full_rate / 2, 20, []
    with bench.worker(app_id) as worker:
        worker.wait_ready()
        consumer = Consumer(bench.kafka.config | {"group.id": f"{app_id}-latency"})
        places = [TopicPartition(worker.topics.density, number) for number in range(PARTITIONS)]
        for place in places:
            place.offset = consumer.get_watermark_offsets(place, 30)[1]
        consumer.assign(places)
        readings = int(rate * seconds)
        arguments = (bench.kafka.address, worker.topics.input, 100, readings, rate)
        sender = multiprocessing.get_context("spawn").Process(target=fleet.send, args=arguments)
        sender.start()
        started, batch_size = time.perf_counter(), RuntimeSettings().batch_size
        sent_in = 0.0
        while (message := consumer.poll(2)) or sender.is_alive():
            if sender.is_alive():
                sent_in = time.perf_counter() - started
            # A snapshot's timestamp is its last reading's, which the producer set from this clock.
            if message and (fields := orjson.loads(message.value()))["n"] % batch_size == 0:
                waits.append(time.time() - fields["timestamp"] / 1000)
        consumer.close()
    p50, p99 = np.quantile(waits, [0.5, 0.99])
    load = f"100 keys at half of full load ({readings / sent_in:,.0f}/s)"
    result = f"p99 {p99:.2f} s; median {p50:.2f} s; {len(waits):,} batches"
    yield load, "A batch's last reading to its snapshot", result, "p99 < 1 s"
