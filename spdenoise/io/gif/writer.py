"""Write a GIF with an exact palette for each frame, where one exists."""

import struct
from itertools import islice

import numpy as np

from spdenoise.io.gif import blocks
from spdenoise.io.gif.colours import index_exactly, reduce_colours
from spdenoise.io.image import Frame, Metadata
from spdenoise.io.pillow import PillowImage
from spdenoise.io.writing import DEFAULT_SECONDS, BaseWriter

_NOTHING = -1


class Writer(BaseWriter):
    holds = ("frames", "alpha", "timing", "ICC profile", "XMP data")
    max_side = 65535

    def holds_palette(self, table: np.ndarray) -> bool:
        """One entry may be transparent, and then wholly."""
        alpha = table[:, 3:]
        return table.dtype == np.uint8 and len(table) <= 256 and alpha[alpha < 255].tolist() in ([], [0])

    def encode(self) -> None:
        frames = [self.widen(frame) for frame in self.frames]
        opaque = [self._opaque_pixels(frame) for frame in frames]
        # Only clearing the screen can turn an opaque pixel transparent, also as the loop restarts.
        clears = any((opaque[index - 1] & ~opaque[index]).any() for index in range(len(frames)))
        stays = len(frames) > 1 and not clears
        screen = np.full((*opaque[0].shape, 3), _NOTHING, np.int16) if stays else None
        kept = self.indices(frames)
        for index, frame in enumerate(frames):
            if kept and frame.metadata.palette:
                indices, (palette, transparent) = kept[index], _split_alpha(frame.metadata.palette.table)
            else:
                indices, palette, transparent = self._index(
                    frame.colour, index, opaque[index], screen, clears
                )
            if screen is not None and not kept:
                np.copyto(screen, palette[indices], where=(indices != transparent)[..., None])
            if index == 0:
                self._write_screen(frame, palette)
            if len(frames) > 1 or transparent is not None or frame.seconds:
                self._write_control(frame, blocks.CLEAR if clears else blocks.KEEP, transparent)
            self._write_picture(frame, indices, palette if index and not kept else None)
        self.stream.write(blocks.TRAILER)

    def _opaque_pixels(self, frame: Frame) -> np.ndarray:
        if frame.extra is None:
            return np.broadcast_to(True, frame.colour.shape[:2])
        alpha = frame.extra[..., 0]
        if ((alpha > 0) & (alpha < 255)).any():
            self.lose("partial transparency")
        return alpha >= 128

    def _index(
        self, colour: np.ndarray, number: int, opaque: np.ndarray, screen: np.ndarray | None, clears: bool
    ) -> tuple[np.ndarray, np.ndarray, int | None]:
        """A frame's indices, its RGB palette, and the index that lets the screen show through."""
        has_holes = not opaque.all()
        # Some readers take transparency from the first frame alone, so it gets the index if it can.
        choices = [(opaque, has_holes or clears), (opaque, has_holes)]
        if screen is not None:
            # A frame of many colours may still differ from the one before in few.
            choices.append((opaque & (colour != screen).any(axis=-1), True))
        for drawn, has_gap in choices:
            if indexed := index_exactly(_select(colour, drawn), 256 - has_gap):
                break
        else:
            drawn, has_gap = choices[0]
            source = self.widen(next(islice(self.image.frames(), number, None)))
            changed = _select(colour != source.colour, drawn).any(axis=-1)
            indexed = reduce_colours(_select(colour, drawn), np.asarray(changed), 256 - has_gap)
            self.warn("GIF holds 256 colours a frame, so some were replaced; write PNG to keep them all")
        indices, palette = indexed
        transparent = len(palette) if has_gap else None
        palette = np.broadcast_to(palette, (len(palette), 3))
        if transparent is None:
            return indices, palette, None
        with_gaps = np.full(drawn.shape, transparent, np.uint8)
        with_gaps[drawn] = indices.ravel()
        hidden = np.broadcast_to(colour[np.unravel_index(np.argmin(drawn), drawn.shape)], 3)
        return with_gaps, np.vstack([palette, hidden]), transparent

    def _write_screen(self, frame: Frame, palette: np.ndarray) -> None:
        background = 0
        if (native := frame.metadata.native_as(blocks.Native)) and native.background:
            palette, background = _find_or_add(palette, np.frombuffer(native.background, np.uint8))
        flags, table = _colour_table(palette)
        size = frame.layout.columns, frame.layout.rows
        self.stream.write(blocks.SCREEN.pack(b"GIF89a", *size, flags | 0x70, background, 0) + table)
        plays = self.image.plays
        if plays != 1 and (plays is not None or len(self.frames) > 1):
            repeats = min(plays - 1, 65535) if plays else 0
            self.stream.write(
                _application(blocks.LOOPING, blocks.split_blocks(struct.pack("<BH", 1, repeats)))
            )
        self.stream.write(_metadata_extensions(frame.metadata))

    def _write_control(self, frame: Frame, disposal: int, transparent: int | None) -> None:
        seconds = DEFAULT_SECONDS * (len(self.frames) > 1) if frame.seconds is None else frame.seconds
        hundredths = min(round(seconds * 100), 65535)
        if abs(hundredths - seconds * 100) > 1e-6:
            self.warn("frame times were rounded to GIF's hundredths of a second")
        control = blocks.CONTROL.pack(disposal << 2 | (transparent is not None), hundredths, transparent or 0)
        self.stream.write(blocks.EXTENSION + blocks.CONTROL_LABEL + blocks.split_blocks(control))

    def _write_picture(self, frame: Frame, indices: np.ndarray, palette: np.ndarray | None) -> None:
        flags, table = (0, b"") if palette is None else _colour_table(palette)
        if (native := frame.metadata.native_as(blocks.Native)) and native.interlaced:
            flags |= blocks.INTERLACED
            indices = np.concatenate([indices[::8], indices[4::8], indices[2::4], indices[1::2]])
        descriptor = blocks.DESCRIPTOR.pack(0, 0, frame.layout.columns, frame.layout.rows, flags)
        self.stream.write(blocks.PICTURE + descriptor + table)
        self.stream.write(b"\x08" + PillowImage.fromarray(indices).tobytes("gif", "L") + b"\0")


