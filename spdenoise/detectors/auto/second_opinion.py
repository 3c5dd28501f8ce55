"""A second opinion, for noise that the classifier is unsure of: what the network makes of a few patches.

The network takes a dither, a sprite or a star for noise too. But it is right where the picture has many
values, where it removes dark and light alike, and where the classifier sees some noise. The limits are for
medians over the patches, and were set on photographs with resized noise or grain, and on clean files.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from spdenoise.detectors.auto.sampling import as_bytes
from spdenoise.detectors.labels.few_values import count_values
from spdenoise.fills.smooth import fill_whole
from spdenoise.frames.findings import Finding
from spdenoise.frames.grain import measure_grain
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Part, Piece, Pieces
from spdenoise.frames.samples import fillable
from spdenoise.networks.classifier import Kind, classify
from spdenoise.networks.classifier_inputs import PATCH
from spdenoise.networks.unet import UNet
from spdenoise.repairs.network import estimate_picture

_ACROSS, _FEWEST_PATCHES, _FEWEST_VALUES = 4, 4, 32
# The classifier's log odds for conceivable and for likely noise, and for likely and for sure grain.
_CONCEIVABLE, _LIKELY, _LIKELY_GRAIN, _SURE_GRAIN = -2.0, -1.2, 0.5, 3.0
# Without such odds, patches deserve a trial if this share of their samples are spikes of this height.
# The second share is for a picture that is likely clean. Grain's mean size is this share of sigma.
_SPIKY, _SPIKE_HEIGHT, _ROUGH = (0.004, 0.03), 30, 0.7
# A patch is noisy from these log odds of damage, this RMS change, and this share of its result's gradient.
_DAMAGED, _LEAST_CHANGE, _LEAST_SHARPNESS = 2.0, 5.0, 0.08
_SOME_PATCHES = 0.3
# Stars and glints are only light. Of the change's energy, dense noise has the first share on each side, and
# other noise is believed only with the second on the dark side.
_TWO_SIDED, _EVEN = 0.03, 0.35
# In levels of 255. Grain is worth a flag from this deviation.
_STRONG_GRAIN = 7.0
# Resized noise is not white, so its deviation measures less than the network removes. Grain measures at least
# the first share of that, or the second if other signs speak for it.
_WHITE = 1.5, 0.95
# Clipping lowers that measure too, but impulses have a higher kurtosis than this.
_GAUSSIAN = 3.3

_DETECTORS = {
    "extremes": [Kind.SAMPLES, Kind.PIXELS],
    "smeared": [Kind.SMEARED, Kind.COARSE],
    "specks": [Kind.DEFECTS, Kind.SPECKS],
}


class Opinion(NamedTuple):
    noise: str | None = None
    """``smeared`` or ``grain``, if either is there."""
    is_certain: bool = False
    likeliest: str = "smeared"
    """The detector to run, or ``grain``, if there must be some noise."""
    grain: float = 0.0


class _Trial(NamedTuple):
    noisy_share: float = 0.0
    dark: float = 0.0
    """The share of the change's energy that removed dark spots."""
    change: float = 0.0
    sharpness: float = 0.0
    kurtosis: float = np.inf

    @property
    def is_dense(self) -> bool:
        """Texture is less sharp than noise. The nearer the change is to Gaussian, the less that need show."""
        return self.change > 12 and self.kurtosis < 10 and self.sharpness > (1 if self.kurtosis < 6.5 else 2)

    @property
    def is_glaring(self) -> bool:
        return self.noisy_share == 1 and self.change > 20 and self.sharpness > 4

    @property
    def leaves_no_doubt(self) -> bool:
        return self.is_glaring and self.kurtosis < 8


def second_opinion(
    pieces: Pieces[Piece], masks: Pieces[Any], levels: Levels, fills: bool = False, has_doubts: bool = False
) -> Opinion:
    """The masks mark impulses, which are gone unless ``fills`` is set. The pieces overlap by a patch."""
    patches = pieces.gather(_cut_patches, masks.map(_as_mask, pieces).overlapped(PATCH), pieces.shape)
    return pieces.call(_judge, patches, levels, fills, has_doubts)


