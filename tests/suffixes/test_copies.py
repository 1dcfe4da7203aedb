import numpy as np
import pytest
from samples import DTYPES, RUNNER, array, mutated, noise, periodic

from sublce.core.structure import scanner
from sublce.core.view import View
from sublce.run.runner import Runner
from sublce.suffixes import copies
from sublce.suffixes.string_sort import Substrings


def marked(text, starts, ends, runner=RUNNER):
    names = np.zeros(len(starts), np.int32)
    copies.mark_copies(Substrings(scanner(text), starts, ends), names, runner)
    return {copy: ~names[copy] for copy in np.flatnonzero(names)}


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("ascending", [False, True])
def test_only_equal_strings_are_marked(dtype, backward, ascending, monkeypatch):
    monkeypatch.setattr(copies, "_PIECE", 500)
    random = np.random.default_rng(0)
    symbols = array(mutated(periodic(6000, 90), 40)).astype(dtype)
    text = View.of(symbols).mirrored() if backward else View.of(symbols)
    starts = np.arange(0, 6001, 2) if ascending else random.integers(6001, size=3001)
    # Strings under 24 bytes are proposed by their length alone, and so mostly wrongly.
    lengths = 100 if ascending else random.choice([0, 2, 23, 24, 100], len(starts))
    ends = np.minimum(starts + lengths, text.size)
    strings = [text.symbols()[start:end].tolist() for start, end in zip(starts, ends, strict=True)]
    found = marked(text, starts, ends, Runner(2))
    assert len(found) > len(starts) // 4
    assert all(first < copy and strings[first] == strings[copy] for copy, first in found.items())


def test_overlapping_copies_are_found_in_one_reading(work_of):
    data = noise(5000) * 10
    starts = np.arange(0, len(data) - 500, 50)
    work = work_of(marked, View.of(array(data)), starts, starts + 500, Runner(1))
    assert len(work.result) >= len(starts) - 110
    assert work.symbols <= 2.1 * len(data)  # both sides count; the strings total ten times the text
