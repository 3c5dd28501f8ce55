"""Read a GIF as the whole frames that a viewer shows."""

import io
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io.errors import FileError
from spdenoise.io.gif import blocks
from spdenoise.io.image import Image, Metadata, Palette, Resolution, image_of, make_frame
from spdenoise.io.limits import check_memory, check_size
from spdenoise.io.pillow import PillowImage


class _Picture(NamedTuple):
    region: tuple[slice, slice]
    indices: np.ndarray
    palette: np.ndarray
    """RGBA rows."""
    is_grey: bool
    interlaced: bool
    disposal: int
    hundredths: int


def read(stream: IO[bytes], max_pixels: int) -> Image:
    _, columns, rows, flags, background, aspect = blocks.SCREEN.unpack(_take(stream, blocks.SCREEN.size))
    check_size(rows, columns, max_pixels)
    palette = _take(stream, blocks.palette_bytes(flags))
    pictures, extensions = _read_blocks(stream, palette, max_pixels)
    # Like browsers, enlarge a screen that is too small for its pictures rather than crop them.
    rows = max(rows, *(picture.region[0].stop for picture in pictures))
    columns = max(columns, *(picture.region[1].stop for picture in pictures))
    check_size(rows, columns, max_pixels, 4 * len(pictures))

    metadata, plays = _read_metadata(extensions, pictures[0].interlaced, palette[3 * background :][:3])
    if aspect not in (0, 49):
        metadata = metadata._replace(resolution=Resolution(64, aspect + 15, per_inch=False))
    canvases = list(_compose(pictures, rows, columns))
    shared = _shared_palettes(pictures, rows, columns)
    if plays is None and _are_tiles(pictures, rows, columns):
        canvases, pictures, shared = canvases[-1:], pictures[-1:], shared[-1:]
    if all(canvas[..., -1].all() for canvas in canvases):
        canvases = [np.ascontiguousarray(canvas[..., :-1]) for canvas in canvases]
        shared = [palette and palette._replace(table=palette.table[:, :3]) for palette in shared]
    frames = [
        make_frame(canvas, metadata._replace(palette=palette), seconds=picture.hundredths / 100)
        for canvas, picture, palette in zip(canvases, pictures, shared, strict=True)
    ]
    has_text = any(extension.startswith(blocks.TEXT_LABEL) for extension in extensions)
    stream.seek(0)
    return image_of(
        "gif",
        frames,
        plays=1 if plays is None else plays,
        unwritable=("text overlay",) if has_text else (),
        encoded=stream.read(),
    )


