"""Which windows repeat, for one range of anchor hashes. A pure function of the text and the range.

Anchors with one hash form a group, in text order. A window is named by its anchor and its distance
before it. One comparison in each direction between two anchors settles all the windows that they
share. Each anchor is compared with the group's first and with its neighbour. A window's earliest
occurrence is never settled that way, so the rest are compared among themselves: all pairs if they
are few, else through a hash table of their windows. Every repeat is confirmed on the text.

An anchor's windows all overlap, so its repeats are one range, from the farthest to the nearest.
"""

import numpy as np

from sublce.jobs.duplicates.plan import AGAINST, NONE, Plan
from sublce.machine.arrays import UNLIMITED, Words, untouched
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import leading_zeros, shift_right
from sublce.machine.struct import Struct
from sublce.parts.anchors import KEY, PLACE, Anchoring
from sublce.parts.key_sorting import group_by_key
from sublce.parts.window_hashes import GOLDEN, WindowHasher

# A member of the group: its windows, those still open, and those found to repeat.
_AT, _NEAR, _FAR, _OPEN_NEAR, _OPEN_FAR, _FOUND_NEAR, _FOUND_FAR, _COLUMNS = range(8)
FEW = 24
_AHEAD = 12
_MEMBER_BITS = 32


class _Settler(Struct):
    anchoring: Anchoring
    hasher: WindowHasher
    sources_end: int  # only windows before this position make others repeats
    reported_from: int
    marks_both: int
    table: Words

    @inline
    def _is_source(self, members: Words, k: int) -> bool:
        return bool(members[k, _AT] < self.sources_end)

    @routine
    def _compare(self, members: Words, later: int, earlier: int) -> tuple[int, int]:
        """Mark the windows that two members share, and return their distances."""
        text, length = self.hasher.text, self.anchoring.length
        ours, theirs = members[later], members[earlier]
        near, far = max(ours[_NEAR], theirs[_NEAR]), min(ours[_FAR], theirs[_FAR])
        if near <= far:
            near = length - text.match(ours[_AT], theirs[_AT], length - near)
        if near <= far:
            far = text.match_back(ours[_AT], theirs[_AT], far)
        if near <= far:
            for k in range(1 + self.marks_both):
                member = members[earlier if k else later]
                member[_FOUND_NEAR] = min(member[_FOUND_NEAR], near)
                member[_FOUND_FAR] = max(member[_FOUND_FAR], far)
            if near <= ours[_OPEN_NEAR] <= far:
                ours[_OPEN_NEAR] = far + 1
            if near <= ours[_OPEN_FAR] <= far:
                ours[_OPEN_FAR] = near - 1
        return near, far

    @routine
    def _hash_round(
        self, members: Words, pending: Words, mask: int, rounds: int, turn: int
    ) -> bool:
        """Look up and insert one turn's share of the open windows. False if the table fills."""
        table, hasher, length = self.table, self.hasher, self.anchoring.length
        for slot in range(mask + 1):
            table[slot] = 0
        room = mask - (mask >> 2)
        for k in pending:
            near, far = members[k, _OPEN_NEAR], members[k, _OPEN_FAR]
            if near <= far:
                hasher.hash_windows(members[k, _AT] - far, far - near + length, length)
            distance = near
            while distance <= far:
                key = (hasher.hashes[far - distance] + (distance << 32)) * GOLDEN
                key = (key ^ shift_right(key, 32)) * GOLDEN
                following = distance + 1
                if key >> 12 & (rounds - 1) == turn:
                    slot, tag = key >> 36 & mask, key >> 8 << _MEMBER_BITS
                    while table[slot]:
                        if (table[slot] ^ tag) >> _MEMBER_BITS == 0:
                            shared = self._compare(members, k, table[slot] - tag - 1)
                            if shared[0] <= distance <= shared[1]:
                                following = shared[1] + 1
                                break
                        slot = (slot + 1) & mask
                    if table[slot] == 0 and self._is_source(members, k):
                        table[slot] = tag + k + 1
                        room -= 1
                        if room == 0:
                            return False
                distance = following
        return True

    @routine
    def _settle_group(self, members: Words, pending: Words) -> None:
        count = sources = windows = 0
        for k in range(len(members)):
            if k > 0:
                self._compare(members, k, 0)
            if k > 1 and _is_open(members, k) and self._is_source(members, k - 1):
                self._compare(members, k, k - 1)
            if _is_open(members, k):
                pending[count] = k
                count += 1
                if self._is_source(members, k):
                    sources += 1
                    windows += members[k, _OPEN_FAR] - members[k, _OPEN_NEAR] + 1
        if sources <= FEW:
            for later in range(2, count):
                for earlier in range(1, min(later, sources)):
                    if not _is_open(members, pending[later]):
                        break
                    self._compare(members, pending[later], pending[earlier])
            return
        mask = min(len(self.table), 4 << 63 - leading_zeros(windows)) - 1
        rounds, turn = 1, 0
        while turn < rounds:
            fitted = self._hash_round(members, pending[:count], mask, rounds, turn)
            rounds, turn = (rounds, turn + 1) if fitted else (2 * rounds, turn)

    @kernel
    def settle(self, places: Words, edges: Words, members: Words, pending: Words) -> int:
        """Overwrite the front of `places` with the repeats, packed alike, and count them."""
        anchoring, text = self.anchoring, self.hasher.text
        found = 0
        for group in range(len(edges) - 1):
            start, count = edges[group], edges[group + 1] - edges[group]
            for k in range(count):
                at, _, far = anchoring.unpack(places[min(start + k + _AHEAD, len(places) - 1)])
                text.prefetch_span(at - far, min(anchoring.length + 32, 256))
                member = members[k]
                member[_AT], near, far = anchoring.unpack(places[start + k])
                member[_NEAR] = member[_OPEN_NEAR] = near
                member[_FAR] = member[_OPEN_FAR] = far
                member[_FOUND_NEAR], member[_FOUND_FAR] = UNLIMITED, -1
            if self._is_source(members, 0) and members[count - 1, _AT] >= self.reported_from:
                self._settle_group(members[:count], pending)
            for k in range(count):
                at, near, far = members[k, _AT], members[k, _FOUND_NEAR], members[k, _FOUND_FAR]
                if far >= 0 and at >= self.reported_from:
                    places[found] = anchoring.pack(at, near, far)
                    found += 1
        return found


