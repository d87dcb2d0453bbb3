"""Decides which of a table's columns hold the sensor, the time and the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from wwkde.files.dates import is_time_of_day, looks_like_time
from wwkde.files.numbers import looks_like_number
from wwkde.files.options import MISSING_CELLS, FileOptions
from wwkde.files.report import FileError, listed
from wwkde.files.text import clean_name
from wwkde_schemas.readings.problems import quote
from wwkde_schemas.readings.times import TimeName, classify_name, is_recent_instant
from wwkde_schemas.readings.values import parse_number

SAMPLE_CELLS = 500
_TIME_SAMPLE_CELLS = 20
_PANDAS_INDEX = re.compile(r"Unnamed: \d+")


@dataclass(frozen=True, slots=True)
class Roles:
    """Column indices. `time` has two where the date and the time of day are apart.

    values: the columns that are asked for by name; their content is never questioned.
    candidates: columns that are read if they turn out to hold numbers.
    nameless: columns that have content but no heading.
    """

    key: int | None
    time: list[int]
    values: list[int]
    candidates: list[int]
    nameless: list[int]


def assign_roles(names: list[str], columns: Sequence[Sequence[str]], options: FileOptions) -> Roles:
    key = find_column(names, options.key, "--key") if options.key else _named(names, "sensor")
    time = [find_column(names, name, "--time") for name in options.time]
    values = sorted({find_column(names, name, "--value") for name in options.value})
    if key in time or not {key, *time}.isdisjoint(values):
        raise FileError("--key, --time and --value must name different columns")
    taken = {key, *time, *values}
    free = [at for at in range(len(names)) if at not in taken]
    samples = {at: filled_cells(columns[at], options, _TIME_SAMPLE_CELLS) for at in free}
    times = [at for at in free if _holds_times(names[at], samples[at])]
    time = time or _choose_time(times, names, samples)
    others = [] if values else [at for at in free if at not in times]
    values = values or [at for at in others if names[at].casefold() == "value"]
    named = [at for at in others if names[at] and not _PANDAS_INDEX.fullmatch(names[at])]
    # A first column with no name is an index, which nobody misses.
    nameless = [at for at in others if at and not names[at] and samples[at]]
    return Roles(key, time, values, [at for at in named if at not in values], nameless)


def find_column(names: Sequence[str], wanted: str, flag: str) -> int:
    if (at := _named(names, wanted)) is None:
        found = listed(filter(None, names))
        raise FileError(f"{flag}: there is no column {quote(wanted)}; the columns are {found}")
    return at


def filled_cells(cells: Sequence[str], options: FileOptions, most: int = SAMPLE_CELLS) -> list[str]:
    """A sample of the cells that are not missing, spread over the block."""
    missing = {*MISSING_CELLS, *(marker.strip().casefold() for marker in options.missing)}
    for spread in (cells[:: len(cells) // most + 1], cells):
        filled = (text for cell in spread if (text := cell.strip()).casefold() not in missing)
        if sample := list(islice(filled, most)):
            return sample
    return []


def holds_numbers(sample: list[str]) -> bool:
    """A few words such as "offline", however frequent, do not make a column text."""
    numbers = [cell for cell in sample if looks_like_number(cell)]
    return len(numbers) * 2 >= len(sample) or len(set(numbers)) * 2 > len(set(sample))


def _named(names: Sequence[str], wanted: str) -> int | None:
    """An exact match, or else one that differs only in case and spacing."""
    found = [at for at, name in enumerate(names) if name == wanted]
    found = found or [at for at, name in enumerate(names) if _fold(name) == _fold(wanted)]
    if len(found) > 1:
        raise FileError(f"{len(found)} columns are called {quote(wanted)}; rename all but one")
    return found[0] if found else None


def _fold(name: str) -> str:
    return "_".join(clean_name(name).casefold().split())


def _holds_times(name: str, sample: list[str]) -> bool:
    kind = classify_name(name)
    if kind is TimeName.CERTAIN:
        return True
    if kind is TimeName.POSSIBLE and name.casefold().startswith("time") and _rises(sample):
        return True  # "Time (s)", since the start of a recording

    def is_time(cell: str) -> bool:
        if looks_like_number(cell):
            return kind is TimeName.POSSIBLE and is_recent_instant(parse_number(cell) or 0)
        return looks_like_time(cell)

    return name.casefold() != "value" and sum(map(is_time, sample)) * 2 > len(sample)


def _rises(sample: list[str]) -> bool:
    numbers = [parse_number(cell.replace(",", ".")) or 0 for cell in sample]
    return len(set(numbers)) > 2 and numbers == sorted(numbers)


def _choose_time(times: list[int], names: list[str], samples: dict[int, list[str]]) -> list[int]:
    """The best-named column that has dates, with the time of day if that stands apart."""
    ranked = sorted(times, key=lambda at: classify_name(names[at]) is not TimeName.CERTAIN)
    ranked = [at for at in ranked if samples[at]] or ranked
    clocks = [at for at in ranked if samples[at] and is_time_of_day(samples[at][-1])]
    dates = [at for at in ranked if at not in clocks][:1]
    if dates and clocks and samples[dates[0]] and ":" not in samples[dates[0]][-1]:
        return [dates[0], clocks[0]]
    return dates
