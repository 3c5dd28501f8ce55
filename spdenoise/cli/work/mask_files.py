"""Masks as image files: the defect map that a user gives, and the picture of what was changed."""

import numpy as np

from spdenoise.frames.axes import is_grey
from spdenoise.io.errors import FileError
from spdenoise.io.exif import orientation_exif, read_orientation
from spdenoise.io.formats import source_name
from spdenoise.io.image import Frame, Image, Layout, Metadata, make_frame
from spdenoise.io.reading import open_image


class DefectMap:
    """The pixels to fill: one frame for all of an image's frames, or one for each."""

    def __init__(self, path: str, max_pixels: int) -> None:
        self.name = source_name(path)
        with open_image(path, max_pixels) as image:
            self._masks = [_marked(frame, image.format == "jpeg") for frame in image.frames()]

    def for_frame(self, image: Image, index: int) -> np.ndarray:
        if len(self._masks) not in (1, len(image.layouts)):
            counts = f"{len(self._masks)} frames, but the image has {len(image.layouts)}"
            raise FileError(f"the mask {self.name} has {counts}")
        mask, layout = self._masks[index % len(self._masks)], image.layouts[index]
        if mask.shape[:2] != (layout.rows, layout.columns):
            sizes = f"{mask.shape[1]}x{mask.shape[0]}, but the image is {layout.columns}x{layout.rows}"
            raise FileError(f"the mask {self.name} is {sizes}")
        return mask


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
