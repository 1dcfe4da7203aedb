"""Intrinsics that tell LLVM what it cannot see about a branch."""

from typing import Any

from sublce.kernels.emitter import I64, Emitter, intrinsic


@intrinsic
def either(emit: Emitter, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise`, with no branch for the processor to guess wrong."""
    builder = emit.ir
    value = builder.select(builder.icmp_signed("!=", condition, I64(0)), chosen, otherwise)
    value.set_metadata("unpredictable", builder.module.add_metadata([]))
    return value


@intrinsic
def rarely_called(emit: Emitter) -> Any:
    """Never inline the calling function, and let its callers keep no registers free for it."""
    for attribute in ("noinline", "cold"):
        emit.ir.function.attributes.add(attribute)
    return I64(0)
