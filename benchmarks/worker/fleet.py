"""Sensors that report in turn, through a producer with default settings."""

import itertools
import time
from typing import NamedTuple

import numpy as np
from confluent_kafka import Producer

BURST = 500


class Form(NamedTuple):
    """A body with places for the sensor, each value and the time; and the flags that it needs."""

    body: bytes
    readings: int = 1
    time_per_second: int = 0  # 0: the body has no time.
    flags: tuple[str, ...] = ()


OWN_FORM = Form(b'{"sensor":"SENSOR","value":%.4f}')
OTHER_FORMS = {
    "Line protocol": Form(b"climate,host=SENSOR temp=%.4f %d", 1, 10**9),
    "Line protocol, four fields": Form(
        b"climate,host=SENSOR temp=%.4f,dew=%.4f,wind=%.4f,rain=%.4f %d", 4, 10**9
    ),
    "Telegraf JSON": Form(
        b'{"fields":{"temp":%.4f},"name":"climate","tags":{"host":"SENSOR"},"timestamp":%d}', 1, 1
    ),
    "Telegraf JSON, four fields": Form(
        b'{"fields":{"dew":%.4f,"rain":%.4f,"temp":%.4f,"wind":%.4f},"name":"climate",'
        b'"tags":{"host":"SENSOR"},"timestamp":%d}',
        *(4, 1),
    ),
    "A mapped nested body": Form(
        b'{"device":{"id":"SENSOR","site":"north"},"data":{"temp":%.4f},"meta":{"at":%d}}',
        *(1, 1000),
        ("--key-path", "device.id", "--value-path", "data.temp", "--time-path", "meta.at"),
    ),
}


def sensor_names(keys: int) -> list[bytes]:
    return [b"sensor-%06d" % number for number in range(keys)]


def send(
    broker: str,
    topic: str,
    keys: int,
    records: int,
    rate: float | None = None,
    turn: int = 1,
    is_keyed: bool = True,
    form: Form = OWN_FORM,
    is_atomic: bool = False,
) -> int:
    """Sends `records` in all, at `rate` a second or at once. Returns their size in bytes.

    `turn` is how many a sensor sends before the next one does. `is_atomic` makes them one
    transaction.
    """
    atomic = {"transactional.id": topic, "transaction.timeout.ms": 900_000} if is_atomic else {}
    producer = Producer({"bootstrap.servers": broker, "log_level": 0, **atomic})
    if is_atomic:
        producer.init_transactions(60)
        producer.begin_transaction()
    forms = [(name, form.body.replace(b"SENSOR", name)) for name in sensor_names(keys)]
    sensors = itertools.cycle([each for each in forms for _ in range(turn)])
    rng, started, size = np.random.default_rng(records), time.perf_counter(), 0
    for sent in range(0, records, BURST):
        if rate:
            time.sleep(max(started + sent / rate - time.perf_counter(), 0))
        count = min(BURST, records - sent)
        columns = rng.normal(20, 2, (form.readings, count)).tolist()
        if form.time_per_second:
            columns.append([int(time.time() * form.time_per_second)] * count)
        for fields, (name, pattern) in zip(zip(*columns, strict=True), sensors, strict=False):
            producer.produce(topic, body := pattern % fields, name if is_keyed else None)
            size += len(name) + len(body)
        producer.poll(0)
        while len(producer) > 90_000:
            producer.poll(0.01)
    if producer.flush(120):
        raise TimeoutError("the broker did not take the readings")
    if is_atomic:
        producer.commit_transaction(60)
    return size
