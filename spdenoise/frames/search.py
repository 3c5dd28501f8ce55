"""What every detector and repair is told about a frame, beside its samples."""

from collections.abc import Sequence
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
    hidden: Pieces[np.ndarray | None] | None = None
    """The samples without data and the known defects, if there may be any."""
    others: Sequence[Pieces[np.ndarray]] = ()
    """The frame's neighbours in its stack, if it is to be compared with them."""
    in_stack: bool = False
    """It is one of several frames, which may be the slices of a volume."""
