"""Lacour-Massart-Rivoirard selection (section 4), for recursive and for fixed bandwidths."""

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.paper import checks, kernels
from wwkde_core.paper.kernels import Array
from wwkde_core.paper.recursion import CandidateTable, GammaTable, squared_norm
from wwkde_core.settings import EstimatorSettings


def lmr_criterion(table: Array, grid: Array, narrowest: int, penalty: Array) -> Array:
    """Crit = ‖F_n(candidate) − F_n(narrowest candidate)‖₂² + pen(candidate)."""
    return squared_norm(table - table[narrowest], grid) + penalty


class WolvertonWagner(GammaTable):
    """The paper's estimator: F_n for every γ on the caller's grid, with γ̃ selected by LMR.

    grid: K increasing points. The criterion's norm is summed over them, so they should cover
        the readings and be no further apart than the smallest bandwidth, h_n(γ_max).
    gammas: the M candidates, in [0, 1]. The paper takes 40 from 0 to 0.5.
    kernel_order: 1, 3, 5 or 7.
    scale: h_k = scale · k^−γ, in the readings' unit. The paper takes 1.
    penalty_factor: multiplies pen(γ). 1 is the printed formula; 2 reproduces the paper's tables.
    freeze_after: select γ̃ on this many readings, then keep and update its row alone (section 4.3).

    >>> paper = WolvertonWagner(np.linspace(-4, 4, 200), np.linspace(0, 0.5, 40))
    >>> paper.update(np.random.default_rng(0).normal(size=500))
    >>> paper.table.shape, paper.criterion().shape, paper.estimate.shape
    ((40, 200), (40,), (200,))

    F. Comte and N. Marie, "Bandwidth Selection for the Wolverton-Wagner Estimator",
    arXiv:1902.00734.
    """

    def __init__(
        self,
        grid: ArrayLike,
        gammas: ArrayLike,
        kernel_order: int = 7,
        scale: float = 1.0,
        penalty_factor: float = 1.0,
        *,
        freeze_after: int | None = None,
    ) -> None:
        super().__init__(grid, gammas, kernel_order, scale)
        self._penalty_factor = checks.positive("penalty_factor", penalty_factor)
        self._freeze_after = EstimatorSettings(freeze_after=freeze_after).freeze_after
        self._gamma_max_row = int(self._gammas.argmax())
        self._inner_product_sums = np.zeros(len(self._gammas))

    @property
    def frozen(self) -> bool:
        """Whether γ̃ is fixed. `table` and `gammas` then hold its row alone."""
        return self._freeze_after is not None and self._n >= self._freeze_after

    def penalty(self) -> Array:
        """penalty_factor · pen(γ), where pen(γ) = (2/n²) Σ_k ⟨K_{h_k(γ_max)}, K_{h_k(γ)}⟩.

        Like criterion(), raises ValueError before the first reading and once γ̃ is frozen.
        """
        self._require_readings()
        if self.frozen:
            raise ValueError(
                f"gamma was frozen after {self._freeze_after} readings, "
                "so the other candidates and their criterion are no longer kept"
            )
        return self._penalty()

    def _penalty(self) -> Array:
        return self._penalty_factor * 2 / self._n**2 * self._inner_product_sums

    def _criterion(self) -> Array:
        return lmr_criterion(self._table, self._grid, self._gamma_max_row, self.penalty())

    def _selected_row(self) -> int:
        return 0 if self.frozen else super()._selected_row()

    def _block_length(self) -> int:
        if self._freeze_after is None or self.frozen:
            return super()._block_length()
        return min(super()._block_length(), self._freeze_after - self._n)

    def _add_block(self, gaps: Array, h: Array) -> None:
        if not self.frozen:
            products = kernels.inner_product(self._order, h[self._gamma_max_row], h)
            self._inner_product_sums += products.sum(axis=1)
        super()._add_block(gaps, h)
        if self._n == self._freeze_after:
            criterion = lmr_criterion(self._table, self._grid, self._gamma_max_row, self._penalty())
            kept = [int(criterion.argmin())]
            self._table, self._gammas = self._table[kept], self._gammas[kept]


class ParzenRosenblatt(CandidateTable):
    """The usual kernel estimator: one bandwidth for all readings, selected by the original LMR.

    Crit(h) = ‖f_h − f_{h_min}‖₂² + penalty_factor · (2/n) ⟨K_{h_min}, K_h⟩.

    bandwidths: the M candidates, in the readings' unit. The paper takes 1/40, 2/40, …, 1.
    The other arguments are WolvertonWagner's.
    """

    def __init__(
        self,
        grid: ArrayLike,
        bandwidths: ArrayLike,
        kernel_order: int = 7,
        *,
        penalty_factor: float = 1.0,
    ) -> None:
        self._h = checks.candidates("bandwidths", bandwidths, checks.SMALLEST, checks.LARGEST)
        self._penalty_factor = checks.positive("penalty_factor", penalty_factor)
        super().__init__(grid, len(self._h), kernel_order)

    @property
    def bandwidths(self) -> Array:
        """The bandwidth of each row of the table."""
        return self._h.copy()

    @property
    def bandwidth(self) -> float:
        """The bandwidth that minimises the criterion."""
        return float(self._h[self._selected_row()])

    def penalty(self) -> Array:
        """penalty_factor · (2/n) ⟨K_{h_min}, K_h⟩. Raises ValueError before the first reading."""
        self._require_readings()
        products = kernels.inner_product(self._order, self._h.min(keepdims=True), self._h)
        return self._penalty_factor * 2 / self._n * products

    def _criterion(self) -> Array:
        return lmr_criterion(self._table, self._grid, int(self._h.argmin()), self.penalty())

    def _bandwidths_at(self, k: Array) -> Array:
        return np.broadcast_to(self._h[:, None], (len(self._h), len(k)))
