"""Compare `--detect cosmic`, which is told nothing, with astroscrappy, which is told the gain and the noise.

python scripts/compare_cosmic.py [--cluster M13.fits] [--spectrum GMOS.fits]

It needs `pip install astroscrappy`. The two optional files are astropy's test image `m13.fits`, and
astroscrappy's `gmos.fits`.
"""

import argparse

import numpy as np
from astropy.io import fits
from astroscrappy import detect_cosmics
from scipy import ndimage
from synthetic_frames import Field, count_fixed, count_hurt, star_field

from spdenoise import denoise

FIELDS = {
    "FWHM 2": {"fwhm": 2},
    "FWHM 2.5": {"fwhm": 2.5},
    "FWHM 3": {"fwhm": 3},
    "FWHM 4": {"fwhm": 4},
    "FWHM 3, bright sky, gain 4": {"fwhm": 3, "sky": 5000, "gain": 4, "bias": 1000},
    "FWHM 2.2, sky of 3 electrons": {"fwhm": 2.2, "sky": 3, "read_noise": 1, "bias": 100},
    "FWHM 3 with wings, crowded": {"fwhm": 3, "stars": 1500, "moffat": True},
    "FWHM 2, crowded": {"fwhm": 2, "stars": 1500},
}
SEEDS = 3


def both(frame, gain=1.0, read_noise=5.0, bias=0):
    """Our result and astroscrappy's."""
    mask, cleaned = detect_cosmics(frame.astype(np.float32) - bias, gain=gain, readnoise=read_noise)
    return denoise(frame, detect="cosmic"), np.where(mask, cleaned + bias, frame)


def synthetic() -> None:
    print("| Field | Ray pixels | Fixed | By astroscrappy | Stars | Hurt | By astroscrappy |")
    print("|---" * 7 + "|")
    for name, settings in FIELDS.items():
        told = {key: settings[key] for key in ("gain", "read_noise", "bias") if key in settings}
        rows = []
        for field in (star_field(**settings, seed=seed) for seed in range(1, SEEDS + 1)):
            results = both(field.frame, **told)
            (ours, rays), (theirs, _) = (count_fixed(field.frame, field.truth, result) for result in results)
            rows.append([rays, ours, theirs, len(field.stars), *(count_hurt(field, one) for one in results)])
        print(f"| {name} | " + " | ".join(f"{total:,}" for total in np.sum(rows, axis=0)) + " |")


def cluster(path: str) -> None:
    """It has no truth, so every change counts as harm."""
    frame = fits.getdata(path)
    light = frame - np.median(frame)
    smooth = ndimage.gaussian_filter(light, 1)
    peaks = np.argwhere((smooth == ndimage.maximum_filter(smooth, 5)) & (smooth > 20))
    boxes = [tuple(slice(max(at - 3, 0), at + 4) for at in peak) for peak in peaks]
    field = Field(frame, frame, [(box, light[box].sum()) for box in boxes])
    for name, result in zip(("spdenoise", "astroscrappy"), both(frame), strict=True):
        changed, hurt = np.count_nonzero(result != frame), count_hurt(field, result)
        print(f"cluster, {name}: {changed} pixels changed, {hurt} of {len(boxes)} stars hurt")


def spectrum(path: str) -> None:
    """The file's own model of the sky serves only to measure."""
    frame, sky = fits.getdata(path, "SCI"), fits.getdata(path, "SKYFIT")
    truth = sky + np.median(frame - sky, axis=1, keepdims=True)
    rays = ndimage.binary_dilation(frame - truth > 250, np.ones((3, 3)))
    for name, result in zip(("spdenoise", "astroscrappy"), both(frame, read_noise=4), strict=True):
        left, others = (result - truth)[rays].sum() / (frame - truth)[rays].sum(), (result != frame) & ~rays
        print(f"spectrum, {name}: {left:.1%} of the rays' flux stays, {others.sum()} other pixels changed")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cluster", metavar="FITS")
    parser.add_argument("--spectrum", metavar="FITS")
    arguments = parser.parse_args()
    synthetic()
    if arguments.cluster:
        cluster(arguments.cluster)
    if arguments.spectrum:
        spectrum(arguments.spectrum)
