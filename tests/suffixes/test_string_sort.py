import itertools

import naive
import numpy as np
import pytest
from samples import DTYPES, array, noise

from sublce.core.structure import scanner
from sublce.core.view import View
from sublce.run.runner import Runner
from sublce.suffixes.string_sort import Substrings, sort_substrings


def test_no_symbol_of_a_string_matches_twice(work_of):
    count, length = 256, 500
    strings = [b"a" * (length - 10) + noise(10, seed) for seed in range(count)]
    starts = np.arange(count) * length
    substrings = Substrings(scanner(View.of(array(b"".join(strings)))), starts, starts + length)
    work = work_of(sort_substrings, substrings, Runner(1))
    assert work.result[0].tolist() == sorted(range(count), key=strings.__getitem__)
    assert work.symbols <= count * length


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(("count", "longest", "zeros"), [(1500, 30, 0.8), (300, 900, 0.997)])
def test_zeros_differ_from_a_strings_end(dtype, backward, count, longest, zeros):
    random = np.random.default_rng(0)
    others = (1 - zeros) / 2
    symbols = random.choice([0, 1, -1], 3000 + longest, p=[zeros, others, others]).astype(dtype)
    text = View.of(symbols).mirrored() if backward else View.of(symbols)
    starts = random.integers(3000, size=count)
    check(text, starts, starts + random.integers(longest, size=count))


def test_pieces_on_several_threads_meet_with_the_right_lcp():
    random = np.random.default_rng(0)
    starts = random.integers(9000, size=80_000)
    text = View.of(random.integers(3, size=9020, dtype=np.uint8))
    check(text, starts, starts + random.integers(20, size=len(starts)))


def check(text, starts, ends):
    symbols = text.symbols().tolist()
    strings = [symbols[start:end] for start, end in zip(starts, ends, strict=True)]
    order, lcp = sort_substrings(Substrings(scanner(text), starts, ends), Runner(2))
    assert order.tolist() == sorted(range(len(strings)), key=strings.__getitem__)
    pairs = itertools.pairwise(strings[k] for k in order)
    assert lcp.tolist() == [0, *(naive.common_prefix(*pair) for pair in pairs)]
