"""A few steps of each recipe. They run where PyTorch is installed."""

from importlib import import_module

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from spdenoise.networks.convolution import WEIGHTS
from tests.pictures import ROOT, sample

pytest.importorskip("torch")

SMALL = {
    "_CLEAN_POOL": 30,
    "_DAMAGED_POOL": 30,
    "_HELD_OUT_POOL": 30,
    "_SEARCHED": 60,
    "_PICTURES_PER_ROUND": 4,
    "_HELD_OUT_PICTURES": 4,
    "_VALIDATION_BATCHES": 1,
}


@pytest.mark.parametrize("network", ["classifier", "smeared", "specks", "refiner"])
def test_it_resumes_and_writes_weights_in_the_shapes_of_the_shipped_ones(network, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    script = import_module("train")
    monkeypatch.setattr(script, "limit_threads", lambda count: None)
    monkeypatch.setattr("training.loop._ECHO_DELAY", 2)
    recipe = import_module(f"training.{script.RECIPES[network]}")
    for name in SMALL.keys() & vars(recipe).keys():
        monkeypatch.setattr(recipe, name, SMALL[name])
    (tmp_path / "pictures").mkdir()
    for number, picture in enumerate([sample("chelsea.png"), sample("chelsea.png")[::-1, ::-1]]):
        Image.fromarray(picture).save(tmp_path / "pictures" / f"{number}.png")

    def train(steps):
        words = [network, tmp_path / "pictures", "--out-dir", tmp_path, "--steps", steps]
        result = CliRunner().invoke(script.main, list(map(str, words)), catch_exceptions=False)
        assert f"step {steps}: loss" in result.output
        assert "nan" not in result.output.splitlines()[0]
        return dict(np.load(tmp_path / f"{network}.npz"))

    first, second = train(2), train(4)
    with np.load(WEIGHTS / f"{network}.npz") as shipped:
        assert [name for name, values in shipped.items() if second[name].shape != values.shape] == []
    assert any((first[name] != second[name]).any() for name in first)
