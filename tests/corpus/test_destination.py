"""No output loses a file, goes through a link or into its input, or is more open than its input."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from samples import write

import sublce
from sublce.corpus import destination
from sublce.system.outputs import atomic_write, remove_abandoned

LINE = "The tide comes in twice a day.\n"
TWICE, ONCE = f"{LINE}Second.\n{LINE}", f"{LINE}Second.\n"
CLEAN = "-l", 20, "-o", "out"


def mode_of(path):
    return Path(path).stat().st_mode & 0o777


def tree():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def refused(run, *arguments):
    """The error of a command that has changed no file."""
    before = tree()
    outcome = run(*arguments)
    assert tree() == before and outcome.out == ""
    return outcome.error


def test_a_run_replaces_its_own_copy_and_leaves_other_files(run):
    write("in/a.txt", TWICE), write("out/notes", "mine")
    assert run("dedup", "in", "-l", 1000, "-o", "out").status == 0
    assert Path("out/a.txt").read_text() == TWICE
    assert run("dedup", "in", *CLEAN).status == 0
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {
        "a.txt": ONCE,
        "notes": "mine",
    }


@pytest.mark.parametrize("whose", ["someone's", "edited", "edited to the same size"])
def test_any_other_file_is_replaced_only_when_asked(run, whose):
    write("in/a.txt", TWICE)
    if whose != "someone's":
        assert run("dedup", "in", *CLEAN).status == 0
    write("out/a.txt", ONCE.upper() if whose == "edited to the same size" else "mine")
    error = refused(run, "dedup", "in", *CLEAN)
    assert "out/a.txt is in the way" in error and "--overwrite" in error
    with pytest.raises(ValueError, match="overwrite=True"):
        sublce.clean(Path("in"), "out", 20)
    assert run("dedup", "in", *CLEAN, "--overwrite").status == 0
    assert Path("out/a.txt").read_text() == ONCE


def test_dropping_a_file_removes_only_its_earlier_copy(run):
    write("in/a.txt", LINE), write("in/b.txt", LINE), write("out/b.txt", "mine")
    assert "out/b.txt is in the way" in refused(run, "dedup", "in", *CLEAN, "--action", "drop")
    assert run("dedup", "in", "-l", 1000, "-o", "again", "--action", "annotate").status == 1
    write("in/b.txt", "Another line.\n")
    assert run("dedup", "in", "-l", 20, "-o", "again").status == 0
    write("in/b.txt", LINE)
    assert run("dedup", "in", "-l", 20, "-o", "again", "--action", "drop").status == 0
    assert os.listdir("again") == ["a.txt"]  # noqa: PTH208


def test_a_file_that_comes_in_the_way_during_the_search_is_kept(run, monkeypatch):
    prepare = destination.Destination.prepare

    def then_someone_writes(*arguments):
        prepare(*arguments)
        write("out/a.txt", "mine")

    monkeypatch.setattr(destination.Destination, "prepare", then_someone_writes)
    assert "in the way" in run("dedup", write("a.txt", TWICE), *CLEAN).error
    assert Path("out/a.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("dedup a.txt -l 20 -o out", "out/a.txt"),
        ("pack a.txt -o out/a.sublce", "out/a.sublce"),
        ("build a.txt -o out/a.lce", "out/a.lce"),
        ("dedup a.txt -l 20 --report out/a.html", "out/a.html"),
    ],
)
@pytest.mark.parametrize("content", ["", "a blob in a cache", None])
def test_nothing_is_written_through_a_link(run, line, name, content):
    write("a.txt", TWICE), Path("out").mkdir()
    if content is not None:
        write("blob", content)
    Path(name).symlink_to("../blob")
    assert "a link" in refused(run, *line.split())
    assert run(*line.split(), "--overwrite").status == 0
    assert not Path(name).is_symlink() and Path(name).stat().st_size
    assert (Path("blob").read_text() if Path("blob").exists() else None) == content


def test_python_replaces_a_link_and_not_what_it_leads_to():
    Path("link").symlink_to(write("blob", "mine"))
    sublce.build(b"abc").save("link")
    assert Path("blob").read_text() == "mine" and len(sublce.load("link", b"abc")) == 3


def test_nothing_is_written_through_a_linked_folder(run):
    write("in/en/a.txt", TWICE), Path("out").mkdir(), Path("elsewhere").mkdir()
    Path("out/en").symlink_to("../elsewhere")
    assert "out/en is a link" in refused(run, "dedup", "in", *CLEAN, "--overwrite")


@pytest.mark.parametrize(
    "line", ["in -o in/clean", "in -o link/clean", "b.txt --against in -o in/c"]
)
def test_a_copy_does_not_go_into_a_folder_that_is_read(run, line):
    write("in/a.txt", TWICE), write("b.txt", TWICE), Path("link").symlink_to("in")
    assert "would become part of the text in" in refused(run, "dedup", "-l", 20, *line.split())
    assert run("dedup", "in", "-l", 20, "-o", "in/.hidden").status == 0


@pytest.mark.parametrize("names", [("Train.txt", "train.txt"), ("é.txt", "e\u0301.txt")])
def test_names_that_some_disks_take_for_one(run, names, monkeypatch):
    first, second = (
        write(f"in/{folder}/{name}", folder) for folder, name in zip("ab", names, strict=True)
    )
    assert "a disk that ignores case" in refused(run, "dedup", first, second, *CLEAN)
    assert run("dedup", "in", *CLEAN).status == 0
    for name in names:
        write(f"together/{name}", name)
    assert run("dedup", "together", "-l", 20, "-o", "apart").status == 0
    assert len(list(Path("apart").iterdir())) == 2
    monkeypatch.setattr(destination, "_ignores_case", lambda _: True)
    assert "a disk that ignores case" in refused(run, "dedup", "together", "-l", 20, "-o", "one")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("pack in -o a.sublce", "a.sublce"),
        ("build in -o a.lce", "a.lce"),
        ("build in -o a.lce --finder 8", "a.lce"),
        ("dedup in -l 20 --report a.html", "a.html"),
        ("dedup open.txt --against in -l 20 --report a.html", "a.html"),
        ("dedup in -l 20 -o out", "out/b/a.txt"),
    ],
)
@pytest.mark.parametrize(
    ("private", "mode", "expected"),
    [
        ("in/b/a.txt", 0o644, 0o644),
        ("in/b/a.txt", 0o600, 0o600),
        ("in/b/a.txt", 0o640, 0o640),
        ("in", 0o700, 0o600),
        ("in/b", 0o750, 0o640),
    ],
)
def test_what_holds_text_is_no_more_open_than_its_inputs(run, line, name, private, mode, expected):
    write("in/b/a.txt", TWICE), write("in/open.txt", "other"), write("open.txt", TWICE)
    Path(private).chmod(mode)
    assert run(*line.split()).status == 0
    assert mode_of(name) == expected


def test_folders_are_as_private_as_their_originals(run):
    write("in/open/a.txt", TWICE), write("in/closed/b.txt", "other")
    Path("in/closed").chmod(0o700)
    assert run("dedup", "in", *CLEAN).status == 0
    assert list(map(mode_of, ["out", "out/open", "out/closed"])) == [0o755, 0o755, 0o700]
    Path("in").chmod(0o700)
    assert run("dedup", "in", "-l", 20, "-o", "other").status == 0
    assert mode_of("other") == 0o700


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files to any group")
def test_what_a_group_may_read_is_not_shown_to_another(run):
    for name, group in (("a.txt", 4001), ("b.txt", 4002)):
        os.chown(write(name, name), -1, group)
        Path(name).chmod(0o640)
    assert run("pack", "a.txt", "-o", "one").status == 0
    assert (mode_of("one"), Path("one").stat().st_gid) == (0o640, 4001)
    assert run("pack", "a.txt", "b.txt", "-o", "both").status == 0
    assert mode_of("both") == 0o600


def test_an_edited_report_is_kept(run):
    command = "dedup", write("a.txt", TWICE), "-l", 20, "--report", "a.html"
    assert run(*command).status == run(*command).status == 0
    write("a.html", Path("a.html").read_text() + "my notes")
    assert "was changed" in refused(run, *command)


def test_only_a_dead_writer_leaves_a_file_to_remove():
    mine = write(".notes.partial", "mine")
    write(".a.txt.0123456789ab.partial", "of a killed run")
    with atomic_write("b.txt") as file:
        file.write(b"of a running one")
        remove_abandoned(Path())
    assert sorted(Path().iterdir()) == [mine, Path("b.txt")]


KILLED_AS_IT_WRITES = """
import os, signal, sys
from sublce import cli
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
cli.run(sys.argv[1:])
"""


@pytest.mark.process
@pytest.mark.parametrize("line", ["dedup in -l 20 -o out", "pack in -o out/a.txt"])
def test_the_same_command_after_a_kill_leaves_nothing_behind(run, line):
    write("in/a.txt", TWICE), Path("out").mkdir()
    killed = subprocess.run([sys.executable, "-c", KILLED_AS_IT_WRITES, *line.split()])
    assert killed.returncode == -signal.SIGKILL
    assert [path.suffix for path in Path("out").iterdir()] == [".partial"]
    assert run(*line.split()).status == 0
    assert list(Path("out").iterdir()) == [Path("out/a.txt")]


def test_a_missing_input_is_named_as_that(run):
    assert "cannot read missing.jsonl: No such file" in refused(
        run, "dedup", "missing.jsonl", *CLEAN
    )
