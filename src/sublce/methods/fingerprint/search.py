"""Algorithm 1 (§3.4): an exponential search, then a binary search, on sampled fingerprints.

With check(c) for "the next c symbols from i and from j have equal Karp-Rabin fingerprints", and
advance(c) for adding c to i, j and the answer:

    scan until i or j starts a block, and call that one i      _begin
    μ = 0                                                      _STARTING
    while check(2^μ·τ):                                        _CLIMBING
        advance(2^μ·τ)
        if the significance of j's block > μ: μ += 1
    while μ > 0:                                               _DESCENDING
        μ -= 1
        if check(2^μ·τ): advance(2^μ·τ)
    scan at most τ symbols to the mismatch                     _SCANNING

i always starts a block, so its prefix fingerprint is stored. The significance of j's block stays at
least μ (Lemma 4), so j is within about τ/2^(μ/2) symbols of a sample, and the symbols that all the
checks hash sum to O(τ). The uniform methods have one sample a block, and raise μ at every step.

Let f(p) be the fingerprint of text[:p], and X the base to the power of the bytes in c symbols.
Then text[p:p + c] has the fingerprint f(p + c) - f(p)·X, so check(c) is, in every lane,

    f(j + c) - f(i + c) = (f(j) - f(i))·X

The left side is the f(j) - f(i) of the next check, if this one advances. So a search keeps only
that difference, and a check finds two prefix fingerprints instead of four.

The loop is written as a state machine with one check to a step, so that a batch can take many
searches forward together and prefetch between their steps. Every comparison has one side
block-aligned and a length of 2^l·τ, which is what the exact methods verify. A check that would pass
the limit fails without comparing.
"""

import sys
from typing import Self

import numpy as np

from sublce.core.structure import ANSWER, FIRST, LIMIT, SECOND, Structure
from sublce.core.view import View
from sublce.machine.arrays import Words
from sublce.machine.checks import (
    require,
    require_array,
    require_equal,
    require_range,
)
from sublce.machine.compile import inline, routine
from sublce.machine.intrinsics import stack_table
from sublce.machine.runner import Runner
from sublce.methods.fingerprint.karp_rabin import MAX_LANES, TABLE_BYTES_PER_LANE
from sublce.methods.fingerprint.long_lce import LongLce
from sublce.methods.fingerprint.prefix_samples import Prefixes, Sampling

# The state of one search. i is at the start of _BLOCK_I, and j is _REMAINDER into _BLOCK_J. The
# next check is of 2^_MU blocks. _DIFFERENCE is f(j) - f(i) in each lane, and _PROPOSED holds its
# next value until every lane has agreed.
_BLOCK_I, _BLOCK_J, _REMAINDER, _MATCHED, _LIMIT, _MU, _PHASE, _DIFFERENCE = range(8)
_PROPOSED = _DIFFERENCE + MAX_LANES
_STATE = _PROPOSED + MAX_LANES
_STARTING, _CLIMBING, _DESCENDING, _SCANNING, _DONE = range(5)
_PREFETCH_BYTES = 512
_SEARCHES = 6


