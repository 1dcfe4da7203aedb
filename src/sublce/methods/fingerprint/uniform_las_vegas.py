"""`uniform-las-vegas`: Table 1's earlier row. One fingerprint a block, verified as in §3.5."""

from sublce.core.view import View
from sublce.methods.base import Method, Request
from sublce.methods.fingerprint.las_vegas import first_lanes, verified_prefixes
from sublce.methods.fingerprint.long_lce import LongLce
from sublce.methods.fingerprint.modular import MERSENNE_61
from sublce.methods.fingerprint.search import FingerprintSearch


def build(
    request: Request, *, lanes: int | None = None, prime: int = MERSENNE_61
) -> FingerprintSearch:
    prefixes = verified_prefixes(request, lanes, prime, uniform=True)
    return FingerprintSearch.of(prefixes, LongLce.absent(), uniform=True, verified=True)


def expected_bytes(text: View, tau: int, lanes: int | None = None, **_: int) -> int:
    lanes = first_lanes(text, tau, lanes)
    return FingerprintSearch.expected_bytes(text, tau, lanes, uniform=True, long_lce=False)


METHOD = Method(
    FingerprintSearch,
    build,
    expected_bytes,
    fixed_numbers=lambda text: {"uniform": True, "verified": True},
)
