"""Every writer and compression: another reader gets the pixels that were meant, also from a batch."""

import bz2
import gzip
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import cv2
import h5py
import hdf5plugin
import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.io.helpers import random_pixels, read_samples, rewrite, set_pixel

SIZE = (37, 44)


def save_with_pillow(path, pixels, **settings):
    Image.fromarray(pixels).save(path, **settings)


def save_tiles(path, pixels, **settings):
    fits.CompImageHDU(pixels, **settings).writeto(path)


def save_with_fpack(path, pixels, flags):
    if not shutil.which("fpack"):
        pytest.skip("needs CFITSIO's fpack")
    fits.writeto(plain := path.with_name("plain.fits"), pixels, overwrite=True)
    subprocess.run(["fpack", *flags.split(), "-O", path, plain], check=True, input=b"y\n")


def save_mrc(path, pixels, **settings):
    mrcfile.new(path, pixels, **settings).close()


def save_hdf5(path, pixels, **settings):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=pixels, **settings)


def load_with_opencv(path):
    pixels = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return pixels if pixels.ndim == 2 else pixels[..., 2::-1]


def load_with_funpack(path):
    subprocess.run(["funpack", "-O", plain := path.with_suffix(".unpacked"), path], check=True)
    return fits.getdata(plain)


def load_hdf5(path):
    with h5py.File(path) as file:
        return file["data"][()]


def load_with_libtiff(path):
    return imagecodecs.tiff_decode(path.read_bytes())


# Each case is an extension, the pixels, a function that saves them, and a reader that is not ours.
CASES = {}


def case(name, extension, dtype, save, load, shape=SIZE, top=None, **settings):
    CASES[f"{name} {dtype}"] = (
        extension,
        partial(random_pixels, shape, dtype, top),
        partial(save, **settings),
        load,
    )


for extension in ("png", "bmp", "ppm", "webp"):
    case(f"colour {extension}", extension, "u1", save_with_pillow, load_with_opencv, (*SIZE, 3))
case("png", "png", "u2", save_with_pillow, load_with_opencv)
case("pgm", "pgm", "u2", save_with_pillow, load_with_opencv)
case("bmp", "bmp", "u1", save_with_pillow, load_with_opencv)
case(
    "pbm",
    "pbm",
    "u1",
    lambda path, bits: save_with_pillow(path, bits > 0),
    lambda path: load_with_opencv(path) // 255,
    top=1,
)
case("gif", "gif", "u1", save_with_pillow, lambda path: load_with_opencv(path)[..., 0])
case("jpeg", "jpg", "u1", save_with_pillow, load_with_opencv)
case("npy", "npy", "f8", np.save, np.load)
for extension, packer in {"mrc": None, "map.gz": "gzip", "map.bz2": "bzip2"}.items():
    case(extension, extension, "i2", save_mrc, mrcfile.read, compression=packer)
for compression in (None, "lzw", "packbits", "zlib", "zstd", "lzma", "lerc", "png", "jpeg2000"):
    case(f"tiff {compression}", "tif", "u2", tifffile.imwrite, load_with_libtiff, compression=compression)
case("tiff jpeg", "tif", "u1", tifffile.imwrite, load_with_libtiff, compression="jpeg")
case(
    "tiff tiles",
    "tif",
    "f4",
    tifffile.imwrite,
    load_with_libtiff,
    compression="zlib",
    predictor=True,
    tile=(16, 16),
)
for extension in ("fits", "fits.gz", "fits.bz2"):
    case(extension, extension, "u2", fits.writeto, fits.getdata)
for method in ("RICE_1", "GZIP_1", "GZIP_2", "HCOMPRESS_1", "NOCOMPRESS"):
    for dtype in ("u1", "u2", "i4", "f4", "f8"):
        case(method, "fits", dtype, save_tiles, fits.getdata, compression_type=method, quantize_method=1)
case("PLIO_1", "fits", "u1", save_tiles, fits.getdata, compression_type="PLIO_1")
for flags, dtypes in {
    "-r": "u1 u2 i4 f4",
    "-g": "i2 f8",
    "-g2 -q 0": "f4",
    "-h": "u2 f4",
    "-h -s 4": "i2",
    "-d": "u2 i4 f4",
}.items():
    for dtype in dtypes.split():
        case(f"fpack {flags}", "fz", dtype, save_with_fpack, load_with_funpack, flags=flags)
