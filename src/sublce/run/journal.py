"""What a long run has finished, so that the same run can continue after it is killed.

A run has a folder of its own in `work_dir`, and holds a lock on the journal in it. The journal is a
list of entries, each with a checksum: a name, a small result, and the files that go with it. An
entry is written only once its files are on the disk. A later run believes the entries up to the
first damaged one, and deletes every file in the folder that they do not list.
"""

import contextlib
import fcntl
import logging
import os
import pickle
import secrets
import struct
import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from sublce.errors import FormatError, counted
from sublce.run.threads import Background, Result, Task
from sublce.system import leftovers
from sublce.system.files import naming
from sublce.system.mapping import stamp_of
from sublce.system.retries import is_passing
from sublce.system.urls import afresh

_MAGIC = b"sublce journal\n"
_FRAME = struct.Struct("<QI")  # an entry's length and checksum
_DIGEST_BYTES = 32
_UNWRITTEN_ENTRIES = 4096
_log = logging.getLogger("sublce")


class _Entry(NamedTuple):
    name: str
    result: Any
    work_files: dict[str, int]  # their sizes, by their names in the folder
    outputs: dict[Path, tuple[int, int] | None]  # their sizes and times
    released: str | None = None  # work files whose names start so are no longer needed


class RunKey(NamedTuple):
    """Digests of all that a run's results depend on."""

    request: bytes  # the version, the options and the names of the inputs
    content: bytes  # the state of the inputs


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return stamp_of(afresh(path).stat())
    except (FileNotFoundError, NotADirectoryError):
        return None


def _synced_size(path: Path) -> int:
    with naming(path), path.open("rb") as file:
        os.fsync(file.fileno())
        return os.fstat(file.fileno()).st_size


def _abandoned(root: Path) -> Iterator[tuple[Path, IO[bytes]]]:
    """This user's folders that no run holds, each with its journal: locked, and past its magic."""
    for folder in sorted(root.glob("sublce-run-*")):
        with contextlib.ExitStack() as stack:
            try:
                # Entries are pickles, so nobody else may have been able to write them.
                status = folder.lstat()
                if folder.is_symlink() or status.st_uid != os.geteuid() or status.st_mode & 0o022:
                    continue
                file = stack.enter_context((folder / "journal").open("r+b"))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if file.read(len(_MAGIC)) != _MAGIC:
                    continue
            except OSError:
                continue
            stack.pop_all()
        yield folder, file


def _is_for_another_request(file: IO[bytes], key: RunKey | None) -> bool:
    """Whether a journal has finished work that its own request could still continue from."""
    has_entries = os.fstat(file.fileno()).st_size > len(_MAGIC) + 2 * _DIGEST_BYTES
    request = os.pread(file.fileno(), _DIGEST_BYTES, len(_MAGIC))
    return has_entries and (key is None or request != key.request)


def _remove(folder: Path, file: IO[bytes]) -> None:
    with contextlib.suppress(OSError), file:
        file.truncate(len(_MAGIC))  # Nothing continues from a folder that is partly gone.
        leftovers.track(folder)
        # The journal goes last, so that the next run knows the folder if this one is killed now.
        for path in list(folder.rglob("*")):
            if path != folder / "journal":
                with contextlib.suppress(OSError):
                    path.unlink()
        leftovers.remove(folder)
    # NFS keeps a folder for as long as a file in it is open.
    with contextlib.suppress(OSError):
        Path(f"{folder}-removed").rmdir()


