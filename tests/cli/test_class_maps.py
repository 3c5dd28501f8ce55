import numpy as np
import tifffile
from PIL import Image

from spdenoise import denoise
from tests.detectors.test_labels import vessels
from tests.kinds import class_map, misclassified
from tests.pictures import camera


def test_a_palette_stays_and_the_reported_size_repeats_the_result(report):
    noisy = misclassified(class_map(96), 0.03, 3)
    picture = Image.fromarray(noisy).convert("P")
    picture.putpalette(np.random.default_rng(0).integers(256, size=24, dtype=np.uint8).tobytes())
    picture.save("in.png")
    (record,) = report("filter --labels in.png out.png")
    report(f"filter --labels --max-spot {record['max_spot']} in.png again.png")
    for name in ("out.png", "again.png"):
        with Image.open(name) as result:
            assert result.getpalette() == picture.getpalette()
            assert np.array_equal(result, denoise(noisy, labels=True))


def test_a_clean_map_is_left_and_the_report_says_why(run):
    Image.fromarray(class_map(96)).save("in.png")
    assert "--max-spot sets a size" in run("filter --labels in.png out.png").stdout


def test_a_photograph_gets_a_warning(report):
    Image.fromarray(camera()).save("in.png")
    (record,) = report("filter --labels --max-spot 3 in.png out.png")
    assert "may not be classes" in " ".join(record["warnings"])


def test_a_streamed_volume_gives_the_result_of_the_array(run):
    noisy = misclassified(vessels(), 0.01, 3)
    tifffile.imwrite("in.tif", noisy)
    run("filter --labels --across-frames in.tif out.tif")
    assert np.array_equal(tifffile.imread("out.tif"), denoise(noisy, labels=True, across_frames=True))
    assert (tifffile.imread("out.tif") != noisy).any()
