"""CSV and TSV as spreadsheets and hubs save them, against Python's csv and other loaders."""

import csv
import gzip
import io
import json
import random
from pathlib import Path

import pytest
from copies import rewritten, some_ranges, without
from samples import strings_of, write

import sublce
from sublce.corpus.estimate import estimate
from sublce.formats.base import fields_in

Q = "The tide comes in twice a day, as all sailors know."
DOCUMENTS = [f'Hello, "old" friend. {Q} Bye.', f"Hi; there\nnow. {Q} So long.", "é|中\t😀"]
CLEANED = [DOCUMENTS[0], "Hi; there\nnow. So long.", DOCUMENTS[2]]


def table(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def numbered(documents, header=("id", "text"), **dialect):
    return table([header, *enumerate(documents)], **dialect)


SAVED = {
    "commas": numbered,
    "semicolons": lambda documents: numbered(documents, delimiter=";"),
    "tabs": lambda documents: numbered(documents, delimiter="\t"),
    "bars": lambda documents: numbered(documents, delimiter="|"),
    "all quoted": lambda documents: numbered(documents, quoting=csv.QUOTE_ALL),
    "strings quoted": lambda documents: numbered(documents, quoting=csv.QUOTE_NONNUMERIC),
    "LF": lambda documents: numbered(documents, lineterminator="\n"),
    "no last line end": lambda documents: numbered(documents).rstrip(),
    "mark": lambda documents: "\ufeff" + table([["text"], *zip(documents)]),
    "capitals": lambda documents: numbered(documents, ("ID", " Text ")),
    "pandas' index": lambda documents: numbered(documents, ("", "text")),
    "title": lambda documents: "My texts, all of them\r\n\r\n" + numbered(documents, delimiter=";"),
    "padded title": lambda documents: "My texts,\r\n,\r\n" + numbered(documents),
    "Excel's hint": lambda documents: "sep=;\r\n" + numbered(documents, delimiter=";"),
    "empty rows": lambda documents: "\r\n" + numbered(documents).replace("\r\n", "\r\n,\r\n\r\n"),
    "empty column": lambda documents: numbered(documents).replace("\r\n", ",\r\n"),
    "spaces": lambda documents: (
        "id, text\n" + "".join(f"1, {table([[each]], quoting=csv.QUOTE_ALL)}" for each in documents)
    ),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", ["x.csv", "X.TSV"])
def test_a_table_is_read_and_cut_however_it_was_saved(saved, name):
    text = sublce.open_text(write(name, SAVED[saved](DOCUMENTS).encode()))
    assert strings_of(text) == DOCUMENTS
    start = DOCUMENTS[1].index(Q)
    copy = rewritten(text, [[], [[start, start + len(Q) + 1]], []])
    assert copy.decode() == SAVED[saved](CLEANED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_command_keeps_the_encoding_and_compression(run, encoding):
    write("x.csv.gz", gzip.compress(numbered(DOCUMENTS).encode(encoding)))
    assert run("dedup", "x.csv.gz", "-l", 30, "-o", "out").rows[1][0] == "x.csv.gz:3"
    copy = gzip.decompress(Path("out/x.csv.gz").read_bytes()).decode(encoding)
    rows = list(csv.reader(io.StringIO(copy, newline="")))
    assert [Q in text for _, text in rows] == [False, True, False, False]


@pytest.mark.parametrize("seed", range(12))
def test_rows_are_cut_dropped_and_annotated_as_by_csv(seed):
    rng = random.Random(seed)
    dialect = {"delimiter": ",;\t|"[seed % 4], "quoting": seed % 3}
    fields = [["a"], ["b", "a"]][seed % 2]

    def cell():
        return "".join(rng.choices('ab é中,;|\t"\r\n', k=rng.choice([0, 1, 3, 9, 9000])))

    def parsed(copy):
        lines = io.StringIO(copy.decode(), newline="")
        return list(csv.DictReader(lines, delimiter=dialect["delimiter"], strict=True))

    rows = [{"a": cell(), "id": str(number), "b": cell()} for number in range(200)]
    path = write("x.csv", table([rows[0], *map(dict.values, rows)], **dialect).encode())
    text = sublce.open_text(path, field=fields)
    assert strings_of(text) == [row[field] for row in rows for field in fields]
    ranges = [some_ranges(rng, len(string)) for string in strings_of(text)]
    each_row = [ranges[k : k + len(fields)] for k in range(0, len(ranges), len(fields))]
    assert parsed(rewritten(text, ranges, annotating=True)) == [
        row | {"duplicates": json.dumps(own if len(fields) > 1 else own[0])}
        for row, own in zip(rows, each_row, strict=True)
    ]
    gone = rng.sample(range(200), 20)
    dropped = [number * len(fields) + k for number in gone for k in range(len(fields))]
    assert parsed(rewritten(text, ranges, dropped)) == [
        row | {field: without(row[field], cuts) for field, cuts in zip(fields, own, strict=True)}
        for row, own in zip(rows, each_row, strict=True)
        if int(row["id"]) not in gone
    ]


def test_tabs_with_no_quoting_and_one_column_with_commas():
    documents = ['"Well" he said', 'a 12" disc', '"open', 'shut"']
    saved = "id\ttext\n" + "".join(f"1\t{each}\n" for each in documents)
    text = sublce.open_text(write("x.tsv", saved))
    assert strings_of(text) == documents
    assert rewritten(text, [[], [[0, 4]], [], []]).decode() == saved.replace("a 12", "")
    assert strings_of(sublce.open_text(write("y.csv", "text\nHi, you\nyes\n"))) == [
        "Hi, you",
        "yes",
    ]


def test_a_cell_may_be_long_and_a_file_empty():
    assert len(sublce.open_text(write("x.csv", numbered(["a," * 400_000])))) == 800_000
    for name, separator in (("z.csv", ","), ("z.tsv", "\t")):
        documents = ['"a", b\n' * 90_000, "c"] * 9
        write(name, table(enumerate(documents), delimiter=separator).encode())
        assert strings_of(sublce.open_text(f"{name}#2")) == documents
    for content in ("", "id,text\n"):
        assert sublce.open_text(write("y.csv", content)).names == []


def test_a_file_with_no_header_needs_a_number(run):
    write("mmlu.csv", f'"{Q}\nWhy?",text,1,B\nWhy not?,2,3,A\n')
    error = run("pack", "mmlu.csv", "--field", "question", "-o", "x.sublce").error
    assert "no column 'question'; its first row is 1 'The tide" in error and "4 'B'" in error
    text = sublce.open_text("mmlu.csv#1")
    assert strings_of(text) == [f"{Q}\nWhy?", "Why not?"]
    assert text.names == ["mmlu.csv:1", "mmlu.csv:3"]
    assert fields_in(text.sources[0]) == ["1", "2", "3", "4"]
    with pytest.raises(sublce.FormatError, match="no column '5'"):
        sublce.open_text("mmlu.csv#5")


def test_a_row_of_data_is_not_taken_for_the_header():
    write("x.csv", "id,kind,body\n1,text,hello\n2,image,there\n")
    with pytest.raises(sublce.FormatError, match=r"choose one of \['id', 'kind', 'body'\]"):
        sublce.open_text("x.csv")
    with pytest.raises(sublce.FormatError, match="2 columns named 'text'"):
        sublce.open_text(write("y.csv", "Text,TEXT\na,b\n"))
    with pytest.raises(sublce.FormatError, match="are one column"):
        sublce.open_text("x.csv#body,BODY")
    with pytest.raises(sublce.FormatError, match="line 1: a quote is never closed"):
        sublce.open_text(write("z.csv", '"text\na\n'))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"2,a, b", "3 cells in a table of 2 columns"),
        (b"2", "1 cell in a table of 2 columns"),
        (b'2,"a" b', "a quote inside a quoted cell must be doubled"),
        (b"2,caf\xe9", "not valid utf-8; give its encoding"),
    ],
)
def test_a_bad_row_is_an_error_or_else_is_copied(line, reason):
    write("x.csv", b"id,text\n1,one\n" + line + b"\n3,three\n")
    with pytest.raises(sublce.FormatError, match=f"x.csv, line 3: {reason}.*skip_bad=True"):
        sublce.open_text("x.csv")
    with pytest.warns(UserWarning, match="skipped 1 bad row"):
        text = sublce.open_text("x.csv", skip_bad=True)
    assert rewritten(text, [[], [[0, 5]]], [0]) == b"id,text\n" + line + b'\n3,""\n'


