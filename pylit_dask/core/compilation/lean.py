"""Compile less.

Numba optimises each function, and makes machine code of it, and then does both again in every caller into
which it links that function. Here only a function that Python calls gets that treatment. This leans on
Numba's internals, and steps aside where they are not as expected.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import llvmlite.binding as llvm
from numba.core import codegen, config, registry
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

_NEEDED = (
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_specific",
    "_get_module_for_linking",
    "_finalize_final_module",
)


class _Library(codegen.JITCodeLibrary):
    entry = ""  # the name of the function that was asked for

    def _is_only_linked(self) -> bool:
        own = (
            function.name for function in self._final_module.functions if function.linkage.name == "external"
        )
        return self.name != self.entry and not any(name.startswith("_ZN7cpython") for name in own)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Once, and without unrolling loops: most are short, and it would take a third longer for no gain."""
        if self._is_only_linked():
            return
        if not hasattr(self._codegen, "_pass_builder") or not hasattr(
            llvm.ModulePassManager, "add_refprune_pass"
        ):
            super()._optimize_final_module()
        else:
            tuning = llvm.create_pipeline_tuning_options(speed_level=min(int(cast(Any, config).OPT), 2))
            tuning.loop_vectorization, tuning.loop_unrolling, tuning.loop_interleaving = True, False, False
            builder = llvm.create_pass_builder(self._codegen._tm, tuning)
            passes = builder.getModulePassManager()
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self._is_only_linked():
            self._finalized = True
            self._shared_module = self._get_module_for_linking().clone()
            self._finalized = False
            for function in self._final_module.functions:
                if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                    function.linkage = "available_externally"  # for which no machine code is made
        super()._finalize_final_module()


@contextmanager
def leanly(name: str) -> Iterator[None]:
    """While the function of this name is compiled."""
    context = registry.cpu_target.target_context
    with global_compiler_lock:
        generator, outer = context.codegen(), _Library.entry
        if not (
            hasattr(generator, "_library_class")
            and all(hasattr(codegen.JITCodeLibrary, one) for one in _NEEDED)
        ):
            yield
            return
        rtsys.initialize(context)  # which compiles, and needs machine code
        theirs, generator._library_class, _Library.entry = generator._library_class, _Library, name
        collects = gc.isenabled()
        gc.disable()  # Numba makes millions of objects that last, and collecting takes a tenth of the time
        try:
            yield
        finally:
            if collects:
                gc.enable()
            generator._library_class, _Library.entry = theirs, outer
