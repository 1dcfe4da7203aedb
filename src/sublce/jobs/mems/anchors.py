"""The anchors of a text, each with its key."""

import numpy as np

from sublce.kernels.compile import inline, routine
from sublce.matching.anchoring import Anchoring
from sublce.matching.coding import Coding
from sublce.matching.minimizers import Minimizers
from sublce.matching.pieces import piece_of
from sublce.matching.walking import Walker
from sublce.system.arrays import Bytes, Words
from sublce.text.stored import Stored

KEY, PLACE, ANCHOR_COLUMNS = range(3)
# As a multiple of the anchors that a text with no short periods has.
_ROOM = 1.5


class _AnchorFinder(Walker):
    cells: Words
    count: Words  # one cell
    ignored: Bytes  # a flag for each value of an anchor's first byte

    @inline
    def is_full(self) -> bool:
        return bool((self.count[0] + self.minimizers.chunk) * ANCHOR_COLUMNS > len(self.cells))

    @routine
    def visit(self, data: Bytes, address: int, stop: int) -> int:
        minimizers, edges = self.minimizers, self.minimizers.edges
        count, origin = minimizers.load(data, stop)[0], address >> minimizers.coding.log_width
        row = self.count[0] * ANCHOR_COLUMNS
        for number in range(count):
            window, following = edges[np.uint64(number)], edges[np.uint64(number + 1)]
            anchor = minimizers.anchor(window)
            if self.ignored[data[np.uint64(minimizers.offset(anchor, False))]]:
                continue
            place = minimizers.anchoring.pack(
                origin + anchor, anchor - following + 1, anchor - window
            )
            self.cells[np.uint64(row + KEY)] = minimizers.key(data, anchor, False)
            self.cells[np.uint64(row + PLACE)] = place
            row += ANCHOR_COLUMNS
        self.count[0] = row // ANCHOR_COLUMNS
        return minimizers.offset(edges[count], False)


def find_anchors(
    text: Stored, anchoring: Anchoring, start: int, stop: int, ignored: bytes = b""
) -> Words:
    """A row for each super-k-mer of the windows that start at positions start..stop, in order.

    The text's symbols have one width. A place has the position of the anchor. An anchor whose
    first byte is one of `ignored` is left out.
    """
    piece = piece_of(text, start * text.dtype.itemsize, stop * text.dtype.itemsize)
    minimizers = Minimizers.of(anchoring, Coding.of(text))
    room = int(_ROOM * anchoring.density() * (stop - start)) + minimizers.chunk
    cells, count = np.empty(ANCHOR_COLUMNS * room, np.int64), np.zeros(1, np.int64)
    flags = np.zeros(256, np.uint8)
    flags[list(ignored)] = True
    everywhere, parts = np.zeros(0, np.int64), [cells[:0]]
    finder = _AnchorFinder(minimizers, piece.corpus(), piece.start, everywhere, cells, count, flags)
    for _ in finder.walk(piece):
        parts.append(cells[: count[0] * ANCHOR_COLUMNS].copy())
        count[0] = 0
    return (parts[1] if len(parts) == 2 else np.concatenate(parts)).reshape(-1, ANCHOR_COLUMNS)


def positions_of(anchors: Words, anchoring: Anchoring) -> Words:
    return anchors[:, PLACE] >> (2 * anchoring.bits)
