"""Tables 1, 2 and 3: one run of each, and their cells beside the published ones."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.paper import protocol
from benchmarks.paper.protocol import FACTORS, Run
from benchmarks.paper.spectral import GAMMAS, Spectrum
from wwkde_core.paper import WolvertonWagner
from wwkde_core.settings import KERNEL_ORDERS

PUBLISHED_RUNS = 200
# The paper names no kernel for Tables 2 and 3. K7 is the one it recommends and draws.
_ORDER = 7


class Cell(NamedTuple):
    table: int
    density: str
    n: int
    column: str


class Mean(NamedTuple):
    value: float
    std: float
    runs: int

    @property
    def standard_error(self) -> float:
        return self.std / math.sqrt(self.runs)


# Both are keyed by cell and penalty factor.
Outcome = dict[tuple[Cell, int], float]
Results = dict[tuple[Cell, int], Mean]


def published() -> dict[Cell, Mean]:
    lines = Path(__file__).with_name("published.csv").read_text(encoding="utf-8").splitlines()
    return {
        Cell(int(row["table"]), row["density"], int(row["n"]), row["column"]): Mean(
            float(row["mean"]), float(row["std"]), PUBLISHED_RUNS
        )
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    }


def plan(runs: int) -> list[Run]:
    """The runs that fill every published cell. One run of Table 3 fills both of its columns."""
    rows = {
        (f"table {cell.table}", cell.density, cell.n): None
        for cell in published()
        if cell.column != "selected"
    }
    return [Run(*row, repetition) for row in rows for repetition in range(runs)]


def simulate(run: Run) -> Outcome:
    return {"table 1": _errors, "table 2": _selected_gamma, "table 3": _frozen}[run.experiment](run)


def summarise(outcomes: Iterable[Outcome]) -> Results:
    values = defaultdict(list)
    for outcome in outcomes:
        for key, value in outcome.items():
            values[key].append(value)
    return {
        key: Mean(float(np.mean(runs)), float(np.std(runs, ddof=1)), len(runs))
        for key, runs in values.items()
    }


def _errors(run: Run) -> Outcome:
    readings = run.sample()
    grid = protocol.grid_over(readings)
    spectrum = Spectrum(readings, grid)
    estimates = {}
    for order in KERNEL_ORDERS:
        for method, table, select in (
            ("WW", spectrum.wolverton_wagner(order), protocol.select_gamma),
            ("LMR", spectrum.parzen_rosenblatt(order), protocol.select_bandwidth),
        ):
            for factor in FACTORS:
                row = select(table, grid, order, run.n, factor)
                estimates[f"{method} K{order}", factor] = table[row]
    reference = protocol.normal_reference_estimate(readings, grid)
    estimates |= {("ks", factor): reference for factor in FACTORS}
    return {
        (Cell(1, run.density, run.n, column), factor): float(run.error(estimate, grid))
        for (column, factor), estimate in estimates.items()
    }


def _selected_gamma(run: Run) -> Outcome:
    readings = run.sample()
    grid = protocol.grid_over(readings)
    table = Spectrum(readings, grid).wolverton_wagner(_ORDER)
    cell = Cell(2, run.density, run.n, "gamma")
    return {
        (cell, factor): float(GAMMAS[protocol.select_gamma(table, grid, _ORDER, run.n, factor)])
        for factor in FACTORS
    }


def _frozen(run: Run) -> Outcome:
    readings = run.sample()
    n0 = run.n // 2
    # A recursive update cannot move its grid, so the first sample sets it.
    grid = protocol.grid_over(readings[:n0])
    table = Spectrum(readings[:n0], grid).wolverton_wagner(_ORDER)
    outcome = {}
    for factor in FACTORS:
        row = protocol.select_gamma(table, grid, _ORDER, n0, factor)
        frozen = WolvertonWagner(grid, [GAMMAS[row]], _ORDER)
        frozen.update(readings)
        for n, column, estimate in (n0, "selected", table[row]), (run.n, "frozen", frozen.estimate):
            outcome[Cell(3, run.density, n, column), factor] = float(run.error(estimate, grid))
    return outcome
