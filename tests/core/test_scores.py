import numpy as np
import pytest

from tests.core.streams import awkward_streams, density_of, rng

STATIONARY = {
    "normal": lambda draw, n: draw.normal(size=n),
    "bimodal": lambda draw, n: draw.normal(size=n) + draw.choice([-2, 2], n),
    "far modes": lambda draw, n: draw.normal(size=n) + draw.choice([0, 0, 0, 12], n),
    "laplace": lambda draw, n: draw.laplace(size=n),
    "lognormal": lambda draw, n: draw.lognormal(0, 0.6, n),
    "wide lognormal": lambda draw, n: draw.lognormal(0, 1.5, n),
    "exponential": lambda draw, n: draw.exponential(size=n),
    "student": lambda draw, n: draw.standard_t(3, n),
    "rounded to 0.1": lambda draw, n: np.round(draw.normal(size=n), 1),
    "rounded to 0.25": lambda draw, n: np.round(draw.normal(size=n) * 4) / 4,
    "zeros": lambda draw, n: np.where(draw.random(n) < 0.6, 0, draw.normal(5, 1, n)),
    "mostly zeros": lambda draw, n: np.where(draw.random(n) < 0.9, 0, draw.gamma(2, size=n)),
}


@pytest.mark.parametrize("kind", STATIONARY)
@pytest.mark.parametrize("seed", range(3))
def test_p_values_are_calibrated(kind, seed):
    density = density_of(STATIONARY[kind](rng(seed), 100_000))
    p_values = density.p_value(STATIONARY[kind](rng(seed, 1), 300_000))
    for level in (1e-1, 1e-2, 1e-3):
        assert 0.5 <= np.mean(p_values < level) / level <= 1.5, level


@pytest.mark.parametrize("kind", ["normal", "exponential", "student"])
def test_small_p_values_are_right_on_average(kind):
    shares = []
    for seed in range(30):
        density = density_of(STATIONARY[kind](rng(seed, 2), 100_000))
        shares.append(np.mean(density.p_value(STATIONARY[kind](rng(seed, 3), 100_000)) < 1e-3))
    assert np.mean(shares) == pytest.approx(1e-3, rel=0.08)


@pytest.mark.parametrize("half_gap", [5, 6, 8, 30])
@pytest.mark.parametrize("n", [5_000, 100_000])
def test_a_value_between_two_modes_is_flagged(half_gap, n):
    draw = rng(3)
    density = density_of(draw.normal(size=n) + draw.choice([-half_gap, half_gap], n))
    assert density.p_value([-0.4, 0, 0.3]).max() < 1e-3
    assert density.p_value([-half_gap, half_gap]).min() > 0.5


@pytest.mark.parametrize("kind", ["normal", "constant", "counts", "exponential", "rounded"])
def test_the_score_keeps_growing_and_stays_finite(kind):
    values = awkward_streams(5_000)[kind]
    distances = np.append(np.logspace(0, 308, 400), np.finfo(float).max)
    for far in (values.max() + distances, values.min() - distances):
        scores = density_of(values).score(far)
        assert np.isfinite(scores).all()
        assert (np.diff(scores) > 0).all()


def test_scores_compare_between_sensors():
    z = np.array([0, 2, 3, 8, 100])
    small = density_of(1e-6 * rng(4).normal(size=50_000)).score(1e-6 * z)
    large = density_of(101325 + 12 * rng(5).normal(size=50_000)).score(101325 + 12 * z)
    assert small == pytest.approx(large, rel=0.1, abs=0.05)


@pytest.mark.parametrize("kind", ["normal", "mostly zero", "sentinels", "counts"])
def test_the_p_value_is_the_mass_that_is_no_likelier(kind):
    values = awkward_streams(3_000)[kind]
    density = density_of(values)
    draws = density.quantile((np.arange(200_000) + 0.5) / 200_000)

    def level(x):
        at_atom = (x[:, None] == density.atoms) @ density.atom_masses
        return np.maximum(density.pdf(x), at_atom / density.bandwidth)

    no_likelier = np.searchsorted(np.sort(level(draws)), level(values[:200]), "right") / len(draws)
    floor = 1 / (density.n + 1)
    expected = floor + (1 - floor) * no_likelier
    assert density.p_value(values[:200]) == pytest.approx(expected, abs=1e-4)
