"""`sublce compile` leaves nothing for a later run to compile."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from processes import is_alive
from samples import mutated, noise, write

import sublce

pytestmark = pytest.mark.process
ROOT = Path(__file__).parents[2]

# Rehearses everything in one process, and prints the files of the cache that this reads.
LISTING = """
import json, pathlib, sys
from sublce.cli import rehearsals
from sublce.kernels import cache

read, path_of = set(), cache.KernelCache._path
def noted(self, *arguments):
    path = path_of(self, *arguments)
    read.add((self._function.__module__, self._function.__name__, str(path)))
    return path
cache.KernelCache._path = noted
for name in rehearsals.REHEARSALS:
    rehearsals.rehearse(pathlib.Path(sys.argv[1]), name)
print(json.dumps(sorted(read)))
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.fixture(scope="module")
def rehearsed(tmp_path_factory):
    """The module, name and cached file of each function that the rehearsals use.

    The tests' own cache saves compiling, but has more in it than `sublce compile` puts there.
    """
    done = python("-m", "sublce", "compile")
    assert done.returncode == 0 and done.stderr.startswith("sublce: every kernel"), done.stderr
    listed = python("-c", LISTING, tmp_path_factory.mktemp("rehearsals"))
    assert listed.returncode == 0, listed.stderr
    return json.loads(listed.stdout)


def test_every_kernel_is_rehearsed(rehearsed):
    source = Path(sublce.__file__).parents[1]
    kernels = {
        (".".join(path.relative_to(source).with_suffix("").parts), name)
        for path in source.glob("sublce/**/*.py")
        for name in re.findall(r"@kernel\s+def (\w+)", path.read_text("utf-8"))
    }
    assert len(kernels) > 100
    missing = kernels - {(module, name) for module, name, _ in rehearsed}
    assert not missing, f"add steps to cli/rehearsals/scripts.py that reach {sorted(missing)}"


def test_other_inputs_then_compile_and_write_nothing(rehearsed):
    folder = Path("cache/sublce")
    folder.mkdir(parents=True)
    for *_, path in rehearsed:
        shutil.copy(path, folder)
    folder.chmod(0o555)  # which stops nothing for root, so the folder's time is checked too
    before = folder.stat().st_mtime_ns
    shutil.copytree(ROOT / "docs" / "examples", ".", dirs_exist_ok=True)
    write("large", noise(1_500_000) + mutated(noise(1_500_000), 3000))
    lines = [
        *re.findall(r"^\$ sublce (?!compile)(.*)", (ROOT / "docs/command.md").read_text(), re.M),
        "build large -o large.lce --backward",
        "verify large.lce large",
        "build large -o large.lce --dtype uint32 --method las-vegas",
        "dedup large -l 40 -o cleaned --dtype uint16",
        "mems large large -l 200",
        "runs large -l 30",
    ]
    script = (
        "import shlex, sys, sublce.cli\n"
        "for line in sys.argv[1:]: assert sublce.cli.run(shlex.split(line)) == 0, line"
    )
    done = python("-c", script, *lines, NUMBA_CACHE_DIR="cache")
    folder.chmod(0o755)
    assert done.returncode == 0, done.stderr
    assert {path.name for path in folder.iterdir()} == {Path(path).name for *_, path in rehearsed}
    assert "compil" not in done.stderr and folder.stat().st_mtime_ns == before


def test_a_cache_that_cannot_be_written_is_an_error():
    nowhere = write("file", "").absolute() / "folder"
    done = python("-m", "sublce", "compile", "--threads", 1, NUMBA_CACHE_DIR=str(nowhere))
    assert done.returncode == 1 and done.stderr.startswith("sublce: error: cannot write to")


# Does some work, and prints the kernels that Python calls in it, with their types.
CALLED = """
import json, sys
from sublce import cli
from sublce.cli.rehearsals import late_kernels, samples
from sublce.kernels.compile import _Shared

called, path_of = set(), _Shared._path
_Shared._path = lambda *given: (called.add((path := path_of(*given)).name), path)[1]
samples.write_samples()
exec(sys.argv[1])
print(json.dumps(sorted(called)))
"""


@pytest.mark.parametrize(
    "lines",
    [
        ["build many.jsonl -o index --tau 8"],
        ["dedup wide.jsonl -l 50 -o out", "dedup bytes -l 8 --keep none"],
        ["mems genome.fa reads.fq -l 20 --both-strands"],
    ],
)
def test_the_second_core_compiles_only_what_the_command_needs(lines, rehearsed):
    def called_by(code):
        done = python("-c", CALLED, code)
        assert done.returncode == 0, done.stderr
        return set(json.loads(done.stdout.splitlines()[-1]))

    late = called_by(f"late_kernels.LATE_KERNELS[{lines[0].split()[0]!r}]()")
    needed = called_by(f"assert not any(cli.run(line.split()) for line in {lines})")
    assert len(late) >= 5 and late < needed


@pytest.mark.parametrize("threads", [1, 2])
def test_a_second_process_compiles_unless_there_is_one_thread_and_ends_with_the_first(threads):
    line = [sys.executable, "-m", "sublce", "mems", *[write("a.fa", ">a\nACGT\n")] * 2, "-l", "2"]
    empty = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    with subprocess.Popen([*line, f"--threads={threads}"], env=empty) as command:
        while command.poll() is None and not list(Path("cache").glob("*/*-*")):
            time.sleep(0.05)
        others = psutil.Process(command.pid).children()
        command.kill()
    assert len(others) == threads - 1
    while any(map(is_alive, others)):
        time.sleep(0.05)
    assert not list(Path("cache").glob("*/Matcher.match-*"))
