"""The fill of ``auto``: smooth along edges, with the channels coupled."""

import numpy as np

from spdenoise.fills.coupling import LOADING, SPREAD, measure_coupling
from spdenoise.fills.solver import ESTIMATE, MISSING, PER_CHANNEL, PRODUCT, RESIDUAL, SEARCH, SHARED, minimise
from spdenoise.fills.sparse import guess, list_sparse, sweep
from spdenoise.fills.steering import DIRECTIONS, FIRST_DIAGONAL, FLOOR, FLOOR_ROWS, steer
from spdenoise.fills.survey import BLOCK, Blocks, Plan, survey
from spdenoise.fills.texture import raise_floors
from spdenoise.fills.tiles import Tiles, cut, marked_corners, paste
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import Part
from spdenoise.frames.progress import Progress
from spdenoise.kernels.jit import aligned_zeros, allocating, helper, kernel, prange, read_only, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import floats, lane_bits, lane_sum, load, store, where
from spdenoise.kernels.tickets import next_ticket

# Larger tiles spend less on their halos, but fall out of the cache.
TILE = 128
# Larger batches launch less often, but take more memory and report progress more seldom.
_TILES_PER_THREAD = 24
# The halo up to each density: a known sample shields what lies behind it, so sparse ones need a wider one.
_HALOS = (0.65, 8), (0.93, 16), (np.inf, 32)
_RIM = 2

# The first guess's Gaussian, in spacings of the known samples and in pixels; wider is steadier but blurs.
_SIGMA_PER_SPACING, _NARROWEST_SIGMA, _WIDEST_SIGMA = 0.45, 0.6, 5.0
# The guide counts for this much of a known sample: enough to rule in a hole, and not beside one.
_GUIDE_WEIGHT = 1e-3
# From this density on, empty blocks are the noise's doing and not holes.
_HOLES_BY_CHANCE = 0.8

# The solver's steps at 50% noise, before steering and after each; more are slower, and gain little.
_PLAIN_STEPS, _STEERED_STEPS = 2, 6
# They grow with the spacing of the known samples, up to a limit, and coupled channels converge more slowly.
_MOST_EFFORT, _COUPLED_EFFORT = 4.0, 1.5
# Each step carries the rim of a hole only a little further in.
_HOLE_STEPS = 120
# From these densities on, the directions are learnt a second and a third time, from the better fill.
_STEER_TWICE, _STEER_THRICE = 0.25, 0.65
# Between these densities, the directions that are learnt in fine texture become mere chance.
_WORMS_BEGIN, _WORMS_ABOUND = 0.58, 0.7
# Up to this share of a tile's pixels, visiting them one by one is quicker than solving over the whole tile.
_SPARSE_SHARE = 0.04
# The sparser the samples, the more a bending plate overshoots between them. Tension stops that, but blurs.
_LEAST_TENSION, _DENSE_TENSION = 0.05, 0.9


