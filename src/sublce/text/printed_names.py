r"""Records' names as tables show them: one field of text for the table's readers, and all distinct.

A character that a reader would act on is written as Python would escape it, such as `\x3d`, and a
backslash is doubled, so a printed name stands for one name only. A name that is empty or shared
ends in `\#` and its record's number, which no escape can produce.
"""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from sublce.notes import note
from sublce.system.arrays import Array
from sublce.text.names import names_at
from sublce.text.outline import Outline
from sublce.text.repeated_names import hashes_of, repeated_hashes

# What starts a formula, a quoted field or a comment, and the space that could hide one. Standard
# input is named -, and its lines -:1 and so on, which no spreadsheet can evaluate.
_IN_ANY_TABLE = r"""[=+@"# ＝＋－＠]|-(?!(?::\d+)?$)"""
_HEADER_TO_BEDTOOLS = r"[>!]|(?i:track|browser|visibility|chrom(?: |$))"
# For each output format, the starts of names whose first character must be escaped.
_MEANINGFUL_STARTS = {
    "tsv": re.compile(_IN_ANY_TABLE),
    "bed": re.compile(f"{_IN_ANY_TABLE}|{_HEADER_TO_BEDTOOLS}"),
    "mummer": re.compile(">"),
}
_ESCAPE = re.compile(r"\\(?:[\\tnr]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})")
_NUMBERED = re.compile(r"(.*)\\#([0-9]{1,18})")


def escaped(name: str, output_format: str) -> str:
    first = ""
    if _MEANINGFUL_STARTS[output_format].match(name):
        code, name = ord(name[0]), name[1:]
        first = f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}"
    if "\\" in name or not name.isprintable():
        name = "".join(repr(char)[1:-1] for char in name)
    # MUMmer's columns are separated by spaces.
    return first + (name.replace(" ", r"\x20") if output_format == "mummer" else name)


def _all_escaped(names: list[str], output_format: str) -> list[str]:
    """Mostly none needs it, which is several times quicker to tell of all at once."""
    joined, meaningful = "".join(["x", *names]), _MEANINGFUL_STARTS[output_format].match
    if escaped(joined, output_format) == joined and not any(map(meaningful, names)):
        return names.copy()
    return [escaped(name, output_format) for name in names]


def _unescaped(printed: str) -> str:
    return _ESCAPE.sub(lambda escape: escape[0].encode().decode("unicode_escape"), printed)


class PrintedNames:
    """Making one reads all the names, and warns if any is shared. `things` is what they name."""

    def __init__(self, names: Sequence[str], output_format: str, things: str = "records") -> None:
        self._names, self._output_format = names, output_format
        self._repeated = repeated_hashes(names)
        if count := len(self._repeated):
            note(
                f"{count:,} {'name is' if count == 1 else 'names are'} shared by several {things}, "
                r"which are printed as NAME\#NUMBER, counting all of them from 0"
            )

    def at(self, numbers: Array) -> list[str]:
        names = names_at(self._names, numbers)
        printed = _all_escaped(names, self._output_format)
        ambiguous = np.array([not name for name in names], bool)
        if len(self._repeated):
            hashes = hashes_of(names)
            nearest = self._repeated.searchsorted(hashes).clip(max=len(self._repeated) - 1)
            ambiguous |= self._repeated[nearest] == hashes
        for place, number in zip(
            ambiguous.nonzero()[0].tolist(), numbers[ambiguous].tolist(), strict=True
        ):
            printed[place] += f"\\#{number}"
        return printed


def record_named(text: Outline, name: str) -> int:
    """The record that is printed as `name` in any format, or else the one that has that name."""
    if numbered := _NUMBERED.fullmatch(name):
        number = int(numbered[2])
        if number < len(text.names) and text.names[number] == _unescaped(numbered[1]):
            return number
    if "\\" in name:
        with contextlib.suppress(ValueError):
            return text.record_number(_unescaped(name))
    return text.record_number(name)
