"""What every detector and repair is told about a frame, beside its samples."""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.options import Options
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.progress import Progress


class Search(NamedTuple):
    levels: Levels
    options: Options
    progress: Progress | None = None
    pattern: str | None = None
    """A value for ``--mosaic``, if the frame looks like one and was not split as one."""
    visible: Pieces[np.ndarray] | None = None
    """The frame with stand-ins under its transparent pixels, whose colours are often junk."""
