"""Seeded detector frames with known defects, and the measures of a repair. Scripts and tests share them."""

from typing import NamedTuple

import numpy as np
from scipy.special import erf


class Field(NamedTuple):
    frame: np.ndarray
    truth: np.ndarray
    """The same noise, without the rays."""
    stars: list[tuple[tuple[slice, slice], float]]
    """Each star's aperture, and its flux in there."""


def draw_stars(shape, places, peaks, fwhm, moffat=False):
    """The light that falls on each pixel, and each star's aperture and flux."""
    light, stars, reach = np.zeros(shape), [], int(4 * fwhm)
    # Wings, as of a Moffat profile, come from a second and wider Gaussian.
    parts = ((0.85, 0.93), (0.15, 2.0)) if moffat else ((1, 1),)
    for place, peak in zip(places, peaks, strict=True):
        box, aperture = (
            tuple(
                slice(max(round(at) - r, 0), min(round(at) + r + 1, size))
                for at, size in zip(place, shape, strict=True)
            )
            for r in (reach, round(fwhm))
        )
        before = light[aperture].sum()
        for share, scale in parts:
            width = scale * np.sqrt(2 * ((fwhm / 2.355) ** 2 - 1 / 12))
            down, across = (
                np.diff(erf((np.arange(span.start, span.stop + 1) - 0.5 - at) / width))
                / (2 * erf(0.5 / width))
                for span, at in zip(box, place, strict=True)
            )
            light[box] += share * peak * np.outer(down, across)
        stars.append((aperture, light[aperture].sum() - before))
    return light, stars


def draw_rays(shape, count, lowest, highest, rng):
    """Five hot pixels to each track. Every other track shares its charge among the pixels that it grazes."""
    rays = np.zeros(shape)

    def heights(size):
        return np.exp(rng.uniform(np.log(lowest), np.log(highest), size))

    rays[rng.integers(0, shape[0], 5 * count), rng.integers(0, shape[1], 5 * count)] = heights(5 * count)
    for index in range(count):
        angle, steps = rng.uniform(0, np.pi), 4 if index % 2 else 1
        along = np.arange(steps * rng.integers(3, 14)) / steps
        path = rng.uniform(0, shape) + np.outer(along, (np.sin(angle), np.cos(angle)))
        path = path[((path >= 0) & (path < shape)).all(axis=1)].astype(int)
        np.add.at(rays, tuple(path.T), 3 * heights(1) * rng.uniform(0.6, 1.4, len(path)) / steps)
    return rays


def star_field(fwhm, *, side=256, stars=120, sky=200, gain=1.0, read_noise=5.0, bias=0, moffat=False, seed=0):
    """16-bit counts. Stars lie anywhere, up to the edge, and peak at 5 to 1,000 deviations of the sky."""
    rng, shape, sigma = np.random.default_rng(seed), (side, side), np.sqrt(sky + read_noise**2)
    peaks = sigma * np.exp(rng.uniform(np.log(5), np.log(1000), stars))
    light, apertures = draw_stars(shape, rng.uniform(-0.5, side - 0.5, (stars, 2)), peaks, fwhm, moffat)
    electrons = rng.poisson(light + sky) + rng.normal(0, read_noise, shape)
    rays = draw_rays(shape, side**2 // 3000, 10 * sigma, 500 * sigma, rng)
    frame, truth = (
        np.clip(np.rint(image / gain + bias), 0, 65535).astype(np.uint16)
        for image in (electrons + rays, electrons)
    )
    return Field(frame, truth, [(aperture, flux / gain) for aperture, flux in apertures])


def sharp_sources(kind, *, side=256, fwhm=1.2, sky=20, hot=0, seed=0):
    """Counts with a measurement that is nearly as sharp as a defect, and perhaps hot pixels too."""
    rng, shape = np.random.default_rng(seed), (side, side)
    turn, centre = np.exp(1j * rng.uniform(0.2, 1.3)), complex(*rng.uniform(0.3, 0.7, 2) * side)
    if kind == "stars":
        points = rng.uniform(0, side, (60, 2)) @ [1, 1j]
    elif kind == "lattice":
        points = centre + turn * (np.mgrid[-20:20, -20:20].reshape(2, -1).T @ [17.3, 4 + 23.1j])
    elif kind == "rings":
        circles = [radius * np.exp(2j * np.pi * rng.random(6 * radius)) for radius in (45, 70, 110)]
        points = centre + np.concatenate(circles)
    else:
        assert kind == "trace"
        points = centre + turn * np.concatenate([rng.uniform(-side, side, 700) + gap for gap in (0, 40j)])
    places = np.column_stack([points.real, points.imag])
    places = places[((places >= 0) & (places < side - 1)).all(axis=1)]
    peaks = np.sqrt(sky + 1) * np.exp(rng.normal(4, 1, len(places)))
    frame = rng.poisson(draw_stars(shape, places, peaks, fwhm)[0] + sky)
    frame.flat[rng.choice(frame.size, hot)] += rng.integers(500, 5000, hot)
    return frame.astype(np.int32)


def count_fixed(frame, truth, restored):
    """The defective pixels that lost 80% of their error, and all defective pixels."""
    before, after = (np.abs(image.astype(float) - truth) for image in (frame, restored))
    return int(np.count_nonzero((before > 0) & (after <= 0.2 * before))), int(np.count_nonzero(before))


def count_hurt(field, restored):
    """The stars that lost a tenth of their flux. The pixels under a ray do not count."""
    lost = np.where(field.frame == field.truth, field.truth.astype(float) - restored, 0)
    return sum(bool(lost[aperture].sum() > 0.1 * flux) for aperture, flux in field.stars)
