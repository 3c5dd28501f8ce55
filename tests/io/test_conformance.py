"""The public PNG, GIF and TIFF conformance files, where a copy lies beside the checkout."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from spdenoise.io.errors import FileError
from tests.io.helpers import pillow_frames, read_samples, rewrite, visible

FORMATS = Path(__file__).parents[3] / "shared" / "formats"
pytestmark = pytest.mark.skipif(not FORMATS.is_dir(), reason="the conformance files are not here")


def test_every_png_survives(tmp_path):
    for source in FORMATS.glob("png/*.png"):
        assert rewrite(source, tmp_path / source.name) == ""
        assert (tmp_path / source.name).read_bytes()[:29] == source.read_bytes()[:29]
        assert_array_equal(
            imagecodecs.imread(tmp_path / source.name), imagecodecs.imread(source), source.name
        )


def test_every_gif_is_encoded_again_exactly(tmp_path):
    for source in FORMATS.glob("gif/*.gif"):
        # By way of PNG, since an unchanged GIF is only copied.
        between, output = tmp_path / f"{source.stem}.png", tmp_path / source.name
        rewrite(source, between)
        frames = [visible(frame) for frame in read_samples(source)]
        if "256 colours" in rewrite(between, output):
            assert source.stem == "high-color"
        else:
            assert_array_equal(pillow_frames(output), frames, source.name)
        if np.all(np.array(frames)[..., 3]):
            assert_array_equal(frames[-1], pillow_frames(source)[-1], source.name)


def test_every_tiff_survives_but_logluv(tmp_path):
    refused = []
    for source in FORMATS.glob("tiff/*.tif*"):
        try:
            rewrite(source, tmp_path / source.name)
        except FileError:
            refused.append(source.name)
        else:
            assert_array_equal(tifffile.imread(tmp_path / source.name), tifffile.imread(source), source.name)
    assert refused == ["logluv-3c-16b.tiff"]
