"""Intrinsics for the minima of ranges and of sliding windows."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sublce.kernels.emitter import I32, I64, Emitter, filled, intrinsic
from sublce.kernels.intrinsics import MASK_ITEMS, VECTOR_ITEMS


@intrinsic
def smallest(emit: Emitter, array: Any, start: Any, stop: Any) -> Any:
    """The unsigned minimum of a non-empty array[start:stop]. It loads up to 15 elements more."""
    builder = emit.ir
    kind = ir.VectorType(array.data.type.pointee, VECTOR_ITEMS)
    largest = kind([-1] * VECTOR_ITEMS)
    least = cgutils.alloca_once_value(builder, largest)
    with cgutils.for_range_slice(builder, start, stop, I64(VECTOR_ITEMS)) as (index, _):
        vector = emit.vector(array, index, VECTOR_ITEMS)
        left = emit.splat(builder.sub(stop, index), vector)
        wanted = builder.icmp_signed("<", kind(list(range(VECTOR_ITEMS))), left)
        vector = builder.select(wanted, vector, largest)
        builder.store(emit.least(vector, builder.load(least)), least)
    return builder.zext(emit.reduce("umin", builder.load(least)), I64)


@intrinsic
def smallest_of_many(emit: Emitter, array: Any, start: Any, stop: Any) -> Any:
    """The unsigned minimum of array[start:stop], which has at least 64 items."""
    builder = emit.ir
    last = builder.sub(stop, I64(MASK_ITEMS))
    least = cgutils.alloca_once_value(builder, emit.vector(array, last, MASK_ITEMS))
    with cgutils.for_range_slice(builder, start, last, I64(MASK_ITEMS)) as (index, _):
        builder.store(emit.least(builder.load(least), emit.vector(array, index, MASK_ITEMS)), least)
    return builder.zext(emit.reduce("umin", builder.load(least)), I64)


@intrinsic
def least_ranks(
    emit: Emitter, hashes: Any, out: Any, count: Any, index_bits: Any, levels: Any
) -> Any:
    """out[k] = the least of 1 << `levels` ranks from k on, for `levels` from 0 to 4.

    Rank k is the top bits of the 31-bit hashes[k], above k in the low `index_bits`, in an item of
    `out`. That is for k below `count`, rounded up to 16. It goes backward, so that the neighbours
    that each doubling needs are still in registers.
    """
    builder, kind = emit.ir, ir.VectorType(out.data.type.pointee, VECTOR_ITEMS)
    ascending = kind(list(range(VECTOR_ITEMS)))
    top_bits = emit.splat(builder.shl(I64(-1), index_bits), ascending)
    last = builder.and_(builder.sub(count, I64(1)), I64(-VECTOR_ITEMS))
    for choice in range(5):
        with builder.if_then(builder.icmp_signed("==", levels, I64(choice))):
            following = [
                cgutils.alloca_once_value(builder, filled(kind, -1)) for _ in range(choice)
            ]
            with cgutils.for_range_slice(builder, I64(0), count, I64(VECTOR_ITEMS)) as (done, _):
                k = builder.sub(last, done)
                ranks = builder.zext(emit.vector(hashes, k, VECTOR_ITEMS), kind)
                ranks = builder.and_(
                    builder.shl(ranks, filled(kind, kind.element.width - 31)), top_bits
                )
                ranks = builder.or_(ranks, builder.add(ascending, emit.splat(k, ranks)))
                for level, cell in enumerate(following):
                    later = [item + (1 << level) for item in range(VECTOR_ITEMS)]
                    picks = ir.VectorType(I32, VECTOR_ITEMS)(later)
                    neighbours = builder.shuffle_vector(ranks, builder.load(cell), picks)
                    builder.store(ranks, cell)
                    ranks = emit.least(ranks, neighbours)
                emit.store(ranks, out, k)
    return I64(0)


@intrinsic
def least_of_several(emit: Emitter, array: Any, count: Any, step: Any, last: Any) -> Any:
    """Replace array[k] by the least array[k + d], for d = `last` and each multiple of `step` below.

    That is for k below `count`, rounded up to 16. Working in place is safe since d >= 0.
    """
    builder = emit.ir
    with cgutils.for_range_slice(builder, I64(0), count, I64(VECTOR_ITEMS)) as (k, _):
        end = builder.add(k, last)
        least = cgutils.alloca_once_value(builder, emit.vector(array, end, VECTOR_ITEMS))
        with cgutils.for_range_slice(builder, k, end, step) as (at, _):
            builder.store(
                emit.least(builder.load(least), emit.vector(array, at, VECTOR_ITEMS)), least
            )
        emit.store(builder.load(least), array, k)
    return I64(0)
