"""A text as `Text.save` wrote it. docs/index-file.md describes the layout.

Opening reads the header alone. The bounds are checked when they are first used, since kernels trust
them. No value of a symbol or a name can lead outside the text, so only `verify` reads those.
"""

import functools
import json
import sys
from typing import Any, Self, get_args

import numpy as np

from sublce.errors import FormatError
from sublce.run.runner import spans
from sublce.system.arrays import Array, Words
from sublce.system.container import Container, checksum_of
from sublce.system.files import joined
from sublce.text.joining import join_texts
from sublce.text.names import Names, Packed, WithSurrogates
from sublce.text.narrowing import Alphabet, Narrow, remember_narrowed
from sublce.text.stored import BYTE, Stored
from sublce.text.stream import Stream
from sublce.text.text import Kind, Source, Text, ascends_to

CONTAINER = Container("text", "a packed text", 1)

_KEYS = {
    "version": int,
    "kind": str,
    "dtype": str,
    "symbols": int,
    "records": int,
    "distinct_names": bool,
    "surrogates_in_names": bool,
    "bounds_checksum": str,
    "header_checksum": str,
}
_DTYPES = {
    np.dtype(f"{order}{sign}{width}").str for order in "<>" for sign in "iu" for width in "1248"
}
_CODE_POINT_TYPES = ("|u1", "<u2", "<u4")
_BOUNDS = ("bounds", "byte_bounds")
_BOUNDS_A_PIECE = 1 << 16


def bounds_checksum(arrays: dict[str, Any]) -> str:
    return checksum_of(*(arrays[key] for key in _BOUNDS if key in arrays)).hex()


def header_checksum(description: dict[str, Any], arrays: dict[str, Any]) -> str:
    """Of all that says what the symbols mean."""
    said = {key: description[key] for key in _KEYS.keys() - {"version", "header_checksum"}}
    encoded = np.frombuffer(json.dumps(said, sort_keys=True).encode(), np.uint8)
    return checksum_of(encoded, arrays.get("alphabet", encoded[:0])).hex()


def code_points(dtype: np.dtype[Any], stored: Stored) -> Array:
    return joined(stored.pieces(dtype), dtype)


