"""`sort_suffixes`: sparse suffix sorting over an exact index."""

from random import SystemRandom

import numpy as np
from numpy.typing import ArrayLike

from sublce.core.page_wise import for_queries
from sublce.core.structure import Structure, scanner
from sublce.core.view import View
from sublce.corpus.coerce import TextLike, text_for
from sublce.errors import InputError, out_of_range
from sublce.index.index import Index, integer_array
from sublce.matching.extender import SCANS_PER_SYMBOL, TAU
from sublce.methods.sync.method import SyncIndex
from sublce.run.runner import Runner
from sublce.suffixes.string_sort import Substrings, sort_substrings
from sublce.system.arrays import Words
from sublce.text.narrowing import narrowed

# Fewer positions make do with a smaller index, down to this; past it the build is no faster.
_LARGEST_TAU = 1 << 14


def _structure(text: View, count: int, runner: Runner) -> Structure:
    """The merge sort scans each suffix at most once, so a few need no index."""
    if count <= SCANS_PER_SYMBOL:
        return scanner(text)
    tau = max(TAU, min(text.size // count, _LARGEST_TAU))
    return for_queries(SyncIndex.of(text, tau, SystemRandom(), runner))


def sort_suffixes(
    text: TextLike, positions: ArrayLike, *, threads: int | None = None, progress: bool = False
) -> tuple[Words, Words]:
    """The `positions` in the order of their suffixes, and the LCE of each with the one before.

    `lcp[0]` is 0. Positions are distinct, from 0 to n. A suffix ends with its record, and equal
    suffixes come by position. `text` may be an `Index`, which is then used instead of a new one.
    For b positions: O(b log b) LCE queries at worst, and O(b) words beside the index.

    >>> order, lcp = sublce.sort_suffixes(b"mississippi", [0, 2, 4, 6, 8, 10])
    >>> order.tolist(), lcp.tolist()
    ([10, 4, 0, 8, 6, 2], [0, 1, 0, 0, 0, 1])
    """
    runner = Runner(threads, progress)
    whole = text.text if isinstance(text, Index) else text_for(text, runner)
    starts = checked_positions(positions, len(whole))
    if len(twice := starts[1:][starts[1:] == starts[:-1]]):
        raise InputError(f"position {twice[0]} is given twice; positions must be distinct")
    if isinstance(text, Index):
        structure = text.handle.forward.structure
    else:
        structure = _structure(View.of(narrowed(whole, runner).symbols), len(starts), runner)
    ends = whole.bounds[whole.records_of(starts) + 1]
    order, lcp = sort_substrings(Substrings(structure, starts, ends), runner)
    return starts[order], lcp


def checked_positions(positions: ArrayLike, size: int) -> Words:
    """A caller's positions, in ascending order."""
    given = integer_array("positions", positions)
    if given.ndim != 1:
        raise InputError(f"positions must be 1-D, not of shape {given.shape}")
    ascending = np.sort(given)
    for position in (*ascending[:1], *ascending[-1:]):
        if not 0 <= position <= size:
            raise out_of_range(position, size)
    return ascending.astype(np.int64)
