"""Noise that falls unevenly: in bands, blocks and lines."""

import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import binary_erosion, convolve

from spdenoise import add_noise, denoise, detect
from spdenoise.detectors.auto.sampling import choose_blocks
from spdenoise.detectors.extremes import evidence
from spdenoise.detectors.extremes.bits import around, transposed
from spdenoise.detectors.extremes.codes import encode
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import GRID, Part, Piece
from tests.kinds import page, photons, screened
from tests.pictures import (
    burnt_camera,
    camera,
    cat,
    channel_axis,
    field_frames,
    inspect_frame,
    psnr,
    reference_images,
    sample,
)

AREAS = {
    "band": np.s_[100:132],
    "narrow band": np.s_[61:65],
    "column": np.s_[:, 77],
    "wide columns": np.s_[:, 50:150],
    "block": np.s_[45:93, 70:118],
    "rows": np.s_[5::37],
    "parts of rows": np.s_[5::37, 43:150],
}


def with_burst(clean, area, density, ground=0.0, **how):
    noisy = add_noise(clean, ground, rng=1, channel_axis=channel_axis(clean), **how)
    noisy[area] = add_noise(clean, density, rng=2, channel_axis=channel_axis(clean), **how)[area]
    return noisy


def finding(pixels):
    return inspect_frame(np.atleast_3d(pixels), Levels(0, 255))


def unpacked(masks):
    return np.unpackbits(np.ascontiguousarray(masks).view(np.uint8), axis=-1, bitorder="little").astype(bool)


@pytest.mark.parametrize("area", AREAS)
@pytest.mark.parametrize("ground", [0, 0.02, 0.1])
@pytest.mark.parametrize(("density", "salt"), [(0.5, 0.5), (0.9, 0.5), (0.7, 0), (0.7, 1)])
def test_a_burst_is_found_alone_and_over_sparse_noise(area, ground, density, salt):
    clean = camera().clip(20, 235)
    noisy = with_burst(clean, AREAS[area], density, ground, salt=salt)
    flagged, struck = detect(noisy), noisy != clean
    assert flagged[struck].mean() > 0.995
    assert not flagged[~struck].any()


@pytest.mark.parametrize("area", ["band", "rows"])
@pytest.mark.parametrize("per_pixel", [False, True])
@pytest.mark.parametrize("salt", [0, 0.5])
def test_a_burst_in_colour_strikes_samples_or_pixels(area, per_pixel, salt):
    noisy = with_burst(cat(), AREAS[area], 0.7, per_pixel=per_pixel, salt=salt)
    assert finding(noisy).per_pixel == per_pixel
    ideal = denoise(noisy, mask=noisy != cat(), channel_axis=-1)
    assert psnr(cat(), denoise(noisy, channel_axis=-1)) > psnr(cat(), ideal) - 2


def test_lines_of_salt_and_lines_of_pepper_in_one_frame():
    clean = camera().clip(20, 235)
    noisy = with_burst(clean, np.s_[10::40], 0.7, salt=1)
    noisy[30::40] = add_noise(clean[30::40], 0.7, salt=0, rng=3)
    assert np.array_equal(detect(noisy), noisy != clean)


def test_the_report_says_when_noise_is_uneven_and_gives_its_share():
    clean = camera().clip(20, 235)
    noisy = with_burst(clean, AREAS["band"], 0.8, 0.1)
    assert finding(noisy).uneven
    assert finding(noisy).density == pytest.approx(np.mean(noisy != clean), rel=0.01)
    for density in (0.002, 0.05, 0.3, 0.9):
        assert not finding(add_noise(burnt_camera(), density, rng=1)).uneven


def test_solid_black_and_white_stay_within_a_burst_and_beside_it():
    clean = burnt_camera()
    noisy = with_burst(clean, np.s_[60:124], 0.5)
    flagged = detect(noisy)
    assert not flagged[:24].any()
    assert not flagged[160:].any()
    for extreme in (0, 255):
        solid = binary_erosion(clean == extreme, iterations=3) & (noisy == extreme)
        assert flagged[60:124][solid[60:124]].mean() < 0.05


