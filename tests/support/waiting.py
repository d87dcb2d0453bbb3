"""Tests wait on conditions, never on the clock."""

import random
import socket
import time


def wait_until(condition, what="the condition", timeout=60.0, interval=0.05):
    """Polls `condition` and returns its first true value. Raises TimeoutError naming `what`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what}")
        time.sleep(interval)
    return value


_handed_out = set()


def free_port():
    """A loopback port below the ephemeral range, so no client takes it while its server is down."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _handed_out:
            _handed_out.add(port)
            return port