def _split_alpha(table: np.ndarray) -> tuple[np.ndarray, int | None]:
    """The RGB palette, and its transparent index."""
    return table[:, :3], next(iter(np.flatnonzero(table[:, 3:] == 0).tolist()), None)


def _select(pixels: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    return pixels if drawn.all() else pixels[drawn][:, None]


def _find_or_add(palette: np.ndarray, colour: np.ndarray) -> tuple[np.ndarray, int]:
    """A palette and the index of ``colour`` in it. A full palette gives its nearest entry."""
    if len(palette) < 256 and not (palette == colour).all(axis=1).any():
        palette = np.vstack([palette, colour])
    return palette, int(np.abs(palette.astype(int) - colour).sum(axis=1).argmin())


def _colour_table(palette: np.ndarray) -> tuple[int, bytes]:
    flags = blocks.HAS_PALETTE | max(0, (len(palette) - 1).bit_length() - 1)
    return flags, palette.tobytes().ljust(blocks.palette_bytes(flags), b"\0")


def _application(name: bytes, stored: bytes) -> bytes:
    return blocks.EXTENSION + blocks.APPLICATION_LABEL + bytes([len(name)]) + name + stored


def _metadata_extensions(metadata: Metadata) -> bytes:
    native = metadata.native_as(blocks.Native)
    extensions = native.extensions if native else b""
    if metadata.icc:
        extensions += _application(blocks.PROFILE, blocks.split_blocks(metadata.icc))
    if metadata.xmp:
        extensions += _application(blocks.XMP, metadata.xmp.replace(b"\0", b"") + blocks.XMP_TRAILER)
    return extensions
