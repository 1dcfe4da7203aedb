"""§2.5 in O(n/τ) space: every suffix of a left half is located in a sparse suffix array.

The right halves that face a block, one for each level, are together all the later blocks. So
several levels share one search. An interval is cut into parts, and each suffix is located among the
samples of all later parts. That gives each sample its best match in each earlier part, and a left
half is a few parts. The parts are then cut in the same way, down to single blocks.
"""

import threading

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import kernel
from sublce.methods.deterministic.best_matches import BestMatches
from sublce.methods.deterministic.long_matches import LongMatches
from sublce.methods.deterministic.sample_array import SampleArray
from sublce.run.runner import Runner, spans
from sublce.suffixes.sparse import SortedSuffixes
from sublce.system.arrays import Words

_PIECE_SUFFIXES = 1 << 16
# A part takes a pass over its interval's samples, so it has this many suffixes for each of them.
_SUFFIXES_PER_SAMPLE = 8


@kernel
def _match_part(array: SampleArray, order: Words, first: int, stop: int) -> int:
    """The best match in blocks first..stop for each later block in `order`. Returns their count."""
    count, step = array.select(order, stop), array.step
    array.search(count, first * step, stop * step)
    array.spread(count)
    return count


@kernel
def _collect(matches: BestMatches, array: SampleArray, first: int, count: int) -> None:
    for place in range(1, count + 1):
        block = array.blocks[place]
        level = matches.level(first, block)
        matches.offer(level, block, array.positions[place], array.lengths[place])


@kernel
def _match_within(
    matches: BestMatches, array: SampleArray, order: Words, start: int, interval: int, part: int
) -> None:
    """Match the parts of each interval from block `start`, whose blocks are sorted in `order`."""
    for offset in range(0, len(order), interval):
        blocks = order[offset : offset + interval]
        for first in range(start + offset, start + offset + len(blocks) - part, part):
            _collect(matches, array, first, _match_part(array, blocks, first, first + part))


def _blocks_for(suffixes: int, step: int) -> int:
    """The least power of two of blocks that hold this many suffixes."""
    return 1 << (max(suffixes - 1, 0) // step).bit_length()


def from_sparse_suffix_array(text: View, step: int, runner: Runner) -> BestMatches:
    matches = BestMatches.blank(text.size, step)
    starts = np.minimum(np.arange(1, matches.blocks + 2) * step - 1, text.size)
    suffixes = SortedSuffixes.of(text, starts, np.minimum(starts + step, text.size), runner)
    ranks = suffixes.ranks[: matches.blocks]
    by_rank = np.argsort(ranks)
    piece = _blocks_for(max(_PIECE_SUFFIXES, _SUFFIXES_PER_SAMPLE * matches.blocks), step)
    own = threading.local()  # a thread's long matches reach far beyond one piece

    def match_piece(span: tuple[int, int]) -> tuple[SampleArray, int, int]:
        """No other piece writes the levels inside this one. Those above are left to the caller."""
        first, stop = span
        if not hasattr(own, "long"):
            own.long = LongMatches.of(text, matches.blocks)
        array = SampleArray.of(own.long, suffixes, step, matches.blocks - first)
        interval = piece
        while interval > 1:
            part = min(interval // 2, _blocks_for(_SUFFIXES_PER_SAMPLE * interval, step))
            order = first + np.lexsort((ranks[first:stop], np.arange(stop - first) // interval))
            _match_within(matches, array, order, first, interval, part)
            interval = part
        return array, first, _match_part(array, by_rank, *span) if stop < matches.blocks else 0

    for found in runner.stream("matching", match_piece, spans(matches.blocks, piece)):
        _collect(matches, *found)
    return matches
