"""A quick way through bare numbers and flat objects, which most devices send.

It gives up on anything unusual, and must otherwise agree with DocumentReader; a test compares them.
"""

from functools import lru_cache
from typing import Any, NamedTuple

from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.times import TimeName, classify_name, to_milliseconds
from wwkde_schemas.readings.values import Missing, series_key


class _Plan(NamedTuple):
    """What to do with an object that has certain names and types of fields."""

    numbers: tuple[str, ...]
    suffixes: tuple[str, ...]  # of their series keys
    texts: tuple[str, ...]
    time: str | None


class Shortcut:
    def __init__(self, options: DecoderOptions, missing: Missing) -> None:
        self._missing = missing
        self._longest = options.max_key_bytes
        self._most = options.max_series_per_record

    def read(
        self, document: Any, key: bytes | None, size: int, time: int
    ) -> tuple[list[str], list[float], int] | None:
        """Series keys, values and their time, for a strictly parsed body of `size` bytes."""
        if type(document) is not dict:
            document = {"value": document}
        plan = _plan(tuple(document), tuple(map(type, document.values())))
        sensor = document.get("sensor") or _plain_key(key)
        if not plan or not sensor or len(plan.numbers) > self._most:
            return None
        if size + len(key or b"") > self._longest:  # below that, no series key is too long
            return None
        values = list(map(float, map(document.__getitem__, plan.numbers)))
        if self._missing.texts and self._has_marker(document, plan, values):
            return None
        if plan.time and (own_time := to_milliseconds(document[plan.time])) is not None:
            time = own_time
        return list(map(sensor.__add__, plan.suffixes)), values, time

    def _has_marker(self, document: dict[str, Any], plan: _Plan, values: list[float]) -> bool:
        has_text = any(self._missing.has_text(document[name]) for name in plan.texts)
        return has_text or not self._missing.numbers.isdisjoint(values)


def _plain_key(key: bytes | None) -> str | None:
    """The Kafka key, if it is just a name."""
    if not key or key[0] in b'"{' or 0 in key:
        return None
    try:
        return key.decode()
    except UnicodeDecodeError:
        return None


@lru_cache(maxsize=1024)
def _plan(names: tuple[str, ...], types: tuple[type, ...]) -> _Plan | None:
    fields = dict(zip(names, types, strict=True))
    if fields.pop("sensor", str) is not str or fields.get("value", int) not in (int, float):
        return None
    if "entity_id" in fields or not {int, float, str, bool}.issuperset(types):
        return None
    times = [name for name in fields if classify_name(name) is not TimeName.NO]
    if len(times) > 1 or (times and classify_name(times[0]) is TimeName.POSSIBLE):
        return None
    numbers = tuple(n for n, kind in fields.items() if kind in (int, float) and n not in times)
    suffixes = tuple(series_key("", name) for name in numbers)
    texts = tuple(name for name, kind in fields.items() if kind is str)
    return _Plan(numbers, suffixes, texts, times[0] if times else None) if numbers else None
