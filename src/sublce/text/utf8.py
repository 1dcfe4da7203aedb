"""UTF-8: checking it, counting its characters, and widening it to code points.

A character is counted at its lead byte, which is any byte but 10xxxxxx. Stored text may hold lone
surrogates, in the three bytes that Python's "surrogatepass" gives them; input may not.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sublce.kernels.compile import inline, kernel
from sublce.kernels.intrinsics import (
    VECTOR_BYTES,
    as_word,
    bytes_equal_to,
    count_ones,
    leading_zeros,
    load_word,
    shift_right,
    swap_bytes,
    trailing_zeros,
    wrapping_sum,
)
from sublce.system.arrays import Array, Bytes, Words

_PIECE_BYTES = 1 << 20
_NO_TABLE = np.zeros(0, np.uint32)


@inline
def _starting_with(data: Bytes, i: int, prefix: int, bits: int) -> int:
    """Bit k is set where the top `bits` of data[i + k] are those of `prefix`, for 64 bytes."""
    ignored = 0xFF >> bits
    return bytes_equal_to(data, i, prefix | ignored, ignored)


@inline
def lead_bytes(data: Bytes, i: int) -> int:
    """Bit k is set where a character starts at data[i + k], for 64 bytes."""
    return ~_starting_with(data, i, 0x80, 2)


@inline
def nth_set_bit(mask: int, n: int) -> int:
    for _ in range(n):
        mask &= wrapping_sum(mask, -1)
    return trailing_zeros(mask)


@inline
def is_lead(byte: int) -> bool:
    return (byte >> 6) != 2


@inline
def _valid_vectors(data: Bytes, i: int) -> int:
    """The start of a character, up to which data[i:] is valid. It stops near a fault or the end."""
    start, carried = i, 0  # the continuation bytes that the last vector's characters still need
    while i + VECTOR_BYTES < len(data):
        if carried or _starting_with(data, i, 0x80, 1):
            two = _starting_with(data, i, 0xC0, 2)  # leads of two bytes or more
            three, four = _starting_with(data, i, 0xE0, 3), _starting_with(data, i, 0xF0, 4)
            needed = carried | (two << 1) | (three << 2) | (four << 3)
            faults = (needed ^ ~lead_bytes(data, i)) | _starting_with(data, i, 0xC0, 7)
            # The second byte tells an overlong form, a surrogate, or a code past U+10FFFF.
            below_a0 = _starting_with(data, i + 1, 0x80, 3)
            below_90 = _starting_with(data, i + 1, 0x80, 4)
            faults |= bytes_equal_to(data, i, 0xE0, 0) & below_a0
            faults |= bytes_equal_to(data, i, 0xED, 0) & ~below_a0
            faults |= bytes_equal_to(data, i, 0xF0, 0) & below_90
            in_range = _starting_with(data, i, 0xF0, 6) | (
                bytes_equal_to(data, i, 0xF4, 0) & below_90
            )
            if faults | (four & ~in_range):
                break
            carried = shift_right(two, 63) | shift_right(three, 62) | shift_right(four, 61)
        i += VECTOR_BYTES
    if carried:
        i -= 1
        while i > start and not is_lead(data[i]):
            i -= 1
    return i


@inline
def encoded_length(code: int) -> int:
    return 1 + as_word(code >= 0x80) + as_word(code >= 0x800) + as_word(code >= 0x10000)


@inline
def _first_character(word: int) -> tuple[int, int]:
    """The length and code of the character that starts a loaded word. It checks nothing."""
    word = swap_bytes(word)
    ones = min(leading_zeros(~word), 4)  # as many as the character has bytes, but none for ASCII
    lead, length = shift_right(word, 56) & (0x7F >> ones), max(ones, 1)
    code = (lead << 18) | ((word >> 36) & 0x3F000) | ((word >> 34) & 0xFC0) | ((word >> 32) & 0x3F)
    return length, code >> (6 * (4 - length))


@inline
def character_at(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The length and code of the character at data[at:stop]. A byte that starts none is a NUL."""
    lead = word = as_word(data[at])
    if lead < 0x80:
        return 1, lead
    if at + 8 <= len(data):
        word = load_word(data, at)
    else:
        for k in range(1, len(data) - at):
            word |= as_word(data[at + k]) << (8 * k)
    # Two and three bytes are by far the most common, and a script keeps to one of them.
    if word & 0xC0E0 == 0x80C0 and lead >= 0xC2 and at + 2 <= stop:
        return 2, ((lead & 0x1F) << 6) | ((word >> 8) & 0x3F)
    if word & 0xC0C0F0 == 0x8080E0 and word & 0x200F and at + 3 <= stop:
        return 3, ((lead & 0x0F) << 12) | ((word >> 2) & 0xFC0) | ((word >> 16) & 0x3F)
    length, code = _first_character(word)
    not_continued = (word ^ 0x80808000) & 0xC0C0C000 & ((1 << (8 * length)) - 1)
    is_whole = 0xC0 <= lead <= 0xF4 and at + length <= stop and not not_continued
    if is_whole and code <= 0x10FFFF and encoded_length(code) == length:
        return length, code
    return 1, 0


@kernel
def valid_bytes(data: Bytes) -> int:
    """The length of the longest prefix that is whole, valid characters."""
    i = _valid_vectors(data, 0)
    while i < len(data):
        length, code = character_at(data, i, len(data))
        if (code == 0 and data[i] != 0) or 0xD800 <= code < 0xE000:
            break
        i += length
    return i


