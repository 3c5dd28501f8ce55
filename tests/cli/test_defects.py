"""`spdenoise defects`, and the maps that `--mask` reads."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

SHAPE = (250, 330)


def write_darks(stack):
    tifffile.imwrite("darks.tif", stack, photometric="minisblack")


def read_map(name="map.png"):
    return np.array(Image.open(name)) > 0


def sensor(frames=8, sigma=6.0, pattern=0.3, level=500.0, rays=0.001):
    """Frames with a fixed pattern and rays, and the places of its 5-sigma hot, dead and flickering pixels."""
    rng = np.random.default_rng(0)
    stack = level + sigma * (rng.normal(0, pattern, SHAPE) + rng.normal(0, 1, (frames, *SHAPE)))
    draw = rng.random(SHAPE)
    hot, dead, flickering = draw < 0.005, draw > 0.999, abs(draw - 0.5) < 0.0005
    stack += sigma * (5.0 * hot - 20.0 * dead)
    stack[::2] += 15 * sigma * flickering
    stack += (rng.random(stack.shape) < rays) * 100 * sigma
    return stack, hot, dead, flickering


@pytest.mark.parametrize(
    ("settings", "store"),
    [
        ({}, np.uint16),
        ({"frames": 6}, np.uint16),
        ({"frames": 40, "rays": 0.004}, np.uint16),
        ({"sigma": 1.0, "level": 40}, lambda stack: np.uint16(np.rint(stack)) * 16),
        ({"sigma": 1e-4, "level": 0.2, "pattern": 0.5}, np.float32),
    ],
)
def test_it_finds_99_percent_of_the_defects_and_no_rays(report, settings, store):
    stack, hot, dead, flickering = sensor(**settings)
    write_darks(store(stack))
    (record,) = report("defects darks.tif map.png")
    found = read_map()
    for name, truth in (("hot", hot), ("dead", dead), ("flickering", flickering)):
        assert found[truth].mean() >= 0.99
        assert record[name] == pytest.approx(truth.sum(), abs=8)
    assert found[~(hot | dead | flickering)].mean() < 1e-4
    assert (record["density"], record["frames"]) == (pytest.approx(found.mean()), len(stack))


def test_flats_may_be_vignetted_and_vary_and_clusters_and_columns_are_found(run):
    rows, columns = np.indices(SHAPE)
    light = 20000 * np.exp(-((rows - 125) ** 2 + (columns - 165) ** 2) / 8e4)
    gain = np.ones(SHAPE)
    gain[40:52, 60:72], gain[:, 200:202], gain[:, 0], gain[-1, -1] = 0, 0.8, 0.8, 1.3
    rng = np.random.default_rng(0)
    write_darks(np.uint16([rng.poisson(light * gain * lamp) for lamp in np.linspace(0.9, 1.1, 8)]))
    run("defects darks.tif map.png")
    assert read_map()[gain != 1].all()
    assert read_map()[gain == 1].mean() < 1e-4


def test_sparse_counts_and_flag_values_are_no_defects(run):
    stack = np.random.default_rng(0).poisson(0.05, (8, *SHAPE)).astype(np.int32)
    stack[:, 100:117], stack[:, 99, 7] = -1, 30
    write_darks(stack)
    run("defects --ignore -1 darks.tif map.png")
    assert np.argwhere(read_map()).tolist() == [[99, 7]]


def test_a_mosaic_is_compared_colour_by_colour(report):
    stack, hot, dead, flickering = sensor()
    write_darks(np.uint16(stack + np.tile([[0, 900], [900, 300]], (125, 165)))[:, :-1, :-1])
    assert "--mosaic" in report("defects darks.tif map.png")[0]["warnings"][0]
    assert report("defects -f --mosaic RGGB darks.tif map.png")[0]["warnings"] == []
    assert (read_map() != (hot | dead | flickering)[:-1, :-1]).sum() < 10


def test_a_warm_tail_gets_thresholds_that_flag_what_they_say(report):
    rng = np.random.default_rng(0)
    write_darks(np.uint16(rng.normal(100, 3, (4, *SHAPE)) + rng.lognormal(0, 2, SHAPE).clip(0, 9000)))
    (record,) = report("defects darks.tif map.png")
    assert record["density"] > 0.05
    threshold = record["note"].split("--threshold ")[1].split()[0]
    assert report(f"defects -f darks.tif map.png --threshold {threshold}")[0]["density"] == pytest.approx(
        0.01, 0.05
    )


def test_memory_does_not_grow_with_the_number_of_darks(run):
    peaks = []
    for frames in (12, 12, 60):
        write_darks(np.uint16(sensor(frames)[0]))
        tracemalloc.start()
        run("defects -f darks.tif map.png")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize("name", ["map.tif", "map.csv", "map.txt", "camera.badpixels", ".badpixels"])
def test_every_form_of_the_map_of_a_folder_fills_the_same_pixels(run, name):
    stack = np.uint16(sensor(3)[0])
    os.mkdir("darks")
    for index, frame in enumerate(stack):
        tifffile.imwrite(f"darks/{index}.tif", frame)
    write_darks(stack)
    run("defects darks.tif map.png")
    for _ in range(2):
        run(f"defects -f darks darks/{name}")
    run("filter --mask map.png darks.tif a.tif")
    run(f"filter --mask darks/{name} darks.tif b.tif")
    assert_array_equal(tifffile.imread("a.tif"), tifffile.imread("b.tif"))


def test_unfit_darks_are_named_and_no_dark_is_replaced(run):
    for name, width in (("a.tif", 20), ("b.tif", 20), ("c.tif", 21)):
        tifffile.imwrite(name, np.arange(20 * width, dtype=np.uint16).reshape(20, width))
    assert "c.tif: it is 21x20" in run("defects a.tif c.tif map.png", status=1).stderr
    assert "already exists" in run("defects a.tif b.tif", status=1).stderr
    assert "not a defect map" in run("defects -f a.tif b.tif", status=1).stderr
    assert "is an input" in run("defects -f a.tif a.tif", status=2).stderr
    assert "lossless" in run("defects a.tif map.jpg", status=2).stderr
    assert "one frame cannot tell" in run("defects a.tif map.png").stderr


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("5 3\n60 41\n", "utf-8"),
        ("# dcraw\r\n  5\t3 962000000  # née\r\n\r\n60  41 0", "cp1252"),
        ("2\r3 1\r58 39\r", "utf-16"),
        ("5, 3\n60, 41\n", "utf-8-sig"),
        ("# row column\n3.0e+00 5.0e+00\n4.1e+01 6.0e+01\n", "utf-8"),
        ('Bad pixels, x and y\n\nnote;Row;Column\n"a;\nb";3,0;5,0\n;;\n;41,0;60,0\n', "utf-8"),
        (' ,Area,"X (px)","Y (px)"\n1,9,5.000,3.000\n2,9,60.000,41.000\n', "utf-16-be"),
    ],
)
def test_a_list_is_read_as_people_save_it(run, clean, text, encoding):
    damaged = clean.copy()
    damaged[[3, 41], [5, 60]] = 0
    Image.fromarray(damaged).save("in.png")
    Path("bad.dat").write_bytes(text.encode(encoding))
    run("filter --mask bad.dat in.png out.png --save-mask changed.png")
    assert np.argwhere(read_map("changed.png")).tolist() == [[3, 5], [41, 60]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1\n# note\n64 1\n", "line 3 of the mask bad.txt names x=64, y=1"),
        ("row,column\n-1,5\n", "line 2 of the mask bad.txt"),
        ("1 1\n2.5 3\n", "bad.txt: line 2 has '2.5'"),
        ("x;y\n1.000;3\n", "line 2 has 1.000"),
        ("x,y\n#REF!,1\n", "line 2 has '#REF!'"),
        ("x,y\n1\n", "line 2 has ''"),
        ("1 1\n1 2 3 4\n", "line 2 is not `x y`"),
        ("a,b\n1,2\n", "line 1"),
    ],
)
def test_a_wrong_line_is_named(run, clean, text, message):
    Path("bad.txt").write_text(text)
    assert message in run("filter --mask bad.txt clean.png out.png", status=1).stderr
    assert not Path("out.png").exists()


def test_a_doubtful_mask_gets_a_warning(run, clean, noisy):
    assert "may be inverted" in run("filter --mask noisy.png clean.png a.png").stderr
    Path("bad.csv").write_text("1,2\n")
    assert "read as x and then y" in run("filter --mask bad.csv clean.png b.png").stderr
    Path("bad.csv").write_text("x,y\n")
    assert "marks no pixel" in run("filter --mask bad.csv clean.png c.png").stderr


@pytest.mark.parametrize("store", [np.uint16, np.float32, lambda stack: np.uint16(stack) * 16])
def test_the_order_of_flats_at_different_levels_does_not_matter(run, store):
    rng = np.random.default_rng(0)
    levels, gain = np.array([3000, 2000, 2000, 1990, 2010, 2000]), np.ones((64, 64))
    gain[10, 20], gain[30, 40] = 1.2, 0.8
    stack = store(rng.poisson(levels[:, None, None] * gain))
    for shift in range(len(stack)):
        write_darks(np.roll(stack, shift, axis=0))
        run("defects -f darks.tif map.png")
        assert_array_equal(read_map(), gain != 1)


def test_a_list_for_dcraw_has_the_time_that_it_needs(run):
    stack = np.random.default_rng(0).poisson(100, (4, 32, 32)).astype(np.uint16)
    stack[:, 3, 5] = 900
    write_darks(stack)
    for name, text in (("camera.badpixels", "5 3 0\n"), (".badpixels", "5 3 0\n"), ("map.txt", "5 3\n")):
        run(f"defects darks.tif {name}")
        assert Path(name).read_text() == text


@pytest.mark.parametrize("frames", [7, 60])
def test_any_order_gives_the_same_report_and_list(report, frames):
    rng = np.random.default_rng(0)
    # Many pixels lie near the threshold, and the lamp varies.
    gain = 1 + 0.01 * rng.standard_t(2, (64, 64)).clip(-50, 50)
    stack = np.float32(rng.poisson(rng.uniform(2000, 3000, (frames, 1, 1)) * gain) / 7)
    stack[1], stack[2, 5, 5] = stack[0], np.nan
    results = []
    for _ in range(4):
        write_darks(rng.permutation(stack))
        results.append((report("defects -f darks.tif map.csv"), Path("map.csv").read_text()))
    assert results[0][1].count("\n") > 20
    assert results == results[:1] * 4
