import collections
import json
import tracemalloc
from random import Random

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    WORDS,
    any_texts,
    array,
    mutated,
    noise,
    record_lists,
    records_of,
    with_records,
    write,
)

import sublce
from sublce.jobs.duplicates import finding, groups, plan, settling, shuffle, streaming, tasks
from sublce.jobs.duplicates.searching import find_ranges
from sublce.jobs.duplicates.wanted import Wanted
from sublce.kernels.compile import inline
from sublce.matching import minimizers, pieces
from sublce.run.runner import Runner
from sublce.system import paging
from sublce.text.stored import Stored

KEEPS = st.sampled_from(["first", "none"])


@pytest.fixture(params=["whole", "in small tasks", "in order"])
def any_plan(request, monkeypatch):
    if request.param != "whole":
        for name, value in {
            "_PIECE_SYMBOLS": 40,
            "_SMALLEST_PIECE": 1,
            "_BUCKET_ROWS": 500,
            "_MANY_PIECES": 30,
        }.items():
            monkeypatch.setattr(plan, name, value)
        monkeypatch.setattr(minimizers, "CHUNK", 1)
        monkeypatch.setattr(streaming, "_PIECE_BITS", 7)
    if request.param == "in order":
        monkeypatch.setattr(plan, "_fits_in_memory", lambda *_: False)


@pytest.fixture(params=["table", "shuffle"])
def either_against(request, monkeypatch):
    if request.param == "shuffle":
        monkeypatch.setattr(finding, "is_small", lambda *_: False)


@pytest.fixture
def no_table(monkeypatch):
    monkeypatch.setattr(finding, "is_small", lambda *_: False)


@pytest.fixture(autouse=True)
def seeded_hashes(monkeypatch):
    """Results never depend on the hashes, but the work that these tests count does."""
    random = Random(0)
    for module in (finding, streaming):
        monkeypatch.setattr(module, "SystemRandom", lambda: random)


class CountingSettler(settling.Settler):
    @inline
    def note_comparison(self):
        self.offsets[-1] += 1


