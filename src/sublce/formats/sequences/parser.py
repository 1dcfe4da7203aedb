"""A FASTA and FASTQ parser that takes a chunk at a time, so no line has to fit in memory.

Another thread can parse most of a chunk before the earlier chunks are done, by guessing the mode at
a seam near its start. The guess is checked when the file's own parser comes to the seam.
"""

import codecs
import re
import string
from typing import Self

import numpy as np

from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import VECTOR_BYTES, bytes_equal_to, copy_vector, trailing_zeros
from sublce.kernels.struct import Struct
from sublce.system.arrays import Bytes, Words

LONGEST_NAME = 1 << 16

# The counts from RECORDS on are of the current chunk.
MODE, LINE, _LAST_BYTE, _NAME_LENGTH, _UNSCORED = range(5)
RECORDS, BASES, NAME_BYTES, QUALITIES, _COUNTERS = range(5, 10)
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
_LF, _CR, _SPACE, _TAB, _SEMICOLON, _HASH, _PLUS, _AT, _GAP, _LOWER_A, _LOWER_Z = b"\n\r \t;#+@-az"
_BYTE_ORDER_MARK = tuple(codecs.BOM_UTF8)
_IS_SYMBOL = np.isin(np.arange(256), list(f"{string.ascii_letters}*-.=?~".encode())).view(np.uint8)
# A line of qualities may start with @ too, but then no lines of bases and a + follow it.
_BEFORE_READ = re.compile(rb"\n(?=@.*+\n(?:[^@+\n].*+\n)++\+)")
# A FASTA line that is longer than this is taken for a sequence that is not wrapped.
_USUAL_LINE_BYTES = 1 << 12


@inline
def _usual_symbols(chunk: Bytes, i: int) -> int:
    """Bit k is set where chunk[i + k] is a letter or a gap, for 64 bytes."""
    # The letters are the bytes from 0x40 to 0x7F whose low five bits are from 1 to 26.
    outside = bytes_equal_to(chunk, i, 0xE0, 0xE0) | bytes_equal_to(chunk, i, 0xFB, 0xE0)
    outside |= bytes_equal_to(chunk, i, 0xFF, 0xE3)
    return (bytes_equal_to(chunk, i, 0x7F, 0x3F) & ~outside) | bytes_equal_to(chunk, i, _GAP, 0)


@inline
def _control_bytes(chunk: Bytes, i: int) -> int:
    """Bit k is set where chunk[i + k] is below the space, as line ends are, for 64 bytes."""
    return bytes_equal_to(chunk, i, 0x1F, 0x1F)


@inline
def _skip_in_line(chunk: Bytes, position: int) -> int:
    """Go on towards the line's end, and never past it."""
    while position + VECTOR_BYTES <= len(chunk):
        controls = _control_bytes(chunk, position)
        if controls:
            return position + trailing_zeros(controls)
        position += VECTOR_BYTES
    return position


