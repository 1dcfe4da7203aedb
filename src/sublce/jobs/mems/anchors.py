"""The anchors of a text, each with its key."""

import numpy as np

from sublce.jobs.shared.anchoring import Anchoring
from sublce.jobs.shared.coding import Coding
from sublce.jobs.shared.minimizers import Minimizers
from sublce.jobs.shared.pieces import piece_of
from sublce.jobs.shared.walking import Walker
from sublce.machine.arrays import Bytes, Words, untouched
from sublce.machine.compile import routine
from sublce.text.stored import Stored

KEY, PLACE, ANCHOR_COLUMNS = range(3)


class _AnchorFinder(Walker):
    cells: Words
    count: Words  # one cell

    @routine
    def visit(self, data: Bytes, address: int, stop: int) -> int:
        minimizers, edges = self.minimizers, self.minimizers.edges
        count, origin = minimizers.load(data, stop)[0], address >> minimizers.coding.log_width
        for number in range(count):
            window, following = edges[np.uint64(number)], edges[np.uint64(number + 1)]
            anchor, row = minimizers.anchor(window), (self.count[0] + number) * ANCHOR_COLUMNS
            place = minimizers.anchoring.pack(
                origin + anchor, anchor - following + 1, anchor - window
            )
            self.cells[np.uint64(row + KEY)] = minimizers.key(data, anchor, False)
            self.cells[np.uint64(row + PLACE)] = place
        self.count[0] += count
        return minimizers.offset(edges[count], False)


def find_anchors(text: Stored, anchoring: Anchoring, start: int, stop: int) -> Words:
    """A row for each super-k-mer of the windows that start at positions start..stop, in order.

    The text's symbols have one width. A place has the position of the anchor.
    """
    piece = piece_of(text, start * text.dtype.itemsize, stop * text.dtype.itemsize)
    cells, count = untouched(ANCHOR_COLUMNS * (stop - start)), np.zeros(1, np.int64)
    minimizers = Minimizers.of(anchoring, Coding.of(text))
    finder = _AnchorFinder(
        minimizers, piece.corpus(), piece.start, np.zeros(0, np.int64), cells, count
    )
    for _ in finder.walk(piece):
        pass
    return cells[: count[0] * ANCHOR_COLUMNS].reshape(-1, ANCHOR_COLUMNS)


def positions_of(anchors: Words, anchoring: Anchoring) -> Words:
    return anchors[:, PLACE] >> (2 * anchoring.bits)
