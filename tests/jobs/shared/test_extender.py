from samples import (
    array,
    fibonacci,
    noise,
    patchwork,
    with_records,
)

import sublce
from sublce.jobs import alignment
from sublce.jobs.shared.extender import LazyIndex, with_extenders
from sublce.machine.runner import Runner


def test_a_text_against_itself_is_indexed_once(either_extender, indexes_built):
    text = with_records([fibonacci(700)])
    assert sublce.align(text, text) == (0, "700=")
    assert sublce.search(text, text, 1, indels=True).tolist() == [(0, 0, 699, 1), (0, 0, 700, 0)]
    assert sublce.search(text, text, 0).tolist() == [(0, 0, 700, 0)]
    assert set(indexes_built) <= {700}


def test_equal_positions_of_one_array_match_to_the_limit(either_extender):
    symbols = array(patchwork(700))
    lazy = LazyIndex.over(symbols, symbols, Runner(1))

    def diagonal(extender):
        return [alignment._extend(extender, i, i, 700 - i) for i in range(701)]

    assert with_extenders(diagonal, lazy) == list(range(700, -1, -1))


def test_repetitive_input_builds_an_index_and_ordinary_input_does_not(indexes_built):
    def all_jobs(data):
        sublce.search(data, data[:20_000], 2, indels=True)
        sublce.edit_distance(data, b"C" * 300 + data[:-300])
        sublce.runs(data, 100)
        sublce.palindromes(data, 100)

    all_jobs(noise(400_000))
    assert indexes_built == []
    all_jobs(b"A" * 400_000)
    assert {420_000, 400_000, 800_000} == set(indexes_built)
