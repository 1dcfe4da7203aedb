"""Complements of DNA, with IUPAC's codes for uncertain bases, in either case."""

from collections.abc import Iterator

import numpy as np

from sublce.errors import Option, OptionError, Part
from sublce.machine.arrays import Array, Bytes
from sublce.machine.compile import kernel
from sublce.machine.files import joined, pieces_of
from sublce.text.text import Text

_CODES, _COMPLEMENTS = b"ACGTURYKMBVDHSWNX", b"TGCAAYRMKVBHDSWNX"
_OTHERS = b"-.*\r\n"
_LETTERS = _CODES + _CODES.lower() + _OTHERS
COMPLEMENT = bytes.maketrans(_LETTERS, _COMPLEMENTS + _COMPLEMENTS.lower() + _OTHERS)


def only_bases(replacement: int) -> bytes:
    """A table that upper-cases A, C, G and T, and turns all else into `replacement`."""
    return bytes(byte & ~0x20 if byte in b"ACGTacgt" else replacement for byte in range(256))


def require_dna(symbols: Array, *needed_by: Part) -> None:
    if symbols.itemsize != 1:
        raise OptionError(*needed_by, f" needs DNA, but this text's symbols are {symbols.dtype}")
    for piece in pieces_of(symbols):
        if strange := piece.tobytes().translate(None, _LETTERS):
            raise OptionError(*needed_by, f" needs DNA, but this text has {chr(strange[0])!r}")


@kernel
def _translate(data: Bytes, table: Bytes, backward: bool, out: Bytes) -> None:
    last = len(data) - 1
    for k in range(len(data)):
        out[k] = table[data[np.uint64(last - k if backward else k)]]


def translated(symbols: Array, table: bytes, backward: bool = False) -> Iterator[Bytes]:
    """Each byte through `table`, in pieces; from the last byte to the first if `backward`."""
    lookup = np.frombuffer(table, np.uint8)
    for piece in list(pieces_of(symbols.view(np.uint8)))[:: -1 if backward else 1]:
        out = np.empty(len(piece), np.uint8)
        piece.flags.writeable = False  # or the kernel would compile for both kinds
        _translate(piece, lookup, backward, out)
        yield out


def reverse_complement(text: Text) -> Text:
    """Of a text of one record."""
    require_dna(text.symbols, Option("both_strands"))
    return Text(joined(translated(text.symbols, COMPLEMENT, backward=True), np.uint8), text.kind)