@inline
def _is_open(members: Words, k: int) -> bool:
    return bool(members[k, _OPEN_NEAR] <= members[k, _OPEN_FAR])


def _groups(anchors: Words) -> tuple[Words, Words]:
    """The places of the anchors that share their key with another, and the edges of the groups."""
    order, edges = group_by_key(anchors[:, KEY].copy())
    sizes = np.diff(edges)
    shared = sizes > 1
    return anchors[order[np.repeat(shared, sizes)], PLACE], np.cumsum(np.append(0, sizes[shared]))


def settle(plan: Plan, hash_range: int) -> None:
    places, edges = _groups(plan.anchors.read(hash_range))
    anchoring, largest = plan.anchoring, int(np.diff(edges).max(initial=0))
    settler = _Settler(
        anchoring,
        WindowHasher.of(plan.text, anchoring.multipliers, 2 * anchoring.length),
        plan.split if plan.mode == AGAINST else UNLIMITED,
        plan.split,
        plan.mode == NONE,
        untouched(plan.table_words)[: plan.table_words],
    )
    members, pending = np.empty((largest, _COLUMNS), np.int64), np.empty(largest, np.int64)
    repeats = places[: settler.settle(places, edges, members, pending)]
    # All of an anchor's windows here start in one piece, since that piece found it.
    starts = (repeats >> 2 * anchoring.bits) - (repeats & ((1 << anchoring.bits) - 1))
    plan.repeats.write(
        hash_range, repeats.reshape(-1, 1), (starts - plan.split) // plan.piece_symbols
    )
