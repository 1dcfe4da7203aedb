"""Ranges to leave out when a file is written again."""

from collections.abc import Iterator

import numpy as np

from sublce.machine.arrays import Array, Words
from sublce.machine.runner import spans

_PIECE = 1 << 20


class Cuts:
    """Disjoint ascending ranges of positions in one file's text."""

    def __init__(self, starts: Words, ends: Words) -> None:
        self.starts, self.ends = starts, ends
        self._totals = np.concatenate([[0], np.cumsum(ends - starts)])

    @property
    def total(self) -> int:
        return int(self._totals[-1])

    def before(self, positions: Words) -> Words:
        """How many symbols are cut before each position."""
        begun = np.searchsorted(self.starts, positions)
        unfinished = np.maximum(np.concatenate([[0], self.ends])[begun] - positions, 0)
        return np.asarray(self._totals[begun] - unfinished)

    def moved(self, positions: Words) -> Words:
        """Where each position is once the cuts are made."""
        return positions - self.before(positions)

    def kept(self, symbols: Array, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        """What is left of symbols[start:stop], in pieces."""
        for low, high in spans(len(symbols) if stop is None else stop, _PIECE, start):
            first, last = self.ends.searchsorted(low, "right"), self.starts.searchsorted(high)
            if first == last:
                yield symbols[low:high]
                continue
            inner = np.column_stack([self.starts[first:last], self.ends[first:last]]).ravel()
            lengths = np.diff(inner.clip(low, high), prepend=low, append=high)
            yield symbols[low:high][np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)]
