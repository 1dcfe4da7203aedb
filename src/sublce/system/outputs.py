"""Writing a user's file: whole or not at all, never through a link, and known again later."""

import contextlib
import errno
import fcntl
import os
import re
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, cast

import xxhash

from sublce.errors import InputError
from sublce.system import drivers, leftovers
from sublce.system.access import OPEN, Access, access_of
from sublce.system.urls import Url, location

_PARTIAL = re.compile(r"\..*\.[0-9a-f]{12}\.partial", re.DOTALL)


def _signed_time(status: os.stat_result) -> int:
    """The time of change, in nanoseconds, with a hash of its second and the size as its fraction.

    That marks a file as written by sublce. Any later write changes the time and so removes the
    mark. Unlike a list of outputs, it puts nothing among a dataset's files, and a kill cannot come
    between a file and its mark.
    """
    seconds = status.st_mtime_ns // 10**9
    microseconds = 1 + xxhash.xxh3_64_intdigest(b"%d %d" % (seconds, status.st_size)) % 999_999
    return seconds * 10**9 + microseconds * 1000


def is_earlier_output(path: Path) -> bool:
    """Whether `atomic_write` wrote this file, and nothing has changed it since."""
    if isinstance(path, Url):
        # s3fs gives an empty object no metadata, and nothing is lost with one.
        return path.stat().st_size == 0 or drivers.is_marked(path.address)
    status = path.lstat()
    return stat.S_ISREG(status.st_mode) and status.st_mtime_ns == _signed_time(status)


def _sign(file: IO[bytes]) -> None:
    # Some file systems keep no times.
    with contextlib.suppress(OSError):
        status = os.fstat(file.fileno())
        os.utime(file.fileno(), ns=(status.st_atime_ns, _signed_time(status)))


def refuse_irregular(target: Path) -> None:
    if target.is_dir() or (
        not isinstance(target, Url) and target.exists() and not target.is_file()
    ):
        kind = "a folder" if target.is_dir() else "not a regular file"
        raise InputError(f"cannot write {target}: it is {kind}")


def refuse_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Compares files, not names, so that a link to an input counts too."""

    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    if existing := [target for target in targets if target.is_file()]:
        read = {identity(path) for path in inputs if path.is_file()}
        for target in existing:
            if identity(target) in read:
                raise InputError(f"writing {target} would overwrite an input; choose another name")


def refuse_inside(target: Path, folders: Iterable[Path]) -> None:
    """An output in a folder that was read would be read with it the next time, unless hidden."""
    for folder in folders:
        are_alike = isinstance(target, Url) == isinstance(folder, Url)
        if are_alike and target.resolve().is_relative_to(folder.resolve()):
            parts = target.resolve().relative_to(folder.resolve()).parts
            if not any(part.startswith(".") for part in parts):
                raise InputError(f"{target} would become part of the text {folder}; put it outside")


def check_can_write(target: Path) -> None:
    if isinstance(target, Url):
        drivers.check_upload(target.address)
    elif not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise InputError(f"cannot write {target}: its folder is missing or not writable")


def _lock(file: IO[bytes]) -> bool:
    """False if another process holds the lock, or the file system has none."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def remove_abandoned(folder: Path) -> None:
    """Remove what `atomic_write` left in a folder when its process was killed.

    A running writer holds a lock on its file, which the system lets go when the writer dies.
    """
    for path in () if isinstance(folder, Url) else folder.glob(".*.partial"):
        if _PARTIAL.fullmatch(path.name):
            with contextlib.suppress(OSError), path.open("rb+") as file:
                if _lock(file):
                    path.unlink()


@contextlib.contextmanager
def atomic_write(
    path: str | os.PathLike[Any], durable: bool = True, access: Access = OPEN
) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only once it is complete and, if `durable`, on the disk.

    It allows no more than `access`, nor than the file that it replaces. A link at `path` is itself
    replaced, and the file that it led to stays as it was.
    """
    target = location(path)
    if isinstance(target, Url):
        with drivers.uploading(target.address) as upload:
            yield cast(IO[bytes], upload)
        target.forget()
        return
    if target.exists() and not target.is_file():
        raise OSError(errno.EEXIST, "Not a regular file", os.fspath(path))
    replaces = target.is_file() and not target.is_symlink()
    access = access.meet(access_of(target))
    partial = target.with_name(f".{target.name[:64]}.{secrets.token_hex(6)}.partial")
    leftovers.track(partial)

    def create(name: str, flags: int) -> int:
        return os.open(name, flags, access.mode & 0o666)

    try:
        with open(partial, "xb", opener=create) as file:
            _lock(file)
            if replaces or access.group is not None:
                access.restrict(file.fileno(), exactly=replaces)
            yield file
            file.flush()
            _sign(file)
            if durable:
                os.fsync(file.fileno())
        partial.replace(target)
        leftovers.forget(partial)
    except OSError as error:
        if error.errno and error.filename in (None, os.fspath(partial)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        leftovers.remove(partial)
