"""Masks as files: the defect map that a user gives, and the picture of what was changed."""

import os
from functools import lru_cache

import numpy as np

from spdenoise.cli.wording import percentage
from spdenoise.frames.axes import is_grey
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.exif import orientation_exif, read_orientation
from spdenoise.io.formats import format_of_name, source_name
from spdenoise.io.image import Frame, Image, Layout, Metadata, make_frame
from spdenoise.io.reading import open_image

# No sensor is worth using with more defects than this share.
_MOST = 0.5


class MaskImage:
    """The pixels to fill: one frame for all of an image's frames, or one for each."""

    def __init__(self, path: str, max_pixels: int) -> None:
        self.name = source_name(path)
        with open_image(path, max_pixels) as image:
            self._masks = [_marked(frame, image.format == "jpeg") for frame in image.frames()]
        share = sum(map(np.count_nonzero, self._masks)) / sum(mask.size for mask in self._masks)
        self.warnings = [] if share else [f"the mask {self.name} marks no pixel"]
        if share > _MOST:
            self.warnings.append(
                f"the mask {self.name} marks {percentage(share)} of the pixels, so it may be inverted, "
                "or be a dark frame; `spdenoise defects` makes a mask from dark frames"
            )

    def for_frame(self, image: Image, index: int) -> np.ndarray:
        if len(self._masks) not in (1, len(image.layouts)):
            counts = f"{len(self._masks)} frames, but the image has {len(image.layouts)}"
            raise FileError(f"the mask {self.name} has {counts}")
        mask, layout = self._masks[index % len(self._masks)], image.layouts[index]
        if mask.shape[:2] != (layout.rows, layout.columns):
            sizes = f"{mask.shape[1]}x{mask.shape[0]}, but the image is {layout.columns}x{layout.rows}"
            raise FileError(f"the mask {self.name} is {sizes}")
        return mask


class MaskList:
    """The pixels to fill in every frame, whatever its size."""

    def __init__(self, path: str) -> None:
        from spdenoise.cli.pixel_lists import parse_list

        self.name = path
        with blaming(path, "this is neither an image nor a list of pixels"), open(path, "rb") as stream:
            points, has_header = parse_list(stream.read())
            self._x, self._y, self._lines = np.array(points, np.float64).reshape(-1, 3).T
        self.warnings = [] if points else [f"the mask {path} marks no pixel"]
        if points and not has_header and path.lower().endswith(".csv"):
            self.warnings.append(f"the mask {path} has no header, so each line is read as x and then y")

    def for_frame(self, image: Image, index: int) -> np.ndarray:
        rows, columns = image.layouts[index][:2]
        x, y = self._x, self._y
        for at in np.flatnonzero((x < 0) | (x >= columns) | (y < 0) | (y >= rows))[:1]:
            raise FileError(
                f"line {self._lines[at]:.0f} of the mask {self.name} names x={x[at]:.0f}, y={y[at]:.0f}, "
                f"which is outside this image of {columns}x{rows}; both count from 0"
            )
        mask = np.zeros((rows, columns), np.bool_)
        mask[y.astype(np.intp), x.astype(np.intp)] = True
        return mask


@lru_cache(1)
def load_mask(path: str, max_pixels: int, run_id: bytes) -> MaskImage | MaskList:
    """It is read once for each run, in every process that takes part."""
    from spdenoise.cli.pixel_lists import is_list_name

    if is_list_name(path):
        return MaskList(path)
    try:
        return MaskImage(path, max_pixels)
    except FileError:
        if format_of_name(path) or not os.path.isfile(path):
            raise
    return MaskList(path)


def _marked(frame: Frame, is_lossy: bool) -> np.ndarray:
    """(rows, columns). A mark of any colour means the whole pixel."""
    colour = frame.colour[..., :1] if is_grey(frame.colour) else frame.colour
    marked = np.asarray((colour > 127 if is_lossy else colour != 0).any(axis=-1))
    if frame.extra is None or frame.layout.extras[0] == "unspecified" or frame.extra[..., 0].all():
        return marked
    # Strokes on a transparent layer are marks, even black ones.
    painted = frame.extra[..., 0] != 0
    return marked & painted if (marked & painted).any() else painted


def mask_image(image: Image) -> Image:
    """The header of a mask with the frames of ``image``, for ``create_image``."""
    layouts = [Layout(layout.rows, layout.columns, 1, np.dtype(np.uint8), "grey") for layout in image.layouts]
    return Image("tiff" if image.format == "tiff" else "png", layouts, lambda: iter(()))


def mask_frame(changed: np.ndarray, source: Frame) -> Frame:
    """Turns ``changed``, in place, into black and white that a viewer turns as it does the image."""
    changed *= 255
    return make_frame(changed, Metadata(exif=orientation_exif(read_orientation(source.metadata.exif))))
