"""FASTA and FASTQ written from what the parser finds in each chunk, so no record has to fit."""

from typing import Self

import numpy as np

from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import VECTOR_BYTES
from sublce.kernels.struct import Struct
from sublce.system.arrays import Bytes, Words
from sublce.text.cuts import copy_bytes

_LINE_WIDTH = 80
_LF, _PLUS, _AT = b"\n+@"
_PART, _COLUMN = range(2)
_HEADER, _BASES, _QUALITIES, _DONE = range(4)


class Writer(Struct):
    marker: int  # of a header line
    state: Words  # the part of the record that is being written, and the column in its line
    out: Bytes

    @classmethod
    def of(cls, marker: str, chunk_bytes: int) -> Self:
        # A chunk grows most if it is all empty reads: 4 bytes of each become 6.
        out = np.empty(2 * chunk_bytes + 2 * VECTOR_BYTES, np.uint8)
        return cls(ord(marker), np.array([_DONE, 0], np.int64), out)

    @inline
    def _go_on_to(self, part: int, at: int) -> int:
        """End the parts of the record before `part`."""
        state, out = self.state, self.out
        while state[_PART] < part:
            if self.marker == _AT or state[_PART] == _HEADER or state[_COLUMN]:
                out[at], at, state[_COLUMN] = _LF, at + 1, 0
            if self.marker == _AT and state[_PART] == _BASES:
                out[at], out[at + 1], at = _PLUS, _LF, at + 2
            state[_PART] += 1
        return at

    @inline
    def _wrap(self, bases: Bytes, start: int, stop: int, at: int) -> int:
        while start < stop:
            if self.state[_COLUMN] == _LINE_WIDTH:
                self.out[at], at, self.state[_COLUMN] = _LF, at + 1, 0
            count = min(stop - start, _LINE_WIDTH - self.state[_COLUMN])
            at, start = copy_bytes(bases, start, start + count, self.out, at), start + count
            self.state[_COLUMN] += count
        return at

    @kernel
    def write(
        self,
        names: Bytes,
        name_edges: Words,
        bases: Bytes,
        base_edges: Words,
        qualities: Bytes,
        quality_edges: Words,
        dropped: Bytes,
    ) -> int:
        """The bytes written. The edges cut each column into the rest of a record, then new ones.

        `dropped` has a flag for each of those records.
        """
        at = 0
        for k in range(len(name_edges) - 1):
            if dropped[k]:
                continue
            if k:
                at = self._go_on_to(_DONE, at)
                self.out[at], at, self.state[_PART] = self.marker, at + 1, _HEADER
            at = copy_bytes(names, name_edges[k], name_edges[k + 1], self.out, at)
            start, stop = base_edges[k], base_edges[k + 1]
            if start < stop:
                at = self._go_on_to(_BASES, at)
                if self.marker == _AT:
                    at = copy_bytes(bases, start, stop, self.out, at)
                else:
                    at = self._wrap(bases, start, stop, at)
            start, stop = quality_edges[k], quality_edges[k + 1]
            if start < stop:
                at = copy_bytes(qualities, start, stop, self.out, self._go_on_to(_QUALITIES, at))
        return at

    @kernel
    def finish(self) -> int:
        return self._go_on_to(_DONE, 0)
