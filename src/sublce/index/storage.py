"""An index as named fields, which is how it is saved, loaded and pickled.

The fields' names are those of the methods' structs, and are the file format. A field that is
renamed in code keeps its old name here, through `SAVED_AS`.
"""

import contextlib
import functools
import os
import typing
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xxhash

from sublce.core.structure import Structure
from sublce.core.view import View
from sublce.errors import FormatError
from sublce.index import container
from sublce.kernels.checks import FieldError, require, require_number
from sublce.kernels.struct import Struct
from sublce.methods import MODULES, method_named
from sublce.run.runner import Runner, spans
from sublce.system.container import DTYPES
from sublce.text.codes import Alphabet
from sublce.text.sources import paths_of, recorded_reading
from sublce.text.text import Text

# An index over narrow codes has this format version. Any other has 1, which older releases read.
NARROW_VERSION = 2
_SIDES = ("forward", "backward")
_CHECKSUM_PIECE_BYTES = 1 << 24


def _leaves_of(prefix: str, struct: Struct) -> Iterator[tuple[str, Struct, str]]:
    """Each int and array at any depth: its dotted name, its struct, and its name in that."""
    for name, value in struct.fields().items():
        dotted = f"{prefix}.{struct.saved_names[name]}"
        if not isinstance(value, Struct):
            yield dotted, struct, name
        elif not isinstance(value, View):
            yield from _leaves_of(dotted, value)


def _leaves(structs: Sequence[Struct], names: Sequence[str]) -> Iterator[tuple[str, Struct, str]]:
    for name, struct in zip(names, structs, strict=False):
        yield from _leaves_of(name, struct)


def flatten(structs: Sequence[Struct], names: Sequence[str] = _SIDES) -> dict[str, Any]:
    """Every int and array by its dotted name, without the text."""
    values = ((dotted, getattr(struct, name)) for dotted, struct, name in _leaves(structs, names))
    return {name: value if isinstance(value, np.ndarray) else int(value) for name, value in values}


def malformed(source: object, name: str, complaint: str) -> FormatError:
    return FormatError(f"{source} is damaged: {name} {complaint}")


@contextlib.contextmanager
def naming_fields(
    source: object, structs: Sequence[Struct], names: Sequence[str] = _SIDES
) -> Iterator[None]:
    """Turn a failed check into an error that names the file and the field."""
    try:
        yield
    except FieldError as error:
        full = {(struct, name): dotted for dotted, struct, name in _leaves(structs, names)}
        raise malformed(source, full[error.struct, error.name], error.complaint) from None


def struct_from(
    cls: type[Struct], prefix: str, fields: dict[str, Any], text: View, source: object
) -> Any:
    """Takes the fields that it uses out of `fields`."""

    def value(name: str, hint: Any) -> Any:
        if hint is View:
            return text
        if isinstance(hint, type) and issubclass(hint, Struct):
            return struct_from(hint, name, fields, text, source)
        if name not in fields:
            raise malformed(source, name, "is missing")
        found = fields.pop(name)
        if hint is int:
            if type(found) is not int or not -(1 << 63) <= found < 1 << 63:
                raise malformed(source, name, "is not an integer of 64 bits")
        elif not (
            isinstance(found, np.ndarray)
            and found.ndim == 1
            and found.flags.c_contiguous
            and found.dtype.str in DTYPES.values()
        ):
            raise malformed(source, name, "is not an array of integers")
        return found

    hints = typing.get_type_hints(cls)
    return cls(
        *(value(f"{prefix}.{saved}", hints[name]) for name, saved in cls.saved_names.items())
    )


def rebuild(method: str, fields: dict[str, Any], text: View, source: object) -> list[Structure]:
    """The inverse of `flatten`. It checks all but the arrays' values, and blames `source`."""
    if method not in MODULES:
        raise FormatError(f"{source} uses the unknown method {method!r}; upgrade sublce")
    chosen, left = method_named(method), dict(fields)
    views = [text, text.mirrored()] if "backward.tau" in fields else [text]
    sides = zip(_SIDES, views, strict=False)
    structures = [struct_from(chosen.structure, side, left, view, source) for side, view in sides]
    if left:
        raise malformed(source, repr(next(iter(left))), f"is no part of a {method} index")
    tau, most = structures[0].tau, chosen.most_tau(text.size)
    with naming_fields(source, structures):
        require(structures[0], "tau", 1 <= tau <= most, f"is {tau}, not from 1 to {most}")
        for structure in structures:
            for name, number in ({"tau": tau} | chosen.fixed_numbers(text)).items():
                require_number(structure, name, number)
            structure.check_layout()
    return structures


def _piece_checksum(text: View, span: tuple[int, int]) -> bytes:
    return xxhash.xxh3_128_digest(text.data[slice(*span)].data)


def text_checksum(text: View, alphabet: Alphabet | None, runner: Runner) -> str:
    """A hash of the hashes of fixed pieces, so that threads or workers can share the reading."""
    pieces = spans(len(text.data), _CHECKSUM_PIECE_BYTES)
    digests = runner.scatter(
        "checking the text", functools.partial(_piece_checksum, text), pieces, brief=True
    )
    characters = b"" if alphabet is None else alphabet.non_ascii.tobytes()
    return xxhash.xxh3_128_hexdigest(b"".join(digests) + characters)


def save(
    path: str | os.PathLike[str],
    text: Text,
    summary: dict[str, Any],
    structures: list[Structure],
    narrow: bool,
) -> None:
    fields = flatten(structures)
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    numbers = {name: value for name, value in fields.items() if name not in arrays}
    version, inputs = NARROW_VERSION if narrow else 1, text.sources
    description = summary | {"numbers": numbers}
    container.write(path, description, arrays, version, paths_of(inputs), recorded_reading(inputs))
