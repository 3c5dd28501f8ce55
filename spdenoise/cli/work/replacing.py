"""What --overwrite may replace with a map, a mask or a preview: only an earlier file of that kind.

When the name of such an output is forgotten, a glob puts one of the inputs in its place.
"""

import os
from collections.abc import Callable

import numpy as np

from spdenoise.cli.pixel_lists import is_list_name, parse_list
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.image import Frame, Image
from spdenoise.io.reading import open_image

_PREVIEW_GROUND = 0xE4
# No sensor has more pixels across.
_LONGEST_SIDE = 100_000


def check_replaces_map(path: str) -> None:
    _check(path, "a defect map", _is_list if is_list_name(path) else _image_test(_is_map))


def check_replaces_mask(path: str) -> None:
    _check(path, "a mask", _image_test(_is_mask))


def check_replaces_preview(path: str) -> None:
    _check(path, "a preview", _image_test(_is_preview))


def _check(path: str, kind: str, is_of_kind: Callable[[str], bool]) -> None:
    if not os.path.isfile(path) or not os.path.getsize(path):
        return
    try:
        with blaming(path):
            if is_of_kind(path):
                return
    except FileError:
        # What cannot be read may be anything.
        pass
    raise FileError(f"this is not {kind}, so it is not replaced; name another file, or delete it", path)


def _is_list(path: str) -> bool:
    """Notes, a log of times and a table of stage positions can be read as lists too, but they are no maps."""
    with open(path, "rb") as stream:
        points, has_header = parse_list(data := stream.read())
    if path.lower().endswith(".badpixels"):
        return True
    if has_header:
        return b"kind" in data.splitlines()[0]
    return bool(points) and all(0 <= place < _LONGEST_SIDE for point in points for place in point[:2])


def _image_test(test: Callable[[Image, Frame], bool]) -> Callable[[str], bool]:
    def passes(path: str) -> bool:
        with open_image(path) as image:
            return not image.has_other_data and test(image, next(image.frames()))

    return passes


def _is_map(image: Image, first: Frame) -> bool:
    return len(image.layouts) == 1 and _is_mask(image, first)


def _is_mask(image: Image, first: Frame) -> bool:
    """A dark of few counts may have two values too, but not these."""
    # MRC has no unsigned bytes.
    is_shallow = first.layout.dtype == np.uint8 or image.format == "mrc"
    white = first.layout.maximum or 255
    return is_shallow and all(((colour == 0) | (colour == white)).all() for colour in image.colours())


def _is_preview(image: Image, first: Frame) -> bool:
    margins = first.colour[0], first.colour[:, 0]
    return first.layout.model == "RGB" and all((margin == _PREVIEW_GROUND).all() for margin in margins)
