"""Writing a text as one file that `formats/packed.py` maps, and checking such a file whole."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sublce.errors import InputError, Option, check_flag
from sublce.run.runner import Runner, spans
from sublce.system.arrays import Array
from sublce.system.files import GrowingArray
from sublce.text.coerce import fits, stored_as_utf8
from sublce.text.compression import SUFFIXES
from sublce.text.formats import PACKED, packed
from sublce.text.formats.packed import CONTAINER, PackedText
from sublce.text.names import Packed, names_at, parts_of
from sublce.text.narrowing import narrowed
from sublce.text.repeated_names import repeated_hashes
from sublce.text.sources import refuse_to_overwrite
from sublce.text.stream import opened
from sublce.text.text import Source, Text, unit_of
from sublce.text.utf8 import narrowest_type

_NAMES_A_BATCH = 1 << 14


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


def _in_utf8(text: Text) -> tuple[Text, np.dtype[Any]]:
    """A text of characters, and the type of its `symbols`, which a saved index depends on."""
    if isinstance(text, PackedText):
        return text, text.symbol_type
    if text.stored.utf8:
        return text, narrowest_type(text.stored.largest_byte())
    if not fits(text.stored, None):
        raise InputError("a text of characters must hold code points, from 0 to 0x10FFFF")
    dtype = np.dtype(f"u{min(text.stored.dtype.itemsize, 4)}")
    join = functools.partial(packed.code_points, dtype)
    return Text._of_stored(stored_as_utf8(text), text.kind, text.bounds, (), (), join), dtype


def check_name(path: Path) -> None:
    if path.suffix.lower() in SUFFIXES:
        raise InputError(f"{path} is named as compressed, but a packed text is not, to be mapped")


def save(text: Text, path: str | os.PathLike[str], codes: bool, runner: Runner) -> None:
    check_flag("codes", codes)
    if codes and text.kind != "characters":
        raise InputError(
            Option("codes"), f" is for characters, but this text holds {unit_of(text.kind)}"
        )
    check_name(Path(path))
    refuse_to_overwrite([Path(path)], text)
    # Damage to a packed input would otherwise get a checksum that matches it.
    for source in text.sources:
        if source.format == PACKED and source.path.is_file() and not source.compression:
            CONTAINER.read(source.path)
    names, surrogates = _packed_names(text.names)
    arrays: dict[str, Array | Sequence[Array]] = {
        "bounds": text.bounds,
        "name_bounds": names.starts,
    }
    whole, dtype = _in_utf8(text) if text.kind == "characters" else (text, text.stored.dtype)
    stored = whole.stored
    if stored.utf8:
        arrays["byte_bounds"] = stored.bounds
    if codes and stored.nbytes > len(text):  # ASCII is its own codes
        arrays["codes"], alphabet = narrowed(whole, runner)
        if alphabet:
            arrays["alphabet"] = alphabet.non_ascii
    # The symbols come before the names, so that they are aligned whatever their type.
    arrays |= {"symbols": stored.blocks, "names": names.data}
    description = {
        "kind": text.kind,
        "dtype": dtype.str,
        "symbols": len(text),
        "records": len(text.names),
        "distinct_names": not len(repeated_hashes(text.names)),
        "surrogates_in_names": surrogates,
        "bounds_checksum": packed.bounds_checksum(arrays),
    }
    description["header_checksum"] = packed.header_checksum(description, arrays)
    CONTAINER.write(path, description, arrays)


def is_packed(path: Path) -> bool:
    """By its first bytes, under any compression."""
    if not path.is_file():
        return False
    with opened(path) as stream:
        return CONTAINER.starts(stream.inner_head())


def _opened(path: Path, check: bool) -> PackedText:
    with opened(path) as stream:
        stream.decompress(any_bytes_are_valid=False)
        return packed.read(stream, Source(path, path.name), check)


def described(path: Path) -> dict[str, Any]:
    """What `sublce info` shows, from the header alone."""
    text = _opened(path, check=False)
    shown = {key: text.description[key] for key in ("version", "kind", "symbols", "records")}
    components = {name: array.nbytes for name, array in text.arrays.items()}
    sizes = {"nbytes": sum(components.values()), "components": components}
    return {"format": PACKED, **shown, "dtype": str(text.symbol_type), **sizes}


def verify(path: Path) -> None:
    """A `FormatError` unless the checksum matches and the bounds are sound."""
    _opened(path, check=True).check_bounds()
