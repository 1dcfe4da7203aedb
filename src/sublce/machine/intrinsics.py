"""The few operations that Numba's Python cannot say: vectors, bit counts, wide products, prefetch.

Each is portable LLVM IR, which LLVM lowers to what the CPU has. Words are int64 throughout, since
Numba turns a mix of int64 and uint64 into float64. Under NUMBA_BOUNDSCHECK=1 every load here is
checked, like ordinary indexing.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from sublce.machine.struct import borrowed_array

VECTOR_BYTES = 64
NARROW_BYTES = 16
VECTOR_ITEMS = 16
HALF_VECTOR_BYTES = 32
_SPREADER = 0x1E3779B1  # an odd 32-bit multiplier with well-spread bits

_I1, _I8, _I32, _I64, _I128 = map(ir.IntType, (1, 8, 32, 64, 128))


def _all(kind: Any, value: int) -> Any:
    return kind([value] * kind.count)


class _Emitter:
    """An IR builder with shorthands for vectors."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context = context
        self.ir = builder

    def _pointer(self, array: Any, index: Any, kind: Any, items: int) -> Any:
        if numba.config.BOUNDSCHECK:
            for edge in (index, self.ir.add(index, _I64(items - 1))):
                cgutils.do_boundscheck(self.context, self.ir, edge, array.nitems)
        return self.ir.bitcast(self.ir.gep(array.data, [index]), kind.as_pointer())

    def load(self, array: Any, index: Any, kind: Any, items: int) -> Any:
        """Load `kind`, unaligned, from the `items` elements that start at array[index]."""
        return self.ir.load(self._pointer(array, index, kind, items), align=1)

    def store(self, value: Any, array: Any, index: Any, items: int = VECTOR_ITEMS) -> None:
        """Store over the `items` elements that start at array[index]."""
        self.ir.store(value, self._pointer(array, index, value.type, items), align=1)

    def vector(self, array: Any, index: Any, items: int) -> Any:
        return self.load(array, index, ir.VectorType(array.data.type.pointee, items), items)

    def pick(self, vector: Any, items: Any) -> Any:
        items = list(items)
        return self.ir.shuffle_vector(vector, vector, ir.VectorType(_I32, len(items))(items))

    def splat(self, word: Any, like: Any) -> Any:
        element = like.type.element
        value = word if element == _I64 else self.ir.trunc(word, element)
        single = self.ir.insert_element(like.type(ir.Undefined), value, _I32(0))
        return self.pick(single, [0] * like.type.count)

    def mask(self, flags: Any) -> Any:
        return self.ir.zext(self.ir.bitcast(flags, ir.IntType(flags.type.count)), _I64)

    def differing(self, first: Any, second: Any) -> Any:
        return self.mask(self.ir.icmp_unsigned("!=", first, second))

    def least(self, first: Any, second: Any) -> Any:
        """The unsigned minimum, item by item."""
        return self.ir.select(self.ir.icmp_unsigned("<", first, second), first, second)

    def factors(self, multipliers: Any) -> list[Any]:
        four = self.vector(multipliers, _I64(0), 4)
        return [self.pick(four, [k] * VECTOR_ITEMS) for k in range(4)]

    def mixed(self, parts: list[Any], factors: list[Any]) -> Any:
        """A 31-bit hash of several 32-bit parts, item by item."""
        total = factors[0]  # from 0, a run of zero bytes would always have the smallest hash
        for part, factor in zip(parts, factors, strict=True):
            total = self.ir.add(total, self.ir.mul(part, factor))
        # Without a step that is not linear, Thue-Morse words would collide.
        return self.ir.xor(*(self.ir.lshr(total, _all(total.type, bits)) for bits in (1, 15)))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, kind, name), arguments)

    def reduce(self, operation: str, vector: Any) -> Any:
        kind = vector.type
        name = f"llvm.vector.reduce.{operation}.v{kind.count}{kind.element}"
        return self.call(name, kind.element, vector)


