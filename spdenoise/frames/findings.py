"""What an algorithm reports about a frame, beside its pixels."""

from typing import NamedTuple

import numpy as np


class Finding(NamedTuple):
    kind: str
    """Either "none", or a key of the catalog's ``NOISE_NAMES``."""
    density: float = 0.0
    """The estimated share of samples that noise hit."""
    salt: float | None = None
    pepper: float | None = None
    per_pixel: bool = False
    """The noise hit all channels of a pixel together."""
    tolerance: float | None = None
    """How far from an extreme a sample still counted as an impulse, in the image's units."""
    threshold: float | None = None
    """The outlier threshold in the image's units; its median, where it follows the local noise."""
    ringing: float | None = None
    """The standard deviation of JPEG ringing that was repaired; unflagged samples changed too."""
    uneven: bool = False
    """The noise is denser in some areas than in others."""
    bilevel: bool = False
    """The picture holds only black and white."""
    suggested_detector: str | None = None
    """A value of the ``detect`` option that would find impulses that were left."""
    suggested_flags: str | None = None
    """The flags to try on what was left: that option, or others."""
    fwhm: float | None = None
    """The width that the optics give a point, in pixels, where it was measured."""
    note: str | None = None
    """A plain sentence for the user about what was left, such as why no flag is suggested."""
    warning: str | None = None
    """What the detector could not do as it was asked."""
    grain: float | None = None
    """The standard deviation of Gaussian grain in the image's units, where it was measured."""
    degrained: bool = False
    """That grain was removed, so every pixel may have changed."""
    max_spot: int | None = None
    """The size up to which small areas were taken for specks, as ``--max-spot`` would give it."""

    def suggesting(self, detector: str) -> "Finding":
        return self._replace(suggested_detector=detector, suggested_flags=f"--detect {detector}")

    def emptied(self) -> "Finding":
        """What still holds if, in the end, no sample was flagged."""
        kept = "threshold", "suggested_detector", "suggested_flags", "note", "warning", "grain"
        return Finding("none", **{name: getattr(self, name) for name in kept})


class Restoration(NamedTuple):
    pixels: np.ndarray
    finding: Finding
    warnings: tuple[str, ...] = ()
