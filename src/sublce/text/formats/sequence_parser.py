"""A FASTA and FASTQ parser that takes a chunk at a time, so no line has to fit in memory."""

import codecs
import string
from typing import Self

import numpy as np

from sublce.machine.arrays import Bytes, Words
from sublce.machine.compile import inline, kernel
from sublce.machine.struct import Struct

LONGEST_NAME = 1 << 16

# The counts from RECORDS on are of the current chunk.
MODE, LINE, _LAST_BYTE, _NAME_LENGTH, _UNSCORED, _TOTAL_BASES, _TOTAL_NAMES = range(7)
RECORDS, BASES, NAME_BYTES, QUALITIES, _COUNTERS = range(7, 12)
(
    _BEFORE_RECORD,
    _NAME,
    _LINE_START,
    _SEQUENCE,
    _QUALITY,
    _SKIP_TO_RECORD,
    _SKIP_TO_LINE_START,
    _SKIP_TO_QUALITY,
) = range(8)

PROBLEMS = (
    "",
    "expected a header line that starts with {marker!r}",
    "{byte!r} cannot be part of a sequence",
    f"a name is longer than the limit of {LONGEST_NAME:,} bytes",
    "the quality string is not as long as the sequence",
)
_FINE, _NO_HEADER, _BAD_SYMBOL, _LONG_NAME, _BAD_QUALITY = range(len(PROBLEMS))
_LF, _CR, _SPACE, _TAB, _SEMICOLON, _HASH, _PLUS, _AT = b"\n\r \t;#+@"
_BYTE_ORDER_MARK = tuple(codecs.BOM_UTF8)


