"""Read a PNG at its own depth, and an animated one as whole frames."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import imagecodecs
import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io.errors import FileError
from spdenoise.io.exif import JPEG_PREFIX
from spdenoise.io.image import Image, Metadata, Palette, Resolution, image_of, make_frame
from spdenoise.io.limits import check_size
from spdenoise.io.png.chunks import (
    FRAME_CONTROL,
    GREY,
    GREY_ALPHA,
    HEADER,
    INCHES_PER_METRE,
    PALETTE,
    RGB,
    RGBA,
    SIGNATURE,
    XMP_PREFIX,
    FrameControl,
    Header,
    Native,
    read_chunks,
    write_chunk,
)

_CHUNK_NAMES = {
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"cICP": "colour space",
    b"mDCV": "colour space",
    b"cLLI": "colour space",
    b"tEXt": "text",
    b"zTXt": "text",
    b"iTXt": "text",
    b"oFFs": "position",
    b"pCAL": "calibration",
    b"sCAL": "calibration",
}
# These still hold once pixels change, although their names do not mark them as safe to copy.
_ALSO_COPIED = (*_CHUNK_NAMES, b"sRGB", b"bKGD", b"sBIT", b"sPLT", b"tIME", b"sTER")
_MAX_PROFILE_BYTES = 64 * 2**20
_CLEAR, _RESTORE = 1, 2

_Part = tuple[FrameControl | None, list[memoryview]]


def read(stream: IO[bytes], max_pixels: int) -> Image:
    start = stream.read(len(SIGNATURE) + 8 + HEADER.size)
    if len(start) < 16 + HEADER.size or start[12:16] != b"IHDR":
        raise FileError("the PNG header is missing or cut short")
    header = Header(*HEADER.unpack(start[16:]))
    check_size(header.rows, header.columns, max_pixels)
    stream.seek(0)
    parts, others = _sort_chunks(stream.read())
    named = dict(others)
    has_alpha = header.colour_type in (GREY_ALPHA, RGBA) or b"tRNS" in named
    pixel_bytes = ((3 if header.colour_type & RGB else 1) + has_alpha) * (2 if header.bits > 8 else 1)
    check_size(header.rows, header.columns, max_pixels, len(parts) * pixel_bytes)
    plays = None
    if b"acTL" in named:
        count, plays = struct.unpack(">II", named[b"acTL"])
        if count != sum(control is not None for control, _ in parts):
            raise FileError(f"the animation declares {count} frames but holds a different number")

    native = Native(
        header,
        palette=_read_palette(named) if header.colour_type == PALETTE else None,
        transparent_colour=named.get(b"tRNS") if header.colour_type in (GREY, RGB) else None,
        has_poster=len(parts) > 1 and parts[0][0] is None,
    )
    white = 255 if header.colour_type == PALETTE else 2**header.bits - 1
    stored = [_decode(header, control, pieces) for control, pieces in parts]
    pictures = _as_colours(stored, native, white)
    controls = [control for control, _ in parts]
    if plays is not None:
        pictures = list(_compose(pictures, controls, header, white))
    metadata = _read_metadata(others, native)
    frames = [
        make_frame(picture, metadata, maximum=white, seconds=_seconds(control))
        for picture, control in zip(pictures, controls, strict=True)
    ]
    if native.palette is not None:
        # Where frames blend, an index may not have its pixel's colour. A writer then looks that up.
        composed = stored if plays is None else _compose(stored, controls, header, white)
        frames = [
            frame._replace(metadata=metadata._replace(palette=Palette(indices[..., 0], native.palette)))
            for frame, indices in zip(frames, composed, strict=True)
        ]
    return image_of("png", frames, plays=plays)


def _sort_chunks(data: bytes) -> tuple[list[_Part], list[tuple[bytes, bytes]]]:
    """Each picture's control and compressed data, and all other chunks."""
    parts: list[_Part] = []
    others = []
    animated = False
    for kind, body in read_chunks(data):
        animated = animated or kind == b"acTL"
        if kind == b"IDAT":
            parts = parts or [(None, [])]
            parts[0][1].append(body)
        elif kind == b"fcTL" and animated:
            parts.append((FrameControl(*FRAME_CONTROL.unpack(body)), []))
        elif kind == b"fdAT" and animated:
            parts[-1][1].append(body[4:])
        elif kind[:1].islower() or kind == b"PLTE":
            others.append((kind, bytes(body)))
        elif kind not in (b"IHDR", b"IEND"):
            raise FileError(f"the PNG chunk {kind.decode('latin-1')!r} is not supported")
    if not parts:
        raise FileError("the PNG file holds no pixels")
    return parts, others


