"""`monte-carlo`: §3.1 to §3.4 and §3.6, with random bases that nobody verifies."""

from sublce.errors import integer
from sublce.methods.base import Job, Method
from sublce.parts.cover import LongLce
from sublce.parts.fingerprint_search import FingerprintSearch, collision_bound
from sublce.parts.fingerprints import MAX_LANES, Hasher
from sublce.parts.modular import MERSENNE_61, Field
from sublce.parts.prefix_samples import Prefixes, Sampling
from sublce.parts.view import View


def checked_lanes(lanes: int) -> int:
    if integer("lanes", lanes, 1) > MAX_LANES:
        raise ValueError(f"lanes must be at most {MAX_LANES}, not {lanes}")
    return int(lanes)


def lanes_for(text: View, tau: int, prime: int, lanes: int | None) -> int:
    """By default the fewest that err with probability at most 1/2n, so 1/n in both directions."""
    if lanes is not None:
        return checked_lanes(lanes)
    prime = Field.of(prime).prime
    for enough in range(1, MAX_LANES + 1):
        if collision_bound(text, tau, prime, enough) * 2 * text.size <= 1:
            return enough
    raise ValueError(f"no number of lanes makes the prime {prime} safe on this text; give lanes")


def random_prefixes(job: Job, field: Field, lanes: int, *, uniform: bool) -> Prefixes:
    hasher = Hasher.of(
        job.text, field, [job.random.randrange(1, field.prime) for _ in range(lanes)]
    )
    return Prefixes.of(hasher, Sampling.of(job.text.size, job.tau, not uniform), job.runner)


def build(
    job: Job, *, lanes: int | None = None, prime: int = MERSENNE_61, long_lce: bool | None = None
) -> FingerprintSearch:
    field = Field.of(prime)
    prefixes = random_prefixes(
        job, field, lanes_for(job.text, job.tau, prime, lanes), uniform=False
    )
    long = LongLce.of(job.text, job.tau, long_lce, job.runner)
    return FingerprintSearch.of(prefixes, long, uniform=False, verified=False)


def size(
    text: View,
    tau: int,
    lanes: int | None = None,
    prime: int = MERSENNE_61,
    long_lce: bool | None = None,
) -> int:
    lanes = lanes_for(text, tau, prime, lanes)
    return FingerprintSearch.size(text, tau, lanes, uniform=False, long_lce=long_lce)


METHOD = Method(FingerprintSearch, build, size)
