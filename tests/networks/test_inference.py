"""The kernels of the networks against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter, median_filter, minimum_filter

from spdenoise.networks.classifier import Kind, classify
from spdenoise.networks.classifier_inputs import classifier_inputs
from spdenoise.networks.convolution import WEIGHTS, Map, convolve, make_layer
from spdenoise.networks.refiner import refined
from spdenoise.networks.refiner_inputs import refiner_inputs
from spdenoise.networks.smear_inputs import smear_inputs
from spdenoise.networks.unet import UNet
from spdenoise.networks.winograd import convolve_3x3, mixed_taps


def plain_layer(values, taps, bias, pad=False):
    side = len(taps)
    values = np.pad(values, ((1, 1), (1, 1), (0, 0))) if pad else values
    step = 1 if side % 2 else side
    windows = np.lib.stride_tricks.sliding_window_view(values, (side, side), axis=(0, 1))[::step, ::step]
    return np.tensordot(windows, taps.astype(float), axes=((3, 4, 2), (0, 1, 2))) + bias


def plain_unet(weights, inputs):
    def layer(name, values):
        taps = weights[f"{name}.taps"]
        return plain_layer(values, taps, weights[f"{name}.bias"], pad=len(taps) == 3)

    def blocks(group, values):
        for name in sorted({key.rsplit(".", 2)[0] for key in weights if key.startswith(group)}):
            values = values + layer(f"{name}.second", layer(f"{name}.first", values).clip(0))
        return values

    def doubled(values):
        rows, columns, _ = values.shape
        return values.reshape(rows, columns, 2, 2, -1).swapaxes(1, 2).reshape(2 * rows, 2 * columns, -1)

    full = layer("head", inputs).clip(0)
    half = blocks("descent", layer("to_half", full))
    quarter = blocks("bottom", layer("to_quarter", half))
    half = blocks("ascent", half + doubled(layer("from_quarter", quarter)))
    return layer("tail", (full + doubled(layer("from_half", half))).clip(0))


@pytest.mark.parametrize("seed", range(12))
def test_a_layer_of_any_shape_equals_numpy(seed):
    rng = np.random.default_rng(seed)
    side, inputs, outputs = seed % 3 + 1, rng.integers(1, 40), rng.integers(1, 70)
    values = rng.normal(size=(*rng.integers(3, 30, 2), inputs)).astype(np.float32)
    taps, bias = rng.normal(size=(side, side, inputs, outputs)), rng.normal(size=outputs)
    result = convolve(Map.holding(values), make_layer(taps, bias), rectify=seed % 2 == 0)
    expected = plain_layer(values, taps, bias)
    np.testing.assert_allclose(
        result.values[..., :outputs], expected if seed % 2 else expected.clip(0), atol=2e-4
    )


@pytest.mark.parametrize("seed", range(8))
def test_winograds_layer_equals_numpy(seed):
    rng = np.random.default_rng(seed)
    inputs, outputs = rng.integers(1, 40), 16 * rng.integers(1, 5)
    values = rng.normal(size=(*rng.integers(1, 70, 2), inputs)).astype(np.float32)
    taps, bias = rng.normal(size=(3, 3, inputs, outputs)), rng.normal(size=outputs)
    before = rng.normal(size=(*values.shape[:2], outputs))
    layer = make_layer(mixed_taps(taps), bias)
    result = convolve_3x3(Map.holding(values), layer, Map.holding(before), adds=True, rectify=True)
    expected = (before + plain_layer(values, taps, bias, pad=True)).clip(0)
    np.testing.assert_allclose(result.values, expected, atol=1e-3)


@pytest.mark.parametrize("network", ["smeared", "specks", "refiner"])
def test_the_shipped_unets_equal_numpy(network):
    weights = dict(np.load(WEIGHTS / f"{network}.npz"))
    inputs = (
        np.random.default_rng(0).normal(0, 0.5, (28, 44, weights["head.taps"].shape[2])).astype(np.float32)
    )
    expected = plain_unet(weights, inputs)
    unet = UNet(network)
    # Its maps are used again, and must keep nothing of an earlier tile.
    unet(inputs[::-1])
    actual = unet(inputs).values[..., : expected.shape[2]]
    np.testing.assert_allclose(actual, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("channels", [1, 3])
def test_the_refiners_answers_are_combined_as_in_numpy(channels):
    rng = np.random.default_rng(0)
    values, earlier = rng.uniform(0, 255, (2, channels, 21, 30)).astype(np.float32)
    missing = (rng.random(values.shape) < 0.6).astype(np.float32)
    inputs, contrast = refiner_inputs(values, missing, earlier)
    contrast = contrast[..., None]
    detail = (inputs[..., 3:6] + inputs[..., 6:9]) * contrast
    padded = np.pad(detail, ((1, 1), (1, 1), (0, 0)), mode="edge")
    steps = [
        padded[top : top + 21, left : left + 30] - detail
        for top, left in np.ndindex(3, 3)
        if (top, left) != (1, 1)
    ]
    terms = np.dstack([contrast.repeat(3, 2), contrast * inputs[..., 9:12], *steps])
    change = (UNet("refiner")(inputs).values[:21, :30, :30] * terms).reshape(21, 30, 10, 3).sum(axis=2)
    change = change.transpose(2, 0, 1) if channels > 1 else change.mean(axis=2)
    np.testing.assert_allclose(refined(values, missing, earlier), values + missing * change, atol=0.01)


def test_the_shipped_classifier_equals_numpy():
    weights = dict(np.load(WEIGHTS / "classifier.npz"))
    patches = list(np.random.default_rng(0).integers(-40, 300, (26, 48, 40, 3)).clip(0, 255).astype(np.uint8))

    def layer(name, values):
        return plain_layer(values, weights[f"{name}.taps"], weights[f"{name}.bias"])

    scores = classify(patches)
    for index in (0, 23, 25):
        values = classifier_inputs([patches[index]])[0]
        for name in sorted({key.rsplit(".", 1)[0] for key in weights if key.startswith("layers")}):
            values = layer(name, values).clip(0)
        pooled = np.log1p(np.r_[8 * values.mean(axis=(0, 1)), values.max(axis=(0, 1))])[None, None]
        for name in ("hidden.0", "hidden.1"):
            pooled = pooled + layer(name, pooled).clip(0)
        kinds, log_rates = np.split(layer("tail", pooled)[0, 0], [len(Kind)])
        np.testing.assert_allclose(scores.kinds[:, index], kinds, atol=1e-3)
        np.testing.assert_allclose(scores.rates[:, index], np.exp(log_rates.clip(max=0)), rtol=1e-3)


@pytest.mark.parametrize("shape", [(48, 48, 3), (20, 32, 1)])
def test_the_classifiers_inputs_are_scipys_local_measures(shape):
    patch = np.random.default_rng(0).integers(-9, 265, shape).clip(0, 255).astype(np.uint8)
    values, ring = patch.astype(float), np.ones((3, 3, 1), bool)
    spike = values - median_filter(values, footprint=ring, mode="mirror")
    ring[1, 1] = False
    above = values - maximum_filter(values, footprint=ring, mode="mirror")
    below = minimum_filter(values, footprint=ring, mode="mirror") - values
    inputs = classifier_inputs([patch])[0]
    top, left = (48 - shape[0]) // 2, (48 - shape[1]) // 2
    inside = inputs[top : top + shape[0], left : left + shape[1]]
    for index, measure in {
        0: values,
        1: spike,
        2: -spike,
        3: 255 * (values == 0),
        8: above,
        9: below,
    }.items():
        np.testing.assert_allclose(
            inside[..., index], 2 * np.sqrt(measure.max(axis=2).clip(0) / 255), atol=1e-6
        )
    assert np.count_nonzero(inputs) == np.count_nonzero(inside)


@pytest.mark.parametrize("shape", [(1, 1, 1), (9, 70, 1), (20, 130, 3)])
def test_the_inputs_are_the_differences_from_scipys_medians(shape):
    picture = np.random.default_rng(0).integers(-40, 300, shape).clip(0, 255).astype(np.uint8)
    samples = np.broadcast_to(picture, (*shape[:2], 3)).astype(float)
    narrow, wide = (median_filter(samples, (size, size, 1), mode="nearest") for size in (3, 5))
    parts = (
        (samples - narrow) * 4 / 255,
        (narrow - wide) * 4 / 255,
        wide / 127.5 - 1,
        1.0 * (samples == 255) - (samples == 0),
    )
    np.testing.assert_allclose(smear_inputs(picture), np.dstack(parts), atol=1e-6)


def test_each_file_of_weights_is_small():
    sizes = {path.stem: path.stat().st_size for path in WEIGHTS.iterdir()}
    assert sizes.keys() == {"classifier", "refiner", "smeared", "specks"}
    assert max(sizes.values()) < 1_500_000
