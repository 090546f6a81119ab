"""A numba pipeline for functions that are only ever linked into a kernel.

numba links every function with all that it calls, optimises it and turns it into machine code. For
hooks nested six deep that is the same work six times, and over half of the time to compile. Here
the kernel alone gets those steps.
"""

from typing import Any

from llvmlite import binding
from numba.core import ir
from numba.core.analysis import dead_branch_prune
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, WithLifting

from sisframe.kernel.views import View


class Unlinked(JITCodeLibrary):
    """One function's LLVM code, which is joined with that of its callees only on demand."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            module, reached = self._final_module.clone(), [self]
            for library in reached:
                callees = library._linking_libraries if isinstance(library, Unlinked) else ()
                reached += [each for each in dict.fromkeys(callees) if each not in reached]
            # LLVM takes from a finished library only what is called, so those come last.
            for library in sorted(reached[1:], key=lambda each: not isinstance(each, Unlinked)):
                if hasattr(self, "_reload_init"):  # older releases of numba lack it
                    self._reload_init.update(library._reload_init)
                whole = isinstance(library, Unlinked)
                part = library._final_module if whole else library._get_module_for_linking()
                module.link_in(part, preserve=True)
            for function in module.functions:
                if not function.is_declaration and function.linkage == binding.Linkage.external:
                    function.linkage = "linkonce_odr"  # so that it is dropped once inlined
            self._shared_module = module
        return self._shared_module


class LinkOnly(Compiler):
    """Stops at a function's LLVM code."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = Unlinked(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        return super().define_pipelines()

    def compile_extra(self, func: Any) -> Any:
        # numba knows a function by its way in from Python. There is none, so any builtin will do.
        result = super().compile_extra(func)._replace(entry_point=[].copy)
        context = result.target_context
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


@register_pass(mutates_CFG=True, analysis_only=False)
class _DropDeadBranches(FunctionPass):
    """Leaves out what a `Constant` of `self` or `world` rules out, with all that it calls."""

    _name = "sisframe_drop_dead_branches"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function, views = state.func_ir, dict(zip(state.func_ir.arg_names, state.args, strict=True))
        changed = False
        for block in function.blocks.values():
            for step in block.find_insts(ir.Assign):
                read = step.value
                if isinstance(read, ir.Expr) and read.op == "getattr":
                    view = views.get(read.value.name)
                    field = view.fields.get(read.attr) if isinstance(view, View) else None
                    if field and field.kind == "constant" and field.dtype == bool:
                        view.note_use(read.attr, state.library)  # type: ignore[union-attr]
                        step.value, changed = ir.Const(bool(field.value), read.loc, False), True
                        known = function._definitions[step.target.name]
                        known[known.index(read)] = step.value
        if changed:
            dead_branch_prune(function, state.args)
        return changed


class Lean(LinkOnly):
    """For sisframe's own functions, which have no closures and no arithmetic on whole arrays."""

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.add_pass_after(_DropDeadBranches, WithLifting)
        needless = (InlineClosureLikes, NopythonRewrites)
        manager.passes[:] = [each for each in manager.passes if each[0] not in needless]
        manager.finalize()
        return [manager]
