"""How section 4.2 draws a sample, selects a candidate and measures its error."""

import zlib
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.densities import DENSITIES
from benchmarks.paper.spectral import BANDWIDTHS, GAMMAS
from wwkde_core.paper import ParzenRosenblatt, WolvertonWagner, normal_reference_bandwidth
from wwkde_core.paper.kernels import Array
from wwkde_core.paper.lmr import lmr_criterion
from wwkde_core.paper.recursion import squared_norm

POINTS = 100
FACTORS = (1, 2)


class Run(NamedTuple):
    """One repetition. Its fields seed its sample, so results do not depend on scheduling."""

    experiment: str
    density: str
    n: int
    repetition: int

    def sample(self) -> Array:
        names = zlib.crc32(f"{self.experiment} {self.density}".encode())
        return DENSITIES[self.density].sample(self.n, [names, self.n, self.repetition])

    def error(self, estimates: Array, grid: Array) -> Array:
        """100 × the integrated squared error of each estimate, the unit of Tables 1 and 3."""
        return 100 * squared_norm(estimates - DENSITIES[self.density].pdf(grid), grid)


def grid_over(readings: Array) -> Array:
    """x_l = a + l (b − a) / P for l = 1 … P, where [a, b] is the range of the readings."""
    return np.linspace(readings.min(), readings.max(), POINTS + 1)[1:]


def select_gamma(table: Array, grid: Array, order: int, n: int, factor: float) -> int:
    """The row that WolvertonWagner would select from this table over GAMMAS."""
    penalty = factor * _penalty(WolvertonWagner, order, n)
    return int(lmr_criterion(table, grid, len(GAMMAS) - 1, penalty).argmin())


def select_bandwidth(table: Array, grid: Array, order: int, n: int, factor: float) -> int:
    """The row that ParzenRosenblatt would select from this table over BANDWIDTHS."""
    penalty = factor * _penalty(ParzenRosenblatt, order, n)
    return int(lmr_criterion(table, grid, 0, penalty).argmin())


def normal_reference_estimate(readings: Array, grid: Array) -> Array:
    estimator = ParzenRosenblatt(grid, [normal_reference_bandwidth(readings)], kernel_order=1)
    estimator.update(readings)
    return estimator.estimate


@cache
def _penalty(kind: type[WolvertonWagner | ParzenRosenblatt], order: int, n: int) -> Array:
    # A penalty depends on the number of readings alone, so any readings and grid will do.
    estimator = kind([0, 1], GAMMAS if kind is WolvertonWagner else BANDWIDTHS, order)
    estimator.update(np.zeros(n))
    return estimator.penalty()
