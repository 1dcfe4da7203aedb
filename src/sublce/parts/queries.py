"""Queries as users ask them: any two valid positions, inside records, one or many at a time."""

from sublce.machine.arrays import UNLIMITED, Words
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import stack_table
from sublce.machine.struct import Struct
from sublce.parts.records import Records
from sublce.parts.structure import (
    ANSWER,
    FIRST,
    LIMIT,
    QUEUE_COLUMNS,
    QUEUE_ROWS,
    SECOND,
    SLOT,
    Structure,
)

_PREFETCH_QUERIES = 24
ALL_VALID = -1


class Batch(Struct):
    first: Words
    second: Words
    limits: Words  # empty for no limit
    answers: Words


class Direction(Struct):
    """A structure and the text's records. Positions are the user's, even on a mirrored view."""

    structure: Structure
    records: Records

    @inline
    def _in_view(self, position: int) -> int:
        text = self.structure.text
        return text.size - position if text.backward else position

    @inline
    def room(self, position: int) -> int:
        """How far an extension from `position` can go before its record ends."""
        text = self.structure.text
        to_the_end = text.size - self._in_view(position)
        if len(self.records.bounds) <= 2 or to_the_end == 0:
            return to_the_end
        if text.backward:
            return self.records.room_before(position)
        return self.records.room_after(position)

    @inline
    def _head(self, i: int, j: int, limit: int) -> int:
        """The answer if the first word settles it. Otherwise ~limit, cut to the records."""
        text = self.structure.text
        word = 8 >> text.shift
        matched = text.match(self._in_view(i), self._in_view(j), word)
        if matched == 0:
            return 0
        limit = min(limit, min(self.room(i), self.room(j)))
        if matched < word or limit <= word:
            return min(matched, limit)
        return limit if i == j else ~limit

    @inline
    def lce(self, i: int, j: int, limit: int) -> int:
        head = self._head(i, j, limit)
        if head >= 0:
            return head
        return self.structure.extend(self._in_view(i), self._in_view(j), ~head)

    @routine
    def _flush(self, queue: Words, count: int, answers: Words) -> None:
        self.structure.extend_all(queue, count)
        for row in range(count):
            answers[queue[row, SLOT]] = queue[row, ANSWER]


@kernel
def answer_one(direction: Direction, i: int, j: int, limit: int) -> int:
    return direction.lce(i, j, limit)


@kernel
def answer_batch(direction: Direction, batch: Batch) -> int:
    """Returns ALL_VALID, or the first slot with a position out of range.

    Each position is read once and checked here, so another thread's writes cannot get one past.
    """
    text = direction.structure.text
    queue = stack_table(QUEUE_ROWS, QUEUE_COLUMNS)
    waiting = 0
    count = len(batch.answers)
    for slot in range(count):
        coming = min(slot + _PREFETCH_QUERIES, count - 1)
        text.prefetch_word(direction._in_view(batch.first[coming]))
        text.prefetch_word(direction._in_view(batch.second[coming]))
        i, j = batch.first[slot], batch.second[slot]
        if min(i, j) < 0 or max(i, j) > text.size:
            return slot
        head = direction._head(i, j, max(batch.limits[slot], 0) if len(batch.limits) else UNLIMITED)
        batch.answers[slot] = head
        if head < 0:
            queue[waiting, FIRST] = direction._in_view(i)
            queue[waiting, SECOND] = direction._in_view(j)
            queue[waiting, LIMIT] = ~head
            queue[waiting, SLOT] = slot
            waiting += 1
            if waiting == QUEUE_ROWS:
                direction._flush(queue, waiting, batch.answers)
                waiting = 0
    direction._flush(queue, waiting, batch.answers)
    return ALL_VALID


class Handle(Struct):
    """An index as a user's own kernel receives it."""

    forward: Direction
    backward: Direction  # the same as `forward` in an index that has no backward structure
