"""Documents in memory."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sublce
from sublce.text import arrow_columns, documents

P = "the tide comes in twice a day"
HOLDERS = {
    "list": list,
    "tuple": tuple,
    "objects": lambda items: np.fromiter(items, object),
    "series": lambda items: pd.Series(items, index=range(7, 7 + len(items))),
    "array": lambda items: pa.array([items[-1], *items])[1:],
    "chunks": lambda items: pa.chunked_array([items[:1], [], items[1:]], pa.array(items).type),
}
KINDS = {"characters": str, "bytes": str.encode, "integers": lambda string: list(map(ord, string))}


def records_of(text):
    return [text.symbols[start:end].tolist() for start, end in itertools.pairwise(text.bounds)]


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_document_is_a_record(holder, kind, monkeypatch):
    monkeypatch.setattr(documents, "_GROUP_SYMBOLS", 100)
    monkeypatch.setattr(arrow_columns, "_PIECE_BYTES", 30)
    items = list(map(KINDS[kind], ["1 " + P, "2 " + P, "", "añ😀"]))
    column = HOLDERS[holder](items)
    assert sublce.duplicates(column, 20).tolist() == [(1, 1, 31)]
    text = pickle.loads(pickle.dumps(sublce.Text.of(column)))
    assert (text.kind, text.names) == (kind, ["text:0", "text:1", "text:2", "text:3"])
    assert records_of(text) == [list(map(ord, i) if kind == "characters" else i) for i in items]


def test_other_jobs_take_documents():
    assert sublce.build(["abc", "abc", "d"]).lce(0, 3) == 3
    assert sublce.duplicates(["é" + P], 20, against=["x", P]).tolist() == [(0, 1, 30)]
    assert sublce.search(["ab", "é" + P], "tide", 0).tolist() == [(1, 5, 9, 0)]


@pytest.mark.parametrize("holder", [list, tuple, pd.Series, pa.array])
def test_a_flat_list_of_integers_is_one_record(holder):
    assert sublce.duplicates(holder([1, 300, -2, 1, 300, -2]), 3).tolist() == [(0, 3, 6)]


@pytest.mark.parametrize(
    "items",
    [[[255], [256]], [[-1], [128]], [[-129], []], [[1, 2**64 - 1], [3]], [[-(2**63)], [2**63 - 1]]],
)
def test_integers_keep_their_values(items):
    assert records_of(sublce.Text.of(items)) == items


def test_an_iterator_with_names():
    text = sublce.Text.of(iter(["a\ud800", "cd"]), names=iter("xy"))
    assert (records_of(text), text.position("y", 1)) == ([[97, 0xD800], [99, 100]], 3)
    with pytest.raises(ValueError, match="1 name for 2 documents"):
        sublce.Text.of(["a", "b"], names=["text"])


@pytest.mark.parametrize("empty", [[], pa.array([], pa.string()), pd.Series([], dtype=str)])
def test_no_documents(empty):
    assert len(sublce.Text.of(empty).names) == len(sublce.duplicates(empty, 3)) == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("abc", "not str"),
        ({"text": ["a"]}, "not dict"),
        (pd.DataFrame({"text": ["a"]}), "one column, not DataFrame"),
        (pa.table({"text": ["a"]}), "one column, not Table"),
        (["a", None], "document 1 must be a str, .* not NoneType"),
        (pd.Series(["a", None]), "document 1 is null"),
        (pa.array(["a", None]), "document 1 is null"),
        (pa.array([[1], [], [None]]), "document 2 is null, or has a null"),
        (pa.array([1.5]), "not double"),
        (["a", b"b"], "document 1 holds bytes, but those before it hold characters"),
        ([[1.5]], "document 0 must be"),
        ([["a", "b"]], "document 0 must be"),
        ([[1, [2]]], "document 0 must be"),
    ],
)
def test_what_is_not_documents(given, message):
    with pytest.raises(TypeError, match=message):
        sublce.Text.of(given)


def test_lists_of_words_are_aligned_word_by_word():
    said, heard = P.split(), ["the", "tied", "comes", "in", "a", "day"]
    assert sublce.align(said, heard) == (2, "1=1X2=1D2=")
    assert sublce.edit_distance(pa.array(said), pd.Series(heard)) == 2
    assert sublce.edit_distance(["kitten"], ["sitting"]) == 1
    assert sublce.edit_distance([], said) == 7
    assert sublce.edit_distance([1, 2, 3], [1, 300]) == 2
    for other, message in [(P, "split both"), ([b"the"], "encode"), (["a", None], "not None")]:
        with pytest.raises(TypeError, match=message):
            sublce.edit_distance(said, other)
