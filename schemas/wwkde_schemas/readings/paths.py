"""Dotted paths into nested documents: `up.decoded.temp`, `readings[0].value`, `a\\.b`."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Final

Path = tuple[str, ...]
ABSENT: Final = object()

_NAME = r"(?>(?:[^.\[\]\\]|\\.)+)"
_INDEX = r"\[[0-9]{1,9}\]"
_PATH = re.compile(rf"(?:{_NAME}|{_INDEX})(?>(?:\.{_NAME}|{_INDEX})*)")
_ESCAPE = re.compile(r"\\(.)")


def parse_path(text: str) -> Path:
    """Raises ValueError for text that is no path. JSONPath's leading `$.` is allowed."""
    steps = text.removeprefix("$.")
    if not _PATH.fullmatch(steps):
        raise ValueError(f"{text!r} is not a path such as up.decoded.temp or readings[0].value")
    return tuple(_ESCAPE.sub(r"\1", step) for step in re.findall(_NAME, steps))


def follow(document: object, path: Path) -> object:
    """What lies at the path, or ABSENT. A null on the way gives None."""
    for step in path:
        if isinstance(document, dict):
            document = document.get(step, ABSENT)
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        elif document is not None:
            return ABSENT
    return document


def field_names(paths: Sequence[Path]) -> list[str]:
    """Names each path by its last name, or in full where two paths would share that."""
    short = [".".join(path[_last_name(path) :]) for path in paths]
    uses = Counter(short)
    return [n if uses[n] == 1 else ".".join(path) for n, path in zip(short, paths, strict=True)]


def _last_name(path: Path) -> int:
    return max((at for at, step in enumerate(path) if not step.isdecimal()), default=0)
