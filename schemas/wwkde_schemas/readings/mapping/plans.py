"""Files plans by the shapes that they read. A plan is a layout as straight-line code.

A plan first checks a document's shape, and every question that the layout asked of its content.
At the first difference it gives back a token for that difference, under which another plan may be
filed. For anything faulty it gives up, having added nothing, and the plain path takes over. A
body that is rejected whole again and again gets a plan too, which gives back that fault.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any, Final

from wwkde_schemas.readings.decoded import Decoded, Record
from wwkde_schemas.readings.stencils import Stencil

# Returns None once it has added the document's readings, and an Unusable to reject it.
Plan = Callable[[Any, Record, int, Decoded], object]
# Cuts a stencil from a body that a plan has read, and its document.
Cutter = Callable[[bytes, Any], Stencil | None]

GIVES_UP: Final = "gives up"
# Making a plan costs as much as 20 plain readings of its document.
SIGHTINGS = 8
_MOST_PLANS = 2000
_MOST_COUNTED = 10_000
_PATIENCE_AFTER_REFUSAL = 500
_MISSES_BEFORE_RENEWAL = 200_000


class Plans:
    """`table` files a first plan under an object's names, or under another document's type.

    reads_bodies: each document is a whole record, so that its fault is the record's.
    """

    def __init__(self, reads_bodies: bool = False) -> None:
        self.reads_bodies = reads_bodies
        self.table: dict[object, Plan] = {}
        self._cutters: dict[object, Cutter] = {}
        self._sightings: Counter[int] = Counter()
        self._misses = 0

    def run(self, document: Any, record: Record, index: int, decoded: Decoded) -> object:
        """None if a plan has read the document; else its fault, or the token for `learn`."""
        token = _first_token(document)
        while (plan := self.table.get(token)) is not None:
            token = plan(document, record, index, decoded)
        return token

    def stencil(self, document: Any, record: Record) -> Stencil | None:
        """None unless a plan reads the document."""
        token, cutter = _first_token(document), None
        while (plan := self.table.get(token)) is not None:
            cutter, token = self._cutters.get(token), plan(document, record, 0, Decoded())
        return cutter(record.value or b"", document) if cutter and token is None else None

    def learn(
        self,
        token: object,
        make: Callable[[], Plan | None],
        make_cutter: Callable[[], Cutter] | None = None,
    ) -> None:
        """Makes a plan once its shape has proved common."""
        if token is GIVES_UP:
            return
        if len(self.table) >= _MOST_PLANS:
            self._misses += 1
            if self._misses < _MISSES_BEFORE_RENEWAL:
                return
            self._misses = 0
            self.table.clear()
            self._cutters.clear()
        if len(self._sightings) >= _MOST_COUNTED:
            self._sightings.clear()
        self._sightings[seen := hash(token)] += 1
        if self._sightings[seen] >= SIGHTINGS:
            self._sightings[seen] = -_PATIENCE_AFTER_REFUSAL
            if (plan := make()) is not None:
                self.table[token] = plan
                del self._sightings[seen]
                if make_cutter and self.reads_bodies:
                    self._cutters[token] = make_cutter()


def _first_token(document: Any) -> object:
    return tuple(document) if type(document) is dict else type(document)
