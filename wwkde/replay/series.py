"""Keeps one monitor a series, and feeds it that series' readings in order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wwkde.files import NO_TIME, Readings, ReadingsFile
from wwkde.files.readings import Floats, Integers
from wwkde.replay.trace import Trace
from wwkde_core import EstimatorSettings, Monitor

# A trace is a few kilobytes, and a plot has room for only a dozen.
_MOST_TRACES = 2000


@dataclass(slots=True)
class Series:
    """`line` and `time` are those of its last reading."""

    key: str
    monitor: Monitor
    trace: Trace | None
    alerts: int = 0
    line: int = 0
    time: int | None = None


class Replay:
    def __init__(
        self,
        file: ReadingsFile,
        settings: EstimatorSettings,
        alert_threshold: float,
        keeps_traces: bool = False,
    ) -> None:
        self._keys = file.keys
        self._settings = settings
        self._alert_threshold = alert_threshold
        self._most_traces = _MOST_TRACES if keeps_traces else 0
        self._series: dict[int, Series] = {}

    def series(self) -> list[Series]:
        return sorted(self._series.values(), key=lambda series: series.key)

    def observe(self, readings: Readings) -> None:
        for series, _, values in self._by_series(readings):
            alerts = series.monitor.observe(values)
            series.alerts += len(alerts)
            if series.trace:
                series.trace.add(values, alerts)

    def score(self, readings: Readings) -> tuple[Floats, Floats]:
        """As `observe`, with each reading's score and p-value: NaN while its key warms up."""
        scores, p_values = np.empty((2, len(readings.values)))
        for series, places, values in self._by_series(readings):
            scores[places], p_values[places], alerts = series.monitor.score(values)
            series.alerts += len(alerts)
            if series.trace:
                series.trace.add(values, alerts)
        return scores, p_values

    def _by_series(self, readings: Readings) -> Iterator[tuple[Series, Integers, Floats]]:
        order = np.argsort(readings.series, kind="stable")
        numbers, values = readings.series[order], readings.values[order]
        ends = np.append(np.flatnonzero(np.diff(numbers)) + 1, len(order))
        last = order[ends - 1]
        groups = (ends, readings.series[last], readings.lines[last], readings.times[last])
        start = 0
        for end, number, line, time in zip(*(part.tolist() for part in groups), strict=True):
            series = self._series.get(number) or self._start(number)
            series.line, series.time = line, None if time == NO_TIME else time
            yield series, order[start:end], values[start:end]
            start = end

    def _start(self, number: int) -> Series:
        trace = Trace() if len(self._series) < self._most_traces else None
        monitor = Monitor(self._settings, self._alert_threshold)
        series = self._series[number] = Series(self._keys[number], monitor, trace)
        return series
