"""Writing a text as one packed file. docs/index-file.md describes the layout."""

import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from sublce.errors import InputError, Option, check_flag
from sublce.run.runner import Runner, spans
from sublce.system.arrays import Array
from sublce.system.container import Container, checksum_of
from sublce.system.files import GrowingArray
from sublce.system.urls import location
from sublce.text.codes import alphabet_of, in_codes
from sublce.text.names import Packed, names_at, parts_of
from sublce.text.outline import Outline, unit_of
from sublce.text.repeated_names import repeated_hashes
from sublce.text.sources import COMPRESSED_SUFFIXES, paths_of
from sublce.text.stored import Stored, whole_text

CONTAINER = Container("text", "a packed text", 1)

HEADER_KEYS = {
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
BOUNDS = ("bounds", "byte_bounds")
_NAMES_A_BATCH = 1 << 14


def bounds_checksum(arrays: dict[str, Any]) -> str:
    return checksum_of(*(arrays[key] for key in BOUNDS if key in arrays)).hex()


def header_checksum(description: dict[str, Any], arrays: dict[str, Any]) -> str:
    """Of all that says what the symbols mean."""
    said = {key: description[key] for key in HEADER_KEYS.keys() - {"version", "header_checksum"}}
    encoded = np.frombuffer(json.dumps(said, sort_keys=True).encode(), np.uint8)
    return checksum_of(encoded, arrays.get("alphabet", encoded[:0])).hex()


def _packed_names(names: Sequence[str]) -> tuple[Packed, bool]:
    """The names as bytes, and whether any has a lone surrogate, as a file's name may."""
    data, bounds, surrogates = GrowingArray(np.uint8), GrowingArray(np.int64), False
    bounds.append(np.zeros(1, np.int64))
    for part in parts_of(names):
        for start, stop in spans(len(part), _NAMES_A_BATCH):
            if isinstance(part, Packed):
                own = part.starts[start : stop + 1]
                ends, piece = own[1:] - own[0], part.data[own[0] : own[-1]]
            else:
                batch = list(map(str, names_at(part, np.arange(start, stop))))
                encoded = [name.encode(errors="surrogatepass") for name in batch]
                whole = b"".join(encoded)
                surrogates |= whole.decode(errors="replace") != "".join(batch)
                ends, piece = np.cumsum(list(map(len, encoded))), np.frombuffer(whole, np.uint8)
            bounds.append(ends + len(data))
            data.append(piece)
    return Packed(data.finish(), bounds.finish()), surrogates


def _in_utf8(stored: Stored, symbol_type: np.dtype[Any]) -> tuple[Stored, np.dtype[Any]]:
    """Characters, and the type that their `symbols` will have, which a saved index depends on."""
    if not stored.fits(None):
        raise InputError("a text of characters must hold code points, from 0 to 0x10FFFF")
    return stored.as_utf8(), np.dtype(f"u{min(symbol_type.itemsize, 4)}")


def _codes(stored: Stored, size: int, dtype: np.dtype[Any], runner: Runner) -> dict[str, Array]:
    """What `narrowed` would make of the characters."""
    alphabet = alphabet_of(stored, runner)
    if alphabet and alphabet.saves_room:
        codes = in_codes(stored, size, alphabet, runner).symbols
        return {"codes": codes, "alphabet": alphabet.non_ascii}
    return {"codes": whole_text(stored.symbols(dtype), size)}


def check_name(path: str | os.PathLike[str]) -> None:
    if location(path).suffix.lower() in COMPRESSED_SUFFIXES:
        raise InputError(f"{path} is named as compressed, but a packed text is not, to be mapped")


def save(
    text: Outline,
    stored: Stored,
    dtype: np.dtype[Any],
    path: str | os.PathLike[str],
    codes: bool,
    runner: Runner | None = None,
) -> None:
    """`dtype` is that of the text's `symbols`."""
    check_flag("codes", codes)
    if codes and text.kind != "characters":
        raise InputError(
            Option("codes"), f" is for characters, but this text holds {unit_of(text.kind)}"
        )
    check_name(path)
    names, surrogates = _packed_names(text.names)
    arrays: dict[str, Array | Sequence[Array]] = {
        "bounds": text.bounds,
        "name_bounds": names.starts,
    }
    if text.kind == "characters":
        stored, dtype = _in_utf8(stored, dtype)
        arrays["byte_bounds"] = stored.bounds
    if codes and stored.nbytes > len(text):  # ASCII is its own codes
        arrays |= _codes(stored, len(text), dtype, runner or Runner())
    # The symbols come before the names, so that they are aligned whatever their type.
    arrays |= {"symbols": stored.blocks, "names": names.data}
    description = {
        "kind": text.kind,
        "dtype": dtype.str,
        "symbols": len(text),
        "records": len(text.names),
        "distinct_names": not len(repeated_hashes(text.names)),
        "surrogates_in_names": surrogates,
        "bounds_checksum": bounds_checksum(arrays),
    }
    description["header_checksum"] = header_checksum(description, arrays)
    CONTAINER.write(path, description, arrays, inputs=paths_of(text.sources))
