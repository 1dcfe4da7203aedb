import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    any_texts,
    noise,
    record_lists,
    records_of,
    with_records,
)

import sublce
from sublce.jobs import palindromes
from sublce.jobs.shared import rows
from sublce.machine.compile import routine


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 16)
    monkeypatch.setattr(palindromes, "_PIECE", 130)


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sublce.iter_palindromes("hello", 1, complement=True), "complement needs DNA"),
        (lambda: sublce.iter_palindromes(np.arange(9), 1, complement=True), "complement needs DNA"),
        (lambda: sublce.iter_palindromes("abc", 0), "min_arm"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_filter_leaves_few_pairs_of_arms_in_ordinary_text(monkeypatch):
    monkeypatch.setattr(palindromes, "_Finder", EveryCandidate)
    size, gaps = 100_000, 100
    by_chance = size * gaps / 4**8
    assert 0 < len(sublce.palindromes(noise(size), 8, gaps - 1)) < 2 * by_chance
