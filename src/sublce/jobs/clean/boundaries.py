"""Moving the edges of ranges to whole sentences, lines or words, and telling what is blank.

A sentence runs through a line end; or through `.`, `!` or `?` and the white space after it; or
through `。`, `！` or `？`; or to its record's end. White space that holds line ends goes only
through the last of them, so that the next line keeps its indentation.

The work is done in UTF-8, so only the ranges' edges have to be counted in characters.
"""

import numpy as np

from sublce.kernels.compile import inline, kernel, routine
from sublce.system.arrays import Array, Bytes, Words
from sublce.text.cuts import Cuts
from sublce.text.locating import located
from sublce.text.stored import Stored
from sublce.text.utf8 import character_at, is_lead, positions_of
from sublce.text.words import shrunk_to_words

_LF, _PERIOD, _EXCLAMATION, _QUESTION = b"\n.!?"
_WIDE_PERIOD, _WIDE_EXCLAMATION, _WIDE_QUESTION = map(ord, "。！？")
_NOWHERE = -1
# Two copies of a passage often agree in a little more, as in the "ed. " before it or a "The" after.
_CHANCE_BYTES = 4


@inline
def _is_space(code: int) -> bool:
    """As `str.isspace`."""
    if code < 0x80:
        return 0x09 <= code <= 0x0D or 0x1C <= code <= 0x20
    if 0x2000 <= code <= 0x200A or 0x2028 <= code <= 0x2029:
        return True
    return code in (0x85, 0xA0, 0x1680, 0x202F, 0x205F, 0x3000)


@inline
def _is_between_words(code: int) -> bool:
    """The white space and punctuation that prose has around its words."""
    if code < 0x80:
        return not (0x30 <= code <= 0x39 or 0x61 <= (code | 0x20) <= 0x7A)
    if 0x2000 <= code <= 0x206F or 0x3000 <= code <= 0x3002 or 0x3008 <= code <= 0x3011:
        return True
    return code in (0xA0, 0xA1, 0xAB, 0xBB, 0xBF, 0xFF01, 0xFF08, 0xFF09, 0xFF0C, 0xFF1A, 0xFF1F)


@inline
def _is_stop(byte: int) -> bool:
    return byte in (_PERIOD, _EXCLAMATION, _QUESTION)


@routine
def _skip(data: Bytes, at: int, stop: int, punctuation_too: bool) -> int:
    """Where the white space from `at` on ends."""
    while at < stop:
        width, code = character_at(data, at, stop)
        if not (_is_between_words(code) if punctuation_too else _is_space(code)):
            break
        at += width
    return at


@routine
def _last_visible(data: Bytes, at: int, first: int) -> int:
    """The start of the last character before `at` that is no white space, or `first`."""
    while at > first:
        end, at = at, at - 1
        while at > max(first, end - 4) and not is_lead(data[at]):
            at -= 1
        if not _is_space(character_at(data, at, end)[1]):
            break
    return at


@inline
def _end_after(data: Bytes, at: int, last: int, by_lines: bool) -> int:
    """Where the sentence ends that the character at `at` closes, if it closes one."""
    byte = data[np.uint64(at)]
    if byte == _LF:
        return at + 1
    if by_lines:
        return _NOWHERE
    if byte in (0xE3, 0xEF):
        width, code = character_at(data, at, last)
        return at + width if code in (_WIDE_PERIOD, _WIDE_EXCLAMATION, _WIDE_QUESTION) else _NOWHERE
    if not _is_stop(byte):
        return _NOWHERE
    end = line_end = _skip(data, at + 1, last, False)
    while line_end > at and data[line_end - 1] != _LF:
        line_end -= 1
    if line_end > at:
        return line_end
    return end if end > at + 1 else _NOWHERE


@routine
def _next_edge(data: Bytes, at: int, limit: int, first: int, last: int, by_lines: bool) -> int:
    """The first edge of a sentence from `at` on, in the record first..last; `last` past `limit`."""
    if at == first:
        return at
    here = at - 1 if by_lines else _last_visible(data, at, first)
    while here < limit:
        end = _end_after(data, here, last, by_lines)
        if end >= at:
            return end
        here = max(here + 1, end)
    return last


