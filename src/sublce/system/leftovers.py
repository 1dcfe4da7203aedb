"""Work files that must not outlive the process, however abruptly a command is stopped."""

import atexit
import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

_OWNERS: dict[Path, int] = {}
# A local worker is killed with no chance to clean up, so it lists its files for its parent, in a
# ledger that this variable of its environment names.
_LEDGER_VARIABLE = "SUBLCE_WORKER_LEDGER"
_LEDGERS: set[Path] = set()
# Folders that a later run can continue from, with what to tell the user if this one stops.
KEPT: dict[Path, str] = {}


def track(path: Path) -> None:
    """Call this before the file or folder is made, so that no signal can come between."""
    _OWNERS[path] = os.getpid()
    if ledger := os.environ.get(_LEDGER_VARIABLE):
        with contextlib.suppress(OSError), Path(ledger).open("ab", buffering=0) as file:
            file.write(os.fsencode(path.absolute()) + b"\0")


def forget(path: Path) -> None:
    """It has taken another name, which is to stay."""
    _OWNERS.pop(path, None)


def keep(path: Path, remark: str) -> None:
    KEPT[path] = remark
    _OWNERS.pop(path, None)


def stop_keeping(path: Path) -> str | None:
    return KEPT.pop(path, None)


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


def _remove_listed(ledger: Path) -> None:
    with contextlib.suppress(OSError):
        for name in ledger.read_bytes().split(b"\0")[:-1]:
            with contextlib.suppress(OSError):
                Path(os.fsdecode(name)).unlink()


@contextlib.contextmanager
def of_workers(folder: Path) -> Iterator[dict[str, str]]:
    """Yields the environment for workers whose work files are this process's to remove."""
    ledger = folder / "ledger"
    _LEDGERS.add(ledger)
    try:
        yield {_LEDGER_VARIABLE: os.fspath(ledger)}
    finally:
        _remove_listed(ledger)
        _LEDGERS.remove(ledger)


@atexit.register
def remove_all() -> None:
    for ledger in list(_LEDGERS):
        _remove_listed(ledger)
    for path in list(_OWNERS):
        remove(path)
