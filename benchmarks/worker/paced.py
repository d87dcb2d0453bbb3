"""Sends readings at a high, even rate, from batches that were packed beforehand.

An ordinary producer would take most of a core from the worker, and still fall behind.
"""

import asyncio
import time
import zlib

import numpy as np
from aiokafka import AIOKafkaProducer

from benchmarks.worker.bench import PARTITIONS
from benchmarks.worker.fleet import OWN_FORM, sensor_names

TICK_SECONDS = 0.01
PACKING_SECONDS = 5e-6  # Allowed for each record.


def send(broker: str, topic: str, keys: int, rate: float, seconds: float) -> None:
    """A record's time is when it was due, so a late send counts as the worker's delay."""
    asyncio.run(
        _send(broker, topic, keys, round(rate * TICK_SECONDS), round(seconds / TICK_SECONDS))
    )


async def _send(broker: str, topic: str, keys: int, size: int, ticks: int) -> None:
    sensors = [
        (name, OWN_FORM.body.replace(b"SENSOR", name), zlib.crc32(name) % PARTITIONS)
        for name in sensor_names(keys)
    ]
    rng, planned = np.random.default_rng(0), []
    async with AIOKafkaProducer(bootstrap_servers=broker, max_batch_size=10**6) as producer:
        start = time.time() + PACKING_SECONDS * size * ticks
        for tick in range(ticks):
            due = start + tick * TICK_SECONDS
            batches, stamp = [producer.create_batch() for _ in range(PARTITIONS)], int(1000 * due)
            for number, value in enumerate(rng.normal(20, 2, size).tolist(), tick * size):
                name, body, partition = sensors[number % keys]
                batches[partition].append(key=name, value=body % value, timestamp=stamp)
            planned.append((due, batches))
        if time.time() > start:
            raise TimeoutError("packing the batches took longer than was allowed for")
        for due, batches in planned:
            await asyncio.sleep(max(due - time.time(), 0))
            for partition, batch in enumerate(batches):
                await producer.send_batch(batch, topic, partition=partition)
