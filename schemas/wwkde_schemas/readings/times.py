"""Timestamps in any unit, and which fields hold one."""

import re
from datetime import UTC, date, datetime, timedelta
from enum import Enum, auto
from functools import lru_cache

# A count since 1970 has no unit, so its size tells: these are 1973 to 5138 in milliseconds.
MILLISECONDS_FROM = 10**11
MILLISECONDS_BELOW = 10**14
# The years 1 to 9999, which every consumer can format.
_EARLIEST, _LATEST = -62_135_596_800_000, 253_402_300_799_999
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
_COUNT = re.compile(r"-?[0-9]{1,20}(\.[0-9]*)?([eE][-+]?[0-9]+)?")

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+|[^\W\d_]+")
_UNITS = {"s", "sec", "secs", "seconds", "ms", "msec", "millis", "milliseconds", "us", "micros"}
_UNITS |= {"ns", "nano", "nanos", "utc", "gmt", "local", "iso", "unix", "posix"}
_TIME_NAMES = {"time", "ts", "date", "datetime", "unixtime", "epochtime", "eventtime"}
_TIME_NAMES |= {"lastseen", "lastupdated", "lastchanged", "lastreported"}
_TIME_HINTS = {"t", "tm", "ts", "tst", "dt", "at", "time", "date", "datetime", "epoch", "clock"}
_TIME_HINTS |= {"created", "updated", "modified", "received", "sent", "stamp", "unix", "utc"}


class TimeName(Enum):
    CERTAIN = auto()  # timestamp, created_at
    POSSIBLE = auto()  # t, response_time: a time only when the value looks like one
    NO = auto()


_NO_TIME = TimeName.NO  # the usual answer; an enum's members are slow to look up


def classify_name(name: str) -> TimeName:
    return _classify_short_name(name) if len(name) <= 64 else TimeName.NO


@lru_cache(maxsize=4096)
def _classify_short_name(name: str) -> TimeName:
    words = [word.lower() for word in _WORDS.findall(name)]
    stem = [word for word in words if word not in _UNITS]
    joined = "".join(stem)
    if "timestamp" in joined or joined == "epoch" or (len(stem) > 1 and stem[-1] == "at"):
        return TimeName.CERTAIN
    # `time_ms` is as often a duration as an instant.
    if joined in _TIME_NAMES and not (joined == "time" and words != stem):
        return TimeName.CERTAIN
    is_hinted = not _TIME_HINTS.isdisjoint(words) or joined.endswith("time")
    return TimeName.POSSIBLE if is_hinted else TimeName.NO


def is_recent_instant(count: float) -> bool:
    """Whether a number is a moment of 2001 to 2100, in one of the four units."""
    return any(1e9 * unit <= count < 4.1e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def holds_time(name: str, value: object) -> bool:
    kind = classify_name(name)
    if kind is _NO_TIME:
        return False
    if kind is TimeName.POSSIBLE and isinstance(value, int | float):
        return is_recent_instant(value)
    return kind is TimeName.CERTAIN or isinstance(value, str | date)


def to_milliseconds(stamp: object) -> int | None:
    """Milliseconds since 1970, or None for what is no time. A time with no zone is UTC."""
    if type(stamp) is int or type(stamp) is float:
        return _from_count(stamp)
    if isinstance(stamp, str):
        return _from_text(stamp.strip())
    if isinstance(stamp, datetime):
        return within_calendar((stamp - (_EPOCH if stamp.tzinfo else _NAIVE_EPOCH)) // _MILLISECOND)
    if isinstance(stamp, date):
        return (stamp - _EPOCH.date()) // _MILLISECOND
    return None


def within_calendar(milliseconds: float) -> int | None:
    return round(milliseconds) if _EARLIEST <= milliseconds <= _LATEST else None


def to_iso(milliseconds: int) -> str:
    return (_EPOCH + milliseconds * _MILLISECOND).isoformat(timespec="milliseconds")


def _from_count(count: float) -> int | None:
    size = abs(count)
    if size < MILLISECONDS_FROM:
        return within_calendar(count * 1000)
    if size < MILLISECONDS_BELOW:
        return within_calendar(count)
    return within_calendar(count // (1000 if size < 10**17 else 1_000_000))


def _from_text(text: str) -> int | None:
    if _COUNT.fullmatch(text):
        return _from_count(int(text) if text.isdecimal() else float(text))
    try:
        return to_milliseconds(datetime.fromisoformat(text.upper()))
    except ValueError:
        return None
