"""Work files that must not outlive the process, however abruptly a command is stopped."""

import atexit
import contextlib
import os
import shutil
from pathlib import Path

_OWNERS: dict[Path, int] = {}


def track(path: Path) -> None:
    _OWNERS[path] = os.getpid()


def remove(path: Path) -> None:
    """A forked child leaves its parent's files alone."""
    if _OWNERS.pop(path, None) != os.getpid():
        return
    if path.is_dir():
        # Under another name, no worker that is still running can add to it.
        with contextlib.suppress(OSError):
            path = path.rename(f"{path}-removed")
        shutil.rmtree(path, ignore_errors=True)
    else:
        with contextlib.suppress(OSError):
            path.unlink()


@atexit.register
def remove_all() -> None:
    for path in list(_OWNERS):
        remove(path)
