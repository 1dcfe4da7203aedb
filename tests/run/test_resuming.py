"""Runs that are stopped and made again with a work folder, and the forecast of their needs."""

import errno
import gzip
import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import counted_run
import pytest
from counted_run import STAGES, count_tasks
from samples import noise, write

import sublce
from sublce.corpus import read
from sublce.corpus.estimate import estimate
from sublce.jobs.duplicates import forecast, tasks

COMMAND = ["dedup", "in", "-l", "40", "-o", "out", "--work-dir", "work", "--threads", "1"]


def lines(seeds, size=300):
    texts = ((noise(size, seed % 9) + noise(size, 100 + seed)).decode() + "д" for seed in seeds)
    return "".join(json.dumps({"text": text}) + "\n" for text in texts)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def counts(monkeypatch):
    """Of the tasks that start. Setting `fail` to a task, its number and an error raises that."""
    for number in range(5):
        write(f"in/{number}.jsonl", lines(range(8 * number, 8 * number + 8)))

    def before(name, count):
        if found.fail and found.fail[:2] == (name, count):
            error, found.fail = found.fail[2], None
            raise error

    found = count_tasks(monkeypatch.setattr, before)
    found.fail = None
    return found


def taken(counts):
    copy = Counter(counts)
    counts.clear()
    return copy


def interrupt(counts, stage="merge", text=Path("in"), **options):
    counts.clear()
    counts.fail = stage, 2, KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        sublce.duplicates(text, 40, work_dir="work", threads=1, **options)
    counts.clear()
    return next(Path("work").glob("sublce-run-*"))


@pytest.mark.slow
@pytest.mark.process
@pytest.mark.parametrize(
    ("stage", "signal"),
    [
        *((stage, "SIGKILL") for stage in STAGES),
        *(("merge", f"SIG{s}") for s in ("TERM", "HUP", "INT")),
    ],
)
def test_a_killed_run_does_only_what_is_left(counts, run, stage, signal):
    expected, cleaned, whole = run(*COMMAND).rows, contents("out"), taken(counts)
    assert min(whole[name] for name in STAGES) > 3 and len(expected) > 20
    shutil.rmtree("out")
    theirs = write("work/sublce-run-notes/journal", "mine"), write("out/.other.partial", "")
    program = [sys.executable, counted_run.__file__, signal, stage, "3", *COMMAND]
    stopped = subprocess.run(program, capture_output=True, text=True, timeout=300, check=False)
    assert stopped.returncode != 0
    assert ("run this again to continue" in stopped.stderr) == (signal != "SIGKILL")
    write("out/.4.jsonl.0123456789ab.partial", "half")

    outcome = run(*COMMAND[:-1], 2)
    left = list(STAGES)[list(STAGES).index(stage) :]
    assert outcome.rows == expected and "continuing from" in outcome.err
    assert set(counts) == set(left)
    if stage != "_read_files":  # after which the plan is made, for two threads
        assert counts == {name: whole[name] - 3 * (name == stage) for name in left}
    assert counts["_read_files"] == 2 * (stage == "_read_files")
    assert contents("out") == cleaned | {theirs[1].name: b""}
    assert sorted(Path("work").rglob("*")) == [theirs[0].parent, theirs[0]]


def rewrite_in_place():
    path = Path("in/2.jsonl")
    before = path.stat()
    path.write_text(lines(range(50, 58)))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


@pytest.mark.parametrize(
    "change", ["file", "new file", "against", "option", "version", "work file"]
)
def test_any_change_starts_afresh(counts, monkeypatch, change):
    options = (
        {"against": write("other.jsonl", lines([1])), "max_bytes": 10**6}
        if change == "against"
        else {}
    )
    if options:
        monkeypatch.setattr("sublce.jobs.duplicates.finding.is_small", lambda *_: False)
    folder = interrupt(counts, **options)
    {
        "file": rewrite_in_place,
        "new file": lambda: write("in/5.jsonl", lines([3])),
        "against": lambda: write("other.jsonl", lines([2])),
        "option": lambda: options.update(keep="none"),
        "version": lambda: monkeypatch.setattr(sublce, "__version__", "0.0.1"),
        "work file": lambda: os.truncate(next(folder.glob("spool*")), 3),
    }[change]()
    found = sublce.duplicates(Path("in"), 40, work_dir="work", **options)
    # Only the run with the same request can tell that the earlier work is of no more use.
    is_kept = change in ("new file", "option", "version")
    assert counts["_read_files"] >= 5 and list(Path("work").iterdir()) == [folder] * is_kept
    assert found.tolist() == sublce.duplicates(Path("in"), 40, **options).tolist()


def test_a_mistyped_option_costs_no_work(counts, caplog):
    folder = interrupt(counts)
    assert folder.stat().st_mode & 0o077 == 0
    sublce.duplicates(Path("in"), 400, work_dir="work")
    assert f"{folder} has a stopped run with other inputs or options" in caplog.text
    counts.clear()
    found = sublce.duplicates(Path("in"), 40, work_dir="work")
    assert set(counts) == {"merge"} and contents("work") == {}
    assert found.tolist() == sublce.duplicates(Path("in"), 40).tolist()


@pytest.mark.parametrize("damage", [lambda data: data[:-5], lambda data: data[:-5] + bytes(500)])
def test_a_half_written_entry_is_done_again(counts, damage):
    expected, merges = sublce.duplicates(Path("in"), 40, threads=1).tolist(), counts["merge"]
    journal = interrupt(counts) / "journal"
    journal.write_bytes(damage(journal.read_bytes()))
    assert sublce.duplicates(Path("in"), 40, work_dir="work").tolist() == expected
    assert counts == {"merge": merges - 1}


