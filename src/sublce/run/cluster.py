"""A runner whose portable pieces go to the workers of a Dask cluster.

Scheduling and transport are Dask's. Large data never goes through it: tasks carry the
names of files on storage that every worker shares.
"""

import copy
import os
import pickle
import secrets
import tempfile
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, Self

from sublce.errors import InputError, InputTypeError, Option, open_input
from sublce.run.retries import retried
from sublce.run.runner import Result, Runner, Task, spans
from sublce.run.watchdog import Watchdog, new_key
from sublce.system import leftovers
from sublce.system.arrays import Array
from sublce.system.files import atomic_write, write_array
from sublce.system.mapping import Place, map_path, place_of
from sublce.system.scratch import check_temporary_folder

# Dask takes some milliseconds a task, so pieces go in bundles: enough for all to finish together.
_BUNDLES_PER_THREAD, _LARGEST_BUNDLE = 4, 8
# Workers may arrive at any time, and an adaptive cluster asks only for as many as it sees tasks
# for. So bundles are made and submitted for this many threads, however few there are yet.
_POSSIBLE_THREADS = 256
# A job is cut up for one of those threads for every so many bytes.
_BYTES_PER_THREAD = 1 << 25
_WORKER_WAIT_SECONDS = 60


class WorkFolder:
    """A new folder, removed when the last reference to this object goes."""

    def __init__(self, root: Path) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self.path = root.absolute() / f"sublce-{secrets.token_hex(8)}"
        leftovers.track(self.path)
        self.path.mkdir(0o700)
        self.remove = weakref.finalize(self, leftovers.remove, self.path)


def shared(array: Array, spare_path: Path) -> Place:
    """The array's place in a named file: where it already is, or else in a copy at `spare_path`."""
    if place := place_of(array):
        return place
    with atomic_write(spare_path, durable=False) as file:
        write_array(file, array)
    return Place(spare_path, 0, array.nbytes, array.dtype.str)


class Cluster(Runner):
    piece_scale = 4

    def __init__(self, threads: int | None, progress: bool, client: Any, root: Path) -> None:
        super().__init__(threads, progress)
        if not hasattr(client, "wait_for_workers"):
            raise InputTypeError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}"
            )
        self.client, self.root = client, root.absolute()
        # An adaptive cluster starts a worker only for a task, and keeps it while it has a result.
        self._reservation = client.submit(int, key=new_key("reservation"))
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        self.slots = self._threads_present()
        self._watchdog = Watchdog(client)
        self._needs: set[tuple[str, int]] = set()  # every path that was checked, with its mode

    def _threads_present(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def sized_for(self, nbytes: int) -> Self:
        """The same, with `slots` for all the threads that a job of this size could keep busy."""
        other = copy.copy(self)
        other.slots = max(
            self._threads_present(), min(nbytes // _BYTES_PER_THREAD, _POSSIBLE_THREADS)
        )
        return other

    def check(self, readable: Sequence[Path], writable: Sequence[Path] = ()) -> None:
        """Refuse to start unless every worker has this version and sees these paths."""
        for path in readable:
            open_input(path).close()
        needs = [(os.fspath(path.absolute()), os.R_OK) for path in readable]
        needs += [(os.fspath(path.absolute()), os.W_OK) for path in writable]
        self._needs.update(needs)
        self._check_workers(needs)

    def _check_workers(self, needs: Sequence[tuple[str, int]]) -> None:
        version_here = _version_finder()

        def inspect() -> tuple[str, list[str]]:
            return version_here(), [path for path, mode in needs if not os.access(path, mode)]

        with self._watchdog.watching():
            answers = self.client.run(inspect, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, OSError):
                continue  # The worker has left, or was dropped.
            if isinstance(answer, BaseException):
                raise answer
            version, unseen = answer
            if version != (ours := version_here()):
                raise InputError(
                    f"worker {worker} has sublce version {version}, but this process has {ours}"
                )
            if unseen:
                raise InputError(
                    f"worker {worker} cannot see {unseen[0]}; the files and ",
                    Option("work_dir"),
                    " must be on storage that all workers share, at the same path",
                )

    def new_folder(self) -> WorkFolder:
        # Inside a journal's folder, what a killed run leaves is found by the next.
        folder = WorkFolder(self.journal.path if self.journal else self.root)
        self.check([], [folder.path])
        return folder

    def share(self, array: Array) -> Array:
        """The same values, mapped from a file that the workers can map too."""
        if place := place_of(array):
            self.check([place.path])
            return array
        folder = self.new_folder()
        return map_path(shared(array, folder.path / "array").path, keeps=folder).view(array.dtype)

    def scatter(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task], brief: bool = False
    ) -> Iterator[Result]:
        from distributed import KilledWorker

        running: deque[Any] = deque()
        # As bytes, `work` is not unpickled by the scheduler, which may not see the files.
        packed, run = pickle.dumps(work), _checking_the_version()
        ahead = _BUNDLES_PER_THREAD * max(self._threads_present(), _POSSIBLE_THREADS)
        per_bundle = min(-(-len(tasks) // ahead), _LARGEST_BUNDLE)
        try:
            with self.bar(label, len(tasks)) as advance, self._watchdog.watching():
                for start, stop in spans(len(tasks), max(1, per_bundle)):
                    bundle = pickle.dumps(tasks[start:stop])
                    running.append(self.client.submit(run, packed, bundle, key=new_key(label)))
                    while len(running) >= (ahead if stop < len(tasks) else 1):
                        results = self._result(running.popleft())
                        yield from results
                        advance(len(results))
        except (KilledWorker, CancelledError) as error:
            raise OSError(f"the cluster gave up while {label}: {error}") from None
        finally:
            self.client.cancel(list(running))

    def _result(self, future: Any) -> list[Any]:
        try:
            return list(future.result())
        except (OSError, ValueError):
            self.check_again()
            raise

    def check_again(self) -> None:
        """A task may have failed because its worker came after the checks, and would fail them."""
        self._check_workers(sorted(need for need in self._needs if os.access(*need)))


# Local functions are pickled by value, so these two run where sublce is missing or different.
def _version_finder() -> Callable[[], str]:
    def version_here() -> str:
        import importlib.util

        found = importlib.util.find_spec("sublce") and importlib.import_module("sublce")
        return getattr(found, "__version__", "(not installed)")

    return version_here


def _checking_the_version() -> Callable[[bytes, bytes], list[Any]]:
    version_here = _version_finder()
    ours = version_here()

    def run(work: bytes, tasks: bytes) -> list[Any]:
        if (version := version_here()) != ours:
            raise InputError(f"a worker has sublce version {version}, but this process has {ours}")
        from sublce.run.cluster import run_bundle

        return run_bundle(work, tasks)

    return run


def run_bundle(work: bytes, tasks: bytes) -> list[Any]:
    # Unpickling maps files, so it too can meet a passing error.
    function, each = retried(pickle.loads, work), retried(pickle.loads, tasks)
    return [retried(function, task) for task in each]


def runner_for(
    threads: int | None,
    progress: bool,
    client: Any = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Runner:
    if client is None:
        if work_dir is not None:
            raise InputError(
                Option("work_dir"),
                " is for a cluster, or for finding duplicates; here, TMPDIR says where files go",
            )
        return Runner(threads, progress)
    if work_dir is None:
        check_temporary_folder()
    return Cluster(threads, progress, client, Path(work_dir or tempfile.gettempdir()))
