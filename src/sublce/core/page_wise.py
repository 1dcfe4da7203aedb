"""Structures over a text that does not fit in memory, for reading at random.

The system answers a touch of a mapped file by reading up to megabytes around it. That suits a pass
over the text, and wastes nearly all that it reads for a query.
"""

from typing import Any, TypeVar

import numpy as np

from sublce.core.structure import Structure
from sublce.kernels.struct import Struct
from sublce.system.paging import memory_if_short, page_wise_mapper

AnyStruct = TypeVar("AnyStruct", bound=Struct)

# A scan of more than this is quicker with read-ahead than a page at a time.
LONGEST_SCAN_BYTES = 1 << 18


def outgrow_memory(structures: list[Structure]) -> bool:
    """Whether the mapped parts of these structures, with their one text, cannot all stay cached."""
    arrays = [array for structure in structures for _, array in structure.arrays()]
    return memory_if_short([structures[0].text.data, *arrays]) is not None


def scans_far(structure: Structure) -> bool:
    return (structure.reach() << structure.text.log_width) > LONGEST_SCAN_BYTES


def page_wise(struct: AnyStruct) -> AnyStruct:
    """The same struct, in which a touch of any mapped array, at any depth, reads one page."""
    mapper = page_wise_mapper()

    def converted(value: Any) -> Any:
        if isinstance(value, Struct):
            return type(value)(*map(converted, value.fields().values()))
        return mapper(value) if isinstance(value, np.ndarray) else value

    result: AnyStruct = converted(struct)
    return result


def for_queries(structure: Structure) -> Structure:
    """The structure as a kernel that asks it at random should have it."""
    suits = outgrow_memory([structure]) and not scans_far(structure)
    return page_wise(structure) if suits else structure
