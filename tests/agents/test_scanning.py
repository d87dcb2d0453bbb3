"""The kernel's reader of fetched bytes, against aiokafka and the plain decoder."""

import random
import struct

import numpy as np
import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from hypothesis import given
from hypothesis import strategies as st

from wwkde_agents.intake.grouping import Keys, group_by_key
from wwkde_agents.intake.packed import PackedRecords, offset_after, offsets_of, parts_of
from wwkde_agents.intake.scanning import ScanningDecoder
from wwkde_core.native import MAKE_BYTES, scan
from wwkde_schemas.readings import Decoder, DecoderOptions

TIME = 1_700_000_000_000
PLAIN = [
    b'{"sensor":"boiler-1","value":21.5}',
    b'{"sensor": "\xc3\xa9", "value": -9999, "timestamp": 1700000000123}',
    b' {\n"timestamp" : 1700000000000 ,\t"value":-0.000012345678901234567e+12,"sensor":"a"}\r\n',
]
OTHERS = [None, b"", b"cpu,host=a x=1,y=2", b'{"sensor":"a","temp":1}', b"[]", b'{"sensor":"a"}']
SLIPS = [
    *(bytes([byte]) for byte in b'0159-+.eE"\\{}[],: \n\0\xff\x7f'),
    b"",
    b'"value":1,',
    b"999",
]


def pack(bodies, base_offset=0, compression=0, append_time=None):
    builder = DefaultRecordBatchBuilder(2, compression, False, -1, -1, -1, 2**24)
    for index, body in enumerate(bodies):
        headers = [("trace", b"x")] if index % 3 else []
        builder.append(2 * index, TIME + (index * 37) % 101 - 50, b"key", body, headers)
    batch = builder.build()
    batch[:8] = struct.pack(">q", base_offset)
    if append_time:
        batch[22] |= 8
        batch[35:43] = struct.pack(">q", append_time)
    return memoryview(bytes(batch))


def assert_agrees(batches, **options):
    """Returns whether the kernel read any."""
    (records,) = parts_of(batches, 0, 10**6)
    found = ScanningDecoder(Decoder(DecoderOptions(**options))).decode(records)
    expected = Decoder(DecoderOptions(**options)).decode(list(records))
    assert np.array(found.values).tobytes() == np.array(expected.values).tobytes()
    for name in ("keys", "times", "records", "rejections", "skips", "notices"):
        assert list(getattr(found, name)) == getattr(expected, name), name
    assert offsets_of(records).tolist() == [record.offset for record in records]
    assert group_by_key(found.keys).names == list(dict.fromkeys(expected.keys))
    return isinstance(found.keys, Keys)


@pytest.mark.parametrize("compression", range(5))
@pytest.mark.parametrize("others", [[], OTHERS])
def test_batches_of_every_compression_and_kind_of_time(compression, others):
    bodies = (others + PLAIN) * 20
    batches = [pack(bodies, 0, compression), pack(bodies, 1000, compression, append_time=TIME + 9)]
    assert assert_agrees(batches)


def test_the_own_form_needs_no_python_record_once_its_kafka_keys_are_compared(monkeypatch):
    monkeypatch.setattr("wwkde_schemas.readings.sharing._FIRST_RECORDS", 1)
    decoder = ScanningDecoder(Decoder())
    for _ in range(2):
        (records,) = parts_of([pack(PLAIN)], 0, 100)
        decoded = decoder.decode(records)
    assert (len(records), decoded.values[0], "_records" in vars(records)) == (3, 21.5, False)


@pytest.mark.parametrize(
    ("options", "is_read"),
    [
        ({"missing": ("-9999",)}, True),
        ({"max_record_bytes": 40}, True),
        ({"input_format": "influx"}, False),
        ({"key_path": "other"}, False),
    ],
)
def test_the_decoders_options_hold(options, is_read):
    assert assert_agrees([pack(PLAIN * 2)], **options) == is_read


def test_many_names_are_told_apart():
    names = random.Random(0).choices(range(30_000), k=40_000)
    assert assert_agrees([pack([b'{"sensor":"s%d","value":1}' % name for name in names])])


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.integers(), max_size=50))
def test_every_number_is_read_to_the_bit(numbers):
    assert_agrees([pack([PLAIN[0], *(b'{"sensor":"a","value":%r}' % each for each in numbers)])])


def test_decimals_of_any_length_round_as_the_decoder_rounds():
    rng = random.Random(0)

    def decimal():
        whole, part = (rng.randrange(10 ** rng.randint(1, 12)) for _ in range(2))
        power = rng.choice(["", "", f"e{rng.randint(-40, 40)}", f"E{rng.randint(-330, 330):+}"])
        return f"{rng.choice([0, whole, -whole])}.{part:0{rng.randint(1, 25)}}{power}".encode()

    assert assert_agrees([pack([b'{"sensor":"a","value":%s}' % decimal() for _ in range(20_000)])])


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_bodies_get_the_decoders_verdict(seed):
    rng = random.Random(seed)

    def spoiled():
        body = rng.choice(PLAIN)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(body) + 1)
            body = body[:at] + rng.choice(SLIPS) + body[at + rng.choice([0, 1, 1, 4]) :]
        return body

    assert sum(assert_agrees([pack([spoiled() for _ in range(20)])]) for _ in range(500)) > 250


def test_fuzzed_batches_never_take_it_past_its_room():
    rng, whole, refused = random.Random(0), bytes(pack(PLAIN + OTHERS)) * 2, 0
    forms = scan.Forms(scan.Limits(1000, 0, 2**62), width=1)
    rows, values = np.zeros(20, np.dtype(scan.Scanned)), np.zeros(20)
    addresses = (rows.ctypes.data, values.ctypes.data)
    for _ in range(20_000):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(1, len(whole))])])
        for _ in range(rng.randint(0, 4)):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 127, 128, 255, rng.randrange(256)])
        names = scan.records(bytes(data), len(data), forms, *addresses, 18, MAKE_BYTES)
        refused += names == b"\0"
    assert not any(rows[18:].tobytes() + values[18:].tobytes())
    assert 5000 < refused < 18_000


def test_parts_keep_the_order_across_old_and_oversized_batches():
    legacy = LegacyRecordBatchBuilder(1, 0, 2**20)
    legacy.append(500, TIME, None, PLAIN[0])
    batches = [pack(PLAIN, 0), pack(PLAIN, 10), pack(PLAIN, 20), pack(PLAIN * 10, 100)]
    parts = list(parts_of([*batches, memoryview(bytes(legacy.build())), pack(PLAIN, 600)], 2, 5))
    offsets = [2, 4, 10, 12, 14, 20, 22, 24, *range(100, 160, 2), 500, 600, 602, 604]
    assert [record.offset for part in parts for record in part] == offsets
    assert [offset_after(part) for part in parts[:2]] == [5, 25]
    assert max(map(len, parts)) == 6
    assert isinstance(parts[1], PackedRecords)
