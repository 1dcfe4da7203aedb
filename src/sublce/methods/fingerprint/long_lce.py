"""§3.6: long LCEs in constant time, from the sorted suffixes and prefixes of a difference cover."""

import math
from typing import Self

from sublce.core.view import View
from sublce.machine.checks import (
    require_equal,
)
from sublce.machine.compile import routine
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct
from sublce.suffixes.difference_cover import Cover
from sublce.suffixes.sparse import SortedSuffixes

AT_MOST_TAU_SQUARED = -1


class LongLce(Struct):
    """Answers in constant time, or certifies that the LCE is at most τ²."""

    cover: Cover  # with no rows where the structure is absent
    suffixes: SortedSuffixes
    prefixes: SortedSuffixes

    @staticmethod
    def is_wanted(size: int, tau: int, long_lce: bool | None) -> bool:
        """By default only where log(ℓ/τ) can exceed τ. Past √n, every LCE is at most τ² anyway."""
        needed = tau < math.log2(max(size / tau, 1))
        return tau * tau < size and (needed if long_lce is None else long_lce)

    @classmethod
    def absent(cls) -> Self:
        return cls(Cover(1, 0), SortedSuffixes.empty(), SortedSuffixes.empty())

    @classmethod
    def of(cls, text: View, tau: int, long_lce: bool | None, runner: Runner) -> Self:
        if not cls.is_wanted(text.size, tau, long_lce):
            return cls.absent()
        cover = Cover.of(text.size, tau)
        return cls(cover, cover.sort(text, runner), cover.sort(text, runner, mirrored=True))

    @classmethod
    def expected_bytes(cls, text: View, tau: int, long_lce: bool | None) -> int:
        wanted = cls.is_wanted(text.size, tau, long_lce)
        return 2 * SortedSuffixes.expected_bytes(
            Cover.of(text.size, tau).count() if wanted else 0, text
        )

    def check_layout(self, size: int, tau: int) -> None:
        if self.cover.rows == 0 or not self.is_wanted(size, tau, True):
            require_equal(self, self.absent(), "an absent structure")
            return
        require_equal(self.cover, Cover.of(size, tau), "tau")
        self.suffixes.check_layout(self.cover.count(), size)
        self.prefixes.check_layout(self.cover.count(), size)

    def check_values(self, size: int) -> None:
        self.cover.check_sorted(self.suffixes, size)
        self.cover.check_sorted(self.prefixes, size, mirrored=True)

    @routine
    def lce(self, i: int, j: int, limit: int) -> int:
        """min(lce(i, j), limit), or AT_MOST_TAU_SQUARED. docs/paper.md corrects §3.6's formula."""
        cover = self.cover
        if cover.rows == 0:
            return AT_MOST_TAU_SQUARED
        delta = cover.delta(i, j)
        if delta > limit:
            return AT_MOST_TAU_SQUARED
        a, b = cover.sample(i + delta), cover.sample(j + delta)
        last = len(self.prefixes.ranks) - 1
        if self.prefixes.lce(last - a, last - b) < delta:
            return AT_MOST_TAU_SQUARED
        return min(limit, delta + self.suffixes.lce(a, b))
