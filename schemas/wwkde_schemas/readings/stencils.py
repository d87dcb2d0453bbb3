"""A stencil is a body with holes where records differ, by which the kernel can read its like.

Records that fit one, and have the same labels, give readings of the same series.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wwkde_core.native import scan
from wwkde_schemas.readings.times import is_recent_instant


def _never() -> bool:
    return False


class Hole(NamedTuple):
    """`kernel/scan/scan.h` explains the fields. `accepts` is a check on a label."""

    form: int
    use: int
    per_second: int = 0
    accepts: Callable[[str], bool] | None = None


@dataclass(frozen=True)
class Stencil:
    """`texts` go before, between and after the holes. `is_outdated` asks for a new one."""

    texts: tuple[bytes, ...]
    holes: tuple[Hole, ...]
    takes_key: bool
    allows_headers: bool
    is_outdated: Callable[[], bool] = _never

    @classmethod
    def cut(
        cls,
        body: bytes,
        holes: Iterable[tuple[tuple[int, int], Hole]],
        takes_key: bool = False,
        allows_headers: bool = False,
        is_outdated: Callable[[], bool] = _never,
    ) -> "Stencil":
        """Each hole comes with its span in the body."""
        spans, ordered = zip(*sorted(holes, key=lambda pair: pair[0]), strict=True)
        ends = [0, *(end for span in spans for end in span), len(body)]
        texts = tuple(body[start:end] for start, end in zip(ends[::2], ends[1::2], strict=True))
        return cls(texts, ordered, takes_key, allows_headers, is_outdated)

    @property
    def values(self) -> int:
        return sum(hole.use >= 0 for hole in self.holes)

    def is_like(self, other: "Stencil") -> bool:
        """Whether the same records fit both."""
        shapes = [(s.texts, [(h.form, h.per_second) for h in s.holes]) for s in (self, other)]
        return shapes[0] == shapes[1]

    def accepts(self, labels: Sequence[str]) -> bool:
        """Whether a record with these labels has its values and its time where the holes say."""
        checks = (hole.accepts for hole in self.holes if hole.use == scan.AS_LABEL)
        return all(check(label) for check, label in zip(checks, labels, strict=False) if check)


def units_in_a_second(count: float) -> int:
    """Of a recent time; 0 for any other number."""
    units = (unit for unit in (1, 10**3, 10**6, 10**9) if count < 10**10 * unit)
    return next(units) if is_recent_instant(count) else 0
