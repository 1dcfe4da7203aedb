"""An array of rows or one object, against Python's json, and fields that come with a path."""

import io
import json
import random
import sys
from pathlib import Path

import pytest
from copies import rewritten, some_ranges, without
from counters import peak_bytes
from samples import strings_of, write

import sublce
from sublce.formats.base import fields_in, format_of
from sublce.formats.files.stream import open_file

Q = "The tide comes in twice a day, as all sailors know."
ROWS = [{"text": f"One. {Q}", "n": 1.5}, {"n": [], "text": "é中😀\n"}, {"text": f"Two. {Q}"}]
TEXTS = [row["text"] for row in ROWS]
SAVED = {
    "one line": json.dumps,
    "indented": lambda rows: json.dumps(rows, indent=2, ensure_ascii=False) + "\n",
    "Windows": lambda rows: "\ufeff" + json.dumps(rows, indent="\t").replace("\n", "\r\n"),
    "a row a line": lambda rows: "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]",
    "commas first": lambda rows: "[" + "\n,".join(map(json.dumps, rows)) + "\n]",
    "from jq": lambda rows: "\n".join(json.dumps(row, indent=1) for row in rows),
    "lines": lambda rows: "".join(json.dumps(row) + "\n" for row in rows),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", ["x.json", "x.jsonl", "shard_00"])
def test_the_content_decides_and_other_bytes_stay(saved, name):
    text = sublce.open_text(write(name, SAVED[saved](ROWS).encode()))
    assert strings_of(text) == TEXTS and text.names == [f"{name}:{n}" for n in (1, 2, 3)]
    for gone in range(3):
        rows = [*ROWS[:2], {"text": "Two."}]
        del rows[gone]
        assert rewritten(text, [[], [], [[4, len(TEXTS[2])]]], [gone]).decode() == SAVED[saved](
            rows
        )


@pytest.mark.parametrize("seed", range(8))
def test_rows_are_cut_dropped_and_annotated_as_by_json(seed):
    rng = random.Random(seed)

    def string():
        return "".join(rng.choices('ab é😀"\\\n{}[],', k=rng.choice([0, 1, 9, 9000])))

    rows = [{"b": {"c": string()}, "n": n / 7, "a": string()} for n in range(300)]
    prefix = "in.data[]." if seed % 2 else ""

    def whole(rows):
        return {"data": 1, "in": {"x": [{}], "data": rows, "y": None}} if prefix else rows

    write(
        "x.json", json.dumps(whole(rows), indent=seed % 3 or None, ensure_ascii=seed < 4).encode()
    )
    text = sublce.open_text("x.json", field=[f"{prefix}a", f"{prefix}b.c"])
    assert strings_of(text) == [each for row in rows for each in (row["a"], row["b"]["c"])]
    assert text.names[3] == "x.json:2:b.c"
    ranges = [some_ranges(rng, len(each)) for each in strings_of(text)]
    annotated = [row | {"duplicates": ranges[2 * n : 2 * n + 2]} for n, row in enumerate(rows)]
    assert json.loads(rewritten(text, ranges, annotating=True)) == whole(annotated)
    for row, a, c in zip(rows, ranges[::2], ranges[1::2], strict=True):
        row["a"], row["b"]["c"] = without(row["a"], a), without(row["b"]["c"], c)
    gone = rng.sample(range(300), [30, 290, 300, 300][seed % 4])
    copy = rewritten(text, ranges, [2 * n + k for n in gone for k in (0, 1)])
    assert json.loads(copy) == whole([row for n, row in enumerate(rows) if n not in gone])


@pytest.mark.parametrize("indent", [None, 2])
def test_one_object(indent):
    questions = [{"question": "Who?" * 9000}, {"question": "Why?"}]
    squad = {"version": "2", "data": [{"paragraphs": [{"qas": questions}]}] * 2}
    write("squad.json", json.dumps(squad, indent=indent))
    path = "data[].paragraphs[].qas[].question"
    for wrong in ("text", "data[].text"):
        with pytest.raises(sublce.FormatError, match="no field 'text'; choose one of") as error:
            sublce.open_text("squad.json", field=wrong)
        assert repr(path) in str(error.value)
    text = sublce.open_text(f"squad.json#{path}")
    assert strings_of(text) == ["Who?" * 9000, "Why?"] * 2
    assert text.names[3] == "squad.json:2:paragraphs[0].qas[1].question"


def test_a_file_that_is_one_conversation_is_one_row(run):
    Path("chats").mkdir()
    for name, question in zip("abc", "121", strict=True):
        turns = [{"role": "system", "content": Q}, {"role": "user", "content": question}]
        write(f"chats/{name}.json", json.dumps({"messages": turns}, indent=1))
    assert sublce.open_text("chats#messages[].content").names[1] == "a.json:1:messages[1].content"
    assert run("dedup", "chats#messages[].content", "-l", 20, "-o", "out").status == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.json", "b.json"]
    assert Path("out/b.json").read_bytes() == Path("chats/b.json").read_bytes()


@pytest.mark.parametrize("nbytes", [1, 7])
def test_a_value_may_be_split_anywhere_between_two_reads(monkeypatch, nbytes):
    monkeypatch.setattr("sublce.formats.files.stream.CHUNK_BYTES", nbytes)
    rows = [{"text": "é😀\\", "n": -1.5e-300, "t": [True, None]}, 12345.678, False] * 100
    with pytest.warns(UserWarning, match="skipped 200 bad rows"):
        text = sublce.open_text(write("x.json", json.dumps(rows)), skip_bad=True)
    assert strings_of(text) == ["é😀\\"] * 100
    assert rewritten(text, [[]] * 100) == json.dumps(rows).encode()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["x.json", "x.csv"])
