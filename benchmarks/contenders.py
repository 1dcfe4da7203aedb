"""One interface over sublce's methods and the peers."""

import ctypes
from pathlib import Path

import numba
import numpy as np
import pydivsufsort

import sublce
from sublce import jit


@numba.njit
def _our_chain(handle, i, j, out):
    last = 0
    for k in range(len(out)):
        # Always zero, but the processor must wait for the last answer to know it.
        zero = last >> 62
        last = out[k] = jit.lce(handle, i[k] + zero, j[k] + zero)


@numba.njit
def _peer_chain(query, peer, i, j, out):
    cell = np.zeros(3, np.int64)
    address = cell.ctypes.data
    for k in range(len(out)):
        zero = cell[2] >> 62
        cell[0], cell[1] = i[k] + zero, j[k] + zero
        query(peer, address, address + 8, address + 16, 1)
        out[k] = cell[2]


class Ours:
    def __init__(self, method: str, tau: int | None, **options):
        self.name = " ".join([method, *(f"{key}={value}" for key, value in options.items())])
        self.options = {"method": method, "tau": tau, **options}

    def warm_up(self, text: np.ndarray) -> None:
        self.build(text[: 1 << 18], 1)

    def build(self, text: np.ndarray, threads: int) -> None:
        self.index = sublce.build(text, threads=threads, **self.options)
        self.nbytes = self.index.nbytes

    def release(self) -> None:
        self.index = None

    def batch(self, i, j, threads: int = 1):
        return self.index.lce(i, j, threads=threads)

    def chain(self, i, j):
        out = np.empty_like(i)
        _our_chain(self.index.handle, i, j, out)
        return out


class SharedLibrary:
    """A peer that exports peer_build, peer_query and peer_bytes; see docs/benchmarks.md."""

    def __init__(self, path: Path):
        self.name = f"C++ {path.stem}"
        self.library = library = ctypes.CDLL(str(path.resolve()))
        word = ctypes.c_size_t
        library.peer_build.argtypes, library.peer_build.restype = [word, word, ctypes.c_int], word
        library.peer_query.argtypes, library.peer_query.restype = [word] * 5, None
        library.peer_bytes.argtypes, library.peer_bytes.restype = [word], word

    def warm_up(self, text: np.ndarray) -> None:
        """There is nothing to compile."""

    def release(self) -> None:
        """The interface has no way to free a structure."""

    def build(self, text: np.ndarray, threads: int) -> None:
        self.peer = self.library.peer_build(text.ctypes.data, len(text), threads)
        self.nbytes = self.library.peer_bytes(self.peer)

    def batch(self, i, j):
        out = np.empty_like(i)
        self.library.peer_query(self.peer, i.ctypes.data, j.ctypes.data, out.ctypes.data, len(out))
        return out

    def chain(self, i, j):
        out = np.empty_like(i)
        _peer_chain(self.library.peer_query, self.peer, i, j, out)
        return out


class Divsufsort:
    """pydivsufsort's suffix array, LCP array and segment tree."""

    name = "pydivsufsort"
    chain = None

    def warm_up(self, text: np.ndarray) -> None:
        """There is nothing to compile."""

    def release(self) -> None:
        self.tree = None

    def build(self, text: np.ndarray, threads: int) -> None:
        order = pydivsufsort.divsufsort(text)
        self.tree = pydivsufsort.lcp_segtree(text, order, pydivsufsort.kasai(text, order))
        self.nbytes = sum(part.nbytes for part in self.tree)

    def batch(self, i, j):
        return pydivsufsort.lcp_query(self.tree, list(zip(i.tolist(), j.tolist(), strict=True)))