def test_an_open_quote_cannot_be_skipped_with_the_rows_after_it():
    with pytest.raises(sublce.FormatError, match=r"line 3: a quote is never closed$"):
        sublce.open_text(write("x.csv", 'id,text\n1,a\n2,"b\n3,c\n'), skip_bad=True)


def test_an_annotation_never_hides_a_column():
    text = sublce.open_text(write("x.csv", "text,duplicates\na,b\n"))
    with pytest.raises(sublce.FormatError, match="a column 'duplicates' already"):
        rewritten(text, [[]], annotating=True)


def test_a_table_is_not_cut_as_plain_text(run):
    write("x.csv", numbered(DOCUMENTS).encode())
    command = ["dedup", "x.csv", "-l", 30, "-o", "out", "--format"]
    assert "give --format csv to keep them whole" in run(*command, "lines").error
    assert run(*command, "csv").status == 0


def test_strays_in_a_folder_of_plain_files(run):
    Path("code").mkdir()
    for name in ("a.py", "b.py", "c.txt", "d.txt"):
        write(f"code/{name}", f"# {Q}\n")
    write("code/package.json", '{\n "name": "x"\n}\n'), write("code/sizes.csv", "a,b\n1,2\n")
    assert sublce.open_text("code").names == [
        "a.py",
        "b.py",
        "c.txt",
        "d.txt",
        "package.json",
        "sizes.csv",
    ]
    assert run("dedup", "code", "-l", 30, "-o", "out").error.endswith("to cut its bytes anyway")
    write("code/data.csv", numbered(["a"]).encode())
    assert run("dedup", "code", "-l", 30).error.endswith("give --format raw for the bytes of all")
    assert run("dedup", "code", "-l", 30, "--format", "raw", "-o", "out").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("format", ["csv", "tsv", "json"])
