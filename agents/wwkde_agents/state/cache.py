"""The bound on the memory that a worker's decoded estimators take."""

import logging
import time
from pathlib import Path
from typing import Protocol

from wwkde_agents.allocator import release_free_memory

log = logging.getLogger(__name__)

TRIM_SECONDS = 2.0
# Sketches are needed once in a hundred readings and are quick to fetch, so they are parked once the
# cache is this full. The rest of it is for the parts that every reading needs.
WHOLE_BYTES, WHOLE_SHARE = 384 * 2**20, 0.25
# Choosing what to put away takes a look at every key, so it waits for this much more growth.
SPARE_SHARE = 0.01


class Holder(Protocol):
    """One shard's estimators. Each method frees about `amount` bytes, if it can."""

    nbytes: int

    def park(self, amount: int) -> None: ...
    def evict(self, amount: int) -> None: ...


class MonitorCache:
    """Shared by a worker's shards. What does not fit goes to scratch files in `folder`."""

    def __init__(self, capacity: int, folder: Path | None = None) -> None:
        self.capacity, self.folder = capacity, folder
        self.holders: set[Holder] = set()
        self._whole = self._limit = min(max(WHOLE_BYTES, int(WHOLE_SHARE * capacity)), capacity)
        self._has_warned = False
        self._next_trim = 0.0

    @property
    def nbytes(self) -> int:
        return sum(holder.nbytes for holder in self.holders)

    def make_room(self) -> None:
        """Parks the parts that few readings need, and only then evicts whole estimators."""
        if self.nbytes <= self._limit:
            return
        spare = int(SPARE_SHARE * self.capacity)
        for holder in sorted(self.holders, key=lambda holder: -holder.nbytes):
            if (excess := self.nbytes - self._whole + spare) > 0:
                holder.park(excess)
        while (excess := self.nbytes - self.capacity + spare) > 0:
            max(self.holders, key=lambda holder: holder.nbytes).evict(excess)
            if not self._has_warned:
                log.warning(
                    "the estimators outgrow --cache-mb; raise it if the worker falls behind"
                )
                self._has_warned = True
        self._limit = max(self._whole, self.nbytes + spare)
        # Growing estimators do not fit the holes that smaller ones leave, which would come to as
        # much memory again.
        if (now := time.monotonic()) > self._next_trim:
            self._next_trim = now + TRIM_SECONDS
            release_free_memory()