def patterns():
    rows, columns = np.indices((256, 256))
    bars = np.random.default_rng(0).integers(2, size=128).repeat(2)[columns]
    drawn = {"barcode": bars, "checkerboard": (rows + columns) % 2, "squares": (rows // 8 + columns // 8) % 2}
    screens = {str(kind): screened(camera(), kind) for kind in ("diffused", "ordered", 5.5)}
    return (
        {name: (255 * bits).astype(np.uint8) for name, bits in drawn.items()}
        | screens
        | {"print": page(18)[30:286, 30:286]}
    )


@pytest.mark.parametrize("name", patterns())
def test_a_pattern_of_black_and_white_is_no_burst_and_is_not_harmed_beside_one(name):
    clean = patterns()[name]
    assert finding(clean) == finding(np.zeros((9, 9), np.uint8))
    restored = denoise(with_burst(clean, AREAS["band"], 0.8))
    assert np.array_equal(restored[:64], clean[:64])
    assert np.array_equal(restored[168:], clean[168:])


@pytest.mark.parametrize("name", ["print", "barcode", "5.5"])
def test_a_burst_that_could_be_a_fine_code_is_left_with_a_note(name):
    noisy = with_burst(patterns()[name], AREAS["band"], 0.8)
    assert "left" in finding(noisy).note
    assert finding(noisy).suggested_flags is None
    assert np.array_equal(denoise(noisy), noisy)


@pytest.mark.parametrize("dash", [(1, 1), (2, 2), (6, 3), (256, 0)])
def test_a_dashed_or_ruled_line_on_a_photograph_stays(dash):
    picture = camera().clip(20, 235)
    picture[20::50, np.arange(256) % sum(dash) < dash[0]] = 255
    assert not detect(picture).any()


@pytest.mark.parametrize("mean", [0.3, 1])
def test_a_dim_part_of_a_frame_of_counts_is_no_burst(mean):
    counts = np.vstack([photons(mean), photons(8 * mean)])
    assert not detect((30 * counts).clip(0, 255).astype(np.uint8)).any()


@pytest.mark.parametrize("ground", [0, 0.03])
@pytest.mark.parametrize("shape", [(GRID + 70, 2 * GRID + 45), (2 * GRID + 9, GRID + 1)])
def test_dask_chunks_give_the_mask_of_the_whole(shape, ground):
    dask_array = pytest.importorskip("dask.array")
    clean = np.tile(np.hstack([camera(), burnt_camera()]), (5, 3))[: shape[0], : shape[1]]
    noisy = with_burst(clean, np.s_[GRID - 9 : GRID + 4, 300:], 0.8, ground)
    noisy[:, GRID - 1] = add_noise(clean[:, GRID - 1 : GRID], 0.6, rng=3)[:, 0]
    noisy[100:300, 420:600] = clean[100:300, 420:600]
    whole = detect(noisy, detect="extremes")
    assert whole[GRID - 9 : GRID + 4].sum() > 1000
    chunked = dask_array.from_array(noisy, chunks=GRID)
    assert np.array_equal(detect(chunked, detect="extremes").compute(), whole)
    assert np.array_equal(detect(chunked).compute(), detect(noisy))


def test_one_long_row_takes_memory_in_proportion():
    row = np.tile(sample("camera.png")[200:201].clip(20, 235), 400)
    noisy = with_burst(row, np.s_[:, 5000:9000], 0.8, 0.05)
    detect(noisy[:, :9000], detect="extremes")
    tracemalloc.start()
    flagged = detect(noisy, detect="extremes")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert flagged[noisy != row].mean() > 0.99
    assert peak < 100 * row.size


def test_the_cells_of_a_long_thin_frame_are_no_thicker_than_it_is():
    spots = np.zeros((1, 40_000), np.int32)
    spots[0, 12_345] = 1
    tracemalloc.start()
    cells = choose_blocks(spots, 4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cells.chosen.tolist() == [[[0, 0, 0, 0]], [[0, 12_345, 20_000, 30_000]]]
    assert peak < 50 * spots.size


@pytest.mark.parametrize(("name", "ideal"), [("band", 36.8), ("band_alone", 37.9), ("rows", 47.1)])
def test_bursts_from_the_field_come_out_as_with_the_true_mask(name, ideal):
    ((_, frame, _),) = field_frames("bursts", [f"{name}.png"])
    assert psnr(reference_images("set12/02.png")[0], denoise(frame[..., 0])) > ideal - 0.5


@pytest.mark.parametrize("shape", [(1, 2), (31, 2), (65, 6)])
def test_masks_of_bits_transpose_and_sum_as_arrays_do(shape):
    masks = np.random.default_rng(0).integers(2**32, size=(2, 3, *shape), dtype=np.uint32)
    turned = unpacked(transposed(masks))
    assert np.array_equal(turned[..., : shape[0]], unpacked(masks).swapaxes(-1, -2))
    assert not turned[..., shape[0] :].any()
    small = (masks[0, 0] % 5).astype(np.int32)
    assert np.array_equal(around(small, 2, 1), convolve(small, np.ones((5, 3), int), mode="constant"))


def test_the_counts_of_the_evidence_are_those_of_its_definition():
    picture = add_noise(burnt_camera()[:70, :101], 0.2, rng=1)
    masks = evidence.mark_evidence(encode(Piece.whole(picture[..., None]), Levels(0, 255)))
    inner = np.zeros((70, 128), bool)
    inner[1:69, 1:100] = True
    area = np.packbits(inner, axis=-1, bitorder="little").view(np.uint32)[None, None]
    counts = evidence.count_evidence(masks, area, Part(0, 0, 70, 4))[0, 0]
    for side, codes in enumerate((picture, 255 - picture)):
        windows = np.lib.stride_tricks.sliding_window_view(codes, (3, 3)).reshape(68, 99, 9)
        centre, sides = windows[..., 4], windows[..., 1::2]
        is_clean = (sides > 0) & (sides < 255)
        trials = {
            evidence.RING: np.delete(windows, 4, axis=2).min(axis=2) > 48,
            evidence.CROSS: sides.min(axis=2) > 48,
            evidence.LOOSE: (is_clean.any(2) & ~(is_clean & (sides <= 8)).any(2)) | (sides == 255).all(2),
            evidence.BESIDE: is_clean[..., 1],
        }
        for kind, places in trials.items():
            expected = [places.sum(), np.sum(centre[places] == 0), np.isin(centre[places], range(1, 9)).sum()]
            assert counts[side, kind].tolist() == expected


def test_a_burst_of_pepper_on_white_paper_is_not_taken_for_salt_too():
    truth = page(30, shape=(256, 384), bilevel=False)
    noisy = truth.copy()
    noisy[:, 192:] = add_noise(truth[:, 192:], 0.5, salt=0, rng=0)
    assert np.mean(detect(noisy)[:, 192:][noisy[:, 192:] == 255]) < 0.15
