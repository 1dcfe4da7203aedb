"""The one suite that every method passes."""

import ctypes
import itertools
import math
import mmap
import pickle

import naive
import numpy as np
import pytest
from counters import ROUTES, ask
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    DTYPES,
    METHODS,
    WORDS,
    all_strings,
    any_texts,
    array,
    build,
    long_pairs,
    noise,
    patchwork,
    widened,
)

import sublce

pytestmark = pytest.mark.parametrize("method", METHODS)


def check(index, symbols, first, second):
    """Batches, single queries and limits, in each direction that the index has."""
    size, limits = len(symbols), np.arange(len(first)) * 7 % (len(symbols) + 1)
    sides = [(index.lce, naive.lces(symbols, first, second))]
    if index.backward:
        sides.append((index.lce_back, naive.lces(symbols[::-1], size - first, size - second)))
    for query, expected in sides:
        assert query(first, second).tolist() == expected
        assert query(first, second, limits).tolist() == np.minimum(expected, limits).tolist()
        assert list(map(query, first.tolist(), second.tolist())) == expected


def test_all_tiny_strings_with_no_shortcut(method):
    """Without the hint, `sync` scans HEAD_BYTES first, and that would settle all of these."""
    for data, tau in itertools.product(all_strings(b"ab", 7), (1, 2, 3)):
        structure = build(data, method, tau, threads=1).handle.forward.structure
        for i, j in itertools.permutations(range(len(data)), 2):
            expected = naive.common_prefix(data[i:], data[j:])
            for route in ROUTES:
                assert ask(structure, *route, i, j) == expected, (data, tau, route, i, j)


@pytest.mark.parametrize("word", WORDS)
def test_hard_words_at_every_kind_of_tau(method, word):
    symbols = array(WORDS[word](1500))
    for tau in (1, 2, 3, 16, 21, math.isqrt(1500), 1500):
        check(build(symbols, method, tau, backward=True), symbols, *long_pairs(symbols, 300, tau))


@settings(max_examples=60)
@given(text=any_texts(400), tau=st.integers(1, 30), seed=st.integers(0, 99))
def test_generated_texts_with_records(method, text, tau, seed):
    index = build(text, method, tau, backward=True, seed=seed)
    first, second = long_pairs(text.symbols, 80, seed)
    bounds, symbols = text.bounds.tolist(), text.symbols.tolist()

    def after(i):
        return symbols[i : min((bound for bound in bounds if bound > i), default=i)]

    def before(i):
        return symbols[max((bound for bound in bounds if bound < i), default=i) : i][::-1]

    pairs = list(zip(first.tolist(), second.tolist(), strict=True))
    for query, side in ((index.lce, after), (index.lce_back, before)):
        assert query(first, second).tolist() == [
            naive.common_prefix(side(i), side(j)) for i, j in pairs
        ]
    order = [(after(i) > after(j)) - (after(i) < after(j)) for i, j in pairs]
    assert index.compare(first, second).tolist() == order
    equal = [len(after(i)) >= 9 and after(i)[:9] == after(j)[:9] for i, j in pairs]
    assert index.equal(first, second, 9).tolist() == equal


def test_a_mismatch_slid_across_word_vector_and_block_edges(method):
    unit = noise(331)
    copies = [unit[:k] + b"#" + unit[k + 1 :] for k in range(len(unit))]
    index = build(unit + b"".join(copies), method, 24, backward=True)
    slid = np.arange(len(unit))
    assert index.lce(0, len(unit) * (slid + 1)).tolist() == slid.tolist()
    assert [index.lce(0, len(unit) * (k + 1)) for k in range(len(unit))] == slid.tolist()
    assert index.lce_back(len(unit), len(unit) * (slid + 2)).tolist() == slid[::-1].tolist()


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype(method, dtype):
    symbols = widened(patchwork(900), dtype)
    check(build(symbols, method, 6, backward=True), symbols, *long_pairs(symbols, 200))


def test_a_text_between_two_unreadable_pages(method):
    pages = mmap.mmap(-1, 3 * mmap.PAGESIZE)
    symbols = np.frombuffer(pages, np.uint8)[mmap.PAGESIZE : -mmap.PAGESIZE]
    symbols[:] = array(b"ab" * (mmap.PAGESIZE // 2))
    for offset in (-mmap.PAGESIZE, mmap.PAGESIZE):
        assert (
            ctypes.CDLL(None).mprotect(
                ctypes.c_void_p(symbols.ctypes.data + offset), mmap.PAGESIZE, 0
            )
            == 0
        )
    edges = np.r_[:300, len(symbols) - 300 : len(symbols) + 1]
    first, second = np.tile(edges, 3), np.concatenate([edges[::-1], np.roll(edges, 2), edges & 1])
    for tau in (5, 64):
        check(build(symbols, method, tau, backward=True), symbols, first, second)


def test_a_buffer_changed_after_the_build_stays_in_bounds(method):
    for before, after in itertools.permutations([patchwork(2000), b"A" * 2000, noise(2000)], 2):
        data = bytearray(before)
        index = build(data, method, 9, backward=True)
        data[:] = after
        first, second = long_pairs(data, 2000)
        assert (index.lce(first, second) >= 0).all()
        assert (index.lce(first, second) <= len(data) - np.maximum(first, second)).all()
        assert (index.lce_back(first, second) <= np.minimum(first, second)).all()


def test_tiny_input(method):
    for data in (b"", b"a", b"abcabc"):
        index = build(data, method, 100, backward=True)
        assert (len(index), index.method) == (len(data), method)
        assert (index.lce(0, 0), index.lce(len(data), 0), index.lce_back(0, 0)) == (len(data), 0, 0)
    assert index.lce(0, 3) == 3


def test_saved_and_pickled_indexes_answer_alike(method):
    symbols = array(patchwork(3000))
    index = build(symbols, method, 5, backward=True)
    index.save("saved.lce")
    for copy in (sublce.load("saved.lce", symbols), pickle.loads(pickle.dumps(index))):
        check(copy, symbols, *long_pairs(symbols, 200))
        for name in ("method", "tau", "nbytes", "error_bound", "backward"):
            assert getattr(copy, name) == getattr(index, name)


def test_max_bytes_is_met_without_much_waste(method):
    data = noise(200_000)
    if method == "suffix-array":
        with pytest.raises(ValueError, match="max_bytes=100000 is too small"):
            sublce.build(data, method, max_bytes="100kB")
        return
    for backward in (False, True):
        index = sublce.build(data, method, max_bytes="100kB", backward=backward)
        assert 60_000 * (method != "scan") <= index.nbytes <= 100_000


def test_pieces_on_threads_join_up(method):
    half = noise(2_400_000 if method in ("sync", "monte-carlo") else 150_000)
    symbols = array(half + b"#" + half)
    index = build(symbols, method, 16, threads=2, seed=1)
    first = np.random.default_rng(0).integers(len(half), size=300)
    assert index.lce(first, first + len(half) + 1).tolist() == (len(half) - first).tolist()


@pytest.mark.parametrize("unit", [b"A", b"ACG"])
def test_runs_of_unlike_lengths_that_outlast_the_first_scan(method, unit):
    symbols = array(b"".join((unit * 900)[:length] + b"#" for length in (700, 400, 551, 900, 400)))
    first, second = np.random.default_rng(0).integers(len(symbols) + 1, size=(2, 600))
    for tau in (9, 30):
        check(build(symbols, method, tau, backward=True), symbols, first, second)
