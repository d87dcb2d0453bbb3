"""A monitor depends on its readings alone, and its bytes bring it back exactly."""

import copy
import os
import sys
import threading
from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.scenarios import DAY, HOUR, MINUTE, MONDAY
from tests.core.detect.streams import eventful, normal
from tests.core.expect.sensors import SENSORS
from wwkde_core import Density, EstimatorSettings, Expectation, Monitor, OnlineDensity, StateError
from wwkde_core.monitor import WARM_UP
from wwkde_core.state import seal

SETTINGS = [
    EstimatorSettings(),
    EstimatorSettings(half_life=200),
    EstimatorSettings(kernel_order=3, penalty_factor=2, freeze_after=300),
]
SAMPLE = Path(__file__).with_name("monitor-v1.bin")


def after(readings, chosen=SETTINGS[0]):
    monitor = Monitor(chosen)
    monitor.observe(readings)
    return monitor


def body_of(monitor):
    return monitor.to_bytes()[5:-4]


@settings(max_examples=40)
@given(st.sampled_from(SETTINGS), st.lists(st.integers(0, 4000), max_size=30), st.randoms())
def test_cuts_densities_and_restarts_change_nothing(chosen, cuts, random):
    readings, whole = eventful(), Monitor(chosen)
    expected = whole.score(readings)
    monitor, alerts = Monitor(chosen), []
    for part in np.split(readings, sorted(cuts)):
        start = monitor.n
        if random.random() < 0.5:
            found = monitor.observe(part.tolist())
        else:
            scores, _, found = monitor.score(part)
            np.testing.assert_array_equal(scores, expected.scores[start : monitor.n])
        assert all(start + alert.index + 1 == alert.n for alert in found)
        alerts += found
        if monitor.n and random.random() < 0.5:
            monitor.density()
        if random.random() < 0.5:
            monitor = Monitor.from_bytes(monitor.to_bytes())
    assert [(a.n, a.kind, a.score, a.p_value) for a in alerts] == [
        (a.n, a.kind, a.score, a.p_value) for a in expected.alerts
    ]
    assert monitor.to_bytes() == whole.to_bytes()
    assert monitor.settings == chosen


ANY_VALUE = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-3, 3).map(float)
ANY_STEP = st.sampled_from([0, 1, 1000, 60_000, 3_600_000, 10**8, 10**12, -1000, -(10**9)])
STRETCH = st.tuples(ANY_VALUE, ANY_VALUE, st.sampled_from(["noise", "walk", "count"]), ANY_STEP)


@settings(max_examples=int(os.environ.get("WWKDE_TEST_FUZZ_ROUNDS", 60)))
@given(st.lists(STRETCH, min_size=1, max_size=8), st.sampled_from([None, 3, "2h"]), st.integers(0))
def test_any_readings_at_any_times_come_back_from_bytes(stretches, half_life, seed):
    rng, now = np.random.default_rng(seed), 1_700_000_000_000
    whole, restarted = Monitor(half_life=half_life), Monitor(half_life=half_life)
    for level, spread, kind, step in stretches:
        noise = rng.normal(size=rng.choice([1, 3, 40, 400]))
        shape = {"noise": noise, "walk": noise.cumsum(), "count": np.abs(noise).cumsum()}[kind]
        with np.errstate(all="ignore"):
            values = np.nan_to_num(level + spread * shape)
        times = now + step * np.arange(1, values.size + 1)
        now = int(times[-1])
        trace = whole.trace(values, times)
        assert list(restarted.track(values, times)) == trace.incidents
        scored = np.arange(whole.n - values.size, whole.n) >= WARM_UP
        assert np.isfinite(trace.scores[scored]).all()
        assert ((trace.p_values[scored] >= 0) & (trace.p_values[scored] <= 1)).all()
        for each in trace.incidents:
            assert each.kind == "shift" or not each.low <= each.value <= each.high
        restarted = Monitor.from_bytes(restarted.to_bytes())
        assert restarted.to_bytes() == whole.to_bytes()
        expectation = Expectation.from_dict(whole.expectation().to_dict(), whole.density())
        for time in (None, now + 10**7):
            assert Density.from_dict(expectation.at(time).to_dict()) == restarted.expected(time)


