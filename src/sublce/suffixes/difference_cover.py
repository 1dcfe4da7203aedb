"""A difference cover modulo τ² (§3.6), and the sorting of its suffixes.

The cover is 0..τ - 1 and the multiples of τ. From any two positions, one δ < τ² leads to two
sampled positions.
"""

from typing import Self

import numpy as np

from sublce.core.view import View
from sublce.kernels.compile import inline
from sublce.kernels.struct import Struct
from sublce.run.runner import Runner
from sublce.suffixes.sparse import SortedSuffixes
from sublce.system.arrays import Words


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

    def _starts(self, size: int, mirrored: bool) -> Words:
        """Where each sample's suffix starts. One that lies outside the text is empty."""
        starts = size - self.positions()[::-1] if mirrored else self.positions()
        starts[(starts < 0) | (starts > size)] = size
        return starts

    def check_sorted(self, suffixes: SortedSuffixes, size: int, mirrored: bool = False) -> None:
        """Check the values of what `sort` once gave, as far as that needs no text."""
        starts = self._starts(size, mirrored)
        suffixes.check_values(lambda start, stop: size - starts[start:stop])

    def sort(self, text: View, runner: Runner, mirrored: bool = False) -> SortedSuffixes:
        """Sort the sampled suffixes, or the reversed prefixes, which are numbered from the last."""
        starts = self._starts(text.size, mirrored)
        text = text.mirrored() if mirrored else text
        return SortedSuffixes.of(text, starts, np.minimum(starts + self.tau**2, text.size), runner)

    @inline
    def delta(self, i: int, j: int) -> int:
        """The paper's δ(i, j)."""
        return ((i - j) % self.tau - i) % (self.tau * self.tau)

    @inline
    def sample(self, position: int) -> int:
        row, residue = divmod(position, self.tau * self.tau)
        column = residue if residue < self.tau else self.tau - 1 + residue // self.tau
        return column * self.rows + row
