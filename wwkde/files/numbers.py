"""Reads columns of numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from wwkde.files.options import MISSING_CELLS, FileOptions
from wwkde.files.readings import Floats, Integers
from wwkde.files.report import FileError, Report
from wwkde_schemas.readings.problems import quote
from wwkde_schemas.readings.values import Missing, parse_number

_SPACES = " \xa0\u202f\u2009'’"  # all of them set thousands apart somewhere
_TO_ASCII = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_LEDGER_NEGATIVE = re.compile(r"\(([0-9][^()]*)\)|([0-9][^-]*)-")  # (3.5) and 3.5-
_OTHER = {".": ",", ",": "."}


def _spelling(decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER[decimal]}{_SPACES}]\d{{3}})+"
    mark = re.escape(decimal)
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d++)(?:{mark}\d*+)?|{mark}\d++)(?:[eE][-+]?\d++)?")


_SPELLINGS = {decimal: _spelling(decimal) for decimal in _OTHER}
_TO_PLAIN = {
    decimal: str.maketrans(decimal, ".", other + _SPACES) for decimal, other in _OTHER.items()
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234
_SURELY_GROUPED = re.compile(r"\d[.,]\d{3}[.,]\d")
_EVIDENCE_CELLS = 2000


def looks_like_number(cell: str) -> bool:
    return bool(_decimals_that_fit(_tidy(cell)))


def _tidy(cell: str) -> str:
    text = cell.strip() if cell.isascii() else cell.strip().translate(_TO_ASCII)
    negative = _LEDGER_NEGATIVE.fullmatch(text) if text.endswith((")", "-")) else None
    return f"-{negative[1] or negative[2]}" if negative else text


def _decimals_that_fit(cell: str) -> list[str]:
    return [decimal for decimal, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]


def likely_decimal(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells that can tell point to."""
    fits = [_decimals_that_fit(_tidy(cell)) for cell in cells]
    points, commas = fits.count(["."]), fits.count([","])
    return None if not points + commas else "." if points >= commas else ","


class NumberColumn:
    """Settles on one decimal mark, from the first block whose cells have a point or a comma.

    For cells that allow either, `usual_decimal` is what the rest of the file suggests, and
    `has_semicolons` stands in where it suggests nothing.
    """

    def __init__(
        self,
        name: str,
        options: FileOptions,
        usual_decimal: str | None,
        has_semicolons: bool,
        report: Report,
    ) -> None:
        self._where = f"in column {quote(name)}"
        self._report = report
        self._missing = Missing((*MISSING_CELLS, *options.missing))
        self._markers = [*self._missing.numbers, *_with_comma(options.missing)]
        self._as_nan = {
            spelled: "nan" for text in self._missing.texts for spelled in (text, text.upper())
        }
        self._decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._usual_decimal = usual_decimal
        self._has_semicolons = has_semicolons
        self._has_groups = options.decimal is not None

    def read(self, cells: Sequence[str], lines: Integers) -> Floats:
        """NaN stands for each cell that gives no reading; all of those are reported."""
        joined = "\0".join(cells)
        if self._decimal is None and ("," in joined or "." in joined):
            self._settle_decimal(cells)
        is_faulty = np.zeros(len(cells), bool)
        values = self._read_plain(cells, joined)
        if values is None:
            self._has_groups = self._has_groups or bool(_SURELY_GROUPED.search(joined))
            numbers = {cell: self._read_cell(cell, cells, lines) for cell in dict.fromkeys(cells)}
            values = np.array([numbers[cell] for cell in cells], np.float64)
            is_faulty = np.array([numbers[cell] is None for cell in cells])
            self._count("unreadable number", is_faulty, cells, lines)
        if self._markers:
            values[np.isin(values, self._markers)] = np.nan
        self._report.count("missing value", self._where, lines[np.isnan(values) & ~is_faulty])
        self._count("infinite value", is_infinite := np.isinf(values), cells, lines)
        values[is_infinite] = np.nan
        return values

    def _count(self, unit: str, mask: np.ndarray, cells: Sequence[str], lines: Integers) -> None:
        if mask.any():
            self._report.count(unit, self._where, lines[mask], quote(cells[int(mask.argmax())]))

    def _settle_decimal(self, cells: Sequence[str]) -> None:
        marked = [cell for cell in cells if "," in cell or "." in cell][:_EVIDENCE_CELLS]
        if numbers := [cell for cell in marked if looks_like_number(cell)]:
            is_european = self._has_semicolons and any("," in cell for cell in numbers)
            fallback = self._usual_decimal or ("," if is_european else ".")
            self._decimal = likely_decimal(numbers) or fallback

    def _read_plain(self, cells: Sequence[str], joined: str) -> Floats | None:
        if "_" in joined:  # float() would take 1_000
            return None
        if self._decimal == ",":
            if "." in joined or joined.count("\0") != len(cells) - 1:
                return None
            cells = joined.replace(",", ".").split("\0")
        for attempt in (cells, map(self._as_nan.get, cells, cells)):
            try:
                return np.fromiter(map(float, attempt), np.float64, len(cells))
            except ValueError:
                continue
        return None

    def _read_cell(self, cell: str, cells: Sequence[str], lines: Integers) -> float | None:
        if self._decimal != "," and (number := parse_number(cell)) is not None:
            return number
        text, decimal = _tidy(cell), self._decimal or "."
        if self._missing.has_text(text):
            return math.nan
        if text.lstrip("+-").casefold() in ("inf", "infinity"):
            return math.inf
        if not _SPELLINGS[decimal].fullmatch(text):
            return None
        if not self._has_groups and _OTHER[decimal] in text and _EITHER_WAY.fullmatch(text):
            raise FileError(
                f"line {lines[cells.index(cell)]}: {quote(text)} {self._where} could have decimals "
                "or thousands; give --decimal point or --decimal comma"
            )
        return float(text.translate(_TO_PLAIN[decimal]))


def _with_comma(markers: Iterable[str]) -> list[float]:
    """Markers that the user typed with a decimal comma, as the file has them."""
    return [float(m.replace(",", ".")) for m in markers if re.fullmatch(r"-?\d+,\d+", m.strip())]
