"""Runs pieces of work on threads, with progress and a prompt Ctrl-C.

A kernel cannot be interrupted, so long work runs on other threads while the caller's thread waits
where a signal can reach it. Threads live for one call, so there are none to lose in a fork.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Self, TypeVar

from sublce.errors import InputError, Option, integer
from sublce.run.journal import Journal
from sublce.system.arrays import Array
from sublce.system.limits import default_threads

Task = TypeVar("Task")
Result = TypeVar("Result")

# One pass over this many items takes well under a second, so it needs no thread.
_BRIEF_ITEMS = 1 << 16
# Even quadratic work on this many symbols is over at once.
TINY_SYMBOLS = 1 << 12
_BAR_DELAY_SECONDS = 0.5


def spans(total: int, step: int, start: int = 0) -> list[tuple[int, int]]:
    """Cut start..total into half-open pieces of `step`."""
    return [(low, min(low + step, total)) for low in range(start, total, step)]


class Runner:
    """The `threads` and `progress` options of one call."""

    piece_scale = 1  # how much larger than a thread's the pieces for `scatter` should be
    journal: Journal | None = None  # of a run that can be resumed
    _threads_chosen = True  # by the user; a pickle of release 1.0.0 does not say

    def __init__(self, threads: int | None = None, progress: bool = False) -> None:
        self.threads = default_threads() if threads is None else integer("threads", threads, 1)
        self._threads_chosen = threads is not None
        self.progress = progress
        self._symbols: int | None = None

    def quiet(self) -> Self:
        """The same runner with no bars, for work that has a bar of its own around it."""
        other = copy.copy(self)
        other.progress = False
        return other

    def at_most(self, threads: int) -> Self:
        """The same runner with no more than `threads`, unless the user chose their number."""
        other = copy.copy(self)
        if not self._threads_chosen:
            other.threads = max(1, min(self.threads, threads))
        return other

    def expect(self, symbols: int) -> None:
        """Count more input. Any work on a tiny input is quicker with no threads."""
        self._symbols = (self._symbols or 0) + symbols

    @contextmanager
    def bar(
        self, label: str, total: int | None, unit: str = ""
    ) -> Iterator[Callable[[int], object]]:
        """A progress bar on stderr. Yields the function that advances it."""
        if not self.progress:
            yield lambda _: None
            return
        from tqdm import tqdm

        counted = {"unit": unit, "unit_scale": True} if unit else {}
        layout = "{l_bar}{bar}| {elapsed}<{remaining}" if total else "{desc}: {elapsed}"
        with tqdm(
            desc=label,
            total=total,
            leave=False,
            delay=_BAR_DELAY_SECONDS,
            miniters=0,
            bar_format=None if unit else layout,
            **counted,  # type: ignore[call-overload]
        ) as bar:
            yield bar.update

    def stream(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task], brief: bool = False
    ) -> Iterator[Result]:
        """Yield work(task) for each task, in order, with only a few results held at a time.

        A `brief` task takes well under a second, so one thread need not hand it to another.
        """
        tiny = self._symbols is not None and self._symbols <= TINY_SYMBOLS
        if tiny or (brief and min(self.threads, len(tasks)) <= 1):
            with self.bar(label, len(tasks)) as advance:
                for task in tasks:
                    yield work(task)
                    advance(1)
            return
        ahead = 1 if self.threads == 1 else 2 * self.threads
        pool = ThreadPoolExecutor(self.threads)
        running: deque[Future[Result]] = deque()
        try:
            with self.bar(label, len(tasks) if len(tasks) > 1 else None) as advance:
                for task in tasks:
                    running.append(_submit(pool, work, task))
                    if len(running) == ahead:
                        yield _await(running.popleft(), advance)
                while running:
                    yield _await(running.popleft(), advance)
        finally:
            # A piece that is under way holds its own arrays, so it is safe to leave behind.
            pool.shutdown(wait=False, cancel_futures=True)

    def share(self, array: Array) -> Array:
        """The same values, where the work of `scatter` can reach them."""
        return array

    def scatter(
        self, label: str, work: Callable[[Task], Result], tasks: Sequence[Task], brief: bool = False
    ) -> Iterator[Result]:
        """`stream` for work that may run on another machine: it pickles, and can run twice."""
        return self.stream(label, work, tasks, brief)

    def resumed(
        self,
        label: str,
        run: Callable[[Sequence[Task]], Iterable[Result]],
        tasks: Sequence[Task],
        files_of: Callable[[Task, Result], Iterable[Path]] = lambda *_: (),
    ) -> Iterator[Result]:
        """run(tasks), but a result that the journal has from an earlier run is not made again."""
        if self.journal is None:
            return iter(run(tasks))
        return self.journal.resumed(label, run, tasks, files_of)

    def each(
        self, label: str, work: Callable[[Task], object], tasks: Sequence[Task], brief: bool = False
    ) -> None:
        """Run work(task) for each task, for its effect."""
        deque(self.stream(label, work, tasks, brief), maxlen=0)

    def over(
        self,
        label: str,
        work: Callable[[int, int], Result],
        total: int,
        step: int,
        brief: bool = False,
    ) -> list[Result]:
        """work(start, stop) on pieces of 0..total."""
        if total <= min(step, _BRIEF_ITEMS):
            return [work(0, total)]
        return list(self.stream(label, lambda span: work(*span), spans(total, step), brief))

    def whole(self, label: str, work: Callable[[], Result], items: int) -> Result:
        """Work on about `items` things that cannot be cut into pieces."""
        if items <= _BRIEF_ITEMS:
            return work()
        (result,) = self.stream(label, lambda _: work(), [None])
        return result


def _submit(pool: ThreadPoolExecutor, work: Callable[[Task], Result], task: Task) -> Future[Result]:
    try:
        return pool.submit(work, task)
    except RuntimeError as error:
        if "start new thread" not in str(error):
            raise
        raise InputError(
            "the system allows no more threads; lower ",
            Option("threads"),
            ", or raise the limit on processes or on memory (ulimit -u, ulimit -v)",
        ) from None


def _await(future: Future[Result], advance: Callable[[int], object]) -> Result:
    while not wait([future], _BAR_DELAY_SECONDS).done:
        advance(0)
    advance(1)
    return future.result()
