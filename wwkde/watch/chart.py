"""Turns a density into what the page and the demo's terminal draw."""

from typing import Any

import numpy as np

from wwkde.watch.ranges import Range, plotted_ranges
from wwkde_core import Density

NORMAL_P_VALUE = 1e-3
_BAND_POINTS = 400


def density_chart(density: Density) -> dict[str, Any]:
    """A panel for each stretch of the axis, and the mass that lies on none of them."""
    panels = [_panel(density, *stretch) for stretch in plotted_ranges(density)]
    shown = sum(panel["mass"] for panel in panels)
    return {"panels": panels, "hidden_mass": max(0.0, 1 - shown)}


def outline(density: Density, bins: int) -> list[float]:
    """Bar heights from 0 to 1 for a thumbnail. An empty bar separates stretches of the axis."""
    ranges = plotted_ranges(density)
    each = (bins + 1) // len(ranges) - 1
    heights = np.zeros(bins)
    for index, (low, high) in enumerate(ranges):
        start = index * (each + 1)
        heights[start : start + each] = np.diff(density.cdf(np.linspace(low, high, each + 1)))
    bars: list[float] = np.round(heights / (heights.max() or 1), 2).tolist()
    return bars


def _panel(density: Density, low: float, high: float) -> dict[str, Any]:
    x, y = density.x, density.y
    if len(x):
        # The pdf drops straight to 0 at its first and last knots.
        x, y = np.concatenate([x[:1], x, x[-1:]]), np.pad(y, 1)
    inside = (x > low) & (x < high)
    atoms = (density.atoms >= low) & (density.atoms <= high)
    return {
        "low": low,
        "high": high,
        "mass": float(density.cdf(high) - density.cdf(low)),
        "x": [low, *x[inside].tolist(), high],
        "pdf": [float(density.pdf(low)), *y[inside].tolist(), float(density.pdf(high))],
        "atoms": np.column_stack([density.atoms[atoms], density.atom_masses[atoms]]).tolist(),
        "normal": _normal_bands(density, low, high),
    }


def _normal_bands(density: Density, low: float, high: float) -> list[Range]:
    """Where a reading is no surprise. The gap between two modes is left out."""
    grid = np.union1d(np.linspace(low, high, _BAND_POINTS), density.atoms.clip(low, high))
    normal = np.pad(density.p_value(grid) >= NORMAL_P_VALUE, 1)
    changes = np.flatnonzero(normal[1:] != normal[:-1]).reshape(-1, 2)
    return [(float(grid[start]), float(grid[end - 1])) for start, end in changes]
