"""An index as named fields, which is how it is saved, loaded and pickled.

The fields' names are those of the methods' structs, and are the file format. A field that is
renamed in code keeps its old name here, through `SAVED_AS`.
"""

import functools
import os
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from sublce.core.structure import Structure
from sublce.core.view import View
from sublce.index import container
from sublce.machine.runner import Runner, spans
from sublce.machine.struct import Struct
from sublce.methods import method_named
from sublce.text.sources import refuse_to_overwrite
from sublce.text.text import Text

_SIDES = ("forward", "backward")
_CHECKSUM_PIECE_BYTES = 1 << 24


def _fields(prefix: str, struct: Struct) -> Iterator[tuple[str, Any]]:
    for name, value in zip(struct.saved_names.values(), struct.fields().values(), strict=True):
        if not isinstance(value, Struct):
            yield f"{prefix}.{name}", value if isinstance(value, np.ndarray) else int(value)
        elif not isinstance(value, View):
            yield from _fields(f"{prefix}.{name}", value)


def flatten(structures: list[Structure]) -> dict[str, Any]:
    """Every int and array by its dotted name, without the text."""
    sides = zip(_SIDES, structures, strict=False)
    return dict(field for side, structure in sides for field in _fields(side, structure))


def _struct(cls: type[Struct], prefix: str, fields: dict[str, Any], text: View) -> Any:
    def value(name: str, hint: Any) -> Any:
        if hint is View:
            return text
        if isinstance(hint, type) and issubclass(hint, Struct):
            return _struct(hint, f"{prefix}.{name}", fields, text)
        return fields[f"{prefix}.{name}"]

    hints = typing.get_type_hints(cls)
    return cls(*(value(saved, hints[name]) for name, saved in cls.saved_names.items()))


def rebuild(method: str, fields: dict[str, Any], text: View) -> list[Structure]:
    """The inverse of `flatten`."""
    sides = zip(_SIDES, (text, text.mirrored()), strict=True)
    cls = method_named(method).structure
    return [_struct(cls, side, fields, view) for side, view in sides if f"{side}.tau" in fields]


def _piece_checksum(text: View, span: tuple[int, int]) -> bytes:
    return xxhash.xxh3_128_digest(text.data[slice(*span)].data)


def text_checksum(text: View, runner: Runner) -> str:
    """A hash of the hashes of fixed pieces, so that threads or workers can share the reading."""
    pieces = spans(len(text.data), _CHECKSUM_PIECE_BYTES)
    digests = runner.scatter(
        "checking the text", functools.partial(_piece_checksum, text), pieces, brief=True
    )
    return xxhash.xxh3_128_hexdigest(b"".join(digests))


def save(
    path: str | os.PathLike[str], text: Text, summary: dict[str, Any], structures: list[Structure]
) -> None:
    refuse_to_overwrite([Path(path)], text)
    fields = flatten(structures)
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    numbers = {name: value for name, value in fields.items() if name not in arrays}
    container.write(path, summary | {"numbers": numbers}, arrays)