@inline
def put_character(out: Bytes, at: int, code: int) -> int:
    """Write a code point at out[at], and return where the next goes."""
    if code < 0x80:
        out[at] = code
        return at + 1
    if code < 0x800:
        out[at], out[at + 1] = 0xC0 | (code >> 6), 0x80 | (code & 0x3F)
        return at + 2
    if code < 0x10000:
        out[at] = 0xE0 | (code >> 12)
    else:
        out[at], out[at + 1] = 0xF0 | (code >> 18), 0x80 | ((code >> 12) & 0x3F)
        at += 1
    out[at + 1], out[at + 2] = 0x80 | ((code >> 6) & 0x3F), 0x80 | (code & 0x3F)
    return at + 3


@kernel
def count_characters(data: Bytes, start: int, stop: int) -> int:
    count = 0
    while start + VECTOR_BYTES <= stop:
        count += count_ones(lead_bytes(data, start))
        start += VECTOR_BYTES
    if start + VECTOR_BYTES <= len(data):
        return count + count_ones(lead_bytes(data, start) & ~(-1 << (stop - start)))
    for i in range(start, stop):
        count += as_word(is_lead(data[i]))
    return count


@kernel
def _to_offsets(data: Bytes, positions: Words) -> None:
    i = seen = 0  # `seen` characters start before data[i]
    for k in range(len(positions)):
        while i + VECTOR_BYTES <= len(data):
            more = count_ones(lead_bytes(data, i))
            if seen + more > positions[k]:
                break
            i, seen = i + VECTOR_BYTES, seen + more
        while i < len(data) and (seen < positions[k] or not is_lead(data[i])):
            seen += as_word(is_lead(data[i]))
            i += 1
        positions[k] = i


def offsets_of(data: Bytes, positions: Words) -> Words:
    """Where the characters at ascending `positions` start. One past the last is at the end."""
    offsets = positions.astype(np.int64)
    _to_offsets(data, offsets)
    return offsets


@kernel
def _to_positions(data: Bytes, offsets: Words) -> None:
    offset = count = 0
    for k in range(len(offsets)):
        count += count_characters(data, offset, offsets[k])
        offset, offsets[k] = offsets[k], count


def positions_of(data: Bytes, offsets: Words) -> Words:
    """How many characters start before each of the ascending `offsets`."""
    positions = offsets.astype(np.int64)
    _to_positions(data, positions)
    return positions


@kernel
def mark_non_ascii(data: Bytes, seen: Bytes) -> None:
    """Set seen[c] for each code point c past ASCII. Threads may share `seen`."""
    i = 0
    while i + VECTOR_BYTES + 8 <= len(data):
        leads = _starting_with(data, i, 0xC0, 2)
        while leads:
            _, code = _first_character(load_word(data, i + trailing_zeros(leads)))
            slot = np.uint64(min(code, len(seen) - 1))
            if not seen[slot]:  # A write would take the cache line from the other threads.
                seen[slot] = 1
            leads &= wrapping_sum(leads, -1)
        i += VECTOR_BYTES
    for k in range(i, len(data)):
        if data[k] >= 0xC0:
            seen[min(character_at(data, k, len(data))[1], len(seen) - 1)] = 1


@inline
def _looked_up(table: Array, code: int) -> int:
    return as_word(table[np.uint64(min(code, len(table) - 1))]) if len(table) else code


@kernel
def _decode(data: Bytes, table: Array, out: Array) -> int:
    i = count = 0
    while i + VECTOR_BYTES + 8 <= len(data):
        leads = lead_bytes(data, i)
        if not _starting_with(data, i, 0x80, 1):
            for k in range(VECTOR_BYTES):
                out[np.uint64(count + k)] = data[np.uint64(i + k)]
            count, leads = count + VECTOR_BYTES, 0
        while leads:
            _, code = _first_character(load_word(data, i + trailing_zeros(leads)))
            out[np.uint64(count)] = _looked_up(table, code)
            count, leads = count + 1, leads & wrapping_sum(leads, -1)
        i += VECTOR_BYTES
    for k in range(i, len(data)):
        if is_lead(data[k]):
            out[count] = _looked_up(table, character_at(data, k, len(data))[1])
            count += 1
    return count


@kernel
def _encode(codes: Words, out: Bytes) -> int:
    at = 0
    for k in range(len(codes)):
        at = put_character(out, at, codes[k])
    return at


def spans_of(data: Bytes, nbytes: int = _PIECE_BYTES) -> Iterator[tuple[int, int]]:
    """Cut UTF-8 into pieces of whole characters, and of about `nbytes`."""
    start = 0
    while start < len(data):
        stop = min(start + nbytes, len(data))
        last = min(stop + 3, len(data))  # a character has at most three continuation bytes
        while stop < last and data[stop] >> 6 == 2:
            stop += 1
        yield start, stop
        start = stop


def narrowest_type(largest_byte: int) -> np.dtype[Any]:
    """The type that holds every code point of UTF-8 that has no larger byte."""
    return np.dtype("u1" if largest_byte < 0xC4 else "u2" if largest_byte < 0xF0 else "u4")


def decode(data: Bytes, table: Array = _NO_TABLE) -> Array:
    """Whole characters as their entries in `table`. An empty one gives code points of its type.

    The table must leave ASCII as it is. Its last entry is for all the code points past it too.
    """
    out = np.empty(len(data), table.dtype)
    return out[: _decode(data, table, out)]


def encode(codes: Array) -> Bytes:
    out = np.empty(4 * len(codes), np.uint8)
    return out[: _encode(codes.astype(np.int64), out)]


def code_points(string: str) -> Array:
    """The code points of `string`, in the narrowest of uint8, uint16 and uint32."""
    try:
        return np.frombuffer(string.encode("latin-1"), np.uint8)
    except UnicodeEncodeError:
        wide = np.frombuffer(string.encode("utf-32-le", "surrogatepass"), np.uint32)
        return wide.astype(np.uint16) if wide.max() < (1 << 16) else wide
