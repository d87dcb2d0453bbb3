"""Sensors that report in turn, through a producer with default settings."""

import itertools
import time

import numpy as np
from confluent_kafka import Producer

BURST = 500


def send(
    broker: str,
    topic: str,
    keys: int,
    readings: int,
    rate: float | None = None,
    turn: int = 1,
    is_keyed: bool = True,
) -> int:
    """Sends `readings` in all, at `rate` a second or at once. Returns their size in bytes.

    `turn` is how many a sensor sends before the next one does.
    """
    producer = Producer({"bootstrap.servers": broker, "log_level": 0})
    names = [b"sensor-%06d" % number for number in range(keys)]
    forms = [(name, b'{"sensor":"%s","value":%%.4f}' % name) for name in names]
    sensors = itertools.cycle([form for form in forms for _ in range(turn)])
    rng, started, size = np.random.default_rng(readings), time.perf_counter(), 0
    for sent in range(0, readings, BURST):
        if rate:
            time.sleep(max(started + sent / rate - time.perf_counter(), 0))
        values = rng.normal(20, 2, min(BURST, readings - sent)).tolist()
        for value, (name, form) in zip(values, sensors, strict=False):
            producer.produce(topic, body := form % value, name if is_keyed else None)
            size += len(name) + len(body)
        producer.poll(0)
        while len(producer) > 90_000:
            producer.poll(0.01)
    if producer.flush(120):
        raise TimeoutError("the broker did not take the readings")
    return size
