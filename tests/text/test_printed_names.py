import csv
import io
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import write

import sublce
from sublce.cli.inputs.positions import parse_position
from sublce.text import repeated_names
from sublce.text.names import Names, Numbered, Packed
from sublce.text.printed_names import PrintedNames, escaped

pytestmark = pytest.mark.filterwarnings("ignore:.* shared by several patterns")
FORMATS = ("tsv", "bed", "mummer")
PIECES = ["\\", "#", "0", "1", "t", "\t", "x3d", "=", " ", "x20", "é", "\x85", "\udc85", '"', "＝"]


@pytest.mark.filterwarnings("ignore:.* shared by several")
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), min_size=1, max_size=9),
    st.sampled_from(FORMATS),
)
def test_printed_names_differ_and_lead_back_to_their_records(names, output_format):
    numbers = np.arange(len(names))
    text = sublce.Text(np.zeros(len(names), np.uint8), "bytes", np.arange(len(names) + 1), names)
    printed = PrintedNames(text.names, output_format).at(numbers)
    assert [parse_position(f"{name}:0", text) for name in printed] == numbers.tolist()
    table = "".join(f"{name}\t1\n" for name in printed)
    assert list(csv.reader(io.StringIO(table), "excel-tab")) == [[name, "1"] for name in printed]
    assert output_format != "mummer" or table.split()[::2] == printed


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("=1+1", [r"\x3d1+1", r"\x3d1+1", "=1+1"]),
        ("-2+3", [r"\x2d2+3", r"\x2d2+3", "-2+3"]),
        ('"x', [r"\x22x", r"\x22x", '"x']),
        ("#c", [r"\x23c", r"\x23c", "#c"]),
        ("Track1", ["Track1", r"\x54rack1", "Track1"]),
        ("chrom", ["chrom", r"\x63hrom", "chrom"]),
        *((name, [name] * 3) for name in ("NA", "null", "None", "nan")),
        (">x", [">x", r"\x3ex", r"\x3ex"]),
        ("my file", ["my file", "my file", r"my\x20file"]),
        ("a\tb\\t", [r"a\tb\\t"] * 3),
        *((name, [name] * 3) for name in ("chromosome", "NA12878#1#chr1", "дом:1", "-", "-:12")),
    ],
)
def test_a_name_is_escaped_only_for_the_readers_that_need_it(name, printed):
    assert [escaped(name, each) for each in FORMATS] == printed


def test_one_name_twice(run):
    path = write("two.fa", ">s one\nAAC\n>s two\nGGT\n>t\nCC\n>\nTT\n")
    names = [r"s\#0", r"s\#1", "t", r"\#3"]
    found = run("runs", path)
    assert [row[0] for row in found.rows[1:]] == names and "1 name is shared" in found.err
    found = run("mems", path, path, "-l", 2)
    assert [(row[0], row[2]) for row in found.rows[1:]] == [(name, name) for name in names]
    found = run("mems", path, path, "-l", 2, "--output-format", "mummer")
    assert [line.split()[:2] for line in found.out.splitlines()] == [
        line for name in names for line in ([">", name], [name, "1"])
    ]
    found = run("search", path, "--patterns", path, "--output-format", "bed")
    assert [(row[0], row[3]) for row in found.rows] == [(name, name) for name in names]
    pairs = write("pairs.tsv", "s\\#1:2\t\\#3:0\n")
    assert run("query", path, "--pairs", pairs).rows == [["1"]]


def packed(names):
    starts = np.cumsum([0, *map(len, names)])
    return Packed(np.frombuffer(b"".join(names), np.uint8), starts)


def test_repeats_are_found_across_runs_and_kinds_of_names(monkeypatch):
    monkeypatch.setattr(repeated_names, "_NAMES_A_BATCH", 7)
    monkeypatch.setattr(repeated_names, "_BATCHES_A_RUN", 3)
    drawn = [b"f:%d" % number for number in np.random.default_rng(1).integers(0, 600, 400)]
    parts = packed([b"\xff", *drawn, *[b"same"] * 90, rb"\xff"]), Numbered("f", range(50)), ["f:7"]
    for names in (
        Names([Names(parts), ["alone"]]),
        Names([Numbered("f", range(k)) for k in (3, 5)]),
    ):
        expected = [name for name, count in Counter(names).items() if count > 1]
        found = repeated_names.repeated_hashes(names)
        assert found.tolist() == sorted(repeated_names.hashes_of(expected).tolist())


def test_finding_repeats_takes_less_memory_than_a_hash_for_each_name():
    count = 6_000_000
    digits = np.arange(count, dtype="<u4") % (count - 5)
    letters = np.stack([(digits >> (6 * k)).astype(np.uint8) % 64 for k in range(4)], axis=1)
    names = Packed(letters.ravel(), np.arange(count + 1) * 4)
    repeated_names.hashes_of(["compiled"])
    tracemalloc.start()
    found, (_, peak) = repeated_names.repeated_hashes(names), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(found) == 5 and peak < 4 * count
