"""Numba's side of the disk cache.

It replaces Numba's own, which misses changes to helpers in other files, never hits for closures,
raises on a corrupt entry or an unwritable folder, and keeps an index that parallel runs race on.
"""

import pickle
from contextlib import suppress
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from spdenoise.compiler import loop_errors
from spdenoise.compiler.cache_files import Entry, write_entry
from spdenoise.loader.direct import POOLS, MachineCode, knows
from spdenoise.loader.object_code import link

# Looked up now, so that a Numba without them fails this import, and the kernels compile the plain way.
_rebuild, _reduce = compiler.CompileResult._rebuild, compiler.CompileResult._reduce

for _symbol in loop_errors.SYMBOLS.items():
    llvm.add_symbol(*_symbol)


@global_compiler_lock
def load_compiled(entry: Entry | None) -> Any:
    """A cached kernel's entry point, or None."""
    context = cpu_target.target_context
    if entry is None or entry.build != _build(context.codegen()):
        return None
    # Loading needs only the allocator, not the slow import of Numba's whole compiler.
    rtsys.initialize(context)
    return _rebuild(context, *pickle.loads(entry.compiled)).entry_point


@global_compiler_lock
def save_compiled(name: str, result: Any) -> None:
    # The kernel is compiled by now, and works whatever has become of these internals.
    with suppress(Exception):
        if not result.library.has_dynamic_globals:
            compiled = serialize.dumps(_reduce(result))
            write_entry(name, Entry(_build(result.codegen), compiled, _machine_code(result)))


def _build(codegen: Any) -> str:
    """What a program may have set after it imported Numba."""
    return repr((numba.__version__, codegen.magic_tuple(), numba.config.BOUNDSCHECK, int(numba.config.OPT)))


def _machine_code(result: Any) -> MachineCode | None:
    with suppress(Exception):
        if knows(numba.version_info) and numba.threading_layer() in POOLS and not result.environment.consts:
            # Only what the loader looks up: the other names are many and long.
            wanted = result.fndesc.llvm_cpython_wrapper_name, result.fndesc.env_name
            code, fixups, variables, defined = link(result.library._get_compiled_object())
            linked = code, fixups, variables, {name: defined[name] for name in wanted}
            return linked, *wanted, numba.threading_layer()
    return None
