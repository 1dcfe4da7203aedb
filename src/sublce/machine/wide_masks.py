"""Intrinsics that compare 64 items at once, for searches that pass many before they find one."""

from typing import Any

from numba.core import cgutils

from sublce.machine.intrinsics import _I64, _Emitter, _intrinsic

MASK_ITEMS = 64


def _compared(emit: _Emitter, relation: str, array: Any, index: Any, value: Any) -> Any:
    vector = emit.vector(array, index, MASK_ITEMS)
    return emit.mask(emit.ir.icmp_unsigned(relation, vector, emit.splat(value, vector)))


@_intrinsic
def mask_below(emit: _Emitter, array: Any, index: Any, value: Any) -> Any:
    """Bit k is set where array[index + k] < value, both taken as unsigned."""
    return _compared(emit, "<", array, index, value)


@_intrinsic
def mask_equal(emit: _Emitter, array: Any, index: Any, value: Any) -> Any:
    """Bit k is set where array[index + k] == value."""
    return _compared(emit, "==", array, index, value)


@_intrinsic
def smallest_of_many(emit: _Emitter, array: Any, start: Any, stop: Any) -> Any:
    """The unsigned minimum of array[start:stop], which has at least 64 items."""
    builder = emit.ir
    last = builder.sub(stop, _I64(MASK_ITEMS))
    least = cgutils.alloca_once_value(builder, emit.vector(array, last, MASK_ITEMS))
    with cgutils.for_range_slice(builder, start, last, _I64(MASK_ITEMS)) as (index, _):
        builder.store(emit.least(builder.load(least), emit.vector(array, index, MASK_ITEMS)), least)
    return builder.zext(emit.reduce("umin", builder.load(least)), _I64)