class Parser(Struct):
    marker: int  # of a header line
    verbatim: int  # keep case and whole header lines
    is_symbol: Bytes  # whether each byte may be part of a sequence
    state: Words
    bases: Bytes  # these three have room for a vector more than a chunk
    qualities: Bytes
    names: Bytes
    record_starts: Words  # in `bases`
    name_starts: Words  # in `names`

    @classmethod
    def of(cls, marker: str, verbatim: bool, chunk_bytes: int) -> Self:
        state = np.zeros(_COUNTERS, np.int64)
        state[LINE] = 1
        bases, qualities, names = np.empty((3, chunk_bytes + VECTOR_BYTES), np.uint8)
        # As rows of one array, the second would start inside a huge page, and make it resident.
        records, heads = (np.empty(chunk_bytes // 2 + 1, np.int64) for _ in range(2))
        return cls(
            ord(marker), verbatim, _IS_SYMBOL, state, bases, qualities, names, records, heads
        )

    def parse_from_seam(self, chunk: bytes) -> tuple[int, int] | None:
        """Parse from a seam on. Returns it and the mode guessed there, or None if that failed."""
        if self.marker != _AT:
            seam = chunk.find(b"\n", 0, _USUAL_LINE_BYTES) + 1
            mode = _LINE_START if seam else _SEQUENCE
        elif found := _BEFORE_READ.search(chunk):
            seam, mode = found.end(), _BEFORE_RECORD
        else:
            return None
        # In these modes the past tells the parser nothing else, since no CR comes just before.
        self.state[:] = 0
        self.state[MODE] = mode
        problem, _ = self.parse(np.frombuffer(chunk, np.uint8)[seam:])
        return None if problem else (seam, mode)

    def skip_to_end_of(self, other: "Parser") -> None:
        """Go on from where `other` stopped, which rightly guessed this parser's mode."""
        line = self.state[LINE]
        self.state[:] = other.state
        self.state[LINE] += line

    def is_inside_a_read(self) -> bool:
        """Whether a FASTQ file that ends here is cut short."""
        return self.marker == _AT and self.state[MODE] not in (_BEFORE_RECORD, _SKIP_TO_RECORD)

    @inline
    def _copy_bases(self, chunk: Bytes, position: int) -> int:
        """Copy symbols, and pass over each line end that has a symbol right after it."""
        bases, is_symbol, written, lines = self.bases, self.is_symbol, self.state[BASES], 0
        while position + VECTOR_BYTES + 2 <= len(chunk):
            copy_vector(chunk, position, bases, written)
            others = ~_usual_symbols(chunk, position)
            if not others:
                position, written = position + VECTOR_BYTES, written + VECTOR_BYTES
                continue
            count = trailing_zeros(others)
            position, written = position + count, written + count
            if chunk[np.uint64(position)] == _LF and is_symbol[chunk[np.uint64(position + 1)]]:
                position += 1
            elif (
                chunk[np.uint64(position)] == _CR
                and chunk[np.uint64(position + 1)] == _LF
                and is_symbol[chunk[np.uint64(position + 2)]]
            ):
                position += 2
            else:
                break
            lines += 1
        while position < len(chunk) and is_symbol[chunk[np.uint64(position)]]:
            bases[np.uint64(written)] = chunk[np.uint64(position)]
            position, written = position + 1, written + 1
        self.state[_UNSCORED] += written - self.state[BASES]
        self.state[BASES] = written
        self.state[LINE] += lines
        return position

    @inline
    def _copy_visible(self, chunk: Bytes, start: int, most: int, out: Bytes, counter: int) -> int:
        """Copy up to `most` bytes of a name or of qualities, as far as a blank. Says how many."""
        written, count, most = self.state[counter], 0, min(most, len(chunk) - start)
        while count < most and start + count + VECTOR_BYTES <= len(chunk):
            at = start + count
            copy_vector(chunk, at, out, written + count)
            blanks = _control_bytes(chunk, at) | bytes_equal_to(chunk, at, _SPACE, 0)
            if blanks:
                count += trailing_zeros(blanks)
                break
            count += VECTOR_BYTES
        count = min(count, most)
        while count < most and chunk[np.uint64(start + count)] > _SPACE:
            out[np.uint64(written + count)] = chunk[np.uint64(start + count)]
            count += 1
        self.state[counter] += count
        return count

    @inline
    def _upper_case(self) -> None:
        bases = self.bases
        for k in range(self.state[BASES]):
            byte = bases[k]
            bases[k] = byte - 0x20 if _LOWER_A <= byte <= _LOWER_Z else byte

    @inline
    def _begin_record(self) -> None:
        state = self.state
        self.record_starts[state[RECORDS]] = state[BASES]
        self.name_starts[state[RECORDS]] = state[NAME_BYTES]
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
        elif blank:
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
    def parse(self, chunk: Bytes) -> tuple[int, int]:
        """Returns an index into PROBLEMS, and the byte at fault."""
        state = self.state
        state[RECORDS] = state[BASES] = state[NAME_BYTES] = state[QUALITIES] = 0
        position = 0
        while position < len(chunk):
            byte, mode = chunk[position], state[MODE]
            if byte in (_LF, _CR):
                state[LINE] += byte == _CR or state[_LAST_BYTE] != _CR
                self._end_line()
                position += 1
            elif mode in (_LINE_START, _SEQUENCE) and self.is_symbol[byte]:
                state[MODE] = _SEQUENCE
                position = self._copy_bases(chunk, position)
            elif mode == _QUALITY and byte > _SPACE and state[_UNSCORED]:
                most = state[_UNSCORED]
                count = self._copy_visible(chunk, position, most, self.qualities, QUALITIES)
                state[_UNSCORED] -= count
                position += count
            elif mode == _NAME and byte > _SPACE and state[_NAME_LENGTH] < LONGEST_NAME:
                most = LONGEST_NAME - state[_NAME_LENGTH]
                count = self._copy_visible(chunk, position, most, self.names, NAME_BYTES)
                state[_NAME_LENGTH] += count
                position += count
            elif mode >= _SKIP_TO_RECORD:
                position = _skip_in_line(chunk, position + 1)
            else:
                position += 1
                problem = self._take(byte)
                if problem:
                    return problem, byte
            state[_LAST_BYTE] = byte
        if not self.verbatim:
            self._upper_case()
        return _FINE, 0
