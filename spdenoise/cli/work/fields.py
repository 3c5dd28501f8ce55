"""The report's fields for an image and for the noise found in its frames."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.io.image import Image, Layout


def image_fields(image: Image, levels: Mapping[Layout, Levels]) -> dict[str, Any]:
    """Where pages differ, the size and the depth are the first one's."""
    first = image.layouts[0]
    return {
        "width": first.columns,
        "height": first.rows,
        "channels": first.channels,
        "frames": len(image.layouts),
        "bits": first.bits,
        "pixels": sum(layout.rows * layout.columns for layout in image.layouts),
        **peak_fields(levels[first]),
    }


def peak_fields(levels: Levels) -> dict[str, Any]:
    return {"peak": levels.peak, "peak_note": levels.note}


def noise_fields(findings: Sequence[Finding]) -> dict[str, Any]:
    """The commonest kind of noise, densities as means over all frames, and the other figures as medians."""
    noisy = [finding for finding in findings if finding.kind != "none"]

    def mean(name: str) -> float | None:
        values = [getattr(finding, name) for finding in findings]
        return (
            sum(value or 0 for value in values) / len(values)
            if any(value is not None for value in values)
            else None
        )

    def middle(name: str) -> float | None:
        values = [value for finding in findings if (value := getattr(finding, name)) is not None]
        return sorted(values)[len(values) // 2] if values else None

    suggestions = (finding.suggested_detector for finding in findings if finding.suggested_detector)
    return {
        "noise": Counter(finding.kind for finding in noisy).most_common(1)[0][0] if noisy else "none",
        "density": mean("density"),
        "salt_density": mean("salt"),
        "pepper_density": mean("pepper"),
        "per_pixel": bool(noisy) and all(finding.per_pixel for finding in noisy),
        **{name: middle(name) for name in ("tolerance", "threshold", "ringing")},
        "suggested_detector": next(suggestions, None),
    }
