"""The jit policy: every compiled function in the package goes through one of these decorators.

Kernels run without Numba's runtime. They count no references and cannot allocate, so all memory is
NumPy's, taken in Python where it can be seen. They check no bounds unless NUMBA_BOUNDSCHECK=1.
"""

import copy
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from sublce.kernels.cache import KernelCache
from sublce.kernels.codegen import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:
    raise OSError("sublce's kernels run only compiled; unset NUMBA_DISABLE_JIT")


class _IntegersOnly(KernelCache):
    """Numba silently makes a float of a variable that holds both signed and unsigned words."""

    def save_overload(self, signature: Any, result: Any) -> None:
        for name, kind in result.fndesc.typemap.items():
            if isinstance(kind, numba.types.Float):
                raise TypeError(f"{name} in {result.fndesc.qualname} is a float; use as_word")
        super().save_overload(signature, result)


def _writable(kinds: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(k.copy(readonly=False) if isinstance(k, numba.types.Array) else k for k in kinds)


class _Shared(_IntegersOnly):
    """Numba would compile a kernel once for a mapped text, and once more for a text in memory."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not isinstance(signature, tuple) or (writable := _writable(signature)) == signature:
            return super().load_overload(signature, context)
        self._dispatcher.compile(writable)
        result = self._dispatcher.overloads[writable]
        retyped, described = result.signature.replace(args=signature), copy.copy(result.fndesc)
        described.argtypes = signature
        return result._replace(signature=retyped, fndesc=described, metadata=None)


def _compile(function: Function, *, from_python: bool, inlined: bool) -> Function:
    # Each flag is given, since one that is not would be inherited from the first caller.
    options = {
        "nogil": True,
        "error_model": "numpy",
        "forceinline": inlined,
        "no_cpython_wrapper": not from_python,
        "no_cfunc_wrapper": True,
        "_nrt": False,
    }
    dispatcher = numba.njit(function, pipeline_class=Pipeline, **options)
    dispatcher._cache = _Shared(dispatcher) if from_python else _IntegersOnly(dispatcher)
    resolve = dispatcher.get_call_template

    # Numba would compile a callee once more for each constant that a caller passes.
    def resolve_without_literals(arguments: Any, keywords: Any) -> Any:
        return resolve(tuple(map(numba.types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = resolve_without_literals
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL."""
    return _compile(function, from_python=True, inlined=False)


def small_kernel(function: Function) -> Function:
    """Compile a kernel that is also inlined into any compiled caller."""
    return _compile(function, from_python=True, inlined=True)


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _compile(function, from_python=False, inlined=False)


def inline(function: Function) -> Function:
    """Compile a routine that is always inlined into its callers."""
    return _compile(function, from_python=False, inlined=True)


def entry_point(function: Function, *example: Any) -> Function:
    """A kernel's machine code for arguments typed like `example`, with no dispatch on each call."""
    signature = tuple(numba.typeof(argument) for argument in example)
    return cast(Function, cast(Any, function).compile(signature))
