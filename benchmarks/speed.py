"""OnlineDensity's speed on one core, a selection after every call: python -m benchmarks.speed."""

import math
import sys
import time

import numpy as np
from datasketches import kll_doubles_sketch, kll_floats_sketch

from benchmarks.densities import DENSITIES
from wwkde_core import OnlineDensity

REPEATS = 5
LARGEST_STATE = 48 * 1024
# The quickest to fit and the slowest: a skewed density is tried on two axes.
STREAMS = ("f1", "lognormal")


class LiteralUpdate:
    """The paper's recursion with K7, one reading at a time, on 40 rows of 100 points."""

    def __init__(self):
        self.gammas, self.grid = np.linspace(0, 0.5, 41)[1:, None], np.linspace(-5, 5, 100)
        self.table, self.n = np.zeros((40, 100)), 0

    def update(self, values):
        for value in values:
            self.n += 1
            bandwidths = self.n**-self.gammas
            exponent = -(((value - self.grid) / bandwidths) ** 2) / 2
            kernel = sum(
                weight / math.sqrt(2 * math.pi * j) * np.exp(exponent / j)
                for j, weight in enumerate((4, -6, 4, -1), start=1)
            )
            self.table += (kernel / bandwidths - self.table) / self.n


def selecting(estimator):
    def step(values):
        estimator.update(values)
        estimator.density()

    return step


def rate(new_step, calls, repeats=REPEATS):
    """Readings a second of CPU time: the best of several runs, each on a new state."""
    best = math.inf
    for _ in range(repeats):
        step, start = new_step(), time.process_time()
        for values in calls:
            step(values)
        best = min(best, time.process_time() - start)
    return np.size(calls) / best


def rounded(number):
    """To two digits, which is as far as runs agree."""
    number = float(f"{number:.2g}")
    return f"{number / 1e6:g} million" if number >= 1e6 else f"{number:,g}"


def calls_of(name):
    values = DENSITIES[name].sample(2**20, seed=1)
    return values.reshape(-1, 65_536), values[: 2**18].reshape(-1, 256), values[:20_000].tolist()


def ways_to_call(name):
    """The arguments of `rate`, by the readings of a call."""
    large, small, singles = calls_of(name)
    return {
        "65,536": (lambda: selecting(OnlineDensity()), large),
        "256": (lambda: selecting(OnlineDensity()), small),
        "1": (lambda: selecting(OnlineDensity()), singles[:3_000]),
        "1, no selection": (lambda: OnlineDensity().update, singles),
    }


def compare(name):
    """Prints one stream's rows, and returns whether it met the targets."""
    large, small, _ = calls_of(name)
    kll = max(
        rate(lambda: kll_doubles_sketch(200).update, large),
        rate(lambda: kll_floats_sketch(200).update, large.astype(np.float32)),
    )
    literal = rate(lambda: LiteralUpdate().update, small[:8])
    peers = [("KLL", kll, 1), *(("literal", literal, target) for target in (150, 0, 0))]
    ways = zip(ways_to_call(name).items(), peers, strict=True)
    rows = [(call, rate(*way), *peer) for (call, way), peer in ways]
    for call, own, peer, theirs, _ in rows:
        cells = [
            name,
            call,
            rounded(own),
            f"{peer}: {rounded(theirs)}",
            f"{rounded(own / theirs)}×",
        ]
        print("|", " | ".join(cells), "|")
    return all(own >= target * theirs for _, own, _, theirs, target in rows)


def cost_by_age(name):
    """Prints the cost of a call at each n, and returns whether the state stayed small."""
    known, estimator, draw = DENSITIES[name], OnlineDensity(), np.random.default_rng(2)
    sizes = []
    for n in (10**4, 10**6, 10**8):
        while estimator.n < n:
            estimator.update(known.sample(min(n - estimator.n, 10**6), draw))
        state, cells = estimator.to_bytes(), [name, f"{n:,}"]
        for size, calls in ((256, 16), (65_536, 2)):
            batches = known.sample(size * calls, draw).reshape(calls, size)
            speed = rate(lambda s=state: selecting(OnlineDensity.from_bytes(s)), batches)
            cells.append(f"{size / speed * 1e6:,.0f}")
        sizes.append(len(state))
        print("|", " | ".join(cells), f"| {len(state):,} |")
    return max(sizes) <= LARGEST_STATE


def main():
    print("| Stream | Readings a call | Readings/s | Peer's readings/s | Ratio |")
    print("| --- " * 5 + "|")
    met = [compare(name) for name in STREAMS]
    print("\n| Stream | n | µs a call of 256 | µs a call of 65,536 | State, bytes |")
    print("| --- " * 5 + "|")
    met += [cost_by_age(name) for name in STREAMS]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
