"""§2: its tables against brute force, and its bounds by counting."""

import itertools
import math

import naive
import numpy as np
import pytest
from counters import LARGE, counting, work
from samples import (
    DTYPES,
    RUNNER,
    WORDS,
    all_strings,
    array,
    build,
    mutated,
    noise,
    patchwork,
    periodic,
    view,
    widened,
)

import sublce
from sublce.core.view import View
from sublce.kernels.compile import kernel
from sublce.methods.deterministic import sparse_build
from sublce.methods.deterministic.linear_build import from_suffix_array
from sublce.methods.deterministic.periods import run_ends, short_period
from sublce.methods.deterministic.sparse_build import from_sparse_suffix_array
from sublce.run.runner import Runner


@kernel
def period_of(text):
    return short_period(text, 0, text.size)


@pytest.mark.parametrize("build_space", ["sublinear", "linear"])
@pytest.mark.parametrize("word", WORDS)
def test_each_sample_points_to_its_best_match_in_the_left_half(build_space, word):
    symbols = array(WORDS[word](610))
    index = sublce.build(symbols, "deterministic", 2, build_space=build_space, backward=True)
    matches = index.handle.forward.structure.matches
    levels, per_level = matches.shape(610, matches.step)
    for level, cells in enumerate(matches.cells.reshape(levels, per_level, 2).tolist()):
        blocks = [block for block in range(matches.blocks) if block >> level & 1]
        for block, (best, length) in zip(blocks, cells, strict=False):
            sample, start = (block + 1) * matches.step - 1, (block >> level ^ 1) << level
            half = range(start * matches.step, (start + (1 << level)) * matches.step)
            assert length == max(naive.lce(symbols, h, sample) for h in half)
            assert length == 0 or (best in half and naive.lce(symbols, best, sample) == length)


def test_periods_of_all_short_strings():
    for data in filter(None, itertools.chain(all_strings(b"ab", 12), all_strings(b"abc", 8))):
        assert period_of(view(data)) == naive.period(data) * (2 * naive.period(data) <= len(data))


@pytest.mark.parametrize("size", [1 << 14, LARGE])
@pytest.mark.parametrize("word", ["unary", "fibonacci", "patchwork"])
def test_deterministic_reads_tau_log_squared(size, word):
    tau, log = 4, math.log2(size / 4)
    index = build(WORDS[word](size), "deterministic", tau, build_space="linear")
    first = np.random.default_rng(0).integers(size // 2 - 1, size=400)
    symbols, reads = work(index, first, first + np.resize([1, 2, 987, 6765, size // 2], 400))
    assert symbols <= 2 * tau * log * (log + 3) and reads <= log + 2


REPETITIVE = WORDS | {
    "long period": lambda size: periodic(size, 331),
    "broken unary": lambda size: mutated(b"a" * size, 9),
    "broken period": lambda size: mutated(periodic(size, 45), 9),
    "growing runs": lambda size: b"".join(b"a" * k + b"b" for k in range(300))[:size],
}


def assert_the_builds_agree(text, step):
    sparse, full = (
        from_sparse_suffix_array(text, step, RUNNER),
        from_suffix_array(text, step, RUNNER),
    )
    assert np.array_equal(sparse.cells[1::2], full.cells[1::2])
    assert np.array_equal(sparse.cells, from_sparse_suffix_array(text, step, Runner(3)).cells)
    scan = build(text.symbols().copy(), "scan", 1)
    for matches in (sparse, full):
        matches.check_values(text.size)
        for columns in matches.by_level():
            samples, positions, lengths = (column[columns[2] > 0] for column in columns)
            assert np.array_equal(scan.lce(positions, samples), lengths)


@pytest.mark.parametrize("step", [1, 7, 40, 300])
@pytest.mark.parametrize("word", REPETITIVE)
def test_the_builds_agree_in_many_pieces(word, step, monkeypatch):
    monkeypatch.setattr(sparse_build, "_PIECE_SUFFIXES", 1)
    text = view(REPETITIVE[word](5000))
    assert_the_builds_agree(text, step)
    assert_the_builds_agree(text.mirrored(), step)


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_builds_agree_on_any_symbols(dtype):
    assert_the_builds_agree(View.of(widened(patchwork(2000), dtype)), 9)


@pytest.mark.parametrize("alphabet", [b"\0\0\0\1", b"\xff\xff\xff\0"])
def test_keys_that_equal_the_padding_or_a_sentinel(alphabet):
    for seed in range(40):
        assert_the_builds_agree(view(noise(60, seed, alphabet)), 1 + seed % 3)


@pytest.mark.parametrize("word", REPETITIVE)
def test_the_sparse_build_does_not_rescan_long_matches(word):
    size = 1 << 15
    text = counting(view(REPETITIVE[word](size)))
    from_sparse_suffix_array(text, 256, Runner(1))
    # Both sides of a match count. Scanning each in full would read up to `size` for each suffix.
    assert size <= text.tally[0] <= 1200 * size


def test_a_period_is_found_after_many_shifts_that_nearly_are():
    for unit in (b"a" * 40 + b"b", b"ab" * 20 + b"b", noise(41)):
        data = unit * 5 + b"#" * 100
        assert run_ends(view(data), 50, RUNNER).tolist() == [205, 205, 205, 0, 0]


@pytest.mark.parametrize("word", ["unary", "periodic"])
def test_finding_the_ends_of_runs_reads_each_symbol_a_few_times(word):
    size = 1 << 12
    text = counting(view(WORDS[word](size)))
    assert set(run_ends(text, 16, RUNNER).tolist()) == {size}
    assert size <= text.tally[0] <= 10 * size
