"""The one document that the page asks for: only what is on screen, however large the fleet."""

import functools
import time
from typing import Any

from wwkde.watch.chart import NORMAL_P_VALUE, density_chart, outline
from wwkde.watch.fleet import Fleet, PublishedAlert, Sensor

_THUMBNAIL_BINS = 27
_FEED_LENGTH = 30


def page_state(
    fleet: Fleet, *, query: str, alerting_only: bool, first: int, count: int, selected: str | None
) -> dict[str, Any]:
    """`count` rows of the list from `first`, and the detail of `selected` or of the first match."""
    status, problem = fleet.status()
    alert_counts = fleet.alerts.counts()
    keys = fleet.sensors.search(query)
    alerting = [key for key in keys if key in alert_counts]
    if alerting_only:
        keys = alerting
    if selected is None and keys:
        selected = keys[0]
    first = max(0, min(first, len(keys) - count))
    rows = filter(None, map(fleet.sensors.get, keys[first : first + count]))
    sensor = None if selected is None else fleet.sensors.get(selected)
    return {
        "now": time.time_ns() // 1_000_000,
        "status": status,
        "problem": problem,
        "broker": fleet.broker,
        "topic": fleet.density_feed.topic,
        "malformed": fleet.sensors.malformed + fleet.alerts.malformed,
        "total": len(fleet.sensors),
        "matches": len(keys),
        "alerting": len(alerting),
        "first": first,
        "rows": [_row(fleet, row, alert_counts) for row in rows],
        "selected": selected,
        "sensor": sensor and _detail(fleet, sensor),
        "alerts": [_alert(entry) for entry in fleet.alerts.recent(_FEED_LENGTH)],
    }


def _row(fleet: Fleet, sensor: Sensor, alert_counts: dict[str, int]) -> dict[str, Any]:
    key, density = sensor.snapshot.key, sensor.snapshot.density
    last_alert = fleet.alerts.recent(1, key)
    return {
        "key": key,
        "n": density.n,
        "gamma": density.gamma,
        "outline": _thumbnail(density),
        "alerts": alert_counts.get(key, 0),
        "alerted": last_alert[0].published if last_alert else None,
    }


# Most rows are unchanged from one request to the next.
_thumbnail = functools.lru_cache(512)(functools.partial(outline, bins=_THUMBNAIL_BINS))


def _detail(fleet: Fleet, sensor: Sensor) -> dict[str, Any]:
    key, density = sensor.snapshot.key, sensor.snapshot.density
    return {
        "key": key,
        "n": density.n,
        "gamma": density.gamma,
        "bandwidth": density.bandwidth,
        "median": float(density.quantile(0.5)),
        "normal_range": [float(end) for end in density.expected_range(NORMAL_P_VALUE)],
        "published": sensor.times[-1],
        "history": {"times": sensor.times, "gammas": sensor.gammas},
        "chart": density_chart(density),
        "alerts": [_alert(entry) for entry in fleet.alerts.recent(_FEED_LENGTH, key)],
    }


def _alert(entry: PublishedAlert) -> dict[str, Any]:
    alert = entry.alert
    return {
        "id": alert.id,
        "key": alert.key,
        "kind": alert.kind,
        "value": alert.value,
        "score": alert.score,
        "low": alert.low,
        "high": alert.high,
        "time": entry.published if alert.timestamp is None else alert.timestamp,
        "published": entry.published,
    }
