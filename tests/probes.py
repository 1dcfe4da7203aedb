"""Stand-ins that count the work of jobs and of suffix sorting, since answers do not show it."""

from dataclasses import field

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline
from sublce.methods.sync.method import SyncIndex
from sublce.system.arrays import Words

SYMBOLS, READS = range(2)
_match_word, _common = View.match_word, View._common


class TalliedView(View):
    """Counts comparisons of two places in either direction, and the symbols that they match."""

    tally: Words

    @inline
    def match_word(self, i, other, j):
        self.tally[READS] += 1
        return _match_word(self, i, other, j)

    @inline
    def _common(self, i, other, j, count, room, backward):
        matched = _common(self, i, other, j, count, room, backward)
        self.tally[SYMBOLS] += matched
        self.tally[READS] += 1
        return matched


class SamplesFirst(SyncIndex):
    """Skips the opening scan, which would answer nearly every query on a small text."""

    look_ups: Words = field(default_factory=lambda: np.zeros(1, np.int64))

    @inline
    def extend(self, i, j, limit):
        # Under 2τ no sample need follow, so the index always scans.
        self.look_ups[0] += limit >= 2 * self.tau
        return self.extend_one(i, j, limit, True)
