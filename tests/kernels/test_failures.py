"""What the command shows when the fault is not in the input."""

import subprocess
import sys
import threading

import pytest
from samples import noise, write

from sublce import cli
from sublce.index.index import Index


@pytest.mark.parametrize("kind", [IndexError, TypeError, ValueError, KeyError, RuntimeError])
def test_a_bug_is_not_shown_as_bad_input(kind, monkeypatch, capsys):
    def fail(*_, **__):
        raise kind("a bug")

    monkeypatch.setattr(Index, "lce", fail)
    with pytest.raises(kind, match="a bug"):
        cli.run(["query", str(write("text", "abab")), "0", "2"])
    assert "error" not in capsys.readouterr().err


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "line",
    [
        "build a.fa -o index",
        "dedup a.fa -l 12",
        "dedup a.fa b.fa -l 50 -o out",
        "dedup a.jsonl -l 50 -o out --work-dir work",
        "mems a.fa b.fa -l 12",
        "pack a.jsonl -o packed",
    ],
)
def test_with_no_thread_to_start_a_command_works_or_says_why_not(line, threads, run, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    for seed, name in enumerate("ab"):
        write(f"{name}.fa", f">{name}\n".encode() + noise(1_500_000, seed))
    write("a.jsonl", (b'{"text": "' + noise(1000) + b'"}\n') * 3000)
    with monkeypatch.context() as patched:
        patched.setattr(threading.Thread, "start", refuse)
        done = run(*line.split(), "--threads", threads)
    if done.status:
        assert threads > 1 and "allows no more threads; lower --threads" in done.error
    else:
        assert done.out == run(*line.split(), "--threads", threads).out


@pytest.mark.process
def test_a_thread_that_dask_cannot_start_is_one_error():
    script = (
        "import threading, sublce.cli\n"
        'def refuse(_): raise RuntimeError("can\'t start new thread")\n'
        "threading.Thread.start = refuse\n"
        "sublce.cli.main()"
    )
    line = ["dedup", write("text", "abab"), "-l", "2", "--scheduler", "local"]
    done = subprocess.run([sys.executable, "-c", script, *line], capture_output=True, text=True)
    (error,) = done.stderr.splitlines()
    assert done.returncode == 1 and error.startswith("sublce: error: the system allows no more")
