"""The paper's bounds, shown by counting words held and symbols read."""

import functools
import math

import numpy as np
import pytest
from samples import WORDS, array, build, noise, periodic

import sublce
from sublce.core.structure import HEAD_BYTES
from sublce.core.view import View
from sublce.index import storage
from sublce.machine.arrays import Words
from sublce.machine.compile import inline, kernel
from sublce.machine.runner import Runner
from sublce.methods.deterministic.best_matches import BestMatches, from_sparse_suffix_array
from sublce.methods.fingerprint import collisions
from sublce.methods.fingerprint.derandomizing import Derandomizer
from sublce.methods.fingerprint.modular import MERSENNE_61, Field
from sublce.methods.fingerprint.search import compared_lengths

LARGE = 1 << 18
FINGERPRINTED = ["monte-carlo", "las-vegas", "derandomized"]
UNIFORM = ["uniform-monte-carlo", "uniform-las-vegas"]


class CountingView(View):
    tally: Words  # symbols read, and the number of reads

    @inline
    def note_read(self, symbols):
        self.tally[0] += symbols
        self.tally[1] += 1


def counting(view):
    return CountingView(**view.fields(), tally=np.zeros(2, np.int64))


@kernel
def most_work(structure, first, second, answers):
    tally = structure.text.tally
    symbols = reads = 0
    for k in range(len(first)):
        tally[0] = tally[1] = 0
        answers[k] = structure.extend(first[k], second[k], structure.text.size - second[k])
        symbols, reads = max(symbols, tally[0]), max(reads, tally[1])
    return symbols, reads


def work(index, first, second):
    """The most symbols, and the most separate reads, of any one of the queries."""
    structure = index.handle.forward.structure
    (counted,) = storage.rebuild(
        index.method, storage.flatten([structure]), counting(structure.text)
    )
    answers = np.zeros(len(first), np.int64)
    result = most_work(counted, first, second, answers)
    assert answers.tolist() == build(index.text, "scan", 1).lce(first, second).tolist()
    return result


