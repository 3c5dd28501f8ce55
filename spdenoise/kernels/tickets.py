"""Hand work out as threads come free: ``prange`` alone deals it evenly, and then waits for the slowest."""

import numpy as np

from spdenoise.kernels.jit import inline
from spdenoise.kernels.simd import atomic_increment


@inline
def next_ticket(counter: np.ndarray) -> int:
    return atomic_increment(counter)
