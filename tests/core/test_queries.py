"""Which queries reach the structure, and with what hint. No answer shows either."""

import numpy as np
from samples import noise, view

from sublce.core.queries import Direction, QueryBatch, answer_batch, answer_one
from sublce.core.records import Records
from sublce.core.structure import ANSWER, FIRST, HEAD_BYTES, LIMIT, QUEUE_ROWS, SECOND, Structure
from sublce.kernels.compile import inline, routine
from sublce.system.arrays import UNLIMITED, Words

HALF = 2000


class Spy(Structure):
    asked: Words  # how many queries came without the hint `expect_long`, and how many with it

    @inline
    def extend_one(self, i, j, limit, expect_long):
        self.asked[1 if expect_long else 0] += 1
        return self.extend(i, j, limit)

    @routine
    def extend_all(self, queue, count, expect_long):
        for row in queue[:count]:
            row[ANSWER] = self.extend_one(row[FIRST], row[SECOND], row[LIMIT], expect_long)


def asked_for(lengths, answer):
    """What the structure is asked while `answer` takes queries with answers of `lengths`."""
    text = view(noise(HALF) + b"#" + noise(HALF) + b"$" * HALF)
    spy = Spy(text, 1, np.zeros(2, np.int64))
    direction = Direction.of(spy, Records.of(np.array([0, text.size])))
    first = HALF - np.array(lengths)
    assert answer(direction, first, first + HALF + 1) == lengths
    return spy.asked.tolist()


def one_by_one(direction, first, second):
    return [answer_one(direction, i, j, UNLIMITED) for i, j in zip(first, second, strict=True)]


def in_a_batch(direction, first, second):
    batch = QueryBatch(first, second, np.zeros(0, np.int64), np.zeros_like(first))
    answer_batch(direction, batch)
    return batch.answers.tolist()


def test_a_lone_query_asks_the_structure_once_its_own_scan_runs_out():
    scanned = 8 + HEAD_BYTES
    assert asked_for(list(range(scanned)), one_by_one) == [0, 0]
    assert asked_for([scanned, HALF], one_by_one) == [0, 2]


def test_a_batch_asks_the_structure_unless_the_first_word_settles_it():
    assert asked_for(list(range(8)) * 50, in_a_batch) == [0, 0]
    assert asked_for([8, HEAD_BYTES - 1] * 100, in_a_batch) == [200, 0]


def test_a_batch_expects_each_queue_to_be_like_the_one_before():
    long, short = [HEAD_BYTES] * QUEUE_ROWS, [3] * QUEUE_ROWS
    assert asked_for(long * 3, in_a_batch) == [QUEUE_ROWS, 2 * QUEUE_ROWS]
    # One queue of short answers goes to the structure unseen, and then the batch looks again.
    assert asked_for(long + short * 3, in_a_batch) == [QUEUE_ROWS, QUEUE_ROWS]
