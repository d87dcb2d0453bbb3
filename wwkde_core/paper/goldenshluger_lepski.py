"""Goldenshluger-Lepski selection for the Wolverton-Wagner estimator (section 3)."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.paper import checks, kernels
from wwkde_core.paper.kernels import Array
from wwkde_core.paper.recursion import GammaTable, squared_norm, updated_mean

# Calibrated by `python -m benchmarks.paper.calibration`.
DEFAULT_UPSILON = 0.6


def variance_term(order: int, n: int, mean_inverse_h: Array, upsilon: float) -> Array:
    """V_n(γ) = υ ‖K‖₂² ‖K‖₁² / (n 𝔥_n(γ)), where 1/𝔥_n(γ) is the mean of 1/h_k(γ)."""
    norms = kernels.squared_l2_norm(order) * kernels.l1_norm(order) ** 2
    return upsilon * norms / n * mean_inverse_h


def bias_term(distances: Array, variance: Array) -> Array:
    """A_n(γ) = sup_γ' (‖f_γ' − f_{γ,γ'}‖₂² − V_n(γ'))₊, from those norms as γ × γ'."""
    return np.asarray(np.maximum(distances - variance, 0).max(axis=1))


class GoldenshlugerLepski(GammaTable):
    """WolvertonWagner's table, with γ selected by minimising A_n(γ) + V_n(γ), problem (5).

    Beside F_n it keeps f_{γ,γ'} for every pair of candidates, so memory and the time for a
    reading grow as M² K.

    upsilon: the constant υ of V_n; a larger one smooths more. The default is calibrated by
        simulation, and is far below the 24 that the paper's proof needs.
    The other arguments are WolvertonWagner's.
    """

    def __init__(
        self,
        grid: ArrayLike,
        gammas: ArrayLike,
        kernel_order: int = 7,
        scale: float = 1.0,
        *,
        upsilon: float = DEFAULT_UPSILON,
    ) -> None:
        super().__init__(grid, gammas, kernel_order, scale)
        self._upsilon = checks.positive("upsilon", upsilon)
        self._mean_inverse_h = np.zeros(len(self._gammas))
        # f_{γ,γ'} is symmetric, so entry i holds the pairs (i, i), (i, i + 1), ... alone.
        self._pairs = [np.zeros_like(self._table[row:]) for row in range(len(self._gammas))]

    @staticmethod
    def candidates(n: int) -> Array:
        """Γ_n = {√(i / [log n]) : i = 1 … [log n]}, the example (6) for a sample of size n.

        It meets the theory's assumptions, but its least γ is above 0.2 until n passes 10¹⁰, so
        it undersmooths most densities. An even spread from 0 to 0.5 does better.
        """
        if not isinstance(n, Integral) or n < 3:
            raise ValueError(f"n must be a whole number, at least 3, not {n!r}")
        count = int(math.log(n))
        return np.sqrt(np.arange(1, count + 1) / count)

    def _add_block(self, gaps: Array, h: Array) -> None:
        n, added = self._n, len(gaps)
        self._pairs = [
            updated_mean(pairs, n, kernels.convolution_sums(self._order, gaps, h[i:], h[i]), added)
            for i, pairs in enumerate(self._pairs)
        ]
        self._mean_inverse_h = updated_mean(self._mean_inverse_h, n, (1 / h).sum(axis=1), added)
        super()._add_block(gaps, h)

    def _criterion(self) -> Array:
        distances = np.empty((len(self._gammas), len(self._gammas)))
        for i, pairs in enumerate(self._pairs):
            distances[i, i:] = squared_norm(self._table[i:] - pairs, self._grid)
            distances[i:, i] = squared_norm(self._table[i] - pairs, self._grid)
        variance = variance_term(self._order, self._n, self._mean_inverse_h, self._upsilon)
        return bias_term(distances, variance) + variance
