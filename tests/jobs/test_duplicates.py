import tracemalloc
from random import Random

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import WORDS, any_texts, array, mutated, noise, record_lists, records_of, with_records

import sublce
from sublce.core.records import Records
from sublce.core.view import View
from sublce.jobs.duplicates import plan, refining
from sublce.jobs.shared import minimizers
from sublce.jobs.shared.anchoring import Anchoring

KEEPS = st.sampled_from(["first", "none"])


@pytest.fixture(params=["whole", "in small tasks"])
def any_plan(request, monkeypatch):
    if request.param != "whole":
        for name, value in {
            "_PIECE_SYMBOLS": 40,
            "_SMALLEST_PIECE": 1,
            "_RANGE_ANCHORS": 2000,
        }.items():
            monkeypatch.setattr(plan, name, value)
        monkeypatch.setattr(plan, "_MANY_TASKS", 60)
        monkeypatch.setattr(minimizers, "_CHUNK", 1)


@pytest.fixture(autouse=True)
def seeded_anchors(monkeypatch):
    """Results never depend on the hash, but the work that these tests count does."""
    random = Random(0)
    monkeypatch.setattr("sublce.jobs.shared.anchoring.SystemRandom", lambda: random)


@pytest.fixture
def settled(monkeypatch):
    """For each batch of anchors: its k-mer's length, its size, and whether it was complete."""
    batches, settle = [], refining.settle

    def noted(plan, anchoring, anchors, complete):
        batches.append((anchoring.kmer, len(anchors), complete))
        return settle(plan, anchoring, anchors, complete)

    monkeypatch.setattr(refining, "settle", noted)
    return batches


def test_cases():
    text = b"abcdef1abcdef2abcdef"
    assert sublce.duplicates(text, 6).tolist() == [(0, 7, 13), (0, 14, 20)]
    assert sublce.duplicates(text, 6, keep="none").tolist() == [(0, 0, 6), (0, 7, 13), (0, 14, 20)]
    assert sublce.duplicates("a" * 10, 4).tolist() == [(0, 1, 10)]
    assert sublce.duplicates(with_records([b"1abc", b"def2", b"3abc", b"def4"]), 5).tolist() == []
    tokens = np.array([257, 5, 6, 7, 521, 258, 5, 6, 7, 777], np.uint16)
    assert sublce.duplicates(tokens, 3, keep="none").tolist() == [(0, 1, 4), (0, 6, 9)]
    assert sublce.duplicates(b"", 1).dtype.names == ("record", "start", "end")


@settings(max_examples=250)
@given(any_texts(500), st.integers(1, 45), KEEPS)
def test_any_text(any_plan, text, length, keep):
    assert sublce.duplicates(text, length, keep).tolist() == naive.duplicates(
        records_of(text), length, keep
    )


@settings(max_examples=200)
@given(record_lists(700), st.integers(1, 30), st.data())
def test_against_another_text(any_plan, records, length, data):
    whole = b"".join(records)
    start = data.draw(st.integers(0, len(whole)))
    other = [
        whole[start : start + data.draw(st.integers(0, 3 * length))],
        data.draw(st.sampled_from(records))[:60],
    ]
    found = sublce.duplicates(with_records(records), length, against=with_records(other))
    assert found.tolist() == naive.duplicates(records, length, against=other)


