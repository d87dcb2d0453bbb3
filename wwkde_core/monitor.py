"""One key's path through the worker and `wwkde replay`: judge each reading, then learn it."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.alerts import DEFAULT_ALERT_THRESHOLD, Alert, Incident, Scored, Trace
from wwkde_core.density import Density
from wwkde_core.expectation import Expectation
from wwkde_core.history import History
from wwkde_core.incidents import read_incidents
from wwkde_core.native import MAKE_BYTES, Floats, as_floats
from wwkde_core.native import monitor as kernel
from wwkde_core.native.sketch import Settings
from wwkde_core.settings import EstimatorSettings, Rule
from wwkde_core.state import StateError, seal, unseal
from wwkde_core.times import as_times, format_duration, parse_duration, zone_changes

__all__ = ["DEFAULT_ALERT_THRESHOLD", "WARM_UP", "Alert", "Monitor", "Scored"]

WARM_UP = kernel.WARM_UP
"""How many of a key's first readings get no score, unless one is a gross fault."""

_TAG, _VERSION = b"WWKM", 2
_DEFAULTS, _NO_RULE = EstimatorSettings(), Rule()
_DIRECTIONS = {"both": 0, "up": 1, "down": -1}
# A long call goes to the kernel in parts of this many readings, so that other threads get turns.
_PART = 2048
_NOT_FINITE = b"\0"


