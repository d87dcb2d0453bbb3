"""`make kafka`: runs the tests' broker until Ctrl-C."""

import argparse
import contextlib
import signal
import sys
import time

from tests.support import KafkaBroker, KafkaUnavailableError


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, help="a loopback port (default: any free one)")
    port = parser.parse_args().port
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    print("Starting Apache Kafka. Ctrl-C stops it and deletes its data.", file=sys.stderr)
    try:
        with contextlib.suppress(KeyboardInterrupt), KafkaBroker(port, full_speed=True) as broker:
            print(f"Kafka is ready at {broker.address}", flush=True)
            while broker.running():
                time.sleep(0.5)
            sys.exit("Kafka has exited.")
    except (KafkaUnavailableError, RuntimeError) as error:
        sys.exit(str(error))


main()