def compared_lengths(size: int, tau: int) -> list[int]:
    """The lengths 2^l·τ that Algorithm 1 compares, and so all that an exact method must verify."""
    return [tau << level for level in range((size // tau).bit_length())]


def collision_bound(text: View, tau: int, prime: int, lanes: int) -> float:
    """The union bound over every comparison that Algorithm 1 can make; see docs/paper.md."""
    if prime < 256:
        return 1.0  # two different bytes can be the same residue
    # A chance too small for a float is rounded up, since a bound of 0.0 means an exact index.
    bound = sum(
        ((text.size - length) // tau + 1)
        * (text.size - length + 1)
        * max(min(1.0, (length << text.log_width) / prime) ** lanes, sys.float_info.min)
        for length in compared_lengths(text.size, tau)
    )
    return min(1.0, bound)


class FingerprintSearch(Structure):
    prefixes: Prefixes
    level_powers: Words  # x^(2^l·τ) for each level l and lane
    long: LongLce
    uniform: int  # one sample a block, and a search that doubles at every step
    verified: int

    @classmethod
    def of(cls, prefixes: Prefixes, long: LongLce, *, uniform: bool, verified: bool) -> Self:
        hasher, tau = prefixes.hasher, prefixes.sampling.tau
        powers = [
            pow(base, (tau << level) << hasher.text.log_width, hasher.field.prime)
            for level in range(prefixes.sampling.top + 1)
            for base in hasher.bases()
        ]
        return cls(hasher.text, tau, prefixes, np.array(powers, np.int64), long, uniform, verified)

    @staticmethod
    def expected_bytes(
        text: View, tau: int, lanes: int, *, uniform: bool, long_lce: bool | None
    ) -> int:
        sampling = Sampling.of(text.size, tau, not uniform)
        per_lane = 8 * (sampling.slots() + sampling.top + 1) + TABLE_BYTES_PER_LANE
        return (
            lanes * per_lane
            + sampling.level_starts.nbytes
            + LongLce.expected_bytes(text, tau, long_lce)
        )

    def error_bound(self) -> float:
        hasher = self.prefixes.hasher
        if self.verified:
            return 0.0
        return collision_bound(self.text, self.tau, hasher.field.prime, hasher.lanes)

    def check_layout(self) -> None:
        """The tables of powers are small whatever the text, so their values are checked here."""
        prefixes, hasher = self.prefixes, self.prefixes.hasher
        hasher.check_layout()
        sampling = Sampling.of(self.text.size, self.tau, not self.uniform)
        require_equal(prefixes.sampling, sampling, "tau")
        require_array(prefixes, "values", np.int64, sampling.slots() * hasher.lanes)
        self.long.check_layout(self.text.size, self.tau)
        flags = {"uniform": bool(self.uniform), "verified": bool(self.verified)}
        require_equal(self, self.of(prefixes, self.long, **flags), "the bases")

    def check_values(self) -> None:
        prefixes, hasher = self.prefixes, self.prefixes.hasher
        require_range(prefixes, "values", prefixes.values, hasher.field.prime)
        of_nothing = prefixes.values[: hasher.lanes]
        require(prefixes, "values", of_nothing == 0, "does not start with the empty prefix")
        self.long.check_values(self.text.size)

    def check_against_text(self, runner: Runner) -> None:
        """The search for collisions, which only a `verified` structure has had, is not repeated."""
        prefixes, present = self.prefixes, self.long.cover.rows > 0
        require_equal(prefixes, Prefixes.of(prefixes.hasher, prefixes.sampling, runner), "the text")
        require_equal(self.long, LongLce.of(self.text, self.tau, present, runner), "the text")

    @inline
    def _to_a_block(self, i: int, j: int) -> int:
        return min(-i % self.tau, -j % self.tau)

    @routine
    def _begin(self, state: Words, i: int, j: int, limit: int) -> None:
        """Try §3.6, then scan until either position is block-aligned, and call that one i."""
        state[_PHASE] = _DONE
        state[_MATCHED] = self.long.lce(i, j, limit)
        if state[_MATCHED] >= 0:
            return
        head = self._to_a_block(i, j)
        state[_MATCHED] = self.text.match(i, j, min(head, limit))
        if state[_MATCHED] == head:
            if (i + head) % self.tau:
                i, j = j, i
            state[_BLOCK_I] = (i + head) // self.tau
            state[_BLOCK_J], state[_REMAINDER] = divmod(j + head, self.tau)
            state[_LIMIT], state[_MU], state[_PHASE] = limit, 0, _STARTING

    @inline
    def _blocks_to_check(self, state: Words) -> int:
        """How far the next step looks, or -1 if that passes the limit."""
        blocks: int = 0 if state[_PHASE] == _STARTING else 1 << state[_MU]
        return blocks if state[_MATCHED] + blocks * self.tau <= state[_LIMIT] else -1

    @inline
    def _check(self, state: Words, blocks: int) -> bool:
        """Compare the next `blocks` from i and from j, and move past them if they agree.

        With no blocks it compares nothing, and only sets the first _DIFFERENCE.
        """
        prefixes, hasher = self.prefixes, self.prefixes.hasher
        block_i, block_j = state[_BLOCK_I] + blocks, state[_BLOCK_J] + blocks
        j = block_j * self.tau + state[_REMAINDER]
        sample, slot = prefixes.sampling.nearest(block_j, state[_REMAINDER])
        powers = state[_MU] * hasher.lanes
        for lane in range(hasher.lanes):
            at_j = hasher.move(lane, prefixes.at_slot(slot, lane), sample, j)
            difference = hasher.field.subtract(at_j, prefixes.at_slot(block_i, lane))
            if blocks:
                before = state[_DIFFERENCE + lane]
                if difference != hasher.field.multiply(before, self.level_powers[powers + lane]):
                    return False
            state[_PROPOSED + lane] = difference
        for lane in range(hasher.lanes):
            state[_DIFFERENCE + lane] = state[_PROPOSED + lane]
        state[_BLOCK_I], state[_BLOCK_J] = block_i, block_j
        state[_MATCHED] += blocks * self.tau
        return True

    @routine
    def _step(self, state: Words) -> None:
        phase = state[_PHASE]
        if phase == _SCANNING:
            i, j = state[_BLOCK_I] * self.tau, state[_BLOCK_J] * self.tau + state[_REMAINDER]
            state[_MATCHED] += self.text.match(i, j, min(self.tau, state[_LIMIT] - state[_MATCHED]))
            state[_PHASE] = _DONE
            return
        blocks = self._blocks_to_check(state)
        agreed = blocks >= 0 and self._check(state, blocks)
        if phase == _STARTING:
            state[_PHASE] = _CLIMBING
        elif phase == _CLIMBING and agreed:
            significance = self.prefixes.sampling.significance(state[_BLOCK_J])
            state[_MU] += (self.uniform != 0) or (significance > state[_MU])
        else:
            state[_MU] -= 1
            state[_PHASE] = _DESCENDING if state[_MU] >= 0 else _SCANNING

    @inline
    def _prefetch_step(self, state: Words) -> None:
        if state[_PHASE] == _SCANNING:
            span = min(self.tau, _PREFETCH_BYTES >> self.text.log_width)
            self.text.prefetch_span(state[_BLOCK_I] * self.tau, span)
            self.text.prefetch_span(state[_BLOCK_J] * self.tau + state[_REMAINDER], span)
            return
        blocks = self._blocks_to_check(state)
        if blocks >= 0:
            self.prefixes.prefetch_slot(state[_BLOCK_I] + blocks)
            self.prefixes.prefetch_near(state[_BLOCK_J] + blocks, state[_REMAINDER])

    @routine
    def extend(self, i: int, j: int, limit: int) -> int:
        state = stack_table(1, _STATE)[0]
        self._begin(state, i, j, limit)
        while state[_PHASE] != _DONE:
            self._step(state)
        matched: int = state[_MATCHED]
        return matched

    @routine
    def extend_all(self, queue: Words, count: int, expect_long: bool) -> None:
        """Keep a few searches going by turns; each prefetches for its next step."""
        states = stack_table(_SEARCHES, _STATE)
        rows = stack_table(1, _SEARCHES)[0]
        rows[:] = -1
        started = finished = 0
        while finished < count:
            for turn in range(_SEARCHES):
                state = states[turn]
                if rows[turn] >= 0:
                    self._step(state)
                elif started < count:
                    coming = min(started + 2, count - 1)
                    self._prefetch_head(queue[coming, FIRST], queue[coming, SECOND])
                    i, j, limit = (
                        queue[started, FIRST],
                        queue[started, SECOND],
                        queue[started, LIMIT],
                    )
                    self._begin(state, i, j, limit)
                    rows[turn] = started
                    started += 1
                else:
                    continue
                if state[_PHASE] == _DONE:
                    queue[rows[turn], ANSWER] = state[_MATCHED]
                    rows[turn] = -1
                    finished += 1
                else:
                    self._prefetch_step(state)

    @inline
    def _prefetch_head(self, i: int, j: int) -> None:
        span = min(self._to_a_block(i, j), _PREFETCH_BYTES >> self.text.log_width)
        self.text.prefetch_span(i, span)
        self.text.prefetch_span(j, span)
