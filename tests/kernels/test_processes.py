"""What only shows in a process of its own: imports, the cache, signals, pipes, forks and limits."""

import fcntl
import os
import resource
import shutil
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest
from samples import noise, write

import sublce
from sublce.kernels import cache

pytestmark = pytest.mark.process
COMMAND = [sys.executable, "-m", "sublce"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def python(*arguments, environment=(), **options):
    environment = os.environ | dict(environment)
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=environment, timeout=300, **options
    )


def test_import_and_help_do_not_load_numba():
    script = (
        "import sys, sublce, sublce.cli\n"
        "for name in sublce.cli.command.commands: assert sublce.cli.run([name, '--help']) == 0\n"
        "print(sorted({'numba', 'numpy'} & set(sys.modules)))"
    )
    assert python("-c", script).stdout.endswith("[]\n")


def test_loading_kernels_does_not_load_the_compilers_registries():
    write("text", "abcabcabd")
    script = (
        "import sys, sublce.cli\n"
        "sublce.cli.run(['dedup', 'text', '-l', '3'])\n"
        "print(sorted({'numba.np.arrayobj', 'numba.np.linalg'} & set(sys.modules)))"
    )
    python("-c", script)
    assert python("-c", script).stdout.endswith("\t8\n[]\n")


def test_the_cache_is_filled_once_and_follows_edits_to_a_callee():
    shutil.copytree(
        Path(sublce.__file__).parent, "sublce", ignore=shutil.ignore_patterns("__pycache__")
    )
    write("text", "abcabcabd")

    def query():
        done = python(
            "-m", "sublce", "query", "text", 0, 3, environment={"NUMBA_CACHE_DIR": "cache"}
        )
        return done.stdout, done.stderr.count("compiling")

    assert [query(), query()] == [("5\n", 1), ("5\n", 0)]
    next(Path("cache/sublce").glob("answer_one*")).write_bytes(b"cut short")
    assert query() == ("5\n", 1)
    callee = Path("sublce/core/scanning.py")
    callee.write_text(callee.read_text().replace("return done\n", "return 4\n"))
    assert query() == ("4\n", 1)


def test_with_nowhere_to_write_it_works_with_one_warning():
    nowhere = write("file", "abcabc").absolute() / "folder"
    environment = {"NUMBA_CACHE_DIR": "", "HOME": str(nowhere), "XDG_CACHE_HOME": str(nowhere)}
    done = python("-m", "sublce", "query", "file", 0, 3, environment=environment)
    assert (done.stdout, done.stderr.count("warning")) == ("3\n", 1)


def test_a_picture_with_a_read_only_home_gives_no_warning():
    nowhere = str(write("g.fa", ">染色体\nACGTACGT\n").absolute() / "folder")
    environment = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], nowhere)
    # Kernels stay where they were, so that they need not compile again.
    kernels = {"NUMBA_CACHE_DIR": str(cache.cache_folder().parent), "MPLCONFIGDIR": ""}
    arguments = "mems g.fa g.fa -l 4 --plot dots.png"
    done = python("-m", "sublce", *arguments.split(), environment=environment | kernels)
    assert done.returncode == 0 and Path("dots.png").exists()
    usual = "sublce: read g.fa", "sublce: compiling", "sublce: matches cover"
    assert all(line.startswith(usual) for line in done.stderr.splitlines())


def test_a_cleaned_copy_of_standard_input_is_refused():
    done = python("-m", "sublce", "dedup", "-", "-l", 2, "-o", "out", input="abab")
    assert done.returncode == 1 and "copy of standard input; save it to a file" in done.stderr


def test_fork_and_spawn_pools():
    script = """
import multiprocessing, numpy as np, sublce
def inherited(shift): return int(index.lce(np.arange(200_000), shift, threads=2).sum())
if __name__ == "__main__":
    index = sublce.build(b"abc" * 1_000_000, threads=2)
    expected = [inherited(3), inherited(4)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map(inherited, [3, 4]) == expected
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        print(pool.starmap(index.lce, [(0, 3), (0, 4)]))
"""
    assert python(write("pools.py", script)).stdout == "[2999997, 0]\n"


def test_pairs_are_answered_as_they_arrive_and_a_closed_pipe_is_silent():
    with subprocess.Popen(
        [*COMMAND, "query", write("text", "abcabc"), "--pairs", "-"], bufsize=0, **PIPES
    ) as child:
        child.stdin.write(b"0 3\n")
        assert child.stdout.readline() == b"3\n"
        child.stdout.close()
        child.stdin.write(b"1 4\n")
        child.stdin.close()
        assert child.wait(60) == 0
        assert all(b"read text" in line or b"compiling" in line for line in child.stderr)


def test_ctrl_c_stops_a_kernel_that_would_run_for_minutes():
    command = [
        *COMMAND,
        "query",
        write("text", b"a" * 100_000_000),
        "--pairs",
        "-",
        "--method",
        "scan",
    ]
    with subprocess.Popen(command, bufsize=0, **PIPES) as child:
        child.stdin.write(b"0 1\n")
        assert child.stdout.readline() == b"99999999\n"
        child.stdin.write(
            b"0 1\n" * 15_000
        )  # which a pipe holds, so this does not wait for answers
        while any(fcntl.ioctl(child.stdin, termios.FIONREAD, bytes(4))):
            time.sleep(0.01)
        time.sleep(0.3)  # for the pairs to reach the kernel
        child.send_signal(signal.SIGINT)
        assert child.wait(20) == 130 and b"Traceback" not in child.stderr.read()


@pytest.mark.parametrize(
    "arguments",
    [
        "build text -o out/index --tau 4",
        "dedup text -l 50 -o out --overwrite",
        "dedup text -l 50 -o out --overwrite --threads 1 --max-bytes 1GB",  # only the output
        "dedup text -l 12",  # the shuffle's are the only files
        "query big.fa 0 1",
    ],
)
def test_a_full_disk_is_one_error_and_loses_nothing(arguments):
    write("text", noise(3_000_000))
    write("big.fa", b">a\n" + noise(6_000_000))
    write("out/text", "older")
    sublce.build(b"older").save("out/index")
    older = {path: path.read_bytes() for path in Path("out").iterdir()}
    done = python(
        "-m",
        "sublce",
        *arguments.split(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000)),
    )
    assert done.returncode == 1 and "File too large" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == older


def test_positions_and_answers_past_32_bits_under_a_memory_cap():
    with Path("zeros").open("wb") as file:
        file.truncate(2**32 + 100)
    script = """
import pathlib, resource, sublce
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
for method in ("scan", "sync", "monte-carlo"):
    options = {"lanes": 1} if method == "monte-carlo" else {}
    index = sublce.build(pathlib.Path("zeros"), method, 4096, threads=2, **options)
    print(index.lce(0, 1), *index.lce([2**31, 2**32 + 1], 2**32))
"""
    done = python("-c", script, environment={"OPENBLAS_NUM_THREADS": "1"})
    Path("zeros").unlink()
    assert done.stdout == f"{2**32 + 99} 100 99\n" * 3, done.stderr


def test_disabling_the_compiler_is_a_clear_error():
    done = python(
        *COMMAND[1:],
        "query",
        write("text", "ab"),
        "0",
        "1",
        environment={"NUMBA_DISABLE_JIT": "1"},
    )
    assert done.returncode == 1 and done.stderr.endswith("unset NUMBA_DISABLE_JIT\n")
