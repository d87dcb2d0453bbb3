"""Reads the readings of a CSV or TSV file."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from wwkde.files.clock import Clock
from wwkde.files.columns import SAMPLE_CELLS, assign_roles, filled_cells, holds_numbers
from wwkde.files.layout import Layout, find_layout
from wwkde.files.numbers import NumberColumn, likely_decimal
from wwkde.files.options import FileOptions
from wwkde.files.readings import NO_TIME, Integers, Readings, SeriesIndex
from wwkde.files.report import FileError, Report, listed
from wwkde.files.rows import Cells, ColumnSplitter
from wwkde.files.text import Block, clean_name
from wwkde_schemas.readings import DecoderOptions
from wwkde_schemas.readings.problems import quote
from wwkde_schemas.readings.values import series_key

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt"}
_LONGEST_KEY = DecoderOptions().max_key_bytes
_NO_SERIES = -1
_RECHECKED_CELLS = 100
_FEWEST_TO_RECONSIDER = 10


def read_table(
    first: Block, rest: Iterator[Block], options: FileOptions, index: SeriesIndex, report: Report
) -> Iterator[Readings]:
    layout = find_layout(first, options, report)
    drops_extra = options.row_names is False
    splitter = ColumnSplitter(layout.delimiter, len(layout.names), drops_extra, report)
    body = first.from_line(layout.first_data_line)
    # The roles come from a trial on the first block, since they tell which cells a row can omit.
    trial = ColumnSplitter(layout.delimiter, len(layout.names), drops_extra, Report())
    trial.needed = 1
    empty = Cells([()] * len(layout.names), np.empty(0, np.int64), True)
    table = _Table(layout, next(trial.split([body]), empty), options, index, report)
    splitter.needed = table.columns_needed()
    for cells in splitter.split(chain([body], rest)):
        yield table.read(cells)


class _Table:
    def __init__(
        self, layout: Layout, first: Cells, options: FileOptions, index: SeriesIndex, report: Report
    ) -> None:
        self._names = layout.names
        self._options = options
        self._index = index
        self._report = report
        self._roles = roles = assign_roles(layout.names, first.columns, options)
        self._clock = Clock(layout.names[roles.time[0]], options, report) if roles.time else None
        samples = (
            filled_cells(first.columns[at], options) for at in roles.values + roles.candidates
        )
        self._usual_decimal = likely_decimal(chain.from_iterable(samples))
        self._has_semicolons = layout.delimiter == ";"
        self._numbers: dict[int, NumberColumn] = {}
        self._series: dict[int, dict[str, int]] = {}  # by column, then by the sensor's cell
        self._column_of_field: dict[str, int] = {}
        self._text_columns: set[int] = set()
        if roles.nameless:
            places = ", ".join(str(at + 1) for at in roles.nameless)
            report.note(f"ignored the columns that have no heading: {places}")
        for at in roles.values:
            self._adopt(at)
        self._adopt_numeric_columns(first)
        if first.is_last and len(first.lines) and not self._numbers:
            names = listed(filter(None, layout.names))
            raise FileError(f"found no column of numbers among {names}; name one with --value")

    def columns_needed(self) -> int:
        """A row may stop short of columns of text; any other gap could have shifted its cells."""
        return 1 + max([self._roles.key or 0, *self._roles.time, *self._numbers])

    def read(self, cells: Cells) -> Readings:
        cells = self._without_totals(cells)
        self._adopt_numeric_columns(cells)
        columns, lines, _ = cells
        used = sorted(self._numbers)
        values = np.empty((len(lines), len(used)))
        series = np.empty(values.shape, np.int64)
        for place, at in enumerate(used):
            values[:, place] = self._numbers[at].read(columns[at], lines)
            series[:, place] = self._series_of(at, cells)
        is_number = ~np.isnan(values)
        self._refuse_reordered_header(cells, np.flatnonzero(~is_number.any(axis=1)).tolist())
        if (is_nameless := ((series == _NO_SERIES) & is_number).any(axis=1)).any():
            cause = "whose sensor name is empty or too long"
            example = quote(columns[self._roles.key or 0][int(is_nameless.argmax())])
            self._report.count("row", cause, lines[is_nameless], example)
        is_kept = is_number & (series != _NO_SERIES)
        rows = np.nonzero(is_kept)[0]
        return Readings(series[is_kept], values[is_kept], self._times(cells)[rows], lines[rows])

    def _refuse_reordered_header(self, cells: Cells, rows_without_numbers: list[int]) -> None:
        """Files joined end to end can order their columns differently, which would mix series."""
        names = [name.casefold() for name in self._names]
        for row in rows_without_numbers:
            if cells.columns[0][row].strip().casefold() in names:
                again = [column[row].strip().casefold() for column in cells.columns]
                if again != names and sorted(again) == sorted(names):
                    raise FileError(
                        f"line {cells.lines[row]} repeats the header with its columns in another "
                        "order; split the file there"
                    )

    def _adopt_numeric_columns(self, cells: Cells) -> None:
        """Every block is asked, since a sensor can be silent or "offline" for a long time."""
        text = []
        for at in self._roles.candidates:
            if at in self._numbers:
                continue
            was_text = at in self._text_columns
            most = _RECHECKED_CELLS if was_text else SAMPLE_CELLS
            sample = filled_cells(cells.columns[at], self._options, most)
            if len(sample) >= (_FEWEST_TO_RECONSIDER if was_text else 1) and holds_numbers(sample):
                self._adopt(at)
                if was_text:
                    name, line = quote(self._names[at]), cells.lines[0]
                    self._report.note(f"read {name} after all from line {line}, as numbers")
            elif sample and not was_text:
                self._text_columns.add(at)
                text.append(self._names[at])
        if text:
            hint = "" if self._roles.key is not None else ", and --key takes sensors from one"
            self._report.note(f"ignored the text in {listed(text)}; --value reads a column{hint}")

    def _adopt(self, at: int) -> None:
        name = self._names[at]
        if self._column_of_field.setdefault(self._field(at), at) != at:
            raise FileError(f"two columns are called {quote(name)}; rename one")
        self._numbers[at] = NumberColumn(
            name, self._options, self._usual_decimal, self._has_semicolons, self._report
        )
        self._series[at] = {}

    def _field(self, at: int) -> str:
        return "value" if self._names[at].casefold() == "value" else self._names[at]

    def _series_of(self, at: int, cells: Cells) -> Integers | int:
        if self._roles.key is None:
            return self._number(self._field(at))
        sensors, known = cells.columns[self._roles.key], self._series[at]
        try:
            return np.fromiter(map(known.__getitem__, sensors), np.int64, len(sensors))
        except KeyError:
            for cell in dict.fromkeys(sensors):
                if cell not in known and (sensor := clean_name(cell)):
                    number = self._number(series_key(sensor, self._field(at)))
                    if number != _NO_SERIES:
                        known[cell] = number
            return np.array([known.get(cell, _NO_SERIES) for cell in sensors], np.int64)

    def _number(self, key: str) -> int:
        return self._index.number(key) if len(key.encode()) <= _LONGEST_KEY else _NO_SERIES

    def _times(self, cells: Cells) -> Integers:
        if self._clock is None:
            return np.full(len(cells.lines), NO_TIME)
        parts = [cells.columns[at] for at in self._roles.time]
        joined = parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))
        return self._clock.read(joined, cells.lines)

    def _without_totals(self, cells: Cells) -> Cells:
        """A last row labelled "Total" is no reading, unless a sensor goes by that name."""
        while cells.is_last and len(cells.lines) > 1:
            labels = next((column for column in cells.columns if column[-1].strip()), [""])
            if not self._is_total(labels):
                break
            self._report.count("row", "of totals", cells.lines[-1:], quote(labels[-1]))
            cells = Cells([column[:-1] for column in cells.columns], cells.lines[:-1], True)
        return cells

    def _is_total(self, labels: Sequence[str]) -> bool:
        is_sensor = any(labels[-1] in known for known in self._series.values())
        is_label = labels[-1].strip(" :").casefold() in _TOTALS
        return is_label and not is_sensor and labels.count(labels[-1]) == 1
