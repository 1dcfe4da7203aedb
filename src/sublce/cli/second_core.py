"""A first run compiles on two cores: another process takes the kernels that come late in the job.

Numba compiles one function at a time. The two processes share only the cache, and neither waits for
the other, so whatever goes wrong with the second costs only time.
"""

import contextlib
import subprocess
import sys
from functools import partial

from sublce.cli import process

# The pipe to each closes when this process ends, however it ends, and that stops the other.
_STARTED: list[subprocess.Popen[bytes]] = []


def _start(job: str) -> None:
    line = [sys.executable, "-P", "-m", "sublce.cli.rehearsals.late_kernels", job]
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        _STARTED.append(subprocess.Popen(line, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet))


def help_to_compile(job: str, threads: int | None) -> None:
    """If any kernel turns out to be missing. `job` is a key of `LATE_KERNELS`."""
    from sublce.kernels.cache import BEFORE_COMPILING
    from sublce.run.runner import Runner

    if process.PREPARED.is_set() and Runner(threads).threads > 1:
        BEFORE_COMPILING.append(partial(_start, job))
