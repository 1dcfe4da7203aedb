"""Benchmarks as they are downloaded, and the corpus written without their leaks."""

import csv
import gzip
import io
import json
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from wording import saved

import sublce

HALL = "Who painted the ceiling of the old town hall?"
TIDE = "Why does the tide come in twice a day, and not only once, on most of the coasts of Europe?"
BEES = "How do bees tell one another where flowers are?"


def lines_of(name, rows):
    Path(name).write_text("".join(json.dumps(row) + "\n" for row in rows))
    return name


def csv_of(name, rows, encoding="utf-8"):
    with Path(name).open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(rows)
    return name


def rows_of(name):
    return list(map(json.loads, Path(name).read_text().splitlines()))


def leaked(outcome):
    return {row[0]: row[-1] == "1" for row in outcome.rows[1:]}


@pytest.fixture(autouse=True)
def corpus(in_a_scratch_folder):
    Path("corpus").mkdir()
    saved("corpus/a.jsonl", ["Nothing here.", f"A quiz. {HALL} Nobody."])
    saved("corpus/b.jsonl", [TIDE.replace("twice", "two times"), "Nor here."])


def test_the_rows_and_the_table(run):
    saved("c.jsonl", ["x", "a b c d", "p q r"])
    lines_of("i.jsonl", [{"q": "A b c d e"}, {"q": "p q r s"}, {"q": "a b"}])
    lines_of("j.jsonl", [{"q": "u v w"}])
    items = "--items", "i.jsonl", "--items", "j.jsonl"
    outcome = run("contamination", "c.jsonl", *items, "--items-field", "q", "--words", 3)
    assert outcome.rows == [
        ["item", "words", "covered", "best_record", "best_covered", "edits", "leaked"],
        ["i.jsonl:1", "5", "4", "c.jsonl:2", "4", "-1", "1"],
        ["i.jsonl:2", "4", "3", "c.jsonl:3", "3", "-1", "1"],
        ["i.jsonl:3", "2", "-1", "", "0", "-1", "0"],
        ["j.jsonl:1", "3", "0", "", "0", "-1", "0"],
    ]
    assert outcome.err.splitlines()[-4:] == [
        "Benchmark  Items  Leaked  Verbatim  With edits  In part  Not checked  Rows that leak",
        "i.jsonl        3       2         0           0        2            1               2",
        "j.jsonl        1       0         0           0        0            0               0",
        "All            4       2         0           0        2            1               2",
    ]
    assert "['q'] with --items-field" in run("contamination", "c.jsonl", *items).error


def test_benchmarks_as_downloaded_in_one_command(run):
    lines_of("math.jsonl", [{"question": TIDE, "answer": "The moon."}])
    Path("code.jsonl.gz").write_bytes(
        gzip.compress(json.dumps({"id": "1", "prompt": BEES}).encode())
    )
    csv_of(
        "facts.csv", [["Type", "Question"], ["a", BEES], ["b", HALL], ["c", "Why?"]], "utf-8-sig"
    )
    pq.write_table(pa.table({"query": [HALL], "Problem": [BEES]}), "proofs.parquet")
    names = "math.jsonl", "code.jsonl.gz", "facts.csv", "proofs.parquet"
    items = [word for name in names for word in ("--items", name)]
    outputs = "-o", "clean", "--removed", "gone.jsonl", "--report", "r.html", "--summary", "s.json"
    for _ in range(2):
        outcome = run("contamination", "corpus", *items, *outputs)
        assert list(leaked(outcome).values()) == [True, False, False, True, False, False]
    for name, field in zip(names, ["question", "prompt", "Question", "Problem"], strict=True):
        assert f"the items of {name} are the field '{field}'" in outcome.err
    assert outcome.err.splitlines()[-6].endswith("Not checked  Rows removed")
    assert outcome.err.splitlines()[-1].split() == ["All", "6", "2", "1", "1", "0", "1", "2"]
    kept = rows_of("clean/a.jsonl") + rows_of("clean/b.jsonl")
    assert kept == [{"text": "Nothing here."}, {"text": "Nor here."}]
    assert rows_of("gone.jsonl") == [
        {"record": "a.jsonl:2", "reason": "leak", "share": 1.0, "source": "facts.csv:3"},
        {"record": "b.jsonl:1", "reason": "leak", "share": 0.9, "source": "math.jsonl:1"},
    ]
    summary = json.loads(Path("s.json").read_text())
    assert [each["rows_leaking"] for each in summary["by_file"]] == [1, 0, 1, 0]
    assert (summary["rows"], summary["dropped"]) == (4, 2)
    assert "Rows removed" in Path("r.html").read_text()
    assert not any(leaked(run("contamination", "clean", *items)).values())


def test_the_corpus_field_is_only_tried_first(run):
    lines_of("c.jsonl", [{"body": HALL}])
    lines_of("i.jsonl", [{"question": HALL}])
    lines_of("j.jsonl", [{"question": BEES, "body": HALL}])
    items = "--items", "i.jsonl", "--items", "j.jsonl"
    assert list(leaked(run("contamination", "c.jsonl", "--field", "body", *items)).values()) == [
        1,
        1,
    ]
    chosen = sublce.Corpus("j.jsonl", field="body")
    assert sublce.contamination(HALL, chosen)["leaked"].tolist() == [True]
    assert sublce.contamination(HALL, Path("j.jsonl"))["leaked"].tolist() == [False]


