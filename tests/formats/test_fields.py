"""Paths, several fields, bad rows, dropped rows and annotations, against plain Python."""

import gzip
import json
import os
import pickle
import random
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from copies import rewritten, some_ranges, without
from pyarrow import feather
from samples import AS_FOUND, strings_of, write

import sublce
from sublce.formats.files import stream
from sublce.notes import notes_kept

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1))
P = "the tide comes in twice a day"
# Each field, with the path that it stands for where no key has its name.
PATHS = {
    "a": ["a"],
    "é": ["é"],
    "b.a": ["b", "a"],
    "c[]": ["c", list],
    "m[].a": ["m", list, "a"],
    "m[].c[]": ["m", list, "c", list],
    "d[][]": ["d", list, list],
    "m[r=u.v].a": ["m", list, ("r", "u.v"), "a"],
    "m[r=1].c[]": ["m", list, ("r", 1), "c", list],
}
BROKEN = [b"{", b"[1]", b"null", b'{"a": "b', b'{"a": "\xff"}', b"\xe4", b'{"a": "\\', b"{} 1"]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(stream, "_BATCH_BYTES", 1)
    monkeypatch.setattr("sublce.formats.files.stream.CHUNK_BYTES", 2000)


def a_string(rng, letters='ab é中😀"\\\n{}[],:'):
    runs = rng.choices(letters, k=rng.choice([0, 1, 4, 9]))
    return "".join(each * rng.choice([1, 1, 2, 3, 64]) for each in runs)


def a_value(rng, key):
    if rng.random() < 0.02:
        return rng.choice([None, -1.5, True, "s", [], {}, [None], {"x": [{"a": "no"}]}])
    if key == "r":
        return rng.choice(["u.v", "u.v", "u.v", 1, 1, 1, "u", 12, 1.5, None])
    if key == "a" and rng.random() < 0.1:
        return [{"type": "image"}, {"text": a_string(rng)}, None, {"text": a_string(rng)}]
    if key in ("b", "row"):
        keys = ["a", "é", "b", "c", "m", "d"] if key == "row" else ["a", "c", "x", "r"]
        keys += [each for each in ("b.a", "m[].a") if rng.random() < 0.1]
        rng.shuffle(keys)
        return {each: a_value(rng, each) for each in keys if rng.random() > 0.02}
    inner = {"c": "a", "m": "b", "d": "c"}.get(key)
    return [a_value(rng, inner) for _ in range(rng.randrange(4))] if inner else a_string(rng)


def a_line(rng):
    if rng.random() < 0.1:
        return rng.choice([b" ", *BROKEN])
    separators = rng.choice([(",", ":"), (", ", ": "), (" ,\t", " : ")])
    line = json.dumps(a_value(rng, "row"), ensure_ascii=rng.random() < 0.5, separators=separators)
    if rng.random() < 0.2:  # a key that comes again, so that this one does not count
        line = line.replace('{"a"', '{ "a": [{"a": "}"}], "c": ["old"], "a"').replace("[]", "[ ]")
    return (rng.choice(["", " "]) + line + rng.choice(["", "\t"])).encode()


def reached(holder, key, path, name, parts=True):
    """Each string as its name, and the list or dict that holds it with its key there."""
    inside = name.count("[") > name.count("[]")
    if inside and (holder[key] if isinstance(holder, list) else holder.get(key)) is None:
        return []
    value = holder[key]
    if inside and parts and not path and isinstance(value, list):
        path, parts = [list, "text"], False
    if not isinstance(value, str if not path else list if path[0] is list else dict):
        raise TypeError
    if not path:
        return [(name, holder, key)]
    step, *rest = path
    if isinstance(step, tuple):
        return reached(holder, key, rest, name) if value.get(step[0]) == step[1] else []
    if step is not list:
        return reached(value, step, rest, f"{name}.{step}", parts)
    below = (reached(value, k, rest, f"{name}[{k}]", parts) for k in range(len(value)))
    return [each for found in below for each in found]


def by_python(line, fields):
    """The row and its strings, or None if it is bad."""
    try:
        row, found = json.loads(line.decode()), []
        for field in fields:
            first, *rest = [field] if field in row else PATHS[field]
            found += reached(row, first, rest, first)
    except (ValueError, KeyError, TypeError):
        return None
    return row, found


