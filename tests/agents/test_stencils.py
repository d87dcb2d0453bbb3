"""Records that the kernel reads by a stencil, against the plain decoder."""

import json
import random
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from tests.support.fuzz import (
    DOCUMENTS,
    LINE_SETTINGS,
    LINES,
    ROUNDS,
    SETTINGS,
    mutate,
    some_key,
    vary,
)
from tests.support.inputs import KAFKA_TIME, TIME, Record, as_bytes
from tests.support.sources import SAMPLES
from wwkde_agents.intake.grouping import group_by_key
from wwkde_agents.intake.packed import parts_of
from wwkde_agents.intake.scanning import ScanningDecoder
from wwkde_schemas.readings import Decoder, DecoderOptions
from wwkde_schemas.readings.binary.framing import VALUE_HEADER

NESTED = {"key_path": "device.id", "value_path": ("data.temp",), "time_path": "meta.at"}
FLEETS = {
    "a line": ({}, "climate,host=s{n} temp={v} {t}000000"),
    "a line of many kinds": ({}, 'm,a=é{n} x={v},n={n}i,u=7u,ok=t,note="n {t}" {t}\n'),
    "a line with no time": ({}, "m,a={n} x={v}"),
    "Telegraf": ({}, '<"fields":<"b":{v},"a":{n}>,"name":"m","tags":<"h":"s{n}">,"timestamp":{t}>'),
    "named by the Kafka key": ({}, '<"temp": {v}, "rh": 40, "ts": {t}>'),
    "our own, in seconds": ({}, '<"sensor":"s{n}","value":{v},"timestamp":1700000000.{n}5>'),
    "nested": (NESTED, '<"device":<"id":"s{n}","site":"x">,"data":<"temp":{v}>,"meta":<"at":{t}>>'),
    "nested, by number and date": (
        NESTED,
        '<"device":<"id":{n}>,"data":<"temp":{v},"rssi":{v}>,"meta":<"at":"2024-02-29T01:02:03.{n}Z">>',
    ),
}


@pytest.fixture(autouse=True)
def _stencils_at_once(monkeypatch):
    monkeypatch.setattr("wwkde_schemas.readings.mapping.plans.SIGHTINGS", 1)
    monkeypatch.setattr("wwkde_schemas.readings.influx.SIGHTINGS", 1)
    monkeypatch.setattr(ScanningDecoder, "_is_sampled", lambda *_: False)


class Pair:
    """The worker's decoder and the plain one. `left` counts what the kernel left of a batch."""

    def __init__(self, **options):
        self._plain = Decoder(DecoderOptions(**options), is_plain=True)
        inner = Decoder(DecoderOptions(**options))
        self._scanning, decode, self.notices = ScanningDecoder(inner), inner.decode, []

        def counting(records):
            self.left = len(records)
            return decode(records)

        inner.decode = counting

    def compare(self, records):
        """Returns how many of them the kernel read."""
        builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 2**24)
        for index, record in enumerate(records):
            builder.append(index, KAFKA_TIME + index, record.key, record.value, [*record.headers])
        (packed,), self.left = parts_of([memoryview(bytes(builder.build()))], 0, 10**6), 0
        found, expected = self._scanning.decode(packed), self._plain.decode(list(packed))
        for name in ("keys", "values", "times", "records", "rejections", "skips", "remembered"):
            assert list(getattr(found, name)) == list(getattr(expected, name)), (name, records)
        assert np.array(found.values).tobytes() == np.array(expected.values).tobytes()
        assert group_by_key(found.keys).names == list(dict.fromkeys(expected.keys))
        self.notices += [notice.text for notice in found.notices]
        return len(records) - self.left

    def warm_up(self, records):
        return [self.compare(records) for _ in range(3)][-1]


def fleet(pattern, rng, count=200):
    for n in (rng.randrange(20) for _ in range(count)):
        body = pattern.format(n=n, v=rng.gauss(0, 9), t=TIME + rng.randrange(10**9))
        yield Record(b"k%d" % n, body.replace("<", "{").replace(">", "}").encode())


@pytest.mark.parametrize("name", FLEETS)
def test_a_known_fleet_needs_no_decoder(name):
    (options, pattern), rng = FLEETS[name], random.Random(0)
    pair = Pair(**options)
    pair.warm_up(list(fleet(pattern, rng)))
    assert pair.compare(list(fleet(pattern, rng))) == 200


def test_several_forms_share_a_batch_with_markers_and_faults():
    rng, pair = random.Random(0), Pair(missing=("3",))
    patterns = [pattern for options, pattern in FLEETS.values() if not options]
    patterns += ['<"sensor":"s{n}","value":{n}>']
    records = [record for pattern in patterns for record in fleet(pattern, rng, 50)]
    records += [Record(b"k", None), Record(b"k", b"{")]
    for _ in range(30):
        rng.shuffle(records)
        read = pair.compare(records)
    assert 280 < read < 350


def test_most_known_sources_fit_one():
    fitting = 0
    for sample in SAMPLES.values():
        pair, records = Pair(), [Record(as_bytes(sample.key), as_bytes(sample.body))] * 3
        fitting += pair.warm_up(records) == 3
    assert fitting >= len(SAMPLES) / 3


