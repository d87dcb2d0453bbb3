"""The Wolverton-Wagner estimator with LMR selection, for a stream of unknown range and unit."""

import ctypes
from ctypes import c_bool, c_char_p, c_double, c_int32, c_size_t, c_uint64, c_void_p
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.density import Density
from wwkde_core.native import MAKE_BYTES, as_floats, declare
from wwkde_core.settings import EstimatorSettings
from wwkde_core.state import StateError, seal, unseal

_TAG, _VERSION = b"WWKD", 1
_DEFAULTS = EstimatorSettings()


class NativeSettings(ctypes.Structure):
    """The kernel's `Settings`."""

    _fields_ = (
        ("half_life", c_double),
        ("penalty_factor", c_double),
        ("freeze_after", c_uint64),
        ("kernel_order", c_int32),
        ("budget", c_int32),
    )

    def read(self) -> EstimatorSettings:
        return EstimatorSettings(
            self.half_life or None,
            self.kernel_order,
            self.penalty_factor,
            self.freeze_after or None,
        )


_new = declare("estimator_new", c_void_p, c_double, c_double, c_uint64, c_int32)
_free = declare("estimator_free", None, c_void_p)
_update = declare("estimator_update", c_bool, c_void_p, c_void_p, c_size_t)
_update_one = declare("estimator_update_one", c_bool, c_void_p, c_double)
_count = declare("estimator_count", c_uint64, c_void_p)
_settings = declare("estimator_settings", ctypes.POINTER(NativeSettings), c_void_p)
_fit = declare("estimator_fit", ctypes.py_object, c_void_p, c_void_p)
_write = declare("estimator_write", ctypes.py_object, c_void_p, c_void_p)
_read = declare("estimator_read", c_void_p, c_char_p, c_size_t)


class OnlineDensity:
    """Learns the distribution of a stream in fixed memory. See `EstimatorSettings` for arguments.

    The result depends on the readings and their order alone, to the bit: not on how they are cut
    into calls, on when a density is asked for, or on a trip through `to_bytes`.

    >>> estimator = OnlineDensity()
    >>> estimator.update(np.random.default_rng(1).normal(20, 2, 10_000))
    >>> round(float(estimator.density().cdf(22)), 2)
    0.84

    Comte and Marie, "Bandwidth Selection for the Wolverton-Wagner Estimator", arXiv:1902.00734.
    """

    __slots__ = ("__weakref__", "_sketch")

    def __init__(
        self,
        half_life: float | None = None,
        *,
        kernel_order: int = _DEFAULTS.kernel_order,
        penalty_factor: float = _DEFAULTS.penalty_factor,
        freeze_after: int | None = None,
    ) -> None:
        EstimatorSettings(half_life, kernel_order, penalty_factor, freeze_after)
        self._sketch: int = _new(half_life or 0, penalty_factor, freeze_after or 0, kernel_order)

    def __del__(self, free: Any = _free) -> None:
        if hasattr(self, "_sketch"):
            free(self._sketch)

    def __repr__(self) -> str:
        return f"<OnlineDensity of {self.n} readings>"

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy must not share the kernel's memory.
        return type(self).from_bytes, (self.to_bytes(),)

    @property
    def n(self) -> int:
        """How many readings it has taken."""
        count: int = _count(self._sketch)
        return count

    @property
    def settings(self) -> EstimatorSettings:
        native: NativeSettings = _settings(self._sketch).contents
        return native.read()

    def update(self, values: ArrayLike) -> None:
        """Learn a number, or an array in order. Unless all are finite: ValueError, none counts."""
        if isinstance(values, float) and _update_one(self._sketch, values):
            return
        readings = as_floats(values)
        if not _update(self._sketch, readings.ctypes.data, readings.size):
            index = int(np.argmin(np.isfinite(readings)))
            raise ValueError(
                f"readings must be finite, but number {index} is {readings.flat[index]}"
            )

    def density(self) -> Density:
        """Select γ and return the density of every reading so far. ValueError if there is none."""
        n = self.n
        if not n:
            raise ValueError("there is no density before the first reading")
        return Density(n, _fit(self._sketch, MAKE_BYTES))

    def to_bytes(self) -> bytes:
        """The whole state, versioned and checksummed."""
        return seal(_TAG, _VERSION, _write(self._sketch, MAKE_BYTES))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Reopen `to_bytes()` of this or any earlier release. Raises StateError, a ValueError."""
        _, body = unseal(data, _TAG, _VERSION, "OnlineDensity")
        sketch = _read(body, len(body))
        if not sketch:
            raise StateError("OnlineDensity state has a good checksum but impossible contents")
        estimator = cls.__new__(cls)
        estimator._sketch = sketch
        return estimator
