import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise import add_noise


@pytest.mark.parametrize("density", ["0.706", "0,706", "70.6%", "70,6 %"])
def test_a_seed_gives_the_library_s_noise(report, clean, density):
    (record,) = report("add-noise --seed 5 clean.png out.png --density", density)
    assert (record["density"], record["seed"]) == (0.706, 5)
    assert_array_equal(Image.open("out.png"), add_noise(clean, 0.706, rng=5))


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--salt 90% --per-pixel", {"salt": 0.9, "per_pixel": True}),
        ("--kind random", {"kind": "random"}),
        ("--grain 12.5", {"grain": 12.5}),
    ],
)
def test_the_flags_reach_the_noise(run, clean, flags, settings):
    colour = np.dstack([clean, clean[::-1], clean // 2])
    Image.fromarray(colour).save("colour.png")
    run(f"add-noise --density 0.4 --seed 1 {flags} colour.png out.png")
    assert_array_equal(Image.open("out.png"), add_noise(colour, 0.4, rng=1, channel_axis=-1, **settings))


def test_a_picked_seed_is_reported_and_repeats_the_noise(run, clean):
    seed = re.search(r"seed (\d+)", run("add-noise --density 0.5 clean.png a.png").stdout)[1]
    run(f"add-noise --density 0.5 --seed {seed} clean.png b.png")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize("mode", ["RGB", "P"])
def test_grey_stays_grey(run, clean, mode):
    Image.fromarray(clean).convert(mode).save("stored.png")
    run("add-noise --density 0.5 --seed 1 stored.png out.png")
    assert_array_equal(Image.open("out.png").convert("RGB"), np.dstack([add_noise(clean, 0.5, rng=1)] * 3))


def test_each_file_of_a_batch_gets_its_own_noise_also_when_resumed(run, folder):
    line = "add-noise --density 0.5 --seed 1 in --out-dir out --skip-existing"
    run(line)
    first = np.array(Image.open("out/b.TIF"))
    assert np.mean(first != np.array(Image.open("out/a.png"))) > 0.3
    Path("out/b.TIF").unlink()
    assert "1 written, 2 skipped" in run(line).stderr
    assert_array_equal(Image.open("out/b.TIF"), first)


@pytest.mark.parametrize(
    ("density", "message"),
    [("70", "70% or 0.7"), ("-1", "between"), ("nan", "between"), ("x", "not a number")],
)
def test_a_wrong_density_gets_a_hint(run, density, message):
    assert message in run("add-noise a.png b.png --density", density, status=2).stderr


def test_declared_no_data_gets_no_noise(run):
    tifffile.imwrite(
        "map.tif", np.repeat(np.int16([[-9], [50]]), 40, axis=1), extratags=[(42113, "s", 0, "-9")]
    )
    run("add-noise --density 1 map.tif noisy.tif")
    gaps, data = tifffile.imread("noisy.tif")
    assert (gaps == -9).all()
    assert not np.isin(data, (-9, 50)).any()
