"""The full suffix array of a text, with its inverse and its LCP array: linear space."""

from functools import partial

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import prefetch
from sublce.run.runner import Runner
from sublce.suffixes.rmq import RangeMinima
from sublce.suffixes.sais import suffix_array
from sublce.suffixes.sparse import SortedSuffixes, length_type
from sublce.system.arrays import UNLIMITED, Array, position_type

_AHEAD = 24
_SMALLEST_PIECE = 1 << 20


def _small_integers(text: View) -> tuple[Array, int]:
    symbols = text.symbols()
    if text.log_width == 0:
        return symbols.view(np.uint8) ^ np.uint8(0x80 if text.signed else 0), 256
    alphabet, ranks = np.unique(symbols, return_inverse=True)
    return ranks.astype(position_type(text.size + 1)), len(alphabet)


@kernel
def _link(order: Array, cells: Array, start: int, stop: int) -> None:
    for rank in range(start, stop):
        prefetch(cells, order[min(rank + 2 * _AHEAD, stop - 1)])
        cells[order[rank]] = order[rank - 1] if rank else len(order)


@kernel
def _measure(text: View, cells: Array, start: int, stop: int) -> None:
    known, expected = 0, -1
    for i in range(start, stop):
        coming = min(i + _AHEAD, stop - 1)
        # Where the predecessor is that of i - 1 moved on by one, the LCP is one less, and no text
        # is read. So only the other predecessors are worth a prefetch.
        text.prefetch_span(i if cells[coming] == cells[coming - 1] + 1 else cells[coming], 64)
        before = cells[i]
        known = max(known - 1, 0)
        if before != expected:
            known += text.match(i + known, before + known, UNLIMITED)
        cells[i], expected = known, before + 1 if known else -1


@kernel
def _permute(order: Array, cells: Array, lcp: Array, start: int, stop: int) -> None:
    for rank in range(start, stop):
        prefetch(cells, order[min(rank + 2 * _AHEAD, stop - 1)])
        cell = np.uint64(order[rank])
        lcp[rank], cells[cell] = cells[cell], rank


def sort_all_suffixes(text: View, runner: Runner) -> tuple[Array, SortedSuffixes]:
    """The suffix array, and the LCE structure in which sample i is suffix i.

    A suffix's cell holds in turn the suffix before it in the order, their LCP, and its rank
    (Kärkkäinen, Manzini and Puglisi, "Permuted Longest-Common-Prefix Array").
    """
    size = text.size
    order = suffix_array(*runner.whole("reading", lambda: _small_integers(text), size), runner)
    cells, lcp = np.empty_like(order), RangeMinima.allocate(size, length_type(size))
    piece = max(_SMALLEST_PIECE, size // (8 * runner.threads))
    for step in (
        partial(_link, order, cells),
        partial(_measure, text, cells),
        partial(_permute, order, cells, lcp),
    ):
        runner.over("finding LCPs", step, size, piece)
    return order, SortedSuffixes(cells, RangeMinima.of(lcp))
