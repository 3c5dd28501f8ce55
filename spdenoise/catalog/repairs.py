"""The table of repairs, in the order in which they run. A detection names those that it needs."""

from typing import NamedTuple


class Method(NamedTuple):
    function: str
    """For ``load_function``. It takes ``Pieces[Work]``, the ``Search`` and its ``Repair``'s arguments."""
    waits: bool = False
    """It runs once all detectors have, on all that they left. The others run straight after their own."""


REPAIRS = {
    "subtract": Method("repairs.offsets:subtract_offsets"),
    "other frames": Method("repairs.other_frames:take_from_other_frames"),
    "network": Method("repairs.network:estimate"),
    "paper": Method("repairs.paper:paint_paper"),
    "beside bands": Method("repairs.beside_bands:mend_beside_bands", waits=True),
    "flip": Method("repairs.flip:flip", waits=True),
    "vote": Method("repairs.vote:take_vote", waits=True),
    "fill": Method("repairs.fill:fill", waits=True),
    "surfaces": Method("repairs.surfaces:follow_surfaces", waits=True),
    "ringing": Method("repairs.ringing:calm_ringing", waits=True),
    "grain": Method("repairs.grain:remove_grain", waits=True),
}
