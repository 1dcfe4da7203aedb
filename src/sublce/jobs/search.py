"""`search`: a pattern with up to k mismatches (kangaroo jumps) or k edits (Landau and Vishkin).

A filter goes first. Of k + 1 pieces of the pattern, one must occur unchanged in any match, so only
the ends near such an occurrence are verified.
"""

from collections.abc import Iterator

import numpy as np

from sublce.core.records import Records
from sublce.core.scanning import find_byte
from sublce.errors import check_flag, integer
from sublce.jobs.shared.extender import Extender, LazyIndex
from sublce.jobs.shared.qgrams import LONGEST_QGRAM, find_qgram, qgram_at
from sublce.jobs.shared.results import fields, gathered, table
from sublce.jobs.shared.rows import FINISHED, produce_rows
from sublce.jobs.shared.unknowns import check_rule, has_gap, known_letters, masked, noting_gaps
from sublce.machine.arrays import UNLIMITED, Array, Bytes, Words
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import VECTOR_BYTES
from sublce.machine.runner import Runner, spans
from sublce.machine.struct import Struct
from sublce.text.alphabets import SEQUENCE_KINDS
from sublce.text.coerce import TextLike, comparable, text_for
from sublce.text.dna import SAME, as_dna, dna_of, recoded
from sublce.text.text import Text

MATCH = fields("record", "start", "end", "distance")

_CHUNK = 1 << 13
_PIECE = 1 << 22
_CHECKED_SYMBOLS = 32


class _Search(Struct):
    extender: Extender  # the text, then the pattern
    records: Records
    k: int
    indels: int
    chunk: int
    candidates: Bytes  # one for each end in a chunk
    rows: Words  # for each diagonal, how much of the pattern is matched
    origins: Words  # and where that alignment starts
    distances: Words

    @routine
    def _filter(self, low: int, high: int) -> None:
        """Mark the ends in low..high that an unchanged piece of the pattern points to."""
        text, pattern, marks = self.extender.first, self.extender.second, self.candidates
        piece, slack = pattern.size // (self.k + 1), self.k * self.indels
        length, checked = min(piece, LONGEST_QGRAM), min(piece, _CHECKED_SYMBOLS)
        for offset in range(high - low):
            marks[offset] = piece == 0
        for number in range(self.k + 1 if piece else 0):
            qgram, to_end = qgram_at(pattern, number * piece, length), pattern.size - number * piece
            at, stop = (
                max(0, low - slack - to_end),
                min(text.size - piece + 1, high + slack - to_end),
            )
            marked = low
            at = find_qgram(text, at, stop, qgram, length, 0)
            while at < stop:
                if text.match_with(at, pattern, number * piece, checked) == checked:
                    first, marked = (
                        max(marked, at + to_end - slack),
                        min(high, at + to_end + slack + 1),
                    )
                    for end in range(first, marked):
                        marks[end - low] = 1
                    # Hits on ends that are already marked have nothing to add.
                    at = max(
                        at, low + find_byte(marks, marked - low, high - low, 0) - to_end - slack - 1
                    )
                at = find_qgram(text, at + 1, stop, qgram, length, 0)

    @inline
    def _mismatches(self, start: int) -> int:
        """Jump from one mismatch to the next, and stop after k + 1."""
        size = self.extender.second.size
        row = self.extender.extend(start, 0, size)
        count = 0
        while row < size and count <= self.k:
            count += 1
            row += (
                1 + self.extender.extend(start + row + 1, row + 1, size - row - 1)
                if count <= self.k
                else 0
            )
        return count

    @routine
    def _diagonals(self, low: int, count: int, record_start: int, record_end: int) -> None:
        """The distance and a start for ends low..low + count. Cell c is for end low - k + c."""
        size, k = self.extender.second.size, self.k
        rows, origins, distances = self.rows, self.origins, self.distances
        for cell in range(count + 2 * k):
            rows[cell], distances[cell] = -UNLIMITED, UNLIMITED
        for edits in range(k + 1):
            # An edit moves one diagonal, so those further before the record are out of reach.
            first = max(edits, record_start - edits - (low - k - size))
            left_row, left_origin = rows[max(first - 1, 0)], origins[max(first - 1, 0)]
            for cell in range(first, count + 2 * k - edits):
                diagonal = low - k + cell - size
                row, origin = (0 if diagonal >= record_start else -UNLIMITED), diagonal
                if edits:
                    row, origin = rows[cell] + 1, origins[cell]
                    if rows[cell + 1] + 1 > row:
                        row, origin = rows[cell + 1] + 1, origins[cell + 1]
                    if left_row > row:
                        row, origin = left_row, left_origin
                left_row, left_origin = rows[cell], origins[cell]
                end = min(size, record_end - diagonal)
                if min(row, end) >= 0 and distances[cell] == UNLIMITED:
                    row = min(row, end)
                    rows[cell] = row + self.extender.extend(diagonal + row, row, end - row)
                    origins[cell] = origin
                    distances[cell] = edits if rows[cell] == size else UNLIMITED

    @routine
    def _verify(self, low: int, high: int, out: Words, count: int) -> int:
        bounds, size, k = self.records.bounds, self.extender.second.size, self.k
        record = self.records.holding(low - 1) if low else 0
        while record < len(bounds) - 1 and bounds[record] < high:
            shortest = max(0, size - k * self.indels)
            first, stop = max(low, bounds[record] + shortest), min(high, bounds[record + 1] + 1)
            if self.indels and first < stop:
                self._diagonals(first, stop - first, bounds[record], bounds[record + 1])
            for end in range(first, stop):
                if self.indels:
                    start, distance = self.origins[end - first + k], self.distances[end - first + k]
                else:
                    start, distance = end - size, self._mismatches(end - size)
                if distance <= k and count < len(out):
                    out[count, 0], out[count, 1], out[count, 2], out[count, 3] = (
                        record,
                        start,
                        end,
                        distance,
                    )
                count += distance <= k
            record += 1
        return count

    @kernel
    def find(self, start: int, stop: int, out: Words) -> tuple[int, int]:
        count = 0
        for low in range(start, stop, self.chunk):
            ends, before = min(self.chunk, stop - low), count
            self._filter(low, low + ends)
            first = find_byte(self.candidates, 0, ends, 1)
            while first < ends:
                last = find_byte(self.candidates, first, ends, 0)
                count = self._verify(low + first, low + last, out, count)
                first = find_byte(self.candidates, last, ends, 1)
            if count > len(out):
                return before, low
        return count, FINISHED


