"""What the page knows: each sensor's latest snapshot, the course of its γ̃, and recent alerts."""

import bisect
import re
import threading
from array import array
from typing import NamedTuple, Self

from confluent_kafka import Message

from wwkde.follower import TopicFollower
from wwkde.latest import LatestSnapshots, report_malformed
from wwkde_agents.settings import ConnectionSettings
from wwkde_schemas.alert import AlertMessage, decode_alert
from wwkde_schemas.message import MessageError
from wwkde_schemas.snapshot import Snapshot

_HISTORY_POINTS = 128
_MOST_ALERTS = 20_000
_ALERT_BACKLOG = 2000


class GammaHistory:
    """γ̃ against the time of publication. It thins evenly, to cover any span in fixed memory."""

    __slots__ = ("_spacing", "gammas", "generation", "times")

    def __init__(self, generation: str) -> None:
        self.generation = generation
        self.times = array("q")
        self.gammas = array("d")
        self._spacing = 0

    def add(self, time: int, gamma: float) -> None:
        times, gammas = self.times, self.gammas
        if times:
            time = max(time, times[-1])  # Workers' clocks differ.
        if len(times) >= 2 and times[-1] - times[-2] < self._spacing:
            del times[-1], gammas[-1]  # It was there only as the newest.
        elif len(times) == _HISTORY_POINTS:
            del times[1::2], gammas[1::2]
            self._spacing = (times[-1] - times[0]) // len(times)
        times.append(time)
        gammas.append(gamma)


class Sensor(NamedTuple):
    snapshot: Snapshot
    times: list[int]
    gammas: list[float]


class Sensors:
    """Listens to the density topic. Any thread may ask."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.on_loading()

    def __len__(self) -> int:
        return len(self._names)

    @property
    def malformed(self) -> int:
        return self._latest.malformed

    def search(self, query: str) -> list[str]:
        """The keys that hold every word of `query` in any case, with pump-2 before pump-10."""
        with self._lock:
            names = self._sorted_names().copy()
        for word in query.casefold().split():
            names = [name for name in names if word in name.folded]
        return [name.key for name in names]

    def get(self, key: str) -> Sensor | None:
        with self._lock:
            if (snapshot := self._latest.by_key.get(key)) is None:
                return None
            history = self._histories[key]
            return Sensor(snapshot, history.times.tolist(), history.gammas.tolist())

    def on_loading(self) -> None:
        with self._lock:
            self._latest = LatestSnapshots()
            self._histories: dict[str, GammaHistory] = {}
            self._names: list[_Name] = []
            self._sorted = True

    def on_record(self, record: Message) -> None:
        with self._lock:
            if (key := self._latest.apply(record)) is None:
                return
            snapshot, history = self._latest.by_key.get(key), self._histories.get(key)
            if snapshot is None:
                del self._histories[key]
                del self._names[bisect.bisect_left(self._sorted_names(), _Name.of(key))]
                return
            if history is None:
                self._names.append(_Name.of(key))
                self._sorted = False
            if history is None or history.generation != snapshot.generation:
                history = self._histories[key] = GammaHistory(snapshot.generation)
            history.add(record.timestamp()[1], snapshot.density.gamma)

    def on_loaded(self) -> None:
        """The page shows sensors as they load, so nothing waits for this."""

    def _sorted_names(self) -> list["_Name"]:
        if not self._sorted:
            self._names.sort()
            self._sorted = True
        return self._names


class _Name(NamedTuple):
    order: str
    key: str
    folded: str

    @classmethod
    def of(cls, key: str) -> Self:
        folded = key.casefold()
        return cls(re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), folded), key, folded)


class PublishedAlert(NamedTuple):
    """Sorts by `published`, the record's time in Unix milliseconds, and then by arrival."""

    published: int
    arrival: int
    alert: AlertMessage


class Alerts:
    """Listens to the anomaly topic, and keeps the newest alerts, each once. Any thread may ask."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.on_loading()

    def recent(self, count: int, key: str | None = None) -> list[PublishedAlert]:
        """Newest first, of one key or of all."""
        with self._lock:
            return (self._all if key is None else self._by_key.get(key, []))[: -count - 1 : -1]

    def counts(self) -> dict[str, int]:
        with self._lock:
            return {key: len(alerts) for key, alerts in self._by_key.items()}

    def on_loading(self) -> None:
        with self._lock:
            self.malformed = 0
            self._arrivals = 0
            self._all: list[PublishedAlert] = []
            self._by_key: dict[str, list[PublishedAlert]] = {}
            self._ids: set[str] = set()

    def on_record(self, record: Message) -> None:
        try:
            alert = decode_alert(record.value() or b"")
        except MessageError as error:
            self.malformed += 1
            report_malformed(record, error, self.malformed)
            return
        with self._lock:
            if alert.id in self._ids:
                return
            self._arrivals += 1
            entry = PublishedAlert(record.timestamp()[1], self._arrivals, alert)
            self._ids.add(alert.id)
            bisect.insort(self._all, entry)
            bisect.insort(self._by_key.setdefault(alert.key, []), entry)
            if len(self._all) > _MOST_ALERTS:
                self._drop_oldest()

    def on_loaded(self) -> None:
        """The page shows alerts as they load, so nothing waits for this."""

    def _drop_oldest(self) -> None:
        oldest = self._all.pop(0).alert
        self._ids.remove(oldest.id)
        del self._by_key[oldest.key][0]
        if not self._by_key[oldest.key]:
            del self._by_key[oldest.key]


class Fleet:
    """Follows both topics while it is entered."""

    def __init__(
        self, connection: ConnectionSettings, density_topic: str, anomaly_topic: str
    ) -> None:
        self.broker = connection.broker
        self.sensors = Sensors()
        self.alerts = Alerts()
        self.density_feed = TopicFollower(connection, density_topic, self.sensors)
        self.alert_feed = TopicFollower(
            connection, anomaly_topic, self.alerts, backlog=_ALERT_BACKLOG
        )

    def status(self) -> tuple[str, str | None]:
        """One of disconnected, waiting (for a topic), loading and live; and what is wrong."""
        feeds = (self.density_feed, self.alert_feed)
        for feed in sorted(feeds, key=lambda feed: feed.topic_missing):
            if problem := feed.problem:
                return ("waiting" if feed.topic_missing else "disconnected"), problem
        return ("live" if all(feed.loaded.is_set() for feed in feeds) else "loading"), None

    def __enter__(self) -> Self:
        self.density_feed.start()
        self.alert_feed.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.density_feed.stop()
        self.alert_feed.stop()
