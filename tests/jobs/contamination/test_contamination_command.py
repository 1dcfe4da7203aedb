from pathlib import Path

import numpy as np
import pytest
import wording
from wording import documents, saved, text_of

import sublce
from sublce.jobs.contamination import items as tables
from sublce.jobs.duplicates import word_table
from sublce.text.formats import line_files


@pytest.mark.parametrize("length", [1, 3, 8])
@pytest.mark.parametrize("small", [False, True])
def test_as_plain_python(length, small, monkeypatch):
    if small:
        monkeypatch.setattr(word_table, "_PASSAGE_BYTES", 30)
        monkeypatch.setattr(line_files, "_BLOCK_BYTES", 60)
        monkeypatch.setattr(tables, "_PAIRS_AT_ONCE", 10)
        monkeypatch.setattr("sublce.jobs.contamination._BLOCK_BYTES", 500)
    corpus, items = documents(1, 40), documents(2, 30, 40)
    corpus = [each.replace("b", "unheard") for each in corpus + corpus[:5]]
    expected = wording.contamination(corpus, items, length)
    assert any(0 < best < covered for _, _, covered, _, best in expected) or length == 1
    paths = [saved("a.jsonl", corpus[:20]), saved("e.jsonl", []), saved("b.jsonl", corpus[20:])]
    for given in (paths, sublce.open_text(paths)):
        found = sublce.contamination(given, text_of("i.jsonl", items), length, threads=2)
        assert found.tolist() == expected


def test_raw_files_and_empty_sides():
    Path("book.txt").write_text("Über allen Gipfeln ist Ruh", "utf-8")
    assert sublce.contamination(Path("book.txt"), "ÜBER ALLEN, x", 2).tolist() == [(0, 3, 2, 0, 2)]
    assert sublce.contamination("", "a b", 2).tolist() == [(0, 2, 0, -1, 0)]
    assert sublce.contamination("a b", "", 2).tolist() == [(0, 0, 0, -1, 0)]
    assert sublce.contamination("a b", "a b", 10**30).tolist() == [(0, 2, 0, -1, 0)]
    assert sublce.contamination("a b", saved("none.jsonl", [])).tolist() == []


def test_refusals():
    Path("g.fa").write_text(">a\nACGT\n")
    np.save("t.npy", np.arange(9, dtype=np.uint16))
    for other in (Path("g.fa"), Path("t.npy"), np.arange(9)):
        for sides in (("a b", other), (other, "a b")):
            with pytest.raises(ValueError, match="have no words"):
                sublce.contamination(*sides)
    with pytest.raises(ValueError, match="words must be at least 1"):
        sublce.contamination("a", "a", 0)


def test_the_command(run):
    saved("c.jsonl", ["x", "a b c d", "p q r"])
    Path("i.jsonl").write_text('{"q": "A b c d e"}\n{"q": "p q r s"}\n{"q": "a b"}\n')
    Path("j.jsonl").write_text('{"q": "u v w"}\n')
    items = "--items", "i.jsonl", "--items", "j.jsonl"
    outcome = run("contamination", "c.jsonl", *items, "--items-field", "q", "--words", 3)
    assert outcome.rows == [
        ["item", "words", "covered", "best_record", "best_covered"],
        ["i.jsonl:1", "5", "4", "c.jsonl:2", "4"],
        ["i.jsonl:2", "4", "3", "c.jsonl:3", "3"],
        ["i.jsonl:3", "2", "0", "", "0"],
        ["j.jsonl:1", "3", "0", "", "0"],
    ]
    assert outcome.err.splitlines()[-2:] == [
        "sublce: i.jsonl: 3 items: 0 untouched, 1 partly covered, 1 at least 80% covered, "
        "1 too short to check",
        "sublce: j.jsonl: 1 item: 1 untouched, 0 partly covered, 0 at least 80% covered, "
        "0 too short to check",
    ]
    assert "--items-field" in run("contamination", "c.jsonl", *items).error
    assert "covers itself" in run("contamination", "c.jsonl", "--items", "c.jsonl").err
