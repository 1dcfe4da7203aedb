"""Repeats by document, and `within`, against plain Python."""

import re
from random import Random

import naive
import numpy as np
import pytest
import wording
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import noise, record_lists, with_records
from test_duplicates import any_plan, crowded, logs, work  # noqa: F401

import sublce
from sublce.jobs.duplicates import plan
from sublce.jobs.duplicates.rules import NO_SOURCE, SKIPPED, SOURCE
from sublce.jobs.duplicates.searching import DuplicateSearch
from sublce.jobs.duplicates.wanted import Wanted
from sublce.run.runner import Runner

ROLES = SOURCE, SOURCE, SOURCE, NO_SOURCE, NO_SOURCE, SKIPPED


def plain(records, firsts, length, roles):
    """The ranges that earlier documents have, and those with a source's own repeats too."""
    seen, found, position = set(), ([], []), 0
    for document, role in enumerate(roles):
        own = set()
        for record in records[firsts[document] : firsts[document + 1]]:
            marks = bytearray(len(record)), bytearray(len(record))
            for start in range(len(record) - length + 1 if role != SKIPPED else 0):
                window = record[start : start + length]
                for covered, repeats in zip(marks, (False, window in own), strict=True):
                    if repeats or window in seen:
                        covered[start : start + length] = b"\1" * length
                own |= {window} if role == SOURCE else set()
            for ranges, covered in zip(found, marks, strict=True):
                runs = re.finditer(b"\1+", covered)
                ranges += [[position + run.start(), position + run.end()] for run in runs]
            position += len(record)
        seen |= own
    return found


def check(records, length, seed, text=None, max_bytes=None):
    random = Random(seed)
    firsts = [0, *(k for k in range(1, len(records)) if random.random() < 0.7), len(records)]
    wanted = Wanted.of(length, "first", False, max_bytes)
    search = DuplicateSearch(with_records(records) if text is None else text, wanted, Runner(1))
    for roles in (None, np.array(random.choices(ROLES, k=len(firsts) - 1), np.uint8)):
        expected = plain(
            records, firsts, length, [SOURCE] * len(firsts[1:]) if roles is None else roles
        )
        found = search.by_document(np.array(firsts), roles)
        assert tuple(ranges.tolist() for ranges in found) == expected
    backward = [record[::-1] for record in records[::-1]]
    mirrored = [len(records) - first for first in firsts[::-1]]
    later, size = plain(backward, mirrored, length, [SOURCE] * len(firsts[1:]))[0], len(search.text)
    found = search.in_later_documents(np.array(firsts))
    assert found.tolist() == [[size - end, size - start] for start, end in later[::-1]]


def cut_up(data, count, seed):
    edges = sorted(Random(seed).choices(range(len(data)), k=count))
    return [data[start:end] for start, end in zip([0, *edges], [*edges, len(data)], strict=True)]


@settings(max_examples=60)
@given(record_lists(600), st.integers(1, 40), st.integers(0, 99))
def test_any_records(any_plan, records, length, seed):  # noqa: F811
    check(records, length, seed)


@pytest.mark.parametrize("documents", [2, 40])
def test_large_groups(any_plan, documents):  # noqa: F811
    for seed, length in enumerate((30, 41, 120)):
        check(cut_up(crowded(300, seed), documents, seed), length, seed)


@pytest.mark.parametrize("digits", [1, 3])
@pytest.mark.parametrize("in_order", [False, True])
def test_a_group_larger_than_memory(monkeypatch, work, digits, in_order):  # noqa: F811
    monkeypatch.setattr(plan, "_BYTES_TO_GROUP", 10**12)
    monkeypatch.setattr(plan, "_BYTES_TO_FIND", 10**12)
    monkeypatch.setattr(plan, "_fits_in_memory", lambda *_: not in_order)
    for length in (3, 58, 119):
        check(cut_up(logs(200, digits), 5, length), length, digits)
    assert work["rounds"] > 9 or digits == 1


def test_characters_of_any_width(any_plan):  # noqa: F811
    letters = dict(zip(b"ACGT", "aд中😀", strict=True))
    pool = [noise(40, seed).decode().translate(letters) for seed in range(12)]
    records = ["".join(Random(seed).choices(pool, k=4))[seed % 7 :] for seed in range(40)]
    check(records, 25, 1, sublce.open_text(wording.saved("a.jsonl", records)))


def test_a_document_that_repeats_itself_takes_linear_work(work):  # noqa: F811
    passages = [noise(300, seed) for seed in range(2000)]
    data = b"".join(Random(0).choices(passages, k=6000)) + b"ab" * 100_000
    search = DuplicateSearch(with_records([data]), Wanted.of(100, "first", False, None), Runner(1))
    earlier, every = search.by_document(np.arange(2))
    assert work["rows"] < len(data) / 25 and work["comparisons"] < 4 * work["members"]
    assert len(earlier) == 0
    assert every.tolist() == [[start, end] for _, start, end in sublce.duplicates(data, 100)]


@settings(max_examples=40)
@given(record_lists(400), st.integers(1, 12), st.sampled_from(["first", "none"]))
def test_within_counts_the_other_text_as_coming_first(records, length, keep):
    other = [b"".join(records)[3:40] + b"!"]
    both = naive.duplicates([*other, *records], length, keep)
    found = sublce.duplicates(with_records(records), length, keep, against=other, within=True)
    assert found.tolist() == [(record - 1, start, end) for record, start, end in both if record]


@pytest.mark.parametrize(("unit", "length"), [("word", 4), ("symbol", 20), ("finder", 20)])
def test_the_sources_of_within_count_on_from_the_other_text(unit, length):
    records, others = wording.documents(1, 40), wording.documents(2, 12)
    records += [others[k][5:] + records[k] for k in range(12)]
    against = sublce.build_finder(others, 20) if unit == "finder" else others
    options = {"unit": unit.replace("finder", "symbol"), "sources": True}
    both = sublce.duplicates(others + records, length, **options).tolist()
    found = sublce.duplicates(records, length, against=against, within=True, **options).tolist()
    assert found == [(record - 12, *rest) for record, *rest in both if record >= 12]
    assert min(row[3] for row in found) < 12 <= max(row[3] for row in found)


@pytest.mark.parametrize("against", [b"", [b"", b""]])
def test_an_empty_against_is_an_error(against):
    with pytest.raises(ValueError, match="against holds no text"):
        sublce.duplicates(b"abcabc", 3, against=against)