@pytest.mark.parametrize("seed", range(30 * ROUNDS))
def test_rows_are_read_cut_dropped_and_annotated_as_in_python(small_blocks, seed):
    rng = random.Random(seed)
    fields = [list(PATHS)[seed]] if seed < len(PATHS) else rng.sample(list(PATHS), seed % 3 + 1)
    lines = [a_line(rng) + rng.choice([b"\n", b"\r\n", b"\r"]) for _ in range(60)]
    lines[-1] = lines[-1].rstrip(b"\r\n") if seed % 2 else lines[-1]
    path, rows = write("x.jsonl", b"".join(lines)), [by_python(line, fields) for line in lines]
    bad = [n + 1 for n, line in enumerate(lines) if line.strip() and not rows[n]]
    with notes_kept() as notes:
        text = sublce.open_text(path, field=fields, skip_bad=True)
    assert len(notes) == bool(bad)
    if bad:
        assert str(notes[0]).startswith(f"skipped {len(bad)} bad row")
        assert f"x.jsonl, line {bad[0]}: " in str(notes[0])
        with pytest.raises(sublce.FormatError, match=f"line {bad[0]}: .*skip_bad=True"):
            sublce.open_text(path, field=fields)
    records = [(n, *each) for n, row in enumerate(rows) if row for each in row[1]]
    assert strings_of(text) == [holder[key] for *_, holder, key in records] != []
    names = [
        f"x.jsonl:{n + 1}" + f":{name}" * (len(fields) > 1 or holder is not rows[n][0])
        for n, name, holder, _ in records
    ]
    assert text.names == names
    text = pickle.loads(pickle.dumps(text))
    assert text.names == names

    ranges = [some_ranges(rng, len(holder[key])) for *_, holder, key in records]
    copies = rewritten(text, ranges, annotating=True).splitlines(keepends=True)
    for n, (line, copy) in enumerate(zip(lines, copies, strict=True)):
        if rows[n]:
            own = [ranges[r] for r, record in enumerate(records) if record[0] == n]
            own = own if len(fields) > 1 or "[" in fields[0] else own[0]
            start, _, end = line.rpartition(b"}")
            assert copy == start + f', "duplicates": {own}}}'.encode() + end
        else:
            assert copy == line

    dropped = rng.sample(range(len(records)), len(records) // 8)
    for own, (*_, holder, key) in zip(ranges, records, strict=True):
        holder[key] = without(holder[key], own)
    kept = sorted(set(range(len(lines))) - {records[r][0] for r in dropped})
    copies = rewritten(text, ranges, dropped).splitlines(keepends=True)
    for n, copy in zip(kept, copies, strict=True):
        assert json.loads(copy) == rows[n][0] if rows[n] else copy == lines[n]


@pytest.mark.parametrize("seed", range(10 * ROUNDS))
def test_lines_are_read_cut_and_dropped_as_in_python(small_blocks, seed):
    rng = random.Random(seed)
    end = [b"\n", b"\r\n", b"\r"][seed % 3]
    bodies = [a_string(rng, "ab é中😀\u2028\x85\x0c").encode() for _ in range(80)] + [b"last"]
    bad = sorted(rng.sample(range(81), 5))
    for n in bad:
        bodies[n] += rng.choice([b"\xff", b"\x80a", b"\xe4\xb8"])
    ends = [end] * 80 + [end * (seed % 2)]
    path = write("x.txt", b"".join(map(bytes.__add__, bodies, ends)))
    with pytest.raises(sublce.FormatError, match=f"line {bad[0] + 1}: not valid utf-8.*skip_bad"):
        sublce.open_text(path, "lines")
    with pytest.warns(UserWarning, match=f"skipped 5 bad rows, .* line {bad[0] + 1}:"):
        text = sublce.open_text(path, "lines", skip_bad=True)
    good = [n for n in range(81) if n not in bad]
    assert strings_of(text) == [bodies[n].decode() for n in good]
    assert text.names == [f"x.txt:{n + 1}" for n in good]
    ranges = [some_ranges(rng, len(bodies[n].decode())) for n in good]
    dropped = rng.sample(range(len(good)), 2 * seed % 40)
    for record, n in enumerate(good):
        bodies[n] = without(bodies[n].decode(), ranges[record]).encode()
        if record in dropped:
            bodies[n] = ends[n] = b""
    assert rewritten(text, ranges, dropped) == b"".join(map(bytes.__add__, bodies, ends))


def test_an_emptied_last_line_is_still_a_line():
    text = sublce.open_text(write("x.txt", b"a\rbb"), "lines")
    assert rewritten(text, [[], [[0, 2]]], []).splitlines() == [b"a", b""]


@pytest.mark.parametrize("seed", range(10))
def test_mixed_line_ends_never_merge(small_blocks, seed):
    rng = random.Random(seed)
    data = b"".join(rng.choices([b"a\r", b"bb\n", b"\n", b"c\r\n", b"\r"], k=400))
    text, lines = sublce.open_text(write("x.txt", data), "lines"), data.splitlines()
    ranges = [[[0, len(line)]] * (line != b"" and rng.random() < 0.5) for line in lines]
    dropped = rng.sample(range(len(lines)), 10 * seed)
    left = [b"" if ranges[n] else line for n, line in enumerate(lines) if n not in dropped]
    assert rewritten(text, ranges, dropped).splitlines() == left


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_document_a_line(run, encoding):
    write("x.txt.gz", gzip.compress(f"one {P}\ntwo\nthree {P}\nfour\n".encode(encoding)))
    outcome = run("dedup", "x.txt.gz", "--format", "lines", "-l", 20, "-o", "out", *AS_FOUND)
    assert outcome.rows[1:] == [["x.txt.gz:3", "4", "35"]]
    cleaned = gzip.decompress(Path("out/x.txt.gz").read_bytes())
    assert cleaned == f"one {P}\ntwo\nthre\nfour\n".encode(encoding)


@pytest.mark.parametrize("line", ['{"text": null}', '{"text": "cut sho', '{"id": 2}'])
def test_a_bad_row_is_an_error_or_else_is_copied(run, line):
    write("x.jsonl", f'{{"text": "1 {P}"}}\n{line}\n{{"text": "2 {P}"}}\n')
    error = run("dedup", "x.jsonl", "-l", 20).error
    assert "x.jsonl, line 2: " in error and error.endswith("give --skip-bad")
    outcome = run("dedup", "x.jsonl", "-l", 20, "--skip-bad", "-o", "out", *AS_FOUND)
    assert outcome.rows[1:] == [["x.jsonl:3", "1", "31"]]
    assert outcome.err.count("skipped 1 bad row, starting at x.jsonl, line 2") == 1
    assert Path("out/x.jsonl").read_text().splitlines()[1:] == [line, '{"text": "2"}']


def test_bad_rows_of_many_files_are_reported_once_and_each_side_has_its_own_options(run):
    for name in "abc":
        write(f"{name}.jsonl", f'null\n{{"text": "{name} {P}"}}\n{{}}\n')
    write("items.jsonl", f'{{"q": "none", "a": "{P}"}}\n{{"q": "alone"}}\n')
    command = ["dedup", "a.jsonl", "b.jsonl", "c.jsonl", "-l", 20, "--against", "items.jsonl"]
    command += ["--against-field", "q", "--against-field", "a"]
    assert run(*command).error.endswith("give --against-skip-bad")
    assert run(*command, "--against-skip-bad").error.endswith("give --skip-bad")
    outcome = run(*command, "--skip-bad")
    assert outcome.rows[1:] == [[f"{name}.jsonl:2", "2", "31"] for name in "abc"]
    assert outcome.err.count("skipped") == 2 and "6 bad rows in 3 files" in outcome.err
    assert "--skip-bad is for lines, jsonl" in run("runs", write("x.txt", P), "--skip-bad").error


def test_chat(run):
    rows = [{"messages": [{"role": "user", "content": f"{n} {P}"}]} for n in (1, 2)]
    write("chat.jsonl", "\n".join(map(json.dumps, rows)))
    outcome = run("dedup", "chat.jsonl", "-l", 20, "--field", "messages[].content")
    assert outcome.rows[1:] == [["chat.jsonl:2:messages[0].content", "1", "31"]]


def test_two_fields_are_read_in_the_order_given(run):
    write("x.jsonl", f'{{"a": "1 {P}", "q": "2 {P}"}}')
    outcome = run("dedup", "x.jsonl", "-l", 20, "--field", "q", "--field", "a", "--field", "q")
    assert outcome.rows[1:] == [["x.jsonl:1:a", "1", "31"]]
    for field in ([], ["q", 1], 1):
        with pytest.raises(ValueError, match="field must be a name, a path"):
            sublce.open_text("x.jsonl", field=field)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"x": ""}', r"no field 'm'; choose one of \['x'\]"),
        ('{"m": {}}', "field 'm' is not a list"),
        ('{"m": [{"a": ""}, 1]}', r"field 'm\[1\]' is not an object"),
        ('{"m": [{"a": {"c": ""}}]}', r"field 'm\[0\].a' is not a string; .* \['m\[\].a.c'\]"),
        ('{"m": [{"a": ""}, {"a": 1}]}', r"field 'm\[1\].a' is not a string"),
        ('{"m": [], "m[].a": []}', r"field 'm\[\].a' is not a string"),
    ],
)
def test_an_error_says_where_a_path_ends(line, message):
    with pytest.raises(sublce.FormatError, match=f"x.jsonl, line 2: {message}"):
        sublce.open_text(write("x.jsonl", f'{{"m": []}}\n{line}\n{{\n'), field="m[].a")


