"""The command under signals, with broken streams, and short of folders, threads or memory."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from processes import is_alive
from samples import noise, write

import sublce
from sublce.kernels import cache
from sublce.system import leftovers
from sublce.system.files import IN_MEMORY_BYTES

pytestmark = pytest.mark.process
COMMAND = f'"{sys.executable}" -m sublce'
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
# The real command, held up just before its finished copy would get its name. Workers import
# this script too, and so are held up in the same place.
PAUSED = """
import os, sys, sublce.cli
os.fsync = lambda _: (os.write(2, b"paused\\n"), open("go").close())
if __name__ == "__main__":
    sublce.cli.main()
"""
NO_ACCOUNT = """
import pwd
def missing(uid): raise KeyError(uid)
pwd.getpwuid = missing
"""


def shell(line, **changes):
    environment = {name: value for name, value in (os.environ | changes).items() if value}
    line = line.replace("sublce", COMMAND)
    return subprocess.run(
        line, shell=True, capture_output=True, text=True, env=environment, timeout=300
    )


def paused_dedup(*arguments, **options):
    write("text", noise(500) * 2)
    Path("scratch").mkdir()
    os.mkfifo("go")
    command = [sys.executable, write("paused.py", PAUSED), "dedup", "text", "-l50", "-oout"]
    environment = os.environ | {"TMPDIR": str(Path("scratch").absolute())}
    child = subprocess.Popen([*command, *arguments], env=environment, **PIPES, **options)
    assert b"paused\n" in child.stderr
    assert list(Path("out").glob(".*.partial"))
    return child


@pytest.mark.parametrize(
    ("number", "whole_group"), [(signal.SIGTERM, False), (signal.SIGHUP, True)]
)
def test_a_signal_leaves_no_files_and_no_workers(number, whole_group):
    with paused_dedup("--scheduler=local", "--threads=1", start_new_session=True) as child:
        workers = psutil.Process(child.pid).children(recursive=True)
        assert workers and list(Path("scratch").iterdir())
        (os.killpg if whole_group else os.kill)(child.pid, number)
        assert child.wait(60) == 128 + number
        assert child.stderr.read() == b""
    assert [*Path("scratch").iterdir(), *Path("out").iterdir()] == []
    for _ in range(1000):
        if any(map(is_alive, workers)):
            time.sleep(0.01)
    assert not any(map(is_alive, workers))


def test_a_signal_that_was_ignored_stays_ignored():
    def ignore():
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    with paused_dedup("--cut-at=symbol", preexec_fn=ignore) as child:
        child.send_signal(signal.SIGHUP)
        os.close(os.open("go", os.O_WRONLY))
        child.communicate()
    assert child.returncode == 0 and Path("out/text").read_bytes() == noise(500)


def test_a_second_signal_does_not_cut_the_cleaning_short():
    script = """
import pathlib, shutil, signal
from sublce.cli import process
process.prepare()
process.leftovers.track(pathlib.Path("work"))
remove = shutil.rmtree
shutil.rmtree = lambda *some, **more: (signal.raise_signal(signal.SIGUSR1), remove(*some, **more))
signal.raise_signal(signal.SIGTERM)
"""
    write("work/file", "")
    assert subprocess.run([sys.executable, "-c", script]).returncode == 143
    assert list(Path().iterdir()) == []


def test_an_interrupted_removal_is_finished(monkeypatch):
    write("work/file", "")
    leftovers.track(Path("work"))
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("shutil.rmtree", lambda *_, **__: sys.exit())
        leftovers.remove(Path("work"))
    leftovers.remove(Path("work"))
    assert list(Path().iterdir()) == []


needs_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("sublce query text 0 3 >&-", "standard output: Bad file descriptor"),
        ("sublce query - 0 3 <&-", "standard input is closed"),
        pytest.param("sublce --help >/dev/full", "standard output: No space", marks=needs_full),
    ],
)
def test_results_or_input_that_cannot_pass_are_one_error(line, error):
    write("text", "abcabc")
    done = shell(line)
    assert done.returncode == 1 and error in done.stderr.splitlines()[-1]
    assert all(line.startswith("sublce: ") for line in done.stderr.splitlines())


@pytest.mark.parametrize("redirect", ["<&- 2>&-", pytest.param("2>/dev/full", marks=needs_full)])
def test_notes_that_cannot_be_written_change_nothing(redirect):
    write("text", "abcabc")
    done = shell(f"sublce query text 0 3 {redirect}")
    assert (done.returncode, done.stdout) == (0, "3\n")


def test_the_work_is_done_when_the_reader_of_the_notes_has_gone():
    write("text", "abcabc")
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(f"umask 027; {COMMAND} build text -o index", shell=True, stderr=writer)
    os.close(writer)
    assert done.returncode == 0 and Path("index").stat().st_mode & 0o777 == 0o640


def test_a_temporary_folder_that_is_passed_over_is_named():
    write("g.fa", ">a\nACGACG\n")
    used = Path.cwd()
    done = shell("sublce query g.fa 0 3", TMPDIR="/no/such", TEMP=str(used))
    (warning,) = [line for line in done.stderr.splitlines() if "warning" in line]
    assert done.stdout == "3\n" and "/no/such: No such file" in warning and str(used) in warning


def test_the_library_names_it_too(monkeypatch):
    monkeypatch.setenv("TMPDIR", str(write("file", "").absolute()))
    with pytest.warns(UserWarning, match="file: Not a directory; temporary files go to"):
        sublce.open_text(write("g.fa", b">a\n" + noise(2 * IN_MEMORY_BYTES)))


def test_no_home_and_no_account():
    write("site/sitecustomize.py", NO_ACCOUNT)
    write("text", "abcabc")
    names = ["HOME", "USER", "LOGNAME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR"]
    path = os.pathsep.join(filter(None, ["site", os.environ.get("PYTHONPATH")]))
    homeless = dict.fromkeys(names, "") | {"PYTHONPATH": path}
    done = shell("sublce query text 0 3", **homeless)
    assert (done.stdout, done.stderr.count("warning")) == ("3\n", 1)
    assert "no home folder" in done.stderr
    homeless["NUMBA_CACHE_DIR"] = str(cache.cache_folder().parent)
    for line in (
        "mems text text -l 3 --plot a.png",
        "dedup text -l 3 --scheduler local --threads 1",
    ):
        done = shell(f"sublce {line}", **homeless)
        assert done.returncode == 0 and "warning" not in done.stderr.lower(), done.stderr
    assert {path.name for path in Path().iterdir()} == {"site", "text", "a.png"}


def test_too_many_threads_and_too_little_memory_say_what_to_do(run, monkeypatch):
    def refuse(error):
        def start(_):
            raise error

        monkeypatch.setattr(threading.Thread, "start", start)
        return run("build", write("text", noise(9_000_000)), "-o", "index", "--threads", 2).error

    assert "no more threads; lower --threads" in refuse(RuntimeError("can't start new thread"))
    assert "out of memory: the system refused" in refuse(MemoryError())
    monkeypatch.setattr("sublce.cli.address_space_limit", lambda: 10**9)
    assert "ulimit -v allows 1,000 MB" in refuse(OSError(12, "Cannot allocate memory"))
