"""An intrinsic for the dot product of bytes with 64-bit weights, which is a Karp-Rabin fingerprint.

A weight is four signed 16-bit limbs, so that one multiply-add instruction takes 32 bytes through
one limb. Instructions on 8-bit limbs take twice the bytes through half the bits, which is no gain.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sublce.kernels.emitter import I32, I64, Emitter, intrinsic

DOT_BYTES = 32
LIMBS = 4
_SUMS = DOT_BYTES // 2


def _merged(builder: Any, first: Any, second: Any, run: int) -> Any:
    """Half as many partial sums of each vector, in one that takes `run` items from each by turns.

    Items stay within their 16 bytes, where shuffles are cheapest.
    """

    def interleaved(half: int) -> Any:
        picks = [
            side + group + half + start + item
            for group in range(0, _SUMS, 4)
            for start in range(0, 2, run)
            for side in (0, _SUMS)
            for item in range(run)
        ]
        return builder.shuffle_vector(first, second, ir.VectorType(I32, _SUMS)(picks))

    return builder.add(interleaved(0), interleaved(2))


@intrinsic
def limb_dots(
    emit: Emitter,
    data: Any,
    offset: Any,
    count: Any,
    limbs: Any,
    column: Any,
    row_length: Any,
    out: Any,
) -> Any:
    """out[r] = the sum of data[offset + k]·limbs[r·row_length + column + k], for four rows r.

    That is for k below `count`, a multiple of 32 that is at most 256, so that sums fit in 32 bits.
    """
    builder = emit.ir
    wide, half = ir.VectorType(I32, DOT_BYTES), ir.VectorType(I32, _SUMS)
    rows = [builder.add(column, builder.mul(row_length, I64(row))) for row in range(LIMBS)]
    sums = [cgutils.alloca_once_value(builder, half(None)) for _ in rows]
    with cgutils.for_range_slice(builder, I64(0), count, I64(DOT_BYTES)) as (step, _):
        digits = builder.zext(emit.vector(data, builder.add(offset, step), DOT_BYTES), wide)
        for row, total in zip(rows, sums, strict=True):
            weights = builder.sext(emit.vector(limbs, builder.add(row, step), DOT_BYTES), wide)
            terms = builder.mul(digits, weights)
            # Adding neighbours is the shape that LLVM turns into one multiply-add instruction.
            pairs = builder.add(*(emit.pick(terms, range(k, DOT_BYTES, 2)) for k in (0, 1)))
            builder.store(builder.add(builder.load(total), pairs), total)
    a, b, c, d = (builder.load(total) for total in sums)
    totals = _merged(builder, _merged(builder, a, b, 1), _merged(builder, c, d, 1), 2)
    for items in (2 * LIMBS, LIMBS):
        totals = builder.add(*(emit.pick(totals, range(k, k + items)) for k in (0, items)))
    emit.store(builder.sext(totals, ir.VectorType(I64, LIMBS)), out, I64(0))
    return I64(0)
