"""Turns a fetched batch of Kafka records into flat lists of readings."""

from codecs import BOM_UTF8
from collections.abc import Mapping, Sequence
from dataclasses import replace
from threading import Lock
from typing import Any

from orjson import loads

from wwkde_schemas.readings.binary import DONE, BinaryForms, Births
from wwkde_schemas.readings.collector import Collector
from wwkde_schemas.readings.decoded import Decoded, Record
from wwkde_schemas.readings.documents import DocumentReader
from wwkde_schemas.readings.influx import LineReader, parse_pairs
from wwkde_schemas.readings.json_text import check_text_nesting, parse_json
from wwkde_schemas.readings.keys import KeyReader
from wwkde_schemas.readings.mapping import ItemReader
from wwkde_schemas.readings.mapping.watches import Watches
from wwkde_schemas.readings.notices import Notice, Notices
from wwkde_schemas.readings.options import PATH_SETTINGS, DecoderOptions
from wwkde_schemas.readings.problems import Reason, Rejection, Unusable, quote
from wwkde_schemas.readings.repeats import Repeats
from wwkde_schemas.readings.sharing import Sharing
from wwkde_schemas.readings.stencils import Stencil, units_in_a_second
from wwkde_schemas.readings.times import MILLISECONDS_BELOW, MILLISECONDS_FROM, to_milliseconds
from wwkde_schemas.readings.values import Missing, number_in
from wwkde_schemas.readings.verdicts import Verdicts

_OWN_FIELDS = {"sensor", "value", "timestamp"}