@pytest.fixture
def work(monkeypatch):
    """What the shuffle did: its rounds, rows, members of groups, comparisons and chained claims."""
    counts = collections.Counter()

    def counting(name, count):
        function = getattr(tasks, name)

        def counted(*arguments):
            result = function(*arguments)
            counts.update(count(*arguments))
            return result

        monkeypatch.setattr(tasks, name, counted)

    def settle(rules, corpus, rows, edges, repeats):
        if len(rows):
            fields = settling.Settler.of(rules, corpus, rows, edges).fields()
            settler = CountingSettler(**fields | {"offsets": np.append(fields["offsets"], 0)})
            settler.settle(repeats.buffer(2 * len(rows) * rules.anchoring.choices))
            counts.update(members=len(rows) // 3, comparisons=int(settler.offsets[-1]))

    monkeypatch.setattr(tasks, "settle", settle)
    counting("find_contexts", lambda _, piece: {"rounds": piece.number == 0})
    counting("claim_copies", lambda _, rows, *boxes: {"rows": len(rows) // 3})
    counting("chain_claims", lambda *arguments: {"chains": int(arguments[-1].count[0])})
    return counts


def test_cases():
    text = b"abcdef1abcdef2abcdef"
    assert sublce.duplicates(text, 6).tolist() == [(0, 7, 13), (0, 14, 20)]
    assert sublce.duplicates(text, 6, keep="none").tolist() == [(0, 0, 6), (0, 7, 13), (0, 14, 20)]
    assert sublce.duplicates("a" * 10, 4).tolist() == [(0, 1, 10)]
    assert sublce.duplicates(with_records([b"1abc", b"def2", b"3abc", b"def4"]), 5).tolist() == []
    tokens = np.array([257, 5, 6, 7, 521, 258, 5, 6, 7, 777], np.uint16)
    assert sublce.duplicates(tokens, 3, keep="none").tolist() == [(0, 1, 4), (0, 6, 9)]
    assert sublce.duplicates(b"", 1).dtype.names == ("record", "start", "end")


@settings(max_examples=150)
@given(any_texts(500), st.integers(1, 45), KEEPS)
def test_any_text(any_plan, text, length, keep):
    assert sublce.duplicates(text, length, keep).tolist() == naive.duplicates(
        records_of(text), length, keep
    )


@settings(max_examples=80)
@given(record_lists(700), st.integers(1, 30), st.data())
def test_against_another_text(any_plan, either_against, records, length, data):
    whole = b"".join(records)
    start = data.draw(st.integers(0, len(whole)))
    other = [
        whole[start : start + data.draw(st.integers(0, 3 * length))],
        data.draw(st.sampled_from(records))[:60] + b"!",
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


def logs(lines, digits, seed=0):
    random, template = np.random.default_rng(seed), array(noise(60))
    rows = np.tile(template, (lines, 1))
    rows[:, :digits] = random.integers(48, 58, (lines, digits))
    return rows.tobytes()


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


def test_against_follows_each_window_into_a_copy(either_against):
    """Two hits lie under one anchor with a gap between; a copy ends inside the gap."""
    for seed in range(40):
        passage = noise(64, seed)
        data, other = passage + b"#" + passage[:62], [passage[:60], passage[4:]]
        found = sublce.duplicates(data + b"#" * 40, 60, against=with_records(other))
        assert found.tolist() == [(0, 0, 64), (0, 65, 125)]


def test_claims_that_only_touch_are_not_chained(either_against):
    """The windows across the joint are in no record of the other text, so their copies stay."""
    other = with_records([b"abc", b"def"])
    assert sublce.duplicates(b"abcdef#bcde#", 3, against=other).tolist() == [(0, 0, 6)]


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize("length", [100, 1000])
def test_hard_words(any_plan, word, length):
    data = mutated(WORDS[word](12_000), 6)
    for keep in ("first", "none"):
        assert sublce.duplicates(data, length, keep).tolist() == naive.duplicates(
            [data], length, keep
        )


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


def options_for(keep, other):
    return {"against": other} if keep == "against" else {"keep": keep}


def check(data, length, keep, other, **options):
    expected = naive.duplicates([data], length, keep, [other] if keep == "against" else None)
    assert (
        sublce.duplicates(data, length, **options_for(keep, other), **options).tolist() == expected
    )


@pytest.mark.parametrize("keep", ["first", "none", "against"])
@pytest.mark.parametrize("max_bytes", [None, 1])
def test_large_groups(any_plan, no_table, keep, max_bytes):
    for seed, length in enumerate((30, 41, 120)):
        check(crowded(900, seed), length, keep, crowded(500, seed), max_bytes=max_bytes)


def test_a_large_group_is_split_and_not_compared_in_pairs(work):
    check(logs(4000, 8), 60, "first", None, threads=1)
    assert work["rounds"] == 1 and work["members"] > 3000
    assert work["comparisons"] < 10 * work["members"]


@pytest.mark.parametrize("keep", ["first", "none", "against"])
@pytest.mark.parametrize(("digits", "others"), [(1, 15), (3, 15), (3, 700)])
@pytest.mark.parametrize("in_order", [False, True])
def test_a_group_larger_than_memory(monkeypatch, no_table, work, keep, digits, others, in_order):
    monkeypatch.setattr(plan, "_BYTES_TO_GROUP", 10**12)
    monkeypatch.setattr(plan, "_BYTES_TO_FIND", 10**12)
    monkeypatch.setattr(plan, "_fits_in_memory", lambda *_: not in_order)
    for length in (58, 64, 119):
        check(logs(400, digits), length, keep, logs(others, digits, 1), threads=1)
    assert work["rounds"] > 3 or digits == 1


def peak_of(call):
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, result


def test_work_on_logs_is_linear_and_memory_is_capped(work):
    sublce.duplicates(logs(1000, 8), 60)
    for lines in (25_000, 100_000):
        data = logs(lines, 8)
        work.clear()
        peak, _ = peak_of(lambda data=data: sublce.duplicates(data, 60, max_bytes="1MB", threads=1))
        assert peak < 1e6 + 2**21 and work["rows"] < 1.5 * len(data) and work["rounds"] > 1


@pytest.mark.parametrize("length", [5, 6, 7])
def test_short_windows_that_end_alike_are_told_apart(work, length):
    data = np.arange(20_000).tobytes()
    check(data, length, "first", None, max_bytes="1MB", threads=1)
    assert work["rows"] < 3 * len(data) and work["comparisons"] < 3 * len(data)


def test_windows_that_differ_only_in_late_sign_bits(work):
    rows = np.ones((2000, 32), "f4")
    rows[:, 16:] = np.random.default_rng(0).choice([-1, 1], (2000, 16))
    for _ in range(5):
        check(rows.tobytes(), 128, "first", None, threads=1)
    assert work["rounds"] == 5 and work["comparisons"] < 5 * rows.nbytes


def test_runs_of_zeros_do_not_always_draw_the_anchors(work):
    text, totals = np.zeros(1 << 19, np.uint8), []
    text[np.random.default_rng(0).integers(len(text), size=200)] = 1
    for _ in range(3):
        work.clear()
        sublce.duplicates(text, 10_000, threads=1)
        totals.append(work["rows"])
    assert min(totals) < len(text) / 100


def test_against_periodic_text_has_few_rows(no_table, work):
    data = b"A" * 2_000_000
    found = sublce.duplicates(data, 400_000, against=data, threads=1)
    assert found.tolist() == [(0, 0, len(data))] and work["rows"] < 10


def test_rows_are_few_on_every_kind_of_text(work):
    size = 200_000
    for data in (noise(size), noise(150) * (size // 150), *(make(size) for make in WORDS.values())):
        work.clear()
        sublce.duplicates(data, 100, threads=1)
        # The Fibonacci word has only 101 different windows.
        assert work["rows"] < (500 if data.startswith(b"abaab") else size / 28)


def test_a_far_copy_is_claimed_and_checked_as_one_chain(monkeypatch, work):
    monkeypatch.setattr(plan, "_PIECE_SYMBOLS", 1 << 17)
    half = noise(1 << 19)
    found = sublce.duplicates(half + half, 100, threads=1)
    assert found.tolist() == [(0, len(half), 2 * len(half))]
    assert work["rows"] > 25_000 and work["members"] < 50 and 0 < work["chains"] < 20


@pytest.mark.parametrize("keep", ["first", "none", "against"])
def test_hashes_that_collide_cost_an_attempt_and_no_wrong_range(
    any_plan, no_table, work, monkeypatch, keep
):
    draw, attempts = shuffle.draw_secrets, []

    def all_alike_at_first(random):
        attempts.append(1)
        return draw(random) * (len(attempts) > 1)

    monkeypatch.setattr(shuffle, "draw_secrets", all_alike_at_first)
    check(logs(300, 8), 50, keep, logs(50, 8, 1), threads=1)
    assert len(attempts) == 2


LETTERS = [
    {},
    {ord("T"): "é"},
    dict(zip(b"ACGT", "aд中😀", strict=True)),
    dict(zip(b"ACGT", "дежз", strict=True)),
]


@pytest.mark.parametrize("gap", [3, 20, 63, 200])
def test_a_few_wide_characters_among_ascii(any_plan, either_against, gap):
    random = Random(gap)
    passage = "".join(
        noise(random.randrange(gap), k).decode() + random.choice("é’😀") for k in range(2000 // gap)
    )
    starts = [random.randrange(len(passage)) for _ in range(30)]
    records = [passage, *("#" * (start % 64) + passage[start : start + 90] for start in starts)]
    lines = [json.dumps({"text": record}) for record in records]
    points = [tuple(map(ord, record)) for record in records]
    found = sublce.duplicates(write("all.jsonl", "\n".join(lines)), 40)
    assert found.tolist() == naive.duplicates(points, 40)
    found = sublce.duplicates(write("rest.jsonl", "\n".join(lines[1:])), 40, against=passage)
    assert found.tolist() == naive.duplicates(points[1:], 40, against=points[:1])


def as_json_lines(folder, records, letters):
    """Two to a file, so that the text is many blocks."""
    lines = [json.dumps({"text": record.decode().translate(letters)}) + "\n" for record in records]
    return [
        write(f"{folder}/{k}.jsonl", "".join(lines[k : k + 2])) for k in range(0, len(lines), 2)
    ]


@settings(max_examples=60)
@given(record_lists(900), st.integers(1, 70), KEEPS | st.just("against"), st.sampled_from(LETTERS))
def test_characters_are_never_widened(
    any_plan, either_against, monkeypatch, records, length, keep, letters
):
    monkeypatch.setattr(Stored, "symbols", None)
    other = [mutated(b"".join(records)[7:], 3) + b"!"]
    options = options_for(keep, as_json_lines("other", other, letters))
    found = sublce.duplicates(as_json_lines("corpus", records, letters), length, **options)
    assert found.tolist() == naive.duplicates(
        records, length, keep, other if keep == "against" else None
    )


@pytest.mark.parametrize("length", [20, 100, 200])
def test_a_messages_last_character_ends_with_the_message(monkeypatch, length):
    """The next message's first byte may look like more of that character."""
    monkeypatch.setattr(plan, "_fits_in_memory", lambda *_: False)
    monkeypatch.setattr(plan, "_SMALLEST_PIECE", 1)
    monkeypatch.setattr(plan, "_PIECE_SYMBOLS", 256)
    passages = [noise(length + seed % 3, seed) for seed in range(400)]
    records = [b"".join(passages), *(noise(9, 1000 + k) + p for k, p in enumerate(passages))]
    lines = (json.dumps({"text": record.decode().translate(LETTERS[2])}) for record in records)
    found = sublce.duplicates(write("a.jsonl", "\n".join(lines)), length)
    assert found.tolist() == naive.duplicates(records, length)


def test_out_of_memory_each_task_reads_only_its_own_piece(monkeypatch):
    monkeypatch.setattr(paging, "usable_memory", lambda: 1_000_000)
    monkeypatch.setattr(paging, "_ALWAYS_FITS_BYTES", 0)
    monkeypatch.setattr(plan, "_PIECE_SYMBOLS", 1 << 12)
    monkeypatch.setattr(shuffle, "corpus_of", None)
    documents = [noise(300, k % 400) + noise(50, k) for k in range(1000)]
    np.random.default_rng(0).shuffle(documents)
    data = b"".join(documents)
    assert sublce.duplicates(write("text", data), 40).tolist() == naive.duplicates([data], 40)


def test_out_of_memory_a_later_round_reads_only_around_its_windows(monkeypatch, work):
    monkeypatch.setattr(plan, "_fits_in_memory", lambda *_: False)
    monkeypatch.setattr(plan, "_PIECE_SYMBOLS", 1 << 12)
    monkeypatch.setattr(groups, "most_members", lambda *_: 20)
    read = []
    monkeypatch.setattr(pieces, "read_ahead", lambda data: read.append(len(data)))
    monkeypatch.setattr(pieces, "read_ranges_ahead", lambda _, low, high: read.extend(high - low))
    data = noise(1 << 18, 1, bytes(range(256))) + logs(40, 8) + noise(1 << 18, 2, bytes(range(256)))
    check(data, 60, "first", None, threads=1)
    # Finding and merging read it all, and the messages and later rounds one piece in nine.
    assert work["rounds"] > 1 and 2 * len(data) < sum(read) < 3 * len(data)


@pytest.mark.parametrize("max_bytes", [2**63, 10**30, "99999999999TB"])
def test_a_budget_that_no_word_holds(max_bytes):
    assert sublce.duplicates(b"abcabc", 3, max_bytes=max_bytes).tolist() == [(0, 3, 6)]


def test_a_text_that_is_not_mapped_always_fits(monkeypatch):
    monkeypatch.setattr(paging, "usable_memory", lambda: 0)
    monkeypatch.setattr(paging, "_ALWAYS_FITS_BYTES", 0)
    monkeypatch.setattr(tasks, "send_messages", None)
    for text in (b"abcabc", array(b"abcabc").copy()):
        assert sublce.duplicates(text, 3).tolist() == [(0, 3, 6)]


def test_a_corpus_streams_past_a_small_text_with_no_copy():
    corpus = [noise(2000, k) for k in range(100)]
    corpus[70] += corpus[3][:60]
    paths, other = (
        as_json_lines("corpus", corpus, {}),
        corpus[3][:60].decode() + noise(9000, 999).decode(),
    )
    wanted = Wanted(50, 0, sublce.build(other).text, False, None)
    text, batches = find_ranges(sublce.Corpus(paths).files(), wanted, Runner(1))
    assert np.concatenate(list(batches)).tolist() == [[6000, 6060], [142_000, 142_060]]
    assert "stored" not in vars(text)


def test_a_small_budget_lowers_only_the_default_threads(monkeypatch):
    monkeypatch.setattr("sublce.run.runner.default_threads", lambda: 128)
    text = bytes(30_000_000)
    assert len(sublce.duplicates(text, 100, max_bytes="10MB")) == 1
    with pytest.raises(ValueError, match="too small"):
        sublce.duplicates(text, 100, max_bytes="10MB", threads=128)
