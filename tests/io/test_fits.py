"""FITS, judged by what astropy reads back."""

import gzip
import sys
import tracemalloc

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from spdenoise.io.errors import FileError
from spdenoise.io.reading import open_image
from tests.io.helpers import random_pixels, read_frames, read_samples, rewrite, set_pixel

SKY = np.random.default_rng(0).normal(1000, 30, (3, 32, 40)).astype(np.float32)


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.fits"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.fits"


def assert_checksums_hold(path):
    with fits.open(path, disable_image_compression=True) as units:
        units.verify("exception")
        assert {(unit.verify_checksum(), unit.verify_datasum()) for unit in units} == {(1, 1)}


def stored(path, number=0):
    return fits.getdata(path, number, do_not_scale_image_data=True)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_every_sample_type_survives_and_converts(tmp_path, source, output, dtype):
    cube = random_pixels((2, 3, 5, 7), dtype)
    fits.PrimaryHDU(cube).writeto(source, checksum=True)
    assert_array_equal(read_samples(source), cube.reshape(6, 5, 7, 1), strict=True)
    assert rewrite(source, output, np.fliplr) == ""
    assert_array_equal(fits.getdata(output), cube[..., ::-1])
    assert_checksums_hold(output)
    assert rewrite(source, tmp_path / "out.tif") == "not kept in the TIFF output: FITS headers"
    rewrite(tmp_path / "out.tif", tmp_path / "new.fits")
    assert_array_equal(fits.getdata(tmp_path / "new.fits"), cube.reshape(6, 5, 7))
    assert_checksums_hold(tmp_path / "new.fits")


def test_only_science_images_change(source, output):
    table = fits.BinTableHDU.from_columns([fits.Column("x", "PJ()", array=[[1], [2, 3]])])
    names = ["SCI", "ERR", "DQ", "SCI", "VAR_POISSON", "MODEL"]
    images = [fits.ImageHDU(SKY[0, : 20 + n], name=name) for n, name in enumerate(names)]
    fits.HDUList([fits.PrimaryHDU(), *images[:3], table, *images[3:]]).writeto(source, checksum=True)
    assert rewrite(source, output, np.flipud) == ""
    with open_image(str(source)) as image:
        assert image.warnings == ["not taken for science images, and left as they are: MODEL"]
    assert_checksums_hold(output)
    with fits.open(source) as before, fits.open(output) as after:
        for old, new in zip(before[1:], after[1:], strict=True):
            if old.name == "SCI":
                assert_array_equal(new.data, old.data[::-1])
                assert "spdenoise" in new.header["HISTORY"][0]
            else:
                place = old.fileinfo()
                assert (
                    source.read_bytes()[place["hdrLoc"] : place["datLoc"] + place["datSpan"]]
                    in output.read_bytes()
                )
        assert "spdenoise" in after[0].header["HISTORY"][0]


@pytest.mark.parametrize(
    ("names", "filtered"),
    [
        (["PRIMARY", "MASK", "UNCERT"], [0]),
        (["PRIMARY", "CCD1", "CCD1.ERR", "CCD2", "WEIGHT"], [0, 1, 3]),
        (["PRIMARY", "FLUX", "IVAR", "LSF"], [0, 1]),
        (["MASK"], [0]),
    ],
)
def test_which_images_are_science(source, names, filtered):
    units = fits.HDUList([fits.ImageHDU(np.full((2, 2), n, "i2"), name=name) for n, name in enumerate(names)])
    units[0] = fits.PrimaryHDU(units[0].data, fits.Header({"EXTNAME": names[0]}))
    units.update_extend()
    units.writeto(source)
    assert [samples.max() for samples in read_samples(source)] == filtered


def test_odd_cards_keep_their_bytes_and_missing_padding_is_no_fault(source, output):
    fits.PrimaryHDU(SKY[0], fits.Header({"NOTE": "x" * 30})).writeto(source)
    odd = b"NOTE    = 20\xb0C, unquoted".ljust(80)
    data = source.read_bytes()
    place = data.index(b"NOTE")
    source.write_bytes(data[:place] + odd + data[place + 80 : 2880 + SKY[0].nbytes])
    rewrite(source, output)
    assert output.read_bytes()[: place + 80] == data[:place] + odd
    assert output.read_bytes()[2880:] == data[2880:]


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"), [("i2", 0.037, 1e9), ("i4", 1e-3, 7.1), ("f4", 0.3, 1e3)]
)
def test_scaled_samples_keep_their_stored_values(source, output, dtype, scale, zero):
    numbers = random_pixels((6, 7), dtype)
    unit = fits.PrimaryHDU(numbers)
    unit.header.update(BSCALE=scale, BZERO=zero)
    unit.writeto(source)
    assert_allclose(read_samples(source)[0][..., 0], numbers.astype(float) * scale + zero, rtol=1e-7)
    rewrite(source, output, set_pixel(zero + 12 * scale))
    assert (fits.getval(output, "BSCALE"), fits.getval(output, "BZERO")) == (scale, zero)
    assert_array_equal(stored(output).ravel()[1:], numbers.ravel()[1:])
    assert stored(output)[0, 0] == pytest.approx(12, abs=1e-3)


