"""The library's ``denoise`` and ``detect``."""

from typing import Any

import numpy as np

from spdenoise.catalog.algorithms import find_algorithm
from spdenoise.catalog.options import OptionError
from spdenoise.frames.axes import as_frames, each_frame, from_frames, map_frames
from spdenoise.frames.levels import find_levels
from spdenoise.pipeline.restore import essential_samples, restore_frames


def denoise(
    image: Any,
    algo: str = "auto",
    *,
    channel_axis: int | None = None,
    data_range: float | None = None,
    mask: Any = None,
    **options: Any,
) -> Any:
    """Remove impulse noise.

    Parameters
    ----------
    image : array_like or dask.array.Array
        Integers or floats, as (rows, columns). Axes before those are frames, each restored alone.
        It is never modified. Leave any alpha channel out.
    algo : str
        ``auto``, ``best``, ``pa1`` to ``pa4``, or another name from ``spdenoise algos``.
    channel_axis : int, optional
        The axis of the colour channels, if there is one.
    data_range : float, optional
        The value of white. By default it follows the type, unless the data plainly has another
        depth, such as 12 bits in ``uint16`` or floats on 0..255.
    mask : array_like, optional
        For ``auto`` and ``best``: true where samples are to be filled, in the shape of the image, of
        one frame, or (rows, columns). Nothing else is looked for unless ``detect`` is given too.
    **options
        The algorithm's options, named as its flags are: ``recursive=False``, ``size=5``,
        ``detect="outliers"``.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        A new array of the same shape and type; a lazy one for a Dask array.

    Examples
    --------
    >>> image = np.full((9, 9), 100, np.uint8)
    >>> image[4, 4] = 255
    >>> int(denoise(image, "pa1")[4, 4])
    100
    """
    algorithm = find_algorithm(algo)
    settled = algorithm.settle_options(options)
    if mask is not None and algorithm.group != "recommended":
        raise OptionError(f"is not an option of {algorithm.name}; auto and best take it", "mask")
    lazy = type(image).__module__.partition(".")[0] == "dask"
    frames = as_frames(image if lazy else np.asarray(image), channel_axis)
    masks = None if mask is None else _mask_frames(mask, frames.shape, channel_axis)
    if lazy:
        from spdenoise.pipeline.dask_arrays import denoise_lazily

        return from_frames(denoise_lazily(frames, algorithm, settled, data_range, masks), channel_axis)

    levels = find_levels(frames.dtype, each_frame(frames), data_range)
    restored = restore_frames(
        frames, algorithm, settled, levels, None if masks is None else np.asarray(masks)
    )
    return from_frames(restored, channel_axis)


def detect(
    image: Any, *, channel_axis: int | None = None, data_range: float | None = None, **options: Any
) -> np.ndarray:
    """Find the samples that ``auto`` and ``best`` would fill.

    The arguments are those of ``denoise``. The result is a boolean array in the image's shape.

    Examples
    --------
    >>> image = np.full((9, 9), 100, np.uint8)
    >>> image[4, 4] = 255
    >>> np.argwhere(detect(image)).tolist()
    [[4, 4]]
    """
    from spdenoise.detectors import find_noise

    settled = find_algorithm("auto").settle_options(options)
    frames = as_frames(np.asarray(image), channel_axis)
    levels = find_levels(frames.dtype, each_frame(frames), data_range)

    def find(frame: np.ndarray, _: None) -> np.ndarray:
        flagged = np.zeros(frame.shape, np.bool_)
        if frame.size:
            found = find_noise(essential_samples(frame, None)[0], levels, settled).mask
            if found is not None:
                flagged[...] = found & np.isfinite(frame) if settled["keep_nan"] else found
        return flagged

    return from_frames(map_frames(find, frames, None, np.dtype(np.bool_)), channel_axis)


def _mask_frames(mask: Any, shape: tuple[int, ...], channel_axis: int | None) -> Any:
    """The mask, broadcast to the shape of the frames."""
    mask = (mask if hasattr(mask, "dask") else np.asarray(mask)).astype(np.bool_, copy=False)
    if mask.shape == shape[-3:-1]:
        return np.broadcast_to(mask[..., None], shape)
    image_shape = from_frames(np.broadcast_to(False, shape), channel_axis).shape
    if mask.shape == image_shape:
        return mask[..., None] if channel_axis is None else np.moveaxis(mask, channel_axis, -1)
    if mask.shape == shape[:-1]:
        return np.broadcast_to(mask[..., None], shape)
    if (
        mask.shape == image_shape[-3:]
        and channel_axis is not None
        and channel_axis % len(shape) >= len(shape) - 3
    ):
        return np.broadcast_to(np.moveaxis(mask, channel_axis % len(shape) - len(shape), -1), shape)
    raise ValueError(f"the mask's shape is {mask.shape}, but the image's is {image_shape}")
