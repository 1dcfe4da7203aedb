"""Complements of DNA, with IUPAC's codes for uncertain bases, in either case."""

from collections.abc import Iterator

import numpy as np

from sublce.machine.arrays import Array, Bytes
from sublce.machine.files import joined, pieces_of
from sublce.text.text import Text

_CODES, _COMPLEMENTS = b"ACGTURYKMBVDHSWNX", b"TGCAAYRMKVBHDSWNX"
_OTHERS = b"-.*\r\n"
_LETTERS = _CODES + _CODES.lower() + _OTHERS
COMPLEMENT = bytes.maketrans(_LETTERS, _COMPLEMENTS + _COMPLEMENTS.lower() + _OTHERS)


def only_bases(replacement: int) -> bytes:
    """A table that upper-cases A, C, G and T, and turns all else into `replacement`."""
    return bytes(byte & ~0x20 if byte in b"ACGTacgt" else replacement for byte in range(256))


def require_dna(symbols: Array, option: str) -> None:
    if symbols.itemsize != 1:
        raise ValueError(f"{option} needs DNA, but this text's symbols are {symbols.dtype}")
    for piece in pieces_of(symbols):
        if strange := piece.tobytes().translate(None, _LETTERS):
            raise ValueError(f"{option} needs DNA, but this text has {chr(strange[0])!r}")


def translated(symbols: Array, table: bytes) -> Iterator[Bytes]:
    return (
        np.frombuffer(piece.tobytes().translate(table), np.uint8) for piece in pieces_of(symbols)
    )


def reverse_complement(text: Text) -> Text:
    """Of a text of one record."""
    require_dna(text.symbols, "both_strands")
    return Text(joined(translated(text.symbols[::-1], COMPLEMENT), np.uint8), text.kind)
