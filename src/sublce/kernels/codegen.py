"""Numba's compiler, less the work that kernels do not need.

This is the one file that reaches into Numba's private code generator. An edit to its code compiles
every kernel anew. Run tests/kernels at both ends of the range of Numba's versions after one.
"""

import copy
import functools
from types import BuiltinFunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler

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
def _memoize_typing(context: Any) -> Any:
    """A typing context that tries the many meanings of `+` or `min` once for the same types."""
    remembered = functools.cache(lambda call, kinds: context.resolve_function_type(call, kinds, {}))

    def resolve(call: Any, kinds: Any, keywords: Any) -> Any:
        if keywords or not isinstance(call, BuiltinFunctionType | numba.types.Function):
            return context.resolve_function_type(call, kinds, keywords)
        return remembered(call, tuple(kinds))

    other = copy.copy(context)
    other.resolve_function_type = resolve
    return other


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _memoize_typing(state.typingctx)
        if state.flags.no_cpython_wrapper:
            state.library = _RoutineCode(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]
