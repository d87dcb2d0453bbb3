"""The kernels K1, K3, K5 and K7 of section 4.2, and their integrals.

Each is a signed sum of n_j, the centred normal densities of variance j, so inner products and
convolutions have closed forms. K_h(x) stands for K(x / h) / h.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# The coefficients of n_1, n_2, ... in each kernel.
COEFFICIENTS = {1: (1,), 3: (2, -1), 5: (3, -3, 1), 7: (4, -6, 4, -1)}

_SQRT_2PI = math.sqrt(math.tau)
# exp() is several times slower where its result underflows.
_LOWEST_EXPONENT = -700.0


def squared_gaps(readings: Array, grid: Array) -> Array:
    """(X_k − x)², as readings × points. A gap too wide for a float is infinite."""
    with np.errstate(over="ignore"):
        return np.square(readings[:, None] - grid)


def normal_sums(count: int, gaps: Array, h: Array) -> Array:
    """Σ_k n_{j,h_k}(X_k − x) for j = 1 … count, as count × candidates × points.

    `gaps` comes from squared_gaps, and `h` is candidates × readings.
    """
    # Every exp(−u²/2j) is a whole power of this one, and products are cheaper than exp().
    common = math.lcm(*range(1, count + 1))
    root = _bell(gaps, common * h * h)
    heights = (1 / (_SQRT_2PI * h))[:, None, :]
    with np.errstate(under="ignore"):
        bells = _bells_from(root, count)
        return np.stack([(heights @ bell)[:, 0] / math.sqrt(j) for j, bell in enumerate(bells, 1)])


def kernel_sums(order: int, gaps: Array, h: Array) -> Array:
    """Σ_k K_{h_k}(X_k − x), as candidates × points."""
    return combine_normals(order, normal_sums(len(COEFFICIENTS[order]), gaps, h))


def combine_normals(order: int, normals: Array) -> Array:
    """A kernel's sums from those of n_1, n_2, ..., which the first axis holds."""
    coefficients = COEFFICIENTS[order]
    return np.tensordot(coefficients, normals[: len(coefficients)], axes=1)


def convolution_sums(order: int, gaps: Array, h: Array, other_h: Array) -> Array:
    """Σ_k (K_{h_k} ∗ K_{h'_k})(X_k − x), as candidates × points."""
    total = np.zeros((len(h), gaps.shape[1]))
    for coefficient, variance in _convolved_normals(order, h, other_h):
        total += coefficient * normal_sums(1, gaps, np.sqrt(variance))[0]
    return total


def inner_product(order: int, h: Array, other_h: Array) -> Array:
    """⟨K_h, K_h'⟩, elementwise, from ⟨n_{i,h}, n_{j,h'}⟩ = 1 / √(2π (i h² + j h'²))."""
    terms = _convolved_normals(order, h, other_h)
    return np.asarray(sum(c / np.sqrt(variance) for c, variance in terms)) / _SQRT_2PI


@cache
def squared_l2_norm(order: int) -> float:
    """‖K‖₂²."""
    return float(inner_product(order, np.ones(1), np.ones(1))[0])


@cache
def l1_norm(order: int) -> float:
    """‖K‖₁, by quadrature to about 1e-8. It exceeds 1 for the kernels that go negative."""
    x, step = np.linspace(-16, 16, 2**17, retstep=True)
    kernel = kernel_sums(order, squared_gaps(np.zeros(1), x), np.ones((1, 1)))
    return float(np.abs(kernel).sum() * step)


def _convolved_normals(order: int, h: Array, other_h: Array) -> Iterator[tuple[int, Array]]:
    """K_h ∗ K_h' as centred normal densities: each one's coefficient and variance."""
    for i, first in enumerate(COEFFICIENTS[order], 1):
        for j, second in enumerate(COEFFICIENTS[order], 1):
            yield first * second, i * h * h + j * other_h * other_h


def _bell(gaps: Array, variance: Array) -> Array:
    """exp(−gap / 2 variance), as candidates × readings × points."""
    with np.errstate(over="ignore"):
        exponent = gaps * (-0.5 / variance)[:, :, None]
    np.maximum(exponent, _LOWEST_EXPONENT, out=exponent)
    return np.exp(exponent, out=exponent)


def _bells_from(root: Array, count: int) -> tuple[Array, ...]:
    """root ** (lcm(1 … count) / j) for j = 1 … count."""
    if count == 1:
        return (root,)
    square = root * root
    if count == 2:
        return square, root
    cube = square * root
    sixth = cube * cube
    if count == 3:
        return sixth, cube, square
    return sixth * sixth, sixth, square * square, cube
