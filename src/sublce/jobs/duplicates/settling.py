"""Which windows repeat, in groups of contexts that share a k-mer. Only the text decides here.

A group's contexts are copied into a pool with their anchors in line, and a window is named by its
member and its distance d before the anchor. If two members agree for `left` symbols before their
anchors and `right` symbols from them, they share the windows with length - right <= d <= left. So
one comparison in each direction settles all that two members share.

An entry is a member with a range of distances. The invariant is that two equal windows, if the
later is not yet found, lie in entries of one list. A short list is compared in pairs. A long one is
split: the windows with d from a to b all contain the core from a symbols before the anchor to
length - b after it, so equal windows have equal cores. Each part of the range of distances gets one
list for each core that two entries have. Cores grow as ranges shrink, until a core is the whole
window.
"""

from typing import Self

import numpy as np

from sublce.jobs.duplicates.outbox import Buffer, Outbox
from sublce.jobs.duplicates.rules import (
    AGAINST,
    BY_DOCUMENT,
    COLUMNS,
    KEY,
    NONE,
    OWN,
    PLACE,
    WHERE,
    Rules,
)
from sublce.kernels.compile import inline, kernel, routine
from sublce.kernels.intrinsics import (
    HALF_VECTOR_BYTES,
    VECTOR_BYTES,
    as_word,
    bytes_at,
    copy_half_vector,
    differing_bytes,
    leading_zeros,
    trailing_zeros,
)
from sublce.kernels.struct import Struct
from sublce.matching.address_space import AddressSpace
from sublce.matching.bits import next_bit, set_bits
from sublce.matching.coding import OVERSHOOT, decode_utf8
from sublce.matching.hashing import Grouper, hash_bytes
from sublce.system.arrays import Array, Bytes, Hashes, Words

_MEMBER, _NEAR, _FAR, _ENTRY = range(4)
_START, _STOP, _DISTANCES, _LIST = range(4)
FEW = 8  # the most sources in a list that is compared in pairs
_PARTS = 2
_AHEAD = 12


def _slot_symbols(rules: Rules) -> int:
    """A member's room in the pool: from the farthest start of a window to the nearest one's end."""
    return rules.anchoring.length + rules.anchoring.choices - 1


def _entries_each(rules: Rules) -> int:
    """The most entries that one member has at once.

    Each split halves the distances, and leaves the lists of all its parts waiting on the stack.
    """
    return 1 + _PARTS * (1 + (rules.anchoring.choices - 1).bit_length())


def most_members(rules: Rules, room: int) -> int:
    """The largest group that can be settled in `room` bytes. Two always can."""
    return max(
        2, room // (_slot_symbols(rules) * rules.coding.widest() + 24 * _entries_each(rules))
    )


