"""Seeded mutations, and what must hold of any result. WWKDE_TEST_FUZZ_ROUNDS lengthens a run."""

import copy
import math
import os

from tests.support.inputs import FORMS, TIME, as_bytes
from tests.support.sources import EVENTS, GATEWAY, ISO, SAMPLES

ROUNDS = int(os.environ.get("WWKDE_TEST_FUZZ_ROUNDS", "5000"))
FRAGMENTS = [
    *(bytes([byte]) for byte in b'{}[]",:;=\\ \t\r\n#.-+/e09\0\x80\xff'),
    *b"null true NaN -Infinity 1e999 1e308 99999999999999999999 \\ud800 [] {} NA 31/12/99".split(),
    *(character.encode() for character in "é²٣\ufeff\u2028"),
]
LEAVES = [
    *(0, -0.0, 7, 2.5, 192, 1e300, float("nan"), 2**63, TIME, TIME // 1000, TIME * 10**6, 1.7e9),
    *("", "a", "value", "3", "3 kg", "off", "NaN", "é" * 300, "k" * 1020, "{x}'\"\\\n", "\ud800"),
    *('{"v":1}', '{"sensor":"s","t":5}', "eyJ2IjoxfQ==", "[[[[1]]]]", "Bad (0x80000000)"),
    *(ISO, "0001-01-01T00:00+01:00", "1969-12-31 23:59:59.9999"),
    *(True, False, None, {}, [], {"v": 1}, [1, 2], [{"id": "e", "v": 3}]),
]
NAMES = [
    *("sensor", "value", "timestamp", "t", "Ts", "time_ms", "id", "v", "q", "x", "tags", "data"),
    *("entity_id", "state", "schema", "payload", "", "a.b", "{0}", "*"),
]
OWN_BODIES = [
    {"sensor": "a", "value": 1.5, "timestamp": TIME},
    {"id": "d", "t": TIME, "x": 1, "v": "2 m", "q": True, "tags": {"b": "1", "a": 2}},
    {"id": 4, "at": ISO, "data": {"x": 1, "value": 2, "in": {"v": 3}}, "payload": '{"v":4}'},
    {"data": [{"id": "h", "v": 1.5, "q": 192}]},
    {"data": [{"id": "e", "v": 1, "q": 192, "t": TIME}, {"id": "f", "v": 2.5}], "x": 5},
    {"data": {"p": {"v": 1, "q": True}, "r": {"v": 2, "q": False}}},
    {"id": "g", "data": [{"id": f"e{n}", "v": n, "q": n > 0} for n in range(10)]},
    3.5,
    {"sensor": "a", "t": 4.5, "dt": TIME, "time_ms": "7"},
    {"event": "boot", "at": ISO, "in": {"n": 1, "says": "7"}},
    {"value": "on", "device": "d", "t": TIME},
]
SETTINGS = [
    {},
    {"missing": ("7", "off", "nan", ""), "quoted_numbers": True},
    {"max_series_per_record": 2, "max_nesting": 3, "max_key_bytes": 12},
    {"key_path": ("id", "tags"), "quality_path": "q", "time_path": "t"},
    {"key_path": "id", "value_path": ("data", "payload.v", "v"), "default_sensor": "d"},
    {"key_path": "data.id", "value_path": ("data[*].v",), "quality_path": "data.q"},
    {"name_path": "data.*", "value_path": ("data.*.v",), "quality_path": "data.*.q"},
    {"value_path": ("**", "data[*]"), "tag_path": ("id", "tags"), "ignore_path": ("x", "tags.a")},
    {"name_path": "id", "ignore_path": ("host", "n"), "input_format": "json"},
    {"input_format": "thingsboard"},
    {"prefix_key": True, "tag_path": ("tags",)},
]
DOCUMENTS = [
    *OWN_BODIES * 5,
    GATEWAY.body,
    *(each.body for each in SAMPLES.values()),
    *EVENTS.values(),
]
LINES = [
    as_bytes(FORMS["line protocol"][1]),
    b"env,z=1,host=a t=21.5,n=-3i,u=4u,on=t,time=5 1700000000000000000",
    b'm\\ x,host=b\\,c value=1e5,s="3",Quality="OK (0x0)" 1700000000',
    b"m f=0.5\n",
    b"m f=-1i 17",
]
LINE_SETTINGS = [
    *SETTINGS[:4],
    SETTINGS[-1],
    {"ignore_path": ("host", "n")},
    {"input_format": "influx", "missing": ("3",)},
]


def some_key(rng):
    return rng.choice([b"k", b"k", b"k", b"l", None, b'"k"', b"\xff", b"k" * 1023])


def mutate(seeds, rng, most_edits=4):
    data = bytearray(rng.choice(seeds))
    for _ in range(rng.randint(1, most_edits)):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 0, 1, 1, 3, 10])
        other = rng.choice(seeds)
        pieces = [b"", rng.choice(FRAGMENTS), rng.choice(FRAGMENTS), rng.randbytes(1)]
        data[start:end] = rng.choice([*pieces, other[rng.randint(0, len(other)) :][:20]])
    return bytes(data)


def vary(document, rng):
    """The same document but for a leaf, a member or their order."""
    holder = [copy.deepcopy(document)]
    for _ in range(rng.choice([0, 1, 1, 2])):
        parent, step = holder, 0
        while isinstance(inner := parent[step], dict | list) and inner and rng.random() < 0.95:
            parent, step = (
                inner,
                rng.choice(list(inner) if isinstance(inner, dict) else range(len(inner))),
            )
        change = rng.random()
        if change < 0.1 and parent is not holder:
            del parent[step]
        elif change > 0.9 and isinstance(parent, dict):
            parent[step] = parent.pop(step)  # to the end
        else:
            is_new = change < 0.2 and isinstance(parent, dict)
            kin = [leaf for leaf in LEAVES if type(leaf) is type(parent[step])]
            leaf = rng.choice(kin if change > 0.6 and kin else LEAVES)
            parent[rng.choice(NAMES) if is_new else step] = copy.deepcopy(leaf)
    return holder[0]


def check(decoded, records=1):
    """What the worker relies on, whatever the record was."""
    rejected = [rejection.record for rejection in decoded.rejections]
    assert {*decoded.records, *decoded.skips, *rejected} == set(range(records))
    assert len(decoded.keys) == len(decoded.values) == len(decoded.times) == len(decoded.records)
    assert all(0 < len(key.encode()) <= 1024 for key in decoded.keys)
    assert all(type(value) is float and math.isfinite(value) for value in decoded.values)
    assert all(type(time) is int and abs(time) < 2**53 for time in decoded.times)
    assert len(rejected) == len(set(rejected))
    assert all(r.message.isprintable() and len(r.message) < 1000 for r in decoded.rejections)
    assert all(n.text.isprintable() and len(n.text) < 2000 for n in decoded.notices)
    assert all(0 <= notice.record < records for notice in decoded.notices)
