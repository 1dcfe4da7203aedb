"""The seeds of all needles in one table, and finding them in the text's letters.

An entry is one word: from the top, the seed's hash, its needle, and how far before that needle's
end it starts. Entries are sorted, behind a directory and a Bloom filter of two bits in one word.
"""

import functools
from random import Random
from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.jobs.search.candidates import Candidates
from sublce.jobs.search.needles import CODE_BITS, Needles, SearchRules
from sublce.jobs.search.plan import HASHED, SCANNED, UNSEEDED, Seeding
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import (
    as_word,
    count_ones,
    load_word,
    prefetch,
    shift_right,
    trailing_zeros,
    wrapping_product,
    wrapping_sum,
)
from sublce.kernels.struct import Struct
from sublce.matching.qgrams import find_qgram
from sublce.system.arrays import Bytes, Words

_ANY = -1
_PROBE_FIELDS, _SCAN_FIELDS = 6, 4
# The top bits of a hash choose a word of the filter, and the next twelve choose two bits in it.
_FILTER_BITS = 12


@functools.cache
def _scripts(q: int, piece: int, errors: int, indels: bool) -> Words:
    """How a piece with `errors` can start: each of q symbols is the piece's at an offset, or _ANY.

    _ANY covers the piece's own symbol too, so fewer errors need no scripts of their own.
    """
    states: set[tuple[tuple[int, ...], int, int]] = {((), 0, errors)}
    for _ in range(q):
        grown = set()
        for script, offset, left in states:
            for deleted in range(left * indels + 1):
                at, rest = offset + deleted, left - deleted
                grown.add(((*script, at if at < piece else _ANY), at + 1, rest))
                if rest:
                    grown.add(((*script, _ANY), at + 1, rest - 1))
                # An insertion before a piece counts against no piece.
                if rest and indels and script:
                    grown.add(((*script, _ANY), at, rest - 1))
        states = grown
    return np.array(sorted({script for script, _, _ in states}), np.int64)


@kernel
def _list_seeds(
    needles: Needles,
    members: Words,
    distances: Words,
    stride: int,
    scripts: Words,
    weights: Words,
    coded: bool,
    indels: bool,
    distance_bits: int,
    owner_bits: int,
    out: Words,
) -> int:
    """The entries for the seeds at the first `stride` offsets of one piece of each member.

    A hash is the sum of letters times `weights`. With an empty `out`, this only counts.
    """
    count = 0
    for member in range(len(members)):
        needle = members[member]
        for distance in range(distances[member], distances[member] - stride, -1):
            start = needles.bounds[needle + 1] - distance
            for script in range(len(scripts)):
                size, shared = 1, 0
                if len(out):
                    out[count] = 0
                for column in range(len(weights)):
                    offset, weight = scripts[script, column], weights[column]
                    if offset == _ANY and not (
                        indels or needles.allows_error(needle, start + column)
                    ):
                        offset = column
                    codes = 15 if offset == _ANY else as_word(needles.sets[start + offset])
                    if not coded or count_ones(codes) == 1:
                        letter = as_word(needles.letters[start + offset])
                        letter = 2 * trailing_zeros(codes) if coded else letter
                        shared = wrapping_sum(shared, wrapping_product(letter, weight))
                        continue
                    # One copy of the sums so far for each code. The original is changed last.
                    for copy in range(count_ones(codes) - 1, -1, -1):
                        term = wrapping_product(2 * trailing_zeros(codes), weight)
                        for at in range(count, count + size if len(out) else 0):
                            out[at + copy * size] = wrapping_sum(out[at], term)
                        codes &= codes - 1
                    size *= 4 if offset == _ANY else count_ones(needles.sets[start + offset])
                for at in range(count, count + size if len(out) else 0):
                    hashed = shift_right(wrapping_sum(out[at], shared), owner_bits + 1)
                    out[at] = (hashed << owner_bits) | (needle << distance_bits) | distance
                count += size
    return count


@kernel
def _fill(entries: Words, bits: int, bloom: Words, directory: Words) -> int:
    """Move the distinct ones of the sorted entries to the front, enter them, and count them."""
    count = 0
    for entry in entries:
        if count == 0 or entry != entries[count - 1]:
            entries[count], count = entry, count + 1
            top = shift_right(entry, 63 - bits - _FILTER_BITS)
            bloom[top >> _FILTER_BITS] |= (1 << (top & 63)) | (1 << ((top >> 6) & 63))
            directory[(top >> _FILTER_BITS) + 1] += 1
    for slot in range(1 << bits):
        directory[slot + 1] += directory[slot]
    return count