@pytest.mark.parametrize("scaling", [{}, {"BZERO": 32768}, {"BSCALE": 0.5}])
def test_blank_stays_unless_filled_and_no_data_becomes_blank(source, output, scaling):
    unit = fits.PrimaryHDU(np.int16([[-7, -7, 5]]))
    unit.header.update(scaling, BLANK=-7)
    unit.writeto(source)
    assert read_frames(source)[0].no_data.ravel().tolist() == [True, True, False]
    one, blank = (value * scaling.get("BSCALE", 1) + scaling.get("BZERO", 0) for value in (1, -7))
    rewrite(source, output, lambda colour: set_pixel(blank, (0, 2))(set_pixel(one)(colour)))
    assert stored(output)[0, :2].tolist() == [1, -7]
    assert abs(stored(output)[0, 2] + 7) == 1


def test_no_data_crosses_between_fits_and_tiff(tmp_path, output):
    for dtype, expected in (("i2", -9), ("f4", np.nan)):
        tifffile.imwrite(tmp_path / "in.tif", np.array([[-9, 4]], dtype), extratags=[(42113, "s", 0, "-9")])
        rewrite(tmp_path / "in.tif", output, overwrite=True)
        assert np.isnan(fits.getdata(output)).tolist() == [[True, False]]
        rewrite(output, tmp_path / "back.tif", overwrite=True)
        with tifffile.TiffFile(tmp_path / "back.tif") as tiff:
            assert_array_equal([tiff.pages[0].nodata, *tiff.asarray()[0]], [expected, expected, 4])


COMPRESSED = {
    "rice": ("u2", {}),
    "rice bytes": ("u1", {}),
    "rice in deep tiles": ("i4", {"tile_shape": (2, 10, 16)}),
    "gzip": ("i2", {"compression_type": "GZIP_1"}),
    "shuffled floats": ("f8", {"compression_type": "GZIP_2", "quantize_level": 0}),
    "plio": ("i4", {"compression_type": "PLIO_1"}),
    "lossy hcompress": (
        "i2",
        {"compression_type": "HCOMPRESS_1", "hcomp_scale": 20, "tile_shape": (1, 16, 40)},
    ),
    "quantised": ("f4", {"quantize_level": 4}),
    "dithered": ("f4", {"quantize_method": 2, "dither_seed": 5, "tile_shape": (2, 16, 16)}),
}


@pytest.mark.parametrize("case", COMPRESSED)
def test_compressed_images_keep_their_method_and_every_other_sample(source, output, case):
    dtype, settings = COMPRESSED[case]
    cube = SKY.astype("i4" if dtype[0] != "f" else dtype).astype(dtype)
    if dtype[0] == "f":
        cube[:, 0, 3] = np.nan
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(cube, **settings)]).writeto(source, checksum=True)
    expected = fits.getdata(source).copy()
    assert_array_equal(read_samples(source), expected[..., None])
    warnings = rewrite(source, output, set_pixel(77))
    assert ("unquantised" in warnings) == (dtype == "f4")
    expected[:, 0, 0] = 77
    assert_array_equal(fits.getdata(output), expected, strict=True)
    assert_checksums_hold(output)
    with fits.open(source) as before, fits.open(output) as after:
        assert (after[1].compression_type, after[1].tile_shape) == (
            before[1].compression_type,
            before[1].tile_shape,
        )


def test_a_quantised_table_gains_the_column_that_it_lacks(source, output):
    fits.CompImageHDU(SKY[0]).writeto(source)
    with fits.open(source, disable_image_compression=True) as units:
        columns = [c for c in units[1].columns if c.name != "GZIP_COMPRESSED_DATA"]
        narrow = [fits.Column(c.name, c.format, array=units[1].data[c.name]) for c in columns]
        fits.BinTableHDU.from_columns(narrow, units[1].header).writeto(source.with_name("narrow.fits"))
    rewrite(source.with_name("narrow.fits"), output, set_pixel(77))
    assert_array_equal(fits.getdata(output), set_pixel(77)(fits.getdata(source)))


def test_a_wrong_checksum_is_not_renewed_in_silence(source, output):
    fits.PrimaryHDU(SKY).writeto(source, checksum=True)
    source.write_bytes(source.read_bytes().replace(SKY[0, 0].astype(">f4").tobytes(), bytes(160)))
    assert "checksum of HDU 0 was wrong" in rewrite(source, output)


