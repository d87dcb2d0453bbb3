"""One key's path through the worker and `wwkde replay`: score each reading, then learn it."""

import math
import struct
import zlib
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.alerts import DEFAULT_ALERT_THRESHOLD, Alert, Scored
from wwkde_core.density import Density
from wwkde_core.online import OnlineDensity
from wwkde_core.settings import EstimatorSettings
from wwkde_core.state import StateError

__all__ = ["DEFAULT_ALERT_THRESHOLD", "Alert", "Monitor", "Scored"]

WARM_UP = 128
_QUIET = 64
_HEADER = struct.Struct("<4sQI")
_MAGIC = b"WWM0"


class Monitor:
    """Scores a key's readings against earlier ones only, and raises one alert an episode."""

    def __init__(
        self,
        settings: EstimatorSettings = EstimatorSettings(),  # noqa: B008
        alert_threshold: float = DEFAULT_ALERT_THRESHOLD,
    ) -> None:
        if not (math.isfinite(alert_threshold) and alert_threshold > 0):
            raise ValueError(f"alert_threshold must be above 0, not {alert_threshold!r}")
        self._threshold = alert_threshold
        self._estimator = OnlineDensity(
            settings.half_life,
            kernel_order=settings.kernel_order,
            penalty_factor=settings.penalty_factor,
            freeze_after=settings.freeze_after,
        )
        self._pending: list[float] = []
        self._fitted: Density | None = None
        self._last_high = 0

    @property
    def n(self) -> int:
        return self._estimator.n + len(self._pending)

    @property
    def settings(self) -> EstimatorSettings:
        return self._estimator.settings

    @property
    def nbytes(self) -> int:
        return 2000 + 24 * min(self.n, 1000)

    def observe(self, values: ArrayLike) -> Sequence[Alert]:
        """Score and learn `values`, and return their alerts."""
        return self.score(values).alerts

    def score(self, values: ArrayLike) -> Scored:
        """As `observe`, with every reading's score and p-value."""
        readings = np.atleast_1d(np.asarray(values, dtype=np.float64))
        if not np.isfinite(readings).all():
            raise ValueError("readings must be finite")
        scores = np.full(readings.size, np.nan)
        alerts: list[Alert] = []
        start = 0
        while start < readings.size:
            learnt = self._estimator.n
            room = (min(256, learnt // 8) if learnt else WARM_UP) - len(self._pending)
            part = readings[start : start + room]
            if learnt:
                density = self._fitted = self._fitted or self._estimator.density()
                scores[start : start + part.size] = found = density.score(part)
                for place in np.flatnonzero(found >= self._threshold).tolist():
                    n, score = self.n + place + 1, float(found[place])
                    if n - self._last_high > _QUIET:
                        low, high = density.expected_range()
                        value, index = float(part[place]), start + place
                        alerts.append(
                            Alert(index, n, "outlier", value, score, 10**-score, low, high)
                        )
                    self._last_high = n
            self._pending += part.tolist()
            if part.size == room:
                self._estimator.update(self._pending)
                self._pending, self._fitted = [], None
            start += part.size
        return Scored(scores, 10**-scores, alerts)

    def density(self) -> Density:
        """The density of every reading so far."""
        estimator = OnlineDensity.from_bytes(self._estimator.to_bytes())
        estimator.update(self._pending)
        return estimator.density()

    def to_bytes(self) -> bytes:
        body = _HEADER.pack(_MAGIC, self._last_high, len(self._pending))
        body += np.array(self._pending, dtype="<f8").tobytes() + self._estimator.to_bytes()
        return body + zlib.crc32(body).to_bytes(4, "little")

    @classmethod
    def from_bytes(cls, data: bytes, alert_threshold: float = DEFAULT_ALERT_THRESHOLD) -> Self:
        """Raises StateError for bytes that `to_bytes` did not write."""
        body = data[:-4]
        if body[:4] != _MAGIC or zlib.crc32(body).to_bytes(4, "little") != data[-4:]:
            raise StateError("not a monitor's state, or damaged")
        _, last_high, count = _HEADER.unpack_from(body)
        monitor = cls(alert_threshold=alert_threshold)
        monitor._last_high = last_high
        monitor._pending = np.frombuffer(body, "<f8", count, _HEADER.size).tolist()
        monitor._estimator = OnlineDensity.from_bytes(body[_HEADER.size + 8 * count :])
        return monitor