def test_a_text_in_memory_is_known_by_its_symbols(counts):
    text, other = noise(9000) * 2, noise(9000, 1) * 2
    for second, continues in ((text, True), (other, False)):
        interrupt(counts, text=text)
        assert sublce.duplicates(second, 40, work_dir="work").tolist() == [(0, 9000, 18000)]
        assert ("find_contexts" not in counts) == continues


def test_a_plan_that_reads_at_random_is_not_kept_when_memory_is_short(counts, monkeypatch):
    with monkeypatch.context() as roomy:
        roomy.setattr("sublce.jobs.duplicates.plan._fits_in_memory", lambda *_: True)
        expected = sublce.duplicates(Path("in"), 40).tolist()
        interrupt(counts)
    assert sublce.duplicates(Path("in"), 40, work_dir="work").tolist() == expected
    assert counts["send_messages"] and not counts["_read_files"]


def test_two_runs_at_once_have_a_folder_each(counts):
    first, second = (sublce.iter_duplicates(Path("in"), 40, work_dir="work") for _ in range(2))
    assert len(list(Path("work").iterdir())) == 2 and counts["_read_files"] == 10
    assert [rows.tolist() for rows in first] and len(list(Path("work").iterdir())) == 1
    del second
    assert contents("work") == {}


def test_after_a_full_disk_the_work_is_kept_and_a_lost_output_is_written_again(counts, run):
    counts.fail = (
        "write_all",
        3,
        OSError(errno.ENOSPC, "No space left on device", "out/3.jsonl"),
    )
    failed = run(*COMMAND)
    assert "No space left" in failed.err and "run this again" in failed.err
    written = contents("out")
    assert sorted(written) == ["0.jsonl", "1.jsonl", "2.jsonl"]
    Path("out/1.jsonl").unlink()
    counts.clear()
    assert run(*COMMAND).rows
    assert counts == {"write_all": 3} and written.items() < contents("out").items()


def test_bad_input_leaves_no_work(counts, run):
    write("in/9.jsonl", "{oops\n")
    assert "9.jsonl" in run(*COMMAND).err and contents("work") == {}


def test_a_mapped_file_that_changes_meanwhile_is_an_error(monkeypatch):
    path, merge = write("text", noise(5000) * 2), tasks.merge

    def after_a_write(*arguments):
        os.utime(path, ns=(0, 0))
        return merge(*arguments)

    monkeypatch.setattr(tasks, "merge", after_a_write)
    with pytest.raises(sublce.FormatError, match="text has changed"):
        sublce.duplicates(path, 40)


def test_the_command_streams_past_a_small_text(counts, run, monkeypatch):
    other, visitors, visit = write("other.jsonl", lines([3])), [], read._read_file
    expected = sublce.duplicates(sublce.open_text("in"), 40, against=other)
    monkeypatch.setattr(
        read, "_read_file", lambda *given: visitors.append(given[2]) or visit(*given)
    )
    command = ["dedup", "in", "-l", 40, "--against", other, "-o"]
    assert "need a folder there" in run(*command, write("file", "")).err and visitors == []
    assert len(run(*command, "out").rows[1:]) == len(expected) > 3
    # Each file that has a range is then read again, alone, to find its sentences.
    assert len(visitors) == 11 and all(visitors[1:6]) and len(contents("out")) == 5


@pytest.mark.parametrize("name", ["a.jsonl", "a.jsonl.gz", "a.fq", "a.raw"])
def test_a_sample_tells_the_size_of_the_text(name):
    reads = (b"@r\n%b\n+\n%b\n" % (noise(200, k), b"I" * 200) for k in range(12_000))
    data = b"".join(reads) if name == "a.fq" else lines(range(1200), 2000).encode()
    data = noise(5_000_000) if name == "a.raw" else data
    path = write(name, gzip.compress(data, 1) if name.endswith("gz") else data)
    text, expected = sublce.open_text(path), estimate(sublce.Corpus(path).files())
    assert expected.symbols == pytest.approx(len(text), rel=0.1)
    assert expected.copied_bytes == pytest.approx(text.stored.nbytes * (name != "a.raw"), rel=0.1)


def test_a_dry_run_does_no_work(counts, run):
    outcome = run(*COMMAND, "--dry-run")
    assert "in 5 files" in outcome.out and "reading: in order" in outcome.out
    assert not counts and list(Path().iterdir()) == [Path("in")]


@pytest.mark.parametrize(
    ("short", "free", "message"),
    [
        ("work", 10**6, "error: {}: temporary files need about"),
        ("work", 8 * 10**6, "warning: {}: temporary files may need"),
        ("out", 10**4, "error: {}: the cleaned files need about"),
        ("out", 10**6, "warning: {}: the cleaned files may need"),
    ],
)
def test_a_lack_of_space_is_said_at_the_start(run, monkeypatch, short, free, message):
    write("in/a.jsonl", lines(range(1200), 2000))
    for folder in ("work", "out"):
        Path(folder).mkdir()

    def usage(path):
        return SimpleNamespace(total=10**12, free=free if path.name == short else 10**12)

    monkeypatch.setattr(forecast.shutil, "disk_usage", usage)
    errors = run(*COMMAND).err.replace(f"{Path.cwd()}/", "")
    assert errors.startswith(f"sublce: {message.format(short)}")
    assert ("read in/a.jsonl" in errors) == message.startswith("warning")
