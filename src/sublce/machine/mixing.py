"""Intrinsics that mix four items into a hash, in items of 16 or 32 bits. Its top bit is clear."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sublce.machine.intrinsics import _I32, _I64, VECTOR_BYTES, _all, _Emitter, _intrinsic

PARTS = 4


def _factors(emit: _Emitter, multipliers: Any, hashes: Any) -> list[Any]:
    """A vector of the items of `hashes` for each multiplier."""
    item = hashes.data.type.pointee
    four = emit.ir.trunc(emit.vector(multipliers, _I64(0), PARTS), ir.VectorType(item, PARTS))
    return [emit.pick(four, [k] * (8 * VECTOR_BYTES // item.width)) for k in range(PARTS)]


def _mixed(emit: _Emitter, parts: list[Any], factors: list[Any]) -> Any:
    total = factors[0]  # from 0, a run of zero bytes would always have the smallest hash
    for part, factor in zip(parts, factors, strict=True):
        total = emit.ir.add(total, emit.ir.mul(part, factor))
    # Without a step that is not linear, Thue-Morse words would collide.
    shifts = 1, total.type.element.width // 2 - 1
    return emit.ir.xor(*(emit.ir.lshr(total, _all(total.type, bits)) for bits in shifts))


@_intrinsic
def mix_bytes(emit: _Emitter, data: Any, hashes: Any, count: Any, multipliers: Any) -> Any:
    """hashes[k] = a mix of the four items' worth of bytes at data[k].

    That is for k below `count`, rounded up to 64. A load of bytes as items of w bytes serves every
    w-th position, so w such mixes are interleaved. That takes fewer shuffles than spreading bytes.
    """
    builder, factors = emit.ir, _factors(emit, multipliers, hashes)
    kind = factors[0].type
    width = kind.element.width // 8
    with cgutils.for_range_slice(builder, _I64(0), count, _I64(VECTOR_BYTES)) as (k, _):
        phases = []
        for phase in range(width):
            starts = (builder.add(k, _I64(phase + part * width)) for part in range(PARTS))
            parts = [emit.load(data, start, kind, VECTOR_BYTES) for start in starts]
            phases.append(_mixed(emit, parts, factors))
        while len(phases) > 1:
            half, items = len(phases) // 2, phases[0].type.count
            turns = [item + side for item in range(items) for side in (0, items)]
            picks = ir.VectorType(_I32, len(turns))(turns)
            pairs = zip(phases[:half], phases[half:], strict=True)
            phases = [builder.shuffle_vector(*pair, picks) for pair in pairs]
        emit.store(phases[0], hashes, k, VECTOR_BYTES)
    return _I64(0)


@_intrinsic
def mix_hashes(
    emit: _Emitter, hashes: Any, count: Any, near: Any, far: Any, last: Any, multipliers: Any
) -> Any:
    """Replace hashes[k] by a mix of hashes[k + d] for d in (0, near, far, last).

    That is for k below `count`, rounded up to 64 bytes. Working in place is safe since d >= 0.
    """
    builder, factors = emit.ir, _factors(emit, multipliers, hashes)
    items = factors[0].type.count
    with cgutils.for_range_slice(builder, _I64(0), count, _I64(items)) as (index, _):
        starts = (builder.add(index, distance) for distance in (_I64(0), near, far, last))
        parts = [emit.vector(hashes, start, items) for start in starts]
        emit.store(_mixed(emit, parts, factors), hashes, index, items)
    return _I64(0)
