"""A runner whose portable pieces go to the workers of a Dask cluster.

Scheduling, transport and retries are Dask's. Large data never goes through it: tasks carry the
names of files on storage that every worker shares.
"""

import os
import pickle
import secrets
import sys
import tempfile
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from sublce.errors import Option, OptionError, open_input
from sublce.machine import leftovers
from sublce.machine.arrays import Array
from sublce.machine.files import atomic_write, write_array
from sublce.machine.mapping import Place, map_path, place_of
from sublce.machine.runner import Result, Runner, Task, spans
from sublce.machine.scratch import check_temporary_folder

# Dask takes some milliseconds a task, so pieces go in bundles: enough for all to finish together.
_BUNDLES_PER_THREAD, _LARGEST_BUNDLE = 4, 8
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
            raise TypeError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}"
            )
        self.client, self.root = client, root.absolute()
        # An adaptive cluster starts a worker only for a task, and keeps it while it has a result.
        self._reservation = client.submit(int, pure=False)
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        self.slots = sum(client.nthreads().values())

    def check(self, readable: Sequence[Path], writable: Sequence[Path] = ()) -> None:
        """Refuse to start unless every worker has this version and sees these paths."""
        for path in readable:
            open_input(path).close()
        needs = [(os.fspath(path.absolute()), os.R_OK) for path in readable]
        needs += [(os.fspath(path.absolute()), os.W_OK) for path in writable]

        # A local function is pickled by value, so it runs where sublce is missing or different.
        def inspect() -> tuple[str, list[str]]:
            import importlib.util
            import os

            found = importlib.util.find_spec("sublce") and importlib.import_module("sublce")
            version = getattr(found, "__version__", "(not installed)")
            return version, [path for path, mode in needs if not os.access(path, mode)]

        ours = sys.modules["sublce"].__version__
        for worker, (version, unseen) in self.client.run(inspect).items():
            if version != ours:
                raise ValueError(
                    f"worker {worker} has sublce version {version}, but this process has {ours}"
                )
            if unseen:
                raise OptionError(
                    f"worker {worker} cannot see {unseen[0]}; the files and ",
                    Option("work_dir"),
                    " must be on storage that all workers share, at the same path",
                )

    def new_folder(self) -> WorkFolder:
        folder = WorkFolder(self.root)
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
        packed = pickle.dumps(work)
        per_bundle = min(-(-len(tasks) // (_BUNDLES_PER_THREAD * self.slots)), _LARGEST_BUNDLE)
        try:
            with self.bar(label, len(tasks)) as advance:
                for start, stop in spans(len(tasks), max(1, per_bundle)):
                    bundle = pickle.dumps(tasks[start:stop])
                    running.append(self.client.submit(_run, packed, bundle, pure=False))
                    ahead = _BUNDLES_PER_THREAD * self.slots if stop < len(tasks) else 1
                    while len(running) >= ahead:
                        results = running.popleft().result()
                        yield from results
                        advance(len(results))
        except (KilledWorker, CancelledError) as error:
            raise OSError(f"the cluster gave up while {label}: {error}") from None
        finally:
            self.client.cancel(list(running))


def _run(work: bytes, tasks: bytes) -> list[Any]:
    return list(map(pickle.loads(work), pickle.loads(tasks)))


def runner_for(
    threads: int | None,
    progress: bool,
    client: Any = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Runner:
    if client is None:
        if work_dir is not None:
            raise OptionError(
                Option("work_dir"), " is for a cluster; on one machine, TMPDIR says where files go"
            )
        return Runner(threads, progress)
    if work_dir is None:
        check_temporary_folder()
    return Cluster(threads, progress, client, Path(work_dir or tempfile.gettempdir()))