def _take(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise FileError("the GIF file is cut short (truncated)")
    return data


def _take_blocks(stream: IO[bytes]) -> bytes:
    """A run of sub-blocks as stored, with its terminator."""
    stored = bytearray(_take(stream, 1))
    while size := stored[-1]:
        stored += _take(stream, size + 1)
    return bytes(stored)


def _read_blocks(stream: IO[bytes], palette: bytes, max_pixels: int) -> tuple[list[_Picture], list[bytes]]:
    pictures, extensions, decoded = [], [], 0
    control = no_control = bytes(blocks.CONTROL.size)
    while (kind := _take(stream, 1)) != blocks.TRAILER:
        if kind == blocks.PICTURE:
            pictures.append(_read_picture(stream, palette, control, max_pixels))
            control = no_control
            decoded += pictures[-1].indices.size
            check_memory(4 * decoded)
        elif kind == blocks.EXTENSION:
            label, stored = _take(stream, 1), _take_blocks(stream)
            if label == blocks.CONTROL_LABEL:
                control = blocks.join_blocks(stored)
            else:
                extensions.append(label + stored)
        elif kind != b"\0":
            raise FileError(f"the GIF data is damaged (unknown block at byte {stream.tell() - 1})")
    if not pictures:
        raise FileError("the GIF file holds no pixels")
    return pictures, extensions


def _read_picture(stream: IO[bytes], shared_palette: bytes, control: bytes, max_pixels: int) -> _Picture:
    left, top, columns, rows, flags = blocks.DESCRIPTOR.unpack(_take(stream, blocks.DESCRIPTOR.size))
    check_size(rows, columns, max_pixels, 4)
    colours = _take(stream, blocks.palette_bytes(flags)) or shared_palette
    if not colours:
        raise FileError("the GIF file's palette is missing")
    # Alone in a file without a palette, a picture decodes to its bare indices.
    bare = blocks.SCREEN.pack(b"GIF89a", columns, rows, 0, 0, 0) + blocks.PICTURE
    bare += blocks.DESCRIPTOR.pack(0, 0, columns, rows, flags & blocks.INTERLACED)
    bare += _take(stream, 1) + _take_blocks(stream) + blocks.TRAILER
    indices = np.asarray(PillowImage.open(io.BytesIO(bare), formats=["GIF"]))

    options, hundredths, transparent = blocks.CONTROL.unpack(control)
    palette = np.zeros((256, 4), np.uint8)
    count = len(colours) // 3
    palette[:count] = np.column_stack([np.frombuffer(colours, np.uint8).reshape(-1, 3), np.full(count, 255)])
    if options & 1:
        palette[transparent, 3] = 0
        count = max(count, transparent + 1)
    used = palettes.used_entries(indices, palette[:count])
    is_grey = palettes.all_grey(used[used[:, 3] > 0])
    region = slice(top, top + rows), slice(left, left + columns)
    return _Picture(
        region,
        indices,
        palette[:count],
        is_grey,
        bool(flags & blocks.INTERLACED),
        options >> 2 & 7,
        hundredths,
    )


def _compose(pictures: list[_Picture], rows: int, columns: int) -> Iterator[np.ndarray]:
    """The screen after each picture, as RGBA or, if no colour is visible, as grey and alpha."""
    is_grey = all(picture.is_grey for picture in pictures)
    canvas = np.zeros((rows, columns, 2 if is_grey else 4), np.uint8)
    for picture in pictures:
        drawn = palettes.look_up(
            picture.indices, palettes.as_grey(picture.palette) if is_grey else picture.palette
        )
        if len(pictures) == 1 and drawn.shape == canvas.shape:
            yield drawn
            return
        region = canvas[picture.region]
        before = region.copy()
        np.copyto(region, drawn, where=(drawn[..., -1:] > 0) | (before[..., -1:] == 0))
        yield canvas.copy()
        if picture.disposal in (blocks.CLEAR, blocks.RESTORE):
            region[:] = before if picture.disposal == blocks.RESTORE else 0


def _shared_palettes(pictures: list[_Picture], rows: int, columns: int) -> list[Palette | None]:
    """The indices on the screen after each picture, if all pictures have the same colours.

    Disposal is left out. Where an index then lacks its pixel's colour, a writer looks that up.
    """
    table = next((one.palette for one in pictures if not one.palette[:, 3].all()), pictures[0].palette)
    if not all(np.array_equal(picture.palette[:, :3], table[:, :3]) for picture in pictures):
        return [None] * len(pictures)
    # The screen starts transparent.
    screen, shared = np.full((rows, columns), table[:, 3].argmin(), np.uint8), list[Palette | None]()
    for picture in pictures:
        screen = screen.copy()
        np.copyto(screen[picture.region], picture.indices, where=picture.palette[picture.indices, 3] > 0)
        shared.append(Palette(screen, table))
    return shared


def _are_tiles(pictures: list[_Picture], rows: int, columns: int) -> bool:
    """Whether the pictures are the parts of one still, which is how GIF exceeds 256 colours."""
    covered = np.zeros((rows, columns), bool)
    for picture in pictures:
        if picture.hundredths or picture.disposal > blocks.KEEP or covered[picture.region].any():
            return False
        covered[picture.region] = True
    return True


def _read_metadata(
    extensions: list[bytes], interlaced: bool, background: bytes
) -> tuple[Metadata, int | None]:
    metadata, plays, kept = Metadata(), None, []
    for extension in extensions:
        label, application, stored = extension[:1], extension[2:13], extension[13:]
        if label != blocks.APPLICATION_LABEL:
            application = b""
        if application in (blocks.LOOPING, b"ANIMEXTS1.0") and stored.startswith(b"\3\1"):
            repeats = int.from_bytes(stored[2:4], "little")
            plays = repeats + 1 if repeats else 0
        elif application == blocks.PROFILE:
            metadata = metadata._replace(icc=blocks.join_blocks(stored))
        elif application == blocks.XMP and stored.endswith(blocks.XMP_TRAILER):
            metadata = metadata._replace(xmp=stored.removesuffix(blocks.XMP_TRAILER))
        elif label in (blocks.COMMENT_LABEL, blocks.APPLICATION_LABEL):
            kept.append(blocks.EXTENSION + extension)
    names = ("comment",) if any(extension[1:2] == blocks.COMMENT_LABEL for extension in kept) else ()
    native = blocks.Native(b"".join(kept), interlaced, background)
    return metadata._replace(native=native, native_names=names), plays
