"""The paper's three figures, drawn with the literal estimators and K7."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.densities import DENSITIES
from benchmarks.paper.protocol import FACTORS, Run, grid_over, normal_reference_estimate
from benchmarks.paper.spectral import BANDWIDTHS, GAMMAS
from wwkde_core.paper import ParzenRosenblatt, WolvertonWagner
from wwkde_core.paper.kernels import Array

# The factor that reproduces the published tables.
_FACTOR = 2
_METHODS = ("Wolverton-Wagner, LMR", "Original LMR", "Normal reference")
# The paper's colours and line styles.
_METHOD_STYLES = ("b:", "g-.", "k--")
_PATH_STYLES = ("k:", "r-", "g--", "b-.")


def draw_all(folder: Path) -> list[Path]:
    paths = []
    for name, draw in ("candidates", _candidates), ("beams", _beams), ("gamma", _gamma_paths):
        paths.append(folder / f"{name}.png")
        draw().savefig(paths[-1], dpi=100)
    return paths


def _candidates() -> Figure:
    figure = _figure(f"Figure 1. Estimates and their candidates (K7, penalty × {_FACTOR})", 6.5)
    for row, (density, n) in zip(figure.subplots(2, 3), [("fm1", 1000), ("f2", 250)], strict=True):
        readings = Run("figure 1", density, n, 0).sample()
        recursive, fixed = _fit(readings)
        grid = recursive.grid
        _draw_truth(row[0], density, grid)
        estimates = recursive.estimate, fixed.estimate, normal_reference_estimate(readings, grid)
        for estimate, style, method in zip(estimates, _METHOD_STYLES, _METHODS, strict=True):
            row[0].plot(grid, estimate, style, label=method)
        row[0].set(title=f"{density}, n = {n}", ylabel="density")
        row[0].set_ylim(top=row[0].get_ylim()[1] * 1.25)
        row[0].legend(fontsize="x-small", ncols=2, loc="upper center")
        for axes, estimator, title in (
            (row[1], recursive, f"40 values of γ; selected {recursive.gamma:.3f}"),
            (row[2], fixed, f"40 fixed bandwidths; selected {fixed.bandwidth:.3f}"),
        ):
            axes.plot(grid, estimator.table.T, color="tab:blue", linewidth=0.5, alpha=0.5)
            axes.plot(grid, estimator.estimate, "k")
            axes.set_title(title)
    return figure


def _beams() -> Figure:
    figure = _figure(f"Figure 2. 30 estimates of f1 at n = 250 (K7, penalty × {_FACTOR})", 3.8)
    panels = figure.subplots(1, 3, sharey=True)
    for repetition in range(30):
        readings = Run("figure 2", "f1", 250, repetition).sample()
        recursive, fixed = _fit(readings)
        grid = recursive.grid
        estimates = recursive.estimate, fixed.estimate, normal_reference_estimate(readings, grid)
        for axes, estimate in zip(panels, estimates, strict=True):
            axes.plot(grid, estimate, "g:", linewidth=0.8)
    for axes, method in zip(panels, _METHODS, strict=True):
        _draw_truth(axes, "f1", np.linspace(-4, 4, 200))
        axes.set_title(method)
    panels[0].set_ylabel("density")
    panels[0].legend()
    return figure


def _gamma_paths() -> Figure:
    figure = _figure("Figure 3. The selected γ along one sample (K7, M = 50, K = 100)", 6.5)
    families = ("f1", "f2", "f3", "f4"), ("fm1", "fm2", "fm3")
    rows = figure.subplots(2, 2, sharex=True, sharey=True)
    for row, factor in zip(rows, FACTORS, strict=True):
        for axes, family in zip(row, families, strict=True):
            for density, style in zip(family, _PATH_STYLES, strict=False):
                path = _gamma_path(Run("figure 3", density, 1000, 0).sample(), factor)
                axes.plot(range(50, 1001), path[49:], style, label=density, linewidth=1.2)
            axes.set(title=f"Penalty × {factor}", xlabel="n", ylabel="γ", ylim=(-0.02, 0.6))
            axes.legend(ncols=4, loc="upper right")
            axes.label_outer()
    return figure


def _gamma_path(readings: Array, factor: int) -> list[float]:
    estimator = WolvertonWagner(grid_over(readings), np.linspace(0, 0.5, 50), penalty_factor=factor)
    path = []
    for reading in readings:
        estimator.update(reading)
        path.append(estimator.gamma)
    return path


def _fit(readings: Array) -> tuple[WolvertonWagner, ParzenRosenblatt]:
    grid = grid_over(readings)
    recursive = WolvertonWagner(grid, GAMMAS, penalty_factor=_FACTOR)
    fixed = ParzenRosenblatt(grid, BANDWIDTHS, penalty_factor=_FACTOR)
    recursive.update(readings)
    fixed.update(readings)
    return recursive, fixed


def _figure(title: str, height: float) -> Figure:
    figure = Figure(figsize=(12, height), layout="constrained")
    figure.suptitle(title)
    return figure


def _draw_truth(axes: Axes, density: str, grid: Array) -> None:
    axes.plot(grid, DENSITIES[density].pdf(grid), "r", linewidth=2.5, label="True density")