@pytest.mark.parametrize("action", ["cut", "drop", "annotate"])
def test_other_libraries_load_the_copy(format, action, tmp_path):
    import datasets
    import pandas as pd
    import polars as pl

    frame, name = pd.DataFrame({"id": [0, 1, 2], "text": DOCUMENTS}), f"x.{format}"
    separator, copy = "\t" if format == "tsv" else ",", f"out/{name}"
    if format == "json":
        frame.to_json(name, orient="records", indent=2)
    else:
        frame.to_csv(name, sep=separator, index=False)
    sublce.clean(Path(name), "out", 30, action=action)
    if format == "json":
        loaded = [
            pd.read_json(copy),
            pl.read_json(copy),
            datasets.Dataset.from_json(copy, cache_dir=tmp_path),
        ]
    else:
        loaded = [pd.read_csv(copy, sep=separator), pl.read_csv(copy, separator=separator)]
        loaded.append(datasets.Dataset.from_csv(copy, sep=separator, cache_dir=tmp_path))
    expected = {"cut": CLEANED, "drop": DOCUMENTS[::2], "annotate": DOCUMENTS}[action]
    for each in loaded:
        assert list(each["text"]) == expected
        if action == "annotate":
            cells = list(each["duplicates"])
            assert [len(cell if format == "json" else json.loads(cell)) for cell in cells] == [
                0,
                1,
                0,
            ]


@pytest.mark.parametrize("name", ["x.csv", "x.json"])
def test_a_forecast_goes_by_the_first_rows(name):
    documents = [f"{number}\n{Q}" * 30 for number in range(2000)]
    rows = json.dumps([{"text": each} for each in documents])
    write(name, numbered(documents).encode() if name == "x.csv" else rows)
    symbols = estimate(sublce.Corpus(name).files()).symbols
    assert symbols == pytest.approx(sum(map(len, documents)), rel=0.05)
