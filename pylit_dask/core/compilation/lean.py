"""Compile less, which shortens a first run by about a quarter.

Numba optimises each function, and makes machine code of it, and then does both again in every caller into
which it links that function. Here only a function that Python calls gets that treatment. Like `internals.py`,
which imports it, this module uses private names, and an error in it leads to plain Numba.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, config, registry, runtime


class _Library(codegen.JITCodeLibrary):
    entry = ""  # the name of the function that was asked for

    def _is_only_linked(self) -> bool:
        own = [one.name for one in self._final_module.functions if one.linkage.name == "external"]
        return self.name != self.entry and not any(name.startswith("_ZN7cpython") for name in own)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Once, and without unrolling loops: most are short, and it would take a third longer for no gain."""
        if self._is_only_linked():
            return
        tuning = llvm.create_pipeline_tuning_options(speed_level=min(int(vars(config)["OPT"]), 2))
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
    """Hold this while the function of this name is compiled. Numba before 0.62 is left as it is."""
    context = registry.cpu_target.target_context
    runtime.rtsys.initialize(context)  # which compiles, and needs machine code
    generator = context.codegen()
    before = generator._library_class, _Library.entry
    if hasattr(llvm.ModulePassManager, "add_refprune_pass") and hasattr(generator, "_pass_builder"):
        generator._library_class, _Library.entry = _Library, name
    try:
        yield
    finally:
        generator._library_class, _Library.entry = before
