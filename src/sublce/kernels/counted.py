"""A struct for users' compiled code, which may keep it for longer than Python does.

A plain `Struct` reaches a kernel as a bare pointer, which is valid only during the call. This one
comes with a reference that Numba's runtime counts, as an array does. So it stays alive in a
generator, a typed container or a jitclass. Its fields and methods are reached only through
`borrow`, so that no bare pointer to a part of it can be kept.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from numba import TypingError, extending, types
from numba.core import cgutils, imputils

from sublce.kernels.digests import digest_of
from sublce.kernels.struct import Struct, StructType

AnyStruct = TypeVar("AnyStruct", bound="CountedStruct")


class CountedStruct(Struct):
    def __post_init__(self) -> None:
        super().__post_init__()
        own = vars(self)
        kind = own["_numba_type_"] = _counted_type(own["_numba_type_"])
        # An `objmode` block can pass off any object as a given type. Only one that really has that
        # type has an attribute of its name.
        own[kind.name] = own["_address"]


class CountedType(types.Type):  # type: ignore[misc]
    def __init__(self, struct: StructType, name: str) -> None:
        self.struct = struct
        super().__init__(name)


@functools.cache
def _counted_type(struct: StructType) -> CountedType:
    lowering = digest_of(_Model.__init__, _unbox, _box)
    return CountedType(struct, f"{struct.name}_{lowering[:8]}")


class _Model(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, models: Any, kind: CountedType) -> None:
        members = [
            ("meminfo", types.MemInfoPointer(types.voidptr)),
            ("instance", types.pyobject),
            ("pointer", kind.struct),
        ]
        extending.models.StructModel.__init__(self, models, kind, members)


def _unbox(kind: Any, instance: Any, unboxing: Any) -> Any:
    python, builder = unboxing.pyapi, unboxing.builder
    value = cgutils.create_struct_proxy(kind)(unboxing.context, builder)
    address = python.object_getattr_string(instance, kind.name)
    is_error = cgutils.is_null(builder, address)
    with builder.if_then(builder.not_(is_error), likely=True):
        value.instance, value.pointer = instance, python.long_as_voidptr(address)
        python.decref(address)
        if unboxing.context.enable_nrt:  # our own kernels have no runtime, and keep nothing
            value.meminfo = python.nrt_meminfo_new_from_pyobject(value.pointer, instance)
    return extending.NativeValue(value._getvalue(), is_error)


def _box(kind: Any, native: Any, boxing: Any) -> Any:
    python, builder = boxing.pyapi, boxing.builder
    instance = cgutils.create_struct_proxy(kind)(boxing.context, builder, native).instance
    instance = builder.select(cgutils.is_null(builder, instance), python.borrow_none(), instance)
    python.incref(instance)
    boxing.context.nrt.decref(builder, kind, native)
    return instance


def _refuse_constant(*_: Any) -> NoReturn:
    raise TypingError("a handle cannot be a global or a closure's variable; pass it as an argument")


def _borrow(_: Any, kind: Any) -> Any:
    if isinstance(kind, types.Optional):
        kind = kind.type  # Numba's conversion raises on None
    if not isinstance(kind, CountedType):
        raise TypingError(f"the first argument must be index.handle, not {kind}")

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointer = cgutils.create_struct_proxy(kind)(context, builder, values[0]).pointer
        # Numba fills a variable or a jitclass's field with zeros until it is assigned.
        with builder.if_then(cgutils.is_null(builder, pointer), likely=False):
            context.call_conv.return_user_exc(builder, ValueError, ("the handle was never set",))
        return pointer

    return kind.struct(kind), generate


# The struct itself, for as long as the caller's argument lives.
borrow: Callable[[AnyStruct], AnyStruct] = extending.intrinsic(_borrow)

extending.register_model(CountedType)(_Model)
extending.unbox(CountedType)(_unbox)
extending.box(CountedType)(_box)
imputils.lower_constant(CountedType)(_refuse_constant)
