"""Judge a frame, and restore the smeared impulses that it has."""

import numpy as np

from spdenoise.detectors.interface import Detection, Marks, Search
from spdenoise.detectors.smeared import judging
from spdenoise.detectors.smeared.enlargement import WIDEST_STRIDE, stride_for, thinned
from spdenoise.detectors.smeared.restoring import restore_piece
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import roughly_mended
from spdenoise.frames.pieces import Piece, Pieces, flattened, total

# The log odds of damage from which a pixel is restored: by default, and when the user insists.
_LIKELY, _CONCEIVABLE = 0.0, -3.0
# A sample that moves by this share of white counts as an impulse, and not as its neighbour.
_IMPULSE = 1 / 8
# Smearing makes many values. A picture of no more than these is a dither, or counts.
_FEW_VALUES = 20
# In levels. Between specks, a quarter of the steps from one sample to the next are smaller.
_CALM_STEP = 8

_Patches = dict[tuple[int, int], np.ndarray]


def find_smeared(pieces: Pieces[Piece], search: Search) -> Detection:
    """Without asking the judge."""
    return _reported(pieces, pieces.map(restore_piece, None, judging.CELL, _CONCEIVABLE, search), search)


def find_smeared_if_any(
    pieces: Pieces[Piece], explained: Pieces[np.ndarray], search: Search, least_share: float | None
) -> Detection:
    """For 8-bit grey or RGB, if damage shows beside the ``explained`` samples.

    The judge must be sure of ``least_share`` of the frame, which may be lazy, and is None for never.
    """
    paired = pieces.zip(explained.overlapped(judging.PATCH * WIDEST_STRIDE))

    def examine(stride: int) -> tuple[Pieces[_Patches], judging.Ruling]:
        patches = paired.map(_mended_patches, pieces.shape, stride)
        is_suspect = patches.reduce(_is_suspect, pieces.shape)
        return patches, pieces.map(_judge, is_suspect, stride).reduce(_rule, is_suspect, stride, least_share)

    patches, first = examine(pieces.call(_first_stride, least_share))
    _, second = examine(patches.reduce(_second_stride, first))
    ruling = pieces.call(_final_ruling, first, second)
    marks, finding = _reported(pieces, pieces.map(_restore, ruling, search), search)
    return Detection(marks, pieces.call(_with_doubt, finding, ruling))


def _first_stride(least_share: float | None) -> int:
    """The judge looks at every so many pixels; at none if it is 0."""
    return 1 if least_share else 0


def _second_stride(grid: list[list[_Patches]], first: judging.Ruling) -> int:
    """Specks that are too wide for the judge get another look."""
    return stride_for(_in_order(grid)) if first.cells is None else 0


def _final_ruling(first: judging.Ruling, second: judging.Ruling) -> judging.Ruling:
    return first if second.cells is None else second


def _in_order(grid: list[list[_Patches]]) -> list[np.ndarray]:
    placed = {corner: patch for piece in flattened(grid) for corner, patch in piece.items()}
    return [placed[corner] for corner in sorted(placed)]


def _mended_patches(pair: tuple[Piece, Piece], frame_shape: tuple[int, int], stride: int) -> _Patches:
    if not stride:
        return {}
    shape = frame_shape[0] // stride, frame_shape[1] // stride
    patches, masks = (judging.sampled_patches(thinned(piece, stride), shape) for piece in pair)
    return {corner: roughly_mended(patch, masks[corner]) for corner, patch in patches.items()}


def _is_suspect(grid: list[list[_Patches]], frame_shape: tuple[int, int]) -> bool:
    patches = _in_order(grid)
    if not judging.looks_damaged(patches, frame_shape):
        return False
    return int(np.count_nonzero(np.bincount(np.ravel(patches)))) > _FEW_VALUES and not _is_formless(patches)


def _is_formless(patches: list[np.ndarray]) -> bool:
    """Whether it is rough throughout and hides no picture, as the counts of an evenly lit field do."""
    stack = np.array(patches, np.float32)
    means = stack.reshape(len(stack), 2, judging.PATCH // 2, 2, judging.PATCH // 2, -1).mean(axis=(2, 4))
    chance = stack.std(axis=(1, 2)).mean() / (judging.PATCH // 2)
    is_rough = np.quantile(np.abs(np.diff(stack, axis=2)), 0.25) > _CALM_STEP
    return bool(is_rough and means.std(axis=(0, 1, 2)).max() < 2 * chance)


def _judge(piece: Piece, is_suspect: bool, stride: int) -> np.ndarray:
    return judging.judge_cells(piece, stride) if is_suspect else np.empty(0)


def _rule(
    grid: list[list[np.ndarray]], is_suspect: bool, stride: int, least_share: float | None
) -> judging.Ruling:
    if not (is_suspect and least_share):
        return judging.Ruling()
    return judging.rule_on(np.block(grid), least_share)._replace(cell=judging.CELL * stride)


def _restore(piece: Piece, ruling: judging.Ruling, search: Search) -> Marks:
    if ruling.cells is None:
        return Marks(None)
    return restore_piece(piece, ruling.cells, ruling.cell, _LIKELY, search)


def _with_doubt(finding: Finding, ruling: judging.Ruling) -> Finding:
    return finding.suggesting("smeared") if ruling.is_doubtful else finding


def _reported(pieces: Pieces[Piece], marks: Pieces[Marks], search: Search) -> Detection:
    return Detection(marks, pieces.zip(marks).map(_count_impulses, search.levels).reduce(_conclude))


def _count_impulses(pair: tuple[Piece, Marks], levels: Levels) -> np.ndarray:
    """The samples that changed, those that changed much, and all."""
    before, (mask, after, _) = pair[0].core, pair[1]
    if mask is None or after is None:
        return np.array([0, 0, before.size])
    impulses = sum(
        np.count_nonzero(np.abs(old[changed].astype(np.float32) - new[changed]) > _IMPULSE * levels.peak)
        for old, new, changed in zip(before, after, mask, strict=True)
    )
    return np.array([np.count_nonzero(mask), impulses, before.size])


def _conclude(grid: list[list[np.ndarray]]) -> Finding:
    changed, impulses, samples = total(grid).tolist()
    return Finding("smeared", impulses / samples) if changed else Finding("none")