def _matches(text: Text, lazy: LazyIndex, k: int, indels: bool, runner: Runner) -> Iterator[Array]:
    records, chunk = Records.of(text.bounds), max(_CHUNK, 4 * k)

    def fill(span: tuple[int, int], resume: int, out: Words, extender: Extender) -> tuple[int, int]:
        marks, cells = (
            np.zeros(chunk + VECTOR_BYTES, np.uint8),
            np.zeros((3, chunk + 2 * k), np.int64),
        )
        search = _Search(extender, records, k, indels, chunk, marks, *cells)
        return search.find(max(span[0], resume), span[1], out)

    latest = 0
    for rows in filter(
        len, produce_rows("searching", fill, spans(len(text) + 1, _PIECE), 4, runner, lazy)
    ):
        # Two best alignments that cross can swap starts, so starts can be made to ascend.
        starts = np.maximum(np.maximum.accumulate(rows[:, 1]), latest)
        latest, origins = starts[-1], text.bounds[rows[:, 0]]
        yield table(MATCH, [rows[:, 0], starts - origins, rows[:, 2] - origins, rows[:, 3]])


def _sides(text: Text, pattern: Text, literal: bool, mask_unknown: bool) -> tuple[Array, Array]:
    """The symbols of both, spelled so that those that match are equal."""
    symbols, needle = comparable(text, pattern)
    if text.kind in SEQUENCE_KINDS and needle.itemsize == 1:
        needle = recoded(needle, SAME.upper())
        if text.kind == "bases" and not literal:
            needle = as_dna(needle)
            symbols = dna_of(text).view(needle.dtype) if ord("T") in needle else symbols
    if mask_unknown:
        # With no unknown letter left in the pattern, none in the text can match.
        needle = masked(needle, known_letters(text))
    return symbols, needle


def iter_search(
    text: TextLike,
    pattern: TextLike,
    k: int,
    indels: bool = False,
    *,
    literal: bool = False,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Iterator[Array]:
    """`search` in sorted batches, so that the result need not fit in memory.

    >>> sum(map(len, sublce.iter_search("banana", "ana", 0)))
    2
    """
    check_flag("indels", indels)
    check_rule(literal, mask_unknown)
    k, runner = integer("k", k, 0), Runner(threads, progress)
    whole, wanted = text_for(text, runner), text_for(pattern, runner)
    if len(wanted) == 0:
        raise ValueError("the pattern is empty")
    if len(wanted.names) > 1:
        raise ValueError(f"a pattern is one sequence, but this one has {len(wanted.names)} records")
    symbols, needle = _sides(whole, wanted, literal, mask_unknown)
    lazy = LazyIndex.over(symbols, needle, runner)
    batches = _matches(whole, lazy, min(k, len(needle)), bool(indels), runner)
    # A pattern matches a gap only with one of its own, and looking for gaps reads the whole text.
    may_match_gaps = not mask_unknown and whole.kind in SEQUENCE_KINDS and has_gap(needle, whole)
    return noting_gaps(whole, batches) if may_match_gaps else batches


def search(
    text: TextLike,
    pattern: TextLike,
    k: int,
    indels: bool = False,
    *,
    literal: bool = False,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Array:
    """Every occurrence of `pattern` with at most `k` errors: `record`, `start`, `end`, `distance`.

    Without `indels`, every start with at most k mismatches. With them, every end within edit
    distance k, with that distance and the start of one best alignment. The pattern is not empty,
    and is upper-cased if the text is FASTA or FASTQ, where U counts as T unless `literal`. N
    matches only N, or nothing with `mask_unknown`. At worst O(nk) LCE queries, whatever the
    pattern's length, and O(k) words beside an index that only repetitive input needs.

    >>> sublce.search("GATTCAAGACTCAA", "GATTC", 1).tolist()
    [(0, 0, 5, 0), (0, 7, 12, 1)]
    """
    return gathered(
        MATCH,
        iter_search(
            text,
            pattern,
            k,
            indels,
            literal=literal,
            mask_unknown=mask_unknown,
            threads=threads,
            progress=progress,
        ),
    )
