"""Calibrate Goldenshluger-Lepski's υ, then compare it with LMR for error and cost."""

import sys
import time
from collections.abc import Sequence

import numpy as np

from benchmarks.densities import DENSITIES, PAPER_DENSITIES
from benchmarks.paper import protocol
from benchmarks.paper.protocol import FACTORS, Run
from benchmarks.paper.running import argument_parser, markdown_table, run_all
from benchmarks.paper.spectral import GAMMAS, Spectrum
from wwkde_core.paper import GoldenshlugerLepski, WolvertonWagner
from wwkde_core.paper.goldenshluger_lepski import DEFAULT_UPSILON, bias_term, variance_term
from wwkde_core.paper.kernels import Array
from wwkde_core.paper.recursion import squared_norm
from wwkde_core.settings import KERNEL_ORDERS

# The last is the constant of the paper's proof.
UPSILONS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.5, 2.0, 24.0)
SIZES = (250, 1000)


def criteria(
    spectrum: Spectrum, grid: Array, order: int, n: int, upsilons: Sequence[float]
) -> Array:
    """GoldenshlugerLepski's criterion, as upsilons × GAMMAS."""
    distances = squared_norm(
        spectrum.wolverton_wagner(order) - spectrum.smoothed_pairs(order), grid
    )
    mean_inverse_h = (np.arange(1, n + 1) ** GAMMAS[:, None]).mean(axis=1)
    variances = [variance_term(order, n, mean_inverse_h, upsilon) for upsilon in upsilons]
    return np.array([bias_term(distances, variance) + variance for variance in variances])


def errors_by_upsilon(run: Run) -> Array:
    """As kernels × UPSILONS, with a last column for the best candidate in hindsight."""
    readings = run.sample()
    grid = protocol.grid_over(readings)
    spectrum = Spectrum(readings, grid)
    rows = []
    for order in KERNEL_ORDERS:
        errors = run.error(spectrum.wolverton_wagner(order), grid)
        selected = criteria(spectrum, grid, order, run.n, UPSILONS).argmin(axis=1)
        rows.append([*errors[selected], errors.min()])
    return np.array(rows)


def errors_by_method(run: Run) -> list[float]:
    """With K7: the default υ, LMR at each factor, and the best of GAMMAS and of Γ_n."""
    readings = run.sample()
    grid = protocol.grid_over(readings)
    spectrum = Spectrum(readings, grid)
    table = spectrum.wolverton_wagner(7)
    errors = run.error(table, grid)
    over_example_set = WolvertonWagner(grid, GoldenshlugerLepski.candidates(run.n))
    over_example_set.update(readings)
    return [
        errors[criteria(spectrum, grid, 7, run.n, [DEFAULT_UPSILON]).argmin()],
        *(errors[protocol.select_gamma(table, grid, 7, run.n, factor)] for factor in FACTORS),
        errors.min(),
        run.error(over_example_set.table, grid).min(),
    ]


def calibration(runs: int, jobs: int) -> str:
    cases = [(name, n) for name in PAPER_DENSITIES for n in SIZES]
    plan = [Run("calibration", *case, i) for case in cases for i in range(runs)]
    errors = np.array(run_all("Calibration", errors_by_upsilon, plan, jobs))
    mise = errors.reshape(len(cases), runs, len(KERNEL_ORDERS), -1).mean(axis=1)
    by_kernel = _geometric_mean(mise[..., :-1] / mise[..., -1:])
    overall = _geometric_mean(by_kernel)
    names = [*(f"K{order}" for order in KERNEL_ORDERS), "All"]
    rows = [
        [name, *(f"{ratio:.2f}" for ratio in ratios)]
        for name, ratios in zip(names, [*by_kernel, overall], strict=True)
    ]
    return (
        "MISE over that of the best candidate in hindsight: the geometric mean over the paper's "
        f"seven densities at n = 250 and 1,000, with {runs} runs each.\n\n"
        f"{markdown_table(['υ', *(f'{upsilon:g}' for upsilon in UPSILONS)], rows)}\n\n"
        f"The best υ is {UPSILONS[overall.argmin()]:g}. The default is {DEFAULT_UPSILON:g}."
    )


def comparison(runs: int, jobs: int) -> str:
    plan = [Run("comparison", name, 1000, i) for name in DENSITIES for i in range(runs)]
    errors = np.array(run_all("Comparison", errors_by_method, plan, jobs))
    errors = errors.reshape(len(DENSITIES), runs, -1)
    mise, standard_errors = errors.mean(axis=1), errors.std(axis=1, ddof=1) / np.sqrt(runs)
    rows = [
        [name, *(f"{mean:.3f} ± {error:.3f}" for mean, error in zip(means, spreads, strict=True))]
        for name, means, spreads in zip(DENSITIES, mise, standard_errors, strict=True)
    ]
    rows.append(["Geometric mean", *(f"{mean:.3f}" for mean in _geometric_mean(mise))])
    header = ["Density", "GL", *(f"LMR × {f}" for f in FACTORS), "Best of the 40", "Best of Γ_n"]
    return (
        f"100 × MISE ± its standard error, with K7, n = 1,000 and {runs} fresh runs.\n\n"
        f"{markdown_table(header, rows)}"
    )


def cost() -> str:
    readings = Run("cost", "f1", 1000, 0).sample()
    grid = protocol.grid_over(readings)
    rows = []
    for name, gammas in ("Γ_n, M = 6", GoldenshlugerLepski.candidates(1000)), ("M = 40", GAMMAS):
        lmr, gl = (
            min(_cpu_seconds(kind(grid, gammas), readings) for _ in range(3))
            for kind in (WolvertonWagner, GoldenshlugerLepski)
        )
        rows.append([name, f"{lmr:.3f} s", f"{gl:.2f} s", f"{gl / lmr:.0f}"])
    return (
        "CPU time to add 1,000 readings and select, with K7 and 100 points; the best of three.\n\n"
        f"{markdown_table(['Candidates', 'LMR', 'GL', 'GL / LMR'], rows)}"
    )


def _cpu_seconds(estimator: WolvertonWagner | GoldenshlugerLepski, readings: Array) -> float:
    start = time.process_time()
    estimator.update(readings)
    estimator.criterion()
    return time.process_time() - start


def _geometric_mean(values: Array) -> Array:
    return np.asarray(np.exp(np.log(values).mean(axis=0)))


def main() -> None:
    args = argument_parser("benchmarks.paper.calibration", __doc__, runs=50).parse_args()
    print(calibration(args.runs, args.jobs), end="\n\n", flush=True)
    print(comparison(args.runs, args.jobs), end="\n\n", flush=True)
    print(cost())


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
