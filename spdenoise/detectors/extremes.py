"""The default detector: salt and pepper, at or near the extremes, told apart from real black and white.

Each stage counts something on every piece of the frame, and then concludes once from the totals.
"""

from typing import Any, NamedTuple

import numpy as np

from spdenoise.detectors import contexts
from spdenoise.detectors.borders import count_borders, keep_borders, solid_borders
from spdenoise.detectors.codes import Codes, whole_pixels, widen_extremes
from spdenoise.detectors.drift import Drift, count_dips, find_drift
from spdenoise.detectors.verdicts import real_contexts
from spdenoise.detectors.witnesses import count_witnesses
from spdenoise.detectors.zones import Zone, find_zones
from spdenoise.findings import Finding, NoiseKind
from spdenoise.levels import Levels
from spdenoise.pieces import Pieces, total

# Compression errors up to this many codes are invisible, and not worth touching good pixels for.
_HARMLESS_SPREAD = 3.2


class Noise(NamedTuple):
    drift: Drift
    per_pixel: bool
    planes: int
    zones: list[tuple[int, Zone]]
    """With the plane that each lies in."""

    @property
    def is_uniform(self) -> bool:
        return all(zone.blocks.all() for _, zone in self.zones)


class Verdict(NamedTuple):
    noise: Noise
    real: list[np.ndarray]
    """For each zone, the contexts whose extremes stay."""
    borders: np.ndarray
    bilevel: bool
    finding: Finding


def judge(codes: Pieces, levels: Levels, tolerance: float | None) -> Any:
    """The ``Verdict`` on a frame, from the codes of its pieces."""
    drift = Drift() if tolerance is not None else codes.map(count_dips).reduce(_settle_drift)
    noise = codes.map(_count_witnesses, drift).reduce(_settle_noise, drift)
    return codes.map(_tabulate, noise).reduce(_settle_verdict, noise, levels, tolerance)


def flag(codes: Codes, verdict: Verdict) -> np.ndarray | None:
    """The mask of one piece; None for a frame without noise."""
    if not verdict.noise.zones:
        return None
    channels, codes = len(codes.planes), _as_judged(codes, verdict.noise)
    mask = np.zeros((*codes.shape, len(codes.planes)), np.bool_)
    for (channel, zone), real in zip(verdict.noise.zones, verdict.real, strict=True):
        contexts.flag(codes, channel, zone, real, mask)
    keep_borders(codes, verdict.borders, mask)
    return mask.repeat(channels, axis=2) if verdict.noise.per_pixel else mask


def _settle_drift(histograms: list[list[np.ndarray]]) -> Drift:
    return find_drift(total(histograms))


def _count_witnesses(codes: Codes, drift: Drift) -> np.ndarray:
    """For a colour frame, the last plane stands for whole pixels."""
    counts = count_witnesses(codes._replace(planes=widen_extremes(codes.planes, drift.tolerance)))
    if len(counts) == 1:
        return counts
    return np.concatenate(
        [counts, count_witnesses(codes._replace(planes=whole_pixels(codes.planes, drift.tolerance)))]
    )


def _settle_noise(grid: list[list[np.ndarray]], drift: Drift) -> Noise:
    planes = [find_zones(counts) for counts in np.block(grid)]
    per_pixel = len(planes) > 1 and _strikes_whole_pixels(planes[:-1], planes[-1])
    planes = planes[-1:] if per_pixel else planes[: max(len(planes) - 1, 1)]
    return Noise(
        drift, per_pixel, len(planes), [(index, zone) for index, zones in enumerate(planes) for zone in zones]
    )


def _strikes_whole_pixels(channels: list[list[Zone]], joint: list[Zone]) -> bool:
    """Whether whole pixels are hit nearly as often as single samples, rather than as chance has it."""
    if not joint:
        return False
    rates = np.array([_overall_rates(zones) for zones in channels])
    noisy_share = sum(zone.blocks.mean() for zone in joint)
    by_chance = noisy_share * np.prod(rates / noisy_share, axis=0).sum()
    return bool(sum(_overall_rates(joint)) > (rates.sum(axis=1).mean() + by_chance) / 2)


def _overall_rates(zones: list[Zone]) -> tuple[float, float]:
    shares = [(float(zone.blocks.mean()), zone) for zone in zones]
    return sum(share * zone.pepper for share, zone in shares), sum(
        share * zone.salt for share, zone in shares
    )


def _as_judged(codes: Codes, noise: Noise) -> Codes:
    convert = whole_pixels if noise.per_pixel else widen_extremes
    return codes._replace(planes=convert(codes.planes, noise.drift.tolerance))


def _tabulate(codes: Codes, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    codes = _as_judged(codes, noise) if noise.zones else codes
    return np.array(
        [contexts.tabulate(codes, channel, zone) for channel, zone in noise.zones]
    ), count_borders(codes)


def _settle_verdict(grid: list[list[Any]], noise: Noise, levels: Levels, tolerance: float | None) -> Verdict:
    if not noise.zones:
        return Verdict(noise, [], np.empty(0), False, Finding("none"))
    tables, borders = (sum(piece[index] for row in grid for piece in row) for index in range(2))
    real = [real_contexts(table, zone) for table, (_, zone) in zip(tables, noise.zones, strict=True)]
    pepper, salt = (rate / noise.planes for rate in _overall_rates([zone for _, zone in noise.zones]))
    unit = levels.peak / 255
    reach = tolerance or noise.drift.tolerance * unit or None
    ringing = noise.drift.spread * unit if noise.drift.spread > _HARMLESS_SPREAD else None
    kind: NoiseKind = "near-extremes" if reach else "salt-and-pepper"
    finding = Finding(kind, pepper + salt, salt, pepper, noise.per_pixel, tolerance=reach, ringing=ringing)
    return Verdict(
        noise, real, solid_borders(borders, noise.zones), not reach and not tables[..., -1].any(), finding
    )