class PackedText(Text):
    """Making one checks every key, type and length, in constant time."""

    def __init__(self, name: str, description: dict[str, Any], arrays: dict[str, Array]) -> None:
        self._name, self.description, self.arrays = name, description, arrays
        types = {key: type(value) for key, value in description.items()}
        self._require(types == _KEYS, "its header has the wrong keys")
        agrees = description["header_checksum"] == header_checksum(description, arrays)
        self._require(agrees, "its header's checksum does not match")
        self.kind, self.sources = description["kind"], ()
        self._utf8 = self.kind == "characters"
        allowed = _CODE_POINT_TYPES if self._utf8 else _DTYPES
        self._require(self.kind in get_args(Kind), "its kind of symbol is unknown")
        self._require(description["dtype"] in allowed, "its type of symbol is unknown")
        self.symbol_type = np.dtype(description["dtype"])
        alphabet = self._alphabet()
        self._check_arrays(alphabet)
        names = Packed(arrays["names"], arrays["name_bounds"], description["distinct_names"])
        self.names = Names([WithSurrogates(names) if description["surrogates_in_names"] else names])
        self._join = functools.partial(code_points, self.symbol_type)
        as_stored = not self._utf8 or (self.symbol_type, len(arrays["symbols"])) == (
            BYTE,
            len(self),
        )
        self._needs_no_decoding = as_stored or "codes" in arrays
        if as_stored:
            self.symbols = arrays["symbols"].view(self.symbol_type)
            self._require(self.symbols.flags.aligned, "its symbols are not aligned")
            remember_narrowed(self, Narrow(self.symbols))
        elif "codes" in arrays:
            remember_narrowed(self, Narrow(arrays["codes"], alphabet))
            if alphabet is None:
                self.symbols = arrays["codes"]

    def _require(self, holds: object, complaint: str) -> None:
        if not holds:
            raise FormatError(f"{self._name} is damaged: {complaint}")

    def _alphabet(self) -> Alphabet | None:
        if (found := self.arrays.get("alphabet")) is None:
            return None
        edges = np.concatenate([[0x7F], found[: sys.maxunicode], [sys.maxunicode + 1]])
        self._require((edges[:-1] < edges[1:]).all(), "its alphabet is not ascending code points")
        return Alphabet(found)

    def _check_arrays(self, alphabet: Alphabet | None) -> None:
        size, edges = self.description["symbols"], self.description["records"] + 1
        found = {name: (array.dtype, len(array)) for name, array in self.arrays.items()}
        lengths = {name: len(self.arrays.get(name, ())) for name in ("names", "symbols")}
        words = np.dtype(np.int64), edges
        expected: dict[str, tuple[np.dtype[Any], int]] = {
            "bounds": words,
            "name_bounds": words,
            "names": (BYTE, lengths["names"]),
            "symbols": (BYTE, size * self.symbol_type.itemsize),
        }
        if self._utf8:
            # A character takes from one byte to four.
            nbytes = min(max(size, lengths["symbols"]), 4 * size)
            expected |= {"byte_bounds": words, "symbols": (BYTE, nbytes)}
            if alphabet:
                expected["alphabet"] = np.dtype(np.uint32), len(alphabet.non_ascii)
            if alphabet or "codes" in found:
                expected["codes"] = alphabet.dtype if alphabet else self.symbol_type, size
        for name in sorted(found.keys() | expected.keys()):
            agrees = found.get(name) == expected.get(name) and edges > 0
            self._require(agrees, f"the array {name!r} does not agree with its header")

    def __len__(self) -> int:
        return int(self.description["symbols"])

    @property
    def _keeps_symbols(self) -> bool:
        return True

    @property
    def _item_type(self) -> np.dtype[Any]:
        return BYTE if self._utf8 else self.symbol_type

    def check_bounds(self) -> None:
        arrays = self.arrays
        agrees = self.description["bounds_checksum"] == bounds_checksum(arrays)
        self._require(agrees, "the checksum of its records' bounds does not match")
        ascend = ascends_to(arrays["bounds"], len(self)) and (
            not self._utf8 or ascends_to(arrays["byte_bounds"], len(arrays["symbols"]))
        )
        self._require(ascend, "its records' bounds do not ascend from 0 to the text's length")
        for start, stop in spans(len(arrays.get("byte_bounds", ())), _BOUNDS_A_PIECE):
            sizes, nbytes = (np.diff(arrays[name][start : stop + 1]) for name in _BOUNDS)
            possible = (sizes <= nbytes) & (nbytes <= 4 * sizes)
            self._require(possible.all(), "a record's characters cannot fill its bytes")

    @functools.cached_property
    def bounds(self) -> Words:  # type: ignore[override]
        self.check_bounds()
        return self.arrays["bounds"]

    @functools.cached_property
    def stored(self) -> Stored:
        bounds, data = self.bounds, self.arrays["symbols"]
        if self._utf8:
            return Stored.of_utf8(data, self.arrays["byte_bounds"])
        return Stored([data], bounds, self.symbol_type)

    def _with_bounds_around(self, positions: Words) -> Self:
        """The same symbols, with only the bounds that end the records beside `positions`."""
        records, bounds = self.description["records"], self.arrays["bounds"]
        first, after = bounds.searchsorted(positions), bounds.searchsorted(positions, "right")
        kept = np.unique(np.clip([0, *first - 1, *first, *after, records], 0, records))
        arrays = dict(self.arrays)
        for name in arrays.keys() & {*_BOUNDS, "name_bounds"}:
            arrays[name] = arrays[name][kept]
            arrays[name].flags.writeable = False
        changed = {"records": len(kept) - 1, "bounds_checksum": bounds_checksum(arrays)}
        description = self.description | changed
        description["header_checksum"] = header_checksum(description, arrays)
        return type(self)(self._name, description, arrays)

    def for_one_query(
        self, pair: list[int], backward: bool, all_symbols: bool
    ) -> tuple[Text, list[int]]:
        """A text and a pair in it that have the same answer, and take no pass over the records.

        Unless `all_symbols` are needed, as by an index, characters that would have to be decoded
        are only those of the pair's own records. The names mean nothing.
        """
        positions = np.array(pair)
        near = self._with_bounds_around(positions)
        if all_symbols or self._needs_no_decoding:
            return near, pair
        bounds, records = near.bounds, near.records_of(positions - backward).clip(0)
        kept = np.unique(records)
        excerpt = join_texts(map(near._record, kept.tolist()))
        moved = positions - bounds[records] + excerpt.bounds[kept.searchsorted(records)]
        return excerpt, moved.tolist()

    def _record(self, number: int) -> Text:
        """Of characters."""
        own, (start, stop) = self.bounds[number : number + 2], self.stored.bounds[number:][:2]
        stored = Stored.of_utf8(self.arrays["symbols"][start:stop], np.array([0, stop - start]))
        return Text._of_stored(stored, self.kind, own - own[0], [""])


def read(stream: Stream, source: Source, check: bool = False) -> PackedText:
    """A pipe or a compressed file is read whole anyway, so its checksum is always checked."""
    check = check or bool(stream.compression) or not stream.stamp
    text = PackedText(stream.name, *CONTAINER.parse(stream.whole(), stream.name, check))
    if source.dtype is not None and (text.kind, text._item_type) != ("integers", source.dtype):
        holds = text._item_type if text.kind == "integers" else text.kind
        raise FormatError(f"{stream.name} holds {holds}, not the {source.dtype} asked for")
    return text
