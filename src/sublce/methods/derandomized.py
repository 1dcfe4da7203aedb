"""`derandomized`: the corollary of §4. The structure of §3, with bases found by counting."""

import numpy as np

from sublce.methods.base import Job, Method
from sublce.parts.cover import LongLce
from sublce.parts.derandomizing import Derandomizer, check_eps, small_prime
from sublce.parts.fingerprint_search import FingerprintSearch, compared_lengths
from sublce.parts.fingerprints import Hasher
from sublce.parts.modular import Field
from sublce.parts.prefix_samples import Prefixes, Sampling
from sublce.parts.view import View

_USUAL_LANES = 2


def build(
    job: Job,
    *,
    eps: float = 0.5,
    argmin: bool = False,
    prime: int | None = None,
    long_lce: bool | None = None,
) -> FingerprintSearch:
    check_eps(eps)
    text, tau = job.text, job.tau
    aligned = np.arange(0, text.size, tau)
    lengths = compared_lengths(text.size, tau)
    field = Field.of(small_prime(text, max(lengths, default=1), eps) if prime is None else prime)
    search = Derandomizer(text, aligned, lengths, field, max(1, len(aligned)), job.runner)
    hasher = Hasher.of(text, field, search.bases(eps, argmin))
    prefixes = Prefixes.of(hasher, Sampling.of(text.size, tau, True), job.runner)
    long = LongLce.of(text, tau, long_lce, job.runner)
    return FingerprintSearch.of(prefixes, long, uniform=False, verified=True)


def size(text: View, tau: int, long_lce: bool | None = None, **_: float) -> int:
    return FingerprintSearch.size(text, tau, _USUAL_LANES, uniform=False, long_lce=long_lce)


METHOD = Method(FingerprintSearch, build, size)