def crowded(count, seed):
    """One core in many surroundings that themselves recur, which makes large, mixed groups."""
    random, core = np.random.default_rng(seed), noise(22, seed)
    sides = [noise(12, seed + k, b"ab") for k in range(count // 8)]
    return b"".join(
        sides[i] + core + sides[j] for i, j in random.integers(len(sides), size=(count, 2))
    )


@pytest.mark.parametrize("keep", ["first", "none", "against"])
@pytest.mark.parametrize("max_bytes", [None, 1])
def test_large_groups_are_anchored_again(any_plan, settled, keep, max_bytes):
    for seed, length in enumerate((30, 36, 41)):
        data, other = crowded(1500, seed), crowded(800, seed)
        options = {"against": other} if keep == "against" else {"keep": keep}
        expected = naive.duplicates([data], length, keep, [other] if keep == "against" else None)
        assert sublce.duplicates(data, length, max_bytes=max_bytes, **options).tolist() == expected
    assert len({kmer for kmer, _, _ in settled}) > 3  # one for each length, and longer ones


def logs(lines, digits, seed=0):
    random, template = np.random.default_rng(seed), array(noise(60))
    rows = np.tile(template, (lines, 1))
    rows[:, :digits] = random.integers(48, 58, (lines, digits))
    return rows.tobytes()


@pytest.mark.parametrize("keep", ["first", "none", "against few", "against many"])
@pytest.mark.parametrize("digits", [1, 3])
def test_a_group_larger_than_memory(monkeypatch, settled, keep, digits):
    monkeypatch.setattr(plan, "_BYTES_TO_SETTLE", 10**12)
    monkeypatch.setattr(plan, "_BYTES_TO_FIND", 10**12)
    data = logs(1200, digits)
    other = {"against few": logs(15, digits, 1), "against many": logs(700, digits, 1)}.get(keep)
    options = {"against": other} if other else {"keep": keep}
    for length in (58, 60, 64, 119):
        expected = naive.duplicates([data], length, keep, other and [other])
        assert sublce.duplicates(data, length, **options).tolist() == expected
    assert max(size for _, size, _ in settled) <= 80
    assert keep == "against few" or not all(complete for _, _, complete in settled)


def test_work_on_logs_is_linear_and_memory_is_capped(settled):
    work = []
    for lines in (50_000, 200_000):
        data = logs(lines, 8)
        sublce.duplicates(data[:50_000], 60)
        settled.clear()
        tracemalloc.start()
        sublce.duplicates(data, 60, max_bytes="1MB", threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        work.append(sum(size for _, size, _ in settled) / len(data))
        assert peak < 1e6 + 2**21
    assert max(work) < 1.5


@pytest.mark.parametrize("length", [5, 6, 7])
def test_short_windows_that_end_alike_are_told_apart(settled, length):
    data = np.arange(20_000).tobytes()
    found = sublce.duplicates(data, length, max_bytes="1MB", threads=1)
    assert found.tolist() == naive.duplicates([data], length, "first")
    assert sum(size for _, size, _ in settled) < 3 * len(data)


def test_windows_that_differ_only_in_late_sign_bits(settled):
    rows = np.ones((2000, 32), "f4")
    rows[:, 16:] = np.random.default_rng(0).choice([-1, 1], (2000, 16))
    expected = naive.duplicates([rows.tobytes()], 128, "first")
    for _ in range(10):
        assert sublce.duplicates(rows.tobytes(), 128).tolist() == expected
    assert len(settled) < 200


def test_runs_of_zeros_do_not_always_draw_the_anchors(settled):
    text, totals = np.zeros(1 << 19, np.uint8), []
    text[np.random.default_rng(0).integers(len(text), size=200)] = 1
    for _ in range(3):
        settled.clear()
        sublce.duplicates(text, 10_000)
        totals.append(sum(size for _, size, _ in settled))
    assert min(totals) < len(text) / 100


def test_a_piece_with_more_anchors_than_expected_goes_in_parts():
    data, anchoring = noise(100_000), Anchoring.of(20, 16, 100_000)
    arguments = (
        View.of(array(data)),
        Records.of(np.array([0, len(data)])),
        anchoring,
        (0, len(data)),
    )
    parts = [rows.copy() for rows, _ in minimizers.anchors_and_copies(*arguments, 1000)]
    assert len(parts) > 10 and max(map(len, parts)) < 1000 + minimizers._CHUNK
    assert np.array_equal(np.concatenate(parts), next(minimizers.anchors_and_copies(*arguments))[0])


def test_records_between_two_ranges_cost_no_memory():
    passage, count = noise(100), 1_000_000
    filler = 100 * 2 + 10 * np.arange(count + 1)
    data = array(passage * 2 + noise(10 * count, 1) + passage + b"#" + passage)
    text = sublce.Text(data, "bytes", np.array([0, *filler, len(data)]))
    sublce.duplicates(data[:1000], 100)
    tracemalloc.start()
    found = sublce.duplicates(text, 100, max_bytes="1MB", threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["record"].tolist() == [0, count + 1, count + 1] and peak < 6 * count


def test_against_follows_each_window_into_a_copy():
    """Two hits lie under one anchor with a gap between; a copy ends inside the gap."""
    for seed in range(40):
        passage = noise(64, seed)
        data, other = passage + b"#" + passage[:62], [passage[:60], passage[4:]]
        found = sublce.duplicates(data + b"#" * 40, 60, against=with_records(other))
        assert found.tolist() == [(0, 0, 64), (0, 65, 125)]


def test_against_periodic_text_has_few_anchors(settled):
    data = b"A" * 2_000_000
    assert sublce.duplicates(data, 400_000, against=data).tolist() == [(0, 0, len(data))]
    assert sum(size for _, size, _ in settled) < 10


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize("length", [100, 1000])
def test_hard_words(any_plan, word, length):
    data = mutated(WORDS[word](12_000), 6)
    for keep in ("first", "none"):
        assert sublce.duplicates(data, length, keep).tolist() == naive.duplicates(
            [data], length, keep
        )


def test_anchors_are_few_on_every_kind_of_text():
    size, anchoring = 200_000, Anchoring.of(100, 16, 200_000)
    for data in (noise(size), noise(150) * (size // 150), *(make(size) for make in WORDS.values())):
        records = Records.of(np.array([0, len(data)]))
        found, copies = next(
            minimizers.anchors_and_copies(View.of(array(data)), records, anchoring, (0, size))
        )
        assert len(found) + len(copies) < size / 28
        if data.startswith(b"abaab"):
            assert len(found) < 200  # the Fibonacci word has only 101 different windows


def test_max_bytes_caps_working_memory():
    half = noise(8_000_000)
    data = half + half
    sublce.duplicates(data[:1000], 100)
    tracemalloc.start()
    found = sublce.duplicates(data, 100, max_bytes="2MB", threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.tolist() == [(0, len(half), len(data))] and peak < 2e6


def test_bad_options():
    for options, message in [
        ({"min_length": 0}, "min_length"),
        ({"min_length": 4, "keep": "last"}, "keep"),
        ({"min_length": 4, "max_bytes": 1}, "max_bytes=1 is too small"),
    ]:
        with pytest.raises(ValueError, match=message):
            sublce.iter_duplicates(bytes(30_000_000), **options)


def test_a_generous_max_bytes():
    assert sublce.duplicates(b"abcabcabc", 3, max_bytes="1TB").tolist() == [(0, 3, 9)]
