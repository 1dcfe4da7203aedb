"""Columns of pyarrow, pandas, polars, DuckDB and `datasets` are texts, read where they lie."""

import datasets
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sublce
from sublce.text import frames

ROWS = ["the tide comes in", "añb 語😀", "", "and the tide comes in again", "tide"]


def chunked(rows, size=2):
    return pa.chunked_array([rows[start : start + size] for start in range(0, len(rows), size)])


def dataset(rows):
    return datasets.Dataset(pa.table({"other": range(len(rows)), "text": chunked(rows)}))


COLUMNS = {
    "pyarrow": chunked,
    "pandas": lambda rows: pd.Series(chunked(rows), dtype=pd.ArrowDtype(chunked(rows).type)),
    "pandas by default": lambda rows: pd.Series(rows, index=range(5, 5 + len(rows))),
    "polars": pl.Series,
    "duckdb": lambda rows: duckdb.from_arrow(pa.table({"a": rows, "text": rows})).select("text"),
    "datasets": lambda rows: dataset(rows)["text"],
    "datasets reordered": lambda rows: dataset(rows[::-1]).select(range(len(rows))[::-1])["text"],
    "datasets nested": lambda rows: dataset([{"a": 1, "b": row} for row in rows])["text"]["b"],
}


@pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
def test_every_job_takes_a_column(column):
    assert sublce.duplicates(column(ROWS), 8).tolist() == [(3, 4, 21)]
    assert sublce.duplicates(ROWS, 8, against=column(ROWS[:1])).tolist() == [(0, 0, 17), (3, 4, 21)]
    patterns = ["tide", "語"]
    found = sublce.search(column(ROWS), column(patterns), 0)
    assert found.tolist() == sublce.search(ROWS, patterns, 0).tolist() and len(found) == 4
    assert sublce.edit_distance(column(ROWS), column(ROWS[1:])) == 1
    assert sublce.duplicates(column([[1, 2, 3], [4, 1, 2, 3]]), 3).tolist() == [(1, 1, 4)]
    assert sublce.build(column([1, 2, 1, 2, 5])).lce(0, 2) == 2
    with pytest.raises(TypeError, match="document 1"):
        sublce.Text.of(column(["a", None]))


@pytest.mark.parametrize("name", ["pyarrow", "pandas", "datasets"])
def test_strings_stay_in_their_buffers(name):
    rows = [f"{number:099}é" for number in range(100_000)]
    array = pa.chunked_array([rows[:90_000], rows[90_000:99_999], rows[99_999:]])
    column = {
        "pyarrow": lambda: array[7:],
        "pandas": lambda: pd.Series(array[7:], dtype=pd.ArrowDtype(array.type)),
        "datasets": lambda: datasets.Dataset(pa.table({"text": array[7:]}))["text"],
    }[name]()
    text = sublce.Text.of(column)
    first, second, _ = text.stored.blocks
    assert first.ctypes.data == array.chunks[0].buffers()[2].address + 7 * 101
    assert second.ctypes.data == array.chunks[1].buffers()[2].address
    assert b"".join(text.stored.blocks) == "".join(rows[7:]).encode()
    assert not (first.flags.writeable or second.flags.writeable)


@pytest.mark.parametrize("name", [name for name in COLUMNS if name != "pyarrow"])
def test_no_column_is_read_row_by_row(name, monkeypatch):
    column = COLUMNS[name](ROWS)
    for kind in (pl.Series, pd.Series, datasets.Column, datasets.Dataset):
        monkeypatch.setattr(kind, "__iter__", None)
    assert len(sublce.Text.of(column)) == len("".join(ROWS))


def test_a_shuffled_dataset_gives_the_rows_that_it_shows():
    rows = [str(number) * (number % 7) for number in range(500)]
    chosen = (
        dataset(rows).shuffle(seed=1).select([*range(300), 3, 3]).filter(lambda r: r["other"] % 5)
    )
    assert frames.as_table(chosen).to_pylist() == chosen.to_list() != dataset(rows).to_list()
    assert frames.as_table(dataset(rows).filter(lambda row: False)).num_rows == 0


def test_what_is_no_column_is_refused():
    for table in [pl.DataFrame({"text": ROWS}), dataset(ROWS)]:
        with pytest.raises(TypeError, match="one column"):
            sublce.duplicates(table, 8)
    with pytest.raises(TypeError, match="select one column of a, b"):
        sublce.duplicates(duckdb.sql("select 'x' as a, 'y' as b"), 8)
    with pytest.raises(ValueError, match="transform"):
        sublce.duplicates(dataset(ROWS).with_transform(lambda rows: rows)["text"], 8)
