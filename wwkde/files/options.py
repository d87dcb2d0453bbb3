"""What a user can say about a file. Whatever is left unsaid is found from its content."""

from dataclasses import dataclass
from typing import Literal

# How R, pandas, spreadsheets and databases write "no value", in lower case.
MISSING_CELLS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-", "--", "?")


@dataclass(frozen=True, slots=True)
class FileOptions:
    """Each field is the flag of the same name, but for `needs_times`.

    needs_times: stop at dates of unknown order, instead of going on without times.
    """

    key: str | None = None
    value: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    header_line: int | None = None
    row_names: bool | None = None
    max_keys: int = 1_000_000
    needs_times: bool = False
