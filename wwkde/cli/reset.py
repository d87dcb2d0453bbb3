"""`wwkde reset`."""

import argparse

from wwkde_agents.reset import reset_keys
from wwkde_agents.settings import ConnectionSettings, RuntimeSettings, add_settings, load
from wwkde_schemas.errors import SettingsError, UserError, one_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("keys", nargs="+", metavar="KEY", help="a series, such as boiler-1/temp")
    parser.add_argument(
        "--timeout", type=float, default=60.0, metavar="S", help="how long to wait (default: 60)"
    )
    add_settings(parser, ConnectionSettings)
    add_settings(parser, RuntimeSettings, only=["app_id"])


def run(args: argparse.Namespace) -> int:
    if not args.timeout > 0:
        raise SettingsError(f"--timeout must be above 0, not {args.timeout:g}")
    keys = list(dict.fromkeys(key.encode(errors="replace").decode() for key in args.keys))
    app_id = load(RuntimeSettings, args).app_id
    found = reset_keys(load(ConnectionSettings, args), app_id, keys, args.timeout)
    for key in keys:
        if key in found:
            print(f"reset {one_line(key)}")
    if unknown := [key for key in keys if key not in found]:
        raise UserError(f"app {app_id} has no key {', '.join(map(repr, unknown))}")
    return 0
