"""A numba pipeline for hooks, which are only ever linked into a kernel.

numba optimises every function, with all that it calls, and turns it into machine code. For hooks
nested six deep that is the same work six times, and about half of the time to compile. Here the
kernel alone gets those two steps. Should numba rename them, hooks just compile the slow way again.
"""

from typing import Any

from numba.core.compiler import Compiler


class LinkOnly(Compiler):
    """Stops at a function's LLVM code."""

    def define_pipelines(self) -> Any:
        state = self.state
        library = state.library = state.targetctx.codegen().create_library(
            state.func_id.func_qualname
        )
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.flags.no_compile = True
        return super().define_pipelines()

    def compile_extra(self, func: Any) -> Any:
        # A dispatcher wants some builtin as the way in from Python, which a hook never uses.
        return super().compile_extra(func)._replace(entry_point=id)
