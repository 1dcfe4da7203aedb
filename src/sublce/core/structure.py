"""What every LCE structure offers, and the plainest one: the text alone."""

from sublce.core.view import View
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import keep_out_of_line
from sublce.kernels.struct import Struct
from sublce.run.runner import Runner
from sublce.system.arrays import Words

# A queue holds the queries that a batch takes through its stages together, one to a row. Each stage
# waits for memory once, as it starts, and with this many rows that is a small part of its time.
QUEUE_ROWS = 512
QUEUE_COLUMNS = 5
FIRST, SECOND, LIMIT, ANSWER, SLOT = range(QUEUE_COLUMNS)

# A match of up to this many bytes is found sooner by scanning than through any structure.
HEAD_BYTES = 256
PREFETCH_ROWS = 8


class Structure(Struct):
    """Answers LCE queries on `text` by scanning. Each method overrides `extend`.

    A structure knows nothing of records: callers stop at a record's end through `limit`.
    """

    text: View
    tau: int

    def error_bound(self) -> float:
        """A bound on the probability that any query is ever wrong."""
        return 0.0

    def reach(self) -> int:
        """About the most symbols that a query reads."""
        return 8 * self.tau

    def check_layout(self) -> None:
        """Check saved numbers, and arrays' types and lengths, in constant time. `tau` is sound.

        Each of the three checks raises `FieldError`, and may assume that those before it passed.
        """

    def check_values(self) -> None:
        """Check that the arrays' values fit together, so that any query is safe. Reads no text."""

    def check_against_text(self, runner: Runner) -> None:
        """Check that the values are true of the text, in about the time of a build."""

    @inline
    def extend(self, i: int, j: int, limit: int) -> int:
        """min(lce(i, j), limit), for i != j and 0 <= limit <= size - max(i, j)."""
        return self.text.match(i, j, limit)

    @inline
    def extend_one(self, i: int, j: int, limit: int, expect_long: bool) -> int:
        """`extend` with a hint."""
        return self.extend(i, j, limit)

    @inline
    def prefetch_query(self, i: int, j: int) -> None:
        """Start to load what `extend` will read first, beside the text."""

    @inline
    def prefetch_head(self, queue: Words, row: int) -> None:
        span = min(queue[row, LIMIT], HEAD_BYTES >> self.text.log_width)
        self.text.prefetch_span(queue[row, FIRST], span)
        self.text.prefetch_span(queue[row, SECOND], span)

    @routine
    def extend_all(self, queue: Words, count: int, expect_long: bool) -> None:
        """Fill in the answers of a queue's first `count` rows. `expect_long` is only a hint."""
        keep_out_of_line()
        for row in range(-PREFETCH_ROWS, count):
            if row + PREFETCH_ROWS < count:
                self.prefetch_head(queue, row + PREFETCH_ROWS)
            if row >= 0:
                i, j, limit = queue[row, FIRST], queue[row, SECOND], queue[row, LIMIT]
                queue[row, ANSWER] = self.extend(i, j, limit)


def scanner(text: View) -> Structure:
    return Structure(text, max(1, text.size))
