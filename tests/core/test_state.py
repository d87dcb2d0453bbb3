import json
from pathlib import Path

import numpy as np
import pytest

from tests.core.streams import awkward_streams, rng
from tests.core.test_invariants import assert_is_a_distribution
from wwkde_core import EstimatorSettings, OnlineDensity, StateError
from wwkde_core.state import seal

SAMPLES = Path(__file__).parent / "samples"
RELEASED = json.loads((SAMPLES / "expected.json").read_text())


def state_of(values, **settings):
    estimator = OnlineDensity(**settings)
    estimator.update(values)
    return estimator.to_bytes()


@pytest.mark.parametrize("name", RELEASED)
def test_released_state_opens_whole(name):
    expected = RELEASED[name]
    estimator = OnlineDensity.from_bytes((SAMPLES / name).read_bytes())
    assert estimator.n == expected["n"]
    assert estimator.settings == EstimatorSettings(**expected["settings"])
    assert estimator.density().cdf(expected["x"]) == pytest.approx(expected["cdf"], abs=0.01)
    estimator.update(np.arange(1_000.0))
    assert estimator.density().n == expected["n"] + 1_000


@pytest.mark.parametrize("half_life", [None, 10_000])
def test_state_stays_small_on_any_stream(half_life):
    streams = awkward_streams(200_000).values()
    assert max(len(state_of(values, half_life=half_life)) for values in streams) < 17_000


def test_damage_is_detected_and_named():
    state = state_of(rng(1).normal(size=50))
    for index in range(4, len(state)):
        flipped = state[:index] + bytes([state[index] ^ 1]) + state[index + 1 :]
        for damaged in (flipped, state[:index]):
            with pytest.raises(StateError, match="checksum"):
                OnlineDensity.from_bytes(damaged)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not OnlineDensity state"),
        (b"\x80\x04something pickled", "not OnlineDensity state"),
        ("text", "must be bytes"),
        (seal(b"WWKD", 200, b""), "version 200.*upgrade"),
        (seal(b"WWKD", 1, b""), "impossible contents"),
    ],
)
def test_foreign_bytes_are_refused(data, cause):
    with pytest.raises(StateError, match=cause):
        OnlineDensity.from_bytes(data)


@pytest.mark.parametrize("kind", ["normal", "counts", "garbage"])
def test_wrong_contents_under_a_good_checksum_are_refused_or_usable(kind):
    values, draw, refused = awkward_streams(1_500)[kind], rng(2), 0
    body = state_of(values, half_life=900)[5:-4]
    for _ in range(400):
        forged = bytearray(body)
        forged[int(len(body) ** draw.random()) - 1] = draw.integers(256)
        try:
            estimator = OnlineDensity.from_bytes(seal(b"WWKD", 1, bytes(forged)))
        except StateError:
            refused += 1
            continue
        estimator.update(values[:200])
        assert_is_a_distribution(estimator.density())
    assert 0 < refused < 400
