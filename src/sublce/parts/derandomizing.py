"""The lemma of §4: with no randomness, a fingerprint that is exact on chosen substrings."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sublce.machine.arrays import UNLIMITED, Words
from sublce.machine.runner import Runner, spans
from sublce.parts.collisions import Collisions, count_collisions
from sublce.parts.fingerprints import MAX_LANES, Hasher
from sublce.parts.modular import MERSENNE_61, Field, is_prime
from sublce.parts.prefix_samples import Prefixes, Sampling
from sublce.parts.view import View


def check_eps(eps: float) -> None:
    if not 0 < eps < 1:
        raise ValueError(f"eps must be between 0 and 1, not {eps!r}")


def small_prime(text: View, longest: int, eps: float) -> int:
    """The first prime from max(L)·n^ε. Symbols are split into bytes, so it is also above 256."""
    least = max(257, math.ceil((longest << text.shift) * max(text.size, 2) ** eps))
    if least > MERSENNE_61:
        raise ValueError(f"eps={eps} needs a prime of more than 61 bits on this text; lower it")
    return next(filter(is_prime, itertools.count(least)))


@dataclass(frozen=True)
class Derandomizer:
    """The pairs to separate: each of `positions` with every position, at each of `lengths`."""

    text: View
    positions: Words  # ascending
    lengths: Sequence[int]
    field: Field
    space: int
    runner: Runner

    def _chosen(self) -> Iterator[tuple[int, Words]]:
        for length in self.lengths:
            fitting = int(np.searchsorted(self.positions, self.text.size - length, "right"))
            for start, stop in spans(fitting, self.space):
                yield length, self.positions[start:stop].copy()

    def collisions(self, bases: Sequence[int], give_up: int) -> Collisions:
        """B(id) and B(φ) - B(id), counted `space` positions at a time."""
        sampling = Sampling.of(self.text.size, max(1, self.text.size // self.space), False)
        prefixes = Prefixes.of(Hasher.of(self.text, self.field, bases), sampling, self.runner)
        true = false = 0
        for length, positions in self._chosen():
            left = min(give_up - false, UNLIMITED)
            found = count_collisions(prefixes, positions, length, self.runner, give_up=left)
            true, false = true + found.true, false + found.false
            if false > give_up:
                break
        return Collisions(true, false)

    def _next_base(self, bases: list[int], false: int, cut: float, argmin: bool) -> tuple[int, int]:
        """A base to add, and the false collisions that are left with it.

        With no bases yet, `false` counts all pairs, the equal ones among them.
        """
        prime = self.field.prime
        best = None
        most = false if argmin else int(false / cut)
        with self.runner.bar("trying bases", prime - 1 if argmin else None) as advance:
            # 1 comes last, as it only adds the bytes up. 0 has no inverse and never helps.
            for base in itertools.chain(range(2, prime), [1]):
                found = self.collisions([*bases, base], most)
                before = false if bases else false - found.true
                advance(1)
                if found.false > most or 0 < found.false >= before:
                    continue
                if argmin and found.false:
                    best, most = (base, found.false), found.false - 1
                elif found.false <= before / cut:
                    return base, found.false
        if best is None:
            raise ValueError(
                f"no base modulo {prime} separates these substrings; use a larger prime"
            )
        return best

    def bases(self, eps: float, argmin: bool) -> list[int]:
        """Add bases until no false collision is left. Each cuts them by n^ε or more."""
        size = self.text.size
        # Averaging promises a cut of p / max(L), which is less only under a prime of the caller's.
        promised = self.field.prime / (max(self.lengths, default=1) << self.text.shift)
        cut = max(1.0, min(max(size, 2) ** eps, promised))
        false = sum(len(chosen) * (size - length + 1) for length, chosen in self._chosen())
        bases: list[int] = []
        while false or not bases:
            if len(bases) == MAX_LANES:
                raise ValueError(f"{MAX_LANES} bases were not enough; use a larger eps or prime")
            base, false = self._next_base(bases, false, cut, argmin)
            bases.append(base)
        return bases
