"""A FITS file's header and data units, with their cards as stored, and their checksums."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import prod
from typing import IO, NamedTuple

import numpy as np
from astropy.io import fits

from spdenoise.io import raw
from spdenoise.io.errors import FileError

BLOCK_BYTES, _CARD_BYTES = 2880, 80
SAMPLE_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_END, _EXTENSION = b"END".ljust(8), b"XTENSION"
_WORD_MODULUS = 2**32 - 1
_PUNCTUATION = b":;<=>?@[\\]^_`"


class Header:
    """Cards that are not set keep their bytes, however far from the standard they are."""

    def __init__(self, cards: Iterable[bytes] = ()) -> None:
        self.cards = list(cards)

    def __contains__(self, keyword: str) -> bool:
        return self._find(keyword) is not None

    def text(self, keyword: str) -> str:
        """In capitals, and empty if there is none."""
        value = self._value(keyword)
        return value.strip().upper() if isinstance(value, str) else ""

    def number(self, keyword: str, default: float | None = None) -> float:
        value = self._value(keyword) if keyword in self else default
        with suppress(TypeError, ValueError):
            return value if isinstance(value, int) else float(value)  # type: ignore[arg-type]
        raise FileError(f"the FITS keyword {keyword} is missing, or is not a number")

    def integer(self, keyword: str, default: int | None = None) -> int:
        return int(self.number(keyword, default))

    def shape(self, prefix: str = "") -> tuple[int, ...]:
        """In NumPy's order."""
        axes = range(self.integer(f"{prefix}NAXIS"), 0, -1)
        return tuple(self.integer(f"{prefix}NAXIS{axis}") for axis in axes)

    def set(self, keyword: str, value: str | float, comment: str = "", after: str | None = None) -> None:
        place = self._find(keyword)
        card = fits.Card(keyword, value, comment).image.encode()
        if place is not None:
            self.cards[place] = card
        elif after and (previous := self._find(after)) is not None:
            self.cards.insert(previous + 1, card)
        else:
            self.cards.append(card)

    def remove(self, keyword: str) -> None:
        if (place := self._find(keyword)) is not None:
            del self.cards[place]

    def add_history(self, text: str) -> None:
        self.cards.append(fits.Card("HISTORY", text).image.encode())

    def renew_checksums(self, data_sum: int) -> None:
        """Those that the header has."""
        if "DATASUM" in self:
            self.set("DATASUM", str(data_sum), "data unit checksum")
        if "CHECKSUM" in self:
            self.set("CHECKSUM", "0" * 16, "HDU checksum")
            total = checksum([self.encoded(), data_sum.to_bytes(4)])
            self.set("CHECKSUM", _spell(_WORD_MODULUS - total), "HDU checksum")

    def encoded(self) -> bytes:
        cards = b"".join(self.cards) + _END
        return cards.ljust(padded(len(cards)))

    def _find(self, keyword: str) -> int | None:
        start = keyword.ljust(8).encode() + b"="
        return next((place for place, card in enumerate(self.cards) if card.startswith(start)), None)

    def _value(self, keyword: str) -> object:
        if (place := self._find(keyword)) is not None:
            with suppress(fits.VerifyError):
                return fits.Card.fromstring(re.sub(rb"[^ -~]", b" ", self.cards[place]).decode()).value
        return None


class Unit(NamedTuple):
    number: int
    header: Header
    start: int
    data_start: int
    data_bytes: int

    @property
    def end(self) -> int:
        return self.data_start + padded(self.data_bytes)

    @property
    def label(self) -> str:
        return self.header.text("EXTNAME") or f"HDU {self.number}"

    def data(self, stream: IO[bytes]) -> Iterator[bytes]:
        return raw.read_pieces(stream, self.data_start, self.data_start + self.data_bytes)


def padded(size: int) -> int:
    return size + -size % BLOCK_BYTES


def read_units(stream: IO[bytes]) -> list[Unit]:
    units: list[Unit] = []
    start, size = 0, raw.size_of(stream)
    while start < size:
        # The standard allows other records after the last extension.
        if units and not _EXTENSION.startswith(raw.read_bytes(stream, start, min(8, size - start))):
            break
        header, data_start = _read_header(stream, start)
        units.append(Unit(len(units), header, start, data_start, _data_bytes(header)))
        # Some cameras leave out the padding of the last block.
        if data_start + units[-1].data_bytes > size:
            raise FileError(f"{raw.CUT_SHORT}, in {units[-1].label}")
        start = units[-1].end
    return units


def _read_header(stream: IO[bytes], position: int) -> tuple[Header, int]:
    cards: list[bytes] = []
    while True:
        block = raw.read_bytes(stream, position, BLOCK_BYTES)
        position += BLOCK_BYTES
        for offset in range(0, BLOCK_BYTES, _CARD_BYTES):
            card = block[offset : offset + _CARD_BYTES]
            if card[:8].replace(b"\0", b" ") == _END:
                # Blank cards at the end only reserve room.
                while cards and cards[-1].isspace():
                    cards.pop()
                return Header(cards), position
            if not card[:8].isascii() or card.startswith(_EXTENSION) > (not cards):
                raise FileError("the FITS header is damaged (it has no END)")
            cards.append(card)


def _data_bytes(header: Header) -> int:
    shape, bits = header.shape(), header.integer("BITPIX")
    extra, groups = header.integer("PCOUNT", 0), header.integer("GCOUNT", 1)
    if bits not in SAMPLE_TYPES or min(extra, groups, *shape) < 0:
        raise FileError("the FITS header is damaged (BITPIX or a size is not valid)")
    if "GROUPS" in header and shape[-1:] == (0,):
        shape = shape[:-1]
    return abs(bits) // 8 * groups * (extra + prod(shape)) if shape else 0


def checksum(pieces: Iterable[bytes]) -> int:
    """The ones' complement sum of 32-bit words. Only the last piece may end inside a word."""
    total = 0
    for piece in pieces:
        total += int(np.frombuffer(piece + bytes(-len(piece) % 4), ">u4").sum(dtype=np.uint64))
    return total and (total - 1) % _WORD_MODULUS + 1


def _spell(value: int) -> str:
    """The standard's 16 letters and digits, which add ``value`` to the sum that 16 zeros give."""
    columns = []
    for byte in value.to_bytes(4):
        quarter = ord("0") + byte // 4
        codes = [quarter + byte % 4, quarter, quarter, quarter]
        for first in (0, 2):
            while codes[first] in _PUNCTUATION or codes[first + 1] in _PUNCTUATION:
                codes[first] += 1
                codes[first + 1] -= 1
        columns.append(codes)
    text = "".join(chr(code) for word in zip(*columns, strict=True) for code in word)
    # The value starts one byte before a word does.
    return text[-1] + text[:-1]
