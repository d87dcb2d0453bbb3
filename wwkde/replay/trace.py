"""What a plot needs of one series, in fixed memory."""

import heapq
from collections.abc import Sequence

import numpy as np

from wwkde.files.readings import Floats
from wwkde_core import Alert

_MOST_POINTS = 3000
_MOST_ALERTS = 200


class Trace:
    """Every `stride`-th reading from the first, and the alerts with the highest scores."""

    def __init__(self) -> None:
        self.stride = 1
        self.values: Floats = np.empty(0)
        self.alerts: list[Alert] = []
        self._count = 0

    def add(self, values: Floats, alerts: Sequence[Alert]) -> None:
        self.values = np.append(self.values, values[-self._count % self.stride :: self.stride])
        self._count += len(values)
        while len(self.values) > _MOST_POINTS:
            self.values, self.stride = self.values[::2].copy(), self.stride * 2
        if alerts:
            self.alerts = heapq.nlargest(_MOST_ALERTS, [*self.alerts, *alerts], lambda a: a.score)
