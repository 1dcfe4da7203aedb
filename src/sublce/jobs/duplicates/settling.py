"""Which windows repeat, among anchors that fit in memory.

Anchors with one hash form a group, in text order. A window is named by its anchor and its distance
before it. One comparison in each direction between two anchors settles all the windows that they
share. Each anchor is compared with the group's first and with its neighbour. A window's earliest
occurrence is never settled that way, so the anchors that still have open windows are compared among
themselves if they are few, and else handed back. Every repeat is confirmed on the text.
"""

import numpy as np

from sublce.jobs.duplicates.plan import AGAINST, NONE, Plan
from sublce.machine.arrays import UNLIMITED, Words, untouched
from sublce.machine.compile import inline, kernel, routine
from sublce.machine.intrinsics import prefetch
from sublce.machine.struct import Struct
from sublce.parts.anchors import ANCHOR_COLUMNS, KEY, PLACE, Anchoring
from sublce.parts.key_sorting import group_by_key
from sublce.parts.view import View

# A member of the group: its windows, those still open, and those found to repeat.
_AT, _NEAR, _FAR, _OPEN_NEAR, _OPEN_FAR, _FOUND_NEAR, _FOUND_FAR, _COLUMNS = range(8)
FEW = 24
_AHEAD = 12
_LONGEST_PREFETCH = 256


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
        ours, theirs = members[later], members[earlier]
        near, far = max(ours[_NEAR], theirs[_NEAR]), min(ours[_FAR], theirs[_FAR])
        if near <= far:
            near = length - text.match(ours[_AT], theirs[_AT], length - near)
        if near <= far:
            far = text.match_back(ours[_AT], theirs[_AT], far)
        if near > far:
            return True
        apart = near > ours[_FOUND_FAR] + 1 or far < ours[_FOUND_NEAR] - 1
        if self.mode == AGAINST and apart and ours[_FOUND_FAR] >= 0:
            return False
        for k in range(2 if self.mode == NONE else 1):
            member = members[earlier if k else later]
            member[_FOUND_NEAR] = min(member[_FOUND_NEAR], near)
            member[_FOUND_FAR] = max(member[_FOUND_FAR], far)
        if near <= ours[_OPEN_NEAR] <= far:
            ours[_OPEN_NEAR] = far + 1
        if near <= ours[_OPEN_FAR] <= far:
            ours[_OPEN_FAR] = near - 1
        return True

    @routine
    def _settle_group(self, members: Words, pending: Words) -> bool:
        """True if the windows that are left open have no earlier occurrence in the group."""
        count = sources = 0
        for k in range(len(members)):
            if k > 0:
                self._compare(members, k, 0)
            if k > 1 and _is_open(members, k) and members[k - 1, _AT] < self.sources_end:
                self._compare(members, k, k - 1)
            if _is_open(members, k):
                pending[count] = k
                count += 1
                sources += members[k, _AT] < self.sources_end
        if sources > FEW:
            return False
        settled = True
        for later in range(1, count):
            # With `against`, a comparison with the first member may have been left open.
            for earlier in range(self.mode != AGAINST, min(later, sources)):
                if not _is_open(members, pending[later]):
                    break
                settled &= self._compare(members, pending[later], pending[earlier])
        return settled

    @kernel
    def settle(
        self, places: Words, edges: Words, members: Words, pending: Words, unsettled: Words
    ) -> tuple[int, int]:
        """Put the repeats at the front of `places`, and the rest in `unsettled`. Counts both."""
        anchoring, text = self.anchoring, self.text
        found = left = 0
        for group in range(len(edges) - 1):
            start, count = edges[group], edges[group + 1] - edges[group]
            for k in range(count):
                at, _, far = anchoring.unpack(places[min(start + k + _AHEAD, len(places) - 1)])
                text.prefetch_span(at - far, min(anchoring.length + 32, _LONGEST_PREFETCH))
                member = members[k]
                member[_AT], near, far = anchoring.unpack(places[start + k])
                member[_NEAR] = member[_OPEN_NEAR] = near
                member[_FAR] = member[_OPEN_FAR] = far
                member[_FOUND_NEAR], member[_FOUND_FAR] = UNLIMITED, -1
            settled = members[0, _AT] >= self.sources_end or self._settle_group(
                members[:count], pending
            )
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
def _is_open(members: Words, k: int) -> bool:
    return bool(members[k, _OPEN_NEAR] <= members[k, _OPEN_FAR])


def settle(plan: Plan, anchors: Words, complete: bool) -> tuple[Words, Words]:
    """Stretches of windows that repeat, and in text order those that cannot be settled here.

    Unless `anchors` are `complete`, with all that have their keys, the latter are all the windows
    that were not found to repeat.
    """
    sources_end = plan.split if plan.mode == AGAINST else UNLIMITED
    settler = _Settler(plan.text, plan.anchoring, plan.mode, sources_end, plan.split, complete)
    places, edges = group_by_key(anchors[:, KEY].copy())
    edges = edges[: settler.choose_groups(anchors.ravel(), places, edges) + 1]
    places, largest = places[: edges[-1]], int(np.diff(edges).max(initial=0))
    members, pending = np.empty((largest, _COLUMNS), np.int64), np.empty(largest, np.int64)
    unsettled = untouched(len(places))
    found, left = settler.settle(places, edges, members, pending, unsettled)
    return places[:found], np.sort(unsettled[:left])
