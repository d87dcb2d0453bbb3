"""The recomputed tables as Markdown, each cell beside the published one."""

import math
from collections.abc import Callable

from benchmarks.paper.protocol import FACTORS
from benchmarks.paper.running import markdown_table
from benchmarks.paper.tables import Cell, Mean, Results, published

ERROR_TOLERANCE = 0.25
GAMMA_TOLERANCE = 0.02

_TITLES = {
    1: "Table 1: 100 × MISE by estimator and kernel",
    2: "Table 2: the selected γ̃, with K7",
    3: "Table 3: 100 × MISE with γ̃ selected on 500 readings, then frozen, with K7",
}
_GROUPS: dict[str, Callable[[Cell], bool]] = {
    "Table 1, Wolverton-Wagner": lambda c: c.column.startswith("WW") and c.density != "fm3",
    "Table 1, original LMR": lambda c: c.column.startswith("LMR") and c.density != "fm3",
    "Table 1, normal reference": lambda c: c.column == "ks" and c.density != "fm3",
    "Table 1, fm3 (left out above)": lambda c: c.density == "fm3",
    "Table 2": lambda c: c.table == 2,
    "Table 3": lambda c: c.table == 3,
}


def difference(cell: Cell, ours: Mean, theirs: Mean) -> float:
    """Absolute for Table 2's γ̃, and relative for the other tables' errors."""
    return ours.value - theirs.value if cell.table == 2 else ours.value / theirs.value - 1


def tolerance(cell: Cell) -> float:
    return GAMMA_TOLERANCE if cell.table == 2 else ERROR_TOLERANCE


def summary(results: Results) -> str:
    """For each group of cells and each factor: the range of differences, and how many are small."""
    paper = published()
    rows = []
    for name, belongs in _GROUPS.items():
        cells = [cell for cell in paper if belongs(cell)]
        row = [name, f"{tolerance(cells[0]):.{'2f' if cells[0].table == 2 else '0%'}}"]
        for factor in FACTORS:
            gaps = [difference(cell, results[cell, factor], paper[cell]) for cell in cells]
            close = sum(abs(gap) <= tolerance(cells[0]) for gap in gaps)
            extremes = " to ".join(_signed(cells[0], gap) for gap in (min(gaps), max(gaps)))
            row += [f"{close} of {len(cells)}", extremes]
        rows.append(row)
    header = ["Cells", "Tolerance"]
    for factor in FACTORS:
        header += [f"Within it, penalty × {factor}", "Differences"]
    return markdown_table(header, rows)


def full_report(results: Results) -> str:
    runs = next(iter(results.values())).runs
    sections = [
        "# The paper's tables, recomputed",
        f"Each cell is a mean ± its standard error, with the standard deviation of the runs in "
        f"parentheses. Ours have {runs} seeded runs. z is the difference from the published mean "
        "over the standard error of that difference. WW is Wolverton-Wagner with LMR selection, "
        "LMR the original fixed-bandwidth method, and ks the normal-reference rule, which has no "
        "penalty.",
    ]
    for table, title in _TITLES.items():
        sections += [f"## {title}", _side_by_side(table, results)]
    sections += ["## Agreement with the published means", summary(results)]
    return "\n\n".join(sections) + "\n"


def _side_by_side(table: int, results: Results) -> str:
    header = ["Density", "n", "Column", "Published"]
    for factor in FACTORS:
        header += [f"Penalty × {factor}", "Difference", "z"]
    rows = []
    for cell, theirs in published().items():
        if cell.table != table:
            continue
        row = [cell.density, cell.n, cell.column, _with_errors(theirs)]
        for factor in FACTORS:
            ours = results[cell, factor]
            z = (ours.value - theirs.value) / math.hypot(ours.standard_error, theirs.standard_error)
            row += [_with_errors(ours), _signed(cell, difference(cell, ours, theirs)), f"{z:+.1f}"]
        rows.append(row)
    return markdown_table(header, rows)


def _with_errors(mean: Mean) -> str:
    return f"{mean.value:.3f} ± {mean.standard_error:.3f} ({mean.std:.3f})"


def _signed(cell: Cell, gap: float) -> str:
    return f"{gap:+.3f}" if cell.table == 2 else f"{gap:+.0%}"
