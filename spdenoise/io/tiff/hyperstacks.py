"""The axes along which a TIFF's pages lie, by the description of ImageJ, OME or tifffile."""

import json
import re
from contextlib import suppress
from math import prod

from tifffile import TiffPage

from spdenoise.io.image import Axis


def stack_axes(first: TiffPage, frames: int) -> tuple[Axis, ...]:
    text = first.description if frames > 1 else ""
    if text.startswith("ImageJ="):
        channels, slices = (_count(rf"\n{name}=", text) for name in ("channels", "slices"))
        # Channels alone are a stack that nobody labelled.
        channels = channels if channels < frames and first.samplesperpixel == 1 else 1
        axes = [Axis("t", frames // (channels * slices)), Axis("z", slices), Axis("c", channels)]
    elif order := re.search(r'DimensionOrder="XY([CZT]{3})"', text):
        lengths = {name: _count(f'\\bSize{name}="', text) for name in reversed(order[1])}
        lengths["C"] = max(1, lengths["C"] // first.samplesperpixel)
        axes = [Axis(name.lower(), length) for name, length in lengths.items()]
        # Further images of one size, such as the positions of a stage, follow the first.
        axes.insert(0, Axis("image", frames // prod(lengths.values())))
    else:
        axes = _shaped_axes(text, frames)
    return tuple(axis for axis in axes if axis.length > 1) if prod(n for _, n in axes) == frames else ()


def _count(key: str, text: str) -> int:
    found = re.search(key + r"([1-9]\d{0,8})\b", text)
    return int(found[1]) if found else 1


def _shaped_axes(text: str, frames: int) -> list[Axis]:
    axes: list[Axis] = []
    with suppress(ValueError, LookupError, TypeError):
        described = json.loads(text)
        for at, length in enumerate(described["shape"]):
            if prod(axis.length for axis in axes) < frames:
                # Q is tifffile's letter for an unknown axis.
                name = str(described.get("axes", ""))[at : at + 1].lower().replace("q", "")
                axes.append(Axis(name, int(length)))
    return axes
