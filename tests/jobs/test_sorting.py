import itertools

import naive
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import any_texts, fibonacci

import sublce
from sublce.jobs import sorting
from sublce.suffixes import string_sort


def test_mississippi():
    order, lcp = sublce.sort_suffixes("mississippi", range(0, 11, 2))
    assert (order.tolist(), lcp.tolist()) == ([10, 4, 0, 8, 6, 2], [0, 1, 0, 0, 0, 1])


@given(any_texts(500), st.integers(1, 5), st.sampled_from([None, "sync", "las-vegas"]))
def test_any_suffixes_of_any_text(monkeypatch, text, step, method):
    monkeypatch.setattr(sorting, "TAU", 2)
    monkeypatch.setattr(string_sort, "_PIECE", 16)
    positions = list(range(len(text), -1, -step))

    def suffix(i):
        return text.symbols[i : min((end for end in text.bounds if end > i), default=i)].tolist()

    order, lcp = sublce.sort_suffixes(sublce.build(text, method, 3) if method else text, positions)
    assert order.tolist() == sorted(positions, key=lambda i: (suffix(i), i))
    assert lcp.tolist() == [0] + [
        naive.common_prefix(*map(suffix, pair)) for pair in itertools.pairwise(order)
    ]


def test_repetitive_text_is_sorted_through_an_index(indexes_built):
    data = fibonacci(30_000)
    order, _ = sublce.sort_suffixes(data, range(0, len(data), 7))
    assert order.tolist() == sorted(range(0, len(data), 7), key=lambda i: data[i:])
    assert indexes_built == [len(data)]


def test_bad_positions():
    assert [len(part) for part in sublce.sort_suffixes(b"", [])] == [0, 0]
    for positions, error, message in [
        ([1, 2, 1], ValueError, "position 1 is given twice"),
        ([0, 4], IndexError, "position 4"),
        ([0.0], TypeError, "integer"),
        ([[0]], ValueError, "1-D"),
    ]:
        with pytest.raises(error, match=message):
            sublce.sort_suffixes(b"abc", positions)
