"""The JSON kernels against Python's json, on generated lines and on damaged ones."""

import json
import os
import random
from pathlib import Path

import numpy as np
import pytest
from copies import edited
from samples import AS_FOUND, records_of, write

import sublce
from sublce.formats.edits import Edits
from sublce.formats.files import stream
from sublce.formats.files.line_blocks import padded_blocks
from sublce.formats.jsonl import parser as json_parser

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 1))
DECODER = json.JSONDecoder(strict=False, parse_int=float)
# Each is one character, except that a high surrogate and a low one after it become one together.
SPELLINGS = [
    *"a zé\x85д中\u2028\ufeff😀\t\x01\x7f/{}[]:,u",
    *[
        r"\n",
        r"\"",
        r"\\",
        r"\/",
        r"\b",
        r"\f",
        r"\r",
        r"\t",
        r"\u0000",
        r"\u0041",
        r"\u00E9",
        r"\u0085",
        r"\u2028",
        r"\u2029",
        r"\uFFFF",
    ],
    *[r"\ud83d\ude00", r"\ud83d", r"\udbff", r"\ude00", r"\uDC00"],
]
SCALARS = [
    "0",
    "-0",
    "12",
    "-1.5",
    "1e5",
    "2.0E-3",
    "1e+0",
    "true",
    "false",
    "null",
    "NaN",
    "Infinity",
    "-Infinity",
]
KEYS = ['"text"', '"text"', r'"t\u0065xt"', '"tex"', '"texts"', '""', '"id"']
DAMAGE = [*(bytes([b]) for b in b'{}[]:,"\\ \t\r\n0-+.eEuxNtd\x0c\0\x80\xc3\xed'), b"\xef\xbb\xbf"]


def spelling(rng):
    alphabet = rng.sample(SPELLINGS, rng.randint(1, 8)) if rng.randrange(5) else SPELLINGS[-6:]
    runs = rng.choices(alphabet, k=rng.choice([0, 1, 5, 30]))
    return "".join(each * rng.choice([1, 1, 1, 2, 21, 64]) for each in runs)


def spaced(rng, token):
    return rng.choice(["", "", " ", "\t "]) + token + rng.choice(["", "", " "])


def value(rng, depth):
    kind = rng.randrange(4 if depth < 3 else 2)
    if kind == 2:
        items = (spaced(rng, value(rng, depth + 1)) for _ in range(rng.randrange(3)))
        return "[" + spaced(rng, ",".join(items)) + "]"
    if kind == 3:
        return an_object(rng, depth + 1)
    return f'"{spelling(rng)}"' if kind else rng.choice(SCALARS)


def an_object(rng, depth, *more):
    members = [(rng.choice(KEYS), value(rng, depth)) for _ in range(rng.randrange(3))]
    pairs = (spaced(rng, key) + ":" + spaced(rng, item) for key, item in [*members, *more])
    return "{" + spaced(rng, ",".join(pairs)) + "}"


def by_python(data):
    """Each document with its line, and then the first line that is at fault."""
    found = []
    for number, line in enumerate(data.splitlines(), 1):
        try:
            if content := line.decode().strip(" \t\ufeff"):
                found.append((number, DECODER.decode(content)["text"] + ""))
        except (ValueError, KeyError, TypeError):
            return number
    return found


def by_kernel(data):
    (block,) = padded_blocks([data], "x", 1 << 20, least_bytes=1 << 30)
    documents = json_parser.parse_lines(block, "text")
    if documents.first_bad:
        return documents.first_bad.line
    parts = np.split(documents.utf8, documents.byte_bounds[1:])[:-1]
    strings = [part.tobytes().decode(errors="surrogatepass") for part in parts]
    assert np.diff(documents.bounds).tolist() == list(map(len, strings))
    return list(zip(documents.lines.tolist(), strings, strict=True))


def test_whole_and_damaged_lines_read_as_python_reads_them():
    rng, outcomes = random.Random(0), set()
    for _ in range(8000 * ROUNDS):
        last = [('"text"', f'"{spelling(rng)}"')] * (rng.random() < 0.8)
        data = bytearray(spaced(rng, an_object(rng, 0, *last)).encode())
        for _ in range(rng.randrange(3)):
            at = rng.choice([0, len(data), *rng.choices(range(len(data) + 1), k=8)])
            data[at : at + rng.randrange(2)] = rng.choice([b"", *DAMAGE])
        data = rng.choice([b"\n", b"\r", b'{"text": "a"}\r\n']) + bytes(data)
        expected = by_python(data)
        assert by_kernel(data) == expected, data
        outcomes.add(type(expected))
    assert outcomes == {int, list}


