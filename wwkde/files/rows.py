"""Splits blocks of delimited text into columns of cells, keeping each row's line number."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wwkde.files.readings import Integers
from wwkde.files.report import Report, counted
from wwkde.files.text import Block
from wwkde_schemas.readings.problems import quote

# A quote that is still open after this many lines was a slip, not the start of a long cell.
_LONGEST_ROW_LINES = 50


class Row(NamedTuple):
    """`cells` is None where the quotes make no sense."""

    line: int
    cells: list[str] | None


class Cells(NamedTuple):
    columns: Sequence[Sequence[str]]
    lines: Integers
    is_last: bool


def split_rows(lines: list[str], first_line: int, delimiter: str) -> list[Row]:
    try:
        rows = list(_reader(lines, delimiter))
        if len(rows) == len(lines):
            return list(map(Row, range(first_line, first_line + len(rows)), rows))
    except csv.Error:
        pass
    return list(_split_with_care(lines, first_line, delimiter))


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


class ColumnSplitter:
    """Rows have `width` cells. They may add empty ones, and leave out those past `needed`."""

    def __init__(self, delimiter: str, width: int, drops_extra: bool, report: Report) -> None:
        self.needed = width
        self._delimiter = delimiter
        self._width = width
        self._drops_extra = drops_extra
        self._report = report

    def split(self, blocks: Iterable[Block]) -> Iterator[Cells]:
        held: list[str] = []
        for block in blocks:
            if not held and (cells := self._split_regular(block)):
                yield cells
                continue
            lines, first_line = held + block.lines(), block.first_line - len(held)
            rows = split_rows(lines, first_line, self._delimiter)
            cut = len(rows) if block.is_last else _first_open_row(rows)
            held = lines[rows[cut].line - first_line :] if cut < len(rows) else []
            if kept := [row for row in rows[:cut] if self._fit(row, lines[row.line - first_line])]:
                numbers, table = zip(*kept, strict=True)
                yield Cells(list(zip(*table, strict=True)), np.array(numbers), block.is_last)

    def _split_regular(self, block: Block) -> Cells | None:
        """The usual block, with as many cells on every line, needs no loop over its rows."""
        count = block.text.count("\n")
        has_quotes = '"' in block.text or self._delimiter == " "
        columns = self._quoted_columns(block) if has_quotes else self._plain_columns(block, count)
        if len(columns) < self._width or len(columns[0]) != count:
            return None
        if not (self._drops_extra or all(map(is_blank, columns[self._width :]))):
            return None
        if all("" in column for column in columns) and not all(
            map(any, zip(*columns, strict=True))
        ):
            return None  # there is an empty row
        return Cells(columns[: self._width], block.first_line + np.arange(count), block.is_last)

    def _plain_columns(self, block: Block, count: int) -> Sequence[Sequence[str]]:
        delimiter = self._delimiter
        cells = block.text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1]
        step = cells.index("\n") + 1 if count else 1
        if len(cells) != step * count or cells[step - 1 :: step].count("\n") != count:
            return []
        return [cells[column::step] for column in range(step - 1)]

    def _quoted_columns(self, block: Block) -> Sequence[Sequence[str]]:
        try:
            return list(zip(*_reader(block.lines(), self._delimiter), strict=True))
        except (csv.Error, ValueError):
            return []

    def _fit(self, row: Row, text: str) -> bool:
        """Pads or trims the row to the width, or reports why it cannot be used."""
        cells, width = row.cells, self._width
        if cells is None:
            self._report.count("row", "with a stray quote", [row.line], quote(text))
        elif len(cells) == width and cells[-1].strip() and text[0] != "`":
            return True
        elif is_blank(cells) or text.startswith("```"):
            return False
        elif len(cells) < self.needed or not (self._drops_extra or is_blank(cells[width:])):
            cause = f"without the header's {counted(width, 'column')}"
            self._report.count("row", cause, [row.line], quote(text))
        else:
            cells[width:] = [""] * (width - len(cells))
            return True
        return False


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _split_with_care(lines: list[str], first_line: int, delimiter: str) -> Iterator[Row]:
    """Joins the lines of a quoted cell, and lets a stray quote cost its own line alone."""
    padding = re.compile(rf'(?<=") ++(?={re.escape(delimiter)}|$)')
    at = 0
    while at < len(lines):
        following = iter(range(at, min(at + _LONGEST_ROW_LINES, len(lines))))
        try:
            cells = next(_reader((padding.sub("", lines[i]) + "\n" for i in following), delimiter))
        except csv.Error:
            yield Row(first_line + at, None)
            at += 1
        else:
            yield Row(first_line + at, cells)
            at = next(following, min(at + _LONGEST_ROW_LINES, len(lines)))


def _first_open_row(rows: list[Row]) -> int:
    """The first row whose quote may close in the next block."""
    for at in range(max(len(rows) - _LONGEST_ROW_LINES, 0), len(rows)):
        if rows[at].cells is None:
            return at
    return len(rows)
