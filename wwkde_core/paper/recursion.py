"""The recursion of section 4.3, which every estimator of the paper shares."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.paper import checks, kernels
from wwkde_core.paper.kernels import Array
from wwkde_core.settings import EstimatorSettings

# Kernel values computed at once. This bounds a call's memory, and keeps the work in cache.
_BLOCK_CELLS = 2**15


def block_length(cells_per_reading: int) -> int:
    return max(1, _BLOCK_CELLS // cells_per_reading)


def squared_norm(functions: Array, grid: Array) -> Array:
    """‖·‖₂² along the last axis, as a Riemann sum: on an even grid, the step times Σ f(x)²."""
    return np.asarray(np.square(functions) @ np.gradient(grid))


def updated_mean(mean: Array, n: int, added_sum: Array, added: int) -> Array:
    """F_{n+b} = n/(n+b) F_n + 1/(n+b) Σ_k K_{h_k}(X_k − x): b steps of the recursion in one."""
    return (n * mean + added_sum) / (n + added)


class CandidateTable(ABC):
    """M kernel estimates at K points, updated recursively, and a criterion to choose one by."""

    def __init__(self, grid: ArrayLike, candidate_count: int, kernel_order: int) -> None:
        self._grid = checks.increasing_grid(grid)
        self._order = int(EstimatorSettings(kernel_order=kernel_order).kernel_order)
        self._table = np.zeros((candidate_count, len(self._grid)))
        self._n = 0

    @property
    def n(self) -> int:
        """The number of readings so far."""
        return self._n

    @property
    def grid(self) -> Array:
        """The K points at which the density is estimated."""
        return self._grid.copy()

    @property
    def table(self) -> Array:
        """A copy of F_n: a row for each candidate, in the order given, and a column per point."""
        return self._table.copy()

    @property
    def estimate(self) -> Array:
        """The selected row of the table. Kernels above order 1 can make it negative in places."""
        return self._table[self._selected_row(), :].copy()

    def update(self, values: ArrayLike) -> None:
        """Add a number or an array of them, in order. Readings off the grid count too.

        Raises ValueError, and changes nothing, unless every value is a finite real number.
        """
        readings = checks.finite_vector("values", values)
        while len(readings):
            length = self._block_length()
            block, readings = readings[:length], readings[length:]
            k = self._n + np.arange(1.0, len(block) + 1)
            self._add_block(kernels.squared_gaps(block, self._grid), self._bandwidths_at(k))

    def criterion(self) -> Array:
        """The value to minimise, for each candidate. Raises ValueError before any reading."""
        self._require_readings()
        return self._criterion()

    @abstractmethod
    def _criterion(self) -> Array: ...

    @abstractmethod
    def _bandwidths_at(self, k: Array) -> Array:
        """h_k, as candidates × readings."""

    def _add_block(self, gaps: Array, h: Array) -> None:
        sums = kernels.kernel_sums(self._order, gaps, h)
        self._table = updated_mean(self._table, self._n, sums, len(gaps))
        self._n += len(gaps)

    def _block_length(self) -> int:
        return block_length(self._table.size)

    def _require_readings(self) -> None:
        if self._n == 0:
            raise ValueError("there are no readings to select on yet: call update() first")

    def _selected_row(self) -> int:
        return int(self.criterion().argmin())


class GammaTable(CandidateTable):
    """Wolverton-Wagner estimates, equation (1), whose candidates are h_k(γ) = scale · k^−γ."""

    def __init__(self, grid: ArrayLike, gammas: ArrayLike, kernel_order: int, scale: float) -> None:
        self._gammas = checks.candidates("gammas", gammas, 0, 1)
        self._scale = checks.positive("scale", scale)
        super().__init__(grid, len(self._gammas), kernel_order)

    @property
    def gammas(self) -> Array:
        """Γ: the γ of each row of the table."""
        return self._gammas.copy()

    @property
    def gamma(self) -> float:
        """The γ that minimises the criterion; the first of them, in a tie."""
        return float(self._gammas[self._selected_row()])

    @property
    def bandwidth(self) -> float:
        """h_n at the selected γ: the latest reading's bandwidth, in the readings' unit."""
        return float(self._scale * self._n**-self.gamma)

    @property
    def beta(self) -> float:
        """β = (1/γ − 1)/2, the regularity for which the selected γ is optimal (Corollary 2.6).

        Only a rough guide. The paper warns that the selected γ converges very slowly, if at all
        (section 4.3). It also depends on `scale`, and a kernel cannot show a regularity beyond
        its order. Infinite at γ = 0.
        """
        gamma = self.gamma
        return (1 / gamma - 1) / 2 if gamma else float("inf")

    def _bandwidths_at(self, k: Array) -> Array:
        return self._scale * k ** -self._gammas[:, None]
