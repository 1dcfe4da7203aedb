"""Paths, several fields, bad rows, dropped rows and annotations, against plain Python."""

import gzip
import json
import os
import pickle
import random
from pathlib import Path

import pytest
from copies import rewritten, some_ranges, without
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
    if key in ("b", "row"):
        keys = ["a", "é", "b", "c", "m", "d"] if key == "row" else ["a", "c", "x"]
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


def reached(holder, key, path, name):
    """Each string as its name, and the list or dict that holds it with its key there."""
    value = holder[key]
    if not isinstance(value, str if not path else list if path[0] is list else dict):
        raise TypeError
    if not path:
        return [(name, holder, key)]
    if path[0] is not list:
        return reached(value, path[0], path[1:], f"{name}.{path[0]}")
    return [each for k in range(len(value)) for each in reached(value, k, path[1:], f"{name}[{k}]")]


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
            own = own if len(fields) > 1 or "[]" in fields[0] else own[0]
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
        ('{"m": [{"b": {"c": ""}}]}', r"no field 'm\[0\].a'; choose one of \['m\[\].b.c'\]"),
        ('{"m": [{"a": ""}, {"a": null}]}', r"field 'm\[1\].a' is not a string"),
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
