"""A row for each super-k-mer of a piece, except those that plainly copy an earlier part of it.

A window that is known to repeat an earlier one needs no row: whatever equals it also equals that
one. Dropping such copies here spares the shuffle most of a template, and keeps periodic text from
having a row for every period.
"""

import numpy as np

from sublce.core.scanning import common_bytes
from sublce.jobs.duplicates.marks import IN_EARLIER_DOCUMENT, Marks
from sublce.jobs.duplicates.outbox import Buffer
from sublce.jobs.duplicates.rules import (
    AGAINST,
    EXTENT_BITS,
    EXTENT_MASK,
    NONE,
    OWN,
    SKIPPED,
    SOURCE,
    Rules,
)
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import bytes_at, prefetch
from sublce.matching.hashing import hash_bytes
from sublce.matching.walking import Walker
from sublce.system.arrays import Bytes, Words

HASHED_AHEAD = 16
_FEW_BYTES = 256


class ContextFinder(Walker):
    rules: Rules
    # A cache of contexts, two words a slot: an identity, whose low bits choose the slot, and the
    # extent from that context's start to the end of the text that was being walked.
    recent: Words
    identities: Words  # of the next few super-k-mers
    marks: Marks  # of the copies, where each is a repeat
    rows: Buffer
    copies: Buffer  # where one may not be: its original, and the extent of its windows' starts

    @inline
    def is_full(self) -> bool:
        chunk = self.minimizers.chunk
        return self.rows.room() < chunk or (
            self.rules.marks_starts() and self.copies.room() < chunk
        )

    @inline
    def _matching_bytes(self, original: int, data: Bytes, start: int, stop: int) -> int:
        """How far data[start:stop] agrees with the extent `original`."""
        theirs = bytes_at(self.corpus.rest(self.start + (original >> EXTENT_BITS)))
        limit = min(original & EXTENT_MASK, stop - start)
        return common_bytes(
            data, start, theirs, 0, limit, min(len(theirs), len(data) - start), False
        )

    @inline
    def _can_stand_for(self, original: int, address: int) -> bool:
        """Whether a copy at `address` needs no row. One that is no source tells nothing of it."""
        rules, earlier = self.rules, self.start + (original >> EXTENT_BITS)
        if len(rules.roles) == 0:
            return True
        return rules.is_source(earlier) or rules.is_own(earlier, address)

    @inline
    def _note_copy(self, original: int, address: int, window_bytes: int, nbytes: int) -> None:
        """`nbytes` at `address` copy the original. Windows start in the first `window_bytes`."""
        rules, source = self.rules, original >> EXTENT_BITS
        if rules.marks_starts():
            if rules.mode != AGAINST and not rules.is_own(self.start + source, address):
                source = IN_EARLIER_DOCUMENT
            extent = rules.extent(address, window_bytes) | (OWN * rules.is_source(address))
            self.copies.add(address >= rules.split, 0, source, extent, 0)
            return
        self.marks.mark(address - self.start, nbytes)
        if rules.mode == NONE:
            self.marks.mark(source, nbytes)

    @inline
    def _identify(self, data: Bytes, first: int, stop: int, uneven: bool) -> None:
        """Hash some contexts ahead, so that no mispredicted look in `recent` waits for a hash."""
        rules, minimizers, edges = self.rules, self.minimizers, self.minimizers.edges
        tail = rules.anchoring.length - 1
        usual = min((tail + rules.anchoring.choices) << rules.coding.log_width, _FEW_BYTES)
        for number in range(first, stop):
            start = minimizers.offset(edges[np.uint64(number)], uneven)
            nbytes = minimizers.offset(edges[np.uint64(number + 1)] + tail, uneven) - start
            identity = hash_bytes(data, start, nbytes, usual, rules.secrets)
            self.identities[np.uint64(number - first)] = identity
            prefetch(self.recent, identity & (len(self.recent) - 2))

    @routine
    def visit(self, data: Bytes, address: int, stop: int) -> int:
        rules, minimizers, recent = self.rules, self.minimizers, self.recent
        edges, tail = minimizers.edges, rules.anchoring.length - 1
        role = rules.role(address)
        if role == SKIPPED:
            return stop
        count, uneven = minimizers.load(data, stop)
        if count == 0:
            return stop
        chunk_end, number = minimizers.offset(edges[count] + tail, uneven), 0
        first = hashed = 0
        while number < count:
            window, following = edges[np.uint64(number)], edges[np.uint64(number + 1)]
            start = minimizers.offset(window, uneven)
            nbytes = minimizers.offset(following + tail, uneven) - start
            if number >= hashed:
                first, hashed = number, min(number + len(self.identities), count)
                self._identify(data, first, hashed, uneven)
            identity = self.identities[np.uint64(number - first)]
            slot = np.uint64(identity & (len(recent) - 2))
            known, original = recent[slot], recent[slot + np.uint64(1)]
            is_copy = known == identity and self._can_stand_for(original, address)
            # A source keeps its slot against a copy that is none.
            if not (is_copy and len(rules.roles) and role != SOURCE):
                recent[slot] = identity
                recent[slot + np.uint64(1)] = rules.extent(address + start, stop - start)
            number += 1
            reach = start
            if is_copy:
                reach += self._matching_bytes(original, data, start, stop)
            if reach >= chunk_end:
                # The copy covers the rest of the chunk, so the walk resumes at its end.
                end = rules.coding.whole_symbols(data, reach)
                resume = rules.coding.retreat(data, end, tail)
                self._note_copy(original, address + start, resume - start, end - start)
                return resume
            if reach >= start + nbytes:
                # Only whole super-k-mers are skipped, so that the next keeps its usual identity.
                while minimizers.offset(edges[np.uint64(number + 1)] + tail, uneven) <= reach:
                    number += 1
                resume = minimizers.offset(edges[np.uint64(number)], uneven)
                end = minimizers.offset(edges[np.uint64(number)] + tail, uneven)
                self._note_copy(original, address + start, resume - start, end - start)
                continue
            anchor = minimizers.anchor(window)
            place = rules.anchoring.pack(address + start, anchor - following + 1, anchor - window)
            key = minimizers.key(data, anchor, uneven) if rules.anchoring.choices > 1 else identity
            key = (key & ~rules.length_mask) | nbytes
            self.rows.add(True, rules.bucket(key), identity, place, key)
        return minimizers.offset(edges[count], uneven)
