from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
import pytest
import wording
from wording import documents, saved, words_in

import sublce
from sublce.jobs.duplicates import finding, numbering, searching, sources
from sublce.jobs.duplicates.forecast import forecast
from sublce.jobs.duplicates.wanted import Wanted
from sublce.jobs.duplicates.word_ranges import WordRanges
from sublce.run.runner import Runner
from sublce.text import vocabulary


@pytest.fixture(params=["whole", "in pieces"])
def either_size(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(numbering, "_PASSAGE_BYTES", 150)
        monkeypatch.setattr(numbering, "_PASSAGE_WORDS", 4)
        monkeypatch.setattr(vocabulary, "_FIRST_WORDS", 2)
        monkeypatch.setattr(searching, "_PLACED_ROWS", 5)
        monkeypatch.setattr(finding, "is_small", lambda *_: False)
        monkeypatch.setattr(sources, "_PIECE_BITS", 9)
        monkeypatch.setattr(sources, "_LEAST_BYTES", 1)
        monkeypatch.setattr(sources, "TABLE_BYTES", 4000)


SHORT = ["p q r s", "p q r s t", "s t u v w x", "P Q R S T", "p q r s t u v", "a a a a a"]


def with_short(records, others):
    """Records that hold those: alone, overlapping, touching a long match, and split in two."""
    longest = max(others, key=len)
    touching = f"{SHORT[2]} {longest} {SHORT[1]}"
    return [*SHORT, "p q r s t u v w x", touching, "a " * 9, "p q r", f"s t {records[0]}"]


def symbols_in(record):
    return [(at, at + 1, symbol) for at, symbol in enumerate(record)]


def test_the_first_cases():
    assert sublce.duplicates("cat,dog;cat.dog", 3, sources=True).tolist() == [
        (0, 8, 11, 0, 0),
        (0, 12, 15, 0, 4),
    ]
    path = saved("c.jsonl", ["It's a LONG way,  home", "say: it s a long way home!"])
    assert sublce.duplicates(path, 6, unit="word").tolist() == [(1, 5, 25)]


@pytest.mark.parametrize(
    ("unit", "length"), [("word", 1), ("word", 5), ("word", 12), ("symbol", 9), ("symbol", 34)]
)
@pytest.mark.parametrize("mode", ["first", "none", "against"])
def test_as_plain_python(unit, length, mode, either_size):
    records, others = documents(1, 40), documents(2, 12)
    others += SHORT
    records += [others[k][5:] + records[k] for k in range(12)] + with_short(records, others)
    split = words_in if unit == "word" else symbols_in
    paths = [saved("a.jsonl", records[:9]), saved("b.jsonl", records[9:])]
    options = {"against": saved("o.jsonl", others)} if mode == "against" else {"keep": mode}
    against = list(map(split, others)) if mode == "against" else None
    expected = wording.duplicates(
        list(map(split, records)), length, mode, against, 5 * (unit == "word")
    )
    assert len(expected) > 3
    found = sublce.duplicates(paths, length, unit=unit, sources=True, threads=2, **options)
    assert found.tolist() == expected
    plain = sublce.duplicates(paths, length, unit=unit, **options)
    assert plain.tolist() == [row[:3] for row in expected]


@pytest.mark.parametrize("length", [1, 2, 5, 12])
def test_words_stream_past_a_small_text(length):
    records, others = documents(1, 20), documents(2, 12) + SHORT
    records += [others[k][5:] + records[k] for k in range(6)] + others[:4]
    records += with_short(records, others)
    # These words have the same letter, so only their numbers tell them apart.
    others.append("a b interesting c d")
    records.append("a b INTERESTED c d")
    sides = ([words_in(each) for each in side] for side in (records, others))
    expected = wording.duplicates(next(sides), length, "against", next(sides), shortest=5)
    expected = [row[:3] for row in expected]
    wanted = Wanted(length, 0, sublce.open_text(saved("o.jsonl", others)), False, None, "word")
    text, rows = searching.find_ranges(
        sublce.Corpus(saved("a.jsonl", records)).files(), wanted, Runner(2)
    )
    assert searching.as_table(
        text, None, np.concatenate(list(rows))
    ).tolist() == expected and not isinstance(text, sublce.Text)
    whole, corpus = WordRanges.of(wanted.against, length, Runner(1)), sublce.open_text("a.jsonl")
    for nbytes in (10, 60):
        in_passages = replace(whole, table=replace(whole.table, passage_bytes=nbytes))
        found = in_passages.ranges_in(corpus.stored)
        assert found.tolist() == whole.ranges_in(corpus.stored).tolist()


def test_the_forecast_counts_words_and_sources():
    def expected(document, length, **options):
        wanted = Wanted.of(length, "first", False, None, **options)
        return forecast(
            sublce.Corpus(saved("a.jsonl", [document] * 200)).files(), wanted, Runner(1)
        )

    # Both take 900 bytes, but one has 100 words and the other 300, of 4 bytes each.
    few, many = (expected(each, 10**6, unit="word") for each in ("abcdefgh " * 100, "語" * 300))
    assert many.temporary_bytes - few.temporary_bytes == pytest.approx(200 * 200 * 4, 0.01)
    plain = expected("ab " * 300, 9)
    for option in ({"unit": "word"}, {"sources": True}):
        assert expected("ab " * 300, 9, **option).memory_bytes > plain.memory_bytes


def test_words_of_a_str_and_of_bytes(either_size):
    string = " ".join(documents(5, 30)).replace("\ud800", "")
    expected = wording.duplicates([words_in(string)], 4)
    assert sublce.duplicates(string, 4, unit="word", sources=True).tolist() == expected
    in_bytes = [
        (0, *(len(string[:at].encode()) for at in (start, end))) for _, start, end, *_ in expected
    ]
    assert sublce.duplicates(string.encode(), 4, unit="word").tolist() == in_bytes != []


def test_sources_of_tokens_and_of_periodic_text(either_size):
    tokens = np.array(Random(1).choices([7, 300, 70000], k=900) + [5, 6] * 400, np.uint32)
    for keep in ("first", "none"):
        expected = wording.duplicates([symbols_in(tokens.tolist())], 8, keep)
        assert sublce.duplicates(tokens, 8, keep, sources=True).tolist() == expected


def test_sources_are_in_the_records_of_a_masked_text():
    Path("g.fa").write_text(">a\nTTNNNNNNGATTACA\n>b\nCNNNNNNCCNGATTACAN\n")
    found = sublce.duplicates(Path("g.fa"), 5, "none", sources=True, mask_unknown=True)
    assert found.tolist() == [(0, 8, 15, 1, 10), (1, 10, 17, 0, 8)]


@pytest.mark.parametrize("text", ["", "...", "one two", b""])
def test_no_rows_have_the_fields_too(text):
    found = sublce.duplicates(text, 3, unit="word", sources=True)
    assert len(found) == 0 and found.dtype.names[3:] == ("source_record", "source_start")


def test_refusals():
    Path("g.fa").write_text(">a\nACGT\n")
    for text, options, message in [
        (np.arange(9), {}, "integers have no words"),
        (Path("g.fa"), {}, "bases have no words"),
        ("a b", {"against": Path("g.fa")}, "bases have no words"),
        ("a b", {"mask_unknown": True}, "mask_unknown is for sequences"),
        ("a b", {"unit": "line"}, "unit must be one of symbol, word"),
        ("a b", {"sources": "no"}, "sources must be True or False"),
    ]:
        with pytest.raises(ValueError, match=message):
            sublce.iter_duplicates(text, 2, **{"unit": "word"} | options)
