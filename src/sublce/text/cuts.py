"""Ranges to leave out when a file is written again."""

from collections.abc import Iterator

import numpy as np

from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import VECTOR_BYTES, copy_vector
from sublce.run.runner import spans
from sublce.system.arrays import Array, Bytes, Words

_PIECE_BYTES = 1 << 19


@inline
def copy_bytes(data: Bytes, start: int, stop: int, out: Bytes, at: int) -> int:
    """Copy data[start:stop] to out[at:], which must have 64 bytes to spare. Returns its end."""
    end = at + stop - start
    while start < stop and start + VECTOR_BYTES <= len(data):
        copy_vector(data, start, out, at)
        start, at = start + VECTOR_BYTES, at + VECTOR_BYTES
    for k in range(stop - start):
        out[at + k] = data[start + k]
    return end


@kernel
def _gather(data: Bytes, starts: Words, ends: Words, out: Bytes) -> int:
    at = 0
    for k in range(len(starts)):
        at = copy_bytes(data, starts[k], ends[k], out, at)
    return at


def gathered(items: Array, starts: Words, ends: Words) -> Array:
    """Disjoint ranges of the items, end to end in the order given."""
    out, width = np.empty(items.nbytes + VECTOR_BYTES, np.uint8), items.itemsize
    return out[: _gather(items.view(np.uint8), starts * width, ends * width, out)].view(items.dtype)


class Cuts:
    """Disjoint ascending ranges of positions."""

    def __init__(self, starts: Words, ends: Words) -> None:
        self.starts, self.ends = starts, ends
        self._totals = np.concatenate([[0], np.cumsum(ends - starts)])

    @property
    def total(self) -> int:
        return int(self._totals[-1])

    def moved(self, positions: Words) -> Words:
        """Where each position is once the cuts are made."""
        if len(self.starts) == 0:
            return positions
        begun = np.searchsorted(self.starts, positions)
        unfinished = np.maximum(self.ends[begun - 1] - positions, 0) * (begun > 0)
        return np.asarray(positions - self._totals[begun] + unfinished)

    def between(self, low: int, high: int) -> "Cuts":
        """The parts that lie in low..high, counted from `low`."""
        inside = slice(self.ends.searchsorted(low, "right"), self.starts.searchsorted(high))
        return Cuts(*(edges[inside].clip(low, high) - low for edges in (self.starts, self.ends)))

    def without(self, symbols: Array, origin: int = 0) -> Array:
        """What is left of a few symbols, the first of which is at position `origin`."""
        cuts = self.between(origin, origin + len(symbols))
        if cuts.total == 0:
            return symbols
        return gathered(symbols, np.append(0, cuts.ends), np.append(cuts.starts, len(symbols)))

    def kept(self, symbols: Array) -> Iterator[memoryview]:
        """The bytes of what is left of all the symbols, in pieces."""
        for low, high in spans(len(symbols), _PIECE_BYTES // symbols.itemsize):
            yield self.without(symbols[low:high], low).view(np.uint8).data
