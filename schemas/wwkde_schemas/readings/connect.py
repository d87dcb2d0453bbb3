"""The envelope of Kafka Connect's JsonConverter: `{"schema": ..., "payload": ...}`."""

from base64 import b64decode
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, TypeGuard

from wwkde_schemas.readings.problems import Reason, Unusable
from wwkde_schemas.readings.values import unscaled_decimal

_LOGICAL = "org.apache.kafka.connect.data."
_CALENDAR_TYPES = (f"{_LOGICAL}Date", f"{_LOGICAL}Time", "io.debezium.time.")


def is_envelope(document: object) -> TypeGuard[dict[str, Any]]:
    return (
        isinstance(document, dict)
        and document.keys() == {"schema", "payload"}
        and isinstance(document["schema"], dict | None)
    )


def open_envelope(envelope: dict[str, Any]) -> object:
    """The payload, with the logical types that its schema declares made plain."""
    return _convert(envelope["payload"], envelope["schema"])


def _convert(content: object, schema: object) -> object:
    if not isinstance(schema, dict):
        return content
    if isinstance(content, dict) and isinstance(fields := schema.get("fields"), list):
        schemas = {str(field.get("field")): field for field in fields if isinstance(field, dict)}
        return {name: _convert(inner, schemas.get(name)) for name, inner in content.items()}
    if isinstance(content, list):
        return [_convert(item, schema.get("items")) for item in content]
    logical_type = str(schema.get("name"))
    if logical_type == f"{_LOGICAL}Decimal" and isinstance(content, str):
        return _decimal(content, schema)
    if logical_type == f"{_LOGICAL}Timestamp" and isinstance(content, int) and abs(content) < 1e13:
        return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=content)
    if logical_type.startswith(_CALENDAR_TYPES) and isinstance(content, int):
        return str(content)  # text is never taken for a measurement
    return content


def _decimal(encoded: str, schema: dict[str, Any]) -> Decimal:
    try:
        scale = int(schema["parameters"]["scale"])
        return unscaled_decimal(b64decode(encoded, validate=True), scale)
    except (ValueError, TypeError, KeyError, ArithmeticError):
        raise Unusable(Reason.NOT_A_NUMBER, "a Connect Decimal has bad bytes or no scale") from None
