"""OnlineDensity's speed against that of the release: python -m benchmarks.release.

Each runs in a process of its own, and they take turns. Needs the git history.
"""

import json
import os
import subprocess
import sys

from benchmarks.speed import STREAMS, rounded
from tests.release.checkout import ROOT, Release

TURNS = 5
TIMING = """
import json, sys
sys.path.append(sys.argv[1])  # For the benchmarks, and after the packages that are timed.
from benchmarks.speed import STREAMS, own_rates
print(json.dumps({name: own_rates(name) for name in STREAMS}))
"""


def rates(variables):
    command = [sys.executable, "-P", "-c", TIMING, ROOT]
    return json.loads(subprocess.check_output(command, env=os.environ | variables))


def main():
    release = Release()
    turns = [(rates({}), rates(release.env)) for _ in range(TURNS)]
    print(
        "| Stream | Readings a call | Readings/s | The release's | Ratio |\n" + "| --- " * 5 + "|"
    )
    for name in STREAMS:
        for call in turns[0][0][name]:
            own, theirs = (max(turn[side][name][call] for turn in turns) for side in (0, 1))
            print(f"| {name} | {call} | {rounded(own)} | {rounded(theirs)} | {own / theirs:.2f}× |")


if __name__ == "__main__":
    main()
