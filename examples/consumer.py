"""Scores readings against the densities that the workers publish.

echo "boiler-1 97.2" | python examples/consumer.py localhost:9092 [TOPIC]
"""

import sys

from wwkde import DensityView

UNUSUAL_BELOW = 1e-3


def main(broker: str, topic: str = "sensor-densities") -> None:
    with DensityView(broker, topic) as view:
        for line in filter(str.strip, sys.stdin):
            key, reading = line.rsplit(maxsplit=1)
            density = view.get(key)
            if density is None:
                print(f"{key}: no density yet", flush=True)
                continue
            p_value, score = density.p_value(float(reading)), density.score(float(reading))
            verdict = "unusual" if p_value < UNUSUAL_BELOW else "normal"
            print(f"{key} {reading}: {verdict} (p = {p_value:.2g}, score {score:.1f})", flush=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
