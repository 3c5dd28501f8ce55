"""For filters that run elsewhere: write the noisy copies, and read the results under the same names."""

import glob
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from spdenoise.catalog.noise_models import NoiseModel
from spdenoise.frames.levels import Levels
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import archive_extension, format_of_name
from spdenoise.io.image import ColourModel, Frame, Image, Layout, image_of
from spdenoise.io.writing import create_image

Opener = Callable[[str], AbstractContextManager[Image]]


def without_extension(path: str) -> str:
    return os.path.splitext(os.path.splitext(path)[0] if archive_extension(path) else path)[0]


def noisy_name(picture: str, density: float, seed: int, noise: NoiseModel) -> str:
    """It shows all that decides the noise, so that results for one noise are never scored against another."""
    words = [picture, f"{100 * density:g}pct"]
    words += [noise.kind] * (noise.kind != NoiseModel().kind)
    words += [f"salt{100 * noise.salt:g}"] * (noise.salt != NoiseModel().salt)
    words += ["perpixel"] * noise.per_pixel
    words += [f"grain{noise.grain:g}"] * bool(noise.grain)
    return "_".join([*words, f"seed{seed}"])


def save_noisy(stem: str, frames: Sequence[np.ndarray], model: ColourModel, overwrite: bool) -> None:
    """As PNG where that holds the samples as they are, and else as TIFF."""
    dtype = frames[0].dtype
    fits_png = len(frames) == 1 and model in ("grey", "RGB") and dtype.kind == "u" and dtype.itemsize <= 2
    pages = [_as_frame(frame, model) for frame in frames]
    path = stem + (".png" if fits_png else ".tif")
    with blaming(path):
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with create_image(
            path, image_of("png" if fits_png else "tiff", pages), overwrite=overwrite
        ) as writer:
            for page in pages:
                writer.add(page)


def _as_frame(samples: np.ndarray, model: ColourModel) -> Frame:
    return Frame(samples, None, Layout._make((*samples.shape, samples.dtype, model, (), None)))


def read_result(stem: str, noisy: Sequence[np.ndarray], levels: Levels, opener: Opener) -> list[np.ndarray]:
    """The frames of the one image of that name, whatever its extension."""
    namesakes = (path for path in glob.glob(glob.escape(stem) + ".*") if without_extension(path) == stem)
    paths = sorted(filter(format_of_name, namesakes))
    if len(paths) != 1:
        found = f"there are {len(paths)} results of this name" if paths else "the result is missing"
        raise FileError(found, f"{stem}.*")
    with blaming(paths[0]), opener(paths[0]) as stored:
        rows, columns, channels = noisy[0].shape
        image, shapes = stored, [layout[:3] for layout in stored.layouts]
        if len(noisy) == 1 and channels > 1 and shapes == [(rows, columns, 1)] * channels:
            # FITS stores each colour as a frame, and so does an array with its channels first.
            image = image_of(image.format, [_as_frame(np.dstack(list(image.colours())), "RGB")])
        if len(image.layouts) != len(noisy):
            raise FileError(f"it has {len(image.layouts)} frames, but the noisy copy has {len(noisy)}")
        as_grey = noisy[0].shape[2] == 1 and image.is_grey()
        frames = [np.array(frame[..., :1] if as_grey else frame) for frame in image.colours()]
        for frame, layout, model in zip(frames, image.layouts, noisy, strict=True):
            if frame.shape != model.shape or not _is_on_scale(frame, layout, model.dtype, levels):
                rows, columns, channels = model.shape
                wanted = f"{columns}x{rows} {model.dtype.name}" + f" in {channels} channels" * (channels > 1)
                raise FileError(f"it is {layout}, but the noisy copy is {wanted}")
    return frames


def _is_on_scale(frame: np.ndarray, layout: Layout, dtype: np.dtype, levels: Levels) -> bool:
    """Integers of another depth would be scored on the wrong scale, unless they are merely stored wider."""
    if frame.dtype.kind == "f":
        return True
    if dtype.kind == "f" or (layout.maximum or levels.high) < levels.high:
        return False
    is_wider = frame.itemsize > dtype.itemsize and levels.low <= frame.min() <= frame.max() <= levels.high
    return frame.dtype.name == dtype.name or is_wider
