"""Which windows repeat, among anchors that fit in memory.

Anchors with one hash form a group, in text order. A window is named by its anchor and its distance
before it. One comparison in each direction between two anchors settles all the windows that they
share. Each anchor is compared with the group's first and with its neighbour. A window's earliest
occurrence is never settled that way, so the anchors that still have open windows are compared among
themselves if they are few, and else handed back. Every repeat is confirmed on the text.
"""

import numpy as np

from sublce.core.view import View
from sublce.jobs.duplicates.plan import AGAINST, NONE, Plan
from sublce.jobs.shared.anchoring import ANCHOR_COLUMNS, KEY, PLACE, Anchoring
from sublce.machine.arrays import UNLIMITED, Words, untouched
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import prefetch
from sublce.machine.struct import Struct
from sublce.suffixes.radix_sort import group_by_key

# A member of the group: its windows, those still open, and those found to repeat.
_AT, _NEAR, _FAR, _OPEN_NEAR, _OPEN_FAR, _FOUND_NEAR, _FOUND_FAR, _COLUMNS = range(8)
FEW = 32
_AHEAD = 12


class _Settler(Struct):
    text: View
    anchoring: Anchoring
    mode: int
    sources_end: int  # only windows before this position make others repeats
    reported_from: int
    complete: int  # every anchor with these keys is here

    @routine
    def _compare(self, members: Words, later: int, earlier: int) -> bool:
        """Mark the windows that two members share. False if they had to be left open.

        A member's repeats are kept as one range. Its windows all overlap, so a gap in that range
        changes no symbol's fate; but with `against`, copies are settled window by window.
        """
        text, length = self.text, self.anchoring.length
        ours, theirs = members[np.uint64(later)], members[np.uint64(earlier)]
        near, far = max(ours[_NEAR], theirs[_NEAR]), min(ours[_FAR], theirs[_FAR])
        if near <= far:
            near = length - text.match(ours[_AT], theirs[_AT], length - near)
            far = text.match_back(ours[_AT], theirs[_AT], far)
        if near > far:
            return True
        apart = (near > ours[_FOUND_FAR] + 1) | (far < ours[_FOUND_NEAR] - 1)
        if self.mode == AGAINST and apart and ours[_FOUND_FAR] >= 0:
            return False
        _note_repeats(ours, near, far)
        if self.mode == NONE:
            _note_repeats(theirs, near, far)
        low, high = ours[_OPEN_NEAR], ours[_OPEN_FAR]
        ours[_OPEN_NEAR] = far + 1 if (near <= low) & (low <= far) else low
        ours[_OPEN_FAR] = near - 1 if (near <= high) & (high <= far) else high
        return True

    @inline
    def _settle_group(self, places: Words, members: Words, pending: Words) -> bool:
        """Fill `members` from the front of `places`, and compare them.

        True if the windows that are left open have no earlier occurrence in the group.
        """
        anchoring, count, sources = self.anchoring, 0, 0
        for k in range(len(members)):
            at, near, far = anchoring.unpack(places[min(k + _AHEAD, len(places) - 1)])
            self.text.prefetch_around(at, far, anchoring.length - near)
            member = members[np.uint64(k)]
            member[_AT], near, far = anchoring.unpack(places[k])
            member[_NEAR] = member[_OPEN_NEAR] = near
            member[_FAR] = member[_OPEN_FAR] = far
            member[_FOUND_NEAR], member[_FOUND_FAR] = UNLIMITED, -1
            if sources:
                self._compare(members, k, 0)
            if k > 1 and _is_open(members, k) and members[k - 1, _AT] < self.sources_end:
                self._compare(members, k, k - 1)
            if _is_open(members, k):
                pending[count] = k
                count += 1
                sources += member[_AT] < self.sources_end
        if sources > FEW and anchoring.choices() > 1:  # else no k-mer is longer
            return False
        settled = True
        for later in range(2, count):
            for earlier in range(1, min(later, sources)):
                if not _is_open(members, pending[later]):
                    break
                settled &= self._compare(members, pending[later], pending[earlier])
        return settled

    @kernel
    def settle(
        self, places: Words, edges: Words, members: Words, pending: Words, unsettled: Words
    ) -> tuple[int, int]:
        """Put the repeats at the front of `places`, and the rest in `unsettled`. Counts both."""
        anchoring = self.anchoring
        found = left = 0
        for group in range(len(edges) - 1):
            start, count = edges[group], edges[group + 1] - edges[group]
            settled = self._settle_group(places[start:], members[:count], pending)
            for k in range(count):
                at, near, far = members[k, _AT], members[k, _FOUND_NEAR], members[k, _FOUND_FAR]
                if far >= 0 and at >= self.reported_from:
                    places[found] = anchoring.stretch(at - far, far - near + 1)
                    found += 1
                if not (settled and self.complete) and _is_open(members, k):
                    near, far = members[k, _OPEN_NEAR], members[k, _OPEN_FAR]
                    unsettled[left] = anchoring.stretch(at - far, far - near + 1)
                    left += 1
        return found, left

    @kernel
    def choose_groups(self, anchors: Words, order: Words, edges: Words) -> int:
        """Keep the groups that can hold a repeat, with places for numbers. Counts them."""
        groups = kept = start = 0
        for group in range(len(edges) - 1):
            first, stop = kept, edges[group + 1]
            if stop - start > self.complete:
                for k in range(start, stop):
                    coming = order[min(k + 2 * _AHEAD, len(order) - 1)]
                    prefetch(anchors, coming * ANCHOR_COLUMNS + PLACE)
                    order[kept] = anchors[order[k] * ANCHOR_COLUMNS + PLACE]
                    kept += 1
                if self.complete and self.anchoring.unpack(order[kept - 1])[0] < self.reported_from:
                    kept = first
            start = stop
            groups += kept > first
            edges[groups] = kept
        return groups


@inline
def _note_repeats(member: Words, near: int, far: int) -> None:
    member[_FOUND_NEAR] = min(member[_FOUND_NEAR], near)
    member[_FOUND_FAR] = max(member[_FOUND_FAR], far)


@inline
def _is_open(members: Words, k: int) -> bool:
    return bool(members[np.uint64(k), _OPEN_NEAR] <= members[np.uint64(k), _OPEN_FAR])


def settle(plan: Plan, anchoring: Anchoring, anchors: Words, complete: bool) -> tuple[Words, Words]:
    """Stretches of windows that repeat, and in text order those that cannot be settled here.

    Unless `anchors` are `complete`, with all that have their keys, the latter are all the windows
    that were not found to repeat.
    """
    sources_end = plan.split if plan.mode == AGAINST else UNLIMITED
    settler = _Settler(plan.text, anchoring, plan.mode, sources_end, plan.split, complete)
    places, edges = group_by_key(anchors[:, KEY].copy())
    edges = edges[: settler.choose_groups(anchors.ravel(), places, edges) + 1]
    places, largest = places[: edges[-1]], int(np.diff(edges).max(initial=0))
    members, pending = np.empty((largest, _COLUMNS), np.int64), np.empty(largest, np.int64)
    unsettled = untouched(len(places))
    found, left = settler.settle(places, edges, members, pending, unsettled)
    return places[:found], np.sort(unsettled[:left])
