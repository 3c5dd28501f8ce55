"""Salt and pepper, at or near the extremes, told apart from real black and white.

Each stage counts something on every piece of the frame, and then concludes once from the totals.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes import contexts, grain, quiet
from spdenoise.detectors.extremes.borders import count_borders, keep_borders, solid_borders
from spdenoise.detectors.extremes.codes import MARGIN, Codes, encode, whole_pixels, widen_extremes
from spdenoise.detectors.extremes.drift import Drift, count_dips, find_drift
from spdenoise.detectors.extremes.patterns import patterned_blocks
from spdenoise.detectors.extremes.rates import sum_sides
from spdenoise.detectors.extremes.verdicts import real_contexts
from spdenoise.detectors.extremes.witnesses import BLOCK, count_witnesses
from spdenoise.detectors.extremes.zones import Zone, find_zones, rates_within, zones_like
from spdenoise.detectors.interface import Detection, Marks, Search
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import blocks_over
from spdenoise.frames.pieces import GRID, Part, Piece, Pieces, each_tile, total

# Compression errors up to this many codes are invisible, and not worth touching good pixels for.
_HARMLESS_SPREAD = 3.2
# Denser noise leaves hardly a calm place.
_CALM_UP_TO = 0.05


class Noise(NamedTuple):
    drift: Drift
    per_pixel: bool
    planes: int
    zones: list[tuple[int, Zone]]
    """With the plane that each lies in."""
    doubtful: list[np.ndarray]
    """For each zone, the blocks that may be partly clean."""

    @property
    def is_uniform(self) -> bool:
        return all(zone.blocks.all() for _, zone in self.zones)


class Verdict(NamedTuple):
    noise: Noise
    real: list[np.ndarray]
    """For each zone, the contexts whose extremes stay."""
    borders: np.ndarray
    finding: Finding


def find_extremes(pieces: Pieces[Piece], search: Search) -> Detection:
    tolerance = search.options["tolerance"]
    codes = pieces.map(encode, search.levels, tolerance)
    drift = Drift() if tolerance is not None else codes.map(_count_dips).reduce(_settle_drift)
    pairs = pieces.map(grain.sample_pairs, pieces.shape)
    noise = codes.map(_count_witnesses, drift).reduce(
        _settle_noise, pairs.grid, drift, search.levels, tolerance
    )
    verdict = codes.map(_tabulate, noise).reduce(_settle_verdict, noise, search.levels, tolerance)
    marks = codes.map(_flag, verdict).zip(pieces).map(_spare_quiet, noise, search.levels, tolerance)
    return Detection(marks, marks.map(_count_if_uneven, noise).reduce(_settle_finding, verdict))


def _flag(codes: Codes, verdict: Verdict) -> Marks:
    if not verdict.noise.zones:
        return Marks(None)
    channels, codes = len(codes.planes), _as_judged(codes, verdict.noise)
    mask = np.zeros((*codes.shape, len(codes.planes)), np.bool_)
    for (channel, zone), real in zip(verdict.noise.zones, verdict.real, strict=True):
        contexts.flag(codes, channel, zone, real, mask)
    keep_borders(codes, verdict.borders, mask)
    return Marks(mask.repeat(channels, axis=2) if verdict.noise.per_pixel else mask)


def _spare_quiet(pair: tuple[Marks, Piece], noise: Noise, levels: Levels, tolerance: float | None) -> Marks:
    marks, piece = pair
    if marks.mask is None or not any(blocks.any() for blocks in noise.doubtful):
        return marks
    mask = marks.mask.copy()
    for outer, core, target in each_tile(piece, GRID, quiet.REACH):
        codes, flagged = None, target.of(mask)
        for (plane, zone), doubtful in zip(noise.zones, noise.doubtful, strict=True):
            places = np.argwhere(blocks_over(doubtful, BLOCK, core) & flagged[..., plane])
            if not len(places):
                continue
            codes = codes or _as_judged(
                encode(
                    Piece(outer.of(piece.samples), Part.whole(outer.of(piece.samples))), levels, tolerance
                ),
                noise,
            )
            height, width = codes.shape
            rimmed = codes.planes[plane, MARGIN - 1 : MARGIN + height + 1, MARGIN - 1 : MARGIN + width + 1]
            rows, columns = places[quiet.in_quiet(rimmed, places + core[:2], zone)].T
            flagged[rows, columns, slice(None) if noise.per_pixel else plane] = False
    return Marks(mask)


def _count_if_uneven(marks: Marks, noise: Noise) -> np.ndarray:
    if marks.mask is None or noise.is_uniform:
        return np.zeros(2, np.int64)
    return np.array([np.count_nonzero(marks.mask), marks.mask.size])


def _settle_finding(grid: list[list[np.ndarray]], verdict: Verdict) -> Finding:
    """The rates of uneven noise are upper bounds, so the share that was flagged describes it better."""
    (flagged, samples), finding = total(grid).tolist(), verdict.finding
    if not samples:
        return finding
    density = flagged / samples
    salt, pepper = (density / finding.density * (rate or 0) for rate in (finding.salt, finding.pepper))
    return finding._replace(density=density, salt=salt, pepper=pepper, uneven=True)


def _ways_to_see(codes: Codes, tolerance: int) -> Iterator[Codes]:
    """The channels and, for a colour frame, the whole pixels."""
    yield codes._replace(planes=widen_extremes(codes.planes, tolerance))
    if len(codes.planes) > 1:
        yield codes._replace(planes=whole_pixels(codes.planes, tolerance))


def _count_dips(codes: Codes) -> np.ndarray:
    return np.array([count_dips(seen) for seen in _ways_to_see(codes, 0)])


def _settle_drift(grid: list[list[np.ndarray]]) -> Drift:
    histograms = total(grid)
    drift, whole = find_drift(histograms[0]), find_drift(histograms[-1])
    # JPEG blurs colour, so an impulse of a whole pixel survives best in the brightness. But sharp
    # impulses in single channels also pull some means towards the extremes.
    strict = histograms[0, 0]
    is_sharp = not drift.tolerance and strict[:, 0].sum() > 4 * strict[:, 1:24].sum()
    if len(histograms) > 1 and whole.tolerance and not is_sharp and not 0 < drift.spread < _HARMLESS_SPREAD:
        return whole._replace(per_pixel=True)
    return drift


def _count_witnesses(codes: Codes, drift: Drift) -> np.ndarray:
    return np.concatenate([count_witnesses(seen) for seen in _ways_to_see(codes, drift.tolerance)])


def _settle_noise(
    grid: list[list[np.ndarray]],
    sampled: list[list[np.ndarray]],
    drift: Drift,
    levels: Levels,
    tolerance: float | None,
) -> Noise:
    counts = np.block(grid)
    channels = max(len(counts) - 1, 1)
    planes = [find_zones(plane) for plane in counts]
    if not any(planes):
        return Noise(drift, False, channels, [], [])
    if (patterned := patterned_blocks(counts[:channels])).any():
        counts = counts * ~patterned
        planes = [_outside(patterned, plane) for plane in counts]
    if found := [zone for zones in planes[:-1] for zone in zones]:
        planes[:-1] = [
            zones or zones_like(plane, found) for zones, plane in zip(planes[:-1], counts, strict=False)
        ]
    per_pixel = len(planes) > 1 and (drift.per_pixel or _strikes_whole_pixels(planes, counts))
    if per_pixel:
        planes, counts = planes[-1:], counts[-1:]
    samples = np.concatenate([np.concatenate(row, axis=1) for row in sampled])
    reach = tolerance / levels.peak if tolerance else (drift.tolerance + 0.5) / 255 * (drift.tolerance > 0)
    zones = []
    for index, own in enumerate(planes[:channels]):
        if own:
            pairs = grain.as_pairs(samples if per_pixel else samples[..., index : index + 1], levels, reach)
            sides = sum_sides(counts[index].reshape(*counts.shape[1:4], -1))
            zones += [(index, zone) for zone in grain.limit_zones(own, pairs, sides, levels)]
    doubtful = [quiet.doubtful_blocks(counts[index], zone) for index, zone in zones]
    return Noise(drift, per_pixel, 1 if per_pixel else channels, zones, doubtful)


def _outside(patterned: np.ndarray, counts: np.ndarray) -> list[Zone]:
    if patterned.mean() > 0.8:
        return []
    zones = [zone._replace(blocks=zone.blocks & ~patterned) for zone in find_zones(counts)]
    # The fringe of a dither is a few dots more. Noise so sparse would also have struck calm places.
    is_seen = any(side.calm.hits > side.spikes for side in sum_sides(counts.reshape(*counts.shape[:3], -1)))
    return [
        zone
        for zone in zones
        if zone.blocks.any() and (is_seen or sum(rates_within(counts, zone.blocks)) > _CALM_UP_TO)
    ]


def _strikes_whole_pixels(planes: list[list[Zone]], counts: np.ndarray) -> bool:
    """Whether whole pixels are hit nearly as often as single samples, rather than as chance has it."""
    if not planes[-1] or not any(planes[:-1]):
        return False
    noisy = np.any([zone.blocks for zones in planes[:-1] for zone in zones], axis=0)
    if all(zone.blocks.all() for zones in planes for zone in zones):
        rates = np.array([_overall_rates(zones) for zones in planes])
    else:
        # The rates of uneven noise are bounds, each for other blocks.
        rates = np.array([rates_within(plane, noisy) for plane in counts])
    single, by_chance, whole = rates[:-1].mean(axis=0), np.prod(rates[:-1], axis=0), rates[-1]
    # Each polarity must agree: on white paper, the pixels that noise missed pass for whole-pixel salt.
    telling = single > 0.1 * single.sum()
    return bool(
        telling.any() and np.all((whole > (single + by_chance) / 2) & (whole < 2 * single), where=telling)
    )


def _overall_rates(zones: list[Zone]) -> tuple[float, float]:
    pepper, salt = sum((zone.blocks.mean() * np.array(zone[:2]) for zone in zones), np.zeros(2)).tolist()
    return pepper, salt


def _as_judged(codes: Codes, noise: Noise) -> Codes:
    convert = whole_pixels if noise.per_pixel else widen_extremes
    return codes._replace(planes=convert(codes.planes, noise.drift.tolerance))


def _tabulate(codes: Codes, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    if not noise.zones:
        return np.empty(0), np.empty(0)
    codes = _as_judged(codes, noise)
    tables = np.array([contexts.tabulate(codes, channel, zone) for channel, zone in noise.zones])
    return tables, count_borders(codes)


def _settle_verdict(
    grid: list[list[tuple[np.ndarray, np.ndarray]]], noise: Noise, levels: Levels, tolerance: float | None
) -> Verdict:
    if not noise.zones:
        return Verdict(noise, [], np.empty(0), Finding("none"))
    tables, borders = (total([[piece[index] for piece in row] for row in grid]) for index in range(2))
    real = [real_contexts(table, zone) for table, (_, zone) in zip(tables, noise.zones, strict=True)]
    pepper, salt = (rate / noise.planes for rate in _overall_rates([zone for _, zone in noise.zones]))
    unit = levels.peak / 255
    reach = tolerance or noise.drift.tolerance * unit or None
    ringing = noise.drift.spread * unit if noise.drift.spread > _HARMLESS_SPREAD else None
    kind = "near-extremes" if reach else "salt-and-pepper"
    finding = Finding(kind, pepper + salt, salt, pepper, noise.per_pixel, tolerance=reach, ringing=ringing)
    bilevel = not reach and not tables[..., -1].any()
    return Verdict(noise, real, solid_borders(borders, noise.zones), finding._replace(bilevel=bilevel))
