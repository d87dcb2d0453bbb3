"""Draws each series' readings beside its density. Only the extra `plot` makes this importable."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from wwkde.replay.series import Series
from wwkde.replay.trace import Trace
from wwkde_core import Density
from wwkde_schemas.errors import one_line

MOST_SERIES = 12
_READING, _DENSITY, _ATOM, _RANGE = "#64748b", "#2563eb", "#7c3aed", "#dcfce7"
_ALERT_STYLES = {"outlier": ("#dc2626", "o"), "shift": ("#d97706", "D")}
_LONGEST_TITLE = 60
_LABELLED_ATOMS = 3
_LARGEST = 1e300  # matplotlib overflows on an axis that is wider than a float


def draw(all_series: Sequence[Series], title: str, path: Path) -> int:
    """Draws the series with the most alerts, and returns how many. Raises OSError."""
    traced = [(series, series.trace) for series in all_series if series.trace]
    shown = sorted(traced, key=lambda pair: -pair[0].alerts)[:MOST_SERIES]
    shown.sort(key=lambda pair: pair[0].key)
    across = 1 if len(shown) <= 4 else 2
    down = -(-len(shown) // across)
    figure = Figure(figsize=(4 + 6 * across, 1.2 + 2.4 * down), layout="constrained")
    grid = figure.add_gridspec(down, 2 * across, width_ratios=[3, 1] * across)
    for place, (series, trace) in enumerate(shown):
        row, column = divmod(place, across)
        readings = figure.add_subplot(grid[row, 2 * column])
        beside = figure.add_subplot(grid[row, 2 * column + 1], sharey=readings)
        _draw_series(series, trace, readings, beside)
    if len(shown) < len(all_series):
        title += f": the {len(shown)} of {len(all_series):,} series with the most alerts"
    figure.suptitle(one_line(title), parse_math=False)
    figure.legend(handles=_legend(), loc="outside lower center", ncols=6, frameon=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, dpi=110, format=path.suffix[1:].lower() or "png")
    return len(shown)


def _draw_series(series: Series, trace: Trace, readings: Axes, beside: Axes) -> None:
    density = series.monitor.density()
    low, high = np.clip(density.expected_range(), -_LARGEST, _LARGEST)
    bottom, top = _view(density, trace)
    for axes in (readings, beside):
        axes.axhspan(max(low, bottom), min(high, top), color=_RANGE, linewidth=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    readings.set_ylim(bottom, top)
    _draw_readings(trace, readings, bottom, top)
    _draw_density(density, beside, bottom, top)
    key = one_line(series.key)
    key = key if len(key) <= _LONGEST_TITLE else key[: _LONGEST_TITLE - 1] + "…"
    facts = f"n = {density.n:,}   γ = {density.gamma:.3f}   alerts: {series.alerts:,}"
    readings.set_title(f"{key}     {facts}", loc="left", fontsize=10, parse_math=False)


def _view(density: Density, trace: Trace) -> tuple[float, float]:
    """Takes in the readings and alerts, unless one is so far out that it would flatten the rest."""
    low, high = np.clip(density.quantile([0.005, 0.995]), -_LARGEST, _LARGEST)
    values = np.clip([*trace.values, *(alert.value for alert in trace.alerts)], -_LARGEST, _LARGEST)
    reach = 1.5 * (high - low) or np.inf
    near = np.append(values[(values >= low - reach) & (values <= high + reach)], [low, high])
    margin = 0.08 * float(np.ptp(near)) or 0.1 * abs(high) or 1.0
    margin = max(margin, 1e-9 * abs(high))
    return near.min() - margin, near.max() + margin


def _draw_readings(trace: Trace, axes: Axes, bottom: float, top: float) -> None:
    counts = 1 + trace.stride * np.arange(len(trace.values))
    is_within = (trace.values >= bottom) & (trace.values <= top)
    size = 1.5 if len(counts) > 300 else 4
    axes.plot(counts[is_within], trace.values[is_within], ".", color=_READING, markersize=size)
    axes.set_xlabel("reading" + (f" (one in {trace.stride:,} drawn)" * (trace.stride > 1)), size=8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    labelled: set[float] = set()
    for alert in sorted(trace.alerts, key=lambda alert: -abs(alert.value)):
        color, marker = _ALERT_STYLES[alert.kind]
        height = min(max(alert.value, bottom), top)
        if height != alert.value:
            marker = "^" if height == top else "v"
            if height not in labelled:  # the farthest one at each edge
                labelled.add(height)
                place = (6, -9 if height == top else 4)
                label, point = f"{alert.value:.6g}", (alert.n, height)
                axes.annotate(label, point, place, textcoords="offset points", size=8, color=color)
        axes.plot(alert.n, height, marker, color=color, markersize=5, clip_on=False)


def _draw_density(density: Density, axes: Axes, bottom: float, top: float) -> None:
    """An atom's length is its share of the readings, and the curve shrinks to leave it room."""
    heights = np.linspace(bottom, top, 500)
    heights = np.union1d(heights, density.x[(density.x > bottom) & (density.x < top)])
    curve = np.interp(heights, density.x, density.y, 0, 0) if len(density.x) else 0 * heights
    if curve.max() > 0:
        curve = curve / curve.max() * max(1 - density.atom_masses.sum(), 0.25)
        axes.fill_betweenx(heights, curve, color=_DENSITY, alpha=0.25, linewidth=0)
        axes.plot(curve, heights, color=_DENSITY, linewidth=1.2)
    is_within = (density.atoms >= bottom) & (density.atoms <= top)
    atoms, masses = density.atoms[is_within], density.atom_masses[is_within]
    axes.hlines(atoms, 0, masses, color=_ATOM, linewidth=2)
    for at in np.argsort(-masses)[:_LABELLED_ATOMS]:
        if masses[at] >= 0.1:
            label, point = f"{masses[at]:.0%}", (masses[at] / 2, atoms[at])
            axes.annotate(label, point, (0, 3), textcoords="offset points", size=8, color=_ATOM)
    axes.set_xlim(0, 1.05)
    axes.set_xticks([])
    axes.set_xlabel("density", size=8)
    axes.tick_params(labelleft=False)
    axes.yaxis.get_offset_text().set_visible(False)


def _legend() -> list[Line2D | Patch]:
    alerts = [
        Line2D([], [], color=color, marker=marker, linestyle="", label=f"{kind} alert")
        for kind, (color, marker) in _ALERT_STYLES.items()
    ]
    return [
        Line2D([], [], color=_READING, marker=".", linestyle="", label="reading"),
        *alerts,
        Patch(color=_RANGE, label="expected range at the end"),
        Line2D([], [], color=_DENSITY, label="density"),
        Line2D([], [], color=_ATOM, linewidth=2, label="repeated value"),
    ]
