"""Opens a path or standard input, and hands its readings on."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from wwkde.files.json_lines import is_json_lines, read_json_lines
from wwkde.files.options import FileOptions
from wwkde.files.readings import Readings, SeriesIndex
from wwkde.files.report import FileError, Report
from wwkde.files.table import read_table
from wwkde.files.text import PeekedBytes, read_blocks
from wwkde_schemas.errors import UserError


class ReadingsFile:
    """Iterate it once. That raises UserError if the file is ambiguous, damaged or has no reading.

    keys: the series so far, which `Readings.series` indexes; some may have no reading.
    report: what was skipped or assumed so far.
    size, position: in bytes as stored; the size of a pipe is None.
    """

    def __init__(
        self, stream: BinaryIO, name: str, options: FileOptions, size: int | None = None
    ) -> None:
        self.name = name
        self.size = size
        self.report = Report()
        self.count = 0
        self._source = PeekedBytes(stream)
        self._options = options
        self._index = SeriesIndex(options.max_keys, self.report)
        self.keys = self._index.keys

    @property
    def position(self) -> int:
        return self._source.position

    def __iter__(self) -> Iterator[Readings]:
        try:
            blocks = read_blocks(self._source, self._options.encoding, self.report)
            first = next(blocks, None)
            if first is None or not first.text.strip():
                raise FileError("the file is empty")
            is_json = not self._options.delimiter and is_json_lines(first)
            read = read_json_lines if is_json else read_table
            for readings in read(first, blocks, self._options, self._index, self.report):
                self.count += len(readings.values)
                if len(readings.values):
                    yield readings
            if not self.count:
                raise FileError("found no readings")
        except FileError as error:
            raise UserError(f"{self.name}: {error}") from None


@contextmanager
def open_readings(path: str, options: FileOptions) -> Iterator[ReadingsFile]:
    """`-` is standard input. Raises UserError if the path cannot be read."""
    # A path need not be valid Unicode, but the name goes into JSON.
    name = "stdin" if path == "-" else os.fsencode(path).decode(errors="replace")
    with ExitStack() as stack:
        try:
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            status = os.fstat(stream.fileno())
            size = status.st_size if stat.S_ISREG(status.st_mode) else None
            file = ReadingsFile(stream, name, options, size)
        except OSError as error:
            raise UserError(f"cannot read {name}: {error.strerror}") from None
        yield file