@pytest.mark.parametrize("sensor", SENSORS)
def test_cycles_jobs_and_counters_come_back_from_bytes(sensor):
    values, times = sensor()
    whole, monitor, changes = Monitor(), Monitor(), []
    for part in np.array_split(np.arange(values.size), 150):
        changes += monitor.track(values[part], times[part])
        monitor = Monitor.from_bytes(monitor.to_bytes())
    assert [replace(each, index=0, alert=None) for each in changes] == [
        replace(each, index=0, alert=None) for each in whole.track(values, times)
    ]
    assert monitor.to_bytes() == whole.to_bytes()


def test_a_second_thread_takes_no_alert_away():
    readings = normal(60_000)
    readings[1000::3000] = 50
    monitor, is_done = Monitor(), threading.Event()

    def interrupt():
        while not is_done.is_set():
            monitor.observe([])

    thread, interval = threading.Thread(target=interrupt), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    thread.start()
    try:
        alerts = [a.n for part in np.split(readings, 600) for a in monitor.observe(part.tolist())]
    finally:
        is_done.set()
        thread.join()
        sys.setswitchinterval(interval)
    assert alerts == list(range(1001, 60_000, 3000))


def test_it_takes_the_estimators_keywords():
    monitor = Monitor(half_life=500, kernel_order=3)
    assert monitor.settings == EstimatorSettings(500, kernel_order=3)
    assert Monitor(SETTINGS[2], half_life=9).settings == replace(SETTINGS[2], half_life=9)
    with pytest.raises(TypeError, match="half_lfe"):
        Monitor(half_lfe=500)


def test_one_reading_at_a_time_is_the_same():
    monitor = Monitor()
    alerts = [alert.n for value in eventful().tolist() for alert in monitor.observe([value])]
    assert alerts == [alert.n for alert in Monitor().observe(eventful())]
    assert monitor.to_bytes() == after(eventful()).to_bytes()


@pytest.mark.parametrize("chosen", SETTINGS)
@pytest.mark.parametrize("n", [1, 127, 128, 129, 4000])
def test_the_density_is_that_of_the_estimator(n, chosen):
    estimator = OnlineDensity(
        chosen.half_life,
        kernel_order=chosen.kernel_order,
        penalty_factor=chosen.penalty_factor,
        freeze_after=chosen.freeze_after,
    )
    estimator.update(eventful()[:n])
    assert after(eventful()[:n], chosen).density() == estimator.density()


def test_there_is_no_density_before_a_reading():
    with pytest.raises(ValueError, match="first reading"):
        Monitor().density()


@pytest.mark.parametrize(
    "values", [[1, 2], (1.0, 2.0), array("d", [1, 2]), np.float32([1, 2]), [[1.0, 2.0]]]
)
def test_readings_come_in_any_container(values):
    assert after(values).to_bytes() == after([1.0, 2.0]).to_bytes()


@pytest.mark.parametrize("method", ["observe", "score"])
@pytest.mark.parametrize(
    "values", [[np.nan], [1.0, np.inf], np.array([1, -np.inf]), ["1"], [1.0, None], [10**400]]
)
def test_bad_readings_are_refused_and_none_counts(method, values):
    monitor = after(normal(200))
    before = monitor.to_bytes()
    with pytest.raises(ValueError, match=r"finite|real numbers"):
        getattr(monitor, method)(values)
    assert monitor.to_bytes() == before


def test_the_threshold_may_change_at_a_restart():
    state = after(normal(1000)).to_bytes()
    assert Monitor.from_bytes(state).observe([10.0])
    assert not Monitor.from_bytes(state, alert_threshold=9).observe([10.0])


def test_a_copy_is_independent_and_keeps_the_threshold():
    monitor = Monitor(alert_threshold=9)
    monitor.observe(normal(1000))
    assert not copy.copy(monitor).observe([10.0])
    assert monitor.n == 1000


