"""Many monitors in one call, on two threads, against each monitor alone."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.core.streams import autoregressive, rng
from wwkde_core import Monitor, batch

KEYS, START = 40, 1_700_000_000_000


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(batch, "_CORES", 2)


def fleet(seed):
    """Each key's values and times. Half of the keys wander, and all have a spike."""
    for key in range(KEYS):
        count = int(rng(seed, key).integers(400, 1500))
        values = autoregressive(0.95 * (key % 2), count, KEYS * seed + key)
        values[350] += 500
        yield values, START + 1000 * np.arange(count)


def outcome(monitor, incidents):
    return monitor.to_bytes(), incidents, monitor.density(), monitor.expectation()


def alone(seed, **settings):
    monitors = [Monitor(**settings) for _ in range(KEYS)]
    pairs = zip(monitors, fleet(seed), strict=True)
    found = [list(monitor.track(*series)) for monitor, series in pairs]
    return list(map(outcome, monitors, found))


def together(seed, **settings):
    monitors = [Monitor(**settings) for _ in range(KEYS)]
    values, times = zip(*fleet(seed), strict=True)
    addresses, counts = np.array([[*map(batch.address, monitors)], [*map(len, values)]])
    batch.track(addresses, counts, np.concatenate(values), np.concatenate(times))
    found = list(map(batch.incidents, monitors))
    batch.fit(addresses)
    return list(map(outcome, monitors, found))


@pytest.mark.parametrize("settings", [{}, {"freeze_after": 300}, {"half_life": "10m"}], ids=str)
def test_a_shared_batch_gives_each_monitor_what_it_would_get_alone(settings):
    expected = alone(0, **settings)
    assert together(0, **settings) == expected
    assert all(incidents for _, incidents, *_ in expected)


def test_other_threads_may_use_the_kernel_meanwhile():
    with ThreadPoolExecutor(3) as pool:
        found = [pool.submit(way, seed) for seed in range(3) for way in (together, alone)]
    assert [each.result() for each in found[::2]] == [each.result() for each in found[1::2]]


@pytest.mark.parametrize("more", [1, 128])
def test_a_fit_that_was_done_ahead_is_not_used_after_more_readings(more):
    values, monitor, plain = rng(0).normal(size=3000), Monitor(), Monitor()
    monitor.observe(values[:-more])
    batch.fit(np.array([batch.address(monitor)]))
    monitor.observe(values[-more:])
    plain.observe(values)
    assert monitor.density() == plain.density()


def test_a_parked_monitor_is_written_as_a_whole_one():
    values, monitor, plain = rng(1).normal(size=3000), Monitor(), Monitor()
    monitor.observe(values)
    sketches, room = batch.park(monitor), batch.room(monitor)
    times = START + np.arange(room)
    batch.track(np.array([batch.address(monitor)]), np.array([room]), values, times)
    plain.observe(values)
    plain.observe(values[:room], times)
    assert room
    assert batch.parked_to_bytes(monitor, sketches) == plain.to_bytes()
