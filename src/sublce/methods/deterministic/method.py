"""`deterministic`: §2. Halve the interval that holds both positions until they are near.

Samples are τ·log(n/τ) apart, which makes the space O(n/τ) and a query O(τ log²(n/τ)).
"""

from sublce.core.structure import Structure
from sublce.core.view import View
from sublce.errors import choice
from sublce.machine.arrays import Words
from sublce.machine.compile import inline, routine
from sublce.machine.intrinsics import as_word, leading_zeros
from sublce.methods.base import Method, Request
from sublce.methods.deterministic.best_matches import (
    BestMatches,
    from_sparse_suffix_array,
    from_suffix_array,
)
from sublce.methods.deterministic.periods import run_ends

_BUILDS = {"sublinear": from_sparse_suffix_array, "linear": from_suffix_array}


class Deterministic(Structure):
    matches: BestMatches
    run_ends: Words

    def reach(self) -> int:
        return self.matches.step * self.matches.blocks.bit_length()

    @inline
    def _nearby(self, i: int, j: int, limit: int) -> int:
        """§2.4, for i < j <= i + step. A match over a whole T_k makes j - i a period of it."""
        step = self.matches.step
        head = -i % step
        matched = self.text.match(i, j, min(limit, head + 2 * step))
        if matched < head + 2 * step:
            return matched
        return min(limit, max(matched, as_word(self.run_ends[(i + head) // step]) - j))

    @routine
    def extend(self, i: int, j: int, limit: int) -> int:
        matches, step = self.matches, self.matches.step
        done = 0  # `limit` is the running cap, counted from where i and j now are
        while i != j and limit > 0:
            i, j = min(i, j), max(i, j)
            if j - i <= step:
                return done + self._nearby(i, j, limit)
            block = j // step
            level = 63 - leading_zeros((i // step) ^ block)
            delta = matches.sample(block) - j
            matched = self.text.match(i, j, min(limit, delta))
            if matched < delta or matched == limit:
                return done + matched
            i, j, done, limit = i + delta, j + delta, done + delta, limit - delta
            if ((i // step) >> level) != (block >> level):
                cell = matches.cell(level, block)
                j, limit = matches.cells[cell], min(limit, matches.cells[cell + 1])
        return done + limit


def _step(size: int, tau: int) -> int:
    return tau * max(1, (size // tau).bit_length() - 1)


def build(request: Request, *, build_space: str = "sublinear") -> Deterministic:
    fill = _BUILDS[choice("build_space", build_space, _BUILDS)]
    text, step = request.text, _step(request.text.size, request.tau)
    matches = fill(text, step, request.runner)
    return Deterministic(text, request.tau, matches, run_ends(text, step, request.runner))


def expected_bytes(text: View, tau: int, **_: str) -> int:
    step = _step(text.size, tau)
    levels, samples = BestMatches.shape(text.size, step)
    return 8 * (2 * levels * samples + text.size // step)


METHOD = Method(Deterministic, build, expected_bytes)
