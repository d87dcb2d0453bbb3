"""What a `Monitor` reports."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

DEFAULT_ALERT_THRESHOLD = 6.0


@dataclass(frozen=True, slots=True)
class Alert:
    """The reading that opened an episode.

    index: its place among the values of the call that returned it.
    n: the key's count of readings, this one included.
    kind: "outlier" for an unlikely value or jump, "shift" for an unlikely level or spread.
    score: at least the alert threshold.
    p_value: of the value alone, so a shift's can be ordinary.
    low, high: the central 99.9% of the density that the reading was scored against.
    """

    index: int
    n: int
    kind: Literal["outlier", "shift"]
    value: float
    score: float
    p_value: float
    low: float
    high: float


class Scored(NamedTuple):
    """One score and one p-value for each reading (NaN while the key warms up), and the alerts."""

    scores: NDArray[np.float64]
    p_values: NDArray[np.float64]
    alerts: list[Alert]