def test_state_is_small():
    young, old = after(normal(10)), after(np.exp(3 * normal(300_000)))
    assert len(young.to_bytes()) < 500
    assert young.nbytes < 9500
    assert len(old.to_bytes()) < 32_000
    # Half a year of a cycle, with a half-life, fills every part at once.
    times = 60_000 * np.arange(300_127)
    largest = Monitor(half_life=100_000)
    largest.observe(np.exp(normal(times.size)) * (2 + np.sin(times / 13_750_987)), times)
    assert len(largest.to_bytes()) < 32_000


def test_damaged_bytes_are_refused():
    state = after(normal(300)).to_bytes()
    flipped = state[:-20] + bytes([state[-20] ^ 1]) + state[-19:]
    for damaged in (b"", state[:-1], state + b"\0", flipped, OnlineDensity().to_bytes()):
        with pytest.raises(StateError):
            Monitor.from_bytes(damaged)


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(StateError, match="upgrade"):
        Monitor.from_bytes(seal(b"WWKM", 200, body_of(Monitor())))


def test_a_body_of_any_other_length_is_refused():
    body = body_of(after(normal(150)))
    for size in [*range(len(body)), len(body) + 8]:
        with pytest.raises(StateError, match="impossible"):
            Monitor.from_bytes(seal(b"WWKM", 2, (body + bytes(8))[:size]))


def test_damage_behind_a_good_checksum_is_refused_or_harmless():
    body, rng, opened = body_of(after(normal(150))), np.random.default_rng(0), 0
    for _ in range(1000):
        damaged = bytearray(body)
        damaged[rng.integers(len(body))] = rng.choice([0, 0x7F, 0xFF, rng.integers(256)])
        try:
            monitor = Monitor.from_bytes(seal(b"WWKM", 2, bytes(damaged)))
        except StateError:
            continue
        opened += 1
        assert not (monitor.score(normal(40)).scores < 0).any()
    assert 0 < opened < 1000


def test_the_first_format_still_opens():
    """The sample holds the first 1,000 readings of `eventful()`, in the middle of its shift."""
    monitor = Monitor.from_bytes(SAMPLE.read_bytes())
    assert monitor.n == 1000
    alerts = monitor.observe(eventful()[1000:])
    assert [alert.n // 100 for alert in alerts] == [18, 26, 34]


def test_the_second_format_still_opens():
    """The sample holds eight days of `sensors.backup`, and ends 30 readings into an outage."""
    monitor = Monitor.from_bytes(SAMPLE.with_name("monitor-v2.bin").read_bytes())
    assert (monitor.n, monitor.settings.half_life, monitor.rhythm) == (11_520, "7d", MINUTE)
    assert monitor.density().quantile([0.1, 0.9]) == pytest.approx([97.4, 102.6], abs=0.2)
    now = MONDAY + 8 * DAY + 9 * HOUR
    [ended] = monitor.track(100 + 2 * normal(100), now + MINUTE * np.arange(100))
    assert (ended.n, ended.started, ended.ended) == (11_491, now - 30 * MINUTE, now)
    in_the_job = monitor.expected(MONDAY + 9 * DAY + 125 * MINUTE)
    assert in_the_job.quantile(0.5) == pytest.approx(160, abs=5)


def test_forged_state_of_a_mature_key_is_refused_or_stays_sound():
    body = SAMPLE.with_name("monitor-v2.bin").read_bytes()[5:-4]
    rng, opened = np.random.default_rng(0), 0
    times = MONDAY + 8 * DAY + 9 * HOUR + 7 * MINUTE * np.arange(150)
    for _ in range(int(os.environ.get("WWKDE_TEST_FUZZ_ROUNDS", 400))):
        forged = bytearray(body)
        # The model and the detector lie between the sketches and the history.
        for place in rng.integers(len(body) - 11_000, len(body) - 3500, 3):
            forged[place] = rng.choice([0, 0x5D, 0x7F, 0xFF, rng.integers(256)])
        try:
            monitor = Monitor.from_bytes(seal(b"WWKM", 2, bytes(forged)))
        except StateError:
            continue
        opened += 1
        Density.from_dict(monitor.expected(times[-1]).to_dict())
        assert (monitor.score(100 + normal(times.size), times).scores >= 0).all()
    assert opened > 50
