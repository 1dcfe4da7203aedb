"""The cache of compiled kernels: never stale, and compiling only what uses an edit."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.process
SOURCES = {
    "constants.py": """
import numpy as np
STEP = 1
OFFSET = 0
UNUSED = 5
TABLE = np.zeros(2000, np.int64)
""",
    "helpers.py": """
from typing import NamedTuple
import constants
from constants import STEP, TABLE
from sublce.kernels.compile import inline
from sublce.kernels.emitter import I64, intrinsic
from sublce.kernels.struct import Struct

@inline
def callee(value):
    "Adds ten."
    return value + 10

@inline
def stepped(value):
    return value + STEP + constants.OFFSET + TABLE[1000]

def amount():
    return I64(100)

@intrinsic
def shifted(emit, value):
    return emit.ir.add(value, amount())

class Inner(Struct):
    value: int
    @inline
    def scaled(self):
        return self.value * 1000

class Outer(Struct):
    inner: Inner

class Pair(NamedTuple):
    low: int; high: int
""",
    "main.py": """
import sys
import helpers
from helpers import Inner, Outer, Pair, callee, shifted, stepped
from sublce.kernels.compile import kernel

@kernel
def of_callee(value): return callee(value)
@kernel
def of_constant(value): return stepped(value)
@kernel
def of_intrinsic(value): return shifted(value)
@kernel
def of_struct(outer): return outer.inner.scaled()
@kernel
def of_tuple(pair): return pair.high

exec(sys.argv[1])
calls = {of_callee: 1, of_constant: 1, of_intrinsic: 1, of_struct: Outer(Inner(1))}
calls[of_tuple] = Pair(low=1, high=7)
print(*(each(argument) for each, argument in calls.items()))
print(*(each.__name__ for each in calls if each.stats.cache_misses))
""",
}


def run_program(folder, first="pass"):
    """The kernels' answers, and the names of those that were compiled."""
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    command = [sys.executable, "-B", "main.py", first]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return tuple(done.stdout.splitlines())


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    for name, source in SOURCES.items():
        (folder / name).write_text(source)
    answers, names = run_program(folder)
    assert answers == "11 2 101 1000 7" and len(names.split()) == 5
    return folder


@pytest.fixture
def program(compiled):
    """The same program and cache, at another path."""
    return shutil.copytree(compiled, Path("copy"))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_what_no_kernel_uses_compiles_nothing(program):
    edit(program / "constants.py", "UNUSED = 5", "UNUSED = 6")
    edit(program / "helpers.py", '"Adds ten."', '# A comment.\n\n    "Adds 10."')
    edit(program / "helpers.py", "class Outer", "    def plain(self): pass\nclass Outer")
    assert run_program(program) == ("11 2 101 1000 7", "")


def test_an_edit_in_another_file_compiles_only_the_kernels_that_use_it(program):
    edit(program / "helpers.py", "value + 10", "value + 20")
    edit(program / "constants.py", "STEP = 1", "STEP = 2")
    edit(program / "helpers.py", "low: int; high: int", "high: int; low: int")
    assert run_program(program) == ("21 3 101 1000 7", "of_callee of_constant of_tuple")
    edit(program / "helpers.py", "I64(100)", "I64(200)")
    edit(program / "helpers.py", "* 1000", "* 2000")
    assert run_program(program) == ("21 3 201 2000 7", "of_intrinsic of_struct")


@pytest.mark.parametrize("change", ["OFFSET = 3", "TABLE[1000] = 3"])
def test_a_modules_attribute_and_an_arrays_items_are_constants(program, change):
    with (program / "constants.py").open("a") as file:
        file.write(change)
    assert run_program(program) == ("11 5 101 1000 7", "of_constant")


def test_a_constant_that_is_patched_in_a_run_does_not_reach_the_next(program):
    for entry in program.glob("cache/sublce/*"):
        if entry.name.startswith(("stepped", "of_constant")):
            entry.unlink()
    patch = "from sublce.kernels.digests import digest_of; digest_of(stepped); helpers.STEP = 50"
    assert run_program(program, patch)[0] == "11 51 101 1000 7"
    assert run_program(program)[0] == "11 2 101 1000 7"


def test_only_entries_that_were_not_used_for_weeks_are_pruned(program):
    folder = program / "cache/sublce"
    unused, recent, foreign = (folder / name for name in (f"a-{0:032}", f"b-{0:032}", "notes"))
    for path in (unused, recent, foreign):
        path.touch()
    for path in folder.iterdir():
        days = 30 if path == recent else 60
        os.utime(path, (time.time() - days * 86400,) * 2)
    assert run_program(program)[1] == ""
    edit(program / "helpers.py", "value + 10", "value + 20")
    assert run_program(program)[1] == "of_callee"
    assert [path.exists() for path in (unused, recent, foreign)] == [False, True, True]


# Prints a digest of every compiled function in the package.
DIGESTS = """
import gc, importlib, pkgutil, sublce
from numba.core.dispatcher import Dispatcher
from sublce.kernels.digests import digest_of
for module in pkgutil.walk_packages(sublce.__path__, "sublce."):
    if module.name != "sublce.__main__":
        importlib.import_module(module.name)
for each in gc.get_objects():
    if isinstance(each, Dispatcher) and each.__module__.startswith("sublce"):
        print(each.__module__, each.__qualname__, digest_of(each))
"""


def test_no_kernel_of_the_package_has_another_key_in_another_process():
    command = [sys.executable, "-c", DIGESTS]
    first, second = (set(subprocess.check_output(command).splitlines()) for _ in range(2))
    assert len(first) > 300 and first == second