@routine
def _previous_edge(data: Bytes, at: int, limit: int, first: int, last: int, by_lines: bool) -> int:
    """The last edge of a sentence up to `at`; or `limit`, which is an edge or the place to stop."""
    if at == last:
        return at
    here = at
    while here > limit:
        here -= 1
        if data[np.uint64(here)] == _LF and not by_lines:
            # It may be only a part of the white space after a full stop.
            before = _last_visible(data, here, first)
            here = before if _is_stop(data[before]) else here
        end = _end_after(data, here, last, by_lines)
        if end != _NOWHERE and end <= at:
            return max(end, limit)
    return limit


@routine
def _is_chance(data: Bytes, start: int, end: int) -> bool:
    """Whether this much of a sentence, without the white space around it, is too little to leak."""
    return _last_visible(data, end, start) - _skip(data, start, end, False) < _CHANCE_BYTES


@routine
def _without_chance_ends(
    data: Bytes, start: int, end: int, first: int, last: int
) -> tuple[int, int]:
    """The range, but for the neighbouring sentences that it barely enters."""
    inner = _next_edge(data, start, end, first, last, False)
    if inner < end and _is_chance(data, start, inner):
        start = inner
    inner = _previous_edge(data, end, start, first, last, False)
    if start < inner and _is_chance(data, inner, end):
        end = inner
    return start, end


@kernel
def _snap(
    data: Bytes, edges: Words, records: Words, by_lines: bool, grows: bool, by_words: bool
) -> None:
    """Move each row of `edges` to the sentences that it holds or, if it `grows`, touches.

    A range that was found `by_words` holds a sentence if it holds all its words.
    """
    done = 0
    for k in range(len(edges)):
        first, last = records[k, 0], records[k, 1]
        start, end, floor = edges[k, 0], edges[k, 1], max(first, done)
        if grows and not by_words:
            start, end = _without_chance_ends(data, start, end, first, last)
        start, end = max(start, floor), max(end, floor)
        if start < end and (grows or by_words):
            before = _previous_edge(data, start, floor, first, last, by_lines)
            limit = last if grows else _skip(data, end, last, True)
            after = _next_edge(data, end, limit, first, last, by_lines)
            start = before if grows or _skip(data, before, start, True) == start else start
            end = after if after <= limit else end
        if not grows:
            inner = _next_edge(data, start, end, first, last, by_lines)
            end = _previous_edge(data, end, inner, first, last, by_lines) if inner < end else start
            start = min(inner, end)
        edges[k, 0], edges[k, 1] = start, end
        done = end


def snapped(
    cuts: Cuts, bounds: Words, stored: Stored, cut_at: str, grows: bool, by_words: bool
) -> Cuts:
    """The ranges as whole words, lines or sentences. Those to words never grow."""
    starts, ends = cuts.starts.copy(), cuts.ends.copy()
    for some in located(stored, bounds, cuts):
        if cut_at == "word":
            moved = shrunk_to_words(some.part, some.edges)
        else:
            moved, by_lines = some.edges.copy(), cut_at == "line"
            _snap(some.data, moved, some.limits, by_lines, grows, by_words and not by_lines)
        edges = positions_of(some.data, moved.ravel()) if some.part.utf8 else moved.ravel()
        starts[some.which], ends[some.which] = some.origin + edges.reshape(-1, 2).T
    return Cuts(starts[starts < ends], ends[starts < ends])


@kernel
def _mark_blanks(data: Bytes, edges: Words, out: Bytes) -> None:
    for k in range(len(edges)):
        out[k] = _skip(data, edges[k, 0], edges[k, 1], False) == edges[k, 1]


def are_blank(ranges: Cuts, bounds: Words, stored: Stored) -> Array:
    """Whether each range is all white space."""
    flags = np.zeros(len(ranges.starts), np.uint8)
    for some in located(stored, bounds, ranges):
        _mark_blanks(some.data, some.edges, flags[some.which])
    return flags.view(bool)
