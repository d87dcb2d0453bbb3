"""Nothing is left out or merged in silence, and a sound topic gets no warning."""

import random
import uuid

import pytest

from tests.support.inputs import FORMS, KAFKA_TIME, TIME, Record, as_bytes, decode_all, warnings
from tests.support.sources import ISO
from wwkde_schemas.readings import Decoder, DecoderOptions
from wwkde_schemas.readings.notices import MOST_OF_A_KIND


def ids(count):
    rng = random.Random(count)
    return [str(uuid.UUID(int=rng.getrandbits(128))) for _ in range(count)]


def taking_turns(field, labels, **rest):
    return [{field: label, **rest} for label in labels] * 5


# Bodies, their settings, what the warning names, and the settings that end it.
DOUBTS = {
    "nested numbers": (
        [{"rev": 3, "air": {"co2": 600}}],
        {},
        ["'air.co2'", "--value-path '**'"],
        {"value_path": ("**",)},
    ),
    "in an array": (
        [{"n": 1, "m": [{"v": 2}]}],
        {},
        ["'m[*].v'", "--value-path"],
        {"ignore_path": ("m",)},
    ),
    "in text": (
        [{"qos": 0, "body": '{"c":2}'}],
        {},
        ["'body.c'", "--value-path body"],
        {"value_path": ("body",)},
    ),
    "under a chosen object": (
        [{"a": {"x": 1, "b": {"y": 2}}}],
        {"value_path": ("a",)},
        ["'a.b.y'"],
        {"value_path": ("a.**",)},
    ),
    "quoted": ([{"x": 1, "c": "2.5"}], {}, ["'c'", "--quoted-numbers"], {"quoted_numbers": True}),
    "quoted, later": (
        [{"x": 1, "c": "n/a"}] * 20 + [{"x": 1, "c": "2.5"}],
        {},
        ["'c'", "--quoted-numbers"],
        {"quoted_numbers": True},
    ),
    "quoted, in a point": (['m x=1,c="2.5"'], {}, ["'fields.c'"], {"quoted_numbers": True}),
    "a number in base64": (
        [{"qos": 0, "payload": "MjEuNQ=="}],
        {},
        ["'payload'", "--value-path payload"],
        {"value_path": ("payload",)},
    ),
    "a quoted level": ([{"x": 1, "level": "2.5"}], {}, ["'level'"], {"quoted_numbers": True}),
    "a decimal comma": (
        taking_turns("c", ["2,5", "2,6"], x=1),
        {},
        ["'2,6'", "comma"],
        {"ignore_path": ("c",)},
    ),
    "tags that spell numbers": (
        taking_turns("tags", [{"cpu": "0"}, {"cpu": "1"}], value=1),
        {},
        ["'tags.cpu'", "--tag-path tags "],
        {"tag_path": ("tags",)},
    ),
    "a flag for good readings": (
        taking_turns("Good", [True, False], x=1),
        {},
        ["--quality-path Good"],
        {"quality_path": "Good"},
    ),
    "narrow rows": (
        taking_turns("measure", ["ph", "flow"], value=1),
        {},
        ["'measure'", "--name-path measure"],
        {"name_path": "measure"},
    ),
    "a rare label": (
        [{"what": "a", "x": 1}] * 500 + [{"what": "b", "x": 1}],
        {},
        ["'what'", "--tag-path what"],
        {"tag_path": ("what",)},
    ),
    "our own form": (
        taking_turns("phase", ["L1", "L2"], sensor="s", value=1),
        {},
        ["'phase'"],
        {"tag_path": ("phase",)},
    ),
    "a numbered channel": (
        taking_turns("channel", [1, 2], id=6, c=1),
        {"key_path": "id"},
        ["'channel'", "--tag-path channel"],
        {"key_path": ("id", "channel")},
    ),
    "ids that come back": (taking_turns("id", ids(3), c=1), {}, ["'id'"], {"key_path": "id"}),
    "nested labels": (
        taking_turns("dims", [{"disk": "a"}, {"disk": "b"}], value=1),
        {},
        ["'dims.disk'"],
        {"tag_path": ("dims",)},
    ),
    "elements": (
        [{"m": [{"n": "a", "v": 1}, {"n": "b", "v": 2}]}],
        {"value_path": ("m.v",)},
        ["'m[*].n'"],
        {"name_path": "m.n"},
    ),
    "units": (
        taking_turns("d", ["900 ms", "1.2 s"]),
        {"value_path": ("d",)},
        ["'ms'", "'s'", "'d'"],
        None,
    ),
    "SenML units": (
        [[{"n": "d", "u": unit, "v": 1}] for unit in "Vm"],
        {},
        ["--tag-path u"],
        {"tag_path": ("u",)},
    ),
    "quality": (
        taking_turns("quality", [192, 0], x=1),
        {},
        ["--quality-path quality"],
        {"quality_path": "quality"},
    ),
    "one value path of two": (
        [{"a": 1, "rain": 2}],
        {"value_path": ("a", "rian")},
        ["--value-path rian", "did you mean 'rain'"],
        {"value_path": ("a", "rain")},
    ),
    "a time path": (
        [{"x": 1, "seen": ISO}],
        {"time_path": "sen"},
        ["--time-path sen"],
        {"time_path": "seen"},
    ),
    "a key path": ([{"x": 1}], {"key_path": "who"}, ["--key-path who"], {"key_path": None}),
    "paths on line protocol": (
        ["m x=1,y=2"],
        {"value_path": ("x",)},
        ["do not apply", "--ignore-path"],
        {"value_path": (), "ignore_path": ("y",)},
    ),
    "an unreadable time": (
        [{"x": 1, "time": "noon"}],
        {},
        ["'noon'", "'time'"],
        {"ignore_path": ("time",)},
    ),
    "a duration called time": (
        [{"x": 1, "time": 0.3}],
        {},
        ["'time'", "--value-path"],
        {"value_path": ("x", "time")},
    ),
    "a clock that is lost": (
        taking_turns("t", [TIME, 12], x=1),
        {},
        ["'t'", "--time-path t"],
        {"time_path": "t"},
    ),
    "a time by another name": (
        [{"x": 1, "opened": KAFKA_TIME}],
        {},
        ["--time-path opened"],
        {"time_path": "opened"},
    ),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_voiced_once_and_a_setting_settles_it(name):
    bodies, options, named, remedy = DOUBTS[name]
    decoder = Decoder(DecoderOptions(**options))
    records = [Record(b"k", as_bytes(body)) for body in bodies]
    (warning,) = [text for _ in range(3) for text in warnings(decoder.decode(records))]
    assert [part for part in named if part not in warning] == []
    if remedy:
        assert warnings(decode_all(bodies, "k", **options | remedy)) == []


@pytest.mark.parametrize(
    "bodies",
    [
        *([body] * 30 for _, body, _ in FORMS.values()),
        [
            {"x": 1, "eventId": each, "trace": each, "at": f"{ISO[:-3]}{n % 60:02}Z"}
            for n, each in enumerate(ids(300))
        ],
        [{"x": 1, "id": n, "seq": n % 4} for n in range(300)],
        taking_turns("status", ["fine", "hot"], x=1),
        taking_turns("door", ["open", "closed"], x=1, firmware="2.1"),
        taking_turns("wind_dir", ["NNE", "SSW"], x=1, zip="90210", payload_hex="0580"),
        [{"type": "air", "co2": 1}, {"type": "power", "kw": 1}] * 5,
    ],
    ids=lambda bodies: str(bodies[0])[:40],
)
def test_a_sound_topic_gets_no_warning(bodies):
    assert warnings(decode_all(bodies, "k")) == []


def test_a_value_path_that_only_some_records_have_is_no_mistake():
    assert warnings(decode_all([{"a": 1}, {"b": 2}], "k", value_path=("a", "b"))) == []


def test_what_is_probably_meant_is_said_without_alarm():
    decoded = decode_all([{"x": 1, "y": 2, "msgId": 7}], "k", value_path=("x",))
    said = " ".join(notice.text for notice in decoded.notices)
    assert ("'y'" in said, "'msgId'" in said, warnings(decoded)) == (True, True, [])


class TestKeysThatNeverRepeat:
    def test_a_rows_id_is_seen_at_once(self):
        bodies = [{"id": n, "meter_id": "m", "kw": 1} for n in (50, 51)]
        (warning,) = warnings(decode_all(bodies, [{"id": 50}, {"id": 51}]))
        assert "--key-path meter_id" in warning

    @pytest.mark.parametrize("is_tag", [False, True])
    def test_random_keys(self, is_tag):
        bodies = [f"m,req={each} x=1" if is_tag else "1" for each in ids(150)]
        records = list(map(Record, map(as_bytes, ids(150)), map(as_bytes, bodies)))
        (warning,) = warnings(Decoder().decode(records))
        assert "keys do not repeat" in warning

    def test_keys_that_were_read_elsewhere(self):
        (notice,) = Decoder().count_scanned(ids(150), 150, 150)
        assert (notice.kind, notice.is_warning) == ("unrepeated", True)
        assert Decoder().count_scanned(ids(150), 300, 300) == []

    def test_a_fleets_first_round_is_no_cause_for_alarm_until_the_input_ends(self):
        decoder = Decoder()
        assert warnings(decoder.decode([Record(b"pump-%d" % n, b"1") for n in range(5000)])) == []
        assert [notice.is_warning for notice in decoder.finish()] == [True]


class TestOneSeriesUnderSeveralKafkaKeys:
    @pytest.mark.parametrize(
        ("spell", "series"),
        [
            (lambda value: {"sensor": "temp", "value": value}, "temp"),
            (lambda value: [{"n": "temp", "v": value}], "temp"),
            (lambda value: f"env temp={value}", "env/temp"),
        ],
    )
    def test_values_that_lie_apart(self, spell, series):
        bodies, keys = [spell(-18), spell(60)] * 20, ["fridge", "oven"] * 20
        (warning,) = warnings(decode_all(bodies, keys))
        assert all(part in warning for part in ("'fridge'", "'oven'", "--prefix-key"))
        apart = decode_all(bodies, keys, prefix_key=True)
        assert (apart.keys, apart.notices) == ([f"{key}/{series}" for key in keys], [])

    def test_like_values_may_be_one_sensor_behind_two_gateways(self):
        bodies = [{"sensor": "s", "value": n % 3} for n in range(40)]
        (notice,) = decode_all(bodies, ["north", "south"] * 20).notices
        assert ("--prefix-key" in notice.text, notice.is_warning) == (True, False)

    def test_keys_that_never_come_again_say_nothing(self):
        assert decode_all([[{"sensor": "s", "value": 1}] * 3] * 40, ids(40)).notices == []

    def test_a_prefix_needs_a_key(self):
        (rejected,) = decode_all([{"sensor": "s", "value": 1}], prefix_key=True).rejections
        assert "--prefix-key" in rejected.message


def test_the_first_rejection_of_each_kind_is_told_with_its_record():
    decoded = decode_all(["1", "{", "{x", "true", "false"], "k")
    assert [(notice.field, notice.record) for notice in decoded.notices] == [
        ("invalid_json", 1),
        ("not_a_number", 3),
    ]
    assert decoded.rejections[0].message in decoded.notices[0].text


def test_names_without_end_do_not_flood_the_log():
    said = warnings(decode_all([{"x": 1, "by": {each: 1}} for each in ids(300)], "k"))
    assert len(said) == MOST_OF_A_KIND + 1
    assert said[-1].endswith("no more notices of this kind will follow")
