"""A digest of code and of everything that it refers to, which names its entry in the cache.

It is taken from bytecode and from the values of globals, as Numba's compiler takes them. So it does
not depend on comments, line numbers, paths, or the rest of a module.
"""

import functools
import hashlib
import opcode
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

# What these define is known by its name, since the cache's key has their versions.
_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy", "llvmlite"}
_LOAD_GLOBAL = opcode.opmap["LOAD_GLOBAL"]


def _is_library(module: str | None) -> bool:
    return (module or "builtins").partition(".")[0] in _LIBRARIES


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _global_names(code: CodeType) -> list[str]:
    """`dis` would add a tenth of a second to every start, so this reads the instructions itself.

    Each is an operation and a byte. That of LOAD_GLOBAL holds 7 bits of an index, and a flag.
    """
    if len(code.co_names) > 128:
        return list(code.co_names)
    instructions = zip(code.co_code[::2], code.co_code[1::2], strict=True)
    return [code.co_names[byte >> 1] for op, byte in instructions if op == _LOAD_GLOBAL]


def _values_in(scope: dict[str, Any], names: list[str], attributes: list[str]) -> dict[str, Any]:
    """Those names' values. A module of ours stands for those `attributes` that it has."""
    values = {name: scope[name] for name in names if name in scope}
    for name, value in values.items():
        if isinstance(value, ModuleType) and not _is_library(value.__name__):
            others = [attribute for attribute in attributes if attribute != name]
            values[name] = _values_in(vars(value), attributes, others)
    return values


def _used_globals(function: FunctionType) -> dict[str, Any]:
    codes = list(_nested_code(function.__code__))
    names = [name for code in codes for name in _global_names(code)]
    attributes = [name for code in codes for name in code.co_names]
    return _values_in(function.__globals__, names, attributes)


def _contents(definition: Any) -> Any:
    """What decides how a function or a class behaves."""
    if isinstance(definition, Dispatcher):
        return definition.targetoptions, _contents(definition.py_func)
    if isinstance(definition, _Intrinsic):
        return definition._ctor_kwargs, _contents(definition._defn)
    if isinstance(definition, type):
        own = {
            name: value
            for name, value in vars(definition).items()
            if name == "__init__" or not name.startswith(("__", "_abc_"))
        }
        return definition.__bases__, own
    code = definition.__code__
    constants = [None if value is definition.__doc__ else value for value in code.co_consts]
    return (
        code.replace(co_consts=tuple(constants)),
        definition.__defaults__,
        definition.__kwdefaults__,
        [cell.cell_contents for cell in definition.__closure__ or ()],
        _used_globals(definition),
    )


def _spell(value: Any, refer: Callable[[Any], None]) -> str:
    """A value as text. A function or class of ours is named, and is passed to `refer`."""
    if value is None or type(value) in (int, str, bytes, bool):
        return repr(value)
    if isinstance(value, dict):
        return _spell(list(value.items()), refer)
    if isinstance(value, tuple | list):
        items = ",".join([_spell(item, refer) for item in value])
        return f"{getattr(value, '_fields', '')}({items})"
    if isinstance(value, set | frozenset):
        return _spell(sorted(value, key=repr), refer)
    if isinstance(value, CodeType):
        arguments = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames
        body = value.co_code, value.co_exceptiontable, value.co_names, value.co_freevars
        return f"{arguments}{body}{_spell(value.co_consts, refer)}"
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, Dispatcher | _Intrinsic | FunctionType | type):
        is_exception = isinstance(value, type) and issubclass(value, BaseException)
        if not (is_exception or _is_library(value.__module__)):
            refer(value)
        return f"{value.__module__}.{value.__qualname__}"
    if isinstance(value, property):
        return _spell(value.fget, refer)
    if isinstance(value, functools.partial):
        return _spell((value.func, value.args, value.keywords), refer)
    if hasattr(value, "__wrapped__"):
        return _spell(value.__wrapped__, refer)
    # A repr that has an address in it never comes again, so its kernel is compiled in every run.
    return repr(value)


def _summarize(definition: Any) -> tuple[bytes, list[Any]]:
    """A digest of one function or class alone, and the others that it refers to."""
    referred: list[Any] = []
    text = _spell(_contents(definition), referred.append)
    return hashlib.sha256(text.encode()).digest(), referred


_first_summary = functools.cache(_summarize)


def has_changed(definition: Any) -> bool:
    """Whether a global that it uses has been given another value since its digest was taken."""
    return _summarize(definition) != _first_summary(definition)


def digest_of(*values: Any) -> str:
    """A digest of these values, and of all the functions, classes and constants that they reach."""
    reached: list[Any] = []
    digest = hashlib.sha256(_spell(values, reached.append).encode())
    place = {definition: number for number, definition in enumerate(reached)}
    for definition in reached:
        own, referred = _first_summary(definition)
        for other in referred:
            if other not in place:
                place[other] = len(reached)
                reached.append(other)
        # Closures can share a name, so their places tell them apart.
        digest.update(own + repr([place[other] for other in referred]).encode())
    return digest.hexdigest()[:32]