@functools.cache
def doubled(method, tau, size=LARGE, **options):
    # The copies are 0b…01010101 apart, which is as far from the samples as a shift can be.
    half = noise(size // 2 - 172)
    if method in UNIFORM + FINGERPRINTED[:2]:
        options = {"lanes": 1, "seed": 0} | options
    return build(half + b"#" + half + b"#" * 343, method, tau, **options)


def work_at_length(index, length):
    """For answers between `length` and half as much."""
    shift = len(index) // 2 - 171
    first = shift - np.random.default_rng(0).integers(length // 2, length, size=300)
    return work(index, first, first + shift)


def test_a_scan_reads_the_whole_match():
    assert work_at_length(doubled("scan", 1), 100_000)[0] > 190_000


def test_a_suffix_array_reads_no_text():
    assert work_at_length(doubled("suffix-array", 1), 100_000) == (0, 0)


@pytest.mark.parametrize("tau", [4, 16, 64])
def test_a_difference_cover_reads_tau_squared(tau):
    symbols, _ = work_at_length(doubled("difference-cover", tau), 100_000)
    assert tau**2 / 2 <= symbols <= 2 * tau**2


@pytest.mark.parametrize("method", FINGERPRINTED)
@pytest.mark.parametrize("tau", [16, 100, 256])
def test_sampling_by_significance_reads_a_constant_times_tau(method, tau):
    index = doubled(method, tau)
    lanes = index.handle.forward.structure.prefixes.hasher.lanes
    for length in (4 * tau, 40 * tau, 130_000):
        symbols, reads = work_at_length(index, length)
        assert symbols <= (3 + 5 * lanes) * tau
        assert reads <= 2 + lanes * (3 * math.log2(length / tau) + 4)


@pytest.mark.parametrize("method", UNIFORM)
def test_uniform_sampling_reads_tau_for_each_doubling(method):
    tau = 32
    for length in (16 * tau, 4000 * tau):
        doublings = math.log2(length / tau)
        assert (
            0.6 * doublings
            <= work_at_length(doubled(method, tau), length)[0] / tau
            <= doublings + 5
        )


@pytest.mark.parametrize("method", FINGERPRINTED)
def test_long_lces_take_constant_time_where_tau_is_below_log_n(method):
    assert work_at_length(doubled(method, 4, 1 << 14), 8000) == (0, 0)
    assert work_at_length(doubled(method, 4, 1 << 14, long_lce=False), 8000)[1] > 10
    assert work_at_length(doubled(method, 20, 1 << 14, long_lce=True), 8000) == (0, 0)


@pytest.mark.parametrize("size", [1 << 14, LARGE])
@pytest.mark.parametrize("word", ["unary", "fibonacci", "patchwork"])
def test_deterministic_reads_tau_log_squared(size, word):
    tau, log = 4, math.log2(size / 4)
    index = build(WORDS[word](size), "deterministic", tau, build_space="linear")
    first = np.random.default_rng(0).integers(size // 2 - 1, size=400)
    symbols, reads = work(index, first, first + np.resize([1, 2, 987, 6765, size // 2], 400))
    assert symbols <= 2 * tau * log * (log + 3) and reads <= log + 2


HARD_FOR_SYNC = {
    **WORDS,
    "runs of N": lambda size: b"".join(
        noise(50, k) + b"N" * (97 * k % 900) for k in range(size // 400)
    )[:size],
    "runs just over tau": lambda size: b"".join(b"a" * 70 + noise(2, k) for k in range(size // 72)),
    **{
        f"period {p}": functools.partial(periodic, period=p)
        for p in (19, 20, 21, 30, 31, 59, 60, 61)
    },
}


@pytest.mark.parametrize("word", HARD_FOR_SYNC)
def test_sync_has_no_slow_or_large_case(word):
    tau, symbols = 60, array(HARD_FOR_SYNC[word](1 << 17))
    index = build(symbols, "sync", tau, seed=0)
    first = np.random.default_rng(0).integers(len(symbols) // 2 - 1, size=2000)
    shifts = [1, 7, 72, 987, 6144, 19 * 20 * 21, 30 * 31, 59 * 60, 61, len(symbols) // 2]
    assert work(index, first, first + np.resize(shifts, 2000))[0] <= 2 * (3 * tau + HEAD_BYTES) + 4
    assert index.nbytes * tau / len(symbols) <= 60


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


@pytest.mark.parametrize("tau", [16, 17, 100, 512, 1000])
def test_monte_carlo_meets_its_size_and_its_error_bound(tau):
    index = build(noise(LARGE), "monte-carlo", tau)
    prefixes = index.handle.forward.structure.prefixes
    assert prefixes.sampling.slots() <= (2 + math.sqrt(2)) * LARGE / tau
    assert index.nbytes <= 13 * prefixes.hasher.lanes * LARGE / tau + 65536
    assert 0 < index.error_bound <= 1 / LARGE
    fewer = build(noise(LARGE), "monte-carlo", tau, lanes=prefixes.hasher.lanes - 1)
    assert fewer.error_bound > 1 / (2 * LARGE)


def test_no_seed_makes_sync_large_on_a_fibonacci_word():
    text = WORDS["fibonacci"](300_000)
    sizes = [sublce.build(text, "sync", 512, seed=seed).nbytes for seed in range(400)]
    assert max(sizes) < 0.115 * len(text)


def symbols_read_by_each_base(data, tau, lengths, prime, bases):
    text, positions = counting(View.of(array(data))), np.arange(0, len(data), tau)
    search = Derandomizer(text, positions, lengths, Field.of(prime), len(positions), Runner(1))
    for base in bases:
        text.tally[:] = 0
        search.collisions([base], 1 << 60)
        yield text.tally[0]


def test_only_the_first_base_tried_compares_symbols():
    size, period = 1 << 14, 4 * 128 + 1
    lengths = compared_lengths(size, 16)
    first, *later = symbols_read_by_each_base(
        periodic(size, period), 16, lengths, MERSENNE_61, [1000, 1001, 1002]
    )
    assert first <= 3 * size * sum(min(length, period) for length in lengths)
    assert max(later) <= 4 * size * len(lengths)


def test_a_window_is_compared_with_one_of_the_entries_that_share_its_fingerprint():
    # Base 1 adds the bytes up, so all 200 different windows collide, and they match for long.
    data, length = (b"a" * 199 + b"b") * 10, 200
    (symbols,) = symbols_read_by_each_base(data, 1, [length], 257, [1])
    assert symbols <= 8 * len(data) * length


@pytest.mark.parametrize("method", ["las-vegas", "derandomized"])
@pytest.mark.parametrize("tau", [16, LARGE // 4])
def test_verifying_holds_a_few_words_a_block(method, tau, monkeypatch):
    count, words = collisions._count, []

    def watched(*arguments):
        words.append(len(arguments[-1]))
        return count(*arguments)

    monkeypatch.setattr(collisions, "_count", watched)
    build(noise(LARGE), method, tau)
    assert 0 < max(words) <= 3 * LARGE // tau


@pytest.mark.parametrize("word", ["unary", "periodic", "fibonacci"])
def test_the_sparse_build_scans_each_match_once_a_level(word):
    size, step = 1 << 12, 4
    text = counting(View.of(array(WORDS[word](size))))
    from_sparse_suffix_array(text, step, Runner(1))
    # A level searches n/2 suffixes, which match for n/2 on average at most, and both sides count.
    assert text.tally[0] <= 0.55 * size**2 * BestMatches.shape(size, step)[0]
