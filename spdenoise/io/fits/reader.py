"""Read the science images of a FITS file, with each plane of a cube as a frame."""

from collections.abc import Iterator
from math import prod
from typing import IO, NamedTuple

import numpy as np

from spdenoise.io import no_data, raw
from spdenoise.io.errors import FileError
from spdenoise.io.fits.keywords import choose_science, find_mosaic
from spdenoise.io.fits.scaling import Scaling
from spdenoise.io.fits.tiles import Tiles
from spdenoise.io.fits.units import SAMPLE_TYPES, Unit, read_units
from spdenoise.io.image import Axis, Frame, Image, Layout, Metadata
from spdenoise.io.limits import check_size


class Science(NamedTuple):
    unit: Unit
    layout: Layout
    planes: int
    scaling: Scaling
    tiles: Tiles | None
    mosaic: str | None


class Native(NamedTuple):
    """What a FITS output takes over for one plane of a FITS input."""

    source: IO[bytes]
    units: list[Unit]
    science: Science
    stored: np.ndarray


def read(stream: IO[bytes], max_pixels: int) -> Image:
    units = read_units(stream)
    chosen, warning = choose_science([unit for unit in units if _is_picture(_image_shape(unit))])
    if not chosen:
        raise FileError("the FITS file holds no image of two or more dimensions")
    warnings = [warning] if warning else []
    images = [_describe(stream, unit, units[0], max_pixels, warnings) for unit in chosen]
    has_others = any(unit.data_bytes and unit not in chosen for unit in units)
    names = ("FITS headers", *["other FITS extensions"] * has_others)

    def frames() -> Iterator[Frame]:
        for science in images:
            for stored in _planes(stream, science):
                metadata = Metadata(native=Native(stream, units, science, stored), native_names=names)
                values = science.scaling.values(stored)[..., None]
                frame = Frame(values, None, science.layout, metadata, mosaic=science.mosaic)
                yield no_data.declare(frame, science.scaling.no_data_value)

    layouts = [science.layout for science in images for _ in range(science.planes)]
    return Image(
        "fits",
        layouts,
        frames,
        warnings=tuple(dict.fromkeys(warnings)),
        axes=_stack_axes(chosen[0]) if len(chosen) == 1 else (),
        has_other_data=has_others,
    )


def _stack_axes(unit: Unit) -> tuple[Axis, ...]:
    """FITS counts its axes from the fastest."""
    shape = _image_shape(unit)
    return tuple(Axis(unit.header.text(f"CTYPE{len(shape) - at}"), n) for at, n in enumerate(shape[:-2]))


def _is_compressed(unit: Unit) -> bool:
    return unit.header.text("XTENSION") == "BINTABLE" and bool(unit.header.number("ZIMAGE", 0))


def _image_shape(unit: Unit) -> tuple[int, ...]:
    if _is_compressed(unit):
        return unit.header.shape("Z")
    return unit.header.shape() if unit.number == 0 or unit.header.text("XTENSION") == "IMAGE" else ()


def _is_picture(shape: tuple[int, ...]) -> bool:
    return len(shape) > 1 and min(shape) > 0


def _describe(stream: IO[bytes], unit: Unit, primary: Unit, max_pixels: int, warnings: list[str]) -> Science:
    *stack, rows, columns = _image_shape(unit)
    tiles = Tiles(stream, unit) if _is_compressed(unit) else None
    scaling = Scaling.of_header(unit.header, unit.header.integer("ZBITPIX" if tiles else "BITPIX"))
    check_size(rows, columns, max_pixels, scaling.dtype.itemsize * (tiles.slab_planes if tiles else 1))
    if (
        tiles
        and prod(-(-n // side) for n, side in zip(tiles.shape, tiles.tile, strict=True)) != tiles.table.count
    ):
        raise FileError(f"the FITS data is damaged (tiles are missing in {unit.label})")
    mosaic, warning = find_mosaic([unit.header, primary.header], rows)
    warnings += [warning] if warning else []
    return Science(unit, Layout(rows, columns, 1, scaling.dtype, "grey"), prod(stack), scaling, tiles, mosaic)


def _planes(stream: IO[bytes], science: Science) -> Iterator[np.ndarray]:
    shape, unit = (science.layout.rows, science.layout.columns), science.unit
    if science.tiles:
        for slab in science.tiles.slabs():
            yield from slab.reshape(-1, *shape)
        return
    stored = np.dtype(SAMPLE_TYPES[unit.header.integer("BITPIX")])
    for plane in range(science.planes):
        yield raw.read_array(stream, unit.data_start + plane * prod(shape) * stored.itemsize, stored, shape)
