"""Threads that take a file each, and help with the blocks of others when files run out.

A file is read and written from front to back by one thread. It hands what can be done in any order,
such as parsing and compressing, to `helped`. So many shards and one large file both use every core.
"""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Generic

from sublce.run.runner import Result, Task

_CREW: ContextVar["Crew | None"] = ContextVar("crew", default=None)
_JOBS_PER_HELPER = 3


class _Job(Generic[Result]):
    """Work for whichever thread comes to it first."""

    def __init__(self, work: Callable[[Task], Result], task: Task) -> None:
        self._unclaimed: list[Callable[[], Result]] = [lambda: work(task)]
        self.outcome: Future[Result] = Future()

    def run(self) -> None:
        try:
            work = self._unclaimed.pop()  # which is atomic
        except IndexError:
            return
        try:
            self.outcome.set_result(work())
        except Exception as error:
            self.outcome.set_exception(error)


class Crew:
    """At most `threads` threads work at a time, whether on a file of their own or helping."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._cores = threading.Semaphore(threads)
        self._owners: set[int] = set()
        self._helpers = ThreadPoolExecutor(max(1, threads - 1))
        self._dismissed = False

    def dismiss(self) -> None:
        self._dismissed = True
        self._helpers.shutdown(wait=False, cancel_futures=True)

    def stop_if_dismissed(self) -> None:
        """After an error or a Ctrl-C, nobody waits for the rest of a large file."""
        if self._dismissed:
            raise CancelledError

    @contextmanager
    def member(self) -> Iterator[None]:
        """The calling thread works on a file of its own."""
        with self._cores:
            self._owners.add(threading.get_ident())
            token = _CREW.set(self)
            try:
                yield
            finally:
                _CREW.reset(token)
                self._owners.remove(threading.get_ident())

    def _help(self, job: _Job[Result]) -> None:
        with self._cores:
            job.run()

    def _map(self, work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        jobs: deque[_Job[Result]] = deque()
        remaining, failure = iter(tasks), None
        for number in itertools.count():
            self.stop_if_dismissed()
            try:
                jobs.append(_Job(work, next(remaining)))
            except StopIteration:
                break
            except Exception as error:  # An earlier task's error comes first, as on one thread.
                failure = error
                break
            owners = max(1, len(self._owners))
            ahead = -(-_JOBS_PER_HELPER * (self._threads - owners) // owners)
            if ahead and number:  # A small file's only job is not worth waking a helper for.
                self._helpers.submit(self._help, jobs[-1])
            while jobs and (len(jobs) > ahead or jobs[0].outcome.done()):
                yield _first_result(jobs)
        while jobs:
            yield _first_result(jobs)
        if failure:
            raise failure


def _first_result(jobs: deque[_Job[Result]]) -> Result:
    """Work instead of waiting, while any job is unclaimed."""
    for job in jobs:
        if jobs[0].outcome.done():
            break
        job.run()
    return jobs.popleft().outcome.result()


def helped(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """`map`, shared with the idle threads of the caller's crew. It takes only a few tasks ahead."""
    crew = _CREW.get()
    return map(work, tasks) if crew is None else crew._map(work, tasks)
