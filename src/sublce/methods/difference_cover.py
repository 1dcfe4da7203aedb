"""`difference-cover`: Table 1's earlier deterministic row. Scan under τ² symbols to two samples."""

import math

from sublce.machine.compile import routine
from sublce.methods.base import Job, Method
from sublce.parts.cover import Cover
from sublce.parts.sparse_suffixes import SortedSuffixes
from sublce.parts.structure import Structure
from sublce.parts.view import View


class DifferenceCover(Structure):
    cover: Cover
    suffixes: SortedSuffixes

    def reach(self) -> int:
        return self.tau**2

    @routine
    def extend(self, i: int, j: int, limit: int) -> int:
        cover = self.cover
        shift = min(cover.shift(i, j), cover.shift(j, i))
        matched = self.text.match(i, j, min(shift, limit))
        if matched < shift:
            return matched
        return min(
            limit, shift + self.suffixes.lce(cover.sample(i + shift), cover.sample(j + shift))
        )


def build(job: Job) -> DifferenceCover:
    cover = Cover.of(job.text.size, job.tau)
    return DifferenceCover(job.text, job.tau, cover, cover.sort(job.text, job.runner))


def size(text: View, tau: int) -> int:
    return SortedSuffixes.size(Cover.of(text.size, tau).count(), text)


def ceiling_of_root(n: int) -> int:
    return math.isqrt(max(n - 1, 0)) + 1


METHOD = Method(DifferenceCover, build, size, default_tau=64, largest_tau=ceiling_of_root)
