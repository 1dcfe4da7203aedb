"""Telling the system how a mapped file is about to be read. It is advice, so it never fails."""

import contextlib
import ctypes
import functools
import mmap
import sys
import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sublce.system.arrays import Array, Bytes, Words
from sublce.system.limits import usable_memory
from sublce.system.mapping import _Mapping, lenders_of, place_of

_madvise = ctypes.CDLL(None).madvise
_madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
# Linux 5.14 and later: read the pages and map them, all in one call.
_POPULATE_READ = 22
_MOVE_TO_ADDRESS = 3  # MREMAP_MAYMOVE | MREMAP_FIXED
# One request to read in the background is cut short at the disk's read-ahead, often 128 KB.
_REQUEST_BITS = 16
# Less than this is taken to fit, since asking for the memory takes longer than a small build.
_ALWAYS_FITS_BYTES = 1 << 24
_MEMORY_TO_USE = 0.9
_SIMULATED_SHORTAGE = threading.Event()


def _advise(array: Array, advice: int) -> bool:
    before = array.ctypes.data % mmap.PAGESIZE
    return bool(_madvise(array.ctypes.data - before, array.nbytes + before, advice) == 0)


def is_mapped(array: Array) -> bool:
    """Whether the array may be a file's pages, which the system can drop and read again."""
    return not isinstance(lenders_of(array)[-1], bytes | bytearray | None)


def memory_if_short(arrays: Iterable[Array], more_bytes: int = 0) -> int | None:
    """The usable memory, if the mapped `arrays` cannot stay in it beside `more_bytes`, or None."""
    mapped = sum(array.nbytes for array in arrays if is_mapped(array))
    if mapped and _SIMULATED_SHORTAGE.is_set():
        return usable_memory()
    if mapped <= _ALWAYS_FITS_BYTES:
        return None
    memory = usable_memory()
    return memory if mapped + more_bytes > _MEMORY_TO_USE * memory else None


@contextlib.contextmanager
def simulate_short_memory() -> Iterator[None]:
    """Inside this, every thread treats any mapped text as one that is larger than memory."""
    _SIMULATED_SHORTAGE.set()
    try:
        yield
    finally:
        _SIMULATED_SHORTAGE.clear()


def read_ahead(array: Array) -> None:
    """All of a contiguous array will be read soon, perhaps not in order."""
    if len(array) and not (sys.platform == "linux" and _advise(array, _POPULATE_READ)):
        _advise(array, mmap.MADV_WILLNEED)


def release(array: Array) -> None:
    """Stop counting a mapped file's pages as this process's. They stay in the system's cache."""
    # On any other memory this advice could lose the data.
    if len(array) and isinstance(lenders_of(array)[-1], _Mapping):
        _advise(array, mmap.MADV_DONTNEED)


def read_ranges_ahead(data: Bytes, starts: Words, stops: Words) -> None:
    """These ranges of `data` will be read soon. If they are few, little else is read with them."""
    blocks = (len(data) >> _REQUEST_BITS) + 2
    opened = np.bincount(starts >> _REQUEST_BITS, minlength=blocks)
    closed = np.bincount(((stops - 1) >> _REQUEST_BITS) + 1, minlength=blocks)
    wanted = np.flatnonzero(np.cumsum(opened - closed)) << _REQUEST_BITS
    if 2 * len(wanted) > blocks:
        read_ahead(data)
    else:
        for start in wanted.tolist():
            _advise(data[start : start + (1 << _REQUEST_BITS)], mmap.MADV_WILLNEED)


def _mapped_again(mapping: mmap.mmap) -> Bytes | None:
    """The pages of a shared mapping at a second address, which takes advice of its own."""
    if sys.platform != "linux":
        return None
    data = np.frombuffer(mapping, np.uint8)
    # A mapping that knows its file passes that on, so that it still pickles as a reference.
    named = place_of(data) is not None
    try:
        kind = type(mapping) if named else mmap.mmap
        second = kind(-1, len(data), flags=mmap.MAP_PRIVATE, prot=mmap.PROT_READ)
    except OSError:
        return None
    if named:
        vars(second).update(vars(mapping))
    again = np.frombuffer(second, np.uint8)
    remap = ctypes.CDLL(None).mremap
    remap.restype = ctypes.c_void_p
    remap.argtypes = ctypes.c_void_p, *[ctypes.c_size_t] * 2, ctypes.c_int, ctypes.c_void_p
    # With an old size of 0, mremap leaves the old mapping in place. It refuses a private one.
    address = remap(data.ctypes.data, 0, len(data), _MOVE_TO_ADDRESS, again.ctypes.data)
    return again if address == again.ctypes.data and _advise(again, mmap.MADV_RANDOM) else None


def page_wise_mapper() -> Callable[[Array], Array]:
    """A function from a contiguous array to the same one, mapped so that a touch reads one page.

    The array that it is given keeps its read-ahead, for passes in order. Arrays of one mapping
    share one second mapping. An array that cannot be mapped again comes back as it is.
    """
    mapped_again = functools.cache(_mapped_again)

    def page_wise(array: Array) -> Array:
        owner = lenders_of(array)[-1]
        if not (len(array) and isinstance(owner, mmap.mmap)):
            return array
        if (again := mapped_again(owner)) is None:
            return array
        start = array.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data
        return again[start : start + array.nbytes].view(array.dtype)

    return page_wise
