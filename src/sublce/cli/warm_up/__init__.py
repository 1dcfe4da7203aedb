"""Filling the cache of kernels, by running every job on small files in processes of their own."""

import subprocess
import sys
import tempfile
from pathlib import Path

from sublce.cli.warm_up.scripts import WARM_UPS
from sublce.run.runner import Runner
from sublce.run.transport import WorkFolder


def warm_up_all(runner: Runner) -> None:
    """Numba compiles one function at a time, so each core gets a process."""
    scratch = WorkFolder(Path(tempfile.gettempdir()))

    def run_process(name: str) -> None:
        command = [sys.executable, "-P", "-m", __name__, name, str(scratch.path)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode < 0:
            raise OSError("a compiling process was killed; if memory is short, lower --threads")
        if done.returncode:
            raise OSError(done.stderr.splitlines()[-1])

    try:
        runner.each("compiling", run_process, list(WARM_UPS))
    finally:
        scratch.remove()
