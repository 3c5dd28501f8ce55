"""Whether later commands can start without Numba, judged by the kernels that this one has run."""

import sys

from spdenoise.compiler import runtime
from spdenoise.compiler.cache_files import writable_folder
from spdenoise.loader import direct


def obstacle() -> str | None:
    """Why they cannot, or None if they can."""
    if direct.obstacle() or "numba" not in sys.modules:
        return direct.obstacle()
    import numba

    if not runtime.state.can_cache or not direct.knows(numba.version_info):
        return "it needs Numba {}.{} or older, and this is {}".format(*direct.NEWEST_NUMBA, numba.__version__)
    if writable_folder() is None:
        return "no folder for the cache can be written; set NUMBA_CACHE_DIR to one"
    if numba.threading_layer() not in direct.POOLS:
        return f"it does not work with Numba's {numba.threading_layer()} threading layer"
    return None if runtime.state.all_loadable else "a kernel could not be saved as machine code"
