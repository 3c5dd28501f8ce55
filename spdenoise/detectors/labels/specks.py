"""The specks of a class map or volume: small areas, up to a width that their numbers show."""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import LABELS
from spdenoise.detectors.interface import Detection, counted
from spdenoise.detectors.labels.areas import LARGE, PIXELS, WIDTH, areas_of, find_areas
from spdenoise.frames.classes import class_keys, in_any_channel
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair

# Areas are measured up to the first width, and without --max-spot none above the second is a speck.
_WIDEST, _WIDEST_FOUND = 15, 8
# Noise ends where areas become so many times rarer, by so many deviations: a floor, and more for wider ones.
_DROP, _SIGMAS = 1.9, (2.0, 0.5)
# Areas up to this width can be specks even if they are all that there is on the ground.
_FINE = 3
# One in so many rows and columns is asked for the classes of the large areas.
_STRIDE = 8
# With more than this share in specks, a picture is hardly a map.
_MOST = 0.5
_NO_DROP = "small areas are no commoner than larger ones, so they were left; --max-spot sets a size"
_NONE_SO_SMALL = "no area is as small as --max-spot"
_NOT_CLASSES = "most of the picture lay in small areas and was replaced, so its values may not be classes"


class Census(NamedTuple):
    widths: np.ndarray
    """For each pixel of the piece, that of its area; 0 if that is large."""
    counts: np.ndarray
    """By width: the areas, and their pixels."""
    large: np.ndarray
    """The keys of a lattice of the pixels in large areas."""


def find_class_specks(pieces: Pieces[Piece], search: Search) -> Detection:
    slices = [other.overlapped(LABELS.reach) for other in search.others if search.options["labels"]]
    hidden = search.hidden and pieces.map(_hidden_pixels, search.hidden).overlapped(LABELS.reach)
    census = pieces.map(_take_census, hidden, slices)
    width = search.options["max_spot"] or pieces.call(
        speck_width, census.gather(_without_widths), pieces.shape
    )
    masks, finding, repairs = counted(census.map(_marked, pieces, width), Finding("specks"), Repair("vote"))
    return Detection(masks, pieces.call(_report, finding, width, bool(slices)), repairs)


def _hidden_pixels(piece: Piece, hidden: np.ndarray | None) -> np.ndarray:
    return (np.zeros(piece.core.shape[:2], np.bool_) if hidden is None else in_any_channel(hidden))[..., None]


def _take_census(piece: Piece, hidden: Piece | None, others: list[Piece]) -> Census:
    """In a volume, half of the ``others`` are the slices before this one."""
    index = len(others) // 2
    slices = [*others[:index], piece, *others[index:]]
    widths, counts, large = np.empty(piece.core.shape[:2], np.uint8), np.zeros((2, _WIDEST + 1)), []
    for outer, core, target in each_tile(piece, GRID, LABELS.reach):
        keys = class_keys(np.stack([outer.of(one.samples) for one in slices]))
        numbers, table = find_areas(keys, hidden and outer.of(hidden.samples)[..., 0], _WIDEST, index)
        target.of(widths)[...] = table[:, WIDTH].astype(np.uint8).take(core.of(numbers))
        own = areas_of(table, core)
        counts += [np.bincount(own[:, WIDTH], weights, _WIDEST + 1) for weights in (None, own[:, PIXELS])]
        lattice = np.s_[::_STRIDE, ::_STRIDE]
        large.append(core.of(keys[index])[lattice][core.of(numbers)[lattice] == LARGE])
    return Census(widths, counts, np.concatenate(large))


def _without_widths(census: Census) -> tuple[np.ndarray, np.ndarray]:
    return census.counts, census.large


def speck_width(censuses: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int]) -> int:
    """Real areas are about as common at one width as at the next, and specks end in a drop; 0 for none."""
    counts, large = zip(*censuses, strict=True)
    areas, pixels = np.sum(counts, axis=0)
    shares = np.unique(np.concatenate(large), return_counts=True)[1]
    figure = _STRIDE**2 * (shares.sum() - shares.max(initial=0))
    found = 0
    for width in range(1, min(_WIDEST_FOUND, max(shape) // 3) + 1):
        # Where small areas outweigh all else that lies on the ground, they are the subject, as cells are.
        if pixels[_FINE + 1 : width + 1].sum() > figure:
            break
        seen, usual = areas[max(found, width - 3) + 1 : width + 1], areas[width + 1 : width + 3].mean()
        # Where there are more than a few wider areas, the next two widths may be missing by chance.
        wider = (areas[width + 1 :].sum() - _FINE) / (_WIDEST - width)
        doubt = np.sqrt(len(seen) * max(usual, min(wider, 1)))
        margin = (_SIGMAS[0] + _SIGMAS[1] * width) * doubt + width / (_FINE + 1)
        if seen[-1] > usual and seen.sum() > _DROP * usual * len(seen) + margin:
            found = width
    return found


def _marked(census: Census, piece: Piece, width: int) -> np.ndarray:
    # Subtracting 1 wraps the large areas to the top.
    return (census.widths - 1 < width)[..., None].repeat(piece.samples.shape[2], axis=2)


def _report(finding: Finding, width: int, is_slice: bool) -> Finding:
    if not finding.density:
        # One slice's note would be shown for the whole volume.
        return Finding("none", note=None if is_slice else _NONE_SO_SMALL if width else _NO_DROP)
    return finding._replace(max_spot=width, warning=_NOT_CLASSES if finding.density > _MOST else None)
