"""Algorithm 1 (§3.4): an exponential search, then a binary search, on sampled fingerprints.

With check(c) for "the next c symbols from i and from j have equal Karp-Rabin fingerprints", and
advance(c) for adding c to i, j and the answer:

    scan until i or j starts a block, and call that one i      _begin
    μ = 0
    while check(2^μ·τ):                                        _CLIMBING
        advance(2^μ·τ)
        if the significance of j's block > μ: μ += 1
    while μ > 0:
        μ -= 1
        if check(2^μ·τ): advance(2^μ·τ)
    scan at most τ symbols to the mismatch                     _last_scan

i always starts a block, so its prefix fingerprint is stored. The significance of j's block stays at
least μ (Lemma 4), so j is within about τ/2^(μ/2) symbols of a sample, and the symbols that all the
checks hash sum to O(τ). The uniform methods have one sample a block, and raise μ at every step.

Let f(p) be the fingerprint of text[:p], and X the base to the power of the bytes in c symbols.
Then text[p:p + c] has the fingerprint f(p + c) - f(p)·X, so check(c) is, in every lane,

    f(j + c) - f(i + c) = (f(j) - f(i))·X

The left side is the f(j) - f(i) of the next check, if this one advances. So a search keeps only
that difference, and a check finds two prefix fingerprints instead of four.

All the searches of a queue go in rounds of one check each, so that their cache misses overlap. A
round is `_plan`, `_check` and `_advance`, and none branches on how a check comes out, which no
processor can guess. The first round has μ = -1: it compares nothing, and only finds f(j) - f(i).

Every comparison has one side block-aligned and a length of 2^l·τ, which is what the exact methods
verify. A check that would pass the limit fails without comparing.
"""

import numpy as np

from sublce.core.structure import ANSWER, FIRST, LIMIT, QUEUE_ROWS, SECOND
from sublce.kernels.branches import either, rarely_called
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import as_word, keep_out_of_line, leading_zeros, stack_table
from sublce.methods.fingerprint.karp_rabin import MAX_LANES
from sublce.methods.fingerprint.modular import MERSENNE_61
from sublce.methods.fingerprint.prefix_samples import Prefixes
from sublce.system.arrays import Words

# A search is a column of a table, so that loops along the rows become vector instructions.
# It answers the queue's _ROW. i starts _BLOCK_I, and j is _REMAINDER symbols, or a _FRACTION, into
# _BLOCK_J. The limit is in block _LAST_I.
_ROW, _BLOCK_I, _BLOCK_J, _REMAINDER, _FRACTION, _LAST_I, _MU, _CLIMBING = range(8)
# The next check ends where _END_I starts, and on j's side _GAP bytes after the sample in _SLOT, or
# before it if that is negative. The gap starts at the byte _GAP_START.
_END_I, _LEVEL, _SLOT, _GAP, _GAP_START, _AGREED = range(8, 14)
# These rows list columns: the searches under way, and those whose gaps have just been hashed.
_SEARCHING, _HASHED = range(14, 16)
# Each lane has a row for f(j) - f(i), and one for its value at the end of the check.
_DIFFERENCE = 16
_PROPOSED = _DIFFERENCE + MAX_LANES
_ROWS = _PROPOSED + MAX_LANES
_COLUMNS = QUEUE_ROWS + 8  # rows a power of two apart would compete for the cache's sets
_PREFETCH_BYTES = 512
_CHECKS_AHEAD = 16


@inline
def _prefetch_scan(prefixes: Prefixes, i: int, j: int, count: int) -> None:
    text = prefixes.hasher.text
    span = min(count, _PREFETCH_BYTES >> text.log_width)
    text.prefetch_span(i, span)
    text.prefetch_span(j, span)


