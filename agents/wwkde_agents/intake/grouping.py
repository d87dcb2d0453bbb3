"""A batch's readings, grouped by series."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self, overload

import numpy as np

from wwkde_agents.state.columns import Flags, Integers, places_of, stable_order, starts_of


class Keys(Sequence[str]):
    """Each reading's key, as an index into `names`, which are distinct and all in use."""

    def __init__(self, names: list[str], numbers: Integers) -> None:
        self.names, self.numbers = names, numbers

    @classmethod
    def of(cls, keys: Sequence[str]) -> "Keys":
        if isinstance(keys, Keys):
            return keys
        names = list(dict.fromkeys(keys))
        number_of = dict(zip(names, range(len(names)), strict=True))
        return cls(names, np.fromiter(map(number_of.__getitem__, keys), np.int64, len(keys)))

    @classmethod
    def in_order(cls, names: list[str], numbers: Integers) -> "Keys":
        """Numbers the names anew, as their first readings come. Some may have none."""
        used, firsts = np.unique(numbers, return_index=True)
        used, renumbered = used[np.argsort(firsts)], np.empty(len(names), np.int64)
        renumbered[used] = np.arange(len(used))
        return cls([names[number] for number in used.tolist()], renumbered[numbers])

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        return self.at(self.numbers[index]) if isinstance(index, slice) else self._one(index)

    def __iter__(self) -> Iterator[str]:
        return iter(self.at(self.numbers))

    def at(self, numbers: Integers) -> list[str]:
        return list(map(self.names.__getitem__, numbers.tolist()))

    def _one(self, index: int) -> str:
        return self.names[int(self.numbers[index])]


class Groups:
    """`order` has the indices of the `counts[0]` readings of `names[0]`, then those of the next."""

    def __init__(self, names: list[str], counts: Integers, order: Integers) -> None:
        self.names, self.counts, self.order = names, counts, order
        self.starts = starts_of(counts)

    def __getitem__(self, key: str) -> Integers:
        """The indices of its readings."""
        number = self._number_of[key]
        return self.order[self.starts[number] :][: self.counts[number]]

    def select(self, chosen: Flags) -> Self:
        names = list(map(self.names.__getitem__, np.flatnonzero(chosen).tolist()))
        counts = self.counts[chosen]
        return type(self)(names, counts, self.order[places_of(self.starts[chosen], counts)])

    @cached_property
    def _number_of(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}


def group_by_key(keys: Sequence[str]) -> Groups:
    """In the order in which the keys first appear."""
    numbered = Keys.of(keys)
    counts = np.bincount(numbered.numbers, minlength=len(numbered.names))
    return Groups(numbered.names, counts, stable_order(numbered.numbers))
