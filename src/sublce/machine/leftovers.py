"""Work files that must not outlive the process, however abruptly a command is stopped."""

import atexit
import contextlib
import os
import shutil
from pathlib import Path

_OWNERS: dict[Path, int] = {}


def track(path: Path) -> None:
    """Call this before the file or folder is made, so that no signal can come between."""
    _OWNERS[path] = os.getpid()


def remove(path: Path) -> None:
    """A forked child leaves its parent's files alone."""
    if _OWNERS.get(path) != os.getpid():
        return
    # Under another name, no worker that is still running can add to a folder.
    renamed = Path(f"{path}-removed")
    with contextlib.suppress(OSError):
        if path.is_dir():
            path.rename(renamed)
        else:
            path.unlink()
    for folder in (path, renamed):
        shutil.rmtree(folder, ignore_errors=True)
    # Only now, so that a signal's handler finishes a removal that it has interrupted.
    _OWNERS.pop(path, None)


@atexit.register
def remove_all() -> None:
    for path in list(_OWNERS):
        remove(path)
