from types import SimpleNamespace

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    any_texts,
    mutated,
    noise,
    records_of,
    with_records,
    write,
)

import sublce
from sublce.jobs import search
from sublce.jobs.shared import rows


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 16)
    monkeypatch.setattr(search, "_CHUNK", 37)
    monkeypatch.setattr(search, "_PIECE", 130)


def check_search(text, pattern, k):
    records, wanted = records_of(text), pattern.tolist()
    assert sublce.search(text, pattern, k).tolist() == naive.mismatch_search(records, wanted, k)
    found = sublce.search(text, pattern, k, indels=True).tolist()
    assert [(record, end, cost) for record, _, end, cost in found] == naive.edit_search(
        records, wanted, k
    )
    assert found == sorted(found)
    for record, start, end, cost in found:
        assert 0 <= start <= end and naive.edit_distance(records[record][start:end], wanted) == cost


def test_every_hit():
    assert sublce.search("GATTCAAGACTCAA", "GATTC", 1)[["start", "distance"]].tolist() == [
        (0, 0),
        (7, 1),
    ]
    found = sublce.search("GATTCAAGACTCAA", "GATTC", 1, indels=True)
    assert found[["end", "distance"]].tolist() == [(4, 1), (5, 0), (6, 1), (12, 1)]


@settings(max_examples=200)
@given(any_texts(300), st.integers(0, 5), st.data())
def test_search_on_any_text(either_extender, small_pieces, text, k, data):
    if len(text):
        start = data.draw(st.integers(0, len(text) - 1))
        pattern = text.symbols[start : start + data.draw(st.integers(1, 24))]
        changes = data.draw(st.lists(st.integers(0, len(pattern) - 1), max_size=2))
        check_search(text, np.insert(np.delete(pattern, changes[:1]), 0, pattern[-1]), k)


def test_the_filter_loses_no_match_in_ordinary_text(small_pieces):
    pattern = noise(48, 1)
    text = with_records([b"".join(noise(70, s) + mutated(pattern, s % 5, s) for s in range(40))])
    check_search(text, np.frombuffer(pattern, np.uint8), 3)


def test_a_short_record_costs_k_cells_a_symbol():
    k, length, reads = 200, 5, []

    class Counted(list):
        def __getitem__(self, cell):
            reads.append(cell)
            return super().__getitem__(cell)

    cells = [0] * (length + 1 + 2 * k)
    extender = SimpleNamespace(second=SimpleNamespace(size=k), extend=lambda i, j, limit: 0)
    state = SimpleNamespace(
        extender=extender, k=k, rows=Counted(cells), origins=list(cells), distances=list(cells)
    )
    search._Search._diagonals.py_func(state, 1000, length + 1, 1000, 1000 + length)
    assert state.distances[k : k + length + 1] == [k] * (length + 1)
    assert len(reads) <= 6 * (k + 1) * (length + 1)


@pytest.mark.parametrize("k", [25, 29, 30])
def test_search_in_records_much_shorter_than_k(small_pieces, k):
    text = with_records([noise(seed % 9, seed) for seed in range(40)])
    check_search(text, np.frombuffer(noise(30), np.uint8), k)


def test_search_across_alphabets():
    assert sublce.search("abcabc", "aдc", 1)["start"].tolist() == [0, 3]
    assert sublce.search(np.array([1, 2, 1], np.uint8), np.array([257, 2]), 0).tolist() == []
    assert sublce.search(write("g.fa", ">g\nacgt\n"), "cG", 0).tolist() == [(0, 1, 3, 0)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sublce.iter_search("abc", "", 0), "the pattern is empty"),
        (lambda: sublce.iter_search("abc", "a", -1), "k must be at least 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("indels", [False, True])
def test_the_filter_leaves_little_of_ordinary_text_to_verify(work_of, indels):
    text = noise(200_000)
    work = work_of(sublce.search, text, text[5000:5048], 3, indels, threads=1)
    assert (0, 5000, 5048, 0) in work.result.tolist()
    assert work.reads < len(text) // 1000