@inline
def _begin(prefixes: Prefixes, queue: Words, count: int, table: Words) -> int:
    """Scan until i or j starts a block. Returns how many queries come that far and get a column."""
    sampling, tau, heads = prefixes.sampling, prefixes.sampling.tau, table[_GAP]
    for row in range(count):
        if queue[row, ANSWER] < 0:
            i, j = queue[row, FIRST], queue[row, SECOND]
            heads[row] = tau - 1 - max((i + tau - 1) % tau, (j + tau - 1) % tau)
            _prefetch_scan(prefixes, i, j, min(heads[row], queue[row, LIMIT]))
    searches = 0
    for row in range(count):
        if queue[row, ANSWER] >= 0:
            continue
        i, j, limit, head = queue[row, FIRST], queue[row, SECOND], queue[row, LIMIT], heads[row]
        queue[row, ANSWER] = prefixes.hasher.text.match(i, j, min(head, limit))
        if queue[row, ANSWER] == head:
            k = np.uint64(searches)
            (first, past_first), (second, past_second) = (
                divmod(i + head, tau),
                divmod(j + head, tau),
            )
            table[_BLOCK_I, k] = table[_END_I, k] = either(past_first, second, first)
            table[_BLOCK_J, k] = either(past_first, first, second)
            table[_REMAINDER, k] = past_first + past_second
            table[_FRACTION, k] = sampling.fraction(past_first + past_second)
            table[_LAST_I, k] = table[_BLOCK_I, k] + (limit - head) // tau
            table[_ROW, k], table[_SEARCHING, k] = row, searches
            table[_MU, k], table[_CLIMBING, k] = -1, True
            # The answer will be this, plus the position that i comes to, plus the last scan.
            queue[row, ANSWER] -= table[_BLOCK_I, k] * tau
            searches += 1
    return searches


@inline
def _gap(prefixes: Prefixes, table: Words, k: int, blocks: int) -> tuple[int, int, int, int]:
    """For the place `blocks` after j: its sample's level and index, _GAP and _GAP_START."""
    sampling, log_width = prefixes.sampling, prefixes.hasher.text.log_width
    block = table[_BLOCK_J, np.uint64(k)] + blocks
    sample, level, index = sampling.nearest(block, table[_FRACTION, np.uint64(k)])
    end = block * sampling.tau + table[_REMAINDER, np.uint64(k)]
    return level, index, (end - sample) << log_width, min(end, sample) << log_width


@inline
def _plan(prefixes: Prefixes, table: Words, searches: int) -> None:
    for k in range(searches):
        blocks = (1 << (table[_MU, k] + 1)) >> 1
        table[_END_I, k] = table[_BLOCK_I, k] + blocks
        gap = _gap(prefixes, table, k, blocks)
        table[_LEVEL, k], table[_SLOT, k], table[_GAP, k], table[_GAP_START, k] = gap


@inline
def _prefetch_check(prefixes: Prefixes, end_i: int, slot: int, gap: int, gap_start: int) -> None:
    prefixes.hasher.prefetch_chunk(gap_start, abs(gap))
    prefixes.prefetch_slot(end_i)
    prefixes.prefetch_slot(slot)


@inline
def _prefetch_sequels(prefixes: Prefixes, table: Words, k: int) -> None:
    """A search that is alone also prefetches for the check after next, however the next ends."""
    blocks = table[_END_I, k] - table[_BLOCK_I, k]
    further = blocks >> 1
    if table[_CLIMBING, k]:
        further = max(1, blocks << (table[_BLOCK_J, k] & blocks != 0))
    for ahead in (blocks + further, blocks >> 1):
        level, index, gap, gap_start = _gap(prefixes, table, k, ahead)
        slot = prefixes.sampling.slot_in(level, index)
        _prefetch_check(prefixes, table[_BLOCK_I, k] + ahead, slot, gap, gap_start)


@inline
def _agrees(prefixes: Prefixes, powers: Words, table: Words, k: int, lane: int, at_j: int) -> bool:
    """Finish a check in one lane, given the prefix fingerprint at its end on j's side."""
    hasher, column, mu = prefixes.hasher, np.uint64(k), table[_MU, np.uint64(k)]
    difference = hasher.field.subtract(at_j, prefixes.at_slot(table[_END_I, column], lane))
    table[np.uint64(_PROPOSED + lane), column] = difference
    if mu < 0:
        return True
    before = table[np.uint64(_DIFFERENCE + lane), column]
    return difference == hasher.field.multiply(before, powers[np.uint64(mu * hasher.lanes + lane)])


@routine
def _check_one(prefixes: Prefixes, powers: Words, table: Words, k: int) -> bool:
    """A whole check, for any prime and across a gap of any length."""
    rarely_called()
    hasher, log_width = prefixes.hasher, prefixes.hasher.text.log_width
    sample = (table[_GAP_START, k] - min(table[_GAP, k], 0)) >> log_width
    end = sample + (table[_GAP, k] >> log_width)
    for lane in range(hasher.lanes):
        at_j = hasher.move(lane, prefixes.at_slot(table[_SLOT, k], lane), sample, end)
        if not _agrees(prefixes, powers, table, k, lane, at_j):
            return False
    return True


