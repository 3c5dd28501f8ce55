"""Tile-compressed images. A tile in which nothing changed keeps its bytes, and no other loses anything."""

import gzip
import io
from collections.abc import Iterator
from itertools import product
from math import prod
from threading import Lock
from typing import IO

import numpy as np
from astropy.io import fits

from spdenoise.io import no_data, raw
from spdenoise.io.errors import FileError
from spdenoise.io.fits import plio
from spdenoise.io.fits.units import SAMPLE_TYPES, Header, Unit, read_units

_METHODS = ("RICE_1", "RICE_ONE", "GZIP_1", "GZIP_2", "PLIO_1", "HCOMPRESS_1", "NOCOMPRESS")
_CODED, _GZIPPED, _PLAIN = "COMPRESSED_DATA", "GZIP_COMPRESSED_DATA", "UNCOMPRESSED_DATA"
_ELEMENT_TYPES = {"B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_POINTER_TYPES = {"P": ">i4", "Q": ">i8"}
_RICE_TYPES = {1: np.uint8, 2: np.int16, 4: np.int32, 8: np.int64}
_RICE_BLOCK = 32
_UNSIGNED_ZERO = 2**15

# astropy's codecs release the GIL, yet HCOMPRESS and the table for dithering live in global variables.
_codec_lock = Lock()


class _BorrowedStream:
    """A stream that astropy may read, but neither close nor take for a file of its own."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.read, self.seek, self.tell = stream.read, stream.seek, stream.tell


class Table:
    """The binary table that has a row for each tile, and the heap that its rows point into."""

    def __init__(self, stream: IO[bytes], unit: Unit) -> None:
        self.stream, self.unit, header = stream, unit, unit.header
        numbers = range(1, header.integer("TFIELDS") + 1)
        self.forms = {header.text(f"TTYPE{n}"): header.text(f"TFORM{n}").removeprefix("1") for n in numbers}
        self.count = header.integer("NAXIS2")
        self._heap = unit.data_start + header.integer("THEAP", self.count * header.integer("NAXIS1"))

    def rows(self) -> np.ndarray:
        dtype = row_type(self.forms)
        data = raw.read_bytes(self.stream, self.unit.data_start, self.count * dtype.itemsize)
        return np.frombuffer(data, dtype)

    def cell(self, rows: np.ndarray, number: int, column: str) -> bytes:
        length, offset = map(int, rows[column][number])
        return raw.read_bytes(self.stream, self._heap + offset, length * element_bytes(self.forms[column]))


def row_type(forms: dict[str, str]) -> np.dtype:
    return np.dtype(
        [
            (name, _POINTER_TYPES[form[0]], 2) if form[0] in _POINTER_TYPES else (name, _ELEMENT_TYPES[form])
            for name, form in forms.items()
        ]
    )


def element_bytes(form: str) -> int:
    return np.dtype(_ELEMENT_TYPES[form[1]]).itemsize


class Tiles:
    """One compressed image, in slabs: the fewest whole planes that are also whole tiles."""

    def __init__(self, stream: IO[bytes], unit: Unit) -> None:
        self.table, header = Table(stream, unit), unit.header
        self.shape, self.method = header.shape("Z"), header.text("ZCMPTYPE")
        axes = range(len(self.shape), 0, -1)
        sides = (header.integer(f"ZTILE{axis}", self.shape[-1] if axis == 1 else 1) for axis in axes)
        self.tile = tuple(map(min, sides, self.shape))
        self.is_quantised = "ZSCALE" in self.table.forms
        self.settings = {
            header.text(f"ZNAME{n}"): header.number(f"ZVAL{n}") for n in range(1, 10) if f"ZVAL{n}" in header
        }
        if self.method not in _METHODS:
            raise FileError(f"the FITS compression {self.method} is not supported")
        if (
            self.settings.get("BLOCKSIZE", _RICE_BLOCK) != _RICE_BLOCK
            or (self.is_quantised and header.integer("ZBITPIX") > 0)
            or "ZSCALE" in header
            or "NULL_PIXEL_MASK" in self.table.forms
        ):
            raise FileError("this variant of FITS tile compression is not supported; unpack it with funpack")
        # PLIO holds no negative numbers, so CFITSIO codes unsigned samples without taking BZERO off.
        is_unsigned_plio = self.method == "PLIO_1" and header.number("BZERO", 0) == _UNSIGNED_ZERO
        self._offset = _UNSIGNED_ZERO if is_unsigned_plio else 0
        deep = [axis for axis, side in enumerate(self.tile[:-2]) if side > 1]
        self._whole_axes = deep[0] + 1 if deep else len(self.shape) - 2
        self.slab_planes = prod(self.tile[: self._whole_axes]) * prod(self.shape[self._whole_axes : -2])

    def places(self) -> Iterator[tuple[slice, ...]]:
        return _places(self.shape[: self._whole_axes], self.tile)

    def slabs(self) -> Iterator[np.ndarray]:
        header = self.table.unit.header
        stored = np.dtype(SAMPLE_TYPES[header.integer("ZBITPIX")]).newbyteorder("=")
        # These two methods decode to 32 bits, and may overshoot the stored type. astropy would wrap around.
        is_widened = self.method in ("HCOMPRESS_1", "PLIO_1") and stored.kind != "f" and stored.itemsize <= 4
        self.table.stream.seek(0)
        with _codec_lock:
            units = fits.open(
                _BorrowedStream(self.table.stream), memmap=False, disable_image_compression=True
            )
            table = units[self.table.unit.number]
            if is_widened:
                table.header["ZBITPIX"] = 32
            section = fits.CompImageHDU(bintable=table, do_not_scale_image_data=True).section
        for place in self.places():
            with _codec_lock:
                slab = section[(*place, ...)]
            if is_widened:
                slab = np.clip(slab - self._offset, np.iinfo(stored).min, np.iinfo(stored).max)
            yield slab.astype(stored, copy=False)

    def encode(self, slab: np.ndarray) -> list[bytes]:
        """The tiles of ``slab``, compressed by the same method but without loss."""
        if self.method == "PLIO_1":
            values = slab.astype(np.int64) + self._offset
            return [plio.encode(values[place]) for place in _places(slab.shape, self.tile)]
        if self.method.startswith("RICE"):
            slab = slab.astype(_RICE_TYPES[int(self.settings.get("BYTEPIX", 4))])
        tile, stream = tuple(map(min, self.tile, slab.shape)), io.BytesIO()
        with _codec_lock:
            image = fits.CompImageHDU(slab, compression_type=self.method, tile_shape=tile, quantize_level=0)
            fits.HDUList([fits.PrimaryHDU(), image]).writeto(stream)
        table = Table(stream, read_units(stream)[1])
        rows = table.rows()
        cells = [table.cell(rows, number, _CODED) for number in range(table.count)]
        # A gzip header holds the time in bytes 4 to 7, which would make every run's output differ.
        return [cell[:4] + bytes(4) + cell[8:] for cell in cells] if "GZIP" in self.method else cells


def _places(shape: tuple[int, ...], tile: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Each tile's part of an array, in the order of the table's rows."""
    return product(
        *(
            [slice(start, min(start + side, length)) for start in range(0, length, side)]
            for length, side in zip(shape, tile, strict=False)
        )
    )


class TileWriter:
    """Streams a new heap, and then writes the table that comes before it."""

    def __init__(self, tiles: Tiles, header: Header) -> None:
        self._tiles, self._header = tiles, header
        self._old_rows = tiles.table.rows()
        self._forms = dict(tiles.table.forms)
        # Quantising a changed tile again would move all of its samples, and CFITSIO expects the tiles of
        # NOCOMPRESS in their own column. A table must not gain a second such column: readers try only one.
        self._skips_codec = tiles.is_quantised or (tiles.method == "NOCOMPRESS" and _PLAIN in self._forms)
        if self._skips_codec and not self._forms.keys() & {_GZIPPED, _PLAIN}:
            self._forms[_GZIPPED], last = self._forms[_CODED][0] + "B", len(self._forms)
            header.set(f"TTYPE{last + 1}", _GZIPPED, after=f"TFORM{last}")
            header.set(f"TFORM{last + 1}", f"1{self._forms[_GZIPPED]}", after=f"TTYPE{last + 1}")
        self._arrays = [name for name, form in self._forms.items() if form[0] in _POINTER_TYPES]
        self._rows = np.zeros(len(self._old_rows), row_type(self._forms))
        for name in self._forms.keys() - self._arrays:
            self._rows[name] = self._old_rows[name]
        # The last two are the checksums of the image before it was compressed.
        for keyword in ("THEAP", "ZHECKSUM", "ZDATASUM"):
            header.remove(keyword)
        self._places = tiles.places()
        self._place = next(self._places)
        self._planes: list[tuple[np.ndarray, np.ndarray]] = []
        self._done = self._heap_bytes = 0

    def table(self) -> bytes:
        """The table as it stands, with the header brought up to date."""
        self._header.set("NAXIS1", self._rows.itemsize, "width of table in bytes")
        self._header.set("PCOUNT", self._heap_bytes, "size of the heap")
        self._header.set("TFIELDS", len(self._forms), "number of fields in each row")
        for number, (name, form) in enumerate(self._forms.items(), 1):
            if name in self._arrays:
                self._header.set(f"TFORM{number}", f"1{form[:2]}({self._rows[name][:, 0].max()})")
        return self._rows.tobytes()

    def add(self, stream: IO[bytes], before: np.ndarray, after: np.ndarray) -> None:
        """Take one plane's stored samples."""
        self._planes.append((before, after))
        shape = (*(part.stop - part.start for part in self._place), *self._tiles.shape[len(self._place) :])
        if len(self._planes) == prod(shape[:-2]):
            old, new = (np.stack(planes).reshape(shape) for planes in zip(*self._planes, strict=True))
            self._planes, self._place = [], next(self._places, ())
            for cells in self._cells(new, no_data.differing(old, new)):
                self._write_row(stream, cells)

    def _cells(self, slab: np.ndarray, changed: np.ndarray) -> Iterator[dict[str, bytes]]:
        tiles, source = self._tiles, self._tiles.table
        coded = tiles.encode(slab) if changed.any() and not self._skips_codec else None
        for number, place in enumerate(_places(slab.shape, tiles.tile)):
            if not changed[place].any():
                names = (name for name in self._arrays if name in source.forms)
                yield {name: source.cell(self._old_rows, self._done, name) for name in names}
            elif coded:
                yield {_CODED: coded[number]}
            else:
                yield dict(self._uncoded_cells(slab[place]))

    def _uncoded_cells(self, tile: np.ndarray) -> Iterator[tuple[str, bytes]]:
        if _PLAIN in self._forms:
            yield _PLAIN, tile.astype(_ELEMENT_TYPES[self._forms[_PLAIN][1]]).tobytes()
        if _GZIPPED in self._forms:
            yield _GZIPPED, gzip.compress(tile.astype(tile.dtype.newbyteorder(">")).tobytes(), 1, mtime=0)

    def _write_row(self, stream: IO[bytes], cells: dict[str, bytes]) -> None:
        for name, data in cells.items():
            if self._heap_bytes + len(data) > np.iinfo(self._rows[name].dtype).max:
                raise FileError("the compressed image outgrows its table's 2 GB; unpack it with funpack")
            if data:
                self._rows[name][self._done] = len(data) // element_bytes(self._forms[name]), self._heap_bytes
                self._heap_bytes += stream.write(data)
        self._done += 1
