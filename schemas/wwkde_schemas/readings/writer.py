"""Writes a reading in wwkde's own form."""

import orjson

from wwkde_schemas.readings.times import MILLISECONDS_BELOW, MILLISECONDS_FROM, to_iso


def encode_reading(sensor: str, value: float, time: int | None = None) -> bytes:
    """`time` is in milliseconds since 1970. The decoder gives back exactly these three."""
    if time is None:
        return orjson.dumps({"sensor": sensor, "value": value})
    # A count for a time near 1970 would be read as seconds.
    stamp = time if MILLISECONDS_FROM <= time < MILLISECONDS_BELOW else to_iso(time)
    return orjson.dumps({"sensor": sensor, "value": value, "timestamp": stamp})