@inline
def _check(prefixes: Prefixes, powers: Words, table: Words, searching: int) -> None:
    """Hash every gap, and then compare. One loop for both would wait on its longer chains."""
    hasher, lead, hashed = prefixes.hasher, min(_CHECKS_AHEAD, searching), 0
    for turn in range(-lead, searching):
        if turn + lead < searching:
            k = np.uint64(table[_SEARCHING, np.uint64(turn + lead)])
            slot = table[_SLOT, k] = prefixes.sampling.slot_in(table[_LEVEL, k], table[_SLOT, k])
            _prefetch_check(prefixes, table[_END_I, k], slot, table[_GAP, k], table[_GAP_START, k])
        if turn < 0:
            continue
        k = np.uint64(table[_SEARCHING, turn])
        start, count = table[_GAP_START, k], abs(table[_GAP, k])
        if hasher.is_quick_chunk(start, count):
            for lane in range(hasher.lanes):
                hasher.text.note_read(count >> hasher.text.log_width)
                table[np.uint64(_PROPOSED + lane), k] = hasher.chunk(lane, start, count)
            table[_AGREED, k], table[_HASHED, np.uint64(hashed)] = True, k
            hashed += 1
        else:
            table[_AGREED, k] = _check_one(prefixes, powers, table, as_word(k))
    if hasher.field.prime != MERSENNE_61:
        return  # none was hashed, and the loop below is compiled for one prime only
    for lane in range(hasher.lanes):
        for turn in range(hashed):
            k = np.uint64(table[_HASHED, turn])
            stored, chunk = (
                prefixes.at_slot(table[_SLOT, k], lane),
                table[np.uint64(_PROPOSED + lane), k],
            )
            at_j = hasher.move_over(lane, stored, chunk, table[_GAP, k])
            table[_AGREED, k] &= _agrees(prefixes, powers, table, as_word(k), lane, at_j)


@inline
def _advance(prefixes: Prefixes, uniform: int, table: Words, searches: int) -> None:
    """Advance where the check held, and choose the next μ. That stays -1 once a search is over."""
    for lane in range(prefixes.hasher.lanes):
        differences, proposed = table[_DIFFERENCE + lane], table[_PROPOSED + lane]
        for k in range(searches):
            differences[k] = either(table[_AGREED, k], proposed[k], differences[k])
    for k in range(searches):
        blocks = either(table[_AGREED, k], table[_END_I, k] - table[_BLOCK_I, k], 0)
        table[_BLOCK_I, k] += blocks
        table[_BLOCK_J, k] += blocks
        climbing, mu = table[_CLIMBING, k] & table[_AGREED, k], table[_MU, k]
        rises = uniform | as_word(prefixes.sampling.significance(table[_BLOCK_J, k]) > mu)
        mu = max(mu + either(climbing, rises, -1), -1)
        fitting = 63 - leading_zeros(table[_LAST_I, k] - table[_BLOCK_I, k])
        table[_MU, k], table[_CLIMBING, k] = min(mu, fitting), either(mu <= fitting, climbing, 0)
        table[_AGREED, k] = False


@inline
def _last_scan(prefixes: Prefixes, queue: Words, table: Words, column: int) -> tuple[int, int, int]:
    """The symbols that a search has matched, and where its last scan starts on both sides."""
    k, tau = np.uint64(column), prefixes.sampling.tau
    i, j = table[_BLOCK_I, k] * tau, table[_BLOCK_J, k] * tau + table[_REMAINDER, k]
    return queue[np.uint64(table[_ROW, k]), ANSWER] + i, i, j


@routine
def search_all(
    prefixes: Prefixes, level_powers: Words, uniform: int, queue: Words, count: int
) -> None:
    """Answer those of a queue's first `count` rows whose answers are negative."""
    keep_out_of_line()
    table, tau = stack_table(_ROWS, _COLUMNS), prefixes.sampling.tau
    searches = searching = _begin(prefixes, queue, count, table)
    while searching:
        _plan(prefixes, table, searches)
        if searching == 1:
            _prefetch_sequels(prefixes, table, table[_SEARCHING, 0])
        _check(prefixes, level_powers, table, searching)
        _advance(prefixes, uniform, table, searches)
        turns, searching = searching, 0
        for turn in range(turns):
            column = table[_SEARCHING, np.uint64(searching)] = table[_SEARCHING, turn]
            if table[_MU, np.uint64(column)] >= 0:
                searching += 1
            else:
                _, i, j = _last_scan(prefixes, queue, table, column)
                _prefetch_scan(prefixes, i, j, tau)
    for column in range(searches):
        matched, i, j = _last_scan(prefixes, queue, table, column)
        row = np.uint64(table[_ROW, column])
        most = min(tau, queue[row, LIMIT] - matched)
        queue[row, ANSWER] = matched + prefixes.hasher.text.match(i, j, most)