def suggesting(finding: Finding, opinion: Opinion) -> Finding:
    if opinion.noise == "grain":
        return finding._replace(
            suggested_detector=None, suggested_flags="--grain", grain=opinion.grain, note=None
        )
    return finding.suggesting(opinion.noise)._replace(note=None) if opinion.noise else finding


def _as_mask(mask: np.ndarray | None, piece: Piece) -> np.ndarray:
    return np.broadcast_to(False, piece.core.shape) if mask is None else mask


def _cut_patches(
    piece: Piece, mask: Piece, shape: tuple[int, int]
) -> dict[tuple[int, int], list[np.ndarray]]:
    """Evenly spread, and by their corners."""
    counts = np.clip(np.array(shape) // PATCH, 1, _ACROSS)
    tops, lefts = (
        [max((2 * at + 1) * size // (2 * count) - PATCH // 2, 0) for at in range(count)]
        for size, count in zip(shape, counts, strict=True)
    )
    core = piece.part.within(Part(-piece.part.origin[0], -piece.part.origin[1], 0, 0))
    return {
        (top, left): [
            one.samples[top - one.part.origin[0] :, left - one.part.origin[1] :][:PATCH, :PATCH]
            for one in (piece, mask)
        ]
        for top in tops
        for left in lefts
        if core.top <= top < core.bottom and core.left <= left < core.right
    }


def _judge(
    by_piece: list[dict[tuple[int, int], list[np.ndarray]]], levels: Levels, fills: bool, has_doubts: bool
) -> Opinion:
    cut = reduce(dict.__or__, by_piece)
    samples, masks = (np.array([cut[corner][layer] for corner in sorted(cut)]) for layer in range(2))
    strip, gaps = (np.concatenate(layer) for layer in (samples, masks))
    has_impulses = bool(gaps.any())
    if has_impulses and fills:
        strip = fill_whole(fillable(strip), gaps).astype(strip.dtype)
    patches, whole = as_bytes(strip.reshape(samples.shape), levels), Pieces.single(strip).overlapped(0)
    is_likely_clean = has_impulses or not has_doubts
    is_spiky = _is_spiky(patches, _SPIKY[is_likely_clean])
    # That is so for most pictures, and must be quick to see.
    if is_likely_clean and not is_spiky and not _is_rough(patches, gaps.mean()):
        return Opinion()
    scores = classify(list(patches)).kinds
    noise_odds, grain_odds = -_odds([Kind.CLEAN], scores), _odds([Kind.GRAIN], scores)
    likeliest = max(_DETECTORS, key=lambda name: _odds(_DETECTORS[name], scores))
    opinion = Opinion(likeliest="grain" if grain_odds > 0 else likeliest)
    is_suspect = max(noise_odds, grain_odds) > _CONCEIVABLE or is_spiky
    if (
        not is_suspect
        or len(patches) < _FEWEST_PATCHES
        or min(patches.shape[1:3]) < PATCH // 2
        or count_values(whole).are_few
    ):
        return opinion

    grain = measure_grain(whole, Pieces.single(gaps).overlapped(0), levels).deviation
    in_levels, has_tones = 255 * grain / levels.peak, len(np.unique(patches[:, ::2, ::2])) >= _FEWEST_VALUES
    is_strong = in_levels >= _STRONG_GRAIN and has_tones
    is_picture = strip.dtype == np.uint8 and levels.peak == 255 and strip.shape[2] in (1, 3)
    is_plain = is_strong and grain_odds > (_LIKELY_GRAIN if has_impulses else _SURE_GRAIN)
    trial = _try_network(patches) if is_picture and not is_plain else _Trial()
    impulse_odds = -_odds([Kind.CLEAN, Kind.GRAIN], scores)
    is_everywhere = trial.noisy_share == 1 and impulse_odds < _LIKELY < grain_odds
    is_gaussian = grain_odds > _LIKELY_GRAIN or (trial.dark > _EVEN and (has_impulses or is_everywhere))
    is_white = in_levels > _WHITE[is_gaussian] * trial.change or (is_gaussian and trial.kurtosis < _GAUSSIAN)
    if is_strong and is_white and (is_gaussian or grain_odds > _CONCEIVABLE):
        return Opinion("grain", False, "grain", grain)
    is_dense = trial.is_dense and has_tones and (has_impulses or _TWO_SIDED < trial.dark < 1 - _TWO_SIDED)
    # Impulses that were repaired vouch for what they leave, though it be sparse and only light.
    is_likely = trial.is_glaring if has_impulses else impulse_odds > _LIKELY and trial.dark > _EVEN
    if trial.noisy_share < _SOME_PATCHES or not (is_dense or is_likely):
        return opinion
    return Opinion("smeared", trial.leaves_no_doubt and impulse_odds > _CONCEIVABLE and has_tones)


def _odds(kinds: list[Kind], scores: np.ndarray) -> float:
    """The log odds of these kinds against the others."""
    against = np.logaddexp.reduce(np.delete(scores, kinds, axis=0))
    return float(np.median(np.logaddexp.reduce(scores[kinds]) - against))


def _is_rough(patches: np.ndarray, filled: float) -> bool:
    """Whether even the smoother patches have enough diagonal detail for strong grain."""
    steps = np.diff(np.diff(patches.astype(np.int16), axis=1)[:, ::2], axis=2)
    sizes = np.sort(np.abs(steps).sum(axis=(1, 2, 3))) / max(2 * steps[0].size, 1)
    return bool(sizes[len(sizes) // 3] > _ROUGH * _STRONG_GRAIN * (1 - filled))


def _is_spiky(patches: np.ndarray, least_share: float) -> bool:
    """Whether enough of the patches have samples far outside the range of the four that lie two away."""
    values, inner = patches.astype(np.int16), slice(2, -2)
    around = values[:, :-4, inner], values[:, 4:, inner], values[:, inner, :-4], values[:, inner, 4:]
    centre = values[:, inner, inner]
    spikes = (
        np.maximum(centre - reduce(np.maximum, around), reduce(np.minimum, around) - centre) > _SPIKE_HEIGHT
    )
    return bool(np.mean(spikes.sum(axis=(1, 2, 3)) > least_share * spikes[0].size) >= _SOME_PATCHES)


def _try_network(patches: np.ndarray) -> _Trial:
    changes, odds = estimate_picture(UNet("smeared"), np.concatenate(patches))
    # The patches go through as one strip, so their rims are spoilt.
    inner, axes = np.s_[:, 3:-3, 3:-3], (1, 2, 3)
    changes = 255 * np.moveaxis(changes, 0, -1).reshape(patches.shape)[inner]
    odds = odds.reshape(patches.shape[:3])[inner].mean(axis=(1, 2))
    squares = changes**2
    energy, sharpness = (
        squares.mean(axis=axes),
        _gradient(changes) / (_gradient(patches[inner] + changes) + 4),
    )
    is_noisy = (odds > _DAMAGED) & (energy > _LEAST_CHANGE**2) & (sharpness > _LEAST_SHARPNESS)
    kurtosis = (squares**2).mean(axis=axes) / (energy**2 + 1e-6)
    dark = squares[changes > 0].sum() / (squares.sum() + 1e-6)
    # The clean patches of a figure would hide what its noisy ones are like.
    measures = np.array([np.sqrt(energy), sharpness, kurtosis])[:, is_noisy | (not is_noisy.any())]
    medians = np.median(measures, axis=1).tolist()
    return _Trial(float(is_noisy.mean()), float(dark), *medians)


def _gradient(patches: np.ndarray) -> np.ndarray:
    return np.asarray(sum((np.diff(patches, axis=axis) ** 2).mean(axis=(1, 2, 3)) for axis in (1, 2)))
