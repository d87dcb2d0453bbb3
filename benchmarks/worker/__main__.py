"""python -m benchmarks.worker [LOAD ...]. Needs Linux, and the machine to itself."""

import argparse
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

from benchmarks.worker import loads
from tests.support import Cluster, KafkaBroker

LOADS = {
    "few-keys": loads.few_keys,
    "latency": loads.latency,
    "unkeyed": loads.unkeyed,
    "many-keys": loads.many_keys,
    "steady": loads.steady,
    "memory": loads.memory,
}
QUIX = "quixstreams==3.28.1"
QUIX_ENVIRONMENT = Path(__file__).parents[2] / ".cache" / "quix"


def install_quix() -> Path | None:
    """It pins another confluent-kafka than wwkde's."""
    python = QUIX_ENVIRONMENT / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", QUIX_ENVIRONMENT], check=True)
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", QUIX]
    return None if subprocess.run(install, stdout=sys.stderr, check=False).returncode else python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loads", nargs="*", help=f"of {', '.join(LOADS)}; default: all")
    parser.add_argument("--broker", help="a running Kafka to use; default: start one")
    parser.add_argument("--readings-per-key", type=int, help="the size of each backlog")
    options = parser.parse_args()
    if unknown := set(options.loads) - set(LOADS):
        parser.error(f"no such load: {unknown.pop()}")
    chosen = options.loads or list(LOADS)
    quix = install_quix() if {"few-keys", "many-keys"} & set(chosen) else None
    broker = (
        nullcontext(Cluster(options.broker)) if options.broker else KafkaBroker(full_speed=True)
    )
    with broker as kafka, tempfile.TemporaryDirectory() as folder:
        bench = loads.Bench(kafka, Path(folder), quix, options.readings_per_key)
        print("| Load | Measure | Result | Target |\n| --- | --- | --- | --- |")
        for name in chosen:
            for row in LOADS[name](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
