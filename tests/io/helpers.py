"""Shortcuts for the tests of the file formats."""

import struct
import zlib

import numpy as np
from PIL import Image, ImageSequence

from spdenoise.io.reading import open_image
from spdenoise.io.writing import create_image


def random_pixels(shape, dtype=np.uint8, top=None, seed=0):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.random(shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, top or limits.max, shape, dtype, endpoint=True)


def read_frames(path):
    with open_image(str(path)) as image:
        return list(image.frames())


def read_samples(path):
    return [frame.samples() for frame in read_frames(path)]


def set_pixel(value, place=(0, 0)):
    """A change for ``rewrite``."""

    def change(colour):
        changed = colour.copy()
        changed[place] = value
        return changed

    return change


def rewrite(source, output, change=lambda colour: colour, **settings):
    """Copy an image through ``change``, and return the writer's warnings as one text."""
    with open_image(str(source)) as image, create_image(str(output), image, **settings) as writer:
        for frame in image.frames():
            writer.add(frame._replace(colour=change(frame.colour)))
    return "\n".join(writer.warnings)


def pillow_frames(path):
    """What Pillow shows, as RGBA with the hidden colours zeroed."""
    with Image.open(path) as image:
        return [visible(np.array(frame.convert("RGBA"))) for frame in ImageSequence.Iterator(image)]


def visible(samples):
    """8-bit samples of any form as RGBA with the hidden colours zeroed."""
    rgba = np.array(Image.fromarray(samples[..., 0] if samples.shape[-1] == 1 else samples).convert("RGBA"))
    return rgba * (rgba[..., 3:] > 0)


def png_bytes(samples, bits, colour_type, *chunks, size=None):
    """A PNG made as the specification says, bit by bit."""
    lines = b""
    for row in samples:
        text = "".join(format(value, f"0{bits}b") for value in row.ravel())
        text += "0" * (-len(text) % 8)
        lines += b"\0" + int(text, 2).to_bytes(len(text) // 8)
    header = struct.pack(">IIBBxxx", *(size or samples.shape[1::-1]), bits, colour_type)
    parts = [(b"IHDR", header), *chunks, (b"IDAT", zlib.compress(lines)), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4) for kind, body in parts
    )
