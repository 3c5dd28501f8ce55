import numpy as np
import pytest
import tifffile
from astropy.io import fits

from scripts.synthetic_frames import star_field
from spdenoise import denoise
from tests.test_mosaics import raw, with_hot_pixels
from tests.test_stacks import spots


@pytest.mark.parametrize("fwhm", [2, 3])
def test_cosmic_reports_the_optics_in_the_last_field(report, fwhm):
    tifffile.imwrite("in.tif", star_field(fwhm).frame)
    (record,) = report("filter --detect cosmic in.tif out.tif")
    assert record["noise"] == "cosmic"
    assert record["fwhm"] == pytest.approx(fwhm, rel=0.1)
    assert list(record).index("fwhm") > list(record).index("warnings")


def test_a_mosaic_is_named_by_the_flag_or_the_header_or_noticed(report):
    frame = with_hot_pixels(raw())
    expected = denoise(frame, detect="outliers", mosaic="RGGB")
    fits.writeto("plain.fits", frame)
    fits.writeto("named.fits", frame, fits.Header({"BAYERPAT": "RGGB"}))
    for source in ("--mosaic rggb plain.fits", "named.fits"):
        assert report(f"filter --detect outliers -f {source} out.fits")[0]["warnings"] == []
        np.testing.assert_array_equal(fits.getdata("out.fits"), expected)
    for line in ("inspect plain.fits", "filter -f plain.fits out.fits"):
        assert "--mosaic" in report(line)[0]["warnings"][0]


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_the_channels_of_a_hyperstack_are_compared_apart(run, kind):
    stack = spots(4, (48, 48))[0]
    channels = np.stack([stack, stack[:, ::-1]])
    tifffile.imwrite("in.tif", channels.swapaxes(0, 1), metadata={"axes": "TCYX"}, **{kind: True})
    run("filter --detect outliers --across-frames in.tif out.tif")
    expected = denoise(channels, detect="outliers", across_frames=True)
    np.testing.assert_array_equal(tifffile.imread("out.tif").swapaxes(0, 1), expected)


def test_unfit_files_are_refused_in_one_line(report, tmp_path):
    tifffile.imwrite("rgb.tif", np.random.default_rng(0).integers(0, 255, (8, 8, 3), np.uint8))
    for side in (8, 8, 9):
        tifffile.imwrite("mixed.tif", np.zeros((side, side), np.uint8), append=True)
    for flags, cause in (
        ("--mosaic RGGB rgb.tif", "in colour"),
        ("--detect cosmic --across-frames rgb.tif", "at least 3 frames"),
        ("--detect cosmic --across-frames mixed.tif", "one size"),
    ):
        assert cause in report(f"filter {flags} out.tif", status=1)[0]["error"]
    assert not (tmp_path / "out.tif").exists()
