import dataclasses
import itertools

import naive
import numpy as np
import pytest
from samples import DTYPES, array, noise

from sublce.core.structure import scanner
from sublce.core.view import View
from sublce.run.runner import Runner
from sublce.suffixes import string_sort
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
@pytest.mark.parametrize(("backward", "value_bits"), [(False, 32), (True, 32), (False, 21)])
def test_zeros_differ_from_a_strings_end(dtype, backward, value_bits, monkeypatch):
    monkeypatch.setattr(string_sort, "_PIECE", 100)
    random = np.random.default_rng(0)
    symbols = random.choice([0, 1, -1], 3000, p=[0.8, 0.1, 0.1]).astype(dtype)
    text = View.of(symbols).mirrored() if backward else View.of(symbols)
    starts = random.integers(2900, size=1500)
    ends = starts + random.integers(30, size=len(starts))
    strings = [text.symbols()[start:end].tolist() for start, end in zip(starts, ends, strict=True)]
    if value_bits < 32:
        # Only the front of this text is read, and its size leaves a code less than a column.
        text = dataclasses.replace(text, size=1 << (62 - value_bits))
    order, lcp = sort_substrings(Substrings(scanner(text), starts, ends), Runner(2))
    assert order.tolist() == sorted(range(len(strings)), key=strings.__getitem__)
    pairs = itertools.pairwise(strings[k] for k in order)
    assert lcp.tolist() == [0, *(naive.common_prefix(*pair) for pair in pairs)]
