import numpy as np
import pytest
from samples import WORDS, array

from sublce.core.view import View
from sublce.machine.runner import Runner
from sublce.suffixes.sparse import SortedSuffixes


@pytest.mark.parametrize("word", WORDS)
def test_sampled_suffixes_are_sorted_in_linear_work(work_of, word):
    data, step = WORDS[word](8000), 16
    starts = np.arange(0, len(data) + 1, step)
    ends = np.minimum(starts + step, len(data))
    work = work_of(SortedSuffixes.of, View.of(array(data)), starts, ends, Runner(1))
    assert starts[work.result.ranks.argsort()].tolist() == sorted(starts, key=lambda i: data[i:])
    assert work.symbols <= 3 * len(data)
