"""`uniform-monte-carlo`: Table 1's earlier row. One fingerprint a block, so each check costs τ."""

from sublce.core.view import View
from sublce.methods.base import Method, Request
from sublce.methods.fingerprint.long_lce import LongLce
from sublce.methods.fingerprint.modular import MERSENNE_61, Field
from sublce.methods.fingerprint.monte_carlo import lanes_for, random_prefixes
from sublce.methods.fingerprint.search import FingerprintSearch


def build(
    request: Request, *, lanes: int | None = None, prime: int = MERSENNE_61
) -> FingerprintSearch:
    field = Field.of(prime)
    prefixes = random_prefixes(
        request, field, lanes_for(request.text, request.tau, prime, lanes), uniform=True
    )
    return FingerprintSearch.of(prefixes, LongLce.absent(), uniform=True, verified=False)


def expected_bytes(text: View, tau: int, lanes: int | None = None, prime: int = MERSENNE_61) -> int:
    lanes = lanes_for(text, tau, prime, lanes)
    return FingerprintSearch.expected_bytes(text, tau, lanes, uniform=True, long_lce=False)


METHOD = Method(
    FingerprintSearch,
    build,
    expected_bytes,
    fixed_numbers=lambda text: {"uniform": True, "verified": False},
)
