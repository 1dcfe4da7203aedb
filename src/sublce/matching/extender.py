"""LCEs for the jobs: scan first, and build an index once scanning has cost as much as that would.

A kernel calls `Extender.extend` and need not know which it gets. When the allowance runs out the
kernel is abandoned by an exception, and `with_extenders` builds the index and runs it again.
"""

import dataclasses
import threading
from collections.abc import Callable
from random import SystemRandom

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline, routine
from sublce.kernels.intrinsics import keep_out_of_line
from sublce.kernels.struct import Struct
from sublce.methods.sync.method import SyncIndex
from sublce.run.runner import Result, Runner
from sublce.system.arrays import Array, Words
from sublce.system.files import joined

TAU = 512
# Building takes about as long a symbol as scanning 32 does; see docs/benchmarks.md.
SCANS_PER_SYMBOL = 32
FREE_SYMBOLS = 1 << 24
# Up to here a scan is as quick as a query.
HEAD_SYMBOLS = 128
_NO_INDEX = -1


class _AllowanceSpent(Exception):
    pass


class Extender(Struct):
    first: View
    second: View
    index: SyncIndex
    first_offset: int  # where each side starts in the indexed text
    second_offset: int
    head: int
    allowance: Words  # one cell; a lost update between threads only delays the build

    @inline
    def _scan(self, i: int, j: int, limit: int) -> int:
        return self.first.match_with(i, self.second, j, limit)

    @inline
    def _cost(self, symbols: int) -> int:
        return symbols

    @inline
    def _glance(self, i: int, j: int, limit: int) -> int:
        """The answer if the first word settles it, else -1."""
        word = 8 >> self.first.log_width
        matched = self.first.match_word(i, self.second, j) if limit >= word else word
        return matched if matched < word else -1

    @routine
    def _extend_far(self, i: int, j: int, limit: int) -> int:
        keep_out_of_line()
        matched = self._scan(i, j, min(limit, self.head))
        if matched < self.head or matched == limit:
            return matched
        if self.first_offset != _NO_INDEX:
            i, j = i + self.first_offset, j + self.second_offset
            # Sides that are one array are indexed once, and an index takes two different positions.
            return limit if i == j else self.index.extend(i, j, limit)
        if self.allowance[0] < 0:
            raise _AllowanceSpent
        matched = self._scan(i, j, limit)
        self.allowance[0] -= self._cost(matched)
        return matched

    @inline
    def extend(self, i: int, j: int, limit: int) -> int:
        """The common prefix of first[i:] and second[j:], up to a `limit` that both can reach."""
        matched = self._glance(i, j, limit)
        return matched if matched >= 0 else self._extend_far(i, j, limit)


def scanning_fields(
    first: View, second: View
) -> tuple[View, View, SyncIndex, int, int, int, Words]:
    """The fields of an extender that has no index yet."""
    allowance = np.array([FREE_SYMBOLS + SCANS_PER_SYMBOL * (first.size + second.size)])
    index = SyncIndex.placeholder(first, first.size + second.size)
    return first, second, index, _NO_INDEX, _NO_INDEX, HEAD_SYMBOLS, allowance


class LazyIndex:
    """The extender to use now. `both` makes the text to index: the first side, then the second."""

    def __init__(self, extender: Extender, both: Callable[[], Array], runner: Runner) -> None:
        self.extender, self._both, self._runner = extender, both, runner
        self._lock = threading.Lock()

    @classmethod
    def over(
        cls, first: Array, second: Array, runner: Runner, backward: bool = False
    ) -> "LazyIndex":
        """Backward, positions count from the end of each side. The sides may be one array."""
        views = [
            View.of(side).mirrored() if backward else View.of(side) for side in (first, second)
        ]
        sides = [second, first] if backward else [first, second]

        def both() -> Array:
            return first if first is second else joined(sides, first.dtype)

        return cls(Extender(*scanning_fields(*views)), both, runner)

    def build_if_due(self) -> None:
        with self._lock:
            old = self.extender
            if old.first_offset != _NO_INDEX or old.allowance[0] >= 0:
                return
            text = View.of(self._both())
            text = text.mirrored() if old.first.backward else text
            index = SyncIndex.of(text, TAU, SystemRandom(), self._runner)
            self.extender = dataclasses.replace(
                old, index=index, first_offset=0, second_offset=text.size - old.second.size
            )


def with_extenders(work: Callable[..., Result], *lazies: LazyIndex) -> Result:
    """work(*extenders), which must be safe to run again from its start."""
    while True:
        try:
            return work(*(lazy.extender for lazy in lazies))
        except _AllowanceSpent:
            for lazy in lazies:
                lazy.build_if_due()
