"""The lemma of §4: with no randomness, a fingerprint that is exact on chosen substrings.

A pair is a chosen substring and any window of its length. In the paper's terms, B(φ) counts the
pairs with equal fingerprints and B(id) those with equal symbols, so B(φ) - B(id) pairs collide.
Bases are added one at a time, each as a new lane, and these hold throughout:

- A pair collides only if it does in every lane, so a new base never adds a collision.
- Two different strings of m bytes collide under fewer than m of the bases modulo p. So the average
  base leaves at most m/p of the collisions, for the longest m, and some base does as well as that.
  With `small_prime`, that divides them by n^ε or more.

There are at most n³ pairs, so O(1/ε) bases leave no collision.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sublce.core.view import View
from sublce.errors import InputError, Option
from sublce.methods.fingerprint.collisions import Collisions, count_collisions
from sublce.methods.fingerprint.karp_rabin import MAX_LANES, Hasher
from sublce.methods.fingerprint.modular import MERSENNE_61, Field, is_prime
from sublce.methods.fingerprint.prefix_samples import Prefixes, Sampling
from sublce.run.runner import Runner, spans
from sublce.system.arrays import UNLIMITED, Words


def check_eps(eps: object) -> None:
    if not isinstance(eps, float | np.floating | Fraction) or not 0 < eps < 1:
        raise InputError(Option("eps"), f" must be between 0 and 1, not {eps!r}")


def small_prime(text: View, longest: int, eps: float) -> int:
    """The first prime from max(L)·n^ε. Symbols are split into bytes, so it is also above 256."""
    least = max(257, math.ceil((longest << text.log_width) * max(text.size, 2) ** eps))
    if least > MERSENNE_61:
        raise InputError(
            Option("eps", eps), " needs a prime of more than 61 bits on this text; lower it"
        )
    return next(filter(is_prime, itertools.count(least)))


@dataclasses.dataclass(frozen=True)
class Derandomizer:
    """The pairs to separate: each of `positions` with every position, at each of `lengths`."""

    text: View
    positions: Words  # ascending
    lengths: Sequence[int]
    field: Field
    space: int
    runner: Runner
    # B(id) at each length. It is the same for every base, so only the first compares symbols.
    _equal_pairs: dict[int, int] = dataclasses.field(default_factory=dict, init=False)

    def _fitting(self, length: int) -> int:
        """How many of the positions have `length` symbols after them."""
        return int(np.searchsorted(self.positions, self.text.size - length, "right"))

    def _at_length(self, prefixes: Prefixes, length: int, give_up: int) -> Collisions:
        """The pairs of one length, counted `space` positions at a time.

        The first count at a length finds B(id) for all later ones, so it ignores `give_up`.
        """
        known = self._equal_pairs.get(length)
        equal = colliding = 0
        for start, stop in spans(self._fitting(length), self.space):
            found = count_collisions(
                prefixes,
                self.positions[start:stop].copy(),
                length,
                self.runner,
                give_up=UNLIMITED if known is None else give_up - colliding,
                # B(id) is known only for all positions together, so the first group subtracts all
                # of it. `colliding` is then too low until the last group, so giving up is safe.
                equal_pairs=None if known is None else known - equal,
            )
            equal, colliding = equal + found.equal_pairs, colliding + found.colliding
            if known is not None and colliding > give_up:
                break
        self._equal_pairs[length] = equal
        return Collisions(equal, colliding)

    def collisions(self, bases: Sequence[int], give_up: int) -> Collisions:
        """B(id) and B(φ) - B(id). Counting may stop once the second is over `give_up`."""
        sampling = Sampling.of(self.text.size, max(1, self.text.size // self.space), False)
        prefixes = Prefixes.of(Hasher.of(self.text, self.field, bases), sampling, self.runner)
        equal = colliding = 0
        for length in self.lengths:
            found = self._at_length(prefixes, length, give_up - colliding)
            equal, colliding = equal + found.equal_pairs, colliding + found.colliding
            if colliding > give_up:
                break
        return Collisions(equal, colliding)

    def _next_base(
        self, bases: list[int], colliding: int, cut: float, argmin: bool
    ) -> tuple[int, int]:
        """A base to add, and the collisions that are left with it.

        It is the first that divides them by `cut`, or with `argmin` the one that leaves the fewest.
        With no bases yet, `colliding` counts all pairs: how many are equal is not yet known.
        """
        prime = self.field.prime
        best = None
        most = colliding if argmin else int(colliding / cut)
        with self.runner.bar("trying bases", prime - 1 if argmin else None) as advance:
            # 1 comes last, as it only adds the bytes up. 0 has no inverse and never helps.
            for base in itertools.chain(range(2, prime), [1]):
                found = self.collisions([*bases, base], most)
                before = colliding if bases else colliding - found.equal_pairs
                advance(1)
                if found.colliding > most or (found.colliding > 0 and found.colliding >= before):
                    continue
                if argmin and found.colliding:
                    best, most = (base, found.colliding), found.colliding - 1
                elif found.colliding <= before / cut:
                    return base, found.colliding
        if best is None:
            raise InputError(
                f"no base modulo {prime} separates these substrings; use a larger prime"
            )
        return best

    def bases(self, eps: float, argmin: bool) -> list[int]:
        """Add bases until no collision is left. Each cuts them by n^ε or more."""
        size = self.text.size
        # Some base divides the collisions by p / max(L). That is at least n^ε, unless the caller
        # chose the prime.
        promised = self.field.prime / (max(self.lengths, default=1) << self.text.log_width)
        cut = max(1.0, min(max(size, 2) ** eps, promised))
        colliding = sum(self._fitting(length) * (size - length + 1) for length in self.lengths)
        bases: list[int] = []
        while colliding or not bases:
            if len(bases) == MAX_LANES:
                raise InputError(f"{MAX_LANES} bases were not enough; use a larger eps or prime")
            base, colliding = self._next_base(bases, colliding, cut, argmin)
            bases.append(base)
        return bases