class Monitor:
    """Judges each of a key's readings by the earlier ones, reports incidents, and learns it.

    Results depend on the readings, their times and their order alone, and not on how they are cut
    into calls. A higher `alert_threshold` is quieter. `time_zone` is an IANA name, whose wall clock
    the cycles then follow. Further keywords, such as `half_life`, replace those of `settings`.

    >>> monitor = Monitor()
    >>> monitor.observe(np.random.default_rng(1).normal(20, 2, 1000))
    ()
    >>> [(alert.kind, alert.n) for alert in monitor.observe([45.0, 46.0])]
    [('outlier', 1001)]
    """

    __slots__ = ("__weakref__", "_native", "_options")
    _options: tuple[float, str | None, Rule | None]

    def __init__(
        self,
        settings: EstimatorSettings = _DEFAULTS,
        alert_threshold: float = DEFAULT_ALERT_THRESHOLD,
        *,
        time_zone: str | None = None,
        rule: Rule | None = None,
        **estimator: Any,
    ) -> None:
        if not isinstance(settings, EstimatorSettings):
            raise TypeError(f"settings must be EstimatorSettings, not {type(settings).__name__}")
        settings = replace(settings, **estimator) if estimator else settings
        readings, duration = _split(settings.half_life)
        chosen = (settings.penalty_factor, settings.freeze_after or 0, settings.kernel_order)
        self._native: int = kernel.new(Settings(readings, *chosen), duration)
        self._configure(alert_threshold, time_zone, rule)

    def __del__(self, free: Any = kernel.free) -> None:
        if hasattr(self, "_native"):
            free(self._native)

    def __repr__(self) -> str:
        return f"<Monitor of {self.n} readings>"

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy must not share the kernel's memory.
        return _reopen, (type(self), self.to_bytes(), *self._options)

    @property
    def n(self) -> int:
        """How many readings it has taken."""
        count: int = kernel.count(self._native)
        return count

    @property
    def settings(self) -> EstimatorSettings:
        settings: EstimatorSettings = kernel.settings(self._native).contents.read()
        if duration := int(kernel.half_life_time(self._native)):
            return replace(settings, half_life=format_duration(duration))
        return settings

    @property
    def nbytes(self) -> int:
        """The memory that it holds now."""
        size: int = kernel.resident_bytes(self._native)
        return size

    @property
    def incident(self) -> Incident | None:
        """The one that is open."""
        return next(iter(read_incidents(kernel.incident(self._native, MAKE_BYTES))), None)

    @property
    def rhythm(self) -> float | None:
        """The usual milliseconds between its readings, once they have had different times."""
        return kernel.rhythm(self._native) or None

    @property
    def patience(self) -> int | None:
        """The milliseconds after its last reading at which it is silent, by its own rhythm."""
        return kernel.patience(self._native) or None

    @property
    def history(self) -> History:
        return History(self, kernel.history(self._native))

    def observe(self, values: ArrayLike, times: ArrayLike | None = None) -> Sequence[Alert]:
        """Judge and learn readings in order. If one is not finite: ValueError, and none counts.

        `times` are Unix milliseconds or datetime64, one for each reading; None, NaN and NaT are
        absent times.
        """
        return _alerts(self.track(values, times)) or ()

    def track(self, values: ArrayLike, times: ArrayLike | None = None) -> Sequence[Incident]:
        """As `observe`, but gives each incident as it opens and as it is resolved."""
        changes = self._run_list(values, times) if isinstance(values, list) else None
        if changes is None:
            changes = self._run(as_floats(values), times, None)
        return read_incidents(changes) if changes else ()

    def score(self, values: ArrayLike, times: ArrayLike | None = None) -> Scored:
        """As `observe`, and with each reading's score and its p-value in the expected density."""
        trace = self.trace(values, times)
        return Scored(trace.scores, trace.p_values, _alerts(trace.incidents))

    def trace(self, values: ArrayLike, times: ArrayLike | None = None) -> Trace:
        """As `score` and `track` together, and with a band to draw."""
        readings = as_floats(values)
        rows = np.empty((readings.size, len(kernel.Traced._fields_)))
        incidents = read_incidents(self._run(readings, times, rows))
        scores, density_scores, low, expected, high = rows.T
        return Trace(scores, np.power(10.0, -density_scores), low, expected, high, incidents)

    def density(self) -> Density:
        """What `OnlineDensity` gives for the same readings. ValueError if there is none."""
        return Density(self._count_of_some(), kernel.fit(self._native, MAKE_BYTES))

    def expected(self, time: Any = None) -> Density:
        """The density of a reading at that time, or of the next one, given all so far."""
        return self.expectation().at(time)

    def expectation(self, density: Density | None = None) -> Expectation:
        """What `expected` gives at every time. Passing `density()` saves computing it again."""
        n = self._count_of_some()
        data = kernel.expectation(self._native, MAKE_BYTES)
        return Expectation._from_kernel(data, n, lambda: density or self.density())

    def change_half_life(self, half_life: float | str | None) -> None:
        """Forget at this pace from now on. Every reading keeps the weight that it has."""
        kernel.set_half_life(self._native, *_split(EstimatorSettings(half_life).half_life))

    def to_bytes(self) -> bytes:
        """The whole state but the threshold, the zone and the rule; versioned and checksummed."""
        return self._sealed(b"")

    @classmethod
    def from_bytes(
        cls,
        data: bytes,
        alert_threshold: float = DEFAULT_ALERT_THRESHOLD,
        *,
        time_zone: str | None = None,
        rule: Rule | None = None,
    ) -> Self:
        """Reopen `to_bytes()` of this or any earlier release. Raises StateError, a ValueError."""
        version, body = unseal(data, _TAG, _VERSION, "Monitor")
        native = kernel.read(body, len(body), version)
        if not native:
            raise StateError("Monitor state has a good checksum but impossible contents")
        monitor = cls.__new__(cls)
        monitor._native = native
        monitor._configure(alert_threshold, time_zone, rule)
        return monitor

    def _configure(self, threshold: float, time_zone: str | None, rule: Rule | None) -> None:
        if not (isinstance(threshold, Real) and 0 < threshold < math.inf):
            raise ValueError(f"alert_threshold must be a finite number above 0, not {threshold!r}")
        self._options = (threshold, time_zone, rule)
        rule = rule or _NO_RULE
        limits = (rule.least_change, 1000 * rule.least_duration, rule.mute)
        native_rule = kernel.Rule(rule.threshold or threshold, _DIRECTIONS[rule.direction], *limits)
        address, size = (None, 0) if time_zone is None else zone_changes(time_zone).buffer_info()
        kernel.configure(self._native, native_rule, address, size // 2)

    def _count_of_some(self) -> int:
        if not (n := self.n):
            raise ValueError("there is no density before the first reading")
        return n

    def _run_list(self, values: list[Any], times: Any) -> bytes | None:
        """For a short list NumPy would cost more than the work. None leaves it to `_run`."""
        if len(values) > _PART or not set(map(type, values)) <= {float, int}:
            return None
        if times is not None and not (
            isinstance(times, list) and len(times) == len(values) and set(map(type, times)) == {int}
        ):
            return None
        try:
            packed, stamps = array("d", values), None if times is None else array("q", times)
        except OverflowError:
            return None
        addresses = (packed.buffer_info()[0], stamps.buffer_info()[0] if stamps else None)
        changes: bytes = kernel.run(self._native, *addresses, len(packed), None, 0, MAKE_BYTES)
        return None if changes == _NOT_FINITE else changes

    def _run(self, readings: Floats, times: ArrayLike | None, trace: Floats | None) -> bytes:
        readings = readings.reshape(-1)
        stamps = None if times is None else as_times(times).reshape(-1)
        if stamps is not None and stamps.size != readings.size:
            raise ValueError(f"there are {readings.size} readings but {stamps.size} times")
        if not (finite := np.isfinite(readings)).all():
            index = int(np.argmin(finite))
            raise ValueError(f"reading {index} is {readings[index]}, and must be finite")
        changes = []
        for first in range(0, readings.size, _PART):
            part, part_times, rows = (
                None if whole is None else whole[first:].ctypes.data
                for whole in (readings, stamps, trace)
            )
            count = min(_PART, readings.size - first)
            changes += [kernel.run(self._native, part, part_times, count, rows, first, MAKE_BYTES)]
        return b"".join(changes)

    # The worker's batches call the kernel directly, and keep idle keys' sketches out of memory.

    def _take_incidents(self) -> list[Incident]:
        return read_incidents(kernel.take_changes(self._native, MAKE_BYTES))

    def _sealed(self, parked: bytes) -> bytes:
        return seal(_TAG, _VERSION, parked + kernel.write(self._native, MAKE_BYTES))

    def _park(self) -> bytes:
        sketches: bytes = kernel.park(self._native, MAKE_BYTES)
        return sketches

    def _unpark(self, sketches: bytes) -> None:
        if not kernel.unpark(self._native, sketches, len(sketches)):
            raise StateError("these are not the sketches that this Monitor parked")


def _reopen(
    kind: type[Monitor], data: bytes, threshold: float, time_zone: str | None, rule: Rule | None
) -> Monitor:
    return kind.from_bytes(data, threshold, time_zone=time_zone, rule=rule)


def _split(half_life: float | str | None) -> tuple[float, float]:
    """In readings and in milliseconds; 0 stands for none."""
    if isinstance(half_life, str):
        return 0, parse_duration(half_life) or 0
    return half_life or 0, 0


def _alerts(incidents: Sequence[Incident]) -> list[Alert]:
    return [incident.alert for incident in incidents if incident.alert]
