"""The fast estimator against the paper's recursion, on data that needs none of its safeguards."""

import numpy as np
import pytest

from benchmarks.densities import DENSITIES
from tests.core.streams import density_of, ise, normal_pdf, rng
from wwkde_core import OnlineDensity, WolvertonWagner

GAMMAS = np.arange(1, 41) / 80


def literal(values, density, grid, gammas, **options):
    scale = density.bandwidth * density.n**density.gamma
    paper = WolvertonWagner(grid, gammas, scale=scale, **options)
    paper.update(values)
    return paper


@pytest.mark.parametrize("kernel_order", [1, 3, 5, 7])
@pytest.mark.parametrize("n", [1_000, 5_000, 30_000])
def test_the_density_is_the_selected_row_of_the_papers_table(kernel_order, n):
    values = DENSITIES["fm1"].sample(n, seed=n)
    density, grid = density_of(values, kernel_order=kernel_order), np.linspace(-4.5, 4.5, 91)
    row = literal(values, density, grid, [density.gamma], kernel_order=kernel_order).table[0]
    assert np.abs(density.pdf(grid) - row).max() < 0.015 * row.max()


@pytest.mark.parametrize("penalty_factor", [1, 2])
def test_it_selects_about_the_gamma_that_the_paper_does(penalty_factor):
    rows_apart = []
    for seed in range(6):
        values = DENSITIES["fm1"].sample(1_000, seed)
        density = density_of(values, penalty_factor=penalty_factor)
        grid = np.linspace(-12, 12, 600)
        paper = literal(values, density, grid, GAMMAS, penalty_factor=penalty_factor)
        rows_apart.append(abs(density.gamma - paper.gamma) * 80)
    assert np.median(rows_apart) <= 1.01


def test_each_reading_keeps_the_bandwidth_of_its_own_place_in_the_stream():
    draw = rng(1)
    early, late = draw.normal(-3, 0.3, 1_000), draw.normal(3, 0.3, 15_000)
    bridge = draw.uniform(-4, 4, 1_000)
    first = density_of(np.concatenate([early, bridge, late]), freeze_after=100, kernel_order=1)
    last = density_of(
        np.concatenate([early[:100], bridge, late, early[100:]]), freeze_after=100, kernel_order=1
    )
    assert first.gamma == last.gamma
    assert first.pdf(-3) < last.pdf(-3)


def test_a_larger_penalty_smooths_more():
    values = DENSITIES["claw"].sample(1_000, seed=2)
    gammas = [density_of(values, penalty_factor=factor).gamma for factor in (0.5, 1.25, 20)]
    assert gammas[0] > gammas[1] > gammas[2]


@pytest.mark.parametrize("name", ["f1", "fm1", "f4", "lognormal", "exponential"])
def test_a_frozen_gamma_stays_and_the_estimate_goes_on_improving(name):
    known = DENSITIES[name]
    values = known.sample(100_000, seed=3)
    frozen, full = OnlineDensity(freeze_after=1_000), OnlineDensity()
    frozen.update(values)
    full.update(values)
    at_freeze = density_of(values[:1_000])

    def error(density):
        return ise(density.pdf, known.pdf, known.low + 1e-3, known.high)

    assert frozen.density().gamma == at_freeze.gamma
    assert frozen.density().bandwidth < at_freeze.bandwidth
    assert error(frozen.density()) < error(at_freeze) / 3
    assert len(frozen.to_bytes()) < len(full.to_bytes()) / 4


def test_freezing_waits_for_a_stuck_sensor_to_move():
    density = density_of(np.append(np.zeros(300), rng(4).normal(5, 1, 50_000)), freeze_after=200)
    assert density.gamma < 0.25
    assert ise(lambda z: density.pdf(z + 5), normal_pdf) < 5e-3
