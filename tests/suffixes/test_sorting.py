import itertools

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import WORDS, all_strings, any_texts, array, fibonacci, noise

import sublce
from sublce.jobs import sorting
from sublce.jobs.shared import rows
from sublce.machine.runner import Runner
from sublce.suffixes import sais, string_sort
from sublce.suffixes.radix_sort import sort_by_top_bits
from sublce.suffixes.sais import suffix_array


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


def test_induced_sorting():
    long = [make(3000) for make in (*WORDS.values(), noise)]
    for data in itertools.chain(all_strings(b"\0\1", 10), all_strings(b"\0\1\2", 6), long):
        order = suffix_array(array(data).astype(np.int32), 256, Runner(1))
        assert order.tolist() == sorted(range(len(data)), key=lambda i, data=data: data[i:])


def test_more_rows_than_a_run_holds_are_merged_in_small_batches(monkeypatch):
    monkeypatch.setattr(rows, "RUN_ROWS", 256)
    monkeypatch.setattr(rows, "_SAMPLES_PER_RUN", 64)
    table = np.column_stack([np.zeros(5000, int), np.random.default_rng(0).permutation(5000)])
    batches = list(rows.sorted_rows(np.array_split(table, 70), 2))
    assert np.concatenate(batches)[:, 1].tolist() == list(range(5000))
    assert max(map(len, batches)) < 512


@pytest.mark.parametrize("low_bits", [0, 9, 20, 31])
def test_words_sort_stably_by_their_top_bits(low_bits):
    random = np.random.default_rng(low_bits)
    words = random.choice(random.integers(-(2**63), 2**63, 300), 5000) ^ random.integers(
        512, size=5000
    )
    expected = words[np.argsort(words.view(np.uint64) >> np.uint64(low_bits), kind="stable")]
    assert np.array_equal(sort_by_top_bits(words, low_bits), expected)


@pytest.mark.parametrize("alphabet", [b"ab", b"\0\xff", b"ACG"])
def test_few_distinct_stretches_are_ranked_by_hashing(monkeypatch, alphabet):
    outcomes, name = [], sais.named_by_hashing

    def noted(*arguments):
        outcomes.append(name(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(sais, "named_by_hashing", noted)
    for seed in range(30):
        data = noise(60, seed, alphabet) * 40 + noise(seed, seed + 1, alphabet)
        order = sais.suffix_array(array(data).copy(), 256, Runner(1))
        assert order.tolist() == sorted(range(len(data)), key=lambda start: data[start:])
    assert sum(outcome is not None for outcome in outcomes) > 20
