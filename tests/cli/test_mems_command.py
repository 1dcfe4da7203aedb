from pathlib import Path

import pytest
from samples import write


@pytest.fixture
def files():
    return (
        write("r.fa", ">a\nCCGATTACAGTCC\n>b\nAAGATTACAGTAA\n>c\nTTGACCAGTCC\n"),
        write("q.fa", ">shared\nGATTACAGT\n>twice\nTTGACCANTTGACCA\n>once\nAAAACTGGTCGC\n"),
    )


def test_unique(run, files):
    def names(*options):
        return [row[2] for row in run("mems", *files, "-l", 7, "--both-strands", *options).rows[1:]]

    assert names() == ["shared", "shared", "twice", "twice", "once"]
    assert names("--unique", "reference") == ["twice", "twice", "once"]
    assert names("--unique", "both") == ["once"]


def test_longest(run, files):
    for options in ([], ["-l", 9]):
        found = run("mems", *files, "--longest", *options)
        assert found.rows[1:] == [["a", "2", "shared", "0", "9", "0"]]
    assert run("mems", *files, "--longest", "-l", 10).rows[1:] == []
    assert "--min-length must be" in run("mems", *files, "--longest", "-l", 0).error
    assert run("mems", *files, "--longest", "--unique", "both").status == 2
    missing = run("mems", *files)
    assert missing.status == 2 and "Missing option '-l' / '--min-length'" in missing.err


def test_paf_counts_both_sides_on_their_forward_strands(run, files):
    found = run("mems", *files, "-l", 7, "--both-strands", "--output-format", "paf")
    assert [" ".join(row) for row in found.rows[-2:]] == [
        "twice 15 8 15 + c 11 0 7 7 7 255 cg:Z:7M",
        "once 12 3 10 - c 11 2 9 7 7 255 cg:Z:7M",
    ]
    assert len(found.rows) == 5


@pytest.mark.parametrize(
    "options",
    [
        "--unique both -l 7 --output-format paf",
        "--longest --output-format mummer",
        "--longest -l 99 --output-format paf",
    ],
)
def test_a_plot_changes_no_line(options, run, files):
    plain = run("mems", *files, "--both-strands", *options.split())
    drawn = run("mems", *files, "--both-strands", *options.split(), "--plot", "dots.svg")
    assert drawn[:2] == (0, plain.out)
    assert ("no matches" in Path("dots.svg").read_text()) == ("99" in options)
