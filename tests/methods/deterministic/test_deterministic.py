"""§2: its tables against brute force, and its bounds by counting."""

import itertools
import math

import naive
import numpy as np
import pytest
from counters import LARGE, counting, work
from samples import RUNNER, WORDS, all_strings, array, build, view

import sublce
from sublce.core.view import View
from sublce.machine.compile import kernel
from sublce.machine.runner import Runner
from sublce.methods.deterministic.best_matches import BestMatches, from_sparse_suffix_array
from sublce.methods.deterministic.periods import run_ends, short_period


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


@pytest.mark.parametrize("word", ["unary", "periodic", "fibonacci"])
def test_the_sparse_build_scans_each_match_once_a_level(word):
    size, step = 1 << 12, 4
    text = counting(View.of(array(WORDS[word](size))))
    from_sparse_suffix_array(text, step, Runner(1))
    # A level searches n/2 suffixes, which match for n/2 on average at most, and both sides count.
    assert text.tally[0] <= 0.55 * size**2 * BestMatches.shape(size, step)[0]


@pytest.mark.parametrize("word", ["unary", "periodic"])
def test_finding_the_ends_of_runs_reads_each_symbol_a_few_times(word):
    size = 1 << 12
    text = counting(view(WORDS[word](size)))
    assert set(run_ends(text, 16, RUNNER).tolist()) == {size}
    assert size <= text.tally[0] <= 10 * size
