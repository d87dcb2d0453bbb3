"""Bodies in Schema Registry framing: a zero byte, a 4-byte schema id, then JSON or Avro."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from wwkde_schemas.readings.json_text import check_nesting, parse_json
from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.problems import Reason, Unusable

if TYPE_CHECKING:
    from wwkde_schemas.readings.avro import AvroRegistry

_HEADER_BYTES = 5
_MOST_REFUSALS = 10_000
_REFUSAL_SECONDS = 60  # an id that is unknown now may be registered later


def is_framed(data: bytes) -> bool:
    return len(data) >= _HEADER_BYTES and data[0] == 0


class FramedReader:
    """Raises ValueError at once if a registry is configured and cannot be used."""

    def __init__(self, options: DecoderOptions) -> None:
        self._max_nesting = options.max_nesting
        self._registry = _connect(options) if options.registry_url else None
        self._readers: dict[int, Callable[[bytes], object]] = {}
        self._refusals: dict[int, tuple[float, Unusable]] = {}

    def parse(self, data: bytes) -> object:
        """Blocks on the first use of a schema id. Raises Unusable or RegistryUnavailable."""
        schema_id, body = int.from_bytes(data[1:_HEADER_BYTES]), data[_HEADER_BYTES:]
        if self._registry is None:
            return self._parse_without_schema(schema_id, body)
        if schema_id not in self._readers and body.startswith(b'{"'):
            with suppress(Unusable):  # a JSON object describes itself
                return parse_json(body, self._max_nesting)
        reader = self._readers.get(schema_id) or self._fetch_reader(self._registry, schema_id)
        document = reader(body)
        check_nesting(document, self._max_nesting)
        return document

    def _parse_without_schema(self, schema_id: int, body: bytes) -> object:
        try:
            return parse_json(body, self._max_nesting)
        except Unusable as fault:
            if fault.is_past_limit or body.startswith((b'{"', b"[{")):
                raise
        raise Unusable(
            Reason.UNKNOWN_SCHEMA,
            f"the body under schema id {schema_id} is not JSON; Avro needs a Schema Registry URL",
        )

    def _fetch_reader(self, registry: "AvroRegistry", schema_id: int) -> Callable[[bytes], object]:
        until, refusal = self._refusals.get(schema_id, (0.0, None))
        if refusal and time.monotonic() < until:
            raise Unusable(refusal.reason, refusal.message)
        try:
            reader = self._readers[schema_id] = registry.reader(schema_id)
        except Unusable as fault:
            if len(self._refusals) >= _MOST_REFUSALS:
                self._refusals.clear()
            self._refusals[schema_id] = (time.monotonic() + _REFUSAL_SECONDS, fault)
            raise
        return reader


def _connect(options: DecoderOptions) -> "AvroRegistry":
    try:
        from wwkde_schemas.readings.avro import AvroRegistry

        return AvroRegistry(options)
    except ImportError as error:
        raise ValueError(f"a Schema Registry needs wwkde's extra 'avro' ({error})") from None
