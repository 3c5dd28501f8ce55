"""The table of detectors. A row gives a detector its flags, its help, its Dask overlap and its tests."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from spdenoise.catalog.options import Options


class Detector(NamedTuple):
    name: str
    finds: str
    """Completes "look for", in the help."""
    function: str
    """A ``detectors.interface.Find``, for ``load_function``."""
    reach: int
    """How far beyond a piece of a frame it looks, in pixels."""
    options: tuple[str, ...] = ()
    noise: Mapping[str, str] = {}
    """The kinds of noise that it is the first to report, with their names in plain words."""
    goes_first: bool = False
    """What it finds would mislead the others, so they see the frame with that mended."""

    @property
    def finds_spots(self) -> bool:
        """Then other frames, and a mosaic's other colours, can tell its finds from the scene's own spots."""
        return "across_frames" in self.options


_TABLE = (
    Detector(
        "auto",
        "whatever noise the picture shows",
        "detectors.auto.dispatch:find_any",
        reach=64,
        options=("tolerance", "max_spot", "assume_noisy"),
    ),
    Detector(
        "extremes",
        "salt and pepper",
        "detectors.extremes.impulses:find_extremes",
        reach=64,
        options=("tolerance",),
        noise={"salt-and-pepper": "salt and pepper", "near-extremes": "salt and pepper"},
    ),
    Detector(
        "smeared",
        "impulses that resizing or JPEG has smeared",
        "detectors.smeared:find_smeared",
        reach=32,
        noise={"smeared": "smeared or random-valued impulses"},
    ),
    Detector(
        "specks",
        "dust, dirt and pinholes on photographs, scans, masks and maps",
        "detectors.specks.pages:find_specks",
        reach=32,
        options=("max_spot",),
        noise={"specks": "specks"},
    ),
    Detector(
        "outliers",
        "hot and dead pixels",
        "detectors.outliers.spots:find_outliers",
        reach=32,
        options=("threshold", "polarity", "max_spot", "across_frames"),
        noise={"outliers": "outliers (hot or dead pixels)"},
    ),
    Detector(
        "random",
        "dense impulses of any value",
        "detectors.random:find_random",
        reach=32,
        noise={"random": "random-valued impulses"},
    ),
    Detector(
        "cosmic",
        "cosmic rays and hot pixels among stars",
        "detectors.cosmic.rays:find_cosmic",
        reach=32,
        options=("across_frames",),
        noise={"cosmic": "cosmic rays or hot pixels"},
    ),
    Detector(
        "lines",
        "bad rows and columns",
        "detectors.lines.suspects:find_lines",
        reach=16,
        noise={"lines": "bad rows or columns"},
        goes_first=True,
    ),
)
DETECTORS = {detector.name: detector for detector in _TABLE}
DEFAULT_DETECTOR = "auto"
LABELS = DETECTORS["specks"]._replace(function="detectors.labels.specks:find_class_specks", reach=16)
"""With ``--labels``, it takes the place of the default and of ``specks``."""
NOISE_NAMES = {"missing": "missing or masked samples", "grain": "grain"} | {
    kind: words for detector in _TABLE for kind, words in detector.noise.items()
}


def chosen_detectors(options: "Options", has_mask: bool) -> list[Detector]:
    """Someone who names the defects wants nothing else touched, unless they also ask for a detector."""
    names_defects = has_mask or options["missing"] is not None
    if options["labels"]:
        return [LABELS] if options["detect"] or options["max_spot"] or not names_defects else []
    if options["detect"]:
        named = [DETECTORS[name] for name in options["detect"].split(",")]
        return sorted(named, key=lambda detector: not detector.goes_first)
    wants_more = options["tolerance"] is not None or options["assume_noisy"]
    return [] if names_defects and not wants_more else [DETECTORS[DEFAULT_DETECTOR]]
