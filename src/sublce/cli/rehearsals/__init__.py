"""Filling the cache of kernels, by running every job on small files in processes of their own."""

import contextlib
import io
import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from unittest import mock

from sublce.cli import run
from sublce.cli.rehearsals.samples import write_samples
from sublce.cli.rehearsals.scripts import REHEARSALS, Step
from sublce.kernels.cache import cache_folder, require_keeping
from sublce.run.cluster import WorkFolder
from sublce.run.runner import Runner


def _take(step: Step) -> None:
    if callable(step):
        step()
        return
    notes = io.StringIO()
    with (
        Path("results").open("w", encoding="utf-8") as results,
        contextlib.redirect_stdout(results),
        contextlib.redirect_stderr(notes),
    ):
        status = run(step.split())
    if status:
        raise OSError(f"could not rehearse `{step}`: {notes.getvalue().splitlines()[-1]}")


def rehearse(root: Path, name: str) -> None:
    """This takes over the process: its folder, its streams and the package's constants."""
    cache_folder()  # which may be given relative to the folder that we leave
    tempfile.tempdir = tempfile.mkdtemp(dir=root)
    os.chdir(tempfile.tempdir)
    write_samples()
    require_keeping()
    for settings in [{}, *REHEARSALS[name].also]:
        with contextlib.ExitStack() as stack:
            for constant, value in settings.items():
                stack.enter_context(mock.patch(f"sublce.{constant}", value))
            for step in REHEARSALS[name].steps:
                _take(step)


def rehearse_all(runner: Runner) -> None:
    """Numba compiles one function at a time, so each core gets a process."""
    scratch = WorkFolder(Path(tempfile.gettempdir()))
    workers = min(runner.threads, len(REHEARSALS))
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        with runner.bar("compiling", len(REHEARSALS)) as advance:
            for _ in pool.map(partial(rehearse, scratch.path), REHEARSALS):
                advance(1)
    except RuntimeWarning:
        raise OSError(
            f"cannot write to {cache_folder()}; set NUMBA_CACHE_DIR to a writable folder"
        ) from None
    except BrokenProcessPool:
        raise OSError(
            "a compiling process was killed; if memory is short, lower --threads"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
        scratch.remove()
