"""The loads. Each yields rows of (load, measure, result)."""

import multiprocessing
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import orjson
from confluent_kafka import Consumer, KafkaError, TopicPartition

from benchmarks.worker import fleet, paced
from benchmarks.worker.bench import (
    CPU,
    PARTITIONS,
    PEERS,
    READINGS,
    Bench,
    Speed,
    new_app_id,
    peak_megabytes,
    time_readings,
    wait_for_readings,
)
from tests.support import WorkerProcess, topics_of, wait_until
from wwkde_agents.kafka.cluster import changelog_topic
from wwkde_agents.settings import RuntimeSettings
from wwkde_agents.state.ledger import JOURNAL_PER_KEY

Row = tuple[str, str, str]
FEW, MANY, MOST = 100, 10_000, 100_000
# The readings of each key in a backlog, by the count of keys.
ROUNDS = {FEW: 100_000, MANY: 1000, MOST: 1000}
# Long enough for every key's estimator to be written once.
MATURE_ROUNDS = JOURNAL_PER_KEY
SETTLE_SECONDS, STEADY_SECONDS = 40, 90
TURNS = 3


def app_that_knows(bench: Bench, keys: int) -> tuple[str, Speed]:
    if keys not in bench.learned:
        # The largest fleet is only being brought up here, which is quicker in longer turns.
        turn = max(round(50 * bench.scale), 1) if keys == MOST else 1
        app_id, readings = bench.fill(keys, ROUNDS[keys], turn=turn)
        bench.learned[keys] = (app_id, bench.learn(app_id, readings))
    return bench.learned[keys]