def test_an_annotation_never_hides_a_field():
    rows = '{"text": "a", "b": {"duplicates": 1}}\n{"duplicates": 1, "text": "b"}\n'
    with pytest.raises(sublce.FormatError, match="line 2: there is a field 'duplicates' already"):
        rewritten(sublce.open_text(write("x.jsonl", rows)), [[], []], annotating=True)


def test_a_container_is_not_cut_as_lines(run):
    write("x.pdf", f"%PDF-1.4\n{P}\n{P}\n")
    error = run("dedup", "x.pdf", "--format", "lines", "-l", 20, "-o", "out").error
    assert "is a PDF file" in error


CHATS = [
    {"m": [{"role": "user", "content": "Q", "n": 1}, {"role": "bot", "content": None, "n": 2}]},
    {"m": []},
    {
        "m": [
            None,
            {"role": "bot", "content": "é", "n": 2},
            {"role": "user", "content": "R", "n": 1},
        ]
    },
]
FORMATS = ["jsonl", "json", "parquet", "arrow"]


def save(rows, format):
    name = f"x.{format}"
    if format == "parquet":
        pq.write_table(pa.Table.from_pylist(rows), name)
    elif format == "arrow":
        feather.write_feather(pa.Table.from_pylist(rows), name)
    elif format == "csv":
        write(
            name,
            "\n".join(
                ",".join(map(str, row)) for row in [rows[0], *map(dict.values, rows)]
            ).replace("None", ""),
        )
    else:
        write(name, json.dumps(rows) if format == "json" else "\n".join(map(json.dumps, rows)))
    return name


