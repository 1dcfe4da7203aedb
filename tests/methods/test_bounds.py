"""Table 1's simplest rows, and the claims that several families share."""

import functools
import random

import numpy as np
import pytest
from counters import FINGERPRINTED, LARGE, UNIFORM, doubled, peak_bytes, work_at_length
from samples import METHODS, build, noise, patchwork

from sublce.index import storage


def test_a_scan_reads_the_whole_match():
    assert work_at_length(doubled("scan", 1), 100_000)[0] > 190_000


def test_a_suffix_array_reads_no_text():
    assert work_at_length(doubled("suffix-array", 1), 100_000) == (0, 0)


@pytest.mark.parametrize("tau", [4, 16, 64])
def test_a_difference_cover_reads_tau_squared(tau):
    symbols, _ = work_at_length(doubled("difference-cover", tau), 100_000)
    assert tau**2 / 2 <= symbols <= 2 * tau**2


@pytest.mark.parametrize(
    "method", [*FINGERPRINTED, *UNIFORM, "sync", "deterministic", "difference-cover"]
)
def test_size_times_tau_stays_flat(method):
    def bytes_a_block(tau):
        structure = doubled(method, tau).handle.forward.structure
        hasher = structure.prefixes.hasher if hasattr(structure, "prefixes") else None
        held = (
            (structure.nbytes() - hasher.nbytes()) / hasher.lanes if hasher else structure.nbytes()
        )
        return held * tau / LARGE

    sizes = [bytes_a_block(tau) for tau in (16, 64, 256)]
    assert min(sizes) > 4 and max(sizes) < min(35, 1.6 * min(sizes))


@pytest.mark.parametrize(
    "method", ["deterministic", "derandomized", "difference-cover", "suffix-array"]
)
def test_deterministic_methods_give_the_same_arrays_for_every_seed(method, monkeypatch):
    monkeypatch.setattr(random.SystemRandom, "getrandbits", None)
    indexes = (build(patchwork(3000), method, 3, seed=seed) for seed in (1, 2, None))
    first, *others = (storage.flatten([index.handle.forward.structure]) for index in indexes)
    for other in others:
        np.testing.assert_equal(other, first)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"suffix-array"}))
def test_a_build_peaks_at_a_few_words_a_block(method):
    # The allowance at the larger tau is less than one byte a symbol.
    data = noise(LARGE // 2) * 2
    for tau in (32, 512):
        peak = peak_bytes(functools.partial(build, data, method, tau, threads=1, seed=0))
        assert peak <= 128 * LARGE // tau + 96 * 1024


@pytest.mark.parametrize(
    ("method", "options"), [("suffix-array", {}), ("deterministic", {"build_space": "linear"})]
)
def test_a_build_through_the_full_suffix_array_peaks_at_a_few_words_a_symbol(method, options):
    data = noise(LARGE // 2) * 2
    peak = peak_bytes(lambda: build(data, method, 512, threads=1, **options))
    assert 8 * LARGE <= peak <= 24 * LARGE
