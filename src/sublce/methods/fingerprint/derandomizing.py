"""The lemma of §4: with no randomness, a fingerprint that is exact on chosen substrings."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sublce.core.view import View
from sublce.errors import Option, OptionError
from sublce.machine.arrays import UNLIMITED, Words
from sublce.machine.runner import Runner, spans
from sublce.methods.fingerprint.collisions import Collisions, count_collisions
from sublce.methods.fingerprint.karp_rabin import MAX_LANES, Hasher
from sublce.methods.fingerprint.modular import MERSENNE_61, Field, is_prime
from sublce.methods.fingerprint.prefix_samples import Prefixes, Sampling


def check_eps(eps: object) -> None:
    if not isinstance(eps, float | np.floating | Fraction) or not 0 < eps < 1:
        raise OptionError(Option("eps"), f" must be between 0 and 1, not {eps!r}")


def small_prime(text: View, longest: int, eps: float) -> int:
    """The first prime from max(L)·n^ε. Symbols are split into bytes, so it is also above 256."""
    least = max(257, math.ceil((longest << text.log_width) * max(text.size, 2) ** eps))
    if least > MERSENNE_61:
        raise OptionError(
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
        return int(np.searchsorted(self.positions, self.text.size - length, "right"))

    def _at_length(self, prefixes: Prefixes, length: int, give_up: int) -> Collisions:
        """Counted `space` positions at a time. The first count is kept, so it never gives up."""
        known = self._equal_pairs.get(length)
        true = false = 0
        for start, stop in spans(self._fitting(length), self.space):
            found = count_collisions(
                prefixes,
                self.positions[start:stop].copy(),
                length,
                self.runner,
                give_up=UNLIMITED if known is None else give_up - false,
                # Only the total is known, so it is all set against the first positions.
                true=None if known is None else known - true,
            )
            true, false = true + found.true, false + found.false
            if known is not None and false > give_up:
                break
        self._equal_pairs[length] = true
        return Collisions(true, false)

    def collisions(self, bases: Sequence[int], give_up: int) -> Collisions:
        """B(id) and B(φ) - B(id). Counting may stop once the second is over `give_up`."""
        sampling = Sampling.of(self.text.size, max(1, self.text.size // self.space), False)
        prefixes = Prefixes.of(Hasher.of(self.text, self.field, bases), sampling, self.runner)
        true = false = 0
        for length in self.lengths:
            found = self._at_length(prefixes, length, give_up - false)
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
        promised = self.field.prime / (max(self.lengths, default=1) << self.text.log_width)
        cut = max(1.0, min(max(size, 2) ** eps, promised))
        false = sum(self._fitting(length) * (size - length + 1) for length in self.lengths)
        bases: list[int] = []
        while false or not bases:
            if len(bases) == MAX_LANES:
                raise ValueError(f"{MAX_LANES} bases were not enough; use a larger eps or prime")
            base, false = self._next_base(bases, false, cut, argmin)
            bases.append(base)
        return bases
