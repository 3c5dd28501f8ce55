"""Pillow, set up once, and the reading that JPEG and BMP share through imageio's plugin for it."""

from typing import IO, Any

import numpy as np
from PIL import Image as PillowImage

from spdenoise.io.image import Resolution, check_size

__all__ = ["PillowImage", "read_first_picture", "resolution_from_dpi", "write_picture"]

# The readers apply the user's own limit.
PillowImage.MAX_IMAGE_PIXELS = None


def read_first_picture(stream: IO[bytes], max_pixels: int) -> tuple[np.ndarray, dict[str, Any]]:
    """The pixels, unrotated and with any palette applied, and Pillow's ``info`` with the mode added."""
    import imageio.v3 as iio

    try:
        header = PillowImage.open(stream, formats=["JPEG", "BMP"])
    except PillowImage.UnidentifiedImageError:
        raise ValueError("the header is not valid, or names a variant that is not supported") from None
    check_size(header.height, header.width, max_pixels, len(header.getbands()))
    info = {**header.info, "mode": header.mode, "pictures": getattr(header, "n_frames", 1)}
    stream.seek(0)
    return iio.imread(stream.read(), plugin="pillow", index=0, rotate=False), info  # type: ignore[return-value]


def write_picture(stream: IO[bytes], samples: np.ndarray, extension: str, **settings: Any) -> None:
    import imageio.v3 as iio

    picture = samples[..., 0] if samples.shape[-1] == 1 else samples
    given = {name: value for name, value in settings.items() if value}
    stream.write(
        iio.imwrite("<bytes>", picture, plugin="pillow", extension=extension, is_batch=False, **given)
    )


def resolution_from_dpi(dpi: tuple[float, float] | None) -> Resolution | None:
    return Resolution(float(dpi[0]), float(dpi[1])) if dpi and dpi[0] > 0 and dpi[1] > 0 else None
