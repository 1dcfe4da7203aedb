"""One pass over files, on threads or on a cluster, with results and notes in the files' order."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from sublce.errors import Note
from sublce.run.cluster import Cluster
from sublce.run.retries import is_passing
from sublce.run.runner import Result, Runner, Task
from sublce.text.stream import note, notes_kept

# It is told how many more bytes of input have been read.
Advance: TypeAlias = Callable[[int], object]
_Outcome: TypeAlias = tuple[Result | ValueError, list[Note]]

# Small files go in batches of about this size, so that a batch costs one task and one mapping.
_SMALLEST_BATCH_BYTES, _BATCH_BYTES = 1 << 16, 1 << 23
_BATCHES_PER_THREAD, _MOST_BATCHES = 4, 4096
# On files as small as this the time goes to Python, and threads only wait for each other.
_TINY_FILE_BYTES = 1 << 14
# A run that continues another must make the same batches, whatever its threads.
_JOURNALED_THREADS = 16


def size_of(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def in_batches(files: Sequence[Task], sizes: Sequence[int], runner: Runner) -> list[list[Task]]:
    total, threads = sum(sizes), runner.slots if isinstance(runner, Cluster) else runner.threads
    tiny = total < _TINY_FILE_BYTES * len(files) and not isinstance(runner, Cluster)
    if runner.journal:
        threads, tiny = _JOURNALED_THREADS, False
    enough = total + 1 if tiny else min(_BATCH_BYTES, total // (_BATCHES_PER_THREAD * threads))
    enough = max(enough, _SMALLEST_BATCH_BYTES, total // _MOST_BATCHES)
    batches: list[list[Task]] = []
    nbytes = enough
    for file, size in zip(files, sizes, strict=True):
        if nbytes >= enough:
            batches.append([])
            nbytes = 0
        batches[-1].append(file)
        nbytes += size
    return batches


def _noted(
    work: Callable[[Task, Advance], Result], task: Task, advance: Advance = lambda _: None
) -> _Outcome[Result]:
    """Bad input is returned and not raised, since the notes before it may explain it."""
    with notes_kept() as notes:
        try:
            return work(task, advance), notes
        except ValueError as error:
            if is_passing(error):
                raise
            return error, notes


def _reported(outcome: _Outcome[Result]) -> Result:
    result, notes = outcome
    for message in notes:
        note(*message.parts)
    if isinstance(result, ValueError):
        raise result
    return result


def over_files(
    runner: Runner,
    label: str,
    work: Callable[[Task, Advance], Result],
    tasks: Sequence[Task],
    nbytes: int,
    files_of: Callable[[Task, Result], Iterable[Path]] = lambda *_: (),
) -> Generator[Result, None, None]:
    """`work` must pickle, and be safe to run twice. `nbytes` is the size of all the input.

    `files_of` lists what a task has written, for the journal.
    """

    def files(task: Task, outcome: _Outcome[Result]) -> Iterable[Path]:
        result = outcome[0]
        # Bad input is raised here, before the journal can take it for a finished task.
        return files_of(task, _reported(outcome) if isinstance(result, ValueError) else result)

    with contextlib.ExitStack() as stack:

        def run(left: Sequence[Task]) -> Iterable[_Outcome[Result]]:
            outcomes = _outcomes(
                runner, label, work, left, nbytes * len(left) // max(1, len(tasks))
            )
            return stack.enter_context(contextlib.closing(outcomes))

        for outcome in runner.resumed(label, run, tasks, files):
            yield _reported(outcome)


def _outcomes(
    runner: Runner,
    label: str,
    work: Callable[[Task, Advance], Result],
    tasks: Sequence[Task],
    nbytes: int,
) -> Generator[_Outcome[Result], None, None]:
    for outcome in runner.scatter_files(label, functools.partial(_noted, work), tasks, nbytes):
        if isinstance(outcome[0], ValueError):
            runner.require_again()
        yield outcome
