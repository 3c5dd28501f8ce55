"""Optimise a kernel once, as a whole.

Numba optimises and assembles every helper by itself, again inside each caller, and three more times for a
parallel loop, though only the last result is ever run. That is over half of the time of a compile.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from llvmlite import binding as llvm

from spdenoise.loader.direct import knows


@contextmanager
def linked_before_optimising() -> Iterator[None]:
    if not knows(numba.version_info):
        yield
        return
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target

    with global_compiler_lock:
        cpu_target.target_context.refresh()
        codegen = cpu_target.target_context.codegen()
        usual = codegen._library_class
        codegen._library_class = _library_class(usual)
        try:
            yield
        finally:
            codegen._library_class = usual


@cache
def _library_class(usual: Any) -> type:
    class Library(usual):
        """Code that Python cannot call is only kept for linking."""

        def _is_callable(self) -> bool:
            names = (function.name for function in self.get_defined_functions())
            # A parallel loop's body gets a Python wrapper too, which nothing uses.
            return any(name.startswith("_ZN7cpython") and "parfor_gufunc" not in name for name in names)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout
            # Moving variables into registers is quick, and leaves far less to copy at every link.
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_dead_code_elimination_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, self._codegen._pass_builder())

        def _optimize_final_module(self) -> None:
            if self._is_callable():
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            if self._is_callable():
                return super()._finalize_final_module()
            # Numba writes to each function's environment, so those variables must exist.
            variables = (
                item for item in self._final_module.global_variables if item.linkage == llvm.Linkage.common
            )
            self._codegen._add_module(llvm.parse_assembly("\n".join(map(str, variables))))
            self._codegen._engine.finalize_object()
            self._finalized = True

    return Library
