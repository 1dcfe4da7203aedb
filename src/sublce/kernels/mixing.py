"""Intrinsics that hash with vectors."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from sublce.kernels.emitter import I8, I32, I64, Emitter, filled, intrinsic
from sublce.kernels.intrinsics import VECTOR_BYTES, VECTOR_ITEMS

PARTS = 4
_SPREADER = 0x1E3779B1  # an odd 32-bit multiplier with well-spread bits


def _factors(emit: Emitter, multipliers: Any, hashes: Any) -> list[Any]:
    """A vector of the items of `hashes` for each multiplier."""
    item = hashes.data.type.pointee
    four = emit.ir.trunc(emit.vector(multipliers, I64(0), PARTS), ir.VectorType(item, PARTS))
    return [emit.pick(four, [k] * (8 * VECTOR_BYTES // item.width)) for k in range(PARTS)]


def _mixed(emit: Emitter, parts: list[Any], factors: list[Any]) -> Any:
    """A hash of four parts of 16 or 32 bits, item by item. Its top bit is clear."""
    total = factors[0]  # from 0, a run of zero bytes would always have the smallest hash
    for part, factor in zip(parts, factors, strict=True):
        total = emit.ir.add(total, emit.ir.mul(part, factor))
    # Without a step that is not linear, Thue-Morse words would collide.
    shifts = 1, total.type.element.width // 2 - 1
    return emit.ir.xor(*(emit.ir.lshr(total, filled(total.type, bits)) for bits in shifts))


@intrinsic
def mix_bytes(emit: Emitter, data: Any, hashes: Any, count: Any, multipliers: Any) -> Any:
    """hashes[k] = a mix of the four items' worth of bytes at data[k].

    That is for k below `count`, rounded up to 64. A load of bytes as items of w bytes serves every
    w-th position, so w such mixes are interleaved. That takes fewer shuffles than spreading bytes.
    """
    builder, factors = emit.ir, _factors(emit, multipliers, hashes)
    kind = factors[0].type
    width = kind.element.width // 8
    with cgutils.for_range_slice(builder, I64(0), count, I64(VECTOR_BYTES)) as (k, _):
        phases = []
        for phase in range(width):
            starts = (builder.add(k, I64(phase + part * width)) for part in range(PARTS))
            parts = [emit.load(data, start, kind, VECTOR_BYTES) for start in starts]
            phases.append(_mixed(emit, parts, factors))
        while len(phases) > 1:
            half, items = len(phases) // 2, phases[0].type.count
            turns = [item + side for item in range(items) for side in (0, items)]
            picks = ir.VectorType(I32, len(turns))(turns)
            pairs = zip(phases[:half], phases[half:], strict=True)
            phases = [builder.shuffle_vector(*pair, picks) for pair in pairs]
        emit.store(phases[0], hashes, k)
    return I64(0)


@intrinsic
def mix_hashes(
    emit: Emitter, hashes: Any, count: Any, near: Any, far: Any, last: Any, multipliers: Any
) -> Any:
    """Replace hashes[k] by a mix of hashes[k + d] for d in (0, near, far, last).

    That is for k below `count`, rounded up to 64 bytes. Working in place is safe since d >= 0.
    """
    builder, factors = emit.ir, _factors(emit, multipliers, hashes)
    items = factors[0].type.count
    with cgutils.for_range_slice(builder, I64(0), count, I64(items)) as (index, _):
        starts = (builder.add(index, distance) for distance in (I64(0), near, far, last))
        parts = [emit.vector(hashes, start, items) for start in starts]
        emit.store(_mixed(emit, parts, factors), hashes, index)
    return I64(0)


@intrinsic
def narrow_symbols(emit: Emitter, data: Any, log_width: Any, out: Any, count: Any) -> Any:
    """out[k] = a byte that stands for symbol k of `data`, for a multiple of 16 of them.

    A symbol below 256 stands for itself, whatever its width: 1, 2, 4 or 8 bytes.
    """
    builder, wide = emit.ir, ir.VectorType(I32, VECTOR_ITEMS)
    for choice in range(4):
        kind = ir.VectorType(ir.IntType(8 << choice), VECTOR_ITEMS)
        with (
            builder.if_then(builder.icmp_signed("==", log_width, I64(choice))),
            cgutils.for_range_slice(builder, I64(0), count, I64(VECTOR_ITEMS)) as (k, _),
        ):
            symbols = emit.load(data, builder.shl(k, I64(choice)), kind, VECTOR_ITEMS << choice)
            if choice == 3:
                top = builder.mul(builder.lshr(symbols, filled(kind, 32)), filled(kind, _SPREADER))
                symbols = builder.trunc(builder.add(symbols, top), wide)
            symbols = builder.zext(symbols, wide)
            upper = builder.mul(builder.lshr(symbols, filled(wide, 8)), filled(wide, _SPREADER))
            symbols = builder.add(symbols, builder.lshr(upper, filled(wide, 24)))
            emit.store(builder.trunc(symbols, ir.VectorType(I8, VECTOR_ITEMS)), out, k)
    return I64(0)


@intrinsic
def hash_qgrams(emit: Emitter, data: Any, q: Any, out: Any, count: Any, multipliers: Any) -> Any:
    """out[k] = a 31-bit hash of data[k:k + q], for q from 1 to 16.

    That is for k below `count`, rounded up to 16. It loads up to 32 bytes more.
    """
    builder, kind = emit.ir, ir.VectorType(I32, VECTOR_ITEMS)
    picks = [first + byte for first in range(VECTOR_ITEMS) for byte in range(4)]
    # Multiplying by 256 for each byte that a short q-gram lacks pushes those out of the item.
    lacking = builder.sub(I64(4), emit.least(q, I64(4)))
    scale = emit.splat(builder.shl(lacking, I64(3)), filled(kind, 0))
    factors = [builder.shl(factor, scale) for factor in _factors(emit, multipliers, out)]
    last = builder.sub(builder.add(q, lacking), I64(4))
    offsets = [emit.least(I64(4 * part), last) for part in range(4)]
    with cgutils.for_range_slice(builder, I64(0), count, I64(VECTOR_ITEMS)) as (k, _):
        loaded = (emit.vector(data, builder.add(k, offset), 32) for offset in offsets)
        parts = [builder.bitcast(emit.pick(vector, picks), kind) for vector in loaded]
        emit.store(_mixed(emit, parts, factors), out, k)
    return I64(0)


@intrinsic
def hash_vectors(
    emit: Emitter, data: Any, offset: Any, count: Any, steps: Any, secrets: Any
) -> Any:
    """A 64-bit hash of `count` >= 32 bytes, in `steps` >= `count` / 64, keyed by 16 odd words.

    As in XXH3, each word is masked by a secret and its two halves are multiplied. The word itself
    goes to the neighbouring sum, so that a half that comes out 0 hides nothing. The secrets change
    with every 64 bytes, so that order counts.
    """
    builder, kind = emit.ir, ir.VectorType(I64, 8)
    half_bits, low_half = kind([32] * 8), kind([0xFFFFFFFF] * 8)
    first, step = (emit.vector(secrets, I64(k), 8) for k in (0, 8))
    secret, total = (cgutils.alloca_once_value(builder, first) for _ in range(2))
    last = builder.sub(count, I64(32))
    with cgutils.for_range_slice(
        builder, I64(0), builder.shl(steps, I64(6)), I64(VECTOR_BYTES)
    ) as (k, _):
        halves = []
        for at in (k, builder.add(k, I64(32))):
            inside = builder.add(offset, emit.least(at, last))
            halves.append(emit.load(data, inside, ir.VectorType(I64, 4), 32))
        words = builder.shuffle_vector(*halves, ir.VectorType(I32, 8)(list(range(8))))
        masked = builder.xor(words, builder.load(secret))
        product = builder.mul(builder.and_(masked, low_half), builder.lshr(masked, half_bits))
        added = builder.add(product, emit.pick(words, [item ^ 1 for item in range(8)]))
        builder.store(builder.add(builder.load(total), added), total)
        builder.store(builder.add(builder.load(secret), step), secret)
    sums = builder.load(total)
    return emit.reduce("add", builder.mul(builder.xor(sums, builder.lshr(sums, half_bits)), step))
