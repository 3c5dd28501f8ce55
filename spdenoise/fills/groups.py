"""Fill a batch of tiles, one group of coupled channels at a time, with either solver."""

from collections.abc import Callable

import numpy as np

from spdenoise.fills.coupling import LOADING, SPREAD
from spdenoise.fills.solver import ESTIMATE, MISSING
from spdenoise.kernels.jit import Kernel, allocating, helper, named_kernel, prange
from spdenoise.kernels.native import FLOAT_LANES as LANES
from spdenoise.kernels.native import load
from spdenoise.kernels.simd import atomic_increment, store

# The rows of a group's ``traits``, which has a column for each of its channels: the spread of the detail that
# is the channel's own, its common detail in those units, its weight in the steering, and its missing share.
_OWN, GAIN, SHARE, DENSITY, _TRAITS = range(5)
# The energy at a sample reaches this far.
_RIM = 2


def tile_kernel(solve: Callable[..., bool], densest: float) -> Kernel:
    """Make a kernel of ``solve(work, shared, traits, count, shape, density)``, which may decline a group.

    It is offered the groups whose density is above 0 and below ``densest``. The kernel sets the densities of
    those that are filled to 0.
    """
    compiled = allocating(solve)

    @named_kernel(solve.__name__, solve.__module__)
    def fill_tiles(
        values: np.ndarray,
        missing: np.ndarray,
        models: np.ndarray,
        densities: np.ndarray,
        work: np.ndarray,
        shared: np.ndarray,
        counter: np.ndarray,
    ) -> None:
        tiles, channels, height, width = values.shape
        for worker in prange(len(work)):
            group, traits = np.empty(channels, np.intp), np.empty((_TRAITS, channels), np.float32)
            planes, shape = work[worker], ((shared.shape[2] - height * width) // 2, width)
            for _ in range(tiles):
                tile = atomic_increment(counter)
                for leader in range(channels if tile < tiles else 0):
                    count, density = _list_group(leader, models[tile], densities[tile], group, traits)
                    if 0 < density < densest:
                        _load_group(values[tile], missing[tile], group, count, traits, shape, planes)
                        if compiled(planes, shared[worker], traits, count, shape, density):
                            _store_group(planes, group, count, traits, shape, values[tile], densities[tile])

    return fill_tiles


@helper
def _list_group(
    leader: int, model: np.ndarray, densities: np.ndarray, group: np.ndarray, traits: np.ndarray
) -> tuple[int, float]:
    """List the channels that are filled along with ``leader``. Returns their count and greatest density.

    If another channel leads the group, both are 0.
    """
    count, density = 0, 0.0
    for channel in range(len(densities)):
        loading, spread = model[LOADING, channel], model[SPREAD, channel]
        if channel == leader or (loading != 0 and model[LOADING, leader] != 0):
            own = spread * np.sqrt(1 - loading * loading)
            group[count], traits[_OWN, count], traits[GAIN, count] = channel, own, loading * spread / own
            traits[DENSITY, count] = densities[channel]
            count, density = count + 1, max(density, densities[channel])
    for index in range(count):
        traits[SHARE, index] = traits[_OWN, index] * traits[_OWN, index] / count
    return (count, density) if group[0] == leader else (0, 0.0)


@helper
def _load_group(
    values: np.ndarray,
    missing: np.ndarray,
    group: np.ndarray,
    count: int,
    traits: np.ndarray,
    shape: tuple[int, int],
    work: np.ndarray,
) -> None:
    (guard, width), size = shape, values.shape[1] * values.shape[2]
    for index in range(count):
        estimate, lacks, start = work[ESTIMATE, index], work[MISSING, index], group[index] * size
        scale = 1 / traits[_OWN, index]
        for at in range(0, size, LANES):
            store(estimate, guard + at, scale * load(values, start + at))
            store(lacks, guard + at, load(missing, start + at))
        # The tile's rim is held at the guide, so that one row's end does not pull on the next row's start.
        for at in range(_RIM * width):
            lacks[np.uintp(guard + at)] = lacks[np.uintp(guard + size - 1 - at)] = 0
        for seam in range(guard + width, guard + size, width):
            for step in range(-_RIM, _RIM):
                lacks[np.uintp(seam + step)] = 0


@helper
def _store_group(
    work: np.ndarray,
    group: np.ndarray,
    count: int,
    traits: np.ndarray,
    shape: tuple[int, int],
    values: np.ndarray,
    densities: np.ndarray,
) -> None:
    size = values.shape[1] * values.shape[2]
    for index in range(count):
        estimate, own, start = work[ESTIMATE, index], traits[_OWN, index], group[index] * size
        for at in range(0, size, LANES):
            store(values, start + at, own * load(estimate, shape[0] + at))
        densities[group[index]] = 0
