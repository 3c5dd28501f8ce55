"""The library's ``denoise`` and ``detect``."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from spdenoise.catalog.algorithms import find_algorithm
from spdenoise.catalog.options import Options, settle_ignored
from spdenoise.frames.axes import Array, as_frames, each_frame, from_frames, moved_axis
from spdenoise.frames.levels import DataRange, find_levels
from spdenoise.pipeline.arrays import is_masked, run_in_memory
from spdenoise.pipeline.no_data import real_samples
from spdenoise.pipeline.run_algorithm import Request
from spdenoise.pipeline.stacks import FEWEST_FRAMES


def denoise(
    image: Array,
    algo: str = "auto",
    *,
    channel_axis: int | None = None,
    data_range: DataRange | None = None,
    mask: Array | None = None,
    ignore: float | Iterable[float] | None = None,
    **options: Unpack[Options],
) -> Array:
    """Remove impulse noise.

    Parameters
    ----------
    image : array_like or dask.array.Array
        Integers or floats, as (rows, columns). Axes before those are frames, each restored alone;
        ``across_frames`` compares them along the last such axis.
        It is never modified. Leave any alpha channel out. The masked samples of a masked array are
        ignored, and come back masked.
    algo : str
        ``auto``, ``best``, ``pa1`` to ``pa4``, or another name from ``spdenoise algos``.
    channel_axis : int, optional
        The axis of the colour channels, if there is one.
    data_range : float or (float, float), optional
        The value of white, or those of black and white. By default they follow the type, unless the data
        plainly has another depth, such as 12 bits in ``uint16`` or floats on 0..255. Unless both are given,
        ``auto`` and ``best`` also find impulses at each channel's own lowest and highest values.
    mask : array_like, optional
        For ``auto`` and ``best``: true where samples are to be filled, in the shape of the image, of
        one frame, or (rows, columns). Nothing else is looked for unless ``detect`` is given too.
    ignore : number or sequence of numbers, optional
        Values that mark samples without data, such as ``(-1, -2)`` from a Pilatus detector. Such samples
        are never changed, and their values affect no other sample.
    **options
        The algorithm's options, named as its flags are: ``recursive=False``, ``size=5``,
        ``detect="outliers,lines"``, ``mosaic="RGGB"``, ``across_frames=True``.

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
    if mask is not None:
        algorithm.check_takes_mask()
    return _run(
        Request(algorithm.name, settled, settle_ignored(ignore, settled)),
        image,
        channel_axis,
        data_range,
        mask,
    )


def detect(
    image: Array,
    *,
    channel_axis: int | None = None,
    data_range: DataRange | None = None,
    ignore: float | Iterable[float] | None = None,
    **options: Unpack[Options],
) -> Array:
    """Find the samples that ``auto`` and ``best`` would fill.

    The arguments are those of ``denoise``. The result is a boolean array in the image's shape; a lazy one
    for a Dask array.

    Examples
    --------
    >>> image = np.full((9, 9), 100, np.uint8)
    >>> image[4, 4] = 255
    >>> np.argwhere(detect(image)).tolist()
    [[4, 4]]
    """
    settled = find_algorithm("auto").settle_options(options)
    request = Request("auto", settled, settle_ignored(ignore, settled), detects_only=True)
    return _run(request, image, channel_axis, data_range, None)


def _run(
    request: Request, image: Array, channel_axis: int | None, data_range: DataRange | None, mask: Array | None
) -> Array:
    if getattr(image, "mode", None) in ("P", "PA"):
        raise ValueError(
            "the samples of a palette image are indices, not brightness: pass image.convert('RGB') with "
            "channel_axis=-1, or, if they are classes, numpy.asarray(image) with labels=True"
        )
    lazy = _is_lazy(image)
    frames = as_frames(image if lazy or is_masked(image) else np.asarray(image), channel_axis)
    masks = None if mask is None else _mask_frames(mask, frames.shape, channel_axis)
    request = request._replace(in_stack=frames.ndim > 3 and frames.shape[-4] >= FEWEST_FRAMES)
    if request.options.get("across_frames") and not request.in_stack:
        shape = from_frames(frames, channel_axis).shape
        raise ValueError(
            f"across_frames needs a stack of {FEWEST_FRAMES} frames or more, not the shape {shape}"
        )
    if lazy:
        from spdenoise.pipeline.dask_arrays import run_lazily

        return _like(
            image, from_frames(run_lazily(frames, masks, request, data_range), channel_axis), request
        )
    real = (real_samples(frame, request.ignore) for frame in each_frame(frames))
    levels = find_levels(frames.dtype, real, data_range)
    masks = None if masks is None else np.asarray(masks.compute() if _is_lazy(masks) else masks)
    return _like(image, from_frames(run_in_memory(frames, masks, request, levels), channel_axis), request)


def _like(image: Array, result: Array, request: Request) -> Array:
    """A masked array comes back with its mask."""
    if request.detects_only or not is_masked(image._meta if _is_lazy(image) else image):
        return result
    if _is_lazy(image):
        import dask.array as da

        return da.ma.masked_array(result, da.ma.getmaskarray(image), image._meta.fill_value)
    return np.ma.masked_array(result, np.ma.getmaskarray(image).copy(), fill_value=image.fill_value)


def _is_lazy(array: Array) -> bool:
    return type(array).__module__.partition(".")[0] in ("dask", "dask_array")


def _broadcast(mask: Array, shape: tuple[int, ...]) -> Array:
    if not _is_lazy(mask):
        return np.broadcast_to(mask, shape)
    import dask.array as da

    # Under its query planning, Dask has no broadcast_to.
    return mask | da.zeros(shape, dtype=np.bool_)


def _mask_frames(mask: Array, shape: tuple[int, ...], channel_axis: int | None) -> Array:
    """The mask, broadcast to the shape of the frames."""
    mask = (mask if _is_lazy(mask) else np.asarray(mask)).astype(np.bool_, copy=False)
    if mask.shape == shape[-3:-1]:
        return _broadcast(mask[..., None], shape)
    image_shape = from_frames(np.broadcast_to(False, shape), channel_axis).shape
    if mask.shape == image_shape:
        return mask[..., None] if channel_axis is None else moved_axis(mask, channel_axis, -1)
    if mask.shape == shape[:-1]:
        return _broadcast(mask[..., None], shape)
    if (
        mask.shape == image_shape[-3:]
        and channel_axis is not None
        and channel_axis % len(shape) >= len(shape) - 3
    ):
        return _broadcast(moved_axis(mask, channel_axis % len(shape) - len(shape), -1), shape)
    raise ValueError(f"the mask's shape is {mask.shape}, but the image's is {image_shape}")
