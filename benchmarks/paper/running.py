"""What the two simulations' commands share: arguments, worker processes and progress."""

import argparse
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import track

from benchmarks.paper.protocol import Run

Result = TypeVar("Result")


def argument_parser(module: str, description: str | None, runs: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument(
        "--runs", type=_at_least(2), default=runs, help="runs for each cell (default: %(default)s)"
    )
    parser.add_argument(
        "--jobs",
        type=_at_least(1),
        default=min(os.cpu_count() or 1, 8),
        help="worker processes; results do not depend on it (default: %(default)s)",
    )
    return parser


def run_all(
    label: str, simulate: Callable[[Run], Result], runs: Sequence[Run], jobs: int
) -> list[Result]:
    """Results in the order of `runs`. Shows a bar on a terminal, and a line a tenth elsewhere."""
    # The workers fill the cores already. They read these as they import NumPy.
    for library in "OMP", "OPENBLAS", "MKL":
        os.environ[f"{library}_NUM_THREADS"] = "1"
    console = Console(stderr=True)
    results = []
    # Ctrl-C reaches this process alone, which then ends the workers.
    ignore_interrupt = (signal.SIGINT, signal.SIG_IGN)
    with multiprocessing.get_context("spawn").Pool(jobs, signal.signal, ignore_interrupt) as pool:
        finished = pool.imap(simulate, runs, chunksize=5)
        quiet = not console.is_terminal
        for result in track(finished, label, len(runs), console=console, disable=quiet):
            results.append(result)
            if quiet and len(results) * 10 % len(runs) < 10:
                print(f"{label}: {len(results)} of {len(runs)} runs", file=sys.stderr)
    return results


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _at_least(lowest: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < lowest:
            raise argparse.ArgumentTypeError(f"must be at least {lowest}")
        return int(text)

    return count
