"""Landau and Vishkin's diagonals: a pattern's least edit distance at each of some ends in a text.

For each number of edits and each diagonal, one LCE query finds how much of the pattern is matched.
So c neighbouring ends and k edits take O((c + k)·k) queries, however long the pattern is.
"""

import numpy as np

from sublce.kernels.compile import routine
from sublce.kernels.struct import Struct
from sublce.system.arrays import UNLIMITED, Words


class Diagonals(Struct):
    """Each array needs a cell for each end, and 2k more."""

    rows: Words  # for each diagonal, how much of the pattern is matched
    origins: Words  # and where that alignment starts
    distances: Words

    def _extend(self, i: int, j: int, limit: int) -> int:
        """The LCE of the text at i and the patterns at j, up to `limit`. A subclass compiles it."""
        raise NotImplementedError

    @routine
    def _diagonals(
        self,
        offset: int,
        size: int,
        exact: int,
        k: int,
        low: int,
        count: int,
        record_start: int,
        record_end: int,
    ) -> None:
        """The distance and a start for ends low..low + count. Cell c is for end low - k + c.

        The pattern is `size` symbols from `offset`. Its first `exact` symbols allow no edit, and at
        least k others follow them. A distance over k is UNLIMITED.
        """
        rows, origins, distances = self.rows, self.origins, self.distances
        for cell in range(count + 2 * k):
            rows[np.uint64(cell)], distances[np.uint64(cell)] = -UNLIMITED, UNLIMITED
        for edits in range(k + 1):
            # An edit moves one diagonal, so those further before the record are out of reach.
            first = max(edits, record_start - edits - (low - k - size))
            left_row, left_origin = rows[max(first - 1, 0)], origins[max(first - 1, 0)]
            for cell in range(first, count + 2 * k - edits):
                diagonal, here, right = low - k + cell - size, np.uint64(cell), np.uint64(cell + 1)
                row, origin = (0 if diagonal >= record_start else -UNLIMITED), diagonal
                if edits:
                    row, origin = rows[here] + 1, origins[here]
                    if rows[right] + 1 > row:
                        row, origin = rows[right] + 1, origins[right]
                    if left_row > row:
                        row, origin = left_row, left_origin
                left_row, left_origin = rows[here], origins[here]
                end = min(size, record_end - diagonal)
                if min(row, end) >= 0 and distances[here] == UNLIMITED:
                    row = min(row, end)
                    rows[here] = row + self._extend(diagonal + row, offset + row, end - row)
                    if edits == 0 and rows[here] < exact:
                        rows[here] = -UNLIMITED
                    origins[here] = origin
                    distances[here] = edits if rows[here] == size else UNLIMITED
