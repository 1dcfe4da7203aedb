"""An intrinsic that takes the Hamming distance of one short pattern at 64 places at once."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sublce.kernels.emitter import I8, I64, Emitter, intrinsic
from sublce.kernels.intrinsics import VECTOR_BYTES

LONGEST_PATTERN = 255  # each place counts its matches in one byte


@intrinsic
def places_with_matches(
    emit: Emitter,
    data: Any,
    offset: Any,
    step: Any,
    pattern: Any,
    pattern_step: Any,
    table: Any,
    ignored: Any,
    length: Any,
    least: Any,
) -> Any:
    """Bit k is set where this holds for at least `least` values of i below `length`, for 64 bytes:

    data[offset + k + i·step] | ignored == table[data[pattern + i·pattern_step]]
    """
    builder, zeros = emit.ir, ir.VectorType(I8, VECTOR_BYTES)(None)
    matches = cgutils.alloca_once_value(builder, zeros)
    with cgutils.for_range(builder, length) as loop:
        here, there = (
            builder.add(start, builder.mul(loop.index, stride))
            for start, stride in ((offset, step), (pattern, pattern_step))
        )
        symbol = builder.zext(emit.load(data, there, I8, 1), I64)
        wanted = emit.splat(builder.zext(emit.load(table, symbol, I8, 1), I64), zeros)
        found = builder.or_(emit.vector(data, here, VECTOR_BYTES), emit.splat(ignored, zeros))
        equal = builder.zext(builder.icmp_unsigned("==", found, wanted), zeros.type)
        builder.store(builder.add(builder.load(matches), equal), matches)
    return emit.mask(builder.icmp_unsigned(">=", builder.load(matches), emit.splat(least, zeros)))
