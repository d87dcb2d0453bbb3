"""Chooses the stretches of the axis that show a density best.

One range from the least value to the greatest would squeeze the bulk into a pixel as soon as a
sensor sent a sentinel or jumped. So the axis breaks at wide gaps, and leaves out stray values.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wwkde_core import Density

Range = tuple[float, float]

# Equally likely points stand in for the density, from its 0.1% quantile to its 99.9%.
_LEVELS = (np.arange(500) + 0.5) / 500
_LEAST_POINTS = 5
_MOST_RANGES = 4
_MOST_GAPS = 16
# Keeps every sum and difference below finite.
_LIMIT = 1e306


def plotted_ranges(density: Density) -> list[Range]:
    """One to four ascending ranges, each of positive width."""
    points = np.clip(density.quantile(_LEVELS), -_LIMIT, _LIMIT)
    clusters = [cluster for cluster in _split_at_gaps(points) if len(cluster) >= _LEAST_POINTS]
    heaviest = sorted(clusters, key=len, reverse=True)[:_MOST_RANGES]
    spans = sorted(_without_long_tails(cluster, density) for cluster in heaviest)
    widest = max(high - low for low, high in spans)
    nearest = min((after[0] - before[1] for before, after in pairwise(spans)), default=np.inf)
    ranges = []
    for low, high in spans:
        margin = min(0.12 * (high - low or widest or abs(low) or 8), nearest / 3)
        margin = max(margin, 4 * float(np.spacing(max(abs(low), abs(high)))))
        ranges.append((low - margin, high + margin))
    return ranges


def _split_at_gaps(points: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """Cuts at as many gaps as are each far wider than all that then remains."""
    gaps = np.diff(points)
    order = np.argsort(gaps)
    ascending = gaps[order]
    remainder = np.cumsum(ascending)
    for first_cut in range(len(gaps) - _MOST_GAPS, len(gaps)):
        if 0 < 2 * remainder[first_cut - 1] < ascending[first_cut]:
            return np.split(points, np.sort(order[first_cut:]) + 1)
    return [points]


def _without_long_tails(cluster: NDArray[np.float64], density: Density) -> Range:
    tail = len(cluster) // 20
    low, high = float(cluster[tail]), float(cluster[-1 - tail])
    reach = 1.5 * (high - low) or np.inf
    heavy_atoms = density.atoms[density.atom_masses >= _LEAST_POINTS / len(_LEVELS)]
    near = (cluster >= low - reach) & (cluster <= high + reach)
    kept = cluster[near | np.isin(cluster, heavy_atoms)]
    return float(kept[0]), float(kept[-1])
