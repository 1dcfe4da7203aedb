import numpy as np
from samples import array, noise

from sublce.core.structure import scanner
from sublce.core.view import View
from sublce.machine.runner import Runner
from sublce.suffixes.string_sort import Substrings, sort_substrings


def test_no_symbol_of_a_string_matches_twice(work_of):
    count, length = 256, 500
    strings = [b"a" * (length - 10) + noise(10, seed) for seed in range(count)]
    starts = np.arange(count) * length
    substrings = Substrings(scanner(View.of(array(b"".join(strings)))), starts, starts + length)
    work = work_of(sort_substrings, substrings, Runner(1))
    assert work.result[0].tolist() == sorted(range(count), key=strings.__getitem__)
    assert work.symbols <= count * length
