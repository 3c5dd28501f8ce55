"""What the conventions of observatories and camera programs say about an image."""

import re
from collections.abc import Sequence

from spdenoise.io.fits.units import Header, Unit

_SCIENCE = re.compile(r"(SCI|SCIENCE|IMAGE|DATA|FLUX)[\W_]*\d*")
# Whole words of an extension's name, as in DQ, VAR_POISSON or CCD1.ERR.
_AUXILIARY = re.compile(
    r"ERR\w*|UNC|UNCERT\w*|I?VAR|VARIANCE|INVVAR|SIG|SIGMA|STD|STDDEV|STAT|RMS|NOISE|WHT|WGT|WEIGHTS?"
    r"|\w*DQ|QUAL\w*|FLAGS?|\w*MASK|MSK|BPM|BADPIX\w*|CON|CTX|CONTEXT|COV|COVERAGE|SAMP|TIME|EXPMAP|AREA"
    r"|SKY\w*|BKG|BACKGROUND|PSF|WAVE\w*|WCSDVARR|IMARR|THUMB\w*|PREVIEW"
)
_PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")


def choose_science(images: list[Unit]) -> tuple[list[Unit], str | None]:
    """The images to filter, and a warning if the choice is in doubt."""
    candidates = [unit for unit in images if not _is_auxiliary(unit.header)]
    if not candidates:
        # A mask or a sky frame in a file of its own.
        return images, f"there is no science image, so these are taken instead: {_labels(images)}"
    if not any(_is_science(unit.header) for unit in candidates):
        return candidates, None
    chosen = [unit for unit in candidates if unit.number == 0 or _is_science(unit.header)]
    others = _labels([unit for unit in candidates if unit not in chosen])
    return chosen, f"not taken for science images, and left as they are: {others}" if others else None


def _labels(units: list[Unit]) -> str:
    return ", ".join(dict.fromkeys(unit.label for unit in units))


def _is_science(header: Header) -> bool:
    name = header.text("EXTNAME")
    return bool(_SCIENCE.fullmatch(name)) or "SCI" in _words(name) or header.text("HDUCLAS2") == "DATA"


def _is_auxiliary(header: Header) -> bool:
    words = _words(" ".join(map(header.text, ("EXTNAME", "EXTTYPE", "HDUCLAS2"))))
    return any(map(_AUXILIARY.fullmatch, words))


def _words(text: str) -> list[str]:
    return re.findall("[A-Z]+", text)


def find_mosaic(headers: Sequence[Header], rows: int) -> tuple[str | None, str | None]:
    """The Bayer pattern from the first stored sample on, or else a warning if one is named in vain.

    Each keyword comes from the first header that has it.
    """

    def holder(keyword: str) -> Header:
        return next((header for header in headers if keyword in header), headers[0])

    pattern = holder("BAYERPAT").text("BAYERPAT")
    if pattern not in _PATTERNS:
        is_mono = pattern in ("", "NONE", "MONO")
        return None, None if is_mono else f"BAYERPAT is {pattern!r}, not a 2x2 Bayer pattern, and is ignored"
    across, down = (holder(name).integer(name, 0) for name in ("XBAYROFF", "YBAYROFF"))
    if holder("ROWORDER").text("ROWORDER") == "BOTTOM-UP":
        # The pattern starts at the top of the picture, which is stored last.
        down += rows - 1
    cells = ((row + down) % 2 * 2 + (column + across) % 2 for row in (0, 1) for column in (0, 1))
    return "".join(pattern[cell] for cell in cells), None
