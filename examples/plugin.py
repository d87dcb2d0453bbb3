"""wwkde inside your own Faust app, beside an agent that counts its alerts in a table.

BROKER=localhost:9092 python examples/plugin.py worker --without-web
"""

import os

import faust

import wwkde_agents

app = faust.App(
    os.environ.get("APP_ID", "plant"),
    broker=f"kafka://{os.environ.get('BROKER', 'localhost:9092')}",
    topic_partitions=4,  # Your table's changelog must match the topic that it is fed from.
    worker_redirect_stdouts=False,
)
alerts = app.topic(f"{app.conf.id}-anomaly")
wwkde_agents.attach(app, anomaly_topic=alerts.get_topic_name(), half_life=100_000)

alert_counts = app.Table("alert-counts", default=int)


@app.agent(alerts)
async def count_alerts(stream):
    async for alert in stream:
        alert_counts[alert["key"]] += 1
        print(f"{alert['key']!r} read {alert['value']}: alert {alert_counts[alert['key']]}")


if __name__ == "__main__":
    app.main()
