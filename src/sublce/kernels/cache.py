"""The disk cache of compiled kernels.

Numba's own cache misses edits to a callee in another file, ignores jit flags, raises where nothing
is writable, and numbers its files in a way that two processes can race on. This one keeps one file
for each kernel and signature, named by a digest of everything that shapes the machine code.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import re
import secrets
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, serialize, sigutils

from sublce.system import leftovers

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (sublce[\w.]*) import \(?([\w, ]*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_RUNTIME_SYMBOLS = (b"NRT_", b".numba.unresolved$")  # the latter stands for a recursive call
_NOT_KEPT = "cannot keep compiled kernels"
# These are called once, when a process first finds a kernel missing.
BEFORE_COMPILING: list[Callable[[], None]] = []


@functools.cache
def _module_file(module: str) -> str | None:
    path = _SOURCE_ROOT / f"{module.replace('.', '/')}.py"
    return str(path) if path.is_file() else None


@functools.cache
def _digest_and_imports(file: str) -> tuple[bytes, list[str]]:
    source = Path(file).read_bytes()
    files = (
        _module_file(candidate)
        for package, names in _IMPORT.findall(source.decode(errors="replace"))
        for candidate in [package, *(f"{package}.{name.strip()}" for name in names.split(","))]
    )
    return hashlib.sha256(source).digest(), list(filter(None, files))


@functools.cache
def source_digest(file: str) -> str:
    """A digest of a source file and of every module of this package that it leads to."""
    digest, reached = hashlib.sha256(), [file]
    for each in reached:
        own, imported = _digest_and_imports(each)
        digest.update(own)
        reached.extend(found for found in imported if found not in reached)
    return digest.hexdigest()[:16]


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
    for prepare in BEFORE_COMPILING:
        prepare()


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


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Stands in for the cache of one Numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        key = (
            source_digest(function.__code__.co_filename),
            function.__module__,
            [str(argument) for argument in sigutils.normalize_signature(signature)[0]],
            codegen.magic_tuple(),
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            (numba.config.BOUNDSCHECK, int(numba.config.OPT)),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return cache_folder() / f"{function.__qualname__}-{digest}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                # Only the compiler needs Numba's registries, which are slow to load. But loading
                # them also starts its runtime, and LLVM aborts on a symbol that is missing.
                if any(symbol in payload for symbol in _RUNTIME_SYMBOLS):
                    context.refresh()
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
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
        except OSError:
            _warn_unwritable()
