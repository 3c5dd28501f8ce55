"""The flag for a class map with specks, and for a page or a code that is still dirty."""

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.detectors.labels.few_values import count_values
from spdenoise.detectors.labels.specks import find_class_specks
from spdenoise.detectors.specks.pages import grime_of, read_page
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.search import Search

# A drawing has a few small areas of its own. A volume is named for fewer, since its other slices can tell.
_FEWEST_PIXELS, _LEAST_SHARE = 30, 0.001


def advice_on_few_values(
    finding: Finding, frame: np.ndarray, levels: Levels, in_stack: bool
) -> Finding | None:
    """None unless the frame is one of those, or a class map, for which no other flag is right."""
    pieces, search = Pieces.single(frame).overlapped(0), Search(levels, ALGORITHMS["auto"].defaults)
    values = count_values(pieces)
    silent = finding._replace(suggested_detector=None, suggested_flags=None, note=None)
    if values.are_labels(in_stack):
        # The flag would take the place of the repair that was made.
        if finding.kind != "none":
            return silent
        least = 0 if in_stack else max(_FEWEST_PIXELS / frame[..., 0].size, _LEAST_SHARE)
        if find_class_specks(pieces, search).finding.density > least:
            return silent._replace(suggested_flags="--labels" + " --across-frames" * in_stack)
        return finding if finding.suggested_detector == "extremes" else silent
    is_dirty = pieces.call(grime_of, read_page(pieces, search, takes_tints=True))
    return None if pieces.rules_out(is_dirty) else silent.suggesting("specks")
