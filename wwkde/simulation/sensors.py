"""Healthy sensors of varied shape, unit and resolution, and a fault for each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Values = NDArray[np.float64]

_BLOCK = 64
_FAULT_READINGS = 5


@dataclass(frozen=True)
class Kind:
    name: str
    draw: Callable[[Generator, int], Values]
    decimals: int
    fault_offset: float


def _boiler(rng: Generator, size: int) -> Values:
    return rng.normal(82, 1.8, size)


def _compressor(rng: Generator, size: int) -> Values:
    loaded = rng.random(size) < 0.6
    return np.where(loaded, rng.normal(18, 1.3, size), rng.normal(6, 0.7, size))


def _pump(rng: Generator, size: int) -> Values:
    running = rng.random(size) < 0.7
    idling = rng.random(size) < 0.35
    flow = np.where(idling, rng.normal(22, 3, size), rng.normal(41, 4.5, size))
    return np.where(running, flow, 0.0)


def _vibration(rng: Generator, size: int) -> Values:
    return rng.lognormal(0.5, 0.4, size)


def _barometer(rng: Generator, size: int) -> Values:
    return rng.normal(101_325, 12, size)


def _turnstile(rng: Generator, size: int) -> Values:
    return rng.binomial(5, 0.4, size).astype(np.float64)


def _humidity(rng: Generator, size: int) -> Values:
    return 100 * rng.beta(8, 2.5, size)


def _valve(rng: Generator, size: int) -> Values:
    return (rng.random(size) < 0.8).astype(np.float64)


KINDS = (
    Kind("boiler", _boiler, 1, fault_offset=60),
    Kind("compressor", _compressor, 2, fault_offset=120),
    Kind("pump", _pump, 2, fault_offset=400),
    Kind("vibration", _vibration, 3, fault_offset=50),
    Kind("barometer", _barometer, 1, fault_offset=-500),
    Kind("turnstile", _turnstile, 0, fault_offset=60),
    Kind("humidity", _humidity, 1, fault_offset=-500),
    Kind("valve", _valve, 0, fault_offset=30),
)


class Sensor:
    """The fleet's sensor at `index`. While healthy, its readings depend on `seed` alone."""

    def __init__(self, index: int, seed: int) -> None:
        self._kind = KINDS[index % len(KINDS)]
        self.name = f"{self._kind.name}-{index // len(KINDS) + 1}"
        self._rng = np.random.default_rng([seed, index])
        self._drawn: list[float] = []
        self._faults = 0
        self._faulty_readings = 0

    def read(self) -> float:
        if not self._drawn:
            self._drawn = self._kind.draw(self._rng, _BLOCK).tolist()
        value = self._drawn.pop()
        if self._faulty_readings:
            self._faulty_readings -= 1
            # The estimator learns from faults too, so the same one again would be no surprise.
            value += self._kind.fault_offset * 3.0 ** min(self._faults - 1, 100)
        return round(value, self._kind.decimals)

    def inject_fault(self) -> None:
        """The next few readings lie far from all the earlier ones."""
        self._faults += 1
        self._faulty_readings = _FAULT_READINGS
