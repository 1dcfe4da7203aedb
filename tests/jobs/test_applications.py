"""Search, edit distance, runs and palindromes."""

from types import SimpleNamespace

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    WORDS,
    all_strings,
    any_texts,
    array,
    fibonacci,
    mutated,
    noise,
    patchwork,
    record_lists,
    records_of,
    repetitive,
    with_records,
    write,
)

import sublce
from sublce.jobs import alignment, palindromes, runs, search
from sublce.jobs.shared import rows
from sublce.jobs.shared.extender import LazyIndex, with_extenders
from sublce.machine.compile import routine
from sublce.machine.runner import Runner


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 16)
    monkeypatch.setattr(search, "_CHUNK", 37)
    monkeypatch.setattr(alignment, "_FIRST_REACH", 1)
    for job in (search, runs, palindromes):
        monkeypatch.setattr(job, "_PIECE", 130)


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


def check_alignment(a, b):
    distance, aligned = naive.edit_distance(a, b), sublce.align(a, b)
    assert sublce.edit_distance(a, b) == sublce.edit_distance(a, b, distance) == distance
    assert aligned.distance == naive.replay(a, b, aligned.cigar) == distance
    if distance:
        assert sublce.edit_distance(a, b, distance - 1) is sublce.align(a, b, distance - 1) is None


def test_alignment_of_all_tiny_strings():
    for a in all_strings(b"ab", 4):
        for b in all_strings(b"ab", 5):
            check_alignment(a, b)


@given(repetitive(120), repetitive(40), st.integers(0, 12))
def test_alignment_of_any_strings(either_extender, small_pieces, a, other, edits):
    check_alignment(a, mutated(a, edits))
    check_alignment(other, a)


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


def test_distance_cases():
    assert sublce.edit_distance("дом", "дым") == 1
    assert sublce.edit_distance("дом".encode(), "дым".encode()) == 2
    with pytest.raises(TypeError, match="cannot compare"):
        sublce.edit_distance("дом", "дым".encode())
    assert (sublce.edit_distance("", "GGA"), sublce.edit_distance("", "GGA", max_distance=2)) == (
        3,
        None,
    )
    assert sublce.edit_distance(noise(200_000), noise(1000), max_distance=100) is None
    assert sublce.align("", "GGA").cigar == "3I"


@settings(max_examples=200)
@given(any_texts(400), st.integers(1, 40), st.integers(1, 6), st.none() | st.integers(6, 50))
def test_runs_of_any_text(either_extender, small_pieces, text, min_length, min_period, max_period):
    options = min_length, min_period, max_period
    assert sublce.runs(text, *options).tolist() == naive.runs(records_of(text), *options)


@pytest.mark.parametrize("word", WORDS)
def test_runs_of_hard_words(word):
    data = mutated(WORDS[word](1500), 3)
    assert sublce.runs(data).tolist() == naive.runs([data])


def test_runs_cases():
    assert len(sublce.runs(fibonacci(610))) == 463
    assert len(sublce.runs(fibonacci(832_040))) == 2 * 317_811 - 3
    assert sublce.runs(noise(171) * 20_000, min_length=1000).tolist() == [(0, 0, 171 * 20_000, 171)]


@settings(max_examples=150)
@given(any_texts(300), st.integers(1, 12), st.integers(0, 70))
def test_palindromes_of_any_text(either_extender, small_pieces, text, arm, gap):
    assert sublce.palindromes(text, arm, gap).tolist() == naive.palindromes(
        records_of(text), arm, gap
    )


@given(record_lists(120, b"ACGTatN"), st.integers(1, 12), st.integers(0, 9))
def test_inverted_repeats(either_extender, small_pieces, records, arm, gap):
    records = [record + b"GA" + naive.reverse_complement(record.upper()) for record in records]
    found = sublce.palindromes(with_records(records), arm, gap, complement=True)
    assert found.tolist() == naive.palindromes(records, arm, gap, complement=True)


class EveryCandidate(palindromes._Finder):
    @routine
    def _check(self, x, y, out, count):
        if count < len(out):
            out[count, 0], out[count, 1], out[count, 2], out[count, 3] = x, y, 0, 0
        return count + 1


def test_one_long_record_does_not_make_gaps_dear_in_the_short_ones(monkeypatch):
    monkeypatch.setattr(palindromes, "_Finder", EveryCandidate)
    text = with_records([b"aaaa"] * 500 + [b"a" * 100])
    assert 0 < len(sublce.palindromes(text, 1, 100)) <= 500 * 6 + 100 * 99 // 2
    text = with_records([bytes(100)] * 10_000 + [bytes(25_600)])
    assert len(palindromes._pieces(text, 1, 25_600)) == 4


def test_inverted_repeat_case():
    assert sublce.palindromes("GGACTCAAAGAGTCC", 6, 3, complement=True).tolist() == [
        (0, 0, 15, 6, 3)
    ]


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sublce.iter_search("abc", "", 0), "the pattern is empty"),
        (lambda: sublce.iter_search("abc", "a", -1), "k must be at least 0"),
        (lambda: sublce.iter_palindromes("hello", 1, complement=True), "complement needs DNA"),
        (lambda: sublce.iter_palindromes(np.arange(9), 1, complement=True), "complement needs DNA"),
        (lambda: sublce.iter_palindromes("abc", 0), "min_arm"),
        (lambda: sublce.iter_runs("abc", min_period=3, max_period=2), "max_period"),
        (lambda: sublce.edit_distance("a", "b", -1), "max_distance"),
        (lambda: sublce.edit_distance(with_records([b"a", b"b"]), b"b"), "2 records"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