case("fpack -p", "fz", "u2", save_with_fpack, load_with_funpack, top=200, flags="-p")
case("hdf5", "h5", "i4", save_hdf5, load_hdf5)
for name, settings in {
    "gzip": {"compression": "gzip", "shuffle": True, "fletcher32": True},
    "lzf": {"compression": "lzf"},
    "szip": {"compression": "szip"},
    "scale-offset": {"scaleoffset": 2},
    "bitshuffle": hdf5plugin.Bitshuffle(),
    "blosc": hdf5plugin.Blosc(),
    "blosc2": hdf5plugin.Blosc2(),
    "bzip2": hdf5plugin.BZip2(),
    "lz4": hdf5plugin.LZ4(),
    "zstd": hdf5plugin.Zstd(),
    "zfp": hdf5plugin.Zfp(accuracy=0.01),
}.items():
    case(f"hdf5 {name}", "h5", "f4", save_hdf5, load_hdf5, chunks=(16, 16), **settings)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_another_reader_gets_the_pixels_that_were_meant(tmp_path, name, compress):
    extension, make_pixels, save, load = CASES[name]
    save(source := tmp_path / f"in.{extension}", make_pixels())
    (before,) = read_samples(source)
    if extension != "tif":
        # libtiff lacks some of the compressions that are only read.
        assert_allclose(np.atleast_3d(load(source)), before, rtol=1e-6 * (before.dtype.kind == "f"))
    other = np.atleast_3d(make_pixels(seed=1))
    results = {
        "nothing": before,
        "one": set_pixel(before[20, 30] == 0, (20, 30))(before),
        "all": np.where(other == before, before == 0, other),
    }
    for change, meant in results.items():
        output = tmp_path / f"{change}.{extension}"
        rewrite(source, output, lambda _, meant=meant: meant, compress=compress)
        written = np.atleast_3d(load(output))
        if extension == "jpg" and change != "nothing":
            assert np.abs(written.astype(int) - meant).mean() < 2
        else:
            assert_array_equal(written, meant, err_msg=change)


BATCH = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from spdenoise.io.reading import open_image
from spdenoise.io.writing import create_image

def copy(source, number):
    output = f"{sys.argv[2]}/{number}-{source.name}"
    with open_image(str(source)) as image, create_image(output, image) as writer:
        for frame in image.frames():
            writer.add(frame._replace(colour=frame.colour[::-1]))

sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(4) as pool:
    for source in sorted(Path(sys.argv[1]).iterdir()):
        list(pool.map(copy, [source] * 4, range(4)))
"""


def test_threads_write_the_bytes_of_one_file_at_a_time(tmp_path):
    """The batch has a process of its own, so that its threads also race to set the libraries up."""
    (inputs := tmp_path / "in").mkdir()
    (outputs := tmp_path / "out").mkdir()
    for name, (extension, make_pixels, save, _) in CASES.items():
        if "fpack" not in name:
            # Large tiles keep the threads inside HCOMPRESS for long enough to meet there.
            pixels = np.tile(make_pixels(), (4, 40)) if "HCOMPRESS" in name else make_pixels()
            save(inputs / f"{name}.{extension}", pixels)
    subprocess.run([sys.executable, "-c", BATCH, inputs, outputs], check=True, cwd=Path(__file__).parents[2])
    for source in inputs.iterdir():
        rewrite(source, alone := tmp_path / source.name, np.flipud)
        written = {(outputs / f"{number}-{source.name}").read_bytes() for number in range(4)}
        assert written == {alone.read_bytes()}, source.name


@pytest.mark.parametrize(("extension", "module"), [("gz", gzip), ("bz2", bz2)])
def test_a_compressed_name_gives_a_compressed_file(tmp_path, extension, module):
    np.save(tmp_path / "in.npy", random_pixels(SIZE, "i2"))
    for name in ("out.map", f"out.MAP.{extension}"):
        rewrite(tmp_path / "in.npy", tmp_path / name)
    assert module.decompress((tmp_path / name).read_bytes()) == (tmp_path / "out.map").read_bytes()