def with_other_digits(body, rng):
    return re.sub(rb"\d", lambda m: m[0] if rng.random() < 0.9 else b"%d" % rng.randrange(10), body)


def fuzz(options, seeds, relatives):
    """Returns how many records the kernel read."""
    rng, read = random.Random(str(options)), 0
    spelled = [(s, s if isinstance(s, bytes) else json.dumps(s).encode()) for s in seeds]
    fitting = [each for each in spelled if Pair(**options).warm_up([Record(b"k", each[1])])]
    for _ in range(ROUNDS // 300):
        pair, (seed, body) = (
            Pair(**options),
            rng.choice(rng.choice([fitting, fitting, []]) or spelled),
        )
        pair.warm_up([Record(b"k", body)])
        bodies = [*relatives(seed, rng), *(mutate([body], rng, 1) for _ in range(10))]
        for _ in range(2):
            bodies += [with_other_digits(each, rng) for each in (*bodies[:30], *[body] * 10)]
            keys = [b"k", some_key(rng)]
            read += pair.compare([Record(rng.choice(keys), each) for each in bodies])
    return read


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_fuzzed_documents(options):
    def relatives(seed, rng):
        return [json.dumps(vary(seed, rng)).encode() for _ in range(20)]

    assert fuzz(options, DOCUMENTS, relatives) or "thingsboard" in options.values()


@pytest.mark.parametrize("options", LINE_SETTINGS, ids=str)
def test_fuzzed_lines(options):
    def relatives(seed, rng):
        return [mutate([seed], rng, 1) for _ in range(20)]

    assert fuzz(options, LINES, relatives) or options.keys() & {"tag_path", "quality_path"}


def test_dates_of_every_spelling_and_those_that_do_not_exist():
    rng, pair = random.Random(0), Pair()

    def record():
        moment = datetime.fromtimestamp(rng.choice([4.2e9, 2.5e11]) * rng.random(), UTC)
        text = moment.strftime(rng.choice(["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S"]))
        text += rng.choice(["", f".{rng.getrandbits(40)}"[: rng.randint(1, 12)]])
        text += rng.choice(["", "Z", "+05:30", "-23:59", "z", "+01"])
        return Record(b"k", b'{"x":1,"time":"%s"}' % with_other_digits(text.encode(), rng))

    pair.warm_up([Record(b"k", b'{"x":1,"time":"2024-02-29T01:02:03Z"}')])
    assert 3000 < pair.compare([record() for _ in range(10_000)]) < 7000


def test_a_label_that_changes_the_layout_is_left_to_the_decoder():
    """With no name in the body, the Kafka key gives it."""
    pair = Pair()
    pair.warm_up([Record(b"k", b'{"sensor":"a","x":1}')])
    pair.warm_up([Record(b"k", b'{"sensor":"","x":1}')])
    assert pair.compare([Record(b"l", b'{"sensor":"","x":1}')]) == 0


@pytest.mark.parametrize("first", [b"{}", b"5"])
def test_a_body_with_a_name_twice_gets_no_stencil(first):
    assert Pair().warm_up([Record(b"k", b'{"a":%s,"x":1,"a":2}' % first)]) == 0


def test_a_header_can_make_a_line_binary():
    pair, line = Pair(), Record(b"k", b"m,a=1 x=1")
    pair.warm_up([line])
    assert pair.compare([line, line._replace(headers=((VALUE_HEADER, bytes(17)),))]) == 1


def test_a_label_that_merges_two_sensors_is_noticed_and_then_ignored():
    pair = Pair()
    pair.warm_up([Record(b"k", b'{"x":1,"room":"hall"}')])
    pair.warm_up([Record(b"k", b'{"x":1,"room":"attic"}')] * 2)
    assert any("'hall' in some readings" in notice for notice in pair.notices)
    assert pair.compare([Record(b"k", b'{"x":1,"room":"cellar"}')]) == 1


def test_cutting_stencils_does_not_make_message_ids_look_like_labels():
    pair, rng = Pair(), random.Random(0)
    for _ in range(20):
        # Their spaces differ, so each batch has a new stencil cut.
        parts = [(b" " * rng.randrange(999), rng.randbytes(8).hex().encode()) for _ in range(9)]
        pair.compare([Record(b"k", b'{"x":1,%s"trace":"%s"}' % each) for each in parts])
    assert not [notice for notice in pair.notices if "in some readings" in notice]


def test_names_that_never_repeat_do_not_fill_the_memory(monkeypatch):
    monkeypatch.setattr("wwkde_agents.intake.stencils.MOST_BYTES", 50_000)
    pair, held = Pair(), []
    for first in range(0, 1000, 100):
        pair.compare([Record(b"k", b"m,id=%d x=1" % n) for n in range(first, first + 100)])
        held.append(len(pair._scanning._stencils._series))
    assert held == [0, 100, *[0] * 8]


def test_the_decoder_goes_on_sampling_whole_batches(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr("wwkde_agents.intake.scanning.SAMPLED_RECORDS", 1)
    pair, records = Pair(), [Record(b"k", b"m,a=1 x=1")] * 100
    assert [pair.compare(records) for _ in range(4)] == [0, 0, 100, 100]