def median(speeds: list[Speed]) -> Speed:
    return sorted(speeds)[len(speeds) // 2]


def with_range(speeds: list[Speed]) -> str:
    rates = " to ".join(f"{pick(speeds).rate / 1000:.0f}" for pick in (min, max))
    return f"{median(speeds)}" + (f"; runs of {rates} thousand" if speeds[1:] else "")


def peer_row(name: str, runs: list[Speed | None], ours: Speed) -> Row:
    if not (speeds := list(filter(None, runs))):
        return "", PEERS[name], "not run"
    ratio = ours.rate / median(speeds).rate
    return "", PEERS[name], f"{with_range(speeds)}; the worker has {ratio:.2f}×"


def backlog(bench: Bench, keys: int) -> Iterator[Row]:
    """The worker and the first peer take turns, since a shared machine's speed drifts."""
    app_id, readings = bench.fill(keys, ROUNDS[keys])
    ours: list[Speed] = []
    theirs: dict[str, list[Speed | None]] = {name: [] for name in bench.peers}
    for turn in range(TURNS):
        reader = new_app_id() if turn else app_id
        ours.append(bench.learn(reader, readings, "--input-topic", topics_of(app_id).input))
        if turn:
            bench.remove(reader)
        for name in bench.peers[:1] if turn else bench.peers:
            theirs[name].append(bench.peer(name, app_id, readings))
    bench.learned[keys] = (app_id, median(ours))
    yield f"{keys:,} keys, backlog of {readings:,}", "wwkde worker", with_range(ours)
    yield from (peer_row(name, runs, median(ours)) for name, runs in theirs.items())


def few_keys(bench: Bench) -> Iterator[Row]:
    return backlog(bench, FEW)


def many_keys(bench: Bench) -> Iterator[Row]:
    return backlog(bench, MANY)


def unkeyed(bench: Bench) -> Iterator[Row]:
    app_id, readings = bench.fill(FEW, ROUNDS[FEW] // 3, is_keyed=False)
    speed = bench.learn(app_id, readings)
    bench.remove(app_id)
    yield f"100 sensors with no Kafka key, backlog of {readings:,}", "wwkde worker", str(speed)


def forms(bench: Bench) -> Iterator[Row]:
    load, own = "100 sensors in other forms", app_that_knows(bench, FEW)[1]
    for name, form in fleet.OTHER_FORMS.items():
        app_id, records = bench.fill(FEW, ROUNDS[FEW] // 3 // form.readings, form=form)
        speed = bench.learn(app_id, records * form.readings, *form.flags)
        bench.remove(app_id)
        yield load, name, f"{speed._replace(megabytes=0)}; {speed.rate / own.rate:.2f}× our form"
        load = ""


def two_workers(bench: Bench) -> Iterator[Row]:
    """Each is held to a core, as one worker alone would use both."""
    cores = sorted(os.sched_getaffinity(0))
    alone, _ = held_to(bench, cores[:1])
    yield "10,000 keys, a core for each worker", "One worker", f"{round(alone, -3):,.0f}/s"
    rate, shares = held_to(bench, cores[:2])
    shared = " and ".join(f"{share:.0%}" for share in shares)
    yield "", "Two workers", f"{round(rate, -3):,.0f}/s, shared {shared}; {rate / alone:.2f}× one"


def held_to(bench: Bench, cores: list[int]) -> tuple[float, list[float]]:
    """The rate, and each worker's share. As one transaction, the backlog reaches all at once."""
    app_id, _ = bench.fill(MANY, 0)
    with ExitStack() as running:
        workers = [running.enter_context(bench.worker(app_id, disk=f"-{n}", core=n)) for n in cores]
        share = (0.8 * MANY / len(cores), 1.2 * MANY / len(cores))
        wait_until(lambda: all(_has_keys(worker, *share) for worker in workers), "sharing", 300)
        _, readings = bench.fill(MANY, ROUNDS[MANY], app_id, is_atomic=True)
        before, started = [worker.metrics()[READINGS] for worker in workers], time.perf_counter()
        wait_for_readings(workers, MANY + readings)
        counts = np.subtract([worker.metrics()[READINGS] for worker in workers], before)
        rate = counts.sum() / (time.perf_counter() - started)
    bench.remove(app_id)
    return rate, list(counts / counts.sum())


def steady(bench: Bench) -> Iterator[Row]:
    keys, seconds, app_id = MANY, STEADY_SECONDS, app_that_knows(bench, MANY)[0]
    with bench.worker(app_id) as worker:
        address, topics = bench.kafka.address, worker.topics
        outputs = {"Snapshots": topics.density, "History": topics.history}
        outputs |= {"Changelog": changelog_topic(app_id), "Incidents": topics.incident}
        worker.wait_ready()
        # The journal is full and every snapshot has its phase before the window starts.
        rounds = JOURNAL_PER_KEY
        fleet.send(address, topics.input, keys, rounds * keys)
        fleet.send(address, topics.input, keys, SETTLE_SECONDS * keys, keys)
        wait_for_readings([worker], (rounds + SETTLE_SECONDS) * keys)
        starts = {name: _ends(bench, topic) for name, topic in outputs.items()}
        cpu, started = worker.metrics()[CPU], time.perf_counter()
        fleet.send(address, topics.input, keys, seconds * keys, keys)
        cpu, elapsed = worker.metrics()[CPU] - cpu, time.perf_counter() - started
        megabytes, ends = peak_megabytes(worker), {t: _ends(bench, t) for t in outputs.values()}
        worker.stop()
    load, total = "10,000 keys at 1 reading/s", 0
    for name, topic in outputs.items():
        total += sum(sizes := _sizes(bench, topic, starts[name], ends[topic]))
        yield (
            load,
            name,
            f"{sum(sizes) / elapsed / 1e6:.2f} MB/s in {len(sizes) / elapsed:.0f} records/s",
        )
        load = ""
    yield "", "All that it publishes", f"{total / elapsed / 1e6:.2f} MB/s"
    yield "", "CPU and memory", f"{cpu / elapsed:.0%} of a core; {megabytes:,.0f} MB at most"


def mature(bench: Bench) -> Iterator[Row]:
    """The backlog is written as one transaction, so a running worker meets all of it at once."""
    keys, (app_id, learning) = MOST, app_that_knows(bench, MOST)
    age = max(round(ROUNDS[keys] * bench.scale), 1)
    load = f"100,000 keys that have had {age:,} readings each"
    yield load, "Learning those, in turns of 50", str(learning)
    shutil.rmtree(bench.folder / app_id)
    started = time.perf_counter()
    with bench.worker(app_id) as worker:
        wait_until(lambda: _has_keys(worker, keys, keys), "the recovery", 1800)
        yield "", "From launch on an empty disk to ready", f"{time.perf_counter() - started:.0f} s"
        started = time.perf_counter()
        fleet.send(bench.kafka.address, worker.topics.input, keys, keys)
        wait_for_readings([worker], keys)
        yield "", "Then a first reading of each", f"{time.perf_counter() - started:.0f} s"
        _, readings = bench.fill(keys, MATURE_ROUNDS, app_id, is_atomic=True)
        speed = time_readings(worker, keys + readings)
        yield "", f"Then a backlog of {readings:,}, in turn", str(speed)
        yield from every_second(bench, worker, keys)
        worker.stop()
    on_disk = sum(path.stat().st_size for path in (bench.folder / app_id).rglob("*"))
    yield "", "Data directory", f"{on_disk / 1e6:,.0f} MB"
    other, records = bench.fill(keys, 100)
    for name in bench.peers:
        turns = TURNS if name == bench.peers[0] else 1
        yield peer_row(name, [bench.peer(name, other, records) for _ in range(turns)], speed)
    bench.remove(other)


def every_second(bench: Bench, worker: WorkerProcess, keys: int) -> Iterator[Row]:
    address, topic = bench.kafka.address, worker.topics.input
    fleet.send(address, topic, keys, SETTLE_SECONDS * keys, keys)
    before, started = worker.metrics(), time.perf_counter()
    fleet.send(address, topic, keys, STEADY_SECONDS * keys, keys)
    after, seconds = worker.metrics(), time.perf_counter() - started

    def rate(metric: str) -> float:
        return float(after[metric] - before[metric]) / seconds

    result = (
        f"{round(rate(READINGS), -3):,.0f}/s; {rate(CPU):.2f} cores; "
        f"{after['wwkde_behind_seconds']:.1f} s behind; {peak_megabytes(worker):,.0f} MB at most"
    )
    yield "", "Then 1 reading/s of each", result
    snapshots, changelog = (rate(f"wwkde_{name}_bytes_total") for name in ("snapshot", "changelog"))
    age = after["wwkde_snapshot_age_seconds"]
    yield "", "Its snapshots", f"{snapshots / 1e6:.1f} MB/s; the longest wait is {age:.0f} s"
    yield "", "Its changelog", f"{changelog / 1e6:.1f} MB/s"


def move(bench: Bench) -> Iterator[Row]:
    keys, app_id = MOST, app_that_knows(bench, MOST)[0]
    with bench.worker(app_id) as first:
        started = time.perf_counter()
        wait_until(lambda: _has_keys(first, keys, keys), "the recovery", 1800)
        load = "The same keys, in four shards"
        yield load, "From launch on its own disk to ready", f"{time.perf_counter() - started:.0f} s"
        with bench.worker(app_id, disk="-other") as second:
            wait_until(lambda: first.metrics()["wwkde_keys"] < keys, "the rebalance", 300)
            started = time.perf_counter()
            wait_until(lambda: _has_keys(second, 0.4 * keys, 0.6 * keys), "the move", 1800)
            seconds = time.perf_counter() - started
            yield "", "Two shards move to a new worker", f"{seconds:.0f} s with no owner"


def latency(bench: Bench) -> Iterator[Row]:
    app_id, full = app_that_knows(bench, FEW)
    rate, seconds, waits = full.rate / 2, 20, []
    with bench.worker(app_id) as worker:
        worker.wait_ready()
        consumer = Consumer(bench.kafka.config | {"group.id": f"{app_id}-latency"})
        places = [TopicPartition(worker.topics.density, number) for number in range(PARTITIONS)]
        for place in places:
            place.offset = consumer.get_watermark_offsets(place, 30)[1]
        consumer.assign(places)
        arguments = (bench.kafka.address, worker.topics.input, FEW, rate, seconds)
        sender = multiprocessing.get_context("spawn").Process(target=paced.send, args=arguments)
        sender.start()
        batch_size = RuntimeSettings().batch_size
        while (message := consumer.poll(2)) or sender.is_alive():
            # A snapshot's timestamp is its last reading's, which the producer set from this clock.
            if message and (fields := orjson.loads(message.value()))["n"] % batch_size == 0:
                waits.append(time.time() - fields["timestamp"] / 1000)
        consumer.close()
        assert sender.exitcode == 0
    p50, p99 = np.quantile(waits, [0.5, 0.99])
    load = f"100 keys at half of full load ({round(rate, -3):,.0f}/s)"
    result = f"p99 {p99:.2f} s; median {p50:.2f} s; {len(waits):,} batches"
    yield load, "A batch's last reading to its snapshot", result


def _has_keys(worker: WorkerProcess, least: float, most: float) -> bool:
    assert worker.poll() is None, worker.output
    return bool(least <= worker.metrics()["wwkde_keys"] <= most)


def _ends(bench: Bench, topic: str) -> list[int]:
    consumer = Consumer(bench.kafka.config | {"group.id": "bench-ends"})
    try:
        places = (TopicPartition(topic, number) for number in range(PARTITIONS))
        return [consumer.get_watermark_offsets(place, 30)[1] for place in places]
    finally:
        consumer.close()


def _sizes(bench: Bench, topic: str, starts: list[int], ends: list[int]) -> list[int]:
    """Of each record's key and value, before compression."""
    options = {"group.id": "bench-sizes", "enable.partition.eof": True}
    consumer, sizes, unread = Consumer(bench.kafka.config | options), [], set(range(PARTITIONS))
    consumer.assign([TopicPartition(topic, *place) for place in enumerate(starts)])
    while unread:
        for message in consumer.consume(1000, 0.1):
            if error := message.error():
                assert error.code() == KafkaError._PARTITION_EOF, error
                unread.discard(message.partition())
            elif message.offset() < ends[message.partition()]:
                sizes.append(len(message.key() or b"") + len(message.value() or b""))
    consumer.close()
    return sizes