def loaded(copy, format):
    if format in ("parquet", "arrow"):
        read = pq.read_table if format == "parquet" else feather.read_table
        return read(pa.BufferReader(copy)).to_pylist()
    return json.loads(copy) if format == "json" else list(map(json.loads, copy.splitlines()))


@pytest.mark.parametrize("format", FORMATS)
def test_a_path_selects_and_passes_over_gaps(format):
    name = save(CHATS, format)
    assert strings_of(sublce.open_text(name, field="m[].content")) == ["Q", "é", "R"]
    assert strings_of(sublce.open_text(name, field="m[n=2].content")) == ["é"]
    text = sublce.open_text(f"{name}#m[role=user].content")
    assert strings_of(text) == ["Q", "R"] and text.names[1].endswith(":m[2].content")
    expected = json.loads(json.dumps(CHATS).replace('"R"', '""'))
    assert loaded(rewritten(text, [[], [[0, 1]]]), format) == expected
    assert loaded(rewritten(text, [[], []], [0]), format) == CHATS[1:]
    annotated = loaded(rewritten(text, [[], [[0, 1]]], annotating=True), format)
    assert [row["duplicates"] for row in annotated] == [[[]], [], [[[0, 1]]]]


@pytest.mark.parametrize("format", FORMATS)
def test_content_may_be_a_list_of_parts(format):
    parts = [{"type": "image", "text": None}, {"type": "text", "text": "What is it?"}]
    text = sublce.open_text(save([{"m": [{"content": parts}]}], format), field="m[].content")
    assert strings_of(text) == ["What is it?"] and text.names[0].endswith(":m[0].content[1].text")
    parts[1]["text"] = "What?"
    assert loaded(rewritten(text, [[[4, 10]]]), format) == [{"m": [{"content": parts}]}]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("field", ["m[].contnet", "m[role=human].content"])
def test_a_path_that_reaches_nothing_is_an_error(format, field):
    with pytest.raises(
        sublce.FormatError, match=r"(leads to no text|no single column).*m\[\]\.content"
    ):
        sublce.open_text(save(CHATS, format), field=["m[].role", field])


