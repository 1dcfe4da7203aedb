from pathlib import Path

import pytest
from samples import noise, write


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


def test_one_file_gives_its_repeats(run, files):
    found = run("mems", files[0], "-l", 7)
    assert found.rows[1:] == [["a", "2", "b", "2", "9", "0"]]
    assert "repeats cover 48.6% of the text" in found.err
    assert run("mems", files[0], "--longest").status == 2


def test_the_share_of_each_side_that_matches_cover(run):
    genome = noise(10_000)
    reference = write("r", genome)
    query = write(
        "q", b"-".join([genome[5:4005], genome[1000:1100], genome[3005:6005], b"-" * 897])
    )
    assert (
        "cover 60.0% of the reference and 88.8% of" in run("mems", reference, query, "-l", 50).err
    )


def test_a_flood_of_matches_gets_a_remedy(run):
    path = write(
        "family", b"".join(b"%c%b%c" % (97 + k % 26, noise(30), 97 + k // 50) for k in range(800))
    )
    assert (
        "for fewer, give a larger -l, or --unique reference"
        in run("mems", path, path, "-l", 30).err
    )
    assert "for fewer" not in run("mems", path, path, "-l", 30, "--unique", "reference").err


def test_mummers_format_has_the_positions_that_mummerplot_reads(run, files):
    ours = run("mems", *files, "-l", 7, "--both-strands", "--output-format", "mummer").out
    theirs = run("mummer", *files, "-maxmatch", "-n", "-b", "-c", "-l", 7, "-threads", 2).out
    assert sorted(ours.splitlines()) == sorted(theirs.splitlines())


@pytest.mark.parametrize("name", ["mems", "search", "satellites", "runs", "palindromes"])
def test_help_leaves_out_what_only_corpora_use(run, name):
    shown = run(name, "--help").out
    assert "--format" in shown and not any(flag in shown for flag in ("--field", "--skip-bad"))
    assert "--field" in run("pack", "--help").out
