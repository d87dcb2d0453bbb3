"""Plans and the inline reader must give what the plain path gives, whatever came before."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import pytest

from tests.support.fuzz import (
    DOCUMENTS,
    LINE_SETTINGS,
    LINES,
    ROUNDS,
    SETTINGS,
    check,
    mutate,
    some_key,
    vary,
)
from tests.support.inputs import FORMS, TIME, Record, as_bytes
from tests.support.sources import SAMPLES
from wwkde_schemas.readings import Decoder, DecoderOptions
from wwkde_schemas.readings.mapping import ItemReader, plans


@pytest.fixture(autouse=True)
def _plans_at_once(monkeypatch):
    monkeypatch.setattr(plans, "SIGHTINGS", 1)
    monkeypatch.setattr("wwkde_schemas.readings.influx.SIGHTINGS", 1)


def compare(options, records, rng):
    quick, plain = (
        Decoder(DecoderOptions(**options)),
        Decoder(DecoderOptions(**options), is_plain=True),
    )
    while records:
        size = rng.randint(1, 5)
        batch, records = records[:size], records[size:]
        got, wanted = quick.decode(batch), plain.decode(batch)
        assert (got, repr(got.values)) == (wanted, repr(wanted.values)), batch
        check(wanted, len(batch))


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_documents(options):
    rng = random.Random(str(options))
    records = []
    while len(records) < ROUNDS // 5:
        seed = vary(rng.choice(DOCUMENTS), rng) if rng.random() < 0.3 else rng.choice(DOCUMENTS)
        bodies = [seed, *(vary(seed, rng) for _ in range(20))]
        spelled = [json.dumps(body).encode() for body in bodies]
        spelled += (mutate(spelled, rng) for _ in range(4))
        records += [Record(some_key(rng), body) for body in spelled]
    compare(options, records, rng)


@pytest.mark.parametrize("options", LINE_SETTINGS, ids=str)
def test_lines(options):
    rng = random.Random(str(options))
    records = []
    while len(records) < ROUNDS // 5:
        seed = rng.choice(LINES)
        for body in (seed, seed, *(mutate([seed], rng, most_edits=1) for _ in range(3))):
            records.append(Record(b"k", body))
    compare(options, records, rng)


@pytest.mark.parametrize(
    "body", [body for _, body, _ in FORMS.values()][:10] + [s.body for s in SAMPLES.values()]
)
def test_a_known_shape_leaves_the_plain_path(body, monkeypatch):
    decoder, record = Decoder(), Record(b"k", as_bytes(body))
    before = decoder.decode([record] * 3)
    monkeypatch.delattr(ItemReader, "_read_plainly")
    assert decoder.decode([record] * 3) == before


@pytest.mark.parametrize(
    ("key", "body"), [(b"k", {"a": {"b": 1}}), (None, {"id": "d", "x": 1}), (b"k", {"value": "on"})]
)
def test_so_does_a_known_rejection(key, body, monkeypatch):
    decoder, record = Decoder(), Record(key, as_bytes(body))
    before = decoder.decode([record] * 3)
    monkeypatch.delattr(ItemReader, "read")
    assert len(before.rejections) == 3
    assert decoder.decode([record] * 3) == before


def test_no_number_of_shapes_makes_plans_without_end():
    decoder = Decoder()
    decoded = decoder.decode([Record(b"k", b'{"f%d":1}' % n) for n in range(2100)])
    assert len(set(decoded.keys)) == 2100
    assert len(decoder._documents.plans.table) == 2000


def test_threads_may_share_a_decoder():
    batches = [[Record(b"k%d" % n, b'[{"a":1},{"b":NaN},2]')] * 200 for n in range(4)]
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(Decoder().decode, batches))
    assert shared == [Decoder().decode(batch) for batch in batches]


def test_the_order_of_members_decides_the_order_of_readings_and_the_time():
    members = [("a", 1), ("b", 2), ("ts", TIME), ("time", TIME + 9)]
    bodies = ({"in": [dict(order)]} for order in permutations(members))
    records = [Record(b"k", as_bytes(body)) for body in bodies] * 2
    for path in ("in[*]", "in[*].a"):
        compare({"value_path": (path,)}, records, random.Random(0))