@pytest.mark.parametrize(
    ("cards", "rows", "expected"),
    [
        ({}, 4, "RGGB"),
        ({"XBAYROFF": 1}, 4, "GRBG"),
        ({"XBAYROFF": 1, "YBAYROFF": 3.0, "ROWORDER": "TOP-DOWN"}, 4, "BGGR"),
        ({"ROWORDER": "BOTTOM-UP"}, 4, "GBRG"),
        ({"ROWORDER": "BOTTOM-UP"}, 5, "RGGB"),
        ({"BAYERPAT": "CYGM"}, 4, None),
    ],
)
def test_the_mosaic_starts_at_the_first_stored_sample(source, cards, rows, expected):
    primary = fits.PrimaryHDU(header=fits.Header({"BAYERPAT": "rggb"} | cards))
    fits.HDUList([primary, fits.ImageHDU(SKY[0, :rows])]).writeto(source)
    assert read_frames(source)[0].mosaic == expected


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_a_cube_streams(source, output, kind):
    cube = random_pixels((40, 4, 16384), np.int16)
    fits.HDUList([fits.PrimaryHDU(), kind(cube)]).writeto(source)
    rewrite(source, output)
    tracemalloc.start()
    rewrite(source, output, overwrite=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cube.nbytes / 3


def test_gzip_is_unpacked_and_packed(tmp_path):
    fits.writeto(tmp_path / "in.fits.gz", SKY)
    rewrite(tmp_path / "in.fits.gz", tmp_path / "out.fits.gz", np.flipud)
    assert gzip.decompress((tmp_path / "out.fits.gz").read_bytes()).startswith(b"SIMPLE")
    assert_array_equal(fits.getdata(tmp_path / "out.fits.gz"), SKY[:, ::-1])


def test_a_file_without_images_is_refused(source):
    fits.writeto(source, np.arange(9.0))
    with pytest.raises(FileError, match="holds no image"):
        read_samples(source)


def test_a_missing_extra_gets_its_command(source, monkeypatch):
    fits.writeto(source, SKY)
    for name in [name for name in sys.modules if name.startswith(("spdenoise.io.fits", "astropy"))]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "astropy", None)
    with pytest.raises(FileError, match=r"in.fits: FITS needs astropy.*pip install"):
        read_samples(source)


def _with_table(path, columns, **cards):
    """A compressed image of one tile a row, from the table's columns."""
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update(ZIMAGE=True, ZNAXIS=2, ZTILE1=cards["ZNAXIS1"], ZTILE2=1, **cards)
    table.writeto(path)


@pytest.mark.parametrize("method", ["RICE_1", "NOCOMPRESS"])
def test_a_table_with_uncompressed_tiles_takes_changed_tiles_in_that_column(source, output, method):
    columns = [
        fits.Column("COMPRESSED_DATA", "1PB()", array=[np.uint8([])] * 32),
        fits.Column("UNCOMPRESSED_DATA", "1PE()", array=list(SKY[0])),
        *(fits.Column(name, "1D", array=np.ones(32)) for name in ("ZSCALE", "ZZERO")),
    ]
    _with_table(source, columns, ZCMPTYPE=method, ZBITPIX=-32, ZNAXIS1=40, ZNAXIS2=32)
    rewrite(source, output, set_pixel(77))
    assert_array_equal(fits.getdata(output), set_pixel(77)(SKY[0]))
    assert fits.getheader(output, 1, disable_image_compression=True)["TFIELDS"] == 4


def test_unsigned_plio_holds_the_values_themselves(source, output):
    # The list raises the value from 1 to 73, draws two pixels, and ends with a zero.
    words = np.int16([0, 7, -100, 10, 0, 0, 0, 0x2000 + 72, 0x4002, 0x0001])
    cards = {"ZCMPTYPE": "PLIO_1", "ZBITPIX": 16, "ZNAXIS1": 3, "ZNAXIS2": 1, "BZERO": 32768}
    _with_table(source, [fits.Column("COMPRESSED_DATA", "1PI()", array=[words])], **cards)
    assert_array_equal(read_samples(source)[0].ravel(), np.uint16([73, 73, 0]), strict=True)
    rewrite(source, output, set_pixel(65535))
    assert read_samples(output)[0].ravel().tolist() == [65535, 73, 0]


def test_plio_takes_any_noise_and_long_runs_but_refuses_what_it_cannot_hold(source, output):
    fits.CompImageHDU(np.zeros((3, 20000), "i4"), compression_type="PLIO_1").writeto(source)
    meant = random_pixels((3, 20000), "u4", 2**24 - 1).astype("i4")
    meant[1, :9000], meant[1, 9000:18000] = 0, 5
    meant[2] %= 3
    rewrite(source, output, lambda _: meant[..., None])
    assert_array_equal(fits.getdata(output), meant)
    with pytest.raises(FileError, match="PLIO compression holds only 0 to"):
        rewrite(source, output, set_pixel(-1), overwrite=True)


def test_lossy_hcompress_does_not_wrap_a_saturated_sample_around(source):
    pixels = np.where(random_pixels((16, 16)) > 128, 65535, 0).astype("u2")
    fits.CompImageHDU(pixels, compression_type="HCOMPRESS_1", hcomp_scale=200).writeto(source)
    assert 0 < np.abs(read_samples(source)[0][..., 0] - pixels.astype(int)).max() < 1000
