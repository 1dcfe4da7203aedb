"""`palindromes`: pairs of arms, one the reverse or the reverse complement of the other.

For each place where a left arm can end, the sieve finds the right arms that start nearly like its
mirror image. An LCE query between the text and its reverse then jumps to each next mismatch.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sublce.core.records import Records
from sublce.core.view import View
from sublce.errors import Option, check_flag, integer
from sublce.jobs.shared.extender import Extender, LazyIndex, scanning_fields
from sublce.jobs.shared.results import fields, gathered, ranges_in_records
from sublce.jobs.shared.rows import FINISHED, produce_rows, sorted_rows
from sublce.jobs.shared.sieve import Sieve
from sublce.jobs.shared.unknowns import known_letters, masking, noting_gaps
from sublce.machine.arrays import Array, Bytes, Words
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.files import joined
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct
from sublce.text.coerce import TextLike, text_for
from sublce.text.dna import COMPLEMENT, SAME, only_bases, refuse_protein, require_dna, translated
from sublce.text.narrowing import narrowed
from sublce.text.text import Text

PALINDROME = fields("record", "start", "end", "arm", "gap")
WITH_MISMATCHES = fields("record", "start", "end", "arm", "gap", "mismatches")

_COLUMNS = 5
_PIECE = 1 << 20
_GAPS_PER_COST = 256  # searching this many costs about as much as the rest of a position
# The case bit, and the one bit in which U differs from T. The four bases differ in others.
_SPELLING_BITS = 0x21
_SCALAR_COST = 16  # of a symbol compared alone, against one compared in a vector


class _Pairing(NamedTuple):
    """An unknown letter becomes a different byte in each table, so that it pairs with nothing."""

    ahead: bytes
    behind: bytes
    ignored: int = 0


_LITERAL = _Pairing(SAME, SAME)
_COMPLEMENTARY = _Pairing(only_bases(0), only_bases(1).translate(COMPLEMENT), _SPELLING_BITS)


class _Mirror(Extender):
    """Extends the text against its reverse, which is written out only if an index is needed."""

    ahead: Bytes  # what each byte counts as in a right arm
    behind: Bytes  # and what it asks of the right arm when it is in a left one

    @inline
    def _scan(self, i: int, j: int, limit: int) -> int:
        text, last = self.first, self.first.size - 1 - j
        matched = 0
        if text.log_width:
            while matched < limit and text.symbol(i + matched) == text.symbol(last - matched):
                matched += 1
        else:
            data, ahead, behind = text.data, self.ahead, self.behind
            while matched < limit and ahead[data[i + matched]] == behind[data[last - matched]]:
                matched += 1
        return matched

    @inline
    def _glance(self, i: int, j: int, limit: int) -> int:
        return -1

    @inline
    def _cost(self, symbols: int) -> int:
        return _SCALAR_COST * symbols


class _Finder(Struct):
    mirror: _Mirror
    records: Records
    sieve: Sieve
    min_arm: int
    max_gap: int
    k: int  # the most mismatches

    @routine
    def _matching(self, left_end: int, right_start: int, limit: int) -> int:
        """How many pairs match in a row, going outward."""
        return self.mirror.extend(right_start, self.mirror.first.size - left_end, limit)

    @routine
    def _check(self, x: int, y: int, room: int, out: Words, count: int) -> int:
        """Write the longest arms that end at x and start at y, if they are maximal and long enough.

        Their record has `room` for each arm.
        """
        inner_pairs = (y - x) >> 1
        if inner_pairs and self._matching(x + 1, y - 1, 1):
            return count
        arm = reach = self._matching(x, y, room)
        if arm == 0:
            return count
        mismatches = skipped = 0
        while skipped < self.k and reach + 1 < room:
            reach, skipped = reach + 1, skipped + 1
            matched = self._matching(x - reach, y + reach, room - reach)
            reach += matched
            if matched:
                arm, mismatches = reach, skipped
        if arm < self.min_arm:
            return count
        # With mismatches to spare, the arms could reach a matching pair further in.
        for depth in range(2, min(self.k - mismatches + 1, inner_pairs) + 1):
            if self._matching(x + depth, y - depth, 1):
                return count
        if count < len(out):
            out[count, 0], out[count, 1] = x - arm, y + arm
            out[count, 2], out[count, 3], out[count, 4] = arm, y - x, mismatches
        return count + 1

    @kernel
    def find(self, start: int, stop: int, out: Words) -> tuple[int, int]:
        sieve = self.sieve
        count = first = last = 0
        for x in range(start, stop):
            if x >= last:
                record = self.records.holding(x)
                first, last = self.records.bounds[record], self.records.bounds[record + 1]
            if x - first < self.min_arm:
                continue
            before, nearest, limit = count, x, min(x + self.max_gap, last - self.min_arm) + 1
            while nearest < limit:
                places = sieve.places(x - 1, nearest, limit)
                while places:
                    y = nearest + sieve.first_of(places)
                    count = self._check(x, y, min(x - first, last - y), out, count)
                    places &= places - 1
                nearest += sieve.width()
            if count > len(out):
                return before, x
        return count, FINISHED


def _lazy_mirror(symbols: Array, pairing: _Pairing, runner: Runner) -> LazyIndex:
    def both() -> Array:
        if pairing is _LITERAL:
            return joined([symbols, symbols[::-1]], symbols.dtype)
        sides = (
            translated(symbols, pairing.ahead),
            translated(symbols, pairing.behind, backward=True),
        )
        return joined(itertools.chain(*sides), np.uint8)

    tables = (np.frombuffer(table, np.uint8) for table in (pairing.ahead, pairing.behind))
    view = View.of(symbols)
    return LazyIndex(_Mirror(*scanning_fields(view, view), *tables), both, runner)


def _pieces(text: Text, arm: int, gap: int) -> list[tuple[int, int]]:
    """Where a left arm can end, cut into equal work. A position searches its record's gaps only."""
    stop = len(text) - arm + 1
    if stop <= arm:
        return []
    lengths = np.diff(text.bounds)
    costs = np.minimum(1 + np.minimum(lengths, gap) // _GAPS_PER_COST, _PIECE)
    work = np.append(0, np.cumsum(lengths * costs))
    cuts = np.interp(np.arange(0, work[-1], _PIECE), work, text.bounds).astype(np.int64)
    return list(itertools.pairwise(np.unique(np.append(cuts, stop).clip(arm, stop)).tolist()))


def _palindromes(
    text: Text, arm: int, gap: int, k: int, pairing: _Pairing, runner: Runner
) -> Iterator[Array]:
    records, symbols = Records.of(text.bounds), narrowed(text, runner).symbols
    lazy = _lazy_mirror(symbols, pairing, runner)
    sieve = Sieve.of(View.of(symbols), arm, k, -1, pairing.behind, pairing.ignored)

    def fill(span: tuple[int, int], resume: int, out: Words, mirror: _Mirror) -> tuple[int, int]:
        finder = _Finder(mirror, records, sieve, arm, gap, k)
        return finder.find(max(span[0], resume), span[1], out)

    pieces = _pieces(text, arm, gap)
    for rows in sorted_rows(
        produce_rows("finding palindromes", fill, pieces, _COLUMNS, runner, lazy), _COLUMNS
    ):
        dtype, shown = (WITH_MISMATCHES, rows) if k else (PALINDROME, rows[:, :-1])
        yield ranges_in_records(text, dtype, shown)


def iter_palindromes(
    text: TextLike,
    min_arm: int,
    max_gap: int = 0,
    complement: bool = False,
    *,
    mismatches: int = 0,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Iterator[Array]:
    """`palindromes` in sorted batches, so that the result need not fit in memory.

    >>> sum(map(len, sublce.iter_palindromes("abba racecar", 2, max_gap=1)))
    2
    """
    check_flag("complement", complement)
    check_flag("mask_unknown", mask_unknown)
    arm, gap = integer("min_arm", min_arm, 1), integer("max_gap", max_gap, 0)
    k = integer("mismatches", mismatches, 0)
    runner = Runner(threads, progress)
    whole = text_for(text, runner)
    pairing = _LITERAL
    if complement:
        refuse_protein(whole, Option("complement"))
        require_dna(whole.symbols, Option("complement"))
        pairing = _COMPLEMENTARY
    elif mask_unknown:
        known = known_letters(whole)
        pairing = _Pairing(masking(known, 0), masking(known, 1))
    batches = _palindromes(whole, arm, min(gap, len(whole)), min(k, len(whole)), pairing, runner)
    return noting_gaps(whole, batches) if pairing is _LITERAL else batches


def palindromes(
    text: TextLike,
    min_arm: int,
    max_gap: int = 0,
    complement: bool = False,
    *,
    mismatches: int = 0,
    mask_unknown: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Array:
    """Every maximal pair of mirrored arms: `record`, `start`, `end`, `arm`, `gap`.

    Arms are at least `min_arm` long and at most `max_gap` apart, and extend neither outward nor
    inward. An odd palindrome has a gap of 1. With `complement` the text must be DNA or RNA, and
    only A-T, A-U and C-G pair, in either case. Without it, N pairs with N unless `mask_unknown`.

    With `mismatches` above 0, arms begin and end on matching pairs, have at most that many pairs
    between that do not match, and lie inside no other such arms with the same centre. A last field,
    `mismatches`, counts those pairs. At worst O(n·(max_gap + 1)·(mismatches + 1)) LCE queries.
    Memory is constant, beside an index that only repetitive input needs.

    >>> sublce.palindromes("GGACTCAAAGAGTCC", 6, max_gap=3, complement=True).tolist()
    [(0, 0, 15, 6, 3)]
    >>> sublce.palindromes("GGTCTCAAAGAGTCC", 6, 3, complement=True, mismatches=1).tolist()
    [(0, 0, 15, 6, 3, 1)]
    """
    batches = iter_palindromes(
        text,
        min_arm,
        max_gap,
        complement,
        mismatches=mismatches,
        mask_unknown=mask_unknown,
        threads=threads,
        progress=progress,
    )
    return gathered(WITH_MISMATCHES if mismatches else PALINDROME, batches)
