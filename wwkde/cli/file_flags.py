"""What `replay` and `produce` share: the flags that describe a file, and reading it."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields

from wwkde.files import FileOptions, Readings, ReadingsFile, open_readings
from wwkde.files.progress import with_progress
from wwkde_schemas.errors import UserError, one_line

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="CSV, TSV or JSON Lines, plain or gzipped; - is standard input"
    )
    columns = parser.add_argument_group("Columns")
    columns.add_argument("--key", metavar="COL", help="names the sensor (default: sensor)")
    for flag, metavar, text in (
        ("--value", "COL", "holds readings (repeatable; default: every numeric column)"),
        ("--time", "COL", "holds the time; give it twice for a date and a time of day"),
        ("--missing", "TEXT", "stands for no reading, beside empty cells and NA (repeatable)"),
    ):
        columns.add_argument(flag, metavar=metavar, action="append", default=[], help=text)
    columns.add_argument(
        "--max-keys",
        metavar="N",
        type=_count,
        default=FileOptions().max_keys,
        help="stop at more series than this (default: %(default)s)",
    )
    form = parser.add_argument_group("Form", "Needed only where the file itself is ambiguous.")
    form.add_argument("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    form.add_argument("--delimiter", metavar="CHAR", type=_delimiter, help="a character, or tab")
    form.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    form.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates like 01/02/03")
    form.add_argument(
        "--header-line", metavar="N", type=_count, help="the header's line; 0 if there is none"
    )
    form.add_argument(
        "--row-names",
        action=argparse.BooleanOptionalAction,
        help="whether rows that are longer than the header start with a label",
    )


@contextmanager
def read_file(
    args: argparse.Namespace, *, needs_times: bool = False, shows_progress: bool = True
) -> Iterator[tuple[ReadingsFile, Iterator[Readings]]]:
    """On the way out, even after an error, says on standard error what was skipped or assumed."""
    if args.file == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise UserError("FILE is -, but nothing is piped to standard input")
    given = {f.name: getattr(args, f.name) for f in fields(FileOptions) if f.name != "needs_times"}
    given |= {name: tuple(given[name]) for name in ("value", "time", "missing")}
    with open_readings(args.file, FileOptions(**given, needs_times=needs_times)) as file:
        blocks = with_progress(file, shows_progress)
        try:
            yield file, blocks
        finally:
            blocks.close()
            for line in file.report.lines():
                print(one_line(f"wwkde: {line}"), file=sys.stderr)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")
    return int(text)


def _delimiter(text: str) -> str:
    delimiter = _DELIMITER_NAMES.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(f"must be one character or the word tab, not {text!r}")
    return delimiter
