"""Samples that hold no data: those that the file declares or the user ignores, and the known defects.

Before any algorithm runs, each is replaced by a stand-in (``stand_ins.py``), so that its value never reaches
a detector, a statistic or a fill. Afterwards a defect is filled, and any other gets its value back.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.options import Options
from spdenoise.frames.classes import in_all_channels
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.samples import as_type
from spdenoise.frames.search import Search

# A marker this large is far from any measurement, and is usually printed, and so typed, to six digits.
_HUGE, _SIX_DIGITS = 1e19, 1e-5


class Source(NamedTuple):
    """A frame, and masks of what is known about its samples."""

    samples: Pieces[np.ndarray]
    no_data: Pieces[np.ndarray] | None = None
    given: Pieces[np.ndarray] | None = None
    """The defects that the user named."""
    transparent: Pieces[np.ndarray] | None = None

    @classmethod
    def whole(cls, frame: np.ndarray, *masks: np.ndarray | None) -> "Source":
        """Each mask has the frame's shape, or one plane's."""
        layers = (mask if mask is None else Pieces.single(_spread_over(mask, frame)) for mask in masks)
        return cls(Pieces.single(frame), *layers)


def _spread_over(mask: np.ndarray, frame: np.ndarray) -> np.ndarray:
    return np.broadcast_to(np.atleast_3d(mask), frame.shape)


def hidden_in(source: Source, search: Search, with_defects: bool = False) -> Pieces[np.ndarray]:
    """The frame, with stand-ins for its samples without data. Classes need none: the vote leaves them out."""
    frame = source.samples
    if search.options.get("labels") or not (source.no_data or with_defects):
        return frame
    defects = frame.map(find_defects, source.no_data, source.given, search.options)
    unreal = defects.map(union, source.no_data)
    gaps = unreal if with_defects else source.no_data or unreal
    has_gaps = gaps.any(np.any)
    if frame.rules_out(has_gaps):
        return frame
    from spdenoise.pipeline.stand_ins import with_stand_ins

    needy = frame.when(has_gaps)
    return with_stand_ins(needy, needy.map(_as_array, gaps), search, needy.map(_as_array, unreal)).otherwise(
        frame
    )


def _as_array(samples: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    return np.zeros(samples.shape, np.bool_) if mask is None else mask


def find_defects(
    samples: np.ndarray, no_data: np.ndarray | None, given: np.ndarray | None, options: Options
) -> np.ndarray | None:
    """The samples to fill whatever a detector says: the given ones, the missing value, NaN and infinity."""
    masks = [given, ~np.isfinite(samples) if samples.dtype.kind == "f" else None]
    if (missing := options.get("missing")) is not None:
        found = _has_value(samples, [missing])
        masks.append(in_all_channels(found) if options.get("labels") else found)
    defects = union(*masks)
    defects = defects if defects is None or no_data is None else defects & ~no_data
    return defects if defects is not None and defects.any() else None


def find_no_data(
    samples: np.ndarray, declared: np.ndarray | None, ignore: Sequence[float], missing: float | None = None
) -> np.ndarray:
    """A mask in the shape of ``samples``. It leaves out those that ``missing`` asks to have filled."""
    no_data = np.broadcast_to(False if declared is None else declared, samples.shape)
    if missing is not None:
        no_data = no_data & ~_has_value(samples, [missing])
    return no_data | _has_value(samples, ignore) if ignore else no_data


def real_samples(samples: np.ndarray, ignore: Sequence[float]) -> np.ndarray:
    """Those that are neither masked nor ignored, in no particular shape."""
    samples = samples.compressed() if hasattr(samples, "compressed") else samples
    return samples[~_has_value(samples, ignore)] if ignore else samples


def _has_value(samples: np.ndarray, values: Sequence[float]) -> np.ndarray:
    found = np.zeros(samples.shape, np.bool_)
    for value in values:
        if (sample := as_type(value, samples.dtype)) is None:
            continue
        if samples.dtype.kind == "f" and _HUGE < abs(value) < inf:
            found |= np.abs(samples / sample - 1) < _SIX_DIGITS
        else:
            found |= np.isnan(samples) if np.isnan(sample) else samples == sample
    return found


def put_back(
    result: np.ndarray, original: np.ndarray, no_data: np.ndarray, ignore: Sequence[float]
) -> np.ndarray:
    """Give the samples without data their values again, and let no other sample take an ignored value."""
    result = np.where(no_data, original, result).astype(original.dtype, copy=False)
    # Each round moves such a sample one step towards its old value, which was not ignored.
    for _ in ignore:
        clashes = _has_value(result, ignore) & ~no_data & (result != original)
        new, old = result[clashes], original[clashes]
        if result.dtype.kind == "f":
            result[clashes] = np.nextafter(new, np.nan_to_num(old, nan=np.inf))
        else:
            result[clashes] = old if result.dtype.kind == "b" else np.where(new < old, new + 1, new - 1)
    return result