class Seeds(Struct):
    needles: Needles
    k: int
    indels: int
    reach: int  # no seed starts further than this before its needle's end
    unseeded: Words  # needles
    scans: Words  # for each seed with a scan of its own: needle, distance, q, ignored bits
    probes: Words  # for each hashed plan: stride, reach, and a mask and a multiplier for two words
    entries: Words
    directory: Words  # where the entries for each word of the filter start
    bloom: Words
    bits: int  # of the number of such a word
    distance_bits: int
    owner_bits: int  # of needle and distance together

    @classmethod
    def of(cls, needles: Needles, plans: list[Seeding], rules: SearchRules) -> Self:
        reach = max(int(each.distances.max(initial=0)) for each in plans)
        distance_bits = reach.bit_length()
        owner_bits = distance_bits + len(needles.bounds).bit_length()
        nothing, random = np.zeros(0, np.int64), Random(0)
        unseeded, listers = [nothing], []
        scans: list[int] = []
        probes: list[int] = []
        for members, plan, distances in plans:
            kept = CODE_BITS if plan.coded else 0xFF
            if plan.way == UNSEEDED:
                unseeded.append(members)
            for (_, member), distance in np.ndenumerate(distances) if plan.way == SCANNED else []:
                scans += int(members[member]), int(distance), plan.q, 0xFF ^ kept
            if plan.way != HASHED:
                continue
            mask = int.from_bytes(bytes([kept]) * plan.q, "little")
            factors = [random.getrandbits(64) | 1 for _ in range(2)]
            probes += plan.stride, int(distances.max()), mask, factors[0], mask >> 64, factors[1]
            weights = _words([factors[at // 8] << (8 * (at % 8)) for at in range(plan.q)])
            for number in range(plan.pieces):
                scripts = _scripts(
                    plan.q, plan.piece, plan.allowance(number, rules.k), rules.indels
                )
                given = needles, members, distances[number].copy(), plan.stride, scripts, weights
                layout = plan.coded, rules.indels, distance_bits, owner_bits
                listers.append(functools.partial(_list_seeds, *given, *layout))
        entries, count = np.empty(sum(listed(nothing) for listed in listers), np.int64), 0
        for listed in listers:
            count += listed(entries[count:])
        entries.sort()
        # Two to four entries a word, but a small table has room to spare in the nearest cache.
        bits = min(max(count >> 2, 1 << 10).bit_length(), 63 - owner_bits - _FILTER_BITS)
        bloom, directory = np.zeros(1 << bits, np.int64), np.zeros((1 << bits) + 1, np.int64)
        entries = entries[: _fill(entries, bits, bloom, directory)]
        lists = np.concatenate(unseeded), _words(scans), _words(probes), entries, directory, bloom
        return cls(needles, rules.k, rules.indels, reach, *lists, bits, distance_bits, owner_bits)

    @inline
    def _hit(self, needle: int, end: int, letters: Bytes, found: Candidates) -> None:
        if found.takes(end) and (
            self.needles.may_align(needle, letters, end, self.k)
            if self.indels
            else self.needles.least_mismatches(needle, letters, end) <= self.k
        ):
            found.mark(needle, end)

    @inline
    def _probe(
        self, plan: int, letters: Bytes, low: int, high: int, passed: Words, found: Candidates
    ) -> None:
        probes, bloom, entries = self.probes, self.bloom, self.entries
        stride, at, count = probes[plan], low - probes[plan + 1], 0
        mask, factor = probes[plan + 2], probes[plan + 3]
        next_mask, next_factor = probes[plan + 4], probes[plan + 5]
        shift = 64 - self.bits - _FILTER_BITS
        # Whether a probe passes cannot be predicted, so no branch of this loop depends on it.
        while at < high:
            hashed = _hash(letters, at, mask, factor, next_mask, next_factor)
            top = shift_right(hashed, shift)
            word = bloom[np.uint64(top >> _FILTER_BITS)]
            passed[np.uint64(count)] = at
            count += (word >> (top & 63)) & (word >> ((top >> 6) & 63)) & 1
            at += stride
        # A large table is in no cache, and this loop lets the misses of the next one overlap.
        directory, owner_bits, distance_bits = self.directory, self.owner_bits, self.distance_bits
        for number in range(count):
            hashed = _hash(letters, passed[np.uint64(number)], mask, factor, next_mask, next_factor)
            prefetch(entries, directory[np.uint64(shift_right(hashed, 64 - self.bits))])
        for number in range(count):
            at = passed[np.uint64(number)]
            hashed = _hash(letters, at, mask, factor, next_mask, next_factor)
            slot = shift_right(hashed, 64 - self.bits)
            for index in range(directory[np.uint64(slot)], directory[np.uint64(slot + 1)]):
                entry = entries[np.uint64(index)]
                if entry >> owner_bits == shift_right(hashed, owner_bits + 1):
                    needle = (entry & ~(-1 << owner_bits)) >> distance_bits
                    self._hit(needle, at + (entry & ~(-1 << distance_bits)), letters, found)

    @routine
    def mark(self, window: View, low: int, high: int, passed: Words, found: Candidates) -> None:
        """Mark the ends in low..high of `window` that a seed points to, were there no indel."""
        needles, scans = self.needles, self.scans
        for scan in range(0, len(scans), _SCAN_FIELDS):
            needle, distance = scans[scan], scans[scan + 1]
            qgram = load_word(needles.letters, needles.bounds[needle + 1] - distance)
            at, stop = low - distance - 1, high - distance
            while at < stop:
                at = find_qgram(window, at + 1, stop, qgram, scans[scan + 2], scans[scan + 3])
                self._hit(needle, at + distance, window.data, found)
        for plan in range(0, len(self.probes), _PROBE_FIELDS):
            self._probe(plan, window.data, low, high, passed, found)


@inline
def _hash(letters: Bytes, at: int, mask: int, factor: int, next_mask: int, next_factor: int) -> int:
    return wrapping_sum(
        wrapping_product(load_word(letters, at) & mask, factor),
        wrapping_product(load_word(letters, at + 8) & next_mask, next_factor),
    )


def _words(numbers: list[int]) -> Words:
    return np.array([number % (1 << 64) for number in numbers], np.uint64).view(np.int64)
