"""The library beside other libraries."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba
import numpy as np

from benchmarks.pictures import colour, noisy, smeared, star_field
from benchmarks.timing import Row, call, duration, race, versus
from spdenoise import denoise
from spdenoise.networks.smear_inputs import smear_inputs
from spdenoise.networks.unet import UNet

PUBLISHED = ("pa1", "pa2", "pa3", "pa4")


def library(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Work", "Ours", "Peer", "Theirs", "Ratio"
    large = noisy(picture, 4096, 4096)
    for size in (3, 5, 7, 15):
        peer = call("cv2.medianBlur", large, size)
        yield versus(
            f"`median` {size}x{size}, 4096x4096",
            partial(denoise, large, "median", size=size),
            f"`cv2.medianBlur({size})`",
            peer,
        )
    task, peer = partial(denoise, large, "pa1", recursive=False), call("cv2.medianBlur", large, 3)
    yield versus("`pa1 --no-recursive`, 4096x4096", task, "`cv2.medianBlur(3)`", peer)
    peer = call("scipy.ndimage.median_filter", large, size=3)
    for algo in (*PUBLISHED, "auto"):
        yield versus(
            f"`{algo}`, 4096x4096", partial(denoise, large, algo), "SciPy `median_filter(size=3)`", peer
        )
    stars = star_field(2048)
    peer = call("astroscrappy.detect_cosmics", stars, gain=1.0, readnoise=5.0)
    task = partial(denoise, stars, detect="cosmic")
    yield versus("`--detect cosmic`, 2048x2048, 16 bits", task, "astroscrappy", peer)
    yield from _network(smeared(picture))


def _network(picture: np.ndarray) -> Iterator[Row]:
    inputs, peer = smear_inputs(picture[..., None]), None
    network = partial(UNet("smeared"), inputs)
    if find_spec("onnxruntime") and find_spec("onnx"):
        from benchmarks.onnx_peer import session

        planes = inputs.transpose(2, 0, 1)[None].copy()
        peer = partial(session("smeared", planes.shape).run, None, {"inputs": planes})
        theirs = peer()[0][0].transpose(1, 2, 0)
        np.testing.assert_allclose(network().values[..., : theirs.shape[2]], theirs, atol=0.01)
    yield versus("The network for smeared noise, 512x512", network, "ONNX Runtime", peer)
    yield versus(
        "`auto` on such noise, in all", partial(denoise, picture), "ONNX Runtime, the network alone", peer
    )


def types(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "2048x2048, time for a sample", "8-bit grey", "16-bit", "float32", "8-bit colour"
    grey = noisy(picture, 2048, 2048)
    frames = [
        np.atleast_3d(frame)
        for frame in (grey, grey * np.uint16(257), grey / np.float32(255), noisy(colour(), 2048, 2048))
    ]
    for algo in ("median", *PUBLISHED, "auto"):
        times = race(*(partial(denoise, frame, algo, channel_axis=-1) for frame in frames))
        first, *others = (time / frame.size for time, frame in zip(times, frames, strict=True))
        yield f"`{algo}`", f"{1e9 * first:.2g} ns", *(f"{time / first:.1f}x" for time in others)


def threads(picture: np.ndarray, folder: Path) -> Iterator[Row]:
    yield "Work", "One thread", "Two threads", "Ratio"
    if numba.config.NUMBA_NUM_THREADS < 2:
        yield "", "", "", "skipped: one core"
        return

    def with_threads(count: int, image: np.ndarray, algo: str, options: dict[str, Any]) -> None:
        numba.set_num_threads(count)
        denoise(image, algo, **options)
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)

    # Two threads that share nothing show what the machine has to give just now.
    values = np.random.default_rng(0).random((200, 10_000), np.float32)
    with ThreadPoolExecutor(2) as pool:
        one, two = race(
            lambda: list(map(np.sort, [values] * 2)), lambda: list(pool.map(np.sort, [values] * 2))
        )
    yield "Control: two NumPy sorts", duration(one), duration(two), f"{one / two:.2f}x as fast"

    cases = [(algo, {}, 4096) for algo in ("median", *PUBLISHED, "auto")]
    cases.insert(1, ("pa1", {"recursive": False}, 4096))
    for algo, options, side in (*cases, ("auto", {}, 512), ("best", {}, 512)):
        image = noisy(picture, side, side)
        one, two = race(*(partial(with_threads, count, image, algo, options) for count in (1, 2)))
        work = f"`{algo}{' --no-recursive' * bool(options)}`, {side}x{side}"
        yield work, duration(one), duration(two), f"{one / two:.2f}x as fast"
