"""The fill of ``best``: the smooth fill, refined by kriging from similar patches."""

import numpy as np

from spdenoise.fills import smooth
from spdenoise.fills.coupling import coupled_groups
from spdenoise.fills.kriging import Model, krige, scratch_size
from spdenoise.fills.survey import Plan, survey
from spdenoise.fills.tiles import Tiles, cut, paste
from spdenoise.findings import Progress
from spdenoise.kernels.jit import aligned_zeros, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.pieces import Part

TILE = 512
HALO = 48
P = dict(
    side=8,
    n=100,
    passes=3,
    h=1.0,
    uw=1.0,
    ridge=0.5,
    floor=1.0,
    tp=0.0,
    ts=0.0,
    sub=0.0,
    wp=0.0,
    ell=2.0,
    pw=1.0,
    nug=0.0,
    div=2,
    over=1.0,
    win=1.0,
    keep=0.0,
    cc=1.0,
    blend=0.0,
)


def fill(frame, mask, progress=None, plan=None, part=None):
    plan = plan or smooth.make_plan(survey(frame, mask))
    part = part or Part.whole(frame)
    start = smooth.fill(frame, mask, None, plan, part)
    filled = start.copy()
    for top, left in part.corners(TILE):
        height, width = min(TILE, part.bottom - top), min(TILE, part.right - left)
        shape = (1, frame.shape[2], height + 2 * HALO, -(-width // LANES) * LANES + 2 * HALO)
        tiles = Tiles(aligned_zeros(*shape), aligned_zeros(*shape), np.array([[top, left]], np.intp), HALO)
        cut(start, mask, plan, tiles, None)
        for group, correlation in coupled_groups(tiles.values[0], tiles.missing[0]):
            tiles.values[0, group] = _refine(tiles.values[0, group], tiles.missing[0, group], correlation)
        paste(filled, plan, tiles)
    return filled


def _model(shape, correlation):
    side = P["side"]
    channel, row, column = np.indices((shape[0], side, side)).reshape(3, -1)
    distance = np.hypot(row[:, None] - row, column[:, None] - column)
    size = len(row)
    prior = aligned_zeros(size, -(-size // LANES) * LANES)
    prior[:, :size] = np.exp(-((distance / P["ell"]) ** P["pw"])) * (
        P["cc"] * correlation + (1 - P["cc"]) * np.eye(len(correlation))
    )[channel[:, None], channel] + P["nug"] * np.eye(size)
    sine = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** P["win"]
    tune = np.array([P[k] for k in ("h", "uw", "ridge", "floor", "tp", "ts", "sub", "wp")], float)
    return Model(
        side,
        (channel * shape[1] + row) * shape[2] + column,
        prior,
        (sine[row] * sine[column]).astype(np.float32),
        P["n"],
        tune,
    )


def _refine(values, missing, correlation):
    model = _model(values.shape, correlation)
    side = model.side
    first = values
    stride = -(-side // P["div"])
    scratch = aligned_zeros(thread_count(), scratch_size(model))
    for number in range(P["passes"]):
        sums = np.zeros((2, *values.shape), np.float32)
        shift = [(0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3), (1, 3), (3, 1)][number % 8]
        tops, lefts = (
            np.arange(HALO - side + s * stride // 4, n - HALO, stride)
            for s, n in zip(shift, values.shape[1:])
        )
        phases = -(-side // stride)
        for phase in range(phases):
            krige(values, missing, tops[phase::phases].copy(), lefts, model, scratch, sums)
        weights = sums[1]
        changed = (missing > 0) & (weights > 0)
        last = number == P["passes"] - 1
        values = np.where(
            changed,
            values + (1 - P["keep"] if last else P["over"]) * (sums[0] / np.maximum(weights, 1e-30) - values),
            values,
        ).astype(np.float32)
    return values + P["blend"] * (first - values)