@pytest.mark.parametrize("format", [*FORMATS, "csv"])
@pytest.mark.parametrize("ids", [["é", "b c", "d"], [-7, 0, 1 << 60]])
def test_an_id_names_a_row_everywhere(run, format, ids):
    name = save([{"text": P, "title": "t", "id": each} for each in ids], format)
    names = list(map(str, ids))
    text = sublce.open_text(name, field=["text", "title"], id_field="id")
    assert text.names == [f"{each}:{field}" for each in names for field in ("text", "title")]
    options = [name, "--id-field", "id"]
    outcome = run("dedup", *options, "-l", 20, "-o", "out", "--removed", "removed.jsonl")
    assert [row[0] for row in outcome.rows[1:]] == names[1:]
    removed = map(json.loads, Path("removed.jsonl").read_text("utf-8").splitlines())
    assert [(row["record"], row["source"]) for row in removed] == [(n, names[0]) for n in names[1:]]
    assert run("pack", *options, "-o", "x.sublce").status == 0
    assert sublce.open_text("x.sublce").names == names
    sublce.build(sublce.open_text(name, id_field="id")).save("x.lce")
    assert (
        run("query", name, "--index", "x.lce", "--", f"{names[0]}:4", f"{names[1]}:4").status == 0
    )


@pytest.mark.parametrize("format", [*FORMATS, "csv"])
def test_a_row_with_no_id_is_bad(format):
    rows = [{"text": "a", "id": "1"}, {"text": "b", "id": None}, {"text": "c", "id": "3"}]
    name = save(rows, format)
    with pytest.raises(sublce.FormatError, match=r"no id: 'id' is missing.*skip_bad=True"):
        sublce.open_text(name, id_field="id")
    with pytest.raises(sublce.FormatError, match=r"'key'.*'id'.* id_field"):
        sublce.open_text(name, id_field="key")
    with pytest.warns(UserWarning, match="skipped 1 bad row"):
        text = sublce.open_text(name, id_field="id", skip_bad=True)
    assert (text.names, strings_of(text)) == (["1", "3"], ["a", "c"])
    Path(name).write_bytes(rewritten(text, [[], []], [1]))
    assert strings_of(sublce.open_text(name)) == ["a", "b"]


@pytest.mark.parametrize("field", ["text", "m[]"])
def test_ids_of_json_are_as_in_python(small_blocks, field):
    rng, rows, names = random.Random(0), [], []
    for number in range(400):
        own = rng.choice([a_string(rng), number, -number, 1.5, 1e30, True, None, [1], {}])
        holder = rng.choice([{"meta.id": own, "meta": {"id": "no"}}, {"meta": {"x": 1, "id": own}}])
        rows.append({"text": "a", **holder, "m": ["b"] * rng.randint(1, 3)})
        places = [""] if field == "text" else [f":m[{k}]" for k in range(len(rows[-1]["m"]))]
        names += [f"{own}{place}" for place in places if type(own) in (str, int) and own != ""]
    write("x.jsonl", "".join(json.dumps(row) + rng.choice(["\n", "\r\n\n{\r"]) for row in rows))
    with notes_kept():
        text = sublce.open_text("x.jsonl", field=field, id_field="meta.id", skip_bad=True)
    assert pickle.loads(pickle.dumps(text)).names == names
    with pytest.raises(ValueError, match="a row has one id"):
        sublce.open_text("x.jsonl", id_field="m[]")


def test_items_take_the_corpus_id_field_only_if_they_have_it(run):
    question = f"{P} and goes out again at night as all know"
    write("x.jsonl", json.dumps({"id": "doc", "text": question}))
    write("a.jsonl", json.dumps({"id": 7, "question": question, "key": "k"}))
    write("b.csv", f"question\n{question}\n")
    command = ["contamination", "x.jsonl", "--id-field", "id", "--items", "a.jsonl"]
    rows = run(*command, "--items", "b.csv").rows[1:]
    assert [(row[0], row[3]) for row in rows] == [("7", "doc"), ("b.csv:2", "doc")]
    assert run(*command, "--items-id-field", "key").rows[1][0] == "k"
    assert "--id-field is for jsonl" in run("runs", write("x.txt", P), "--id-field", "id").error


def test_a_record_is_given_by_number_or_name():
    text = sublce.open_text(save([{"text": s} for s in ("añ😀", "", "\ud800")], "jsonl"))
    assert [text.record(0), text.record("x.jsonl:2"), text.record(2)] == ["añ😀", "", "\ud800"]
    assert "symbols" not in vars(text)
    assert sublce.Text(text.symbols, "characters", text.bounds).record(0) == "añ😀"
    assert sublce.open_text(write("x.fa", ">a\nac\n>b\nGT\n")).record("b") == b"GT"
    assert sublce.Text.of([[1], [300, 2]]).record(1).tolist() == [300, 2]
    with pytest.raises(IndexError, match="record 3 is out of range"):
        text.record(3)
