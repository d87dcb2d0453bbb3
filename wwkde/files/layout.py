"""Finds a table's delimiter and header from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from wwkde.files.dates import looks_like_time
from wwkde.files.numbers import looks_like_number
from wwkde.files.options import MISSING_CELLS, FileOptions
from wwkde.files.report import FileError, Report, counted
from wwkde.files.rows import is_blank, split_rows
from wwkde.files.text import Block, clean_name
from wwkde_schemas.readings.times import TimeName, classify_name

_SAMPLE_LINES = 400
_DELIMITERS = "\t;|,"  # the comma loses a tie, since it is also a decimal mark
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*')
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]+,\d+(?:[eE][-+]?\d+)?")
_DATA_RUN = 3

Rows = dict[int, list[str]]  # by line number; no blank ones, and no empty cells at their ends


@dataclass(frozen=True, slots=True)
class Layout:
    """`names` has one entry a column, empty for a column with no name."""

    delimiter: str
    names: list[str]
    first_data_line: int


def find_layout(block: Block, options: FileOptions, report: Report) -> Layout:
    """Raises FileError, naming a flag, where the first lines allow two readings."""
    lines = block.lines()[: _SAMPLE_LINES + (options.header_line or 0)]
    delimiter = options.delimiter
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        delimiter, lines[0] = delimiter or hint[1], ""
    above = max((options.header_line or 0) - 1, 0)
    lines = ["" if at < above or text.startswith("```") else text for at, text in enumerate(lines)]
    delimiter = delimiter or _find_delimiter(lines, options)
    rows = _sample(lines, delimiter)
    if not rows:
        raise FileError("found no rows" + (" from --header-line on" if above else ""))
    header = options.header_line
    if header is None:
        header = _HeaderSearch(rows, options).find()
        if ignored := sum(line < header for line in rows):
            report.note(
                f"took line {header} for the header, and ignored {counted(ignored, 'line')} "
                "above it; --header-line names another"
            )
    if header == 0:
        width = max(map(len, rows.values()))
        names = ["value"] if width == 1 else [str(column + 1) for column in range(width)]
        return Layout(delimiter, names, 1)
    if header not in rows:
        raise FileError(f"line {header} is empty or has a stray quote, so it is no --header-line")
    names = [clean_name(" ".join(name.split())) for name in rows[header]]
    data = {line: cells for line, cells in rows.items() if line > header}
    if _has_row_names(names, data, lines, delimiter, options):
        names.insert(0, "")
    return Layout(delimiter, names, header + 1 + "".join(rows[header]).count("\n"))


def _sample(lines: list[str], delimiter: str) -> Rows:
    rows: Rows = {}
    for line, cells in split_rows(lines, 1, delimiter):
        if cells and not is_blank(cells):
            while not cells[-1].strip():
                cells.pop()
            rows[line] = [cell.strip(" \t") for cell in cells]
    return rows


def _find_delimiter(lines: list[str], options: FileOptions) -> str:
    """The one that splits the most lines alike. A single column is read with semicolons."""
    filled = [text.strip() for text in lines if text.strip()]

    def agreement(delimiter: str) -> int:
        widths = Counter(len(cells or ()) for _, cells in split_rows(filled, 1, delimiter))
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max(_DELIMITERS, key=agreement)
    numbers = [text for text in filled if looks_like_number(text.strip('"'))]
    if len(numbers) * 2 >= len(filled) and not options.row_names:
        # Lines such as 21,5 are one number, unless a header of two names says otherwise.
        others = [text for text in filled if not looks_like_number(text.strip('"'))]
        with_comma = [text for text in numbers if _COMMA_NUMBER.fullmatch(text)]
        if not with_comma or (others and not any("," in text for text in others)):
            return ";"
    if agreement(best) * 4 < len(filled) < agreement(" ") * 2:
        return " "
    return best


def _has_row_names(
    names: list[str], data: Rows, lines: list[str], delimiter: str, options: FileOptions
) -> bool:
    """R writes a first column of row names, and gives it no heading."""
    if options.row_names is not None:
        return options.row_names
    longer = {line: cells for line, cells in data.items() if len(cells) == len(names) + 1}
    if not longer:
        return False
    first_line = next(iter(longer))
    labels = [cells[0] for cells in data.values()]
    if len(longer) * 2 <= len(data) or (len(longer) == 1 and len(data) > 1):
        return False
    columns = list(zip(*longer.values(), strict=True))[1:]
    is_whole = [all(re.fullmatch(r"-?\d+", cell) for cell in column) for column in columns]
    has_points = any(re.fullmatch(r"-?\d+\.\d+", cell) for column in columns for cell in column)
    may_be_split = delimiter == "," and not has_points and any(map(all, pairwise(is_whole)))
    is_quoted = lines[first_line - 1].lstrip().startswith('"')
    is_counter = all(label.isdecimal() and len(label) < 9 for label in labels)
    is_text_first = not looks_like_number(columns[0][0])
    is_row_name = (is_counter and (is_quoted or not may_be_split)) or (is_quoted and is_text_first)
    if len(set(labels)) == len(labels) and is_row_name:
        return True
    raise FileError(
        f"line {first_line} has {len(names) + 1} cells and the header {len(names)}; give "
        "--row-names if the first column has no heading, or --no-row-names to ignore the last"
        + (" (a decimal comma needs quotes or semicolons)" if may_be_split else "")
    )


class _HeaderSearch:
    """The header is a row of words above columns of numbers or times."""

    def __init__(self, rows: Rows, options: FileOptions) -> None:
        self._rows = rows
        self._missing = {*MISSING_CELLS, *(marker.casefold() for marker in options.missing)}
        asked = (options.key or "sensor", "value", *options.value, *options.time)
        self._known = {clean_name(name).casefold() for name in asked}
        self._typed = {line: list(map(_is_typed, cells)) for line, cells in rows.items()}
        self._data = {line for line, typed in self._typed.items() if any(typed)}
        widths = Counter(len(rows[line]) for line in self._data)
        self._width = max(widths, key=lambda width: (widths[width], width), default=0)

    def find(self) -> int:
        """Its line number, or 0 for a lone column of numbers."""
        rows = self._rows
        start = self._data_start()
        words = [line for line in rows if line < start and self._is_words(line)]
        first = next(iter(rows))
        if words:
            header = max(words, key=self._merit)
            follows_data = header - 1 in self._data and len(rows[header - 1]) == self._width
            is_too_short = len(rows[header]) + 1 < self._width
            if self._known_names(header) or not (follows_data or is_too_short):
                return header
        elif self._known_names(first) or (first + 1 in rows and self._heads_a_column(first)):
            return first  # such as time,1,2,3
        elif self._width <= 1:
            return 0
        raise FileError(
            f"cannot tell whether line {first} is a header; give --header-line N, or "
            "--header-line 0 if there is none and the columns are to be called 1, 2, 3"
        )

    def _data_start(self) -> int:
        """Where rows of data begin to follow each other; details of an export seldom do."""
        lines = list(self._rows)
        is_data = [line in self._data and len(self._rows[line]) >= self._width for line in lines]
        for at, line in enumerate(lines):
            later_header = any(self._is_named_header(later) for later in lines[at : at + 30])
            if all(is_data[at : at + _DATA_RUN]) and not later_header:
                return line
        return lines[-1] + 1

    def _is_named_header(self, line: int) -> bool:
        return self._is_words(line) and self._known_names(line) > 0

    def _is_words(self, line: int) -> bool:
        cells = self._rows[line]
        if line in self._data or all(cell.casefold() in self._missing for cell in cells):
            return False
        return not any(cell and cell.casefold() in self._missing for cell in cells[1:]) or (
            self._known_names(line) > 0 or line == next(iter(self._rows))
        )

    def _heads_a_column(self, line: int) -> bool:
        pairs = zip(self._rows[line], self._typed[line], self._typed[line + 1], strict=False)
        return any(
            below and not typed and c.casefold() not in self._missing for c, typed, below in pairs
        )

    def _known_names(self, line: int) -> int:
        names = {clean_name(cell) for cell in self._rows[line]}
        return sum(
            n.casefold() in self._known or classify_name(n) is TimeName.CERTAIN for n in names
        )

    def _merit(self, line: int) -> tuple[int, ...]:
        cells = self._rows[line]
        end = line
        while end in self._rows and end not in self._data:
            end += 1
        return (
            len(cells) + 1 >= self._width,
            self._known_names(line),
            len(set(cells) - {""}),
            end in self._data,
            line if self._width == 1 else -line,  # a title comes before, and units come after
        )


def _is_typed(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_time(cell)