def test_memory_does_not_grow_with_the_rows(name):
    def peak_for(count):
        rows = [{"text": Q * 40}] * count
        write(
            name,
            SAVED["indented"](rows) if name == "x.json" else "text\n" + f'"{Q * 40}"\n' * count,
        )
        (file,) = sublce.Corpus(name).files()

        def read():
            with open_file(file) as stream:
                assert sum(len(each.rows) for each in format_of(file).batches(stream)) == count

        return peak_bytes(read)

    assert peak_for(16_000) < 1.2 * peak_for(4000)


def test_json_lines_with_a_long_first_line_is_not_one_object():
    write("x.json", SAVED["lines"]([{"text": "a" * 100_000}, *ROWS]))
    assert sublce.open_text("x.json").sources[0].format == "jsonl"


@pytest.mark.parametrize("saved", list(SAVED)[:-1])
def test_an_array_is_never_read_in_part_as_lines(run, saved):
    write("x.json", SAVED[saved]([{"text": "a" * 10_000}, *ROWS]).encode())
    command = ["dedup", "x.json", "-l", 20, "--skip-bad", "--format"]
    assert run(*command, "jsonl").error.endswith("give --format json")
    assert run(*command, "json").rows[-1][0] == "x.json:4"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"text": "a"},\n{"text": "b"', "line 2: malformed JSON: expecting ','"),
        ('[{"text": "a"},\n{"text": "b', "line 2: malformed JSON: unterminated string$"),
        ('[\n{"text": "a"}\n\n{"text": "b"}]', "line 4: malformed JSON: expected ',' or ']'"),
        ('[{"text": "a"},]', "line 1: malformed JSON: expecting value"),
        ('[{"text": "a"}] []', "line 1: malformed JSON: more follows the array"),
        ("[" * 100_000, "line 1: the JSON is nested too deeply"),
        ('["a", "b"]', "is bad, starting at row 1: not a JSON object"),
    ],
    ids=range(7),
)
def test_damage_cannot_be_skipped(content, message):
    with pytest.raises(sublce.FormatError, match=message):
        sublce.open_text(write("x.json", content), skip_bad=True)


def test_a_bad_row_is_an_error_or_else_is_copied():
    write("x.json", b'[{"text": "a"}, null, {"text": "\xff"}, {"text": 1}, {"text": "b"}]')
    with pytest.raises(sublce.FormatError, match=r"row 2: not a JSON object.*skip_bad"):
        sublce.open_text("x.json")
    with pytest.warns(UserWarning, match="skipped 3 bad rows"):
        text = sublce.open_text("x.json", skip_bad=True)
    assert rewritten(text, [[], []], [0, 1]) == b'[null, {"text": "\xff"}, {"text": 1}]'


def test_each_file_can_have_its_own_field(run):
    write("a.jsonl", json.dumps({"q": Q, "a": "yes"})), write("b.csv", f'Prompt\n"{Q}"\n')
    write("c.jsonl", '{"text": "c"}'), write("c.jsonl#text", '{"text": "the file wins"}')
    paths = ["a.jsonl#q,a", "b.csv#prompt", "c.jsonl", "c.jsonl#text"]
    text = sublce.open_text(paths)
    assert strings_of(text) == [Q, "yes", Q, "c", "the file wins"]
    assert [each.options.has_own_field for each in text.sources] == [True, True, False, False]
    assert run("dedup", *paths, "-l", 20).rows[1:] == [["b.csv:2", "0", str(len(Q))]]
    sublce.build(text).save("x.lce")
    assert sublce.load("x.lce", sublce.Corpus(paths)).lce(0, len(Q) + 3) == len(Q)
    assert "cannot read d.jsonl#q" in run("dedup", "d.jsonl#q", "-l", 20).error
    assert "which has no fields" in run("dedup", f"{write('x.txt', Q)}#q", "-l", 20).error
    with pytest.raises(ValueError, match="names a location"):
        sublce.duplicates("a.jsonl#q", 20)


@pytest.mark.parametrize("format", ["jsonl", "json", "csv"])
def test_the_fields_of_a_pipe_are_listed_without_taking_its_rows(monkeypatch, format):
    from sublce.corpus.read import read_quietly

    rows = [{"id": "1", "text": Q}] * 9000
    content = {
        "jsonl": SAVED["lines"](rows),
        "json": json.dumps(rows),
        "csv": "id,text\n" + f'1,"{Q}"\n' * 9000,
    }
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content[format].encode())))
    (file,) = sublce.Corpus("-", format).files()
    assert fields_in(file) == ["id", "text"]
    assert strings_of(read_quietly(file)) == [Q] * 9000


@pytest.mark.parametrize("name", ["x.jsonl", "x.parquet"])
def test_a_field_that_is_an_object_is_offered_as_a_path(name):
    import pyarrow as pa
    import pyarrow.parquet as pq

    row = {"question": {"choices": [{"text": "a"}], "stem": Q}, "n": 1}
    write("x.jsonl", json.dumps(row)), pq.write_table(pa.Table.from_pylist([row]), "x.parquet")
    paths = ["question.choices[].text", "question.stem"]
    assert sorted(fields_in(sublce.Corpus(name).files()[0])) == paths
    with pytest.raises(sublce.FormatError) as raised:
        sublce.open_text(name, field="question")
    assert all(path in str(raised.value) for path in paths)
