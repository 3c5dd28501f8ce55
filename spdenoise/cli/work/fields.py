"""The report's fields for an image and for the noise found in its frames."""

from collections import Counter
from collections.abc import Sequence

from spdenoise.cli.records import Record
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.io.image import Image


def image_fields(image: Image, levels: Levels) -> Record:
    """Where pages differ, the size and the depth are the first one's."""
    first = image.layouts[0]
    return {
        "width": first.columns,
        "height": first.rows,
        "channels": first.channels,
        "frames": len(image.layouts),
        "bits": first.bits,
        "pixels": sum(layout.rows * layout.columns for layout in image.layouts),
        "dataset": image.dataset,
        **peak_fields(levels),
    }


def peak_fields(levels: Levels) -> Record:
    return {"peak": levels.peak, "peak_note": levels.note}


def noise_fields(findings: Sequence[Finding]) -> Record:
    """The commonest kind of noise, densities as means over all frames, and the other figures as medians."""
    noisy = [finding for finding in findings if finding.kind != "none"]
    advice = Counter((f.suggested_detector, f.suggested_flags) for f in findings if f.suggested_flags)
    notes = Counter(finding.note for finding in findings if finding.note)
    detector, flags = advice.most_common(1)[0][0] if advice else (None, None)
    return {
        "noise": Counter(finding.kind for finding in noisy).most_common(1)[0][0] if noisy else "none",
        "density": _mean([finding.density for finding in findings]) or 0.0,
        "salt_density": _mean([finding.salt for finding in findings]),
        "pepper_density": _mean([finding.pepper for finding in findings]),
        "per_pixel": bool(noisy) and all(finding.per_pixel for finding in noisy),
        "tolerance": _middle([finding.tolerance for finding in findings]),
        "threshold": _middle([finding.threshold for finding in findings]),
        "neighbours_changed": any(f.ringing or f.degrained or f.kind == "smeared" for f in findings),
        "ringing": _middle([finding.ringing for finding in findings]),
        "suggested_detector": detector,
        "suggested_flags": flags,
        "note": notes.most_common(1)[0][0] if notes else None,
        "fwhm": _middle([finding.fwhm for finding in findings]),
        "uneven": any(finding.uneven for finding in noisy),
        "grain": _middle([finding.grain for finding in findings]),
        "max_spot": max((finding.max_spot for finding in findings if finding.max_spot), default=None),
    }


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) / len(values) if known else None


def _middle(values: list[float | None]) -> float | None:
    known = sorted(value for value in values if value is not None)
    return known[len(known) // 2] if known else None
