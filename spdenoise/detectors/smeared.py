"""Impulses that resizing or JPEG has smeared. No mask describes them, so the network finds them too."""

from spdenoise.detectors.interface import Detection, nothing_in
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair

# The log odds of damage from which a pixel is restored, when the user asks for it.
_CONCEIVABLE = -3.0


def find_smeared(pieces: Pieces[Piece], search: Search) -> Detection:
    return leave_to_network(pieces, "smeared", None, _CONCEIVABLE)


def leave_to_network(pieces: Pieces[Piece], noise: str, *area: object) -> Detection:
    """``noise`` also names the network. ``area`` holds the further arguments of its repair."""
    return Detection(nothing_in(pieces).masks, Finding(noise), (Repair("network", (noise, *area)),))
