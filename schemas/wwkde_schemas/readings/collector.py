"""Gathers one record's readings, whatever its form, and holds them to the limits."""

from collections.abc import Callable
from types import TracebackType
from uuid import UUID

from wwkde_schemas.readings.decoded import Decoded, Record
from wwkde_schemas.readings.notices import Notices
from wwkde_schemas.readings.options import DecoderOptions
from wwkde_schemas.readings.problems import Reason, Unusable, quote, too_many_series
from wwkde_schemas.readings.values import Missing, measurement, series_key


class Collector:
    """Adds to `decoded`. `with collector:` around one part of a record keeps its fault from
    spoiling the others.

    `default_sensor` is asked only when the body names none; it may raise Unusable.
    """

    record: Record
    index: int
    decoded: Decoded

    def __init__(
        self,
        options: DecoderOptions,
        missing: Missing,
        default_sensor: Callable[[Record], str],
        notices: Notices,
    ) -> None:
        self._options = options
        self._missing = missing
        self._default_sensor = default_sensor
        self._notices = notices
        self._ignored = frozenset(path.replace("\\.", ".") for path in options.ignore_path)

    def begin(self, record: Record, index: int, decoded: Decoded) -> None:
        self.record, self.index, self.decoded = record, index, decoded
        self.record_time = record.timestamp
        self.fault: Unusable | None = None
        self.faults = 0
        self._first_reading, self._first_skip = len(decoded.keys), len(decoded.skips)
        self._default_name = ""

    def discard(self) -> None:
        """Takes back all that the record has given."""
        decoded = self.decoded
        for column in (decoded.keys, decoded.values, decoded.times, decoded.records):
            del column[self._first_reading :]
        del decoded.skips[self._first_skip :]

    @property
    def readings(self) -> int:
        return len(self.decoded.keys) - self._first_reading

    @property
    def skipped(self) -> int:
        return len(self.decoded.skips) - self._first_skip

    @property
    def parts(self) -> int:
        return self.readings + self.skipped + self.faults

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        if not isinstance(error, Unusable) or error.is_past_limit:
            return False
        self.fault = self.fault or error.with_traceback(None)
        self.faults += 1
        self.check_count()
        return True

    def add(self, sensor: object, field: str, raw: object, time: int | None) -> None:
        """Takes a value that has to be a number or missing. Raises Unusable."""
        value = measurement(raw, field, self._missing)
        if value is None:
            self.skip()
        else:
            key = series_key(self._sensor_name(sensor), field)
            self.take(key, value, self.record_time if time is None else time)

    def take(self, key: str, value: float, time: int) -> None:
        """Raises Unusable."""
        self._check_key(key)
        decoded = self.decoded
        decoded.keys.append(key)
        decoded.values.append(value)
        decoded.times.append(time)
        decoded.records.append(self.index)
        self.check_count()

    def skip(self) -> None:
        self.decoded.skips.append(self.index)
        self.check_count()

    def notice(self, kind: str, field: str, text: str, is_warning: bool = True) -> None:
        self._notices.say(kind, field, text, is_warning)

    def ignores(self, name: str) -> bool:
        """For forms whose names are not paths."""
        return name in self._ignored

    def default_sensor(self) -> str:
        """Raises Unusable."""
        self._default_name = self._default_name or self._default_sensor(self.record)
        return self._default_name

    def check_count(self) -> None:
        parts = len(self.decoded.keys) + len(self.decoded.skips) + self.faults
        if parts - self._first_reading - self._first_skip > self._options.max_series_per_record:
            raise too_many_series(self._options.max_series_per_record)

    def _sensor_name(self, sensor: object) -> str:
        if sensor is None or sensor == "":
            return self.default_sensor()
        if type(sensor) not in (str, int, UUID):
            raise Unusable(Reason.NO_SENSOR, f"the sensor name is {quote(sensor)}, not text")
        return f"{self.default_sensor()}/{sensor}" if self._options.prefix_key else str(sensor)

    def _check_key(self, key: str) -> None:
        try:
            size = len(key.encode())
        except UnicodeEncodeError:
            message = "the sensor's name is not Unicode: it has half of a surrogate pair"
            raise Unusable(Reason.NO_SENSOR, message) from None
        if size > (limit := self._options.max_key_bytes):
            raise Unusable(
                Reason.KEY_TOO_LONG,
                f"the series key {quote(key)} is too long: {size} bytes, and the limit is {limit}",
            )
