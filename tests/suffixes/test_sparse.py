import itertools

import naive
import numpy as np
import pytest
from samples import WORDS, array, mutated

from sublce.core.view import View
from sublce.run.runner import Runner
from sublce.suffixes import sparse
from sublce.suffixes.sparse import SortedSuffixes


@pytest.mark.parametrize("word", WORDS)
def test_sampled_suffixes_are_sorted_in_linear_work(work_of, word):
    data, step = WORDS[word](8000), 16
    starts = np.arange(0, len(data) + 1, step)
    ends = np.minimum(starts + step, len(data))
    work = work_of(SortedSuffixes.of, View.of(array(data)), starts, ends, Runner(1))
    assert starts[work.result.ranks.argsort()].tolist() == sorted(starts, key=lambda i: data[i:])
    assert work.symbols <= 3 * len(data)


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize("few", [0, 10**6])
def test_pieces_and_dropped_copies_change_nothing(word, few, monkeypatch):
    monkeypatch.setattr(sparse, "_FEW_STRINGS", few)
    monkeypatch.setattr(sparse, "_PIECE", 7)
    data, step = mutated(WORDS[word](2000) * 2, 5), 8
    # A second row of samples, and two empty ones after each, as a difference cover has.
    rows = [np.arange(first, len(data) + 2 * step, step) for first in (0, 3)]
    starts = np.minimum(np.concatenate(rows), len(data))
    ends = np.minimum(starts + step, len(data))
    found = SortedSuffixes.of(View.of(array(data)), starts, ends, Runner(2))
    suffixes = [data[start:] for start in starts[found.ranks.argsort()]]
    assert suffixes == sorted(suffixes)
    expected = [naive.common_prefix(*pair) for pair in itertools.pairwise(suffixes)]
    assert found.minima.lcp[: len(starts)].tolist() == [0, *expected]