def _intrinsic(emit: Callable[..., Any]) -> Callable[..., int]:
    """Make an intrinsic that returns a word, from a function that emits its IR."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(_Emitter(context, builder), *arguments)

    def resolve(_: Any, *kinds: Any) -> Any:
        words = (kind if isinstance(kind, types.Array) else types.int64 for kind in kinds)
        return types.int64(*words), generate

    resolve.__name__ = emit.__name__
    resolve.__signature__ = inspect.signature(emit)  # type: ignore[attr-defined]
    compiled: Callable[..., int] = extending.intrinsic(resolve)
    return compiled


@_intrinsic
def keep_out_of_line(emit: _Emitter) -> Any:
    """Never inline the calling function. A rare path would slow its callers and their compiling."""
    emit.ir.function.attributes.add("noinline")
    return _I64(0)


@_intrinsic
def as_word(emit: _Emitter, value: Any) -> Any:
    """Any integer as an int64. In Numba, int() keeps the type, and uint32 - uint32 is uint64."""
    return value


@_intrinsic
def load_word(emit: _Emitter, data: Any, offset: Any) -> Any:
    """The 8 bytes at data[offset], little-endian."""
    return emit.load(data, offset, _I64, 8)


@_intrinsic
def differing_bytes(emit: _Emitter, first: Any, i: Any, second: Any, j: Any) -> Any:
    """Bit k is set where first[i + k] != second[j + k], for 64 bytes."""
    return emit.differing(*(emit.vector(*side, VECTOR_BYTES) for side in ((first, i), (second, j))))


@_intrinsic
def differing_narrow(emit: _Emitter, data: Any, i: Any, j: Any) -> Any:
    """Bit k is set where data[i + k] != data[j + k], for 16 bytes."""
    return emit.differing(*(emit.vector(data, start, NARROW_BYTES) for start in (i, j)))


@_intrinsic
def bytes_equal_to(emit: _Emitter, data: Any, offset: Any, value: Any, ignored: Any) -> Any:
    """Bit k is set where data[offset + k] | ignored == value, for 64 bytes."""
    vector = emit.vector(data, offset, VECTOR_BYTES)
    vector = emit.ir.or_(vector, emit.splat(ignored, vector))
    return emit.mask(emit.ir.icmp_unsigned("==", vector, emit.splat(value, vector)))


@_intrinsic
def items_at_most(emit: _Emitter, array: Any, index: Any, value: Any) -> Any:
    """Bit k is set where array[index + k] <= value, for 16 elements taken as unsigned."""
    vector = emit.vector(array, index, VECTOR_ITEMS)
    return emit.mask(emit.ir.icmp_unsigned("<=", vector, emit.splat(value, vector)))


@_intrinsic
def items_equal_to(emit: _Emitter, array: Any, index: Any, value: Any) -> Any:
    """Bit k is set where array[index + k] == value, for 16 elements."""
    vector = emit.vector(array, index, VECTOR_ITEMS)
    return emit.mask(emit.ir.icmp_unsigned("==", vector, emit.splat(value, vector)))


@_intrinsic
def smallest(emit: _Emitter, array: Any, start: Any, stop: Any) -> Any:
    """The unsigned minimum of a non-empty array[start:stop]. It loads up to 15 elements more."""
    builder = emit.ir
    kind = ir.VectorType(array.data.type.pointee, VECTOR_ITEMS)
    largest = kind([-1] * VECTOR_ITEMS)
    least = cgutils.alloca_once_value(builder, largest)
    with cgutils.for_range_slice(builder, start, stop, _I64(VECTOR_ITEMS)) as (index, _):
        vector = emit.vector(array, index, VECTOR_ITEMS)
        left = emit.splat(builder.sub(stop, index), vector)
        wanted = builder.icmp_signed("<", kind(list(range(VECTOR_ITEMS))), left)
        vector = builder.select(wanted, vector, largest)
        so_far = builder.load(least)
        lower = builder.icmp_unsigned("<", vector, so_far)
        builder.store(builder.select(lower, vector, so_far), least)
    return builder.zext(emit.reduce("umin", builder.load(least)), _I64)


@_intrinsic
def spread_bytes(
    emit: _Emitter, data: Any, nbytes: Any, backward: Any, out: Any, count: Any
) -> Any:
    """out[k] = the four bytes at data[k], or at data[nbytes - 4 - k] if `backward`, little-endian.

    That is for k below `count`, a multiple of 16 that is at most `nbytes` - 16.
    """
    builder = emit.ir
    with builder.if_else(builder.icmp_signed("!=", backward, _I64(0))) as branches:
        for branch, from_the_end in zip(branches, (True, False), strict=True):
            with (
                branch,
                cgutils.for_range_slice(builder, _I64(0), count, _I64(VECTOR_ITEMS)) as (k, _),
            ):
                offset = (
                    builder.sub(builder.sub(nbytes, _I64(2 * VECTOR_ITEMS)), k)
                    if from_the_end
                    else k
                )
                firsts = (
                    range(2 * VECTOR_ITEMS - 4, VECTOR_ITEMS - 4, -1)
                    if from_the_end
                    else range(VECTOR_ITEMS)
                )
                picks = [first + byte for first in firsts for byte in range(4)]
                emit.store(emit.pick(emit.vector(data, offset, 2 * VECTOR_ITEMS), picks), out, k)
    return _I64(0)


@_intrinsic
def mix_hashes(
    emit: _Emitter, hashes: Any, count: Any, near: Any, far: Any, last: Any, multipliers: Any
) -> Any:
    """Replace hashes[k] by a 31-bit mix of hashes[k + d] for d in (0, near, far, last).

    That is for k below `count`, rounded up to 16. Working in place is safe since d >= 0.
    """
    builder, factors = emit.ir, emit.factors(multipliers)
    with cgutils.for_range_slice(builder, _I64(0), count, _I64(VECTOR_ITEMS)) as (index, _):
        starts = (builder.add(index, distance) for distance in (_I64(0), near, far, last))
        parts = [emit.vector(hashes, start, VECTOR_ITEMS) for start in starts]
        emit.store(emit.mixed(parts, factors), hashes, index)
    return _I64(0)


@_intrinsic
def copy_vector(emit: _Emitter, source: Any, i: Any, target: Any, j: Any) -> Any:
    """target[j:j + 64] = source[i:i + 64], for bytes."""
    emit.store(emit.vector(source, i, VECTOR_BYTES), target, j, VECTOR_BYTES)
    return _I64(0)


@_intrinsic
def copy_half_vector(emit: _Emitter, source: Any, i: Any, target: Any, j: Any) -> Any:
    """target[j:j + 32] = source[i:i + 32], for bytes."""
    emit.store(emit.vector(source, i, HALF_VECTOR_BYTES), target, j, HALF_VECTOR_BYTES)
    return _I64(0)


@_intrinsic
def widen_bytes(emit: _Emitter, data: Any, offset: Any, out: Any, index: Any) -> Any:
    """out[index + k] = data[offset + k], for 64 bytes and 32-bit items."""
    wide = emit.ir.zext(emit.vector(data, offset, VECTOR_BYTES), ir.VectorType(_I32, VECTOR_BYTES))
    emit.store(wide, out, index, VECTOR_BYTES)
    return _I64(0)


@_intrinsic
def narrow_symbols(emit: _Emitter, data: Any, log_width: Any, out: Any, count: Any) -> Any:
    """out[k] = a byte that stands for symbol k of `data`, for a multiple of 16 of them.

    A symbol below 256 stands for itself, whatever its width: 1, 2, 4 or 8 bytes.
    """
    builder, wide = emit.ir, ir.VectorType(_I32, VECTOR_ITEMS)
    for choice in range(4):
        kind = ir.VectorType(ir.IntType(8 << choice), VECTOR_ITEMS)
        with (
            builder.if_then(builder.icmp_signed("==", log_width, _I64(choice))),
            cgutils.for_range_slice(builder, _I64(0), count, _I64(VECTOR_ITEMS)) as (k, _),
        ):
            symbols = emit.load(data, builder.shl(k, _I64(choice)), kind, VECTOR_ITEMS << choice)
            if choice == 3:
                top = builder.mul(builder.lshr(symbols, _all(kind, 32)), _all(kind, _SPREADER))
                symbols = builder.trunc(builder.add(symbols, top), wide)
            symbols = builder.zext(symbols, wide)
            upper = builder.mul(builder.lshr(symbols, _all(wide, 8)), _all(wide, _SPREADER))
            symbols = builder.add(symbols, builder.lshr(upper, _all(wide, 24)))
            emit.store(builder.trunc(symbols, ir.VectorType(_I8, VECTOR_ITEMS)), out, k)
    return _I64(0)


@_intrinsic
def hash_qgrams(emit: _Emitter, data: Any, q: Any, out: Any, count: Any, multipliers: Any) -> Any:
    """out[k] = a 31-bit hash of data[k:k + q], for q from 1 to 16.

    That is for k below `count`, rounded up to 16. It loads up to 32 bytes more.
    """
    builder, kind = emit.ir, ir.VectorType(_I32, VECTOR_ITEMS)
    picks = [first + byte for first in range(VECTOR_ITEMS) for byte in range(4)]
    # Multiplying by 256 for each byte that a short q-gram lacks pushes those out of the item.
    lacking = builder.sub(_I64(4), emit.least(q, _I64(4)))
    scale = emit.splat(builder.shl(lacking, _I64(3)), _all(kind, 0))
    factors = [builder.shl(factor, scale) for factor in emit.factors(multipliers)]
    last = builder.sub(builder.add(q, lacking), _I64(4))
    offsets = [emit.least(_I64(4 * part), last) for part in range(4)]
    with cgutils.for_range_slice(builder, _I64(0), count, _I64(VECTOR_ITEMS)) as (k, _):
        loaded = (emit.vector(data, builder.add(k, offset), 32) for offset in offsets)
        parts = [builder.bitcast(emit.pick(vector, picks), kind) for vector in loaded]
        emit.store(emit.mixed(parts, factors), out, k)
    return _I64(0)


@_intrinsic
def least_ranks(
    emit: _Emitter, hashes: Any, out: Any, count: Any, index_bits: Any, levels: Any
) -> Any:
    """out[k] = the least of 1 << `levels` ranks from k on, for `levels` from 0 to 4.

    Rank k is the top bits of the 31-bit hashes[k], above k in the low `index_bits`, in an item of
    `out`. That is for k below `count`, rounded up to 16. It goes backward, so that the neighbours
    that each doubling needs are still in registers.
    """
    builder, kind = emit.ir, ir.VectorType(out.data.type.pointee, VECTOR_ITEMS)
    ascending = kind(list(range(VECTOR_ITEMS)))
    top_bits = emit.splat(builder.shl(_I64(-1), index_bits), ascending)
    last = builder.and_(builder.sub(count, _I64(1)), _I64(-VECTOR_ITEMS))
    for choice in range(5):
        with builder.if_then(builder.icmp_signed("==", levels, _I64(choice))):
            following = [cgutils.alloca_once_value(builder, _all(kind, -1)) for _ in range(choice)]
            with cgutils.for_range_slice(builder, _I64(0), count, _I64(VECTOR_ITEMS)) as (done, _):
                k = builder.sub(last, done)
                ranks = builder.zext(emit.vector(hashes, k, VECTOR_ITEMS), kind)
                ranks = builder.and_(
                    builder.shl(ranks, _all(kind, kind.element.width - 31)), top_bits
                )
                ranks = builder.or_(ranks, builder.add(ascending, emit.splat(k, ranks)))
                for level, cell in enumerate(following):
                    later = [item + (1 << level) for item in range(VECTOR_ITEMS)]
                    picks = ir.VectorType(_I32, VECTOR_ITEMS)(later)
                    neighbours = builder.shuffle_vector(ranks, builder.load(cell), picks)
                    builder.store(ranks, cell)
                    ranks = emit.least(ranks, neighbours)
                emit.store(ranks, out, k)
    return _I64(0)


@_intrinsic
def least_of_several(emit: _Emitter, array: Any, count: Any, step: Any, last: Any) -> Any:
    """Replace array[k] by the least array[k + d], for d = `last` and each multiple of `step` below.

    That is for k below `count`, rounded up to 16. Working in place is safe since d >= 0.
    """
    builder = emit.ir
    with cgutils.for_range_slice(builder, _I64(0), count, _I64(VECTOR_ITEMS)) as (k, _):
        end = builder.add(k, last)
        least = cgutils.alloca_once_value(builder, emit.vector(array, end, VECTOR_ITEMS))
        with cgutils.for_range_slice(builder, k, end, step) as (at, _):
            builder.store(
                emit.least(builder.load(least), emit.vector(array, at, VECTOR_ITEMS)), least
            )
        emit.store(builder.load(least), array, k)
    return _I64(0)


@_intrinsic
def changes(emit: _Emitter, array: Any, index: Any) -> Any:
    """Bit k is set where array[index + k] != array[index + k + 1], for 64 elements."""
    following = emit.ir.add(index, _I64(1))
    return emit.differing(*(emit.vector(array, at, 64) for at in (index, following)))


@_intrinsic
def hash_vectors(
    emit: _Emitter, data: Any, offset: Any, count: Any, steps: Any, secrets: Any
) -> Any:
    """A 64-bit hash of `count` >= 32 bytes, in `steps` >= `count` / 64, keyed by 16 odd words.

    As in XXH3, each word is masked by a secret and its two halves are multiplied. The word itself
    goes to the neighbouring sum, so that a half that comes out 0 hides nothing. The secrets change
    with every 64 bytes, so that order counts.
    """
    builder, kind = emit.ir, ir.VectorType(_I64, 8)
    half_bits, low_half = kind([32] * 8), kind([0xFFFFFFFF] * 8)
    first, step = (emit.vector(secrets, _I64(k), 8) for k in (0, 8))
    secret, total = (cgutils.alloca_once_value(builder, first) for _ in range(2))
    last = builder.sub(count, _I64(32))
    with cgutils.for_range_slice(
        builder, _I64(0), builder.shl(steps, _I64(6)), _I64(VECTOR_BYTES)
    ) as (k, _):
        halves = []
        for at in (k, builder.add(k, _I64(32))):
            inside = builder.add(offset, emit.least(at, last))
            halves.append(emit.load(data, inside, ir.VectorType(_I64, 4), 32))
        words = builder.shuffle_vector(*halves, ir.VectorType(_I32, 8)(list(range(8))))
        masked = builder.xor(words, builder.load(secret))
        product = builder.mul(builder.and_(masked, low_half), builder.lshr(masked, half_bits))
        added = builder.add(product, emit.pick(words, [item ^ 1 for item in range(8)]))
        builder.store(builder.add(builder.load(total), added), total)
        builder.store(builder.add(builder.load(secret), step), secret)
    sums = builder.load(total)
    return emit.reduce("add", builder.mul(builder.xor(sums, builder.lshr(sums, half_bits)), step))


@_intrinsic
def prefetch(emit: _Emitter, array: Any, index: Any) -> Any:
    """Start to load the cache line of array[index]. Any index is safe."""
    address = emit.ir.bitcast(emit.ir.gep(array.data, [index]), _I8.as_pointer())
    emit.call("llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))
    return _I64(0)


@_intrinsic
def trailing_zeros(emit: _Emitter, word: Any) -> Any:
    return emit.ir.cttz(word, _I1(0))


@_intrinsic
def leading_zeros(emit: _Emitter, word: Any) -> Any:
    return emit.ir.ctlz(word, _I1(0))


@_intrinsic
def count_ones(emit: _Emitter, word: Any) -> Any:
    return emit.ir.ctpop(word)


@_intrinsic
def swap_bytes(emit: _Emitter, word: Any) -> Any:
    return emit.ir.bswap(word)


@_intrinsic
def shift_right(emit: _Emitter, word: Any, bits: Any) -> Any:
    """A logical shift, by 0 to 63 bits."""
    return emit.ir.lshr(word, bits)


@_intrinsic
def wrapping_product(emit: _Emitter, a: Any, b: Any) -> Any:
    """a·b modulo 2^64. Numba tells LLVM that `*` never overflows, and LLVM may rely on that."""
    return emit.ir.mul(a, b)


@_intrinsic
def wrapping_sum(emit: _Emitter, a: Any, b: Any) -> Any:
    """a + b modulo 2^64."""
    return emit.ir.add(a, b)


@_intrinsic
def product_bits(emit: _Emitter, a: Any, b: Any, lowest: Any) -> Any:
    """64 bits of the unsigned 128-bit product of a and b, from bit `lowest` up."""
    a, b, lowest = (emit.ir.zext(word, _I128) for word in (a, b, lowest))
    return emit.ir.trunc(emit.ir.lshr(emit.ir.mul(a, b), lowest), _I64)


def _stack_table(_: Any, rows: Any, columns: Any) -> Any:
    if not isinstance(rows, types.IntegerLiteral) or not isinstance(columns, types.IntegerLiteral):
        return None
    kind = types.Array(types.int64, 2, "C")

    def generate(context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        shape = rows.literal_value, columns.literal_value
        memory = cgutils.alloca_once(builder, _I64, size=shape[0] * shape[1])
        address = builder.ptrtoint(memory, _I64)
        return borrowed_array(context, builder, kind, address, [_I64(extent) for extent in shape])

    return kind(rows, columns), generate


# An uninitialized int64 table of constant shape, alive until the calling kernel returns.
stack_table: Callable[[int, int], Any] = extending.intrinsic(prefer_literal=True)(_stack_table)


def _bytes_at(_: Any, span: Any) -> Any:
    kind = types.Array(types.uint8, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointer, count = cgutils.unpack_tuple(builder, values[0])
        return borrowed_array(context, builder, kind, pointer, [count])

    return kind(types.UniTuple(types.int64, 2)), generate


# An array of bytes from a machine address and a count, over memory that something else keeps alive.
# Without Numba's runtime no routine can return an array, so it returns such a pair.
bytes_at: Callable[[tuple[int, int]], Any] = extending.intrinsic(_bytes_at)
