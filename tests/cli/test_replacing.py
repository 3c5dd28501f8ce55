"""With the name of an output forgotten, a glob puts an input in its place. --overwrite must spare it."""

import bz2
import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits

DARK = np.random.default_rng(0).poisson(100, (32, 32)).astype(np.uint16)
BLANK = np.zeros((32, 32), np.uint8)


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_fits(path):
    fits.HDUList([fits.PrimaryHDU(BLANK), fits.ImageHDU(DARK, name="ERR")]).writeto(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("b.h5", lambda path: write_hdf5(path, dark=DARK, flat=DARK)),
        ("b.h5", lambda path: write_hdf5(path, mask=BLANK, times=np.arange(9))),
        ("b.fits", write_fits),
        ("b.tif", lambda path: tifffile.imwrite(path, np.uint16(DARK > 120))),
        ("b.tif", lambda path: tifffile.imwrite(path, np.uint8(DARK > 120))),
        ("b.tif", lambda path: Path(path).write_bytes(Path("a.tif").read_bytes()[:900])),
        ("b.npy", lambda path: np.save(path, DARK.astype(complex))),
        ("notes.txt", lambda path: Path(path).write_text("Taken at -10 degrees\n")),
        ("notes.txt", lambda path: Path(path).write_text("# Taken at -10 degrees\n")),
        ("times.txt", lambda path: Path(path).write_text("0 1700000000\n1 1700000030\n")),
        ("stage.csv", lambda path: Path(path).write_text("x,y,seconds\n10,20,30\n")),
    ],
)
def test_only_a_defect_map_is_replaced_by_one(run, name, write):
    tifffile.imwrite("a.tif", DARK)
    write(name)
    before = Path(name).read_bytes()
    assert f"{name}: this is not a defect map" in run(f"defects -f a.tif {name}", status=1).stderr
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize(
    "extension",
    [
        "png",
        "gif",
        "tif",
        "webp",
        "fits",
        "npy",
        "mrc",
        "bmp",
        "pgm",
        "ppm",
        "h5",
        "nc",
        "csv",
        "txt",
        "tif.gz",
    ],
)
def test_a_map_in_any_format_is_replaced(run, extension):
    tifffile.imwrite("a.tif", np.where(np.eye(32) * (DARK > 105), 900, DARK))
    Path(f"map.{extension}").touch()
    for _ in range(2):
        run(f"defects -f a.tif map.{extension}")


@pytest.mark.parametrize("flag", ["--save-mask", "--preview", "--summary"])
def test_no_other_output_replaces_a_picture(run, noisy, flag):
    before = Path("clean.png").read_bytes()
    assert "clean.png: " in run(f"filter --algo pa1 -f {flag} clean.png noisy.png out.png", status=1).stderr
    assert Path("clean.png").read_bytes() == before
    for _ in range(2):
        run(f"filter --algo pa1 -f {flag} own.png noisy.png out.png")


@pytest.mark.parametrize(("name", "packer"), [("a.tif.bz2", bz2), ("a.npy.gz", gzip), ("a.PNG.GZ", gzip)])
def test_an_output_is_packed_as_its_name_says(run, noisy, name, packer):
    plain = name.rpartition(".")[0]
    Path("in").mkdir()
    run(f"add-noise --density 0 noisy.png {plain}")
    Path("in", name).write_bytes(packer.compress(Path(plain).read_bytes()))
    run(f"filter --algo pa1 -f {plain} {plain}")
    run("filter --algo pa1 in --out-dir out --preview look")
    assert packer.decompress(Path("out", name).read_bytes()) == Path(plain).read_bytes()
    assert Path("look", f"{name}.png").exists()


def test_no_name_promises_a_packing_that_is_not_done(run, noisy):
    run("filter --algo pa1 noisy.png bare.gz --format npy")
    assert np.load(gzip.open("bare.gz")).shape == noisy.shape  # noqa: SIM115
    assert ".gz or .bz2" in run("filter noisy.png a.tif.xz --format tiff", status=1).stderr
    assert "plain text" in run("filter noisy.png a.tif --summary run.csv.gz", status=2).stderr
    assert "end in .png" in run("filter noisy.png a.tif --preview look.png.gz", status=2).stderr
