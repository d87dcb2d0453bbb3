"""Seeded streams and measures that the estimator's tests share."""

import math

import numpy as np

from wwkde_core import OnlineDensity


def rng(*seed):
    return np.random.default_rng(seed)


def density_of(values, **settings):
    estimator = OnlineDensity(**settings)
    estimator.update(values)
    return estimator.density()


def normal_pdf(x, mean=0.0, sd=1.0):
    return np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))


def ise(estimate, truth, low=-8.0, high=8.0):
    grid = np.linspace(low, high, 8001)
    return float(((estimate(grid) - truth(grid)) ** 2).sum() * (grid[1] - grid[0]))


def mass_between(density, low, high):
    return float(density.cdf(high) - density.cdf(low))


def cdf_distance(density, values):
    """The largest distance from the empirical cdf, taken between distinct values."""
    distinct, counts = np.unique(values, return_counts=True)
    apart = np.diff(distinct) > 1e-12 * np.abs(distinct[1:])
    between = (distinct[:-1] / 2 + distinct[1:] / 2)[apart]
    empirical = (np.cumsum(counts) / len(values))[:-1][apart]
    return float(np.abs(density.cdf(between) - empirical).max(initial=0))


def autoregressive(phi, n, seed):
    """AR(1) whose readings are each N(0, 1)."""
    shocks = rng(seed).normal(size=n)
    values = [shocks[0]]
    for shock in (shocks[1:] * math.sqrt(1 - phi**2)).tolist():
        values.append(phi * values[-1] + shock)
    return np.array(values)


def awkward_streams(n):
    """One stream of each kind that sensors produce, by name."""
    draw = rng(n)
    normal, k = draw.normal(size=n), np.arange(n)
    return {
        "normal": normal,
        "rounded": np.round(normal * 5) / 5,
        "finely rounded": np.round(normal, 3),
        "lognormal": np.exp(2 * normal),
        "cauchy": draw.standard_cauchy(n),
        "exponential": draw.exponential(size=n),
        "mostly zero": np.where(draw.random(n) < 0.8, 0, np.exp(normal)),
        "counts": draw.poisson(3, n).astype(float),
        "long-tailed counts": draw.zipf(1.5, n).astype(float),
        "constant": np.full(n, 7.5),
        "sentinels": np.where(draw.random(n) < 0.01, draw.choice([-9999, 1e30], n), normal),
        "garbage": np.where(draw.random(n) < 0.05, 10 ** draw.uniform(-200, 200, n), normal),
        "jump": normal + 50 * (k > n // 2),
        "calming": normal * np.where(k > n // 4, 1e-6, 1),
        "ramp": k + normal,
        "growth": np.exp(20 * k / n),
        "sine": np.sin(k / 17.3),
        "held": np.repeat(normal, 10)[:n],
        "set points": draw.integers(20, size=n) + normal / 1000,
        "spike in a bulk": normal * np.where(draw.random(n) < 0.5, 1e-4, 1),
        "wandering": autoregressive(0.999, n, seed=n),
    }
