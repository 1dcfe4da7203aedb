"""A difference cover modulo τ² (§3.6), and the structure for long LCEs that is built on it.

The cover is 0..τ - 1 and the multiples of τ. From any two positions, one shift δ < τ² leads to two
sampled positions.
"""

import math
from typing import Self

import numpy as np

from sublce.machine.arrays import Words
from sublce.machine.compile import inline, routine
from sublce.machine.runner import Runner
from sublce.machine.struct import Struct
from sublce.parts.sparse_suffixes import SortedSuffixes
from sublce.parts.view import View

AT_MOST_TAU_SQUARED = -1


class Cover(Struct):
    """Samples are numbered residue by residue, so that each is followed by the one τ² later."""

    tau: int
    rows: int  # samples of each residue; the last may lie past the end

    @classmethod
    def of(cls, size: int, tau: int) -> Self:
        return cls(tau, size // tau**2 + 1)

    def count(self) -> int:
        return (2 * self.tau - 1) * self.rows

    def positions(self) -> Words:
        tau = self.tau
        residues = np.concatenate([np.arange(tau), np.arange(1, tau) * tau])
        positions: Words = np.add.outer(residues, np.arange(self.rows) * tau**2).ravel()
        return positions

    def sort(self, text: View, runner: Runner, mirrored: bool = False) -> SortedSuffixes:
        """Sort the sampled suffixes, or the reversed prefixes, which are numbered from the last."""
        starts = self.positions()
        if mirrored:
            starts = text.size - starts[::-1]
            text = text.mirrored()
        starts[(starts < 0) | (starts > text.size)] = text.size
        return SortedSuffixes.of(text, starts, np.minimum(starts + self.tau**2, text.size), runner)

    @inline
    def shift(self, i: int, j: int) -> int:
        """The paper's δ(i, j)."""
        return ((i - j) % self.tau - i) % (self.tau * self.tau)

    @inline
    def sample(self, position: int) -> int:
        row, residue = divmod(position, self.tau * self.tau)
        column = residue if residue < self.tau else self.tau - 1 + residue // self.tau
        return column * self.rows + row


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
    def size(cls, text: View, tau: int, long_lce: bool | None) -> int:
        wanted = cls.is_wanted(text.size, tau, long_lce)
        return 2 * SortedSuffixes.size(Cover.of(text.size, tau).count() if wanted else 0, text)

    @routine
    def lce(self, i: int, j: int, limit: int) -> int:
        """min(lce(i, j), limit), or AT_MOST_TAU_SQUARED. The paper's formula is off by one."""
        cover = self.cover
        if cover.rows == 0:
            return AT_MOST_TAU_SQUARED
        shift = cover.shift(i, j)
        if shift > limit:
            return AT_MOST_TAU_SQUARED
        a, b = cover.sample(i + shift), cover.sample(j + shift)
        last = len(self.prefixes.ranks) - 1
        if self.prefixes.lce(last - a, last - b) < shift:
            return AT_MOST_TAU_SQUARED
        return min(limit, shift + self.suffixes.lce(a, b))