def test_a_table_with_no_header(run):
    csv_of("m.csv", [[HALL.replace(" of", "\nof"), "Giotto", "A"], [BEES, "Dance", "B"]])
    assert "Giotto" in run("contamination", "corpus", "--items", "m.csv").error
    assert list(leaked(run("contamination", "corpus", "--items", "m.csv#1")).values()) == [1, 0]


def test_one_json_object(run):
    qas = [{"question": each, "answers": [{"text": "nobody at all"}]} for each in (BEES, HALL)]
    Path("s.json").write_text(json.dumps({"data": [{"paragraphs": [{"qas": qas}]}]}, indent=2))
    path = "data[].paragraphs[].qas[]"
    for given in ("s.json", f"s.json#{path}.question"):
        assert list(leaked(run("contamination", "corpus", "--items", given)).values()) == [0, 1]
    joined = run(
        "contamination", "corpus", "--items", f"s.json#{path}.question,{path}.answers[].text"
    )
    assert [row[:2] for row in joined.rows[1:]] == [
        ["s.json:1:paragraphs[0].qas[0]", "12"],
        ["s.json:1:paragraphs[0].qas[1]", "12"],
    ]


def test_each_line_of_a_plain_file_is_an_item(run):
    Path("i.txt").write_bytes(f"\ufeff{BEES}\r\n\r\n{HALL}\r\n\r\n".encode())
    lines_of("j.jsonl", [{"text": HALL}])
    outcome = run("contamination", "corpus", "--items", "i.txt", "--items", "j.jsonl")
    assert leaked(outcome) == {"i.txt:1": False, "i.txt:3": True, "j.jsonl:1": True}
    whole = run("contamination", "corpus", "--items", "i.txt", "--items-format", "text")
    assert [row[1] for row in whole.rows[1:]] == ["18"]
    assert sublce.contamination(HALL, Path("i.txt"))["leaked"].tolist() == [False, True]


