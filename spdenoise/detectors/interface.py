"""What every detector takes and gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.options import Options
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.progress import Progress


class Search(NamedTuple):
    levels: Levels
    options: Options
    progress: Progress | None = None


class Marks(NamedTuple):
    """What a detector makes of one piece. The arrays have the shape of its core."""

    mask: np.ndarray | None
    """The samples to replace; None if there are none."""
    values: np.ndarray | None = None
    """The core with those samples replaced, from a detector that needs no fill."""


class Detection(NamedTuple):
    marks: Pieces[Marks]
    finding: Finding


Find = Callable[[Pieces[Piece], Search], Detection]
"""The pieces overlap by the detector's reach, and may be lazy."""
