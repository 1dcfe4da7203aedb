"""The jit policy: every compiled function in the package goes through one of these decorators.

Kernels run without Numba's runtime. They count no references and cannot allocate, so all memory is
NumPy's, taken in Python where it can be seen. They check no bounds unless NUMBA_BOUNDSCHECK=1.
"""

import copy
import functools
from collections.abc import Callable
from types import BuiltinFunctionType
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, compiler_lock

from sublce.machine.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
# These serve closures, array expressions, `with` blocks and other things that no kernel has.
_UNUSED_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
}

if numba.config.DISABLE_JIT:
    raise OSError("sublce's kernels run only compiled; unset NUMBA_DISABLE_JIT")


class _IntegersOnly(KernelCache):
    """Numba silently makes a float of a variable that holds both signed and unsigned words."""

    def save_overload(self, signature: Any, result: Any) -> None:
        for name, kind in result.type_annotation.typemap.items():
            if isinstance(kind, numba.types.Float):
                raise TypeError(f"{name} in {result.fndesc.qualname} is a float; use as_word")
        super().save_overload(signature, result)


class _RoutineCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Numba would optimize a routine with all its callees, and make machine code that never runs.

    Each kernel links its own copy of the routines that it calls, and optimizes them there, once.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        code = self._shared_module = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"  # so that a caller drops what it has inlined
        # Numba looks up only these variables in what is left to become machine code.
        variables = (str(each) for each in code.global_variables if "NumbaEnv" in each.name)
        self._final_module = llvm.parse_assembly("\n".join(variables))


@functools.cache
def _remembering(context: Any) -> Any:
    """A typing context that tries the many meanings of `+` or `min` once for the same types."""
    remembered = functools.cache(lambda call, kinds: context.resolve_function_type(call, kinds, {}))

    def resolve(call: Any, kinds: Any, keywords: Any) -> Any:
        if keywords or not isinstance(call, BuiltinFunctionType | numba.types.Function):
            return context.resolve_function_type(call, kinds, keywords)
        return remembered(call, tuple(kinds))

    other = copy.copy(context)
    other.resolve_function_type = resolve
    return other


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _remembering(state.typingctx)
        if state.flags.no_cpython_wrapper:
            state.library = _RoutineCode(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


def _share_with_read_only_arrays(dispatcher: Any) -> None:
    """Numba would compile a kernel once for a mapped text, and once more for a text in memory."""
    compile_exactly = dispatcher.compile

    def compile_as_writable(given: Any) -> Any:
        if not isinstance(given, tuple) or given in dispatcher.overloads:
            return compile_exactly(given)
        array = numba.types.Array
        writable = tuple(k.copy(readonly=False) if isinstance(k, array) else k for k in given)
        code = compile_exactly(writable)
        if given != writable:
            result = dispatcher.overloads[writable]
            signature, described = result.signature.replace(args=given), copy.copy(result.fndesc)
            described.argtypes = given
            dispatcher.targetctx.insert_user_function(code, described, [result.library])
            dispatcher.add_overload(result._replace(signature=signature))
        return code

    # Two threads must not both add the same signature.
    dispatcher.compile = compiler_lock.global_compiler_lock(compile_as_writable)


def _compile(function: Function, *, from_python: bool, inlined: bool) -> Function:
    # Each flag is given, since one that is not would be inherited from the first caller.
    options = {
        "no_cpython_wrapper": not from_python,
        "forceinline": inlined,
        "pipeline_class": _Pipeline,
    }
    dispatcher = numba.njit(
        function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False, **options
    )
    dispatcher._cache = _IntegersOnly(function)
    resolve = dispatcher.get_call_template

    # Numba would compile a callee once more for each constant that a caller passes.
    def resolve_without_literals(arguments: Any, keywords: Any) -> Any:
        return resolve(tuple(map(numba.types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = resolve_without_literals
    if from_python:
        _share_with_read_only_arrays(dispatcher)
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
