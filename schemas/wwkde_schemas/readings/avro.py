"""Avro schemas from a Schema Registry. Only the extra `avro` makes this module importable."""

import json
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from io import BytesIO
from typing import Any, TypeVar

import fastavro
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError
from fastavro.read import LOGICAL_READERS

from wwkde_schemas.readings.json_text import parse_json, too_deep
from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.problems import Reason, RegistryUnavailable, Unusable, quote
from wwkde_schemas.readings.values import unscaled_decimal

_Answer = TypeVar("_Answer")
# Subject, version or schema not found. Any other 404 is more likely a wrong URL.
_NOT_FOUND_CODES = (40401, 40402, 40403)
_SHORT_DECIMAL = "wwkde-decimal"


class AvroRegistry:
    def __init__(self, options: DecoderOptions) -> None:
        self._max_nesting = options.max_nesting
        user = options.registry_username
        config = {
            "url": options.registry_url,
            "basic.auth.user.info": user and f"{user}:{options.read_registry_password()}",
            "ssl.ca.location": options.registry_ca_file and str(options.registry_ca_file),
            "ssl.certificate.location": options.registry_cert_file
            and str(options.registry_cert_file),
            "ssl.key.location": options.registry_key_file and str(options.registry_key_file),
            "timeout": options.registry_timeout,
            "max.retries": 0,  # the caller retries, without blocking
        }
        try:
            self._client = SchemaRegistryClient({k: v for k, v in config.items() if v is not None})
        except OSError as error:
            raise ValueError(f"cannot load the Schema Registry's TLS files: {error}") from None

    def reader(self, schema_id: int) -> Callable[[bytes], object]:
        """A parser of bodies under that id. Raises Unusable or RegistryUnavailable."""
        schema = _ask(partial(self._client.get_schema, schema_id), f"schema id {schema_id}")
        if schema.schema_type == "JSON":
            return partial(parse_json, max_nesting=self._max_nesting)
        if schema.schema_type not in (None, "AVRO"):
            raise Unusable(
                Reason.UNKNOWN_SCHEMA,
                f"schema id {schema_id} is {quote(schema.schema_type)}, not Avro or JSON",
            )
        named: dict[str, Any] = {}
        try:
            parsed = self._parse(schema, named, set())
            _Shape(named, self._max_nesting).check(parsed)
            whole = fastavro.parse_schema(_inline(parsed, named, set()))
        except (Unusable, RegistryUnavailable):
            raise
        except Exception as error:  # fastavro raises many kinds for a malformed schema
            raise Unusable(
                Reason.UNKNOWN_SCHEMA, f"schema id {schema_id} is not valid: {quote(str(error))}"
            ) from None
        return partial(_read_avro, whole, schema_id)

    def _parse(self, schema: Schema, named: dict[str, Any], seen: set[object]) -> Any:
        for reference in schema.references or ():
            if (place := (reference.subject, reference.version)) not in seen:
                seen.add(place)
                request = partial(self._client.get_version, str(place[0]), place[1] or "latest")
                self._parse(_ask(request, f"the subject {quote(place[0])}").schema, named, seen)
        return fastavro.parse_schema(json.loads(schema.schema_str or ""), named)


def _ask(request: Callable[[], _Answer], what: str) -> _Answer:
    try:
        return request()
    except SchemaRegistryError as error:
        if error.error_code in _NOT_FOUND_CODES:
            raise Unusable(Reason.UNKNOWN_SCHEMA, f"the registry does not have {what}") from None
        cause = f"it answered HTTP {error.http_status_code}"
        if error.http_status_code in (401, 403):
            cause += "; check its username and password"
    except Exception as error:  # the client lets its HTTP library's errors through
        cause = f"{type(error).__name__}: {quote(str(error))}"
    raise RegistryUnavailable(f"the Schema Registry did not give {what}: {cause}")


def _read_avro(schema: Any, schema_id: int, body: bytes) -> object:
    stream = BytesIO(body)
    try:
        document = fastavro.schemaless_reader(stream, schema, None)
    except Exception as error:  # fastavro raises many kinds for a malformed body
        cause = "it ends early" if isinstance(error, EOFError) else quote(str(error))
    else:
        if stream.tell() == len(body):
            return document
        cause = f"{len(body) - stream.tell()} bytes are left over"
    raise Unusable(Reason.INVALID_AVRO, f"invalid Avro for schema id {schema_id}: {cause}")


def _read_decimal(data: bytes, schema: Any, _: object) -> Decimal:
    return unscaled_decimal(data, schema.get("scale", 0))


# fastavro's own reader takes minutes over a decimal of a megabyte.
LOGICAL_READERS[f"bytes-{_SHORT_DECIMAL}"] = LOGICAL_READERS[f"fixed-{_SHORT_DECIMAL}"] = (
    _read_decimal
)


def _inline(schema: Any, named: dict[str, Any], defined: set[str]) -> Any:
    """The schema with each referenced type written out at its first use."""
    if isinstance(schema, str):
        is_new = schema in named and schema not in defined
        return _inline(named[schema], named, defined) if is_new else schema
    if isinstance(schema, list):
        return [_inline(branch, named, defined) for branch in schema]
    plain = {word: inner for word, inner in schema.items() if not word.startswith("__")}
    if plain.get("logicalType") == "decimal":
        plain["logicalType"] = _SHORT_DECIMAL
    if "name" in plain:
        defined.add(plain["name"])
    for word in {"items", "values"} & plain.keys():
        plain[word] = _inline(plain[word], named, defined)
    if "fields" in plain:
        plain["fields"] = [
            {"name": field["name"], "type": _inline(field["type"], named, defined)}
            for field in plain["fields"]
        ]
    return plain


class _Shape:
    """Refuses a schema under which a few bytes could exhaust the reader's stack or memory."""

    def __init__(self, named: dict[str, Any], max_nesting: int) -> None:
        self._named = named
        self._max_nesting = max_nesting

    def check(self, schema: Any, depth: int = 0) -> bool:
        """Returns whether a value of this schema takes at least one byte."""
        if depth > self._max_nesting:  # where every recursive schema ends up
            raise too_deep(self._max_nesting)
        if isinstance(schema, str):
            return (
                self.check(self._named[schema], depth)
                if schema in self._named
                else schema != "null"
            )
        if isinstance(schema, list):
            for branch in schema:
                self.check(branch, depth)
        elif schema["type"] == "record":
            sized = [self.check(field["type"], depth + 1) for field in schema["fields"]]
            return any(sized)
        elif schema["type"] == "map":
            self.check(schema["values"], depth + 1)
        elif schema["type"] == "array" and not self.check(schema["items"], depth + 1):
            raise Unusable(Reason.UNKNOWN_SCHEMA, "the schema has an array of empty items")
        else:
            return bool(schema["type"] != "null" and schema.get("size") != 0)
        return True
