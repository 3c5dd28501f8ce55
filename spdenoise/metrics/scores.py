"""How close a restored image is to its original: PSNR, MSE, MAE, SSIM and IEF."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from math import inf, isfinite, log10, nan
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from spdenoise.frames.axes import as_frames, each_frame
from spdenoise.frames.levels import DataRange, Levels, find_levels
from spdenoise.metrics.ssim import gaussian_ssim, global_ssim

SSIM_FORMS = {"gaussian": gaussian_ssim, "global": global_ssim}
_STRIP_SAMPLES = 1 << 16
_ROLES = ("restored", "noisy")


class Scores(TypedDict):
    psnr: float
    mse: float
    mae: float
    ssim: float
    ief: float | None
    peak: float


def score(
    reference: ArrayLike,
    restored: ArrayLike,
    *,
    noisy: ArrayLike | None = None,
    channel_axis: int | None = None,
    data_range: DataRange | None = None,
    ssim: str = "gaussian",
) -> Scores:
    """Measure a restored image against its original.

    Parameters
    ----------
    reference, restored : array_like
        The original and the result, of one shape and depth, as (rows, columns). Axes before those are
        frames, and are pooled. Leave any alpha channel out. Floats of any precision may be mixed, and with
        ``data_range`` the result may be floats for an original of integers.
    noisy : array_like, optional
        The image before restoration. IEF needs it.
    channel_axis : int, optional
        The axis of the colour channels, if there is one.
    data_range : float or (float, float), optional
        The peak of PSNR and SSIM, or the values of black and white. By default it follows the type of
        ``reference``, unless its data plainly has another depth, such as 12 bits in ``uint16`` or floats on
        0..255. For a float result of an integer original, 1 says that the floats are on 0..1, and they are
        scaled to the original.
    ssim : {"gaussian", "global"}
        Average over 11x11 Gaussian windows, or take each channel of each frame as one window.

    Returns
    -------
    dict
        ``psnr`` in dB, ``mse``, ``mae``, ``ssim``, ``ief`` (None without ``noisy``) and the ``peak``
        that was used.

    Notes
    -----
    A perfect restoration has infinite PSNR and IEF, but IEF is 1 if there was no noise either.
    In an image under 11 pixels high or wide, the SSIM window is cut to fit.

    Where ``reference`` is NaN or infinite there is no truth, so those samples, and the Gaussian
    windows that hold them, are left out. Such a value elsewhere in ``restored`` makes every score NaN,
    and in ``noisy`` it makes IEF NaN.

    References
    ----------
    Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to structural
    similarity", IEEE Transactions on Image Processing 13 (2004).

    Examples
    --------
    >>> original = np.full((16, 16), 100, np.uint8)
    >>> scores = score(original, original + 1, noisy=original + 10)
    >>> round(scores["psnr"], 2), scores["mae"], scores["ief"]
    (48.13, 1.0, 100.0)
    """
    images = [np.asarray(image) for image in (reference, restored, *([] if noisy is None else [noisy]))]
    _check_alike(*images, takes_floats=data_range is not None)
    frames = [as_frames(image, channel_axis) for image in images]
    rescales = needs_rescaling(frames[0].dtype, frames[1].dtype, data_range)
    levels = find_levels(frames[0].dtype, each_frame(frames[0]), None if rescales else data_range)
    results, *before = (
        (from_unit_scale(frame, levels) if rescales else frame for frame in each_frame(other))
        for other in frames[1:]
    )
    return score_frames(
        each_frame(frames[0]),
        results,
        levels.peak,
        noisy=before[0] if before else None,
        ssim=ssim,
        black=stated_black(levels),
    )


def stated_black(levels: Levels) -> float:
    """SSIM compares brightness, which counts from 0 unless the user has said where black is."""
    return levels.low if levels.stated else 0


def needs_rescaling(original: np.dtype, result: np.dtype, data_range: DataRange | None) -> bool:
    """A data range of 1 then speaks of the result alone."""
    is_unit = np.ravel(0 if data_range is None else data_range).tolist() in ([1], [0, 1])
    return is_unit and result.kind == "f" and original.kind != "f"


def from_unit_scale(frame: np.ndarray, levels: Levels) -> np.ndarray:
    """Floats on 0..1, on the scale of the levels. Integers are there already."""
    return levels.low + frame.astype(float) * levels.peak if frame.dtype.kind == "f" else frame


def seems_on_unit_scale(result: np.ndarray, source: np.ndarray, white: float) -> bool:
    """Whether a result is floats on about 0..1, although what it stands for is much brighter."""
    return bool(result.dtype.kind == "f" and white > 2 and result.max() < 2 and source.max() > 8)


def score_frames(
    references: Iterable[np.ndarray],
    restored: Iterable[np.ndarray],
    peak: float,
    *,
    noisy: Iterable[np.ndarray] | None = None,
    ssim: str = "gaussian",
    black: float = 0,
) -> Scores:
    """As ``score``, over frames of (rows, columns, channels) that are read once, one at a time."""
    if ssim not in SSIM_FORMS:
        raise ValueError(f"ssim must be {' or '.join(map(repr, SSIM_FORMS))}, not {ssim!r}")
    sums = _Sums()
    with np.errstate(invalid="ignore", over="ignore"):
        for frames in _matched_frames(references, restored, *([] if noisy is None else [noisy])):
            sums.add_errors(*frames)
            for channel in range(frames[0].shape[-1]):
                planes = (frame[..., channel] for frame in frames[:2])
                truth, result = (plane - np.float64(black) if black else plane for plane in planes)
                total, windows = SSIM_FORMS[ssim](truth, result, peak)
                sums.similarity += total
                sums.windows += windows
    if not sums.samples:
        raise ValueError("the reference has no finite samples to score")
    mse = sums.squared / sums.samples
    ief = None if noisy is None else _enhancement(sums.noise, sums.squared)
    if not isfinite(mse):
        return Scores(psnr=nan, mse=nan, mae=nan, ssim=nan, ief=ief, peak=peak)
    return Scores(
        psnr=20 * log10(peak) - 10 * log10(mse) if mse else inf,
        mse=mse,
        mae=sums.absolute / sums.samples,
        ssim=sums.similarity / sums.windows if sums.windows else nan,
        ief=ief,
        peak=peak,
    )


@dataclass
class _Sums:
    samples: int = 0
    absolute: float = 0.0
    squared: float = 0.0
    noise: float = 0.0
    similarity: float = 0.0
    windows: int = 0

    def add_errors(
        self, reference: np.ndarray, restored: np.ndarray, noisy: np.ndarray | None = None
    ) -> None:
        step = max(1, _STRIP_SAMPLES // reference[0].size)
        for top in range(0, len(reference), step):
            strip = slice(top, top + step)
            truth = reference[strip].astype(np.float64)
            known = np.isfinite(truth)
            error = (restored[strip] - truth)[known]
            self.samples += error.size
            self.absolute += float(np.abs(error).sum())
            self.squared += float(np.square(error).sum())
            if noisy is not None:
                self.noise += float(np.square((noisy[strip] - truth)[known]).sum())


def _enhancement(before: float, after: float) -> float:
    if not (isfinite(before) and isfinite(after)):
        return nan
    if after:
        return before / after
    return inf if before else 1.0


def _matched_frames(*images: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, ...]]:
    counts = [0] * len(images)
    for frames in zip_longest(*images):
        counts = [count + (frame is not None) for count, frame in zip(counts, frames, strict=True)]
        if len(set(counts)) == 1:
            _check_alike(*frames, takes_floats=True)
            if frames[0].size:
                yield frames
    for role, count in zip(_ROLES, counts[1:], strict=False):
        if count != counts[0]:
            raise ValueError(
                f"the frame counts differ: {counts[0]} in the reference, {count} in the {role} image"
            )


def _check_alike(reference: np.ndarray, *others: np.ndarray, takes_floats: bool) -> None:
    for role, other in zip(_ROLES, others, strict=False):
        if other.shape != reference.shape:
            raise ValueError(
                f"the sizes differ: the reference is {reference.shape}, the {role} image {other.shape}"
            )
        is_float = other.dtype.kind == "f"
        if other.dtype.name != reference.dtype.name and not (
            is_float and (takes_floats or reference.dtype.kind == "f")
        ):
            raise ValueError(
                f"the depths differ: the reference is {reference.dtype.name}, "
                f"the {role} image {other.dtype.name}"
                + "; give data_range, the value of white in the floats"
                * is_float
            )
