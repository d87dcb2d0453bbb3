"""OnlineDensity's speed against that of the release: python -m benchmarks.release.

Each has a process, and they take short turns on one core, since a shared machine's speed drifts.
Needs Linux and the git history.
"""

import os
import statistics
import subprocess
import sys

from benchmarks.speed import STREAMS, ways_to_call
from tests.release.checkout import ROOT, Release

TURNS = 41
TIMER = """
import sys, wwkde_core
sys.path.insert(0, sys.argv[1])  # For today's benchmarks, once the package to time is in.
from benchmarks.speed import STREAMS, rate, ways_to_call
ways = {name: ways_to_call(name) for name in STREAMS}
for line in sys.stdin:
    name, call = line.strip().split("/")
    new_step, calls = ways[name][call]
    print(rate(new_step, calls[: max(len(calls) // 4, 16)], repeats=1), flush=True)
"""


def start(variables):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", "-c", TIMER, ROOT]
    return subprocess.Popen(command, env=os.environ | variables, **pipes)


def rate_in(timer, name, call):
    print(f"{name}/{call}", file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print("| Stream | Readings a call | Rate / the release's, median |\n| --- | --- | --- |")
    with start({}) as own, start(Release().env) as theirs:
        for name in STREAMS:
            for call in ways_to_call(name):
                turns = range(TURNS)
                ratios = [rate_in(own, name, call) / rate_in(theirs, name, call) for _ in turns]
                print(f"| {name} | {call} | {statistics.median(ratios):.2f}× |")


if __name__ == "__main__":
    main()
