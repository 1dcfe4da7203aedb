"""§2.5 in linear space: a sample's best match in a half is its predecessor or successor there.

A sweep of the suffix array in each direction stands for the paper's range successor queries. It
notes when it last met each part of an interval, and a half is a few parts, so one pair of sweeps
serves several levels.
"""

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import kernel
from sublce.kernels.intrinsics import as_word
from sublce.kernels.struct import Struct
from sublce.methods.deterministic.best_matches import BestMatches
from sublce.run.runner import Runner, spans
from sublce.suffixes.full import sort_all_suffixes
from sublce.suffixes.sparse import SortedSuffixes
from sublce.system.arrays import Array, Words, position_type

_PIECE_SUFFIXES = 1 << 22


class _FullOrder(Struct):
    suffixes: SortedSuffixes
    order: Array
    marks: Array  # each suffix's block, doubled, plus one if it is the block's sample


@kernel
def _mark(full: _FullOrder, step: int, start: int, stop: int) -> None:
    for rank in range(start, stop):
        block, remainder = divmod(full.order[rank], step)
        full.marks[rank] = 2 * block + (remainder == step - 1)


@kernel
def _sweep(
    matches: BestMatches, full: _FullOrder, low: int, high: int, direction: int, seen: Words
) -> None:
    """At levels low..high, offer each sample the last suffix of its left half in the sweep so far.

    `seen` has the time of that for each part of 2^low blocks.
    """
    count = len(full.marks)
    for time in range(count):
        rank = time if direction > 0 else count - 1 - time
        mark = as_word(full.marks[np.uint64(rank)])
        part = mark >> (low + 1)
        seen[np.uint64(part)] = time
        if not mark & 1:
            continue
        for level in range(low, high):
            parts, latest = 1 << (level - low), -1
            if part & parts:
                for other in range((part & -parts) - parts, part & -parts):
                    latest = max(latest, seen[np.uint64(other)])
            if latest >= 0:
                nearest = rank - direction * (time - latest)
                length = full.suffixes.minima.between(nearest, rank)
                matches.offer(level, mark >> 1, full.order[nearest], length)


def from_suffix_array(text: View, step: int, runner: Runner) -> BestMatches:
    matches = BestMatches.blank(text.size, step)
    order, suffixes = sort_all_suffixes(text, runner)
    full = _FullOrder(suffixes, order, np.empty(text.size, position_type(2 * matches.blocks + 2)))
    runner.over("matching", lambda *span: _mark(full, step, *span), text.size, _PIECE_SUFFIXES)

    def fill(levels: tuple[int, int]) -> None:
        for direction in (1, -1):
            seen = np.full((matches.blocks >> levels[0]) + 1, -1)
            _sweep(matches, full, *levels, direction, seen)

    # With at most `step` parts to an interval, the samples read no more of `seen` than is written.
    at_once = max(1, step.bit_length() - 1)
    runner.each("matching", fill, spans(BestMatches.shape(text.size, step)[0], at_once))
    return matches
