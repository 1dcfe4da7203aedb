"""The disk cache of compiled kernels.

Numba's own cache misses edits to a callee in another file, ignores jit flags, raises where nothing
is writable, and numbers its files in a way that two processes can race on. This one keeps one file
for each kernel and signature, named by a digest of everything that shapes the machine code.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import secrets
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import caching, serialize, sigutils

from sublce.kernels import digests
from sublce.kernels.codegen import Pipeline, load_compiled
from sublce.system import leftovers

_DAY = 24 * 60 * 60
# An entry's modification time is the day of its last use. Other installs may share the folder, so
# only age shows that nobody needs an entry.
_UNUSED_SECONDS = 42 * _DAY
_ENTRY_NAME = re.compile(r".+-[0-9a-f]{32}")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_RUNTIME_SYMBOLS = (b"NRT_", b".numba.unresolved$")  # the latter stands for a recursive call
_NOT_KEPT = "cannot keep compiled kernels"


@functools.cache
def cache_folder() -> Path:
    """An OSError for a user with no home. No shared folder can stand in: the cache holds code."""
    if chosen := numba.config.CACHE_DIR:
        return Path(chosen, "sublce").absolute()
    with contextlib.suppress(RuntimeError, KeyError):
        folder = platformdirs.user_cache_path("sublce")
        if folder.is_absolute():  # some versions leave a "~" that they cannot expand
            return folder
    raise OSError("this user has no home folder")


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("sublce").info("compiling for this machine; later runs reuse the result")


def require_keeping() -> None:
    """For a process that only fills the cache: a kernel that is not kept raises RuntimeWarning."""
    warnings.filterwarnings("error", _NOT_KEPT)


@functools.cache
def _warn_unwritable() -> None:
    try:
        reason = f"cannot write to {cache_folder()}"
    except OSError as error:
        reason = str(error)
    warnings.warn(
        f"{_NOT_KEPT} ({reason}), so every run compiles anew; "
        "set NUMBA_CACHE_DIR to a writable folder",
        RuntimeWarning,
        stacklevel=1,
    )


@functools.cache
def _prune(folder: Path) -> None:
    oldest = time.time() - _UNUSED_SECONDS
    for path in folder.iterdir():
        with contextlib.suppress(OSError):  # another process may be pruning too
            if _ENTRY_NAME.fullmatch(path.name) and path.stat().st_mtime < oldest:
                path.unlink()


def _record_use(path: Path) -> None:
    with contextlib.suppress(OSError):  # the cache may be read-only
        if path.stat().st_mtime < time.time() - _DAY:
            os.utime(path)


@functools.cache
def _compiler_digest(codegen: Any) -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
    return digests.digest_of(Pipeline, codegen.magic_tuple(), versions, settings)


def _describe_type(kind: Any) -> Any:
    """Numba's name for a named tuple leaves out its module and its fields."""
    if isinstance(kind, numba.types.BaseTuple):
        return getattr(kind, "instance_class", None), [_describe_type(item) for item in kind]
    return str(kind)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Stands in for the cache of one Numba dispatcher."""

    # Code that was compiled with a patched constant is linked into its callers, under keys that
    # do not show the patch. So from then on the process keeps nothing.
    _keys_are_true = True

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _path(self, signature: Any, codegen: Any) -> Path:
        kinds = [_describe_type(kind) for kind in sigutils.normalize_signature(signature)[0]]
        digest = digests.digest_of(self._dispatcher, kinds, _compiler_digest(codegen))
        return cache_folder() / f"{self._dispatcher.__qualname__}-{digest}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                _record_use(path)
                # Only the compiler needs Numba's registries, which are slow to load. But loading
                # them also starts its runtime, and LLVM aborts on a symbol that is missing.
                if any(symbol in payload for symbol in _RUNTIME_SYMBOLS):
                    context.refresh()
                return load_compiled(context, pickle.loads(payload))
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if digests.has_changed(self._dispatcher):
            KernelCache._keys_are_true = False
        if not KernelCache._keys_are_true:
            return
        payload = serialize.dumps(result._reduce())
        try:
            path = self._path(signature, result.codegen)
            # Loading a kernel runs it, so nobody else may write here, whatever the umask.
            path.parent.mkdir(0o755, parents=True, exist_ok=True)
            partial = path.with_name(f".{secrets.token_hex(8)}.partial")
            leftovers.track(partial)
            try:
                partial.touch(0o644, exist_ok=False)
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(path)
            finally:
                leftovers.remove(partial)
            _prune(path.parent)
        except OSError:
            _warn_unwritable()
