"""Where ranges of symbols lie among a text's stored bytes, so that nothing has to be widened."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sublce.system.arrays import Bytes, Words
from sublce.text.cuts import Cuts
from sublce.text.stored import Stored
from sublce.text.utf8 import offsets_of

_PART_BYTES = 1 << 22


class Located(NamedTuple):
    """Some of a file's ranges, in a run of whole records."""

    which: slice  # of the ranges
    part: Stored  # of one block
    origin: int  # the position of the part's first symbol
    edges: Words  # a row of start and end for each range, in the part's bytes
    limits: Words  # the same for each range's record

    @property
    def data(self) -> Bytes:
        return self.part.blocks[0]


def cuts_in(edges: Words, low: int, high: int) -> Cuts:
    """The ranges that start in low..high, counted from `low`. Starts and ends come by turns."""
    first, last = (bisect.bisect_left(edges[::2], edge) for edge in (low, high))
    return Cuts(*(edges[2 * first : 2 * last].reshape(-1, 2) - low).T.copy())


def located(stored: Stored, bounds: Words, cuts: Cuts) -> Iterator[Located]:
    """`bounds` and `cuts` count symbols, and no cut crosses a record's end."""
    width = stored.dtype.itemsize
    for first, part in stored.in_parts(_PART_BYTES):
        own = bounds[first : first + len(part.bounds)]
        which = slice(*cuts.starts.searchsorted(own[[0, -1]]))
        if which.start < which.stop:
            edges = np.column_stack([cuts.starts[which], cuts.ends[which]]).ravel() - own[0]
            edges = offsets_of(part.blocks[0], edges) if part.utf8 else edges * width
            records = own.searchsorted(cuts.starts[which], "right") - 1
            limits = part.bounds[np.column_stack([records, records + 1])] * width
            yield Located(which, part, int(own[0]), edges.reshape(-1, 2), limits)
