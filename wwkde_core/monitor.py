"""One key's path through the worker and `wwkde replay`: score each reading, then learn it."""

import ctypes
import math
import struct
from array import array
from collections.abc import Sequence
from ctypes import c_char_p, c_double, c_int32, c_int64, c_size_t, c_uint64, c_void_p
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.alerts import DEFAULT_ALERT_THRESHOLD, Alert, Scored
from wwkde_core.density import Density
from wwkde_core.native import MAKE_BYTES, Floats, as_floats, declare
from wwkde_core.online import NativeSettings
from wwkde_core.settings import EstimatorSettings
from wwkde_core.state import StateError, seal, unseal

__all__ = ["DEFAULT_ALERT_THRESHOLD", "WARM_UP", "Alert", "Monitor", "Scored"]

WARM_UP = 128
"""How many of a key's first readings get no score."""

_TAG, _VERSION = b"WWKM", 1
_DEFAULTS = EstimatorSettings()
_ALERT = struct.Struct("8d")
_OUTLIER = 1

_new = declare("monitor_new", c_void_p, c_double, c_double, c_uint64, c_int32, c_double)
_free = declare("monitor_free", None, c_void_p)
_observe = declare("monitor_observe", c_int64, c_void_p, c_void_p, c_size_t, c_void_p)
_observe_one = declare("monitor_observe_one", c_int64, c_void_p, c_double)
_take_alerts = declare("monitor_take_alerts", ctypes.py_object, c_void_p, c_void_p)
_count = declare("monitor_count", c_uint64, c_void_p)
_settings = declare("monitor_settings", ctypes.POINTER(NativeSettings), c_void_p)
_resident_bytes = declare("monitor_resident_bytes", c_size_t, c_void_p)
_fit = declare("monitor_fit", ctypes.py_object, c_void_p, c_void_p)
_write = declare("monitor_write", ctypes.py_object, c_void_p, c_void_p)
_read = declare("monitor_read", c_void_p, c_char_p, c_size_t, c_double)


class Monitor:
    """Scores a key's readings against earlier ones only, and raises one alert an episode.

    Results depend on the readings and their order alone, to the bit. A higher `alert_threshold`
    is quieter. docs/anomalies.md gives the rules.

    >>> monitor = Monitor()
    >>> monitor.observe(np.random.default_rng(1).normal(20, 2, 1000))
    ()
    >>> [(alert.kind, alert.n) for alert in monitor.observe([45.0, 46.0])]
    [('outlier', 1001)]
    """

    __slots__ = ("__weakref__", "_native", "_threshold")

    def __init__(
        self,
        settings: EstimatorSettings = _DEFAULTS,
        alert_threshold: float = DEFAULT_ALERT_THRESHOLD,
    ) -> None:
        self._threshold = _checked(alert_threshold)
        self._native: int = _new(
            settings.half_life or 0,
            settings.penalty_factor,
            settings.freeze_after or 0,
            settings.kernel_order,
            self._threshold,
        )

    def __del__(self, free: Any = _free) -> None:
        if hasattr(self, "_native"):
            free(self._native)

    def __repr__(self) -> str:
        return f"<Monitor of {self.n} readings>"

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy must not share the kernel's memory.
        return type(self).from_bytes, (self.to_bytes(), self._threshold)

    @property
    def n(self) -> int:
        """How many readings it has taken."""
        count: int = _count(self._native)
        return count

    @property
    def settings(self) -> EstimatorSettings:
        native: NativeSettings = _settings(self._native).contents
        return native.read()

    @property
    def nbytes(self) -> int:
        """The memory that it holds now."""
        size: int = _resident_bytes(self._native)
        return size

    def observe(self, values: ArrayLike) -> Sequence[Alert]:
        """Judge and learn readings in order. If one is not finite: ValueError, and none counts."""
        found = -1
        if isinstance(values, list):
            # Most calls bring a short list, for which NumPy would cost more than the work.
            try:
                if len(values) == 1:
                    found = _observe_one(self._native, values[0])
                else:
                    packed = array("d", values)
                    found = _observe(self._native, packed.buffer_info()[0], len(packed), None)
            except (TypeError, OverflowError, ctypes.ArgumentError):
                pass  # The general path takes the list, or names what is wrong with it.
        if found < 0:
            found = self._run(as_floats(values), None)
        return self._alerts() if found else ()

    def score(self, values: ArrayLike) -> Scored:
        """As `observe`, and with each reading's score and p-value."""
        readings = as_floats(values)
        pairs = np.empty((readings.size, 2))
        found = self._run(readings, pairs.ctypes.data)
        return Scored(pairs[:, 0], np.power(10.0, -pairs[:, 1]), self._alerts() if found else [])

    def density(self) -> Density:
        """What `OnlineDensity` gives for the same readings. ValueError if there is none."""
        n = self.n
        if not n:
            raise ValueError("there is no density before the first reading")
        return Density(n, _fit(self._native, MAKE_BYTES))

    def to_bytes(self) -> bytes:
        """The whole state but the alert threshold, versioned and checksummed."""
        return seal(_TAG, _VERSION, _write(self._native, MAKE_BYTES))

    @classmethod
    def from_bytes(cls, data: bytes, alert_threshold: float = DEFAULT_ALERT_THRESHOLD) -> Self:
        """Reopen `to_bytes()` of this or any earlier release. Raises StateError, a ValueError."""
        monitor = cls.__new__(cls)
        monitor._threshold = _checked(alert_threshold)
        _, body = unseal(data, _TAG, _VERSION, "Monitor")
        native = _read(body, len(body), monitor._threshold)
        if not native:
            raise StateError("Monitor state has a good checksum but impossible contents")
        monitor._native = native
        return monitor

    def _run(self, readings: Floats, scores_address: int | None) -> int:
        found: int = _observe(self._native, readings.ctypes.data, readings.size, scores_address)
        if found < 0:
            index = int(np.argmin(np.isfinite(readings)))
            raise ValueError(f"reading {index} is {readings.flat[index]}, and must be finite")
        return found

    def _alerts(self) -> list[Alert]:
        rows = _ALERT.iter_unpack(_take_alerts(self._native, MAKE_BYTES))
        return [
            Alert(
                index=int(index),
                n=int(n),
                kind="outlier" if kind == _OUTLIER else "shift",
                value=value,
                score=score,
                p_value=float(np.power(10.0, -density_score)),
                low=low,
                high=high,
            )
            for index, n, kind, value, score, density_score, low, high in rows
        ]


def _checked(threshold: object) -> float:
    if not (isinstance(threshold, Real) and 0 < float(threshold) < math.inf):
        raise ValueError(f"alert_threshold must be a finite number above 0, not {threshold!r}")
    return float(threshold)
