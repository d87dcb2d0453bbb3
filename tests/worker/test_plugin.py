import random
import sys
from pathlib import Path

import faust
import pytest
from faust.assignor import PartitionAssignor

from tests.worker.outputs import assert_same_density, keyed, undisturbed, wait_for_counts
from wwkde_agents import attach
from wwkde_schemas.errors import SettingsError

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin.py"


def test_the_example_learns_and_its_own_agent_and_table_work(kafka, start_worker, unique, tmp_path):
    command = [sys.executable, EXAMPLE, "--datadir", tmp_path / "data", "worker", "--without-web"]
    env = {"APP_ID": unique, "BROKER": kafka.address, "PYTHONUNBUFFERED": 1}
    rng, values = random.Random(0), []
    for run in (1, 2):
        app = start_worker(command=command, env=env, wait=False, cwd=tmp_path)
        app.wait_for(lambda: f"{unique}-layout" in kafka.topics(), "its topics")
        values += (more := [rng.gauss(0, 1) for _ in range(2000)] + [1000.0**run])
        kafka.produce(app.topics.input, keyed("a", more))
        density, alerts = undisturbed(values, half_life=100_000)
        assert_same_density(wait_for_counts(kafka, app, {"a": len(values)})["a"].density, density)
        # After the restart, this count has come back through Faust's own recovery.
        line = f"'a' read {values[-1]}: alert {len(alerts)}"
        app.wait_for(lambda: line in app.output, line)  # noqa: B023
        assert app.stop() == 0


class OwnAssignor(PartitionAssignor):
    pass


@pytest.mark.parametrize(
    ("options", "settings", "complaint"),
    [
        ({"processing_guarantee": "exactly_once"}, {}, "processing_guarantee must be"),
        ({"broker": "confluent://127.0.0.1:1"}, {}, "kafka://"),
        ({"PartitionAssignor": OwnAssignor}, {}, "assignor of its own"),
        ({"broker_check_crcs": False}, {}, "broker_check_crcs"),
        (
            {"broker_credentials": faust.SASLCredentials(username="u", password="p")},
            {},
            "same security settings",
        ),
        ({}, {"app_id": "other"}, "app_id is taken from the Faust app"),
        ({}, {"half_lief": 3}, "half_life"),
    ],
)
def test_an_app_that_lacks_something_is_told(options, settings, complaint):
    app = faust.App("host", **{"broker": "kafka://127.0.0.1:1", **options})
    with pytest.raises(SettingsError, match=complaint):
        attach(app, **settings)


def test_attaching_twice_is_refused():
    attach(app := faust.App("host", broker="kafka://127.0.0.1:1"))
    with pytest.raises(SettingsError, match="attached already"):
        attach(app)
