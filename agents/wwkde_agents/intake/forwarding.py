"""The records of the repartition topic: readings on their way home, and orders to reset a key."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import orjson

from wwkde_schemas.errors import UserError

VERSION = 1
RECORD_BYTES = 256 * 1024
# In the first record. Each record's size then tells how many the next one has room for.
FIRST_READINGS = 2000


class Readings(NamedTuple):
    """Readings from one input partition, in order. The four sequences are parallel.

    Those of numbers may be arrays.
    """

    topic: str
    topic_id: str
    partition: int
    keys: Sequence[str]
    values: Sequence[float]
    times: Sequence[int]
    offsets: Sequence[int]
    # How many readings of the first offset went in earlier records to the same shard.
    continues: int = 0

    def select(self, indices: Sequence[int]) -> "Readings":
        columns = ([column[index] for index in indices] for column in self[3:7])
        return Readings(self.topic, self.topic_id, self.partition, *columns)  # type: ignore[arg-type]

    def between(self, start: int, end: int) -> "Readings":
        first = bisect_left(self.offsets, self.offsets[start])
        return self._replace(
            keys=self.keys[start:end],
            values=self.values[start:end],
            times=self.times[start:end],
            offsets=self.offsets[start:end],
            continues=start - first + (0 if first else self.continues),
        )


class Reset(NamedTuple):
    key: str


def encode_readings(readings: Readings, room: int = RECORD_BYTES) -> Iterator[bytes]:
    """As records of at most `room` bytes."""
    room = min(room, RECORD_BYTES)
    start, step = 0, FIRST_READINGS
    while start < len(readings.keys):
        part = readings.between(start, start + step)
        fields = {"version": VERSION, "readings": part._asdict()}
        data, count = orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY), len(part.keys)
        if len(data) <= room or count == 1:
            yield data
            start += count
        step = max(int(0.9 * count * room / len(data)), 1)


def encode_reset(key: str) -> bytes:
    return orjson.dumps({"version": VERSION, "reset": key})


def decode(data: bytes | None) -> Readings | Reset | None:
    """None for a record that no worker wrote."""
    try:
        fields = orjson.loads(data or b"")
        version = fields["version"]
        if version > VERSION:
            raise UserError(f"a newer wwkde has forwarded readings in format {version}; upgrade")
        return Reset(str(fields["reset"])) if "reset" in fields else Readings(**fields["readings"])
    except (ValueError, TypeError, KeyError):
        return None


def drop_repeats(readings: Readings, marks: dict[str, list[int]]) -> Readings | None:
    """Keeps what is past its input partition's mark, and moves the mark.

    A mark is the last offset received and how many of its readings. Transactions never repeat a
    reading, but without them a sender that crashes sends again, perhaps cut differently.
    """
    source = f"{readings.topic}/{readings.topic_id}/{readings.partition}"
    offsets, count = readings.offsets, len(readings.offsets)
    offset, received = marks.get(source, (-1, 0))
    if offsets[0] == offset:
        received = max(received - readings.continues, 0)
    start = min(bisect_left(offsets, offset) + received, bisect_right(offsets, offset))
    if start == count:
        return None
    marks[source] = [offsets[-1], readings.between(count - 1, count).continues + 1]
    return readings.between(start, count) if start else readings
