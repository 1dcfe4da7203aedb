"""The command as a process: its standard streams, its limits, and how it stops."""

import atexit
import contextlib
import io
import os
import resource
import select
import signal
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from sublce.cli.messages import one_line
from sublce.system import leftovers

# The last three are how batch schedulers announce the end of a job's time.
_STOPPING = [
    signal.SIGINT,
    signal.SIGTERM,
    signal.SIGHUP,
    signal.SIGXCPU,
    signal.SIGUSR1,
    signal.SIGUSR2,
]
_ENOUGH_OPEN_FILES = 1 << 16
_REUSED_BYTES = 1 << 24
# For child processes only. Workers would each repeat our warning about the cache, and Python's
# tracker of semaphores would complain of those that it frees after a signal.
_QUIET_CHILDREN = "ignore:cannot keep compiled kernels,ignore:resource_tracker"


class _NoInput(io.FileIO):
    def readall(self, *_: Any) -> NoReturn:
        raise OSError("standard input is closed")

    readinto = readall


class _Results(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            # Another process that shares the pipe may have made it non-blocking.
            while (written := super().write(data)) is None:
                select.select([], [self], [])
        except OSError as error:
            raise OSError(error.errno, error.strerror, "standard output") from None
        return written


class _Remarks(io.FileIO):
    """A note that nobody can read is no reason to stop the work, or to change the exit status."""

    def write(self, data: Any) -> int:
        with contextlib.suppress(OSError):
            return super().write(data) or len(data)
        return len(data)


def _as_text(raw: io.FileIO, like: Any, line_buffering: bool) -> io.TextIOWrapper:
    encoding, errors = (like.encoding, like.errors) if like else ("utf-8", "backslashreplace")
    return io.TextIOWrapper(io.BufferedWriter(raw), encoding, errors, None, line_buffering)


def _secure_streams() -> None:
    # If a standard stream is closed, the next file to be opened would take its number, and get what
    # was meant for the stream. So /dev/null takes its place. For stdin and stdout it is opened in
    # the wrong direction, so that using them is still an error.
    for number, mode in enumerate([os.O_WRONLY, os.O_RDONLY, os.O_WRONLY]):
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)
    sys.stdin = sys.stdin or io.TextIOWrapper(io.BufferedReader(_NoInput(0, closefd=False)))
    sys.stdout = _as_text(_Results(1, "w", closefd=False), sys.stdout, os.isatty(1))
    sys.stderr = _as_text(_Remarks(2, "w", closefd=False), sys.stderr, True)


def _allow_more_open_files() -> None:
    """The soft limit is low for the sake of old programs, and is each program's own to raise."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = _ENOUGH_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _ENOUGH_OPEN_FILES)
    if 0 <= soft < most:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


def keep_freed_memory() -> None:
    """For a job that takes and frees a few megabytes a block, which would be new pages every time.

    Once glibc has freed a mapped allocation, it serves smaller ones from its heap, and keeps twice
    as much before it gives any back (mallopt(3)). This one is never touched, so it costs nothing.
    Jobs that keep arrays of many sizes are better without: their peak rises by up to 40 MB.
    """
    bytes(_REUSED_BYTES)


def _signal_workers(number: int) -> None:
    if multiprocessing := sys.modules.get("multiprocessing"):
        # A signal can arrive while that module is still being imported.
        for child in getattr(multiprocessing, "active_children", list)():
            with contextlib.suppress(OSError):
                os.kill(child.pid, number)


def leave(status: int) -> NoReturn:
    """Exit at once. The usual way would wait for any kernel still running on another thread."""
    for number in _STOPPING:
        signal.signal(number, lambda *_: None)  # a second signal must not cut the cleaning short
    try:
        # Workers are paused first, since Dask would replace dead ones while their files go.
        _signal_workers(signal.SIGSTOP)
        leftovers.remove_all()
        for remark in list(leftovers.KEPT.values()):
            # The signal may have come in the middle of a write to sys.stderr.
            os.write(2, os.fsencode(f"sublce: {one_line(remark)}\n"))
    finally:
        _signal_workers(signal.SIGKILL)
        os._exit(status)


def run_and_exit(work: Callable[[], int]) -> NoReturn:
    """Exit with the status of `work`, once threads have ended and libraries have cleaned up.

    Python would then free each of Numba's objects, which takes longer than a small job does.
    """

    def skip_teardown() -> None:
        if status is not None:
            leftovers.remove_all()
            sys.stderr.flush()
            os._exit(status)

    status = None
    atexit.register(skip_teardown)  # before the work registers any, so that it runs after them
    status = work()
    try:
        sys.stdout.flush()
    except OSError:
        leave(status)  # or Python would try again on its way out, and complain
    sys.exit(status)


def prepare() -> None:
    """Call this before anything opens a file or imports NumPy."""
    _secure_streams()
    _allow_more_open_files()
    # An exception can be swallowed inside LLVM's callbacks, so the handler does the exiting.
    for number in _STOPPING:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup, or in a shell's background
            signal.signal(number, lambda received, _: leave(128 + received))
    # We use no BLAS. It would take a thread and a buffer for each core, which can exhaust a ulimit.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # pyarrow's own allocator holds some 40 MB more, and is no quicker for batches of a megabyte.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    filters = [_QUIET_CHILDREN, os.environ.get("PYTHONWARNINGS")]
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, filters))
