"""The `wwkde` command.

Each subcommand is a module here with `add_arguments(parser)` and `run(args) -> int`. Only the
chosen one is imported, so that `wwkde replay` does not wait for Faust to load.
"""

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from wwkde_schemas.errors import UserError, one_line

COMMANDS = {
    "demo": "run an embedded broker, simulated sensors, a worker and the live page",
    "worker": "learn each sensor's density from Kafka, and publish snapshots and alerts",
    "replay": "compute the same densities from a file, with no broker",
    "produce": "send a file's readings to the input topic",
    "watch": "serve the live page from the output topics",
    "simulate": "send simulated readings to the input topic",
    "reset": "make the workers forget a series, after its sensor is replaced",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    _buffer_output()
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except UserError as error:
        print(f"wwkde: {one_line(str(error))}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 128 + signal.SIGPIPE  # The reader, such as `head`, has had enough.
    except OSError as error:
        print(f"wwkde: {one_line(str(error))}", file=sys.stderr)
        return 1
    finally:
        _flush_or_discard_output()
    return status


def _buffer_output() -> None:
    """Under PYTHONUNBUFFERED, a write that is cut short would lose the rest without an error."""
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        whole = io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(
            whole, sys.stdout.encoding, sys.stdout.errors, line_buffering=True
        )


def _flush_or_discard_output() -> None:
    """Otherwise Python would try again as it exits, and print the failure a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(argv: list[str]) -> int:
    parser = _Parser(
        prog="wwkde", description="Learns each sensor's distribution as its readings arrive."
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    parsers = {
        name: commands.add_parser(name, help=job, description=f"{job[0].upper()}{job[1:]}.")
        for name, job in COMMANDS.items()
    }
    if not argv or argv[0] not in parsers:
        parser.parse_args(argv)
        parser.print_help(sys.stderr)
        return 2
    module = importlib.import_module(f"{__name__}.{argv[0]}")
    module.add_arguments(parsers[argv[0]])
    status: int = module.run(parsers[argv[0]].parse_args(argv[1:]))
    return status


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares its prefix.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {one_line(message)} (see {self.prog} --help)\n")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"wwkde {version('wwkde')}", flush=True)
        parser.exit()