class Settler(Struct):
    rules: Rules
    corpus: AddressSpace
    rows: Words
    edges: Array
    slot: int  # a member's room in the pool, in symbols
    pool: Bytes  # with a vector to spare at each end
    wide_pool: Hashes  # the same memory, for characters that are not all ASCII
    offsets: Words  # room for what `decode_utf8` lists, which is not used
    # A set is `found_words` with a bit for each distance that repeats. Each member has one set or,
    # by document, two: the second is for the windows that were found in its own document.
    found: Words
    found_words: int
    log_sets: int
    documents: Words  # of the members, if the mode is BY_DOCUMENT
    entries: Array
    lists: Words  # a stack of the lists in `entries` that wait
    chosen: Array  # the entries that have a part's distances
    grouper: Grouper

    @classmethod
    def of(cls, rules: Rules, corpus: AddressSpace, rows: Words, edges: Array) -> Self:
        largest, slot = int(np.diff(edges).max()), _slot_symbols(rules)
        pool = np.empty((largest * slot * rules.coding.widest()) // 4 + 2 * OVERSHOOT, np.uint32)
        found_words, entries = -(-rules.anchoring.choices // 64), largest * _entries_each(rules)
        log_sets = int(rules.mode == BY_DOCUMENT)
        return cls(
            rules,
            corpus,
            rows,
            edges,
            slot,
            pool.view(np.uint8),
            pool,
            np.empty((slot + OVERSHOOT) * rules.coding.utf8, np.int64),
            np.zeros((largest << log_sets) * found_words, np.int64),
            found_words,
            log_sets,
            np.empty(largest * log_sets, np.int64),
            np.empty(entries * _ENTRY, np.int32),
            np.empty((entries // 2 + 1) * _LIST, np.int64),
            np.empty(largest + 1, np.int64),
            Grouper.of(largest + 1),
        )

    @inline
    def note_comparison(self) -> None:
        """A subclass counts them, to show that they are few."""

    @inline
    def _anchor(self, member: int, log_width: int) -> int:
        """Where a member's anchor is in the pool."""
        return VECTOR_BYTES + ((member * self.slot + self.rules.anchoring.choices - 1) << log_width)

    @inline
    def _pool(self, start: int, stop: int) -> int:
        """Copy a group into the pool, and make it the first list. Returns the log of its width."""
        rules, rows, length = self.rules, self.rows, self.rules.anchoring.length
        log_width = rules.coding.log_width
        # Comparing needs one width, so if any context has more bytes than characters, all widen.
        for row in range(start * COLUMNS, stop * COLUMNS if rules.coding.utf8 else 0, COLUMNS):
            _, near, far = rules.anchoring.unpack(rows[np.uint64(row + PLACE)])
            if (rows[np.uint64(row + KEY)] & rules.length_mask) != length + far - near:
                log_width = 2
        for member in range(stop - start):
            row = (start + member) * COLUMNS
            coming = min(row + _AHEAD * COLUMNS, len(rows) - COLUMNS)
            nbytes = rows[np.uint64(coming + KEY)] & rules.length_mask
            self.corpus.prefetch(rows[np.uint64(coming + WHERE)], nbytes, HALF_VECTOR_BYTES)
            address, near, far = rules.anchoring.unpack(rows[np.uint64(row + PLACE)])
            self._put_entry(member * _ENTRY, member, near, far)
            if rules.mode == BY_DOCUMENT:
                self.documents[np.uint64(member)] = rules.documents.holding(address)
            data = bytes_at(self.corpus.rest(rows[np.uint64(row + WHERE)]))
            nbytes = rows[np.uint64(row + KEY)] & rules.length_mask
            # What a copy writes past its end is overwritten by the next member, or never used.
            at = self._anchor(member, log_width) - (far << log_width)
            if log_width != rules.coding.log_width:
                decode_utf8(
                    data, nbytes, length + far - near, self.wide_pool, at >> 2, self.offsets
                )
            elif nbytes + HALF_VECTOR_BYTES <= len(data):
                for done in range(0, nbytes, HALF_VECTOR_BYTES):
                    copy_half_vector(data, done, self.pool, at + done)
            else:
                for done in range(nbytes):
                    self.pool[at + done] = data[done]
        return log_width

    @inline
    def _entry(self, at: int) -> tuple[int, int, int]:
        entries = self.entries
        member, near = entries[np.uint64(at + _MEMBER)], entries[np.uint64(at + _NEAR)]
        return as_word(member), as_word(near), as_word(entries[np.uint64(at + _FAR)])

    @inline
    def _put_entry(self, at: int, member: int, near: int, far: int) -> None:
        self.entries[np.uint64(at + _MEMBER)], self.entries[np.uint64(at + _NEAR)] = member, near
        self.entries[np.uint64(at + _FAR)] = far

    @inline
    def _push(self, number: int, start: int, stop: int, distances: int) -> None:
        """A list, and for how many distances its entries are known to have one core."""
        lists, at = self.lists, number * _LIST
        lists[np.uint64(at + _START)], lists[np.uint64(at + _STOP)] = start, stop
        lists[np.uint64(at + _DISTANCES)] = distances

    @inline
    def _shared(
        self, ours: int, theirs: int, near: int, far: int, log_width: int
    ) -> tuple[int, int]:
        """Of the distances near..far from two anchors in the pool, those with equal windows."""
        pool, length = self.pool, self.rules.anchoring.length
        right = left = 0
        self.note_comparison()
        while True:
            agreeing = trailing_zeros(differing_bytes(pool, ours + right, pool, theirs + right))
            right += agreeing
            if agreeing < VECTOR_BYTES or right >= (length - near) << log_width:
                break
        while True:
            back = left + VECTOR_BYTES
            agreeing = leading_zeros(differing_bytes(pool, ours - back, pool, theirs - back))
            left += agreeing
            if agreeing < VECTOR_BYTES or left >= far << log_width:
                break
        return max(near, length - (right >> log_width)), min(far, left >> log_width)

    @inline
    def _documents_between(self, source: int, member: int) -> int:
        """Positive if the source's document is earlier, as it always counts in the other modes."""
        if self.rules.mode != BY_DOCUMENT:
            return 1
        return as_word(self.documents[np.uint64(member)] - self.documents[np.uint64(source)])

    @inline
    def _compare(self, start: int, stop: int, sources: int, few: int, log_width: int) -> int:
        """Compare a list's entries with the earlier sources that have windows of their own.

        While there are at most `few` such sources, an entry meets them all, and the list is then
        settled: the result is `start`. With more, an entry meets only the first and the last, and
        the result is the new end of the list, without the entries that have no window left.
        """
        kept = kept_sources = start
        bits, is_settled = 64 * self.found_words, True
        for at in range(start, stop, _ENTRY):
            member, near, far = self._entry(at)
            ours, earlier, step = self._anchor(member, log_width), start, _ENTRY
            if kept_sources - start > few * _ENTRY:
                step, is_settled = kept_sources - start - _ENTRY, False
            while earlier < kept_sources and near <= far:
                other, low, high = self._entry(earlier)
                theirs, earlier = self._anchor(other, log_width), earlier + step
                low, high = self._shared(ours, theirs, max(near, low), min(far, high), log_width)
                apart = self._documents_between(other, member)
                if low > high or apart < 0:
                    continue
                ours_found = ((member << self.log_sets) + (apart == 0)) * bits
                set_bits(self.found, ours_found + low, ours_found + high + 1)
                if self.rules.mode == NONE:
                    set_bits(self.found, other * bits + low, other * bits + high + 1)
                # Found windows leave the entry if they lie at one end of its range. Those found in
                # its own document stay until it has met every source of an earlier one.
                if apart or step == _ENTRY:
                    near = high + 1 if low == near else near
                    far = low - 1 if high == far else far
            self._put_entry(kept, member, near, far)
            kept += _ENTRY * (near <= far)
            kept_sources = kept if member < sources else kept_sources  # sources come first
        return start if is_settled else kept

    @routine
    def _split(self, start: int, stop: int, waiting: int, log_width: int) -> int:
        """Put the lists for each part of a list's distances on the stack. Counts all that wait."""
        grouper, chosen, length = self.grouper, self.chosen, self.rules.anchoring.length
        nearest, farthest = length, 0
        for at in range(start, stop, _ENTRY):
            _, near, far = self._entry(at)
            nearest, farthest = min(nearest, near), max(farthest, far)
        top, step = stop, (farthest - nearest) // _PARTS + 1
        for low in range(nearest, farthest + 1, step):
            high, count = min(low + step - 1, farthest), 0
            for at in range(start, stop, _ENTRY):
                _, near, far = self._entry(at)
                chosen[np.uint64(count)] = at
                count += (near <= high) & (low <= far)
            core_bytes = (length - high + low) << log_width
            for k in range(count):
                anchor = self._anchor(self._entry(chosen[np.uint64(k)])[0], log_width)
                core = anchor - (low << log_width)
                grouper.keys[np.uint64(k)] = hash_bytes(
                    self.pool, core, core_bytes, 0, self.rules.secrets
                )
            groups = grouper.group(count) if count > 1 else 0
            for group in range(groups):
                first, last = grouper.edges[group] * _ENTRY, grouper.edges[group + 1] * _ENTRY
                self._push(waiting + group, top + first, top + last, high - low + 1)
            for k in range(grouper.edges[groups] if groups else 0):
                member, near, far = self._entry(chosen[np.uint64(grouper.order[np.uint64(k)])])
                self._put_entry(top, member, max(near, low), min(far, high))
                top += _ENTRY
            waiting += groups
        return waiting

    @inline
    def _report(self, start: int, stop: int, repeats: Buffer) -> None:
        """Turn the found windows of a group into extents, and clear them."""
        rules, found, words = self.rules, self.found, self.found_words
        for number in range((stop - start) << self.log_sets):
            row, own = (start + (number >> self.log_sets)) * COLUMNS, OWN * (number & self.log_sets)
            first, last = number * words, (number + 1) * words
            low = next_bit(found, 64 * first, 64 * last, True)
            while low < 64 * last:
                high = next_bit(found, low, 64 * last, False)
                address, _, far = rules.anchoring.unpack(self.rows[np.uint64(row + PLACE)])
                following = next_bit(found, high, 64 * last, True)
                # A member's windows all overlap, so those between two found ones cover nothing
                # more, and one extent does for all. But `Marks.follow_copies` passes marks on
                # window by window, and needs exact extents.
                while not rules.marks_starts() and following < 64 * last:
                    high = next_bit(found, following, 64 * last, False)
                    following = next_bit(found, high, 64 * last, True)
                data = bytes_at(self.corpus.rest(self.rows[np.uint64(row + WHERE)]))
                nbytes = self.rows[np.uint64(row + KEY)] & rules.length_mask
                begin = rules.coding.advance(data, 0, far - (high - 1 - 64 * first), nbytes)
                end = rules.coding.advance(
                    data, begin, high - low - 1 + rules.anchoring.length, nbytes
                )
                extent = rules.extent(address + begin, end - begin) | own
                repeats.add(address >= rules.split, rules.piece(address), extent, 0, 0)
                low = following
            for word in range(first, last):
                found[np.uint64(word)] = 0

    @kernel
    def settle(self, repeats: Buffer) -> None:
        rules, lists = self.rules, self.lists
        for group in range(len(self.edges) - 1):
            first, last = as_word(self.edges[group]), as_word(self.edges[group + 1])
            log_width, sources = self._pool(first, last), last - first
            while not rules.is_source(
                rules.address(self.rows[(first + sources - 1) * COLUMNS + PLACE])
            ):
                sources -= 1
            self._push(0, 0, (last - first) * _ENTRY, rules.anchoring.choices)
            waiting = 1
            while waiting:
                waiting -= 1
                start, stop = lists[waiting * _LIST + _START], lists[waiting * _LIST + _STOP]
                # Where the core is the whole window, only a collision of hashes keeps two sources.
                few = FEW if lists[waiting * _LIST + _DISTANCES] > 1 else stop
                stop = self._compare(start, stop, sources, few, log_width)
                if start < stop:
                    waiting = self._split(start, stop, waiting, log_width)
            self._report(first, last, repeats)


def settle(rules: Rules, corpus: AddressSpace, rows: Words, edges: Array, repeats: Outbox) -> None:
    """Send the repeats in these groups to their pieces. The contexts are at WHERE in `corpus`."""
    if len(rows):
        count, sets = len(rows) // COLUMNS, 1 + (rules.mode == BY_DOCUMENT)
        if rules.mode >= AGAINST:
            # Every second window may be an extent of its own. Each after the first takes a byte.
            nbytes = int((rows[KEY::COLUMNS] & rules.length_mask).sum())
            count += (nbytes - count * rules.anchoring.length) // 2
        Settler.of(rules, corpus, rows, edges).settle(repeats.buffer(count * sets))
