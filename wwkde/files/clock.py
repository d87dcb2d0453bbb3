"""Turns a file's time column into milliseconds since 1970."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import floordiv, sub

import numpy as np

from wwkde.files.dates import DAY, NUMERIC_DATE, parse_moment
from wwkde.files.options import MISSING_CELLS, FileOptions
from wwkde.files.readings import NO_TIME, Integers
from wwkde.files.report import FileError, Report
from wwkde_schemas.readings.problems import quote
from wwkde_schemas.readings.times import (
    MILLISECONDS_BELOW,
    MILLISECONDS_FROM,
    to_milliseconds,
    within_calendar,
)

_COUNT = re.compile(r"[0-9]{1,20}(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")
_COMPACT = re.compile(
    r"((?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9])[ T]?([0-9]{4}(?:[0-9]{2})?)?"
)
_SERIAL_1970, _SERIAL_2100 = 25_569, 73_051  # as spreadsheets count days
_EARLIEST_EPOCH_SECONDS = 10**8  # 1973; a smaller count is the time since some start


class Clock:
    """The column's first time decides how its numbers are meant. A time with no zone is UTC."""

    def __init__(self, name: str, options: FileOptions, report: Report) -> None:
        self._where = f"in column {quote(name)}"
        self._order: str | None = options.date_order
        self._needs_times = options.needs_times
        self._report = report
        self._read_cell: Callable[[str], int | None] | None = None
        self._is_relative = False

    def read(self, cells: Sequence[str], lines: Integers) -> Integers:
        """NO_TIME where a cell gives none; the readings of its row still count."""
        self._read_cell = self._read_cell or self._choose_reader(cells)
        if self._read_cell is None or self._is_relative:
            return np.full(len(cells), NO_TIME)
        if (times := self._read_uniform(cells)) is not None:
            return times
        if self._order is None and not self._settle_order(cells, lines):
            return np.full(len(cells), NO_TIME)
        known = {cell: self._read_cell(cell.strip()) for cell in set(cells)}
        times = np.array([NO_TIME if (time := known[cell]) is None else time for cell in cells])
        if (is_bad := times == NO_TIME).any():
            cause, example = f"with no readable time {self._where}", cells[int(is_bad.argmax())]
            self._report.count("row", cause, lines[is_bad], quote(example), verb="kept")
        return times

    def _choose_reader(self, cells: Sequence[str]) -> Callable[[str], int | None] | None:
        filled = (cell.strip() for cell in cells if cell.strip().casefold() not in MISSING_CELLS)
        if (first := next(filled, None)) is None:
            return None
        if _COMPACT.fullmatch(first):
            return _read_compact
        if _COUNT.fullmatch(first):
            count = float(first.replace(",", "."))
            if _SERIAL_1970 <= count < _SERIAL_2100:
                self._report.note(f"read the numbers {self._where} as a spreadsheet's dates")
                return _read_serial
            if count < _EARLIEST_EPOCH_SECONDS:
                self._report.note(f"the times {self._where} have no date, and are not used")
                self._is_relative = True
        return self._read_any

    def _read_uniform(self, cells: Sequence[str]) -> Integers | None:
        """Whole seconds or milliseconds, or ISO 8601 throughout, with no loop in Python."""
        if self._read_cell != self._read_any:
            return None
        try:
            if cells[0].isdecimal():
                counts = np.fromiter(map(int, cells), np.int64, len(cells))
                if counts.min() >= MILLISECONDS_FROM and counts.max() < MILLISECONDS_BELOW:
                    return counts
                is_seconds = counts.min() >= 0 and counts.max() < MILLISECONDS_FROM
                return counts * 1000 if is_seconds else None
            moments = list(map(datetime.fromisoformat, cells))
            epoch = datetime(1970, 1, 1, tzinfo=UTC if moments[0].tzinfo else None)
            spans = map(floordiv, map(sub, moments, repeat(epoch)), repeat(timedelta(0, 0, 1000)))
            times = np.fromiter(spans, np.int64, len(cells))
        except (ValueError, TypeError, OverflowError):
            return None
        is_sound = None not in (within_calendar(times.min()), within_calendar(times.max()))
        return times if is_sound else None

    def _read_any(self, text: str) -> int | None:
        if (time := parse_moment(text, self._order)) is not None:
            return within_calendar(time)
        return to_milliseconds(text.replace(",", "."))

    def _settle_order(self, cells: Sequence[str], lines: Integers) -> bool:
        """False while the dates so far can be read both ways."""
        dates = {match.groups() for cell in cells if (match := _date_in(cell))}
        if not dates:
            return True
        day_first = sum(int(first) > 12 >= int(second) for first, _, second in dates)
        month_first = sum(int(second) > 12 >= int(first) for first, _, second in dates)
        if bool(day_first) != bool(month_first) or all(mark == "." for _, mark, _ in dates):
            self._order = "mdy" if month_first > day_first else "dmy"
            return True
        doubt = f"the dates {self._where} could have the day or the month first"
        if self._needs_times:
            at = next(at for at, cell in enumerate(cells) if _date_in(cell))
            raise FileError(
                f"line {lines[at]}: {doubt}, as {quote(cells[at])}; give --date-order dmy or mdy"
            )
        self._report.note(f"{doubt}, so some readings have no time; --date-order settles it")
        return False


def _date_in(cell: str) -> re.Match[str] | None:
    return NUMERIC_DATE.match(cell.strip())


def _read_compact(text: str) -> int | None:
    match = _COMPACT.fullmatch(text)
    return to_milliseconds(f"{match[1]}T{match[2] or '00'}") if match else None


def _read_serial(text: str) -> int | None:
    if not _COUNT.fullmatch(text):
        return None
    return within_calendar((float(text.replace(",", ".")) - _SERIAL_1970) * DAY)
