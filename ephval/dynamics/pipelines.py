"""Numba's compiler, less the work that this layer has no use for.

Numba optimises each function and makes machine code of it, and does both again inside each of its callers.
"""

from typing import Any

from numba.core import codegen, compiler


class _Whole(codegen.JITCodeLibrary):
    """Optimised once, with all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Without Numba's first round, which is for reference counts, and its vectoriser, for which Lanes stand."""
        passes = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # Numba 0.61 has no builder
        manager.run(self._final_module, *builder)


class _Part(_Whole):
    """Only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class OfEntry(compiler.Compiler):
    """For a function that Python calls."""

    library: type[_Whole] = _Whole

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    # Python keeps its frames in chunks of 16 kB, and asks the system for one each time that a call crosses their edge.
    # That was a tenth of compiling. A frame this large brings a chunk with room for all the calls beneath it.
    compile_extra.__code__ = compile_extra.__code__.replace(co_stacksize=2**14)


class OfPart(OfEntry):
    """For a function that only compiled functions call."""

    library = _Part

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        # Callers look its code up by its entry point, which must be a built-in of its own. This one raises if called.
        key = dict[None, None]().popitem
        self.state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)
