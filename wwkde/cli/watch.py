"""wwkde watch"""

import argparse

from wwkde.signals import stop_on_signal
from wwkde.watch.fleet import Fleet
from wwkde.watch.server import PageSettings, serve
from wwkde_agents.connection import connect
from wwkde_agents.logs import configure_logging
from wwkde_agents.settings import ConnectionSettings, LogSettings, TopicSettings, add_settings, load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, PageSettings, ConnectionSettings)
    add_settings(parser, TopicSettings, only=["density_topic", "anomaly_topic"])
    add_settings(parser, LogSettings)


def run(args: argparse.Namespace) -> int:
    page = load(PageSettings, args)
    connection = load(ConnectionSettings, args)
    topics = load(TopicSettings, args)
    configure_logging(load(LogSettings, args))
    connect(connection)
    fleet = Fleet(connection, topics.density_topic, topics.anomaly_topic)
    with stop_on_signal() as stop, serve(fleet, page) as url, fleet:
        print(f"The live page is at {url}", flush=True)
        stop.wait()
    return 0
