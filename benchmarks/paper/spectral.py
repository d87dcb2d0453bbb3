"""A shortcut to the estimators' tables, for simulations that need thousands of them.

F_n(γ) has the Fourier transform (1/n) Σ_k K̂(ω h_k(γ)) exp(iω X_k). The first factor is smooth in
log k, so interpolating it between a few nodes leaves one sum over the readings for each node,
which every γ, kernel and estimator then shares. Nothing is binned, and the tables agree with
those of wwkde_core.paper to 1e-6 of their peak.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from wwkde_core.paper.kernels import Array

# The candidates of section 4.2. The constants below are sized for these, at n up to 4,000.
GAMMAS = np.linspace(0, 0.5, 40)
BANDWIDTHS = np.arange(1, 41) / 40

_NODES = chebyshev.chebpts1(40)
# K̂(t) is below 1e-7 beyond this t, and K(x) beyond this x.
_KERNEL_BAND = 6.0
_KERNEL_REACH = 12.0
# Frequencies come in groups of this many, so that most phases are products and not exp() calls.
_GROUP = 64
# Readings whose phases are held at once.
_BLOCK = 125

Complex = NDArray[np.complex128]


class Spectrum:
    """One sample's sums, and from them each estimator's table on a grid within its range."""

    def __init__(self, readings: Array, grid: Array) -> None:
        n = self._n = len(readings)
        # Few distinct periods, so that samples share their kernels' transforms.
        self._period = 8 * math.ceil((np.ptp(readings) + _KERNEL_REACH) / 8)
        omega = _frequencies(n, self._period)
        weights = _node_weights(n) / n
        sums = np.zeros((len(_NODES), 2 * len(omega)))
        for start in range(0, n, _BLOCK):
            block = slice(start, start + _BLOCK)
            sums += weights[:, block] @ _phases(readings[block], omega).view(np.float64)
        # frequencies × nodes × (real, imaginary)
        self._sums = np.ascontiguousarray(sums.reshape(len(_NODES), -1, 2).transpose(1, 0, 2))
        # Each positive frequency stands for its negative too.
        inverse = _phases(grid, omega) * np.where(omega > 0, 2, 1) / self._period
        self._inverse = inverse.view(np.float64).T

    def wolverton_wagner(self, order: int) -> Array:
        """F_n, as GAMMAS × points."""
        return self._on_grid(_node_transforms(order, self._n, self._period) @ self._sums)

    def parzen_rosenblatt(self, order: int) -> Array:
        """The fixed-bandwidth estimates, as BANDWIDTHS × points."""
        omega = _frequencies(self._n, self._period)
        transforms = _transform(order, omega[:, None, None] * BANDWIDTHS[:, None])
        return self._on_grid(transforms * self._sums.sum(axis=1, keepdims=True))

    def smoothed_pairs(self, order: int) -> Array:
        """Goldenshluger-Lepski's f_{γ,γ'}, as GAMMAS × GAMMAS × points."""
        transforms = _node_transforms(order, self._n, self._period)
        pairs = np.empty((len(GAMMAS), len(GAMMAS), self._inverse.shape[1]))
        for i in range(len(GAMMAS)):
            spectra = transforms[:, i:] @ (transforms[:, i, :, None] * self._sums)
            pairs[i, i:] = pairs[i:, i] = self._on_grid(spectra)
        return pairs

    def _on_grid(self, spectra: Array) -> Array:
        """Inverts frequencies × rows × (real, imaginary) into rows × points."""
        return spectra.transpose(1, 0, 2).reshape(spectra.shape[1], -1) @ self._inverse


def _transform(order: int, t: Array) -> Array:
    """K̂(t) = 1 − (1 − exp(−t²/2))^r, for the kernel of order 2r − 1."""
    return np.asarray(1 - (-np.expm1(-t * t / 2)) ** ((order + 1) // 2))


def _frequencies(n: int, period: int) -> Array:
    step = math.tau / period
    highest = _KERNEL_BAND / min(n ** -GAMMAS[-1], BANDWIDTHS[0])
    return np.arange(_GROUP * math.ceil(highest / step / _GROUP), dtype=np.float64) * step


def _phases(x: Array, omega: Array) -> Complex:
    """exp(iωx), as x × frequencies."""
    coarse = np.exp(1j * np.outer(x, omega[::_GROUP]))
    fine = np.exp(1j * np.outer(x, omega[:_GROUP]))
    return np.asarray(coarse[:, :, None] * fine[:, None, :]).reshape(len(x), -1)


@lru_cache
def _node_weights(n: int) -> Array:
    """Each node's share of each k = 1 … n, by Chebyshev interpolation in log k."""
    positions = 2 * np.log(np.arange(1, n + 1)) / math.log(n) - 1
    at_nodes, at_k = (chebyshev.chebvander(x, len(_NODES) - 1) for x in (_NODES, positions))
    return np.asarray(np.linalg.solve(at_nodes.T, at_k.T), dtype=np.float64)


@lru_cache(maxsize=12)
def _node_transforms(order: int, n: int, period: int) -> Array:
    """K̂(ω h_k(γ)), as frequencies × GAMMAS × nodes."""
    k = n ** ((_NODES + 1) / 2)
    return _transform(order, _frequencies(n, period)[:, None, None] * k ** -GAMMAS[:, None])
