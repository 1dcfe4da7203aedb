"""`uniform-las-vegas`: Table 1's earlier row. One fingerprint a block, verified as in §3.5."""

from sublce.methods.base import Job, Method
from sublce.methods.las_vegas import first_lanes, verified_prefixes
from sublce.parts.cover import LongLce
from sublce.parts.fingerprint_search import FingerprintSearch
from sublce.parts.modular import MERSENNE_61
from sublce.parts.view import View


def build(job: Job, *, lanes: int | None = None, prime: int = MERSENNE_61) -> FingerprintSearch:
    prefixes = verified_prefixes(job, lanes, prime, uniform=True)
    return FingerprintSearch.of(prefixes, LongLce.absent(), uniform=True, verified=True)


def size(text: View, tau: int, lanes: int | None = None, **_: int) -> int:
    lanes = first_lanes(text, tau, lanes)
    return FingerprintSearch.size(text, tau, lanes, uniform=True, long_lce=False)


METHOD = Method(FingerprintSearch, build, size)