def fill(
    frame: np.ndarray,
    mask: np.ndarray,
    plan: Plan,
    part: Part,
    progress: Progress | None = None,
) -> np.ndarray:
    """A copy of (rows, columns, channels), with a part's masked samples filled by the frame's plan."""
    frame, mask = read_only(frame), read_only(mask)
    filled = frame.copy()
    corners = marked_corners(mask, part, TILE)
    halo, threads = next(halo for densest, halo in _HALOS if plan.density.max() < densest), thread_count()
    side, channels = TILE + 2 * halo, frame.shape[2]
    batch = min(len(corners), max(1, _TILES_PER_THREAD // channels) * threads)
    guard = side + LANES
    values, missing = aligned_zeros(2, batch, channels, side, side)
    work = aligned_zeros(threads, PER_CHANNEL, channels, side * side + 2 * guard)
    shared = aligned_zeros(threads, SHARED, side * side + 2 * guard)
    for done in range(0, len(corners), batch or 1):
        chosen = np.array(corners[done : done + batch], np.intp)
        tiles = Tiles(values[: len(chosen)], missing[: len(chosen)], chosen, halo)
        cut(frame, mask, plan, tiles, part.origin)
        models = measure_coupling(tiles.values, tiles.missing)
        _fill_tiles(tiles.values, tiles.missing, models, work, shared, np.zeros(1, np.intp))
        paste(filled, plan, tiles)
        if progress:
            progress((done + len(chosen)) / len(corners))
    return filled


def fill_whole(frame: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return fill(frame, mask, make_plan(survey(frame, mask)), Part.whole(frame))


def make_plan(blocks: Blocks, trim_rims: bool = True) -> Plan:
    """Close the gaps among the block means with this same fill, at ever coarser scales."""
    plan = Plan(blocks.means, blocks.smallest, blocks.largest, 1 - blocks.known / blocks.pixels)
    unit = plan.unit[:, None, None]
    guide = (blocks.means / unit - blocks.smallest[:, None, None] / unit).astype(np.float32)
    guide[blocks.known == 0] = 0
    gaps = np.isnan(guide)
    if not gaps.any():
        return plan._replace(guide=guide)
    # A block at the rim of a hole has its known samples to one side, so its mean is out of place.
    for channel in np.flatnonzero(trim_rims & (plan.density < _HOLES_BY_CHANCE)):
        wider = grown(gaps[channel])
        if wider.mean() < _HOLES_BY_CHANCE:
            gaps[channel] = wider
    coarse, gaps = np.moveaxis(guide, 0, -1).copy(), np.moveaxis(gaps, 0, -1).copy()
    coarse = fill(coarse, gaps, make_plan(survey(coarse, gaps), trim_rims=False), Part.whole(coarse))
    return plan._replace(guide=np.moveaxis(coarse, -1, 0).copy())


@helper
def _blur(source: np.ndarray, taps: np.ndarray, step: int, guard: int, out: np.ndarray) -> None:
    size = len(source)
    for at in range(guard, size - guard, LANES):
        total = taps[0] * load(source, at)
        for tap in range(1, min(len(taps), min(at, size - LANES - at) // step + 1)):
            total += taps[tap] * (load(source, at - tap * step) + load(source, at + tap * step))
        store(out, at, total)


@allocating
def _first_guess(work: np.ndarray, channel: int, shape: tuple[int, int], density: float) -> None:
    """A Gaussian mean of the known samples, which falls back on the guide where there are none."""
    guard, width = shape
    sigma = min(max(_NARROWEST_SIGMA, _SIGMA_PER_SPACING / np.sqrt(1 - density + 1e-9)), _WIDEST_SIGMA)
    taps = np.empty(int(3 * sigma) + 1, np.float32)
    for tap in range(len(taps)):
        taps[tap] = np.exp(-0.5 * (tap / sigma) ** 2)
    estimate, missing = work[ESTIMATE, channel], work[MISSING, channel]
    totals, weights, spare = work[RESIDUAL, channel], work[SEARCH, channel], work[PRODUCT, channel]
    for at in range(guard, len(estimate) - guard, LANES):
        weight = where(load(missing, at) > 0, floats(_GUIDE_WEIGHT * (1 - density) + 1e-9), 1)
        store(weights, at, weight)
        store(totals, at, weight * load(estimate, at))
    for plane in (totals, weights):
        _blur(plane, taps, 1, guard, spare)
        _blur(spare, taps, width, guard, plane)
    for at in range(guard, len(estimate) - guard, LANES):
        store(
            estimate,
            at,
            where(load(missing, at) > 0, load(totals, at) / load(weights, at), load(estimate, at)),
        )


@helper
def _copy_scaled(
    source: np.ndarray, start: int, target: np.ndarray, target_start: int, count: int, scale: float
) -> float:
    """Returns the mean of what it read."""
    total = floats(0)
    for at in range(0, count, LANES):
        vector = load(source, start + at)
        store(target, target_start + at, scale * vector)
        total += vector
    return lane_sum(total) / count


@helper
def _pin_rim(missing: np.ndarray, width: int) -> None:
    """Hold the tile's rim at the guide, so that one row's end does not pull on the next row's start."""
    for at in range(_RIM * width):
        missing[at] = missing[len(missing) - 1 - at] = 0
    for start in range(width, len(missing), width):
        for at in range(start - _RIM, start + _RIM):
            missing[at] = 0


@helper
def _has_hole(missing: np.ndarray) -> bool:
    """Whether a whole block is missing."""
    height, width = missing.shape
    for top in range(0, height, BLOCK):
        for left in range(0, width, LANES):
            empty = lane_bits(floats(1) > 0)
            for row in range(top, top + BLOCK):
                empty &= lane_bits(load(missing, row * width + left) > 0)
            # Leaves a bit set only where a block's width of them were.
            for shift in (1, 2, 4):
                empty &= empty >> np.uint64(shift)
            if empty:
                return True
    return False


@allocating
def _fill_group(
    values: np.ndarray,
    missing: np.ndarray,
    group: np.ndarray,
    model: np.ndarray,
    work: np.ndarray,
    shared: np.ndarray,
) -> None:
    """Fill coupled channels. Each is scaled by the spread of the detail that is its ``own``."""
    width, size = values.shape[2], values[0].size
    guard = (shared.shape[1] - size) // 2
    shape, density, has_hole = (guard, width), 0.0, False
    own, lacking = np.empty(len(group)), np.empty(len(group))
    gains, shares = np.empty(len(group), np.float32), np.empty(len(group), np.float32)
    for index in range(len(group)):
        channel = group[index]
        loading, spread = model[LOADING, channel], model[SPREAD, channel]
        own[index] = spread * np.sqrt(1 - loading**2)
        gains[index], shares[index] = loading * spread / own[index], own[index] ** 2 / len(group)
        _copy_scaled(values, channel * size, work[ESTIMATE, index], guard, size, 1 / own[index])
        lacking[index] = _copy_scaled(missing, channel * size, work[MISSING, index], guard, size, 1.0)
        _pin_rim(work[MISSING, index, guard : guard + size], width)
        density = max(density, lacking[index])

    effort = min(np.sqrt(0.5 / (1 - density + 1e-9)), _MOST_EFFORT) * (
        1 if len(group) == 1 else _COUPLED_EFFORT
    )
    tension = _LEAST_TENSION + _DENSE_TENSION * density**4
    for at in range(guard, guard + size, LANES):
        # Until the directions are learnt, rows and columns count alike, and diagonals not at all.
        for direction in range(DIRECTIONS):
            store(
                shared, direction * shared.shape[1] + at, floats(0.5 if direction < FIRST_DIAGONAL else 0.0)
            )
    floors = np.empty((values.shape[1] // FLOOR_ROWS, width), np.float32)
    for at in range(0, floors.size, LANES):
        store(floors, at, floats(FLOOR))
    places = np.empty(int(_SPARSE_SHARE * size), np.intp)
    count = list_sparse(work, len(group), shape, places) if density < _SPARSE_SHARE else -1
    plain_sweeps, steered_sweeps = guess(work, len(group), places[:count], width) if count >= 0 else (0, 0)
    if plain_sweeps:
        for turn in range(plain_sweeps + steered_sweeps):
            if turn == plain_sweeps:
                steer(work[ESTIMATE], shares, guard, floors, shared)
            sweep(work, shared, gains, places[:count], width, tension)
    else:
        for index in range(len(group)):
            _first_guess(work, index, shape, lacking[index])
            has_hole |= lacking[index] < _HOLES_BY_CHANCE and _has_hole(missing[group[index]])
        minimise(
            work, shared, gains, shape, tension, _HOLE_STEPS if has_hole else int(_PLAIN_STEPS * effort + 0.5)
        )
        for turn in range(1 if density < _STEER_TWICE else 2 if density < _STEER_THRICE else 3):
            steer(work[ESTIMATE], shares, guard, floors, shared)
            if turn == 0 and density > _WORMS_BEGIN:
                doubt = min((density - _WORMS_BEGIN) / (_WORMS_ABOUND - _WORMS_BEGIN), 1.0)
                raise_floors(work[ESTIMATE], shares, guard, doubt, floors)
            minimise(work, shared, gains, shape, tension, int(_STEERED_STEPS * effort + 0.5))
    for index in range(len(group)):
        _copy_scaled(work[ESTIMATE, index], guard, values, group[index] * size, size, own[index])


@helper
def _list_group(leader: int, loading: np.ndarray, group: np.ndarray) -> int:
    """List the channels that are filled along with ``leader``, and count them; none if another leads."""
    count = 0
    for channel in range(len(loading)):
        if channel == leader or (loading[channel] != 0 and loading[leader] != 0):
            group[count] = channel
            count += 1
    return count if group[0] == leader else 0


@kernel
def _fill_tiles(
    values: np.ndarray,
    missing: np.ndarray,
    models: np.ndarray,
    work: np.ndarray,
    shared: np.ndarray,
    tickets: np.ndarray,
) -> None:
    for worker in prange(len(work)):
        group = np.empty(values.shape[1], np.intp)
        for _ in range(len(values)):
            tile = next_ticket(tickets)
            if tile >= len(values):
                break
            for leader in range(len(group)):
                count = _list_group(leader, models[tile, LOADING], group)
                if count:
                    _fill_group(
                        values[tile], missing[tile], group[:count], models[tile], work[worker], shared[worker]
                    )
