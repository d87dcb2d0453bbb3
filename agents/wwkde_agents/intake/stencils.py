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

# More than this, and the labels are likely to hold something that never repeats.
MOST_SERIES = 400_000
# Stencils that serve no purpose are dropped, and none is cut, for this many records.
PAUSE_RECORDS = 4_000_000
_BEFORE_LABEL = chr(scan.BEFORE_LABEL)


class Stencils:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._random = random.Random(0)
        self._pause = 0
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
        strangers = np.flatnonzero(numbers == scan.NOT_READ)
        self._pause -= len(strangers)
        self._unread += len(strangers)
        is_full = len(self._stencils) == scan.MOST_STENCILS
        if self._count > MOST_SERIES or (is_full and self._unread > PAUSE_RECORDS):
            self._pause = PAUSE_RECORDS * (self._count > MOST_SERIES)
            self._start_afresh()
        elif any(stencil.is_outdated() for stencil in self._stencils):
            self._start_afresh()
        elif len(strangers) and self._pause <= 0 and not is_full:
            self._add(
                self._decoder.stencil(records[strangers[self._random.randrange(len(strangers))]])
            )

    def _note_series(self, names: list[str], numbers: Integers, decoded: Decoded) -> None:
        named, firsts = np.unique(numbers, return_index=True)
        is_named = named != scan.NOT_READ
        named, firsts = named[is_named], firsts[is_named]
        faulty = {*decoded.skips, *(rejection.record for rejection in decoded.rejections)}
        starts, ends = np.searchsorted(decoded.records, [firsts, firsts + 1]).tolist()
        for number, record, start, end in zip(
            named.tolist(), firsts.tolist(), starts, ends, strict=True
        ):
            name = names[number]
            if name >= " " or name in self._series or record in faulty:
                continue
            stencil = self._stencils[ord(name[0]) - scan.FIRST_STENCIL]
            if end - start == stencil.values and stencil.accepts(name.split(_BEFORE_LABEL)[1:]):
                self._series[name] = tuple(decoded.keys[start:end])
                self._count += end - start

    def _add(self, stencil: Stencil | None) -> None:
        if stencil and not any(map(stencil.is_like, self._stencils)):
            self._stencils.append(stencil)
            self._declare()

    def _start_afresh(self) -> None:
        self._stencils: list[Stencil] = []
        self._series: dict[str, tuple[str, ...]] = {}
        self._count = self._unread = 0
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
