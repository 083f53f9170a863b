"""numba's compiler, less the work that our kernels do not need.

The stock pipeline optimises every function three times and makes machine code for it, even if it
will only be copied into a caller. It also counts references to arrays in functions that make none,
with atomic updates that can take most of a loop's time.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.typed_passes import AnnotateTypes, NativeLowering

from dlc._compiler.lowering import DirectLowering

# These serve parts of the language that no kernel uses.
_IDLE_PASSES = {
    "DumpParforDiagnostics",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "WithLifting",
}
_MAKERS = {"call", "binop", "inplace_binop", "unary", "build_list", "build_map", "build_set"}


def lean_jit(function: Callable[..., Any], *, helper: bool, **options: Any) -> Any:
    """numba's dispatcher for a kernel, or for a `helper` that only kernels call."""
    wrappers: Any = {"no_cfunc_wrapper": True, "no_cpython_wrapper": helper}
    dispatcher = numba.njit(pipeline_class=_Lean, **wrappers, **options)(function)
    stock = dispatcher.get_call_template

    def for_any_value(arguments: Any, keywords: Any) -> Any:
        """numba would compile the function again for each constant that it is called with."""
        return stock([types.unliteral(argument) for argument in arguments], keywords)

    dispatcher.get_call_template = for_any_value
    return dispatcher


class _Lean(CompilerBase):
    def __init__(self, *settings: Any) -> None:
        super().__init__(*settings)
        self._settings = settings

    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (DirectLowering if step is NativeLowering else step, description)
            for step, description in manager.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        manager.add_pass_after(_ChooseLibrary, AnnotateTypes)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        try:
            return super().compile_extra(function)
        except Exception:  # an error in the function itself is then raised in numba's own words
            return self.compile_plainly(function)

    def compile_plainly(self, function: Callable[..., Any]) -> Any:
        return Compiler(*self._settings).compile_extra(function)


@register_pass(mutates_CFG=False, analysis_only=True)
class _ChooseLibrary(AnalysisPass):
    _name = "dlc_choose_library"

    def __init__(self) -> None:
        AnalysisPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        helper = state.flags.no_cpython_wrapper
        if helper or not _owns_arrays(state):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
            kind = _LinkedOnly if helper else _OptimisedOnce
            state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return False


def _owns_arrays(state: Any) -> bool:
    """Whether a function makes or returns anything whose references must be counted."""
    made = [state.return_type]
    for block in state.func_ir.blocks.values():
        for step in block.find_insts(ir.Assign):
            if isinstance(step.value, ir.Expr) and _makes(step.value, state.typemap):
                made.append(state.typemap[step.target.name])
    return any(state.targetctx.data_model_manager[kind].contains_nrt_meminfo() for kind in made)


def _makes(expression: Any, kinds: Any) -> bool:
    """Whether an expression's value may be new, and not a part or a view of its operand."""
    if expression.op == "getitem":
        index = kinds[expression.index.name]
        parts: Any = index if isinstance(index, types.BaseTuple) else [index]
        return not all(isinstance(part, types.Integer | types.SliceType) for part in parts)
    return expression.op in _MAKERS


class _OptimisedOnce(JITCodeLibrary):
    """The stock library's first two rounds serve only to cancel reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        passes, *builder = made if isinstance(made, tuple) else [made]  # since numba 0.62, a pair
        passes.run(self._final_module, *builder)


class _LinkedOnly(_OptimisedOnce):
    """Code that is optimised, and given addresses, only as a part of its callers."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0
