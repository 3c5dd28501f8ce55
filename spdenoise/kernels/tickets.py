"""Hand work out as threads come free: ``prange`` alone deals it evenly, and then waits for the slowest."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def next_ticket(_: Any, counter: Any) -> Any:
    """Atomically add one to ``counter[0]``, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.intp, 1), "monotonic")

    return (types.intp(counter), emit) if counter.dtype == types.intp else None
