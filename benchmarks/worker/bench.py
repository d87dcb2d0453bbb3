"""Fills topics, and times the worker and its peers on them."""

import functools
import re
import shutil
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.worker import fleet
from tests.support import WWKDE, Cluster, WorkerProcess, topics_of, wait_until

READINGS, CPU = "wwkde_readings_total", "process_cpu_seconds_total"
PARTITIONS = 4
WARM_UP = 500_000
PEERS = {
    "counter": "Kafka Streams, a counter a key",
    "kll": "Kafka Streams, a KLL sketch a key",
    "quix": "Quix Streams, a counter a key",
    "faust": "Stock Faust, doing nothing",
    "bare": "Bare confluent-kafka, doing nothing",
}
QUIX = "quixstreams==3.28.1"
HERE = Path(__file__).parent
CACHE = HERE.parents[1] / ".cache"


class Speed(NamedTuple):
    rate: float  # Readings a second.
    cpu: float  # Seconds a reading.
    megabytes: float = 0

    def __str__(self) -> str:
        memory = f"; {self.megabytes:,.0f} MB at most" if self.megabytes else ""
        return f"{float(f'{self.rate:.3g}'):,.0f}/s; {self.cpu * 1e6:.2f} µs of CPU each{memory}"


@dataclass
class Bench:
    """`scale` multiplies the length of every backlog."""

    kafka: Cluster
    folder: Path
    peers: list[str]
    scale: float
    # By count of keys: the app that has learned a backlog, and how fast it did.
    learned: dict[int, tuple[str, Speed]] = field(default_factory=dict)

    def worker(
        self, app_id: str, *flags: str, disk: str = "", core: int | None = None
    ) -> WorkerProcess:
        command = None if core is None else ["taskset", "-c", str(core), *WWKDE, "worker"]
        folder = self.folder / (app_id + disk)
        return WorkerProcess(self.kafka.address, app_id, folder, *flags, command=command)

    def fill(self, keys: int, rounds: int, app_id: str = "", **options: Any) -> tuple[str, int]:
        """Adds to an app's input, or to a new app's. Returns its id and the count of records."""
        if not app_id:
            app_id = new_app_id()
            self.kafka.create_topic(topics_of(app_id).input, PARTITIONS)
        records = keys * max(round(rounds * self.scale), 1)
        fleet.send(self.kafka.address, topics_of(app_id).input, keys, records, **options)
        return app_id, records

    def learn(self, app_id: str, readings: int, *flags: str) -> Speed:
        """From the end of a warm-up like Kafka Streams' to the commit of the last reading."""
        with self.worker(app_id, *flags) as worker:
            wait_for_readings([worker], min(readings // 5, WARM_UP))
            speed = time_readings(worker, readings)
            worker.stop()
        return speed

    def peer(self, name: str, app_id: str, records: int) -> Speed | None:
        """None if it could not be installed."""
        if not (program := _program(name)):
            return None
        topic, folder = topics_of(app_id).input, self.folder / f"{name}-{uuid.uuid4().hex}"
        command = [*program, name, self.kafka.address, topic, str(records), folder]
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=600, check=True)
        return Speed(*map(float, done.stdout.split()[-2:]))

    def remove(self, app_id: str) -> None:
        for topic in self.kafka.topics():
            if topic.startswith(app_id):
                self.kafka.delete_topic(topic)
        for folder in self.folder.glob(f"{app_id}*/"):
            shutil.rmtree(folder)


def new_app_id() -> str:
    return f"bench-{uuid.uuid4().hex[:8]}"


def wait_for_readings(workers: list[WorkerProcess], readings: float) -> None:
    def reached() -> bool:
        for worker in workers:
            assert worker.poll() is None, worker.output
        return bool(sum(worker.metrics()[READINGS] for worker in workers) >= readings)

    wait_until(reached, "the readings", timeout=3600, interval=0.2)


def time_readings(worker: WorkerProcess, total: int) -> Speed:
    """From now until it has committed that many since its start."""
    before, started = worker.metrics(), time.perf_counter()
    wait_for_readings([worker], total)
    seconds, count = time.perf_counter() - started, max(total - before[READINGS], 1)
    cpu = worker.metrics()[CPU] - before[CPU]
    return Speed(count / seconds, cpu / count, peak_megabytes(worker))


def peak_megabytes(worker: WorkerProcess) -> float:
    status = Path(f"/proc/{worker.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


@functools.cache
def _program(name: str) -> list[Any] | None:
    if name in ("counter", "kll"):
        jars = CACHE / "streams"
        fetch = ["mvn", "-B", "-q", "-f", HERE / "pom.xml", "dependency:copy-dependencies"]
        is_there = _succeeds(*fetch, f"-DoutputDirectory={jars}")
        return ["java", "-cp", f"{jars}/*", HERE / "StreamsPeer.java"] if is_there else None
    python = Path(sys.executable)
    if name == "quix":  # It pins another confluent-kafka than wwkde's.
        python = CACHE / "quix" / "bin" / "python"
        install = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check", QUIX)
        is_there = python.exists() or _succeeds(sys.executable, "-m", "venv", python.parents[1])
        if not (is_there and _succeeds(python, *install)):
            return None
    return [python, HERE / "peers.py"]


def _succeeds(*command: Any) -> bool:
    try:
        return not subprocess.run(command, stdout=sys.stderr, check=False).returncode
    except FileNotFoundError:
        return False