class Parser(Struct):
    marker: int  # of a header line
    verbatim: int  # keep case and whole header lines
    symbols: Bytes  # what each byte stands for in a sequence, or 0
    state: Words
    chunk: Bytes
    bases: Bytes
    qualities: Bytes
    names: Bytes
    record_starts: Words
    name_starts: Words

    @classmethod
    def of(cls, marker: str, verbatim: bool, chunk_bytes: int) -> Self:
        allowed = string.ascii_letters + "*-.=?~"
        symbols = np.zeros(256, np.uint8)
        symbols[list(allowed.encode())] = list((allowed if verbatim else allowed.upper()).encode())
        state = np.zeros(_COUNTERS, np.int64)
        state[LINE] = 1
        buffers = np.empty((4, chunk_bytes), np.uint8)
        starts = np.empty((2, chunk_bytes // 2 + 1), np.int64)
        return cls(ord(marker), verbatim, symbols, state, *buffers, *starts)

    def is_inside_a_read(self) -> bool:
        """Whether a FASTQ file that ends here is cut short."""
        return self.marker == _AT and self.state[MODE] not in (_BEFORE_RECORD, _SKIP_TO_RECORD)

    @inline
    def _copy_bases(self, position: int, nbytes: int) -> int:
        chunk, bases, symbols = self.chunk, self.bases, self.symbols
        written, start = self.state[BASES], position
        while position < nbytes and symbols[chunk[np.uint64(position)]]:
            bases[np.uint64(written)] = symbols[chunk[np.uint64(position)]]
            written += 1
            position += 1
        self.state[BASES] = written
        self.state[_UNSCORED] += position - start
        return position

    @inline
    def _copy_visible(self, position: int, stop: int, out: Bytes, counter: int) -> int:
        """A short cut for `_take`, over the bytes of a name or of qualities that are no blanks."""
        chunk, written = self.chunk, self.state[counter]
        while position < stop and chunk[np.uint64(position)] > _SPACE:
            out[np.uint64(written)] = chunk[np.uint64(position)]
            written += 1
            position += 1
        self.state[counter] = written
        return position

    @inline
    def _begin_record(self) -> None:
        state = self.state
        self.record_starts[state[RECORDS]] = state[_TOTAL_BASES] + state[BASES]
        self.name_starts[state[RECORDS]] = state[_TOTAL_NAMES] + state[NAME_BYTES]
        state[RECORDS] += 1
        state[MODE], state[_NAME_LENGTH], state[_UNSCORED] = _NAME, 0, 0

    @inline
    def _end_line(self) -> None:
        state, mode = self.state, self.state[MODE]
        if mode in (_QUALITY, _SKIP_TO_QUALITY):
            state[MODE] = _QUALITY if state[_UNSCORED] else _BEFORE_RECORD
        elif mode in (_BEFORE_RECORD, _SKIP_TO_RECORD):
            state[MODE] = _BEFORE_RECORD
        else:
            state[MODE] = _LINE_START

    @inline
    def _take(self, byte: int) -> int:
        """One byte that is neither a line's end nor a base."""
        state, mode = self.state, self.state[MODE]
        blank = byte in (_SPACE, _TAB)
        if mode == _NAME and (self.verbatim or not blank):
            self.names[state[NAME_BYTES]] = byte
            state[NAME_BYTES] += 1
            state[_NAME_LENGTH] += 1
            return _LONG_NAME if state[_NAME_LENGTH] > LONGEST_NAME and not self.verbatim else _FINE
        if mode == _NAME and state[_NAME_LENGTH]:
            state[MODE] = _SKIP_TO_LINE_START
        elif blank or mode >= _SKIP_TO_RECORD:
            pass
        elif mode == _QUALITY:
            self.qualities[state[QUALITIES]] = byte
            state[QUALITIES] += 1
            state[_UNSCORED] -= 1
            return _BAD_QUALITY if state[_UNSCORED] < 0 else _FINE
        elif mode == _SEQUENCE:
            return _BAD_SYMBOL
        elif byte == self.marker and (mode == _BEFORE_RECORD or self.marker != _AT):
            self._begin_record()
        elif byte == _PLUS and mode == _LINE_START and self.marker == _AT:
            state[MODE] = _SKIP_TO_QUALITY
        elif byte in (_SEMICOLON, _HASH):
            state[MODE] = _SKIP_TO_RECORD if mode == _BEFORE_RECORD else _SKIP_TO_LINE_START
        elif byte not in _BYTE_ORDER_MARK:  # joined files keep theirs
            return _NO_HEADER if mode == _BEFORE_RECORD else _BAD_SYMBOL
        return _FINE

    @kernel
    def parse(self, nbytes: int) -> tuple[int, int]:
        """Parse chunk[:nbytes]. Returns an index into PROBLEMS, and the byte at fault."""
        state = self.state
        state[_TOTAL_BASES] += state[BASES]
        state[_TOTAL_NAMES] += state[NAME_BYTES]
        state[RECORDS] = state[BASES] = state[NAME_BYTES] = state[QUALITIES] = 0
        position = 0
        while position < nbytes:
            byte = self.chunk[position]
            if state[MODE] in (_LINE_START, _SEQUENCE) and self.symbols[byte]:
                state[MODE] = _SEQUENCE
                position = self._copy_bases(position, nbytes)
            elif state[MODE] == _QUALITY and byte > _SPACE and state[_UNSCORED]:
                start, stop = position, min(nbytes, position + state[_UNSCORED])
                position = self._copy_visible(start, stop, self.qualities, QUALITIES)
                state[_UNSCORED] -= position - start
            elif state[MODE] == _NAME and byte > _SPACE and state[_NAME_LENGTH] < LONGEST_NAME:
                start, stop = position, min(nbytes, position + LONGEST_NAME - state[_NAME_LENGTH])
                position = self._copy_visible(start, stop, self.names, NAME_BYTES)
                state[_NAME_LENGTH] += position - start
            else:
                position += 1
                if byte in (_LF, _CR):
                    state[LINE] += byte == _CR or state[_LAST_BYTE] != _CR
                    self._end_line()
                else:
                    problem = self._take(byte)
                    if problem:
                        return problem, byte
            state[_LAST_BYTE] = byte
        return _FINE, 0
