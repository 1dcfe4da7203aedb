"""The errors that shared or remote storage gives now and then, and trying again after them."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_PASSING = {
    errno.EIO,
    errno.ESTALE,
    getattr(errno, "EREMOTEIO", errno.EIO),  # which macOS lacks
    errno.EAGAIN,
    errno.EBUSY,
    errno.ETIMEDOUT,
    errno.ENOTCONN,
    errno.ECONNRESET,
    errno.ECONNABORTED,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.ENETDOWN,
    errno.ENETUNREACH,
}
_PAUSES_SECONDS = (0.2, 2, 10)


def is_passing(error: BaseException | None) -> bool:
    """The system's error decides, also where it has been reworded as one about a file."""
    while error is not None:
        if isinstance(error, OSError) and error.errno:
            return error.errno in _PASSING
        error = error.__context__
    return False


def retried(work: Callable[[Task], Result], task: Task) -> Result:
    for pause in _PAUSES_SECONDS:
        try:
            return work(task)
        except (OSError, ValueError) as error:
            if not is_passing(error):
                raise
        time.sleep(pause)
    return work(task)
