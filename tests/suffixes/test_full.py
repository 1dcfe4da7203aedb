import pytest
from samples import WORDS, array

from sublce.core.view import View
from sublce.run.runner import Runner
from sublce.suffixes.full import sort_all_suffixes


@pytest.mark.parametrize("word", WORDS)
def test_the_lcp_array_takes_linear_work(work_of, word):
    data = WORDS[word](3000)
    work = work_of(sort_all_suffixes, View.of(array(data)), Runner(1))
    assert work.result[0].tolist() == sorted(range(len(data)), key=lambda i: data[i:])
    assert work.symbols <= 2 * len(data)
