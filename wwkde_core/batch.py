"""The worker's way to its monitors: many in one call, and with their sketches out of memory.

Not public. A parked monitor has no sketches, and the kernel does not check for that: it may only
be given to `track`, with no more readings than its `room`, or asked for its size or history,
or given to the functions here that say so.
"""

import os

import numpy as np
from numpy.typing import NDArray

from wwkde_core.alerts import Incident
from wwkde_core.monitor import Monitor
from wwkde_core.native import Floats
from wwkde_core.native import batch as kernel
from wwkde_core.native import monitor as monitor_kernel

Integers = NDArray[np.int64]
_OUTCOME = np.dtype(kernel.Outcome)
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def track(
    addresses: Integers, counts: Integers, values: Floats, times: Integers
) -> NDArray[np.void]:
    """Gives each monitor its count of the readings, in order. Returns an `Outcome` for each.

    Where that has `changes`, unpark the monitor and take its `incidents` before its next readings.
    Other threads run meanwhile, and must leave these monitors alone.
    """
    monitors = np.ascontiguousarray(addresses, np.uintp)
    starts, times = np.zeros(len(counts) + 1, np.int64), np.ascontiguousarray(times, np.int64)
    values, outcomes = np.ascontiguousarray(values, np.float64), np.empty(len(counts), _OUTCOME)
    np.cumsum(counts, out=starts[1:])
    if len(monitors) != len(counts) or starts[-1] > min(len(values), len(times)):
        raise ValueError("the runs do not match the monitors and the readings")
    kernel.observe(
        *(monitors.ctypes.data, starts.ctypes.data, len(counts)),
        *(values.ctypes.data, times.ctypes.data, outcomes.ctypes.data, _CORES > 1),
    )
    if (outcomes["changes"] < 0).any():
        raise ValueError("readings must be finite")
    return outcomes


def fit(addresses: Integers) -> None:
    """Does the work of each monitor's next `density` and `expectation`. None is new or parked."""
    monitors = np.ascontiguousarray(addresses, np.uintp)
    kernel.fit(monitors.ctypes.data, len(monitors), _CORES > 1)


def address(monitor: Monitor) -> int:
    """Good for as long as the monitor is."""
    return monitor._native


def room(monitor: Monitor) -> int:
    """The readings that it can take before it needs its sketches."""
    readings: int = monitor_kernel.room(monitor._native)
    return readings


def incidents(monitor: Monitor) -> list[Incident]:
    return monitor._take_incidents()


def park(monitor: Monitor) -> bytes:
    return monitor._park()


def parked_to_bytes(monitor: Monitor, sketches: bytes) -> bytes:
    """What `to_bytes` would give after `unpark`."""
    return monitor._sealed(sketches)


def unpark(monitor: Monitor, sketches: bytes) -> None:
    monitor._unpark(sketches)
