"""The stencils in use, and the series of each name that the kernel has found by them."""

import ctypes
import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from wwkde_agents.state.columns import Integers
from wwkde_core.native import scan
from wwkde_schemas.readings import Decoded, Decoder
from wwkde_schemas.readings.stencils import Stencil
from wwkde_schemas.readings.times import MILLISECONDS_BELOW, MILLISECONDS_FROM

# Room for about 300,000 series. Past it, the labels are likely to hold something that never
# repeats, so the stencils are dropped and none is cut for the length of a pause.
MOST_BYTES = 120_000_000
PAUSE_RECORDS = 4_000_000
_OBJECT_BYTES = 150  # Of a name or a series, beside its text.
_BEFORE_LABEL = chr(scan.BEFORE_LABEL)


class Stencils:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._random = random.Random(0)
        self._pause = self._bytes = self._unread = 0
        self._start_afresh()

    def __bool__(self) -> bool:
        return bool(self._stencils)

    def series_of(self, names: list[str]) -> list[tuple[str, ...]]:
        """For each name, the series of its values; none until the decoder has read one."""
        known = self._series.get
        return [known(name, ()) if name < " " else (name,) for name in names]

    def learn(
        self, records: Sequence[Any], names: list[str], numbers: Integers, decoded: Decoded
    ) -> None:
        """From records that the decoder has read. `numbers` are the kernel's for their names."""
        self._note_series(names, numbers, decoded)
        unread = int(np.count_nonzero(numbers == scan.NOT_READ))
        self._pause, self._unread = self._pause - unread, self._unread + unread
        is_full = len(self._stencils) == scan.MOST_STENCILS
        is_stale = is_full and self._unread > PAUSE_RECORDS
        if self._bytes > MOST_BYTES:
            self._pause = PAUSE_RECORDS
            self._start_afresh()
        elif is_stale or any(stencil.is_outdated() for stencil in self._stencils):
            self._start_afresh()
        elif unread and self._pause <= 0 and not is_full:
            self._cut_one(records, numbers, decoded)

    def _note_series(self, names: list[str], numbers: Integers, decoded: Decoded) -> None:
        named, firsts = np.unique(numbers, return_index=True)
        is_named = named != scan.NOT_READ
        named, firsts = named[is_named], firsts[is_named]
        faulty = {*decoded.skips, *(rejection.record for rejection in decoded.rejections)}
        starts, ends = np.searchsorted(decoded.records, [firsts, firsts + 1]).tolist()
        rows = zip(named.tolist(), firsts.tolist(), starts, ends, strict=True)
        for number, record, start, end in rows:
            name = names[number]
            if name >= " " or name in self._series or record in faulty:
                continue
            stencil = self._stencils[ord(name[0]) - scan.FIRST_STENCIL]
            if end - start == stencil.values and stencil.accepts(name.split(_BEFORE_LABEL)[1:]):
                series = self._series[name] = tuple(decoded.keys[start:end])
                self._bytes += sum(_OBJECT_BYTES + len(text) for text in (name, *series))

    def _cut_one(self, records: Sequence[Any], numbers: Integers, decoded: Decoded) -> None:
        # The decoder reads it again, and would take any but a series' last for a label's return.
        lasts = dict(zip(decoded.keys, decoded.records, strict=True)).values()
        unread = [index for index in lasts if numbers[index] == scan.NOT_READ]
        stencil = self._decoder.stencil(records[self._random.choice(unread)]) if unread else None
        if stencil and not any(map(stencil.is_like, self._stencils)):
            self._stencils.append(stencil)
            self._declare()

    def _start_afresh(self) -> None:
        self._stencils: list[Stencil] = []
        self._series: dict[str, tuple[str, ...]] = {}
        self._bytes = self._unread = 0
        self._declare()

    def _declare(self) -> None:
        decoder, count = self._decoder, len(self._stencils)
        own = scan.Limits(decoder.own_form_limit, MILLISECONDS_FROM, MILLISECONDS_BELOW - 1)
        native = (_native(each, decoder.options.max_record_bytes) for each in self._stencils)
        width = max((stencil.values for stencil in self._stencils), default=1)
        self.forms = scan.Forms(own, (scan.Stencil * count)(*native), count, width)


def _native(stencil: Stencil, longest: int) -> scan.Stencil:
    text, sizes = b"".join(stencil.texts), list(map(len, stencil.texts))
    holes = [scan.Hole(size, *hole[:3]) for size, hole in zip(sizes, stencil.holes, strict=False)]
    return scan.Stencil(
        (ctypes.c_uint8 * len(text)).from_buffer_copy(text),
        (scan.Hole * len(holes))(*holes),
        *(len(holes), sizes[-1], longest, stencil.takes_key, stencil.allows_headers),
    )
