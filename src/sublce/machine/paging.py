"""Telling the system how a mapped file is about to be read. It is advice, so it never fails."""

import ctypes
import mmap
import sys

import numpy as np

from sublce.machine.arrays import Array

_madvise = ctypes.CDLL(None).madvise
_madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
# Linux 5.14 and later: read the pages and map them, all in one call.
_POPULATE_READ = 22


def _advise(array: Array, advice: int) -> bool:
    before = array.ctypes.data % mmap.PAGESIZE
    return bool(_madvise(array.ctypes.data - before, array.nbytes + before, advice) == 0)


def is_mapped(array: Array) -> bool:
    """Whether the array may be a file's pages, which the system can drop and read again."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return not (owner is None or isinstance(owner, bytes | bytearray))


def read_ahead(array: Array) -> None:
    """All of a contiguous array will be read soon, perhaps not in order."""
    if len(array) and not (sys.platform == "linux" and _advise(array, _POPULATE_READ)):
        _advise(array, mmap.MADV_WILLNEED)
