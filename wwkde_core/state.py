"""The envelope of stored state: a four-byte tag, a version byte, the body and a CRC-32."""

import zlib

_TAG_SIZE = 4
_CHECKSUM_SIZE = 4


class StateError(ValueError):
    """The bytes are not state that this release can open."""


def seal(tag: bytes, version: int, body: bytes) -> bytes:
    content = tag + bytes([version]) + body
    return content + zlib.crc32(content).to_bytes(_CHECKSUM_SIZE, "little")


def unseal(data: bytes, tag: bytes, newest: int, what: str) -> tuple[int, bytes]:
    """The version and body of sealed bytes. Raises StateError, naming the cause."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise StateError(f"{what} state must be bytes, not {type(data).__name__}")
    data = bytes(data)
    if not data.startswith(tag):
        raise StateError(f"these bytes are not {what} state")
    content, checksum = data[:-_CHECKSUM_SIZE], data[-_CHECKSUM_SIZE:]
    if len(content) <= _TAG_SIZE or zlib.crc32(content) != int.from_bytes(checksum, "little"):
        raise StateError(f"{what} state is damaged or cut short: its checksum does not match")
    version = content[_TAG_SIZE]
    if not 1 <= version <= newest:
        raise StateError(
            f"{what} state has format version {version}, and this release reads up to {newest}: "
            "upgrade wwkde"
        )
    return version, content[_TAG_SIZE + 1 :]