def test_items_from_a_pipe(run, monkeypatch):
    piped = io.BytesIO(json.dumps({"question": HALL}).encode() + b"\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(piped)))
    assert list(leaked(run("contamination", "corpus", "--items", "-")).values()) == [True]


def test_joined_fields(run):
    question, answer = "Who painted the ceiling of the hall?", "It was a pupil of Giotto, in 1340."
    lines_of("i.jsonl", [{"question": question, "answer": answer}] * 2)
    saved("c.jsonl", [f"Q. {question} {answer}"])
    outcome = run(
        "contamination", "c.jsonl", "--items", "i.jsonl#question,answer", "--report", "r.html"
    )
    assert [row[:3] for row in outcome.rows[1:]] == [[f"i.jsonl:{k}", "15", "15"] for k in (1, 2)]
    found = sublce.contamination(Path("c.jsonl"), sublce.open_text("i.jsonl#question,answer"))
    assert found["covered"].tolist() == [15, 15]
    apart = "--items-field", "question", "--items-field", "answer"
    assert len(leaked(run("contamination", "c.jsonl", "--items", "i.jsonl", *apart))) == 4


@pytest.mark.parametrize("given", [(), ("--items-field", "question")])
def test_the_error_offers_a_nested_field(run, given):
    lines_of("i.jsonl", [{"question": {"stem": HALL, "choices": [{"text": "Giotto"}]}}])
    assert "question.stem" in run("contamination", "corpus", "--items", "i.jsonl", *given).error
    assert leaked(run("contamination", "corpus", "--items", "i.jsonl#question.stem"))


def test_a_benchmark_with_no_usable_item_is_an_error(run):
    Path("j.txt").write_text("Giotto")
    good = "--items", lines_of("good.jsonl", [{"text": BEES}])
    lines_of("i.jsonl", [{"text": "Giotto", "riddle": HALL}])
    error = run("contamination", "corpus", *good, "--items", "i.jsonl", "-o", "clean").error
    assert error.count("i.jsonl") == 1 and "FILE#FIELD" in error and "text, riddle" in error
    assert all(leaked(run("contamination", "corpus", "--items", "i.jsonl#riddle")).values())
    assert all(
        leaked(run("contamination", "i.jsonl", "--items", "j.txt", "--min-words", 1)).values()
    )
    for name, content in {
        "e.jsonl": "",
        "e.txt": "\n\n",
        "e.csv": "question\n",
        "e.json": "[]",
    }.items():
        Path(name).write_text(content)
        for others in ((), good):
            assert (
                name
                in run("contamination", "corpus", *others, "--items", name, "-o", "clean").error
            )
    assert not Path("clean").exists()


def test_skipped_items_count_as_not_checked(run):
    items = "--items", lines_of("i.jsonl", [{"question": BEES}, {"question": None}])
    assert "--items-skip-bad" in run("contamination", "corpus", *items).error
    outcome = run("contamination", "corpus", *items, "--items-skip-bad")
    assert outcome.err.splitlines()[-1].split() == ["i.jsonl", "2", "0", "0", "0", "0", "1", "0"]


def test_a_benchmark_inside_the_corpus(run):
    saved("corpus/test.jsonl", [BEES])
    items = "--items", "corpus/test.jsonl"
    assert "name only the corpus's other files" in run("contamination", "corpus", *items).error
    assert not any(leaked(run("contamination", "corpus/a.jsonl", *items)).values())
    assert "covers itself" in run("contamination", "corpus/test.jsonl", *items).err
    refusal = run("contamination", "corpus/test.jsonl", *items, "-o", "out").error
    assert "all of it would be removed" in refusal and not Path("out").exists()


def test_the_whole_row_goes_in_every_format():
    chats = [[{"content": "Hello"}], [{"content": ""}, {"content": HALL}, {"content": HALL}], []]
    lines_of("chat.jsonl", [{"messages": each} for each in chats])
    csv_of("t.csv", [["id", "text"], [1, f"a, {HALL}"], [2, "b, c"]])
    pq.write_table(pa.table({"text": [HALL, "stays"]}), "t.parquet")
    Path("t.json").write_text(json.dumps([{"text": "stays"}, {"text": HALL}]))
    corpus = sublce.Corpus(["chat.jsonl#messages[].content", "t.csv", "t.parquet", "t.json"])
    cleaned = sublce.decontaminate(corpus, HALL, "out", removed="gone.jsonl", report="r.html")
    assert (cleaned.rows, cleaned.dropped, cleaned.changed, cleaned.files) == (8, 4, 0, 4)
    assert [row["messages"] for row in rows_of("out/chat.jsonl")] == [chats[0], []]
    assert Path("out/t.csv").read_bytes() == b'id,text\r\n2,"b, c"\r\n'
    assert pq.read_table("out/t.parquet").to_pylist() == [{"text": "stays"}]
    assert json.loads(Path("out/t.json").read_text()) == [{"text": "stays"}]
    records = [row["record"] for row in rows_of("gone.jsonl")]
    assert records == ["chat.jsonl:2", "t.csv:2", "t.parquet:0", "t.json:2"]


def test_lines_and_whole_files_are_dropped():
    Path("l.txt").write_text(f"one\n{HALL}\nthree\n")
    Path("m.txt").write_text("stays")
    sublce.decontaminate(sublce.Corpus("l.txt", "lines"), HALL, "lines")
    assert Path("lines/l.txt").read_text() == "one\nthree\n"
    assert sublce.decontaminate(sublce.open_text(["l.txt", "m.txt"]), HALL, "whole").dropped == 1
    assert [path.name for path in Path("whole").iterdir()] == ["m.txt"]


def test_ids_name_the_items_and_the_rows(run):
    lines_of("c.jsonl", [{"id": "page", "text": f"{HALL} Giotto"}])
    lines_of("i.jsonl", [{"id": "q7", "question": HALL, "answer": "Giotto"}])
    options = "--id-field", "id", "-o", "out", "--removed", "gone.jsonl"
    outcome = run("contamination", "c.jsonl", "--items", "i.jsonl#question,answer", *options)
    assert outcome.rows[1] == ["q7", "10", "10", "page", "10", "0", "1"]
    assert [(row["record"], row["source"]) for row in rows_of("gone.jsonl")] == [("page", "q7")]


@pytest.mark.slow
def test_on_a_cluster(run):
    Path("i.txt").write_text(f"{HALL}\n{TIDE}\n{BEES}\n")
    results = []
    for name, more in {"threads": (), "cluster": ("--scheduler", "local", "--threads", 2)}.items():
        outputs = "-o", name, "--removed", f"{name}.jsonl", "--report", f"{name}.html"
        outcome = run("contamination", "corpus", "--items", "i.txt", *outputs, *more)
        paths = [*sorted(Path(name).iterdir()), Path(f"{name}.jsonl"), Path(f"{name}.html")]
        results.append([outcome.out, *map(Path.read_bytes, paths)])
    assert results[0] == results[1] and len(rows_of("cluster.jsonl")) == 2


def test_no_file_is_lost(run):
    items = "--items", lines_of("i.jsonl", [{"text": HALL}])
    Path("mine").mkdir()
    Path("mine/a.jsonl").write_text("mine")
    assert "--overwrite" in run("contamination", "corpus", *items, "-o", "mine").error
    assert run("contamination", "corpus", *items, "-o", "corpus/clean").error
    assert run("contamination", "corpus", *items, "-o", "new", "--removed", "i.jsonl").error
    assert run("contamination", "corpus", *items, "--removed", "gone.jsonl").status == 2
    assert Path("mine/a.jsonl").read_text() == "mine" and not Path("new").exists()
    assert run("contamination", "corpus", *items, "-o", "mine", "--overwrite").status == 0
    with pytest.raises(TypeError, match="needs a Corpus"):
        sublce.decontaminate(HALL, HALL, "out")