def rewritten(path, ranges):
    text = sublce.open_text(path)
    cuts = Edits(*np.array(ranges, np.int64).reshape(-1, 2).T.copy())
    return edited(text, cuts)


def characters_as_spelled(string):
    characters = []
    while string:
        length = 1 if string[0] != "\\" else 6 if string[1] == "u" else 2
        if length == 6 and string[6:8] == "\\u" and len(json.loads(f'"{string[:12]}"')) == 1:
            length = 12
        characters.append(string[:length])
        string = string[length:]
    return characters


def test_cutting_keeps_every_other_byte_and_changes_no_other_character(monkeypatch):
    monkeypatch.setattr(stream, "_BATCH_BYTES", 1)
    monkeypatch.setattr("sublce.formats.files.stream.CHUNK_BYTES", 3000)
    rng, all_spared = random.Random(1), 0
    for _ in range(40 * ROUNDS):
        before, after, documents, ranges, position, spared = "", "", [], [], 0, 0
        for _ in range(30):
            string = spelling(rng)
            spelled, document = characters_as_spelled(string), DECODER.decode(f'"{string}"')
            edges = sorted(rng.choices(range(len(document) + 1), k=2 * rng.randrange(4)))
            cuts = [cut for cut in zip(edges[::2], edges[1::2], strict=True) if cut[0] < cut[1]]
            ranges += [(position + start, position + end) for start, end in cuts]
            kept = [all(not a <= k < b for a, b in cuts) for k in range(len(document))]
            for k in range(1, len(kept)):
                if kept[k - 1] and not kept[k] and True in kept[k:]:
                    left, right = document[k - 1], document[kept.index(True, k)]
                    kept[k] = "\ud800" <= left < "\udc00" <= right <= "\udfff"
                    spared += kept[k]
            line = an_object(rng, 0, ('"text"', '"@"'), ('"z"', value(rng, 1)))
            line += rng.choice(["\n", "\r\n", "\r", "\n \n"])
            before += line.replace("@", string)
            after += line.replace("@", "".join(s for s, k in zip(spelled, kept, strict=True) if k))
            documents.append([ord(c) for c, k in zip(document, kept, strict=True) if k])
            position += len(document)
        data = rewritten(write("x.jsonl", before.encode()), ranges)
        assert data.decode() == after
        assert records_of(sublce.open_text(write("y.jsonl", data))) == documents
        all_spared += spared
    assert all_spared


def test_a_cleaned_line_keeps_line_separators_as_they_were_written(run):
    passage = "the tide comes in twice a day"
    kept = r"é\u2028\u2029\u0085" + "\u2028"
    write("x.jsonl", f'{{"text": "{passage}"}}\n{{"text": "{kept}{passage}"}}\n'.encode())
    assert len(run("dedup", "x.jsonl", "-l", 20, "-o", "out", *AS_FOUND).rows) == 2
    assert (
        Path("out/x.jsonl").read_bytes().splitlines(keepends=True)[1].decode()
        == f'{{"text": "{kept}"}}\n'
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"é": 01}', "column 8: expected ','"),
        ('{"a": [1,]}', "column 10: expected a value"),
        ('{"a": 1,}', "column 9: expected a name"),
        ('{"a" 1}', "column 6: expected ':'"),
        ('{"a": "b', "column 9: the line ends inside a string"),
        (r'{"a": "\u12x4"}', r"column 8: invalid \\ escape"),
        ('{"text": "a"} {}', "column 15: more follows"),
        ('"text"', "not a JSON object"),
        ('{"text": "a", "text": ["b"]}', "not a string"),
        (r'{"\u0061": {"text": ""}, "b": ""}', r"no field 'text'; .* of \['b', 'a.text'\]"),
        ('{"a":' + "[" * json_parser.DEEPEST, "limit of 10,000 levels"),
    ],
    ids=lambda each: each[:20],
)
def test_a_fault_is_named_with_its_line_and_column(line, message):
    with pytest.raises(sublce.FormatError, match=f"x.jsonl, line 2: .*{message}"):
        sublce.open_text(write("x.jsonl", f"\r\n{line}\n".encode()))
