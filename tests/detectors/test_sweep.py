"""A small version of ``make sweep``, which fails on any gap in what the default cleans."""

from itertools import product

import numpy as np
import pytest
from PIL import Image

from scripts.sweeping.bursts import SHAPES, Burst
from scripts.sweeping.damage import DENSITIES, OTHER_LEVELS, SOFT_SPECKS, Damage, apply_damage
from scripts.sweeping.product import options_of
from scripts.sweeping.report import tables, write_contact_sheet
from scripts.sweeping.trials import measure, sweep_picture
from tests.kinds import figure, page, screen_text
from tests.pictures import sample, text

PHOTOGRAPHS = "camera.png", "chelsea.png", "astronaut.tif"
DRAWN = {
    "text": lambda: text(18),
    "page": lambda: page(30),
    "screen": lambda: screen_text(14),
    "figure": lambda: figure(40)[0],
}


def trial(picture, damage, seed=0):
    truth, noisy = apply_damage(np.atleast_3d(picture), damage, np.random.default_rng(seed))
    return measure("", "", damage, truth, noisy)


@pytest.mark.parametrize("name", PHOTOGRAPHS)
@pytest.mark.parametrize("density", DENSITIES[1:-1])
def test_no_exact_noise_on_a_photograph_is_missed(name, density):
    for per_pixel, polarity in product((False, True), ("both", "salt", "pepper")):
        damage = Damage(density, per_pixel, polarity, side=384)
        found = trial(sample(name), damage)
        assert found.gains.default > 6, damage
        assert not found.loses_to_median, damage


@pytest.mark.parametrize("name", PHOTOGRAPHS)
@pytest.mark.parametrize("depth", ["uint8", "uint16", "float32"])
def test_thumbnails_and_panels_are_cleaned_at_every_depth(name, depth):
    for seed, density in enumerate((0.05, 0.2, 0.6)):
        for place in ({"side": 32}, {"side": 256, "in_panel": True}):
            damage = Damage(density, per_pixel=seed % 2, depth=depth, **place)
            assert trial(sample(name), damage, seed).gains.default > 6, damage


@pytest.mark.parametrize("name", PHOTOGRAPHS[:2])
@pytest.mark.parametrize("shape", SHAPES)
def test_bursts_on_a_photograph_come_out_as_with_the_true_mask(name, shape):
    found = []
    for seed, (density, polarity) in enumerate(product((0, 0.05), ("both", "salt", "pepper"))):
        burst = Burst(shape, 0.7, width=(16, 32, 64)[seed % 3])
        found.append(trial(sample(name), Damage(density, seed % 2, polarity, side=256, burst=burst), seed))
    assert np.median([one.loss for one in found]) < 1
    # A short part of a row may lie wholly on busy detail, where it cannot be told.
    assert sum(one.gains.default < one.floor for one in found) <= (shape == "parts of rows")


@pytest.mark.parametrize("name", PHOTOGRAPHS[:2])
@pytest.mark.parametrize("levels", OTHER_LEVELS)
def test_noise_at_other_levels_comes_out_as_in_8_bits(name, levels):
    assert trial(sample(name), Damage(0.2, depth=levels, side=256)).loss < 1


@pytest.mark.parametrize("name", DRAWN)
def test_drawn_pictures_are_cleaned_and_not_harmed(name):
    picture = DRAWN[name]()
    for side in (None, 28, 64):
        assert not trial(picture, Damage(side=side)).is_harmed
    for density, per_pixel in product((0.01, 0.03, 0.1, 0.3), (False, True)):
        found = trial(picture, Damage(density, per_pixel, side=384))
        assert not found.is_missed, found.damage
        assert not found.loses_to_median, found.damage


@pytest.mark.parametrize("specks", SOFT_SPECKS)
def test_soft_specks_go_after_at_most_one_more_command(specks):
    found = trial(sample("chelsea.png"), Damage(side=256, specks=specks))
    assert found.gains.advised > max(found.gains.median, 0) + 3


def test_the_report_counts_and_shows_harm(tmp_path):
    trials = list(sweep_picture("cat", "photo", sample("chelsea.png"), draws=3, seed=0))
    trials[0] = trials[0]._replace(changed=5)
    assert "| Files as they are | 1 | 1 | 0 | 0 |" in tables(trials)
    for family in ("Bursts", "Other levels", "Soft specks", "Grain", "Few values"):
        assert f"| {family}, on photographs |" in tables(trials)
    write_contact_sheet(trials, tmp_path / "sheet.png")
    assert np.ptp(Image.open(tmp_path / "sheet.png")) > 0


def test_a_family_gets_the_same_draws_alone_as_among_others():
    picture = sample("chelsea.png")[:64, :64]
    alone, among = (
        [(trial.damage, trial.gains) for trial in sweep_picture("cat", "photo", picture, 2, 0, families)]
        for families in (["bursts"], ["impulses", "bursts"])
    )
    assert len(alone) == 2
    assert alone == among[-2:]


def test_suggested_flags_become_options():
    assert options_of(
        "--missing -1.5 --assume-noisy --detect outliers,lines --max-spot 4 --data-range 16:235"
    ) == {
        "missing": -1.5,
        "assume_noisy": True,
        "detect": "outliers,lines",
        "max_spot": 4,
        "data_range": (16, 235),
    }
