"""The words in which a struct states what its fields must be, once they have come from a file."""

import numpy as np
from numpy.typing import DTypeLike

from sublce.kernels.struct import Struct
from sublce.system.arrays import Array
from sublce.system.files import pieces_of


class FieldError(Exception):
    """Only the caller knows the file and the field's full name, and makes a FormatError of this."""

    def __init__(self, struct: Struct, name: str, complaint: str) -> None:
        self.struct, self.name, self.complaint = struct, name, complaint


def require(struct: Struct, name: str, holds: object, complaint: str) -> None:
    """`holds` is a truth value, or an array of them that must all be true."""
    if not np.all(np.asarray(holds)):
        raise FieldError(struct, name, complaint)


def require_array(struct: Struct, name: str, dtype: DTypeLike, length: int) -> None:
    array, wanted = getattr(struct, name), np.dtype(dtype)
    require(struct, name, array.dtype == wanted, f"holds {array.dtype}, not {wanted}")
    require(struct, name, len(array) == length, f"has a length of {len(array):,}, not {length:,}")


def require_number(struct: Struct, name: str, wanted: int) -> None:
    number = getattr(struct, name)
    require(struct, name, number == wanted, f"is {number}, not {wanted:d}")


def require_range(struct: Struct, name: str, values: Array, stop: int) -> None:
    """`values`, which are all or part of the field, are at least 0 and less than `stop`."""
    within = all(piece.min() >= 0 and int(piece.max()) < stop for piece in pieces_of(values))
    require(struct, name, within, f"has a value outside 0 to {stop - 1:,}")


def require_equal(struct: Struct, wanted: Struct, source: str) -> None:
    """Every field, at any depth, is as in `wanted`, which was made afresh from `source`."""
    for name, value in wanted.fields().items():
        found = getattr(struct, name)
        if found is value:
            continue
        if isinstance(value, Struct):
            require_equal(found, value, source)
        elif isinstance(value, np.ndarray):
            require_array(struct, name, value.dtype, len(value))
            same = all(map(np.array_equal, pieces_of(found), pieces_of(value)))
            require(struct, name, same, f"does not agree with {source}")
        else:
            require_number(struct, name, value)
