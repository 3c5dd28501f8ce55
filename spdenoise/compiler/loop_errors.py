"""Carry an exception out of a ``prange`` loop. Importable without Numba.

Numba raises it in the worker thread, where nobody looks, so a failed allocation would leave rows unwritten
without a word. Our loops record the exception instead, and the launch raises it. One record is enough,
because launches take turns.
"""

import ctypes
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SYMBOL = "spdenoise_loop_error"
_recorded = ctypes.c_void_p()
SYMBOLS = {_SYMBOL: ctypes.addressof(_recorded)}
"""What a kernel's machine code has to be linked with."""


class _Description(ctypes.Structure):
    """The start of Numba's description of an exception."""

    _fields_ = (("pickle", ctypes.c_void_p), ("size", ctypes.c_int32))


def raise_recorded() -> None:
    if _recorded.value:
        description, _recorded.value = _Description.from_address(_recorded.value), None
        kind, arguments, _ = pickle.loads(ctypes.string_at(description.pickle, description.size))
        raise kind(*arguments or ())


@contextmanager
def recording() -> Iterator[None]:
    """The loops that are compiled within record their exceptions."""
    from numba.core.compiler_lock import global_compiler_lock
    from numba.np.ufunc.wrappers import _GufuncWrapper

    with global_compiler_lock:
        usual, _GufuncWrapper.gen_loop_body = _GufuncWrapper.gen_loop_body, _emit_loop_body
        try:
            yield
        finally:
            _GufuncWrapper.gen_loop_body = usual


def _emit_loop_body(wrapper: Any, builder: Any, _python: Any, body: Any, arguments: Any) -> tuple[Any, Any]:
    from llvmlite import ir
    from numba.core import callconv, cgutils

    if callconv.excinfo_t.elements[:2] != (cgutils.voidptr_t, cgutils.int32_t):
        raise TypeError("this Numba describes its exceptions in another way")
    signature = wrapper.signature
    status, _ = wrapper.call_conv.call_function(
        builder, body, signature.return_type, signature.args, arguments
    )
    with builder.if_then(status.is_user_exc, likely=False):
        builder.store(status.excinfoptr, ir.GlobalVariable(builder.module, status.excinfoptr.type, _SYMBOL))
    return status.code, status.is_error