class Journal:
    """With no `key`, nothing can continue."""

    def __init__(self, root: Path, key: RunKey | None) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self._key, self._stages = key, Counter[str]()
        self._entries: dict[str, _Entry] = {}
        self._writer = Background(1, _UNWRITTEN_ENTRIES)
        self._is_worth_keeping = self._is_over = self.is_resumed = False
        for folder, file in _abandoned(root.resolve()):
            if _is_for_another_request(file, key):
                file.close()
                _log.warning(
                    "%s has a stopped run with other inputs or options; run that again to "
                    "continue it, or delete the folder",
                    folder,
                )
            elif not self.is_resumed and key and self._load(folder, file, b"".join(key)):
                self.path, self._file, self.is_resumed = folder, file, True
                _log.info("continuing from %s in %s", counted(len(self._entries), "steps"), folder)
                self._worth_keeping()
            else:
                _log.info("removing %s, since this run cannot continue from it", folder)
                _remove(folder, file)
        if not self.is_resumed:
            self._start(root.resolve() / f"sublce-run-{secrets.token_hex(8)}")

    def _start(self, folder: Path) -> None:
        leftovers.track(folder)
        folder.mkdir(0o700)
        self.path, self._file = folder, (folder / "journal").open("xb")
        # Where there are no locks, no other run gets one either, and so none takes this folder.
        with contextlib.suppress(OSError):
            fcntl.flock(self._file, fcntl.LOCK_EX)
        with naming(folder):
            self._file.write(_MAGIC + b"".join(self._key or ()))
            self._file.flush()

    def _load(self, folder: Path, file: IO[bytes], key: bytes) -> bool:
        """False if its inputs have changed, or it has lost a work file."""
        if file.read(len(key)) != key:
            return False
        entries, needed, end = {}, dict[str, int](), file.tell()
        size = os.fstat(file.fileno()).st_size
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if not 0 < length <= size or zlib.crc32(data := file.read(length)) != checksum:
                break
            entry, end = pickle.loads(data), file.tell()
            needed |= entry.work_files
            if entry.released:
                needed = {k: size for k, size in needed.items() if not k.startswith(entry.released)}
            elif all(_stamp(path) == stamp for path, stamp in entry.outputs.items()):
                entries[entry.name] = entry
        present = {os.fspath(p.relative_to(folder)): p for p in folder.rglob("*") if p.is_file()}
        if any(k not in present or present[k].stat().st_size != n for k, n in needed.items()):
            return False
        for name in present.keys() - needed.keys() - {"journal"}:
            present[name].unlink(missing_ok=True)
        file.truncate(file.seek(end))
        self._entries = entries
        return True

    def _worth_keeping(self) -> None:
        if self._key and not self._is_worth_keeping:
            self._is_worth_keeping = True
            leftovers.keep(
                self.path, f"the finished work is kept in {self.path}; run this again to continue"
            )

    def _write(self, name: str, result: Any, files: Iterable[Path], released: str | None) -> None:
        if self._is_over or self._key is None:
            return
        entry = _Entry(name, result, {}, {}, released)
        for path in files:
            if path.is_relative_to(self.path):
                entry.work_files[os.fspath(path.relative_to(self.path))] = _synced_size(path)
            else:
                entry.outputs[path] = _stamp(path)
        data = pickle.dumps(entry)
        with naming(self.path):
            self._file.write(_FRAME.pack(len(data), zlib.crc32(data)) + data)
            self._file.flush()
            self._worth_keeping()
            os.fsync(self._file.fileno())

    def _append(
        self, name: str, result: Any, files: Iterable[Path] = (), released: str | None = None
    ) -> None:
        """Waiting for the disk is left to another thread."""
        self._writer.start(partial(self._write, name, result, files, released))

    def next_name(self, label: str) -> str:
        """A name that every run gets for the same call with this label."""
        self._stages[label] += 1
        return f"{label}{self._stages[label]}"

    def recall(self, name: str) -> Any:
        """What an earlier run gave to `record`, or None."""
        return self._entries[name].result if name in self._entries else None

    def record(self, name: str, value: object) -> None:
        self._append(name, value)
        self._writer.finish()

    def release(self, prefix: str) -> None:
        """Delete the work files whose names start so. Their tasks still count as finished."""
        self._append("", None, released=prefix)
        self._writer.finish()
        for path in self.path.glob(f"{prefix}*"):
            path.unlink(missing_ok=True)

    def resumed(
        self,
        label: str,
        run: Callable[[Sequence[Task]], Iterable[Result]],
        tasks: Sequence[Task],
        files_of: Callable[[Task, Result], Iterable[Path]],
    ) -> Iterator[Result]:
        """Each task's result, in order. `run` gets the tasks that no earlier run has finished.

        Every run must make the same calls with one label, in the same order. An output, which is a
        file outside the folder, must be on the disk already. If one changes, its task is redone.
        """
        stage = self.next_name(f"{label} ")
        names = [f"{stage} {number}" for number in range(len(tasks))]
        left = [task for name, task in zip(names, tasks, strict=True) if name not in self._entries]
        results = iter(run(left) if left else ())
        for name, task in zip(names, tasks, strict=True):
            if name in self._entries:
                yield self._entries.pop(name).result
            else:
                result = next(results)
                self._append(name, result, list(files_of(task, result)))
                yield result
        deque(results, maxlen=0)

    def nbytes(self) -> int:
        return sum(path.stat().st_size for path in self.path.rglob("*") if path.is_file())

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        """The work is kept unless it is over, unwanted, or of input that has to change first."""
        is_over = error is None or isinstance(error, GeneratorExit | BrokenPipeError)
        is_over = is_over or (isinstance(error, FormatError) and not is_passing(error))
        self._is_over = is_over
        with contextlib.suppress(OSError), self._writer:
            pass  # An entry that cannot be written now only costs the next run some time.
        remark = leftovers.stop_keeping(self.path)
        if is_over or remark is None:
            _remove(self.path, self._file)
        else:
            with contextlib.suppress(OSError):
                self._file.close()
            _log.warning("%s", remark)
