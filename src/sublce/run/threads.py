"""The one pool of threads. It lives for one call, so there is none to lose in a fork.

A job goes to whichever thread comes to it first, and that may be the thread that wants its result.
So a job can have jobs of its own: one thread reads a file from front to back, and hands what needs
no order, such as parsing and compressing, to `share_out`. Many shards and one large file then both
use every core.
"""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, Self, TypeVar

from sublce.errors import InputError, Option

Task = TypeVar("Task")
Result = TypeVar("Result")

_POOL: ContextVar["Pool | None"] = ContextVar("pool", default=None)
_JOBS_PER_IDLE_THREAD = 3
_TICK_SECONDS = 0.5


class _Job(Generic[Result]):
    """A batch of queries has a job for every 0.3 ms, so this is lighter than a `Future`."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._unclaimed = [work]
        self._results: list[Result] = []
        self._error: BaseException | None = None
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        """Do the work, unless another thread has taken it."""
        try:
            work = self._unclaimed.pop()  # which is atomic
        except IndexError:
            return
        try:
            self._results.append(work())
        except BaseException as error:
            self._error = error
            if not isinstance(error, Exception):
                raise  # Ctrl-C does not wait for its turn.
        finally:
            self._unfinished.release()

    def is_done(self, wait_seconds: float = 0) -> bool:
        """-1 waits for as long as it takes."""
        is_done = self._unfinished.acquire(timeout=wait_seconds)
        if is_done:
            self._unfinished.release()
        return is_done

    def take_result(self) -> Result:
        """The pool's queue may still hold this job, but then no longer its result."""
        self.is_done(-1)
        if self._error:
            raise self._error
        return self._results.pop()


class Pool:
    """At most `threads` threads work at a time. If `caller_works`, the caller is one of them.

    A kernel cannot be interrupted, so the caller works only on jobs that are soon over or run
    Python often. Otherwise it waits, where a signal can reach it.
    """

    def __init__(self, threads: int, caller_works: bool) -> None:
        self._threads, self._caller_works = threads, caller_works
        self._executor = ThreadPoolExecutor(max(1, threads - caller_works))
        self._offered: deque[_Job[Any]] = deque()
        self._idle, self._lock = threads - caller_works, threading.Lock()
        self._can_offer = self._idle > 0
        self._busy: set[int] = set()  # the threads that are inside `sharing`
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # A job that is under way holds its own arrays, so it is safe to leave behind.
        self._is_closed = True
        self._executor.shutdown(wait=False, cancel_futures=True)

    def stop_if_closed(self) -> None:
        """After an error or a Ctrl-C, nobody waits for the rest of a large file."""
        if self._is_closed:
            raise CancelledError

    def offer(self, job: _Job[Result]) -> bool:
        """Let another thread take the job. False if there may be none."""
        with self._lock:
            self._can_offer &= not self._is_closed
            if self._can_offer:
                self._offered.append(job)
                try:
                    if self._idle:
                        self._executor.submit(self._take_offers)
                        self._idle -= 1
                except RuntimeError:  # The system allows no more threads.
                    self._can_offer = False
            return self._can_offer

    def _take_offers(self) -> None:
        while True:
            with self._lock:
                if self._is_closed or not self._offered:
                    self._idle += 1
                    return
                job = self._offered.popleft()
            # The job hands anything that it raises to the caller.
            with contextlib.suppress(BaseException):
                job.run()

    def map(
        self,
        work: Callable[[Task], Result],
        tasks: Iterable[Task],
        ahead: int,
        tick: Callable[[], object] = lambda: None,
    ) -> Iterator[Result]:
        """Each task's result, in order. Up to `ahead` more tasks start before one is yielded.

        `tick` is called now and then while the caller waits.
        """
        jobs: deque[_Job[Result]] = deque()

        def first_result() -> Result:
            if self._caller_works or not self._can_offer:
                return _work_for_first(jobs)
            while not jobs[0].is_done(_TICK_SECONDS):
                tick()
            return jobs.popleft().take_result()

        for number, task in enumerate(tasks):
            jobs.append(_Job(partial(work, task)))
            if self._caller_works:
                if number:
                    self.offer(jobs[-1])
            elif not self.offer(jobs[-1]) and self._threads > 1:
                raise InputError(
                    "the system allows no more threads; lower ",
                    Option("threads"),
                    ", or raise the limit on processes or on memory (ulimit -u, ulimit -v)",
                )
            if len(jobs) > ahead * self._can_offer:
                yield first_result()
        while jobs:
            yield first_result()

    @contextlib.contextmanager
    def sharing(self) -> Iterator[None]:
        """Inside this, the calling thread's `share_out` goes to the threads that are idle."""
        self._busy.add(threading.get_ident())
        token = _POOL.set(self)
        try:
            yield
        finally:
            _POOL.reset(token)
            self._busy.remove(threading.get_ident())

    def _share_out(self, work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        jobs: deque[_Job[Result]] = deque()
        remaining, failure = iter(tasks), None
        for number in itertools.count():
            self.stop_if_closed()
            try:
                jobs.append(_Job(partial(work, next(remaining))))
            except StopIteration:
                break
            except Exception as error:  # An earlier task's error comes first, as on one thread.
                failure = error
                break
            busy = max(1, len(self._busy))
            ahead = max(0, -(-_JOBS_PER_IDLE_THREAD * (self._threads - busy) // busy))
            if ahead and number:  # A small file's only job is not worth waking a thread for.
                self.offer(jobs[-1])
            while jobs and (len(jobs) > ahead or jobs[0].is_done()):
                yield _work_for_first(jobs)
        while jobs:
            yield _work_for_first(jobs)
        if failure:
            raise failure


def _work_for_first(jobs: deque[_Job[Result]]) -> Result:
    """The first job's result. Until it has one, do any job that no other thread has taken."""
    for job in jobs:
        if jobs[0].is_done():
            break
        job.run()
    return jobs.popleft().take_result()


def share_out(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """`map`, shared with the idle threads of the caller's pool. It takes only a few tasks ahead."""
    pool = _POOL.get()
    return map(work, tasks) if pool is None else pool._share_out(work, tasks)


class Background:
    """Work that mostly waits, for a disk or a pipe, done beside the caller's own.

    One thread keeps the order. An error comes out of a later `start`, or of `finish`.
    """

    def __init__(self, threads: int, most_unfinished: int) -> None:
        self._pool, self._most_unfinished = Pool(threads, caller_works=False), most_unfinished
        self._jobs: deque[_Job[object]] = deque()
        self._lock = threading.Lock()

    def start(self, work: Callable[[], object]) -> None:
        with self._lock:
            jobs = self._jobs
            jobs.append(job := _Job(work))
            if not self._pool.offer(job):
                job.run()
            while jobs and (len(jobs) > self._most_unfinished or jobs[0].is_done()):
                jobs.popleft().take_result()

    def finish(self) -> None:
        with self._lock:
            while self._jobs:
                self._jobs.popleft().take_result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """What was started is finished even after an error, and that error comes first."""
        with self._lock, self._pool:
            for job in self._jobs:
                job.is_done(-1)
        if error is None:
            self.finish()
