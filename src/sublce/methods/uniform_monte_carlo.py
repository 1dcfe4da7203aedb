"""`uniform-monte-carlo`: Table 1's earlier row. One fingerprint a block, so each check costs τ."""

from sublce.methods.base import Job, Method
from sublce.methods.monte_carlo import lanes_for, random_prefixes
from sublce.parts.cover import LongLce
from sublce.parts.fingerprint_search import FingerprintSearch
from sublce.parts.modular import MERSENNE_61, Field
from sublce.parts.view import View


def build(job: Job, *, lanes: int | None = None, prime: int = MERSENNE_61) -> FingerprintSearch:
    field = Field.of(prime)
    prefixes = random_prefixes(job, field, lanes_for(job.text, job.tau, prime, lanes), uniform=True)
    return FingerprintSearch.of(prefixes, LongLce.absent(), uniform=True, verified=False)


def size(text: View, tau: int, lanes: int | None = None, prime: int = MERSENNE_61) -> int:
    lanes = lanes_for(text, tau, prime, lanes)
    return FingerprintSearch.size(text, tau, lanes, uniform=True, long_lce=False)


METHOD = Method(FingerprintSearch, build, size)
