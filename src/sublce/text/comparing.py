"""Two texts in one type of symbol, or the reason why they cannot be compared."""

from typing import Any

import numpy as np

from sublce.errors import InputError, InputTypeError, Option, Part
from sublce.run.runner import Runner
from sublce.system.arrays import Array
from sublce.system.files import joined
from sublce.text.outline import Outline, label_of
from sublce.text.sharing import shared_stored
from sublce.text.stored import Stored, whole_text
from sublce.text.text import Text


def _advice(first: Outline, second: Outline) -> list[Part]:
    """For two texts of which only one is characters."""
    characters, other = (first, second) if first.kind == "characters" else (second, first)
    if not (first.sources and second.sources):
        return ["; encode the str, or decode the other"]
    files = f": {label_of(characters)} holds characters, but {label_of(other)}"
    if other.kind == "integers":
        return [f"{files} holds tokens; tokenize both, or neither"]
    return [f"{files} is read as bytes; to decode it, give ", Option("encoding", "utf-8")]


def _coding(stored: Stored) -> np.dtype[Any] | None:
    return None if stored.utf8 else stored.dtype


def check_kinds(first: Outline, second: Outline) -> None:
    for tokens, other in ((first, second), (second, first)):
        are_wide = tokens.kind == "integers" and tokens.item_type.itemsize > 1
        if are_wide and other.kind == "bytes" and tokens.sources and other.sources:
            raise InputError(
                f"{label_of(tokens)} holds tokens, but {label_of(other)} is read as bytes; "
                "if it is tokens too, give its ",
                Option("dtype"),
            )
    kinds = {first.kind, second.kind}
    if "characters" in kinds and kinds & {"bytes", "integers"}:
        raise InputTypeError(
            f"cannot compare {first.kind} with {second.kind}", *_advice(first, second)
        )


def _common_coding(*sides: Stored) -> np.dtype[Any] | None:
    """That of the longer side, if it holds the other's symbols."""
    longer_first = sorted(sides, key=lambda side: int(side.bounds[-1]), reverse=True)
    for coding in (*map(_coding, longer_first), np.dtype(np.int64)):
        if all(side.fits(coding) for side in sides):
            return coding
    raise InputError("no integer type holds the symbols of both texts")


def comparable(first: Text, second: Text) -> tuple[Array, Array]:
    """The symbols of two texts in one type. The shorter is converted if it can be."""
    check_kinds(first, second)
    sides = first.symbols, second.symbols
    dtype = _common_coding(*(Stored.of(side, np.array([0, len(side)])) for side in sides))
    assert dtype is not None
    one, two = (side if side.dtype == dtype else joined([side], dtype) for side in sides)
    return one, two


def stored_alike(first: Text, second: Text, runner: Runner | None = None) -> tuple[Stored, Stored]:
    """Two texts in one coding. The shorter is converted if it can be, and neither is joined.

    With a `runner`, the work of its `scatter` can reach both.
    """
    check_kinds(first, second)
    coding = _common_coding(first.stored, second.stored)

    def recoded(text: Text) -> Stored:
        stored = text.stored
        if coding is None:
            stored = stored.as_utf8()
        elif stored.utf8 or stored.dtype != coding:
            stored = Stored.of(whole_text(joined(stored.pieces(), coding), len(text)), text.bounds)
        return shared_stored(stored, runner) if runner else stored

    return recoded(first), recoded(second)
