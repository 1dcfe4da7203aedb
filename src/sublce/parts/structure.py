"""What every LCE structure offers, and the plainest one: the text alone."""

from sublce.machine.arrays import Words
from sublce.machine.compile import inline, routine
from sublce.machine.struct import Struct
from sublce.parts.view import View

# A queue holds the queries that a batch takes through its stages together, one to a row. With 64,
# what one stage prefetches has arrived, and is still in the first-level cache, by the next.
QUEUE_ROWS = 64
QUEUE_COLUMNS = 5
FIRST, SECOND, LIMIT, ANSWER, SLOT = range(QUEUE_COLUMNS)

_PREFETCH_BYTES = 256
_PREFETCH_ROWS = 8


class Structure(Struct):
    """Answers LCE queries on `text` by scanning. Each method overrides `extend`.

    A structure knows nothing of records: callers stop at a record's end through `limit`.
    """

    text: View
    tau: int

    def error_bound(self) -> float:
        """A bound on the probability that any query is ever wrong."""
        return 0.0

    @inline
    def extend(self, i: int, j: int, limit: int) -> int:
        """min(lce(i, j), limit), for i != j and 0 <= limit <= size - max(i, j)."""
        return self.text.match(i, j, limit)

    @routine
    def extend_all(self, queue: Words, count: int) -> None:
        """Fill in the answers of the first `count` rows of a queue."""
        for row in range(-_PREFETCH_ROWS, count):
            coming = row + _PREFETCH_ROWS
            if coming < count:
                span = min(queue[coming, LIMIT], _PREFETCH_BYTES >> self.text.shift)
                self.text.prefetch_span(queue[coming, FIRST], span)
                self.text.prefetch_span(queue[coming, SECOND], span)
            if row >= 0:
                i, j, limit = queue[row, FIRST], queue[row, SECOND], queue[row, LIMIT]
                queue[row, ANSWER] = self.extend(i, j, limit)


def scanner(text: View) -> Structure:
    return Structure(text, max(1, text.size))
