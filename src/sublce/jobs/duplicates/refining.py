"""The repeats for one range of anchor hashes. A pure function of the text and the range.

A common k-mer, as in logs from one template, can anchor more different windows than can be compared
in pairs, or than fit in memory. Those windows are anchored again with a longer k-mer, which tells
more of them apart. Equal windows go on together, and in the end the k-mer is the whole window.
"""

import bisect
from collections.abc import Iterator

import numpy as np

from sublce.jobs.duplicates.plan import AGAINST, Plan
from sublce.jobs.duplicates.settling import settle
from sublce.jobs.shared.anchoring import ANCHOR_COLUMNS, Anchoring, hash_ranges
from sublce.jobs.shared.minimizers import anchors_of_stretches
from sublce.jobs.shared.rows import coalesced
from sublce.jobs.shared.spool import Bucket, LocalSpool
from sublce.machine.arrays import Words
from sublce.machine.runner import spans

# With more, a range's share of each part would be too small to read. One still too large splits on.
_MOST_RANGES = 64


def settle_range(plan: Plan, hash_range: int) -> None:
    found = _repeats(plan, plan.anchoring, plan.anchors.bucket(hash_range))
    # All of a stretch's windows start in one piece, since that piece found its first anchor.
    parts = (
        (rows.reshape(-1, 1), ((rows >> plan.anchoring.bits) - plan.split) // plan.piece_symbols)
        for rows in coalesced(found, plan.most_anchors // 4)
    )
    plan.repeats.write(hash_range, parts)


def _repeats(plan: Plan, anchoring: Anchoring, anchors: Bucket | Words) -> Iterator[Words]:
    most = plan.most_anchors
    if len(anchors) > most and plan.mode == AGAINST:
        sources = bisect.bisect_left(
            range(len(anchors)),
            plan.split,
            key=lambda row: anchoring.positions(anchors[row : row + 1])[0],
        )
        # The corpus's windows never settle one another, so only going in turns makes them few.
        if sources <= most // 2:
            for start, stop in spans(len(anchors), most // 2, sources) if sources else []:
                turn = np.concatenate([anchors[:sources], anchors[start:stop]])
                yield from _repeats(plan, anchoring, turn)
            return
    unsettled = plan.scratch(1, 1)
    windows = 0
    for start, stop in spans(len(anchors), most):
        repeats, left = settle(plan, anchoring, anchors[start:stop], len(anchors) <= most)
        unsettled.append(0, left.reshape(-1, 1), None)
        windows += len(left) + int((left & (1 << anchoring.bits) - 1).sum())
        yield repeats
        del repeats, left
    if windows:
        finer = anchoring.finer()
        spool = _anchored_again(plan, finer, unsettled.bucket(0), windows)
        del unsettled
        for hash_range in range(spool.buckets):
            yield from _repeats(plan, finer, spool.bucket(hash_range))


def _anchored_again(plan: Plan, finer: Anchoring, stretches: Bucket, windows: int) -> LocalSpool:
    most = plan.most_anchors
    expected = min(windows, len(stretches) + int(windows * finer.density()))
    ranges = min(expected // plan.range_anchors + 1, _MOST_RANGES)
    spool = plan.scratch(ranges, ANCHOR_COLUMNS)
    for some in map(np.ravel, stretches.batches(most)):
        for anchors in anchors_of_stretches(plan.text, plan.records, finer, some, most):
            spool.append(0, anchors, hash_ranges(anchors, ranges))
    return spool
