"""Act on a second opinion: where the default found nothing but had doubts, or where the user sees noise."""

from operator import eq, not_
from typing import TYPE_CHECKING

from spdenoise.catalog.detectors import DETECTORS
from spdenoise.catalog.loading import load_function
from spdenoise.detectors.auto.diagnosis import Diagnosis
from spdenoise.detectors.interface import Detection, combined, detect_if, only_if
from spdenoise.detectors.labels.few_values import count_values
from spdenoise.detectors.smeared import find_smeared
from spdenoise.detectors.specks.pages import read_page
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.search import Search
from spdenoise.networks.classifier import Kind
from spdenoise.repairs.interface import Repair

if TYPE_CHECKING:
    from spdenoise.detectors.auto.second_opinion import Opinion

_NOT_FOR_MEASUREMENTS = (
    "deep data may be a measurement, so no network ran and no grain was removed; try --detect outliers for "
    "hot pixels, --detect cosmic among stars, --detect lines, or for a picture --detect smeared or --grain"
)


def reconsider(
    found: Detection, pieces: Pieces[Piece], search: Search, diagnosis: Diagnosis, is_picture: bool
) -> Detection:
    assumes = search.options["assume_noisy"]
    asks = pieces.call(_asks, found.finding, diagnosis, is_picture, assumes)
    if pieces.rules_out(asks):
        return found
    from spdenoise.detectors.auto.second_opinion import second_opinion

    has_doubts = assumes or pieces.call(_has_doubts, diagnosis)
    opinion = second_opinion(pieces.when(asks), found.masks, search.levels, True, has_doubts)
    # The network would take a page's full stops, and give a picture of a few values new ones.
    told = pieces.when(assumes)
    has_few_values = pieces.choose(told.part_of(count_values(told), "are_few"), True, False)
    is_print = pieces.choose(read_page(told, search, takes_tints=True), True, has_few_values)
    choice = pieces.call(_choice, opinion, found.finding, is_picture, is_print, assumes)
    choice = pieces.choose(True, choice, None)
    tried = [
        detect_if(pieces.call(eq, choice, name), load_function(DETECTORS[name].function), pieces, search)
        for name in ("specks", "extremes") * assumes
    ]
    choice = pieces.call(_or_network, choice, is_picture, has_few_values, *(one.finding for one in tried))
    is_smeared = pieces.call(eq, choice, "smeared")
    masks, finding, repairs = combined(
        only_if(pieces.call(not_, is_smeared), found),
        detect_if(is_smeared, find_smeared, pieces, search),
        *tried,
    )
    finding = pieces.choose(
        True, pieces.call(_explained, finding, opinion, choice, is_picture, assumes), finding
    )
    return Detection(masks, finding, (*repairs, Repair("grain", (), pieces.call(eq, choice, "grain"))))


def _asks(finding: Finding, diagnosis: Diagnosis, is_picture: bool, assumes: bool) -> bool:
    if assumes:
        return finding.kind in ("none", "salt-and-pepper", "near-extremes") and not finding.bilevel
    return finding.kind == "none" and is_picture and (_has_doubts(diagnosis) or diagnosis.may_have_grain)


def _has_doubts(diagnosis: Diagnosis) -> bool:
    return diagnosis.kind != Kind.CLEAN or bool(diagnosis.blocks.any())


def _or_network(choice: str | None, is_picture: bool, has_few_values: bool, *findings: Finding) -> str | None:
    """It is the last resort, where the chosen detector found nothing."""
    has_failed = choice in ("specks", "extremes") and all(finding.kind == "none" for finding in findings)
    return "smeared" if has_failed and is_picture and not has_few_values else choice


def _choice(
    opinion: "Opinion", finding: Finding, is_picture: bool, is_print: bool, assumes: bool
) -> str | None:
    """The detector to run, or ``grain``."""
    named = finding.suggested_detector
    if not assumes:
        return opinion.noise if opinion.is_certain and named != "specks" else None
    if finding.kind != "none":
        # JPEG's ringing looks like grain, and has a repair of its own.
        return opinion.noise if is_picture and not (finding.ringing and opinion.noise == "grain") else None
    if is_print and opinion.noise != "grain":
        return "specks"
    choice = named if named == "specks" else opinion.noise or named or opinion.likeliest
    return choice if is_picture or choice == "extremes" else None


def _explained(
    finding: Finding, opinion: "Opinion", choice: str | None, is_picture: bool, assumes: bool
) -> Finding:
    from spdenoise.detectors.auto.second_opinion import suggesting

    if choice and assumes:
        flag = "--grain" if choice == "grain" else f"--detect {choice}"
        return finding._replace(
            suggested_detector=None, suggested_flags=None, note=f"the likeliest repair was {flag}"
        )
    if assumes and not is_picture and (finding.kind == "none" or opinion.noise):
        return suggesting(finding, opinion)._replace(note=_NOT_FOR_MEASUREMENTS)
    # The classifier's own word on soft specks is better than the network's, which is for impulses.
    return finding if choice or finding.suggested_detector == "specks" else suggesting(finding, opinion)
