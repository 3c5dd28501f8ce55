"""The default: choose the detector that suits the frame."""

from spdenoise.detectors.extremes.stages import find_extremes
from spdenoise.detectors.interface import Detection, Search
from spdenoise.frames.pieces import Piece, Pieces


def find_any(pieces: Pieces[Piece], search: Search) -> Detection:
    return find_extremes(pieces, search)
