import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence, PngImagePlugin

from spdenoise.io.png.chunks import Header
from spdenoise.io.png.scanlines import compress_picture
from tests.io.helpers import pillow_frames, png_bytes, random_pixels, read_samples, rewrite, visible

FORMS = [(0, 1, bits) for bits in (1, 2, 4, 8, 16)] + [
    (colour_type, count, bits) for colour_type, count in ((2, 3), (4, 2), (6, 4)) for bits in (8, 16)
]


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(("colour_type", "count", "bits"), FORMS)
def test_every_depth_and_colour_type_survives(tmp_path, colour_type, count, bits, compress):
    samples = random_pixels((7, 11, count), np.uint16 if bits > 8 else np.uint8, 2**bits - 1)
    source, output = tmp_path / "in.png", tmp_path / "out.png"
    source.write_bytes(png_bytes(samples, bits, colour_type))
    assert_array_equal(read_samples(source), [samples])
    assert rewrite(source, output, compress=compress) == ""
    assert output.read_bytes()[:29] == source.read_bytes()[:29]
    assert_array_equal(imagecodecs.imread(output), imagecodecs.imread(source))


@pytest.mark.parametrize("shape", [(1, 1, 3), (3, 2, 1), (21, 13, 3), (1100, 1000, 1)])
@pytest.mark.parametrize("interlaced", [0, 1])
@pytest.mark.parametrize("small", [False, True])
def test_scanlines_decode_with_pillow(shape, interlaced, small):
    ramp = np.add.outer(np.arange(shape[0]) * 3, np.arange(shape[1]) * 5)[..., None]
    samples = (ramp + random_pixels(shape, top=1)).astype(np.uint8)
    header = Header(shape[1], shape[0], 8, 2 if shape[2] == 3 else 0, interlaced)
    mode = "RGB" if shape[2] == 3 else "L"
    picture = Image.new(mode, header[:2])
    decoder = Image._getdecoder(mode, "zip", mode, (interlaced,))
    decoder.setimage(picture.im, (0, 0, *header[:2]))
    decoder.decode(bytes(compress_picture(samples, header, small)))
    assert_array_equal(np.atleast_3d(picture), samples)


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_a_palette_is_kept_until_new_colours_appear(tmp_path, bits):
    palette, indices = random_pixels((2**bits, 4)), random_pixels((9, 5), top=2**bits - 1)
    source = tmp_path / "in.png"
    chunks = (b"PLTE", palette[:, :3].tobytes()), (b"tRNS", palette[:, 3].tobytes()), (b"bKGD", b"\1")
    source.write_bytes(png_bytes(indices, bits, 3, *chunks))
    assert_array_equal(read_samples(source), [palette[indices]])

    rewrite(source, tmp_path / "same.png")
    assert_array_equal(Image.open(tmp_path / "same.png"), indices)
    rewrite(source, tmp_path / "new.png", lambda colour: colour ^ 1)
    assert_array_equal(Image.open(tmp_path / "new.png"), palette[indices] ^ [1, 1, 1, 0])
    assert b"bKGD" + palette[1, :3].astype(">u2").tobytes() in (tmp_path / "new.png").read_bytes()


def test_a_grey_palette_reads_as_grey(tmp_path):
    greys = np.array([[200] * 3, [7] * 3, [255, 0, 0]], np.uint8)
    (tmp_path / "in.png").write_bytes(png_bytes(np.array([[0, 1]]), 2, 3, (b"PLTE", greys.tobytes())))
    assert read_samples(tmp_path / "in.png")[0].tolist() == [[[200], [7]]]


@pytest.mark.parametrize(("bits", "scale"), [(4, 17), (8, 1)])
def test_a_pixel_that_takes_the_transparent_value_stays_opaque(tmp_path, bits, scale):
    source = tmp_path / "in.png"
    source.write_bytes(png_bytes(np.array([[5, 6, 7]]), bits, 0, (b"tRNS", b"\0\5")))
    rewrite(source, tmp_path / "same.png")
    assert b"tRNS\0\5" in (tmp_path / "same.png").read_bytes()
    rewrite(source, tmp_path / "new.png", lambda colour: np.full_like(colour, 5))
    assert np.array(Image.open(tmp_path / "new.png")).tolist() == [[[5 * scale, a] for a in (0, 255, 255)]]


def test_text_and_gamma_survive(tmp_path):
    info = PngImagePlugin.PngInfo()
    info.add_text("Title", "grüße")
    info.add(b"gAMA", (45455).to_bytes(4))
    Image.fromarray(random_pixels((4, 4))).save(tmp_path / "in.png", pnginfo=info)
    rewrite(tmp_path / "in.png", tmp_path / "out.png")
    assert Image.open(tmp_path / "out.png").info == {"Title": "grüße", "gamma": 0.45455}
    assert "text, gamma" in rewrite(tmp_path / "in.png", tmp_path / "out.tif")


@pytest.mark.parametrize("poster", [False, True])
@pytest.mark.parametrize(("disposal", "blend"), [(0, 0), (1, 0), (2, 0), (0, 1)])
def test_an_animation_keeps_its_frames_and_timing(tmp_path, disposal, blend, poster):
    frames = np.repeat(random_pixels((1, 8, 9, 4)) | np.uint8([0, 0, 0, 255]), 4, axis=0)
    for index, frame in enumerate(frames):
        frame[index : index + 2, 2:5] = [index * 40, 9, 9, 255 * (index % 2)]
    first, *rest = map(Image.fromarray, frames)
    source, output = tmp_path / "in.png", tmp_path / "out.png"
    timing = {"duration": [30, 1250, 70, 10][poster:], "loop": 3, "default_image": poster}
    first.save(source, save_all=True, append_images=rest, disposal=disposal, blend=blend, **timing)
    rewrite(source, output)
    if not poster:
        assert_array_equal([visible(frame) for frame in read_samples(source)], pillow_frames(source))
    assert_array_equal(pillow_frames(output), [visible(frame) for frame in read_samples(source)])
    with Image.open(output) as image:
        assert (image.info["loop"], bool(image.default_image)) == (3, poster)
        durations = [frame.info.get("duration") for frame in ImageSequence.Iterator(image)]
        assert durations[poster:] == timing["duration"]


def test_a_16_bit_animation_keeps_its_values(tmp_path):
    frames = random_pixels((3, 6, 7), np.uint16)
    (tmp_path / "in.png").write_bytes(imagecodecs.apng_encode(frames))
    rewrite(tmp_path / "in.png", tmp_path / "out.png")
    assert_array_equal(imagecodecs.apng_decode((tmp_path / "out.png").read_bytes()), frames)