def _seconds(control: FrameControl | None) -> float | None:
    return control.delay / (control.ticks_per_second or 100) if control else None


def _read_palette(named: dict[bytes, bytes]) -> np.ndarray:
    if b"PLTE" not in named:
        raise FileError("the PNG file's palette is missing")
    palette = np.frombuffer(named[b"PLTE"], np.uint8).reshape(-1, 3)
    if b"tRNS" not in named:
        return palette
    alpha = named[b"tRNS"][: len(palette)].ljust(len(palette), b"\xff")
    return np.column_stack([palette, np.frombuffer(alpha, np.uint8)])


def _as_colours(pictures: list[np.ndarray], native: Native, white: int) -> list[np.ndarray]:
    if native.palette is not None:
        palette = native.palette
        if all(palettes.all_grey(palettes.used_entries(picture[..., 0], palette)) for picture in pictures):
            palette = palettes.as_grey(palette)
        return [palettes.look_up(picture[..., 0], palette) for picture in pictures]
    if native.transparent_colour:
        key = np.frombuffer(native.transparent_colour, ">u2")
        opaque = pictures[0].dtype.type(white)
        return [np.dstack([picture, (picture != key).any(axis=-1) * opaque]) for picture in pictures]
    return pictures


def _decode(header: Header, control: FrameControl | None, pieces: list[memoryview]) -> np.ndarray:
    """The stored samples. libpng gets a bare file, with indices passed off as grey, to convert nothing."""
    if control:
        if control.left + control.columns > header.columns or control.top + control.rows > header.rows:
            raise FileError("a frame of the animation lies outside the picture")
        header = header._replace(columns=control.columns, rows=control.rows)
    if header.colour_type == PALETTE:
        header = header._replace(colour_type=GREY)
    bare = io.BytesIO()
    bare.write(SIGNATURE)
    for kind, body in [(b"IHDR", HEADER.pack(*header)), *((b"IDAT", piece) for piece in pieces)]:
        write_chunk(bare, kind, body)  # type: ignore[arg-type]
    write_chunk(bare, b"IEND", b"")
    samples = np.atleast_3d(imagecodecs.png_decode(bare.getvalue()))
    if header.bits < 8:
        samples >>= 8 - header.bits
    return samples


def _compose(
    pictures: list[np.ndarray], controls: list[FrameControl | None], header: Header, white: int
) -> Iterator[np.ndarray]:
    canvas = np.zeros((header.rows, header.columns, pictures[0].shape[-1]), pictures[0].dtype)
    for picture, control in zip(pictures, controls, strict=True):
        if control is None:
            yield picture
            continue
        region = canvas[control.top :, control.left :][: control.rows, : control.columns]
        before = region.copy()
        has_alpha = picture.shape[-1] in (2, 4)
        region[:] = _blend(picture, before, white) if control.blend and has_alpha else picture
        yield canvas.copy()
        if control.disposal in (_CLEAR, _RESTORE):
            region[:] = before if control.disposal == _RESTORE else 0


def _blend(over: np.ndarray, under: np.ndarray, white: int) -> np.ndarray:
    top = over[..., -1:] / white
    bottom = under[..., -1:] / white * (1 - top)
    alpha = top + bottom
    colour = (over[..., :-1] * top + under[..., :-1] * bottom) / np.where(alpha > 0, alpha, 1)
    return np.rint(np.dstack([colour, alpha * white]))


def _read_metadata(chunks: list[tuple[bytes, bytes]], native: Native) -> Metadata:
    metadata, kept = Metadata(), []
    for kind, body in chunks:
        if kind == b"iCCP":
            packed = body.partition(b"\0")[2][1:]
            metadata = metadata._replace(icc=zlib.decompressobj().decompress(packed, _MAX_PROFILE_BYTES))
        elif kind == b"pHYs":
            x, y, per_metre = struct.unpack(">IIB", body)
            unit = INCHES_PER_METRE if per_metre else 1
            resolution = Resolution(x / unit, y / unit, bool(per_metre))
            metadata = metadata._replace(resolution=resolution if x and y else None)
        elif kind == b"eXIf":
            metadata = metadata._replace(exif=body.removeprefix(JPEG_PREFIX))
        elif kind == b"iTXt" and body.startswith(XMP_PREFIX):
            metadata = metadata._replace(xmp=body.removeprefix(XMP_PREFIX))
        elif kind in _ALSO_COPIED or kind[3:].islower():
            kept.append((kind, body))
    names = dict.fromkeys(_CHUNK_NAMES[kind] for kind, _ in kept if kind in _CHUNK_NAMES)
    return metadata._replace(native=native._replace(chunks=tuple(kept)), native_names=tuple(names))