class Decoder:
    """Raises ValueError if the options name a Schema Registry that cannot be set up.

    is_plain: takes no quick way. That is the reference which the quick ways are tested against.
    own_form_limit: a body of our own form is surely just that, up to this size.
    """

    def __init__(self, options: DecoderOptions | None = None, *, is_plain: bool = False) -> None:
        self.options = options = options or DecoderOptions()
        self._missing = Missing(options.missing)
        self.missing_numbers = self._missing.numbers
        self._binary = BinaryForms(options)
        self._notices = Notices()
        self._watches = Watches(self._notices, options.quoted_numbers)
        self._repeats = Repeats(self._notices)
        sensor = KeyReader(options, self._binary).sensor
        self._collector = Collector(options, self._missing, sensor, self._notices)
        self._sharing = Sharing(self._notices, not (options.key_header or options.prefix_key))
        self._verdicts = Verdicts(options)
        shared = (sensor, self._notices, self._watches, self._repeats, self._verdicts)
        items = ItemReader(options, *shared)
        self._documents = DocumentReader(options, items, self._watches, not is_plain)
        pathless = replace(
            options, input_format="telegraf", key_path=None, value_path=(), time_path=None
        )
        self._lines = LineReader(options, ItemReader(pathless, *shared), not is_plain)
        self._expects_lines = False
        self._lock = Lock()
        is_json = options.input_format not in ("influx", "otlp", "sparkplug")
        self._longest_json = options.max_record_bytes if is_json else 0
        is_mapped = options.prefix_key or any(getattr(options, name) for name in PATH_SETTINGS)
        takes_own_form = options.input_format in ("auto", "json") and not (is_mapped or is_plain)
        # A record of this size can pass no limit, which spares the fast path every check.
        self.own_form_limit = min(self._longest_json, options.max_key_bytes) * takes_own_form

    def decode(
        self,
        records: Sequence[Record],
        memory: Mapping[str, bytes] | None = None,
        births: Births | None = None,
    ) -> Decoded:
        """Raises RegistryUnavailable, after which the same batch can be given again; and UserError
        if a newer wwkde has written `memory`. No record makes it raise anything else.

        `memory` holds what earlier batches have `remembered`; with None, the decoder keeps that.
        Blocks only to fetch a schema that it has not seen, for `registry_timeout` at most, and
        while another thread decodes.
        """
        decoded = Decoded()
        with self._lock:
            self._binary.begin(memory, births)
            self._verdicts.begin(memory)
            self._decode_all(records, decoded)
            decoded.remembered = self._binary.changes() | self._verdicts.end()
            self._sharing.look(records, decoded)
            if self._repeats.is_open and decoded.keys:
                self._notices.record = decoded.records[-1]
                self._repeats.count(decoded.keys, len(decoded.keys), len(set(decoded.records)))
            self._watches.trim()
            decoded.notices = self._take_notices(len(records))
            decoded.hints = self._notices.take_hints()
        return decoded

    def stencil(self, record: Record) -> Stencil | None:
        """For records like this, the last that it read of its series. None if rare, or odd."""
        body, plans, lines = record.value, self._documents.plans, self._lines.quick
        if not body or len(body) > self.options.max_record_bytes or self._binary.claims(record):
            return None
        with self._lock:
            self._notices.record = 0
            try:
                document = loads(body)
            except ValueError:
                return lines.stencil(body) if lines else None
            # A key or a header can make anything but an object a binary form.
            if not plans or type(document) is not dict:
                return None
            time = document.keys() == _OWN_FIELDS and to_milliseconds(document["timestamp"])
            # That form is read inline, which makes no plan. Only a recent time fits a stencil.
            if time and units_in_a_second(time) == 1000:
                self._decode_any_form(0, record, document, Decoded())
            return plans.stencil(document, record)

    def count_scanned(self, keys: Sequence[str], readings: int, records: int) -> list[Notice]:
        """The notices on records that were read without this decoder."""
        if not self._repeats.is_open:
            return []
        with self._lock:
            self._repeats.count(keys, readings, records)
            return self._take_notices(1)

    def compare_keys(self, records: Sequence[Record], decoded: Decoded) -> list[Notice]:
        """The notices on the Kafka keys of records that were read without this decoder."""
        with self._lock:
            self._sharing.look(records, decoded)
            return self._take_notices(len(records))

    def finish(self) -> list[Notice]:
        """What can be said only when the input has ended."""
        self._repeats.finish()
        return self._notices.take()

    def _take_notices(self, records: int) -> list[Notice]:
        """One that waited through a batch that failed may be of a record beyond this batch."""
        last = max(records - 1, 0)
        return [notice._replace(record=min(notice.record, last)) for notice in self._notices.take()]

    def _decode_all(self, records: Sequence[Any], decoded: Decoded) -> None:
        keys, values, times, indices = decoded.keys, decoded.values, decoded.times, decoded.records
        short, longest, markers = self.own_form_limit, self._longest_json, self.missing_numbers
        plan_for = (self._documents.plans.table if self._documents.plans else {}).get
        notices, lines = self._notices, None
        document: Any
        value: Any
        # Our own form is read inline, since each function call would add a tenth to its time.
        for index, record in enumerate(records):
            if lines is not None:
                is_binary = getattr(record, "headers", None) and self._is_binary(record)
                if not is_binary and lines.read_record(record, index, decoded):
                    continue
                lines = None
            body = record.value
            try:
                size = len(body)
                document = loads(body) if size <= longest else None
            except (ValueError, TypeError):
                document = None
            if type(document) is dict:
                if size <= short and len(document) <= 3:
                    sensor, value = document.get("sensor"), document.get("value")
                    if type(value) is int:
                        value = float(value)
                    if len(document) == 2:
                        time = record.timestamp
                    else:
                        time = document.get("timestamp")
                        if (
                            type(time) is not int
                            or not MILLISECONDS_FROM <= time < MILLISECONDS_BELOW
                        ):
                            time = to_milliseconds(time) if sensor else None
                    is_whole = type(value) is float and type(sensor) is str and time is not None
                    if is_whole and sensor and not (markers and value in markers):
                        keys.append(sensor)
                        values.append(value)
                        times.append(time)
                        indices.append(index)
                        continue
                token: object = tuple(document)
            elif document is None or self._binary.claims(record):
                document, token = None, False
            else:
                token = type(document)
            notices.record = index
            while token is not None and (plan := plan_for(token)) is not None:
                token = plan(document, record, index, decoded)
            if type(token) is Unusable:
                decoded.rejections.append(Rejection(index, token.reason, token.message))
            elif token is not None:
                self._expects_lines = False
                self._decode_any_form(index, record, document, decoded)
                lines = self._lines.quick if self._expects_lines else None

    def _is_binary(self, record: Record) -> bool:
        return record.value is not None and self._binary.claims(record)

    def _decode_any_form(
        self, index: int, record: Record, document: object, decoded: Decoded
    ) -> None:
        """`document` is the body if that is parsed already, or else None."""
        if record.value is None:
            decoded.skips.append(index)
            return
        collector = self._collector
        collector.begin(record, index, decoded)
        try:
            if isinstance(document, dict | list):
                check_text_nesting(record.value, document, self.options.max_nesting)
                self._documents.read(document, collector)
            elif type(document) in (int, float) and self.options.input_format != "senml":
                self._documents.read(document, collector)
            elif self._binary.claims(record):
                content = self._binary.read(record, collector)
                if isinstance(content, bytes):
                    self._read_body(content, collector)
                elif content is not DONE:
                    self._documents.read(content, collector)
                else:
                    self._note_idle_paths("OpenTelemetry or Sparkplug B")
            else:
                self._read_body(record.value, collector)
            if not collector.parts:
                raise Unusable(Reason.NO_VALUE, "no value: the record is empty")
        except Unusable as fault:
            collector.discard()
            self._reject(index, fault, fault.message, decoded)
        else:
            if partial_fault := collector.fault:
                kept = collector.readings
                note = f"; the record's other readings ({kept}) were counted" if kept else ""
                self._reject(index, partial_fault, partial_fault.message + note, decoded)

    def _reject(self, index: int, fault: Unusable, message: str, decoded: Decoded) -> None:
        decoded.rejections.append(Rejection(index, fault.reason, message))
        if self._notices.is_new("rejected", fault.reason):
            text = f"the first record rejected as {fault.reason}: {message}"
            self._notices.say("rejected", fault.reason, text, advice=fault.advice)

    def _read_body(self, body: bytes, collector: Collector) -> None:
        if len(body) > (limit := self.options.max_record_bytes):
            raise Unusable(
                Reason.TOO_LARGE, f"record too large: {len(body)} bytes, and the limit is {limit}"
            )
        body = body.removeprefix(BOM_UTF8).strip()
        if self.options.input_format == "influx":
            self._read_lines(_text(body), collector)
        elif body.startswith((b"{", b"[", b'"')) or body in (b"null", b"true", b"false"):
            self._documents.read(parse_json(body, self.options.max_nesting), collector)
        elif body:
            self._read_text(_text(body), collector)

    def _read_text(self, text: str, collector: Collector) -> None:
        is_guessed = self.options.input_format == "auto"
        if number_in(text) is not None or self._missing.has_text(text):
            self._documents.read_number(text, collector)
        elif is_guessed and (pairs := parse_pairs(text)):
            self._documents.read(pairs, collector)
        elif is_guessed and "=" in text:
            self._read_lines(text, collector)
        else:
            expected = "JSON or line protocol" if is_guessed else "JSON"
            raise Unusable(Reason.UNKNOWN_FORMAT, f"{quote(text)} is not a number, {expected}")

    def _read_lines(self, text: str, collector: Collector) -> None:
        # Parsing a line as JSON first would cost as much as reading it.
        self._expects_lines = "\n" not in text
        self._lines.read(text, collector)
        if collector.readings:
            self._note_idle_paths("line protocol")

    def _note_idle_paths(self, form: str) -> None:
        if self.options.has_paths:
            text = (
                f"--key-path, --value-path and --time-path do not apply to records of {form}, "
                "which name their own series; --ignore-path leaves out a field or a tag"
            )
            self._notices.say("idle", form, text)


def _text(body: bytes) -> str:
    try:
        return body.decode()
    except UnicodeDecodeError:
        raise Unusable(
            Reason.UNKNOWN_FORMAT,
            f"{quote(body)} is neither UTF-8 text nor a binary form that is known",
        ) from None
