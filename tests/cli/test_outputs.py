"""No output option loses a file."""

from pathlib import Path

import pytest
from samples import write

WRITERS = [
    ("build text -o {}", "old.lce"),
    ("mems text text -l 3 --plot {}", "old.png"),
    ("mems text text -l 3 --plot {}", "old.svg"),
    ("mems text text -l 3 --plot {}", "old.PDF"),
    ("tradeoff text --method scan --plot {}", "old.png"),
]


@pytest.fixture(autouse=True)
def text(in_a_scratch_folder):
    write("text", "abcabc")


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_only_an_empty_file_or_an_earlier_output_is_replaced_unasked(run, line, name):
    arguments, precious = line.format(name).split(), "notes on the sublce-index format"
    path = write(name, precious)
    assert f"{name} exists and is another kind of file" in run(*arguments).error
    assert path.read_text() == precious
    assert run(*arguments, "--overwrite").status == 0 and path.read_bytes() != precious.encode()
    write(name, "")
    assert run(*arguments).status == run(*arguments).status == 0 and path.stat().st_size


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_an_input_is_never_replaced(run, line, name):
    Path(name).symlink_to("text")
    assert "overwrite an input" in run(*line.format(name).split(), "--overwrite").error
    assert Path("text").read_text() == "abcabc"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dedup text -l 3 -o text", "text is a file, but the cleaned files need a folder"),
        ("dedup text -l 3 -o in", "cannot write in/text: it is a folder"),
        ("dedup text -l 3 -o -", "cannot write to standard output"),
        ("dedup text -l 0 -o out", "--min-length must be"),
        ("build text -o -", "cannot write to standard output"),
        ("build text -o in --overwrite", "cannot write in: it is a folder"),
        ("build text -o text/index", "its folder is missing"),
        ("build in -o in/index", "in/index would become part of the text in"),
    ],
)
def test_a_place_that_cannot_take_the_output_fails_first(run, line, message):
    write("in/text/a", "abc")
    before = sorted(Path().rglob("*"))
    outcome = run(*line.split())
    assert message in outcome.error and outcome.out == "" and sorted(Path().rglob("*")) == before


def test_an_index_may_hide_in_its_folder(run):
    assert run("build", ".", "-o", ".index").status == 0
    assert run("query", ".", 0, 3, "--index", ".index").out == "3\n"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        *WRITERS[:2],
        ("build text -o {} --finder 4", "old.lce"),
        ("pack text -o {}", "old.sublce"),
        ("dedup text -l 3 --report {}", "old.html"),
        ("dedup text -l 3 --summary {}", "old.json"),
    ],
)
def test_a_file_that_is_replaced_keeps_its_permissions(run, line, name):
    write(name, "").chmod(0o604)
    assert run(*line.format(name).split()).status == 0
    assert Path(name).stat().st_size and Path(name).stat().st_mode & 0o777 == 0o604
