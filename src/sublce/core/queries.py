"""Queries as users ask them: any two valid positions, inside records, one or many at a time."""

from typing import Self

import numpy as np

from sublce.core.records import Records
from sublce.core.scanning import common_narrow, common_word
from sublce.core.structure import (
    ANSWER,
    FIRST,
    HEAD_BYTES,
    LIMIT,
    QUEUE_COLUMNS,
    QUEUE_ROWS,
    SECOND,
    SLOT,
    Structure,
)
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import keep_out_of_line, prefetch, stack_table
from sublce.kernels.struct import Struct
from sublce.system.arrays import UNLIMITED, Bytes, Words

_PREFETCH_QUERIES = 40
# Under every method, a lone query scans _FAR_BYTES (264) before it asks the structure, which it
# starts to prefetch after _NEAR_BYTES. That is for a forward query on one record of bytes, away
# from its end. Any other lone query compares only one word first.
_NEAR_BYTES, _FAR_BYTES = 8 + 96, 8 + HEAD_BYTES
ALL_VALID = _INVALID = -1


class QueryBatch(Struct):
    first: Words
    second: Words
    limits: Words  # empty for no limit
    answers: Words


class Direction(Struct):
    """A structure and the text's records. Positions are the user's, even on a mirrored view."""

    structure: Structure
    records: Records
    data: Bytes
    plain_size: int  # a lone query below this position can scan _FAR_BYTES with no other check

    @classmethod
    def of(cls, structure: Structure, records: Records) -> Self:
        text = structure.text
        plain = not (text.log_width or text.backward or len(records.bounds) > 2)
        return cls(structure, records, text.data, text.size - _FAR_BYTES if plain else 0)

    @inline
    def _in_view(self, position: int) -> int:
        text = self.structure.text
        return text.size - position if text.backward else position

    @routine
    def _room_in_records(self, i: int, j: int) -> int:
        keep_out_of_line()
        if self.structure.text.backward:
            return min(self.records.room_before(i), self.records.room_before(j))
        return min(self.records.room_after(i), self.records.room_after(j))

    @inline
    def _head(self, i: int, j: int, limit: int, look: bool) -> int:
        """The answer if the first word settles it. Otherwise ~limit, cut to the records."""
        text = self.structure.text
        x, y, word = self._in_view(i), self._in_view(j), 8 >> text.log_width
        room = text.size - max(x, y)
        matched = text.match_word(x, text, y) if look and room >= word else word
        if len(self.records.bounds) > 2 and matched and room:
            room = self._room_in_records(i, j)
        limit = min(limit, room)
        if matched < word:
            return min(matched, limit)
        return limit if i == j or limit == 0 else ~limit

    @inline
    def _scan_plain(self, i: int, j: int) -> int:
        matched = common_word(self.data, i, self.data, j, False)
        if matched < 8:
            return matched
        matched = common_narrow(self.data, i, j, 8, _NEAR_BYTES)
        if matched < _NEAR_BYTES:
            return matched
        self.structure.prefetch_query(i, j)
        return common_narrow(self.data, i, j, _NEAR_BYTES, _FAR_BYTES)

    @inline
    def lce(self, i: int, j: int, limit: int) -> int:
        scanned = max(i, j) < self.plain_size
        if scanned:
            matched = self._scan_plain(i, j)
            if matched < _FAR_BYTES:
                return min(matched, limit)
        head = self._head(i, j, limit, not scanned)
        if head >= 0:
            return head
        return self.structure.extend_one(self._in_view(i), self._in_view(j), ~head, scanned)

    @inline
    def _fill_plain(
        self, batch: QueryBatch, slot: int, queue: Words, waiting: int, look: bool
    ) -> tuple[int, int]:
        """`_fill` with no records or limits, forward. It stops early at a pair that needs care."""
        text, stop = self.structure.text, len(batch.answers) - _PREFETCH_QUERIES
        data, log_width, roomy = text.data, text.log_width, np.uint64(max(0, text.size - 8))
        while slot < stop and waiting < QUEUE_ROWS - 1:
            here, coming = np.uint64(slot), np.uint64(slot + _PREFETCH_QUERIES)
            i, j, matched = batch.first[here], batch.second[here], 8
            if max(np.uint64(i), np.uint64(j)) >= roomy or i == j:
                break
            if look:
                for start in (batch.first[coming] << log_width, batch.second[coming] << log_width):
                    prefetch(data, start)
                    prefetch(data, start + 7)
                matched = common_word(data, i << log_width, data, j << log_width, False)
                batch.answers[here] = matched >> log_width
            # Every query is written to the queue, and stays only if it must. A branch on that
            # would often be guessed wrong.
            row = queue[np.uint64(waiting)]
            row[FIRST], row[SECOND], row[LIMIT], row[SLOT] = i, j, text.size - max(i, j), slot
            waiting += matched >> 3
            slot += 1
        return slot, waiting

    @inline
    def _fill(self, batch: QueryBatch, slot: int, queue: Words, look: bool) -> tuple[int, int]:
        """Answer or queue the queries from `slot` until the queue is full. Returns both counts.

        The very value that is checked is the one that is used, so another thread that writes to
        the caller's arrays cannot cause a read outside the text.
        """
        text, last = self.structure.text, len(batch.answers) - 1
        plain = not (text.backward or len(batch.limits) or len(self.records.bounds) > 2)
        waiting = 0
        while slot <= last and waiting < QUEUE_ROWS:
            if plain:
                slot, waiting = self._fill_plain(batch, slot, queue, waiting, look)
            here, coming = np.uint64(slot), np.uint64(min(slot + _PREFETCH_QUERIES, last))
            if look:
                text.prefetch_word(self._in_view(batch.first[coming]))
                text.prefetch_word(self._in_view(batch.second[coming]))
            i, j = batch.first[here], batch.second[here]
            if min(i, j) < 0 or max(i, j) > text.size:
                return slot, _INVALID
            limit = max(batch.limits[here], 0) if len(batch.limits) else UNLIMITED
            head = batch.answers[here] = self._head(i, j, limit, look)
            if head < 0:
                row = queue[np.uint64(waiting)]
                row[FIRST], row[SECOND] = self._in_view(i), self._in_view(j)
                row[LIMIT], row[SLOT] = ~head, slot
                waiting += 1
            slot += 1
        return slot, waiting


@kernel
def answer_one(direction: Direction, i: int, j: int, limit: int) -> int:
    return direction.lce(i, j, limit)


@kernel
def answer_batch(direction: Direction, batch: QueryBatch) -> int:
    """Returns ALL_VALID, or the first slot with a position out of range.

    The answers to one queue predict those of the next. While a look at the first word would settle
    few, it would only add work and cache misses, so queries go straight to the structure.
    """
    queue = stack_table(QUEUE_ROWS, QUEUE_COLUMNS)
    log_width = direction.structure.text.log_width
    word, long = 8 >> log_width, HEAD_BYTES >> log_width
    slot, expect_long, look = 0, False, True
    while slot < len(batch.answers):
        start = slot
        slot, waiting = direction._fill(batch, slot, queue, look)
        if waiting == _INVALID:
            return slot
        direction.structure.extend_all(queue, waiting, expect_long)
        long_ones = past_a_word = 0
        for row in range(waiting):
            answer = batch.answers[np.uint64(queue[row, SLOT])] = queue[row, ANSWER]
            long_ones += answer >= long
            past_a_word += answer >= word
        expect_long, look = 2 * long_ones > waiting, 4 * past_a_word < 3 * (slot - start)
    return ALL_VALID
