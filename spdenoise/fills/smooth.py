"""The fill of ``auto``: smooth along edges, with the channels coupled."""

import numpy as np

from spdenoise.fills.coupling import measure_coupling
from spdenoise.fills.dense import fill_dense_tiles
from spdenoise.fills.solver import PER_CHANNEL, SHARED
from spdenoise.fills.sparse import SPARSE_SHARE, fill_sparse_tiles
from spdenoise.fills.survey import BLOCK, HOLES_BY_CHANCE, Blocks, Plan, survey
from spdenoise.fills.tiles import Tiles, cut, marked_corners, paste
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, Part
from spdenoise.frames.progress import Progress
from spdenoise.frames.samples import fillable
from spdenoise.kernels.jit import aligned_zeros, read_only, thread_count
from spdenoise.kernels.simd import FLOAT_LANES

# Larger tiles spend less on their halos, but fall out of the cache.
TILE = 128
# Larger batches launch less often, but take more memory and report progress more seldom.
_TILES_PER_THREAD = 24
# The halo up to each density: a known sample shields what lies behind it, so sparse ones need a wider one.
_HALOS = (0.65, 8), (0.93, 16), (np.inf, 32)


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
    # The guide has the size of the whole frame, of which this array may be a piece.
    core = _tile_side(plan.guide.shape[1] * BLOCK), _tile_side(plan.guide.shape[2] * BLOCK)
    corners = marked_corners(mask, part, core)
    density, threads = plan.density.max(), thread_count()
    halo = next(halo for densest, halo in _HALOS if density < densest)
    rows, columns, channels = core[0] + 2 * halo, core[1] + 2 * halo, frame.shape[2]
    batch = min(len(corners), max(1, _TILES_PER_THREAD // channels) * threads)
    values, missing = aligned_zeros(2, batch, channels, rows, columns)
    scratch = _make_scratch(min(threads, batch), channels, rows, columns)
    for done in range(0, len(corners), batch or 1):
        chosen = np.array(corners[done : done + batch], np.intp)
        tiles = Tiles(values[: len(chosen)], missing[: len(chosen)], chosen, halo)
        densities = cut(frame, mask, plan, tiles, part.origin)
        models = measure_coupling(tiles.values, tiles.missing)
        arguments = tiles.values, tiles.missing, models, densities, *scratch
        # Each solver is compiled only if a picture needs it.
        if any(0 < share < SPARSE_SHARE for share in densities.ravel().tolist()):
            fill_sparse_tiles(*arguments, np.zeros(1, np.intp))
        if densities.any():
            fill_dense_tiles(*arguments, np.zeros(1, np.intp))
        paste(filled, plan, tiles)
        if progress:
            progress((done + len(chosen)) / len(corners))
    return filled


def _tile_side(length: int) -> int:
    """Along a side of the frame that is too short to be cut into pieces, tiles shrink to fit it."""
    if length > GRID:
        return TILE
    return -(-length // (-(-length // TILE) * FLOAT_LANES)) * FLOAT_LANES


def _make_scratch(threads: int, channels: int, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The solvers' flat planes, with a guard of zeros at both ends for the neighbours of the rim."""
    length = rows * columns + 2 * (columns + FLOAT_LANES)
    return aligned_zeros(threads, PER_CHANNEL, channels, length), aligned_zeros(threads, SHARED, length)


def fill_whole(frame: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return fill(frame, mask, make_plan(survey(frame, mask)), Part.whole(frame))


def compile_dense_solver() -> None:
    """This and ``compile_tiling`` share no kernel, so that two processes can run them side by side."""
    tiles, models = aligned_zeros(1, 1, FLOAT_LANES, FLOAT_LANES), np.ones((1, 2, 1))
    scratch = _make_scratch(1, 1, FLOAT_LANES, FLOAT_LANES)
    fill_dense_tiles(tiles, tiles, models, np.zeros((1, 1)), *scratch, np.ones(1, np.intp))


def compile_tiling(type_name: str, channels: int) -> None:
    frame = fillable(np.zeros((FLOAT_LANES, FLOAT_LANES, channels), type_name))
    values, missing = aligned_zeros(2, 1, channels, FLOAT_LANES, FLOAT_LANES)
    mask, tiles = np.zeros(frame.shape, bool), Tiles(values, missing, np.zeros((1, 2), np.intp), 0)
    plan = make_plan(survey(frame, mask))
    cut(frame, mask, plan, tiles, None)
    measure_coupling(values, missing)
    paste(frame, plan, tiles)


def make_plan(blocks: Blocks, trim_rims: bool = True) -> Plan:
    """Close the gaps among the block means with this same fill, at ever coarser scales."""
    smallest, largest = blocks.smallest, blocks.largest
    unit = np.where(largest > smallest, largest / 255 - smallest / 255, 1.0)
    guide = (blocks.means / unit[:, None, None] - (smallest / unit)[:, None, None]).astype(np.float32)
    guide[blocks.known == 0] = 0
    plan, gaps = Plan(guide, smallest, largest, 1 - blocks.known / blocks.pixels, unit), np.isnan(guide)
    if not gaps.any():
        return plan
    # A block at the rim of a hole has its known samples to one side, so its mean is out of place.
    for channel in np.flatnonzero(trim_rims & (plan.density < HOLES_BY_CHANCE)):
        wider = grown(gaps[channel])
        if wider.mean() < HOLES_BY_CHANCE:
            gaps[channel] = wider
    coarse, gaps = np.moveaxis(guide, 0, -1).copy(), np.moveaxis(gaps, 0, -1).copy()
    coarse = fill(coarse, gaps, make_plan(survey(coarse, gaps), trim_rims=False), Part.whole(coarse))
    return plan._replace(guide=np.moveaxis(coarse, -1, 0).copy())
