"""Where ranges of symbols lie among a text's stored bytes, so that nothing has to be widened."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sublce.system.arrays import Bytes, Words
from sublce.text.cuts import Cuts
from sublce.text.opening import read_again
from sublce.text.stored import Stored
from sublce.text.text import Source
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


def records_in(stored: Stored, first: int, stop: int) -> Stored:
    """Records first..stop, where they lie."""
    bounds, starts = stored.bounds[first : stop + 1], stored.starts
    low, high = (bounds[[0, -1]] * stored.dtype.itemsize).tolist()
    numbers = range(starts.searchsorted(low, "right") - 1, starts.searchsorted(high))
    blocks = [stored.blocks[k][max(low - starts[k], 0) : high - starts[k]] for k in numbers]
    return Stored(blocks or [stored.blocks[0][:0]], bounds - bounds[0], stored.dtype, stored.utf8)


def stored_file(whole: Stored | None, source: Source, first_record: int) -> Stored:
    """One file's records. If the whole text was streamed and not stored, the file is read again."""
    if whole is not None:
        return records_in(whole, first_record, first_record + source.records)
    return read_again([source]).stored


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
