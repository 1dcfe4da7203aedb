"""The full suffix array of a text, with its inverse and its LCP array: linear space."""

import numpy as np

from sublce.machine.arrays import UNLIMITED, Array, position_type
from sublce.machine.compile import kernel
from sublce.machine.intrinsics import prefetch
from sublce.machine.runner import Runner
from sublce.parts.induced_sorting import suffix_array
from sublce.parts.range_minima import RangeMinima
from sublce.parts.sparse_suffixes import SortedSuffixes, inverse, length_type
from sublce.parts.view import View

_AHEAD = 16
_SMALLEST_PIECE = 1 << 20


def _small_integers(text: View) -> tuple[Array, int]:
    symbols = text.symbols()
    if text.shift == 0:
        return symbols.view(np.uint8) ^ np.uint8(0x80 if text.signed else 0), 256
    alphabet, ranks = np.unique(symbols, return_inverse=True)
    return ranks.astype(position_type(2 * text.size + 1)), len(alphabet)


@kernel
def _kasai(text: View, order: Array, ranks: Array, lcp: Array, start: int, stop: int) -> None:
    known = 0
    for i in range(start, stop):
        far = ranks[min(i + 2 * _AHEAD, stop - 1)]
        prefetch(order, far - 1)
        prefetch(lcp, far)
        text.prefetch_word(order[ranks[min(i + _AHEAD, stop - 1)] - 1] + known)
        known = max(known - 1, 0)
        if ranks[i]:
            known += text.match(i + known, order[ranks[i] - 1] + known, UNLIMITED)
            lcp[ranks[i]] = known


def sort_all_suffixes(text: View, runner: Runner) -> tuple[Array, SortedSuffixes]:
    """The suffix array, and the LCE structure in which sample i is suffix i."""
    size = text.size
    order = suffix_array(*runner.whole("reading", lambda: _small_integers(text), size), runner)
    ranks = inverse(order, runner)
    lcp = RangeMinima.allocate(size, length_type(size))
    piece = max(_SMALLEST_PIECE, size // (8 * runner.threads))
    runner.over("finding LCPs", lambda *span: _kasai(text, order, ranks, lcp, *span), size, piece)
    return order, SortedSuffixes(ranks, RangeMinima.of(lcp))
