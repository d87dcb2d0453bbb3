"""A key's density at one count of readings: the message of the density topic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import orjson

import wwkde_core
from wwkde_schemas import message
from wwkde_schemas.message import SCHEMA_VERSION, MessageError, Source

_LEVELS = np.array([0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999])
_LEVEL_NAMES = [str(level) for level in _LEVELS.tolist()]


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`source` and `timestamp` (Unix milliseconds) are those of the last reading counted."""

    id: str
    key: str
    generation: str
    timestamp: int | None
    source: Source
    density: wwkde_core.Density


def encode_snapshot(
    key: str,
    density: wwkde_core.Density,
    source: Source,
    *,
    generation: str = "",
    timestamp: int | None = None,
) -> bytes:
    """One line of JSON, from which `decode_snapshot` rebuilds the very same density.

    `generation` names one life of the key. It must change whenever the key's count starts again.
    """
    return orjson.dumps(
        {
            "schema_version": SCHEMA_VERSION,
            "id": message.identity("snapshot", key, generation, density.n),
            "key": key,
            "generation": generation,
            "timestamp": timestamp,
            "source": source._asdict(),
            "quantiles": dict(zip(_LEVEL_NAMES, density.quantile(_LEVELS).tolist(), strict=True)),
            **density.to_dict(),
        },
        option=orjson.OPT_SERIALIZE_NUMPY,
    )


def decode_snapshot(data: bytes) -> Snapshot:
    """Raises MessageError for anything but a whole, usable snapshot."""
    fields = message.load_object(data)
    try:
        density = wwkde_core.Density.from_dict(fields)
    except ValueError as error:
        raise MessageError(str(error)) from None
    return Snapshot(
        id=message.text(fields, "id"),
        key=message.text(fields, "key"),
        generation=message.text(fields, "generation"),
        timestamp=message.read_timestamp(fields),
        source=message.read_source(fields),
        density=density,
    )
