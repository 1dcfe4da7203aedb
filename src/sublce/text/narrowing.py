"""Characters in as few bytes each as their number allows, for jobs that read one text at random.

One emoji makes every code point four bytes wide, yet a text has few distinct characters. In the
narrow coding ASCII stands for itself, and the text's other characters are numbered from 128 in
ascending order. So positions, equality and order are those of the code points. Index files of
format 2 depend on this definition.
"""

import functools
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sublce.run.runner import Result, Runner
from sublce.system.arrays import Array, Bytes
from sublce.system.files import joined
from sublce.text.stored import Stored
from sublce.text.text import Text
from sublce.text.utf8 import decode, mark_non_ascii, spans_of

_ASCII = 0x80
_PIECE_BYTES = 1 << 21


class Alphabet:
    """The characters of one text, and their codes."""

    def __init__(self, non_ascii: Array) -> None:
        self.non_ascii = non_ascii.astype("<u4")  # code points, ascending
        absent = _ASCII + len(non_ascii)
        self.dtype: np.dtype[Any] = np.min_scalar_type(absent)
        self.largest = int(non_ascii.max(initial=_ASCII - 1))
        self.saves_room = self.dtype.itemsize < np.min_scalar_type(self.largest).itemsize
        # The code of each code point, and last that of all those past the largest.
        self.table = np.full(self.largest + 2, absent, self.dtype)
        self.table[:_ASCII] = np.arange(_ASCII)
        self.table[non_ascii] = np.arange(_ASCII, absent)

    def coded(self, code_points: Array) -> Array:
        """Characters that the text lacks share one code, which matches nothing in the text."""
        return self.table.take(code_points.astype(np.intp), mode="clip")


class Narrow(NamedTuple):
    """A text's symbols, which are codes of `alphabet`, or else just `Text.symbols`."""

    symbols: Array
    alphabet: Alphabet | None = None

    def coded(self, pattern: Array) -> Array:
        """Another text's symbols, for comparing with these for equality."""
        return pattern if self.alphabet is None else self.alphabet.coded(pattern)


_NARROWED: weakref.WeakKeyDictionary[Text, Narrow] = weakref.WeakKeyDictionary()


def _over_utf8(
    label: str, work: Callable[[Bytes], Result], stored: Stored, runner: Runner
) -> Iterator[Result]:
    pieces = [
        block[slice(*span)] for block in stored.blocks for span in spans_of(block, _PIECE_BYTES)
    ]
    return runner.stream(label, work, pieces, brief=True)


def _alphabet_of(stored: Stored, runner: Runner) -> Alphabet | None:
    """None for symbols that cannot be characters."""
    seen = np.zeros(sys.maxunicode + 1, np.uint8)
    if stored.utf8:
        mark = functools.partial(mark_non_ascii, seen=seen)
        list(_over_utf8("listing characters", mark, stored, runner))
    else:
        for piece in stored.pieces():
            if not 0 <= int(piece.min()) <= int(piece.max()) <= sys.maxunicode:
                return None
            seen[piece] = True
    return Alphabet(np.flatnonzero(seen[_ASCII:].view(bool)) + _ASCII)


def _in_codes(text: Text, alphabet: Alphabet, runner: Runner) -> Narrow:
    stored = text.stored
    parts: Iterable[Array] = (
        _over_utf8("coding characters", lambda data: decode(data, alphabet.table), stored, runner)
        if stored.utf8
        else map(alphabet.coded, stored.pieces())
    )
    return Narrow(text._all_of(joined(parts, alphabet.dtype)), alphabet)


def remember_narrowed(text: Text, narrow: Narrow) -> None:
    """For a reader that knows what `narrowed` would make."""
    _NARROWED[text] = narrow


def narrowed(text: Text, runner: Runner) -> Narrow:
    """Codes, if the text is stored as UTF-8 and they are narrower than its code points.

    They are made once for a text, in a temporary file unless they are few.
    """
    if not text.stored.utf8:
        return Narrow(text.symbols)
    if text not in _NARROWED:
        alphabet = _alphabet_of(text.stored, runner)
        if alphabet and alphabet.saves_room:
            _NARROWED[text] = _in_codes(text, alphabet, runner)
        else:
            _NARROWED[text] = Narrow(text.symbols)
    return _NARROWED[text]


def in_narrow_coding(text: Text, runner: Runner) -> Narrow:
    """Codes, even for a str or an array of code points, which `narrowed` leaves as they are.

    A text that cannot have given codes to `narrowed` may come back with no alphabet.
    """
    if text.stored.utf8:
        return narrowed(text, runner)
    alphabet = _alphabet_of(text.stored, runner)
    return _in_codes(text, alphabet, runner) if alphabet else Narrow(text.symbols)
