"""Patterns in tables."""

import pytest
from samples import write

GENOME = ">g\nAAGACCAGTCAGGTT\n"


@pytest.mark.parametrize(
    ("name", "content", "pattern"),
    [
        ("p.tsv", "p1\tGACCAGTCAGG\n", "p1"),
        ("p.csv", "p1;GACCAGTCAGG\r\n;\r\n", "p1"),
        ("p.csv", "\ufeffGuide,Sequence\np1,gaccagtcagg\n", "p1"),
        ("p.csv", "name,primer\np1,GACCAGTCAGG\n", "p1"),
        ("p.csv", "My guides\n\nscore,PATTERN,ID\n1,GACCAGTCAGG,p1\n", "p1"),
        ("p.csv", "sequence\nGACCAGTCAGG\n", "2"),
        ("p.csv", "GACCAGTCAGG\n", "1"),
        ("p.csv#3", "a,b,GACCAGTCAGG\n", "1"),
        ("p.csv#forward", "name,forward,reverse\np1,GACCAGTCAGG,CCCC\n", "p1"),
        ("p.jsonl", '{"id": 7, "pattern": "GACCAGTCAGG"}\n', "7"),
        ("p.json", '[{"name": "p1", "sequence": "GACCAGTCAGG"}]', "p1"),
    ],
)
def test_named_patterns(run, name, content, pattern):
    write(name.partition("#")[0], content.encode())
    header, row = run("search", write("g.fa", GENOME), "--patterns", name).rows
    assert (row[:3], row[header.index("pattern")]) == (["g", "2", "13"], pattern)


@pytest.mark.parametrize("command", ["search", "find"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.jsonl", '{"text": "Hello, old friend"}\n'),
        ("p.csv", '"Hello, old friend"\n'),
        ("p.tsv", "Hello, old friend\n"),
        ("p.txt", "Hello, old friend\n"),
    ],
)
def test_a_pattern_is_the_value_and_not_its_spelling(run, command, name, content):
    write("x.jsonl", '{"text": "So: Hello, old friend."}')
    (row,) = run(command, "x.jsonl", "--patterns", write(name, content)).rows[1:]
    assert row[:3] == ["x.jsonl:1", "4", "21"]


def test_a_plain_file_is_its_lines_whatever_they_look_like(run):
    write("x.txt", 'say {"text": "a"}'), write("p.txt", '{"text": "a"}\n')
    assert run("search", "x.txt", "--patterns", "p.txt").rows[1][:3] == ["x.txt", "4", "17"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.txt", "GACC\np1\tGACC\n", "p.txt, line 2: no sequence holds '1'; if these are columns"),
        ("p.csv", "p1,GACC\np2,\n", "p.csv, line 2: the pattern is empty"),
        (
            "p.csv",
            "a,b,c\n",
            "p.csv has no field 'pattern', 'sequence' or 'text'; give it as FILE#",
        ),
        ("p.jsonl", '{"text": "GACC"}\n{"text": 1}\n', "p.jsonl, line 2: field 'text' is not a"),
        ("p.csv", "pattern\n", "p.csv has no patterns"),
        ("p.csv", "", "p.csv has no patterns"),
    ],
)
def test_an_error_names_the_file_of_patterns(run, name, content, message):
    assert message in run("search", write("g.fa", GENOME), "--patterns", write(name, content)).error
