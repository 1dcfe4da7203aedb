from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from samples import any_texts, mutated, patchwork, write

import sublce
from sublce.jobs.duplicates import finding, sources
from sublce.jobs.finder import matching
from sublce.matching import rows


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(matching, "_PIECE", 97)
    monkeypatch.setattr(rows, "BATCH_ROWS", 3)
    monkeypatch.setattr(sources, "windows_per_turn", lambda *_: 4)


def agreed(new, old, least, length, **options):
    expected = sublce.duplicates(new, length, against=old, sources=True, **options).tolist()
    finder = sublce.build_finder(old, least)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(finding, "stored_alike", None)  # which every pass over the old text needs
        found = sublce.duplicates(new, length, against=finder, sources=True, **options)
        plain = sublce.duplicates(new, length, against=finder, **options)
    assert found.tolist() == expected and plain.tolist() == [row[:3] for row in expected]
    return expected


def cut(data, step):
    return [data[at : at + step] for at in range(0, len(data), step)]


CODINGS = {
    "bytes": lambda data: data,
    "ascii": bytes.decode,
    "characters": lambda data: data.decode().translate(str.maketrans("ACGT", "aéê😀")),
    "tokens": lambda data: np.frombuffer(data, np.uint8).astype(np.uint16) * 300,
}


@pytest.mark.parametrize("coding", CODINGS)
@pytest.mark.parametrize(("least", "length"), [(1, 1), (3, 7), (12, 12), (12, 40)])
def test_as_against_its_text(coding, least, length):
    old = patchwork(3000, length)
    new = mutated(old[500:2000], 20) + patchwork(500, 99) + old[:300]
    assert agreed(cut(CODINGS[coding](new), 170), cut(CODINGS[coding](old), 410), least, length)


@settings(max_examples=100)
@given(any_texts(100), any_texts(100), st.integers(1, 8), st.integers(0, 4))
def test_any_two_texts(new, old, least, more):
    assume(len(old))
    # `against` a text needs one type for both, and 64 bits without a sign may leave none.
    assume("uint64" not in (new.symbols.dtype.name, old.symbols.dtype.name))
    agreed(new, old, least, least + more)


def test_symbols_that_the_old_text_cannot_hold():
    old = np.array([1, 2, 3, 4], np.uint8)
    assert len(agreed(np.array([1, 2, 259, 4]), old, 1, 1)) == 2
    genome = write("g.fa", ">a\nGATTACA\n")
    assert agreed("éGATTacaŁTTACA", genome, 4, 4) == [(0, 1, 8, 0, 0), (0, 9, 14, 0, 2)]
    literally = agreed("éGATTacaŁTTACA", genome, 4, 4, literal=True)
    assert literally == [(0, 1, 5, 0, 0), (0, 9, 14, 0, 2)]
    assert agreed(genome, ["é", "😀TTACA"], 4, 4) == [(0, 2, 7, 1, 1)]
    assert agreed("", "abc", 2, 2) == agreed("abc", "a", 2, 2) == []


def test_unknown_letters_and_several_files():
    old = write("old.fa", ">a\nCCGATTACANNNGGATCCAT\n")
    new = [write("1.fa", ">b\nTTTGATTACANNNGGATCC\n"), write("2.fa", ">c\nANNNGG\n>d\nGGATCC\n")]
    assert len(agreed(new, old, 4, 5)) == 3
    assert agreed(new, old, 4, 5, literal=True)[0] == (0, 3, 19, 0, 2)


def test_clean():
    finder = sublce.build_finder(b"..abcdefgh..", 4)
    assert (
        sublce.clean(write("a", "1abcdef2"), "out", 5, against=finder, cut_at="symbol").removed == 6
    )
    assert Path("out/a").read_text() == "12"


def test_errors_come_at_once():
    finder = sublce.build_finder(b"abcdefgh", 4)
    with pytest.raises(ValueError, match="below the finder's, which is 4"):
        sublce.iter_duplicates(b"abcd", 3, against=finder)
    with pytest.raises(TypeError, match="cannot compare"):
        sublce.iter_duplicates("abcd", 4, against=finder)
