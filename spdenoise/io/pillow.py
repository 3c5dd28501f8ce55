"""Pillow, set up once, and the reading and writing that JPEG, BMP and WebP share."""

from typing import IO, Any

import numpy as np
from PIL import Image as PillowImage

from spdenoise.io.image import Resolution
from spdenoise.io.limits import check_size

__all__ = ["PillowImage", "read_first_picture", "resolution_from_dpi", "write_picture"]

# The readers apply the user's own limit.
PillowImage.MAX_IMAGE_PIXELS = None


def read_first_picture(stream: IO[bytes], max_pixels: int) -> tuple[np.ndarray, dict[str, Any]]:
    """The pixels or palette indices, unrotated, and Pillow's ``info`` with the mode added."""
    try:
        header = PillowImage.open(stream, formats=["JPEG", "BMP"])
    except PillowImage.UnidentifiedImageError:
        raise ValueError("the header is not valid") from None
    except OSError as error:
        if str(error).startswith("Unsupported"):
            raise NotImplementedError(str(error).removeprefix("Unsupported ")) from error
        raise
    check_size(header.height, header.width, max_pixels, 3 if header.mode == "P" else len(header.getbands()))
    info: dict[Any, Any] = {**header.info, "mode": header.mode}
    return np.array(header), info


def write_picture(stream: IO[bytes], samples: np.ndarray, extension: str, **settings: object) -> None:
    import imageio.v3 as iio

    picture = samples[..., 0] if samples.shape[-1] == 1 else samples
    given: dict[str, Any] = {name: value for name, value in settings.items() if value}
    stream.write(
        iio.imwrite("<bytes>", picture, plugin="pillow", extension=extension, is_batch=False, **given)
    )


def resolution_from_dpi(dpi: tuple[float, float] | None) -> Resolution | None:
    return Resolution(float(dpi[0]), float(dpi[1])) if dpi and dpi[0] > 0 and dpi[1] > 0 else None
