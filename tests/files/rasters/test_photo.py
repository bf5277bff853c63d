import io
import struct
import zlib

import numpy as np
import pytest
import rasterio
from PIL import Image

from gfdash.errors import InputError
from gfdash.files.rasters.photo import read_photo, read_world_file
from tests.files import samples
from tests.workflows.campaign import aerial

TURNED = "1.5\n0.4\n0.3\n-1.2\n150000.25\n450000.75\n"


def test_a_world_file_places_an_image_as_gdal_does(tmp_path):
    (tmp_path / "a.png").write_bytes(image := aerial.saved_as("PNG"))
    (tmp_path / "a.pgw").write_text(TURNED)
    with rasterio.open(tmp_path / "a.png") as dataset:
        expected = [dataset.xy(row, column, offset="ul") for row, column in ((0, 0), (0, 600), (500, 0))]
        as_geotiff = aerial.geotiff(transform=dataset.transform)
    world = read_world_file(TURNED.encode(), "a.pgw")
    np.testing.assert_allclose(read_photo(image, "a.png", world).corners, expected, rtol=1e-14)
    np.testing.assert_allclose(read_photo(as_geotiff, "a.tif", 2 * world).corners, expected, rtol=1e-14)


@pytest.mark.parametrize(
    "content",
    [
        TURNED.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        TURNED.encode("utf-16"),
        TURNED.replace(".", ",").encode(),
        TURNED.replace("-", "\N{MINUS SIGN}").replace("1.5\n", "  1.5E+00\t\n").encode(),
    ],
)
def test_a_world_file_reads_the_same_however_it_was_saved(content):
    assert read_world_file(content, "").ravel().tolist() == [1.5, 0.4, 0.3, -1.2, 150000.25, 450000.75]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("1\n0\n0\n-1\n5", "This has 5"),
        ("1\n0\n0\n-1\nnan\n5", "Line 5"),
        ("1\n0\n0\n-1\n150,000\n450,000", "Line 5 .* two ways"),
        ("0\n0\n0\n0\n5\n5", "not a usable number"),
    ],
)
def test_a_bad_world_file_is_refused(text, told):
    with pytest.raises(InputError, match=told):
        read_photo(aerial.saved_as("PNG"), "a.png", read_world_file(text.encode(), "a.pgw"))


def test_palettes_deep_bands_and_no_data_become_colours():
    codes = np.array([[0, 1], [2, 1]], dtype=np.uint8)
    palette = {0: (9, 9, 9, 255), 1: (200, 0, 0, 255), 2: (0, 0, 200, 255)}
    shown = np.asarray(read_photo(aerial.geotiff(codes, palette=palette, nodata=0), "").image)
    assert shown[1].tolist() == [[0, 0, 200, 255], [200, 0, 0, 255]] and shown[0, 0, 3] == 0
    ramp = np.tile(np.linspace(1000, 4000, 101).astype(np.uint16), (4, 1))
    for content in aerial.geotiff(ramp), aerial.saved_as("PNG", ramp):
        greys = np.asarray(read_photo(content, "").image)[0, [0, 50, 100], 0]
        np.testing.assert_allclose(greys, [0, 128, 255], atol=1)


def test_a_cameras_turn_is_undone_unless_a_world_file_describes_the_pixels():
    exif = Image.Exif()
    exif[0x0112] = 6
    content = aerial.saved_as("JPEG", exif=exif)
    assert read_photo(content, "").image.size == (500, 600)
    assert read_photo(content, "", read_world_file(aerial.WORLD_FILE, "")).image.size == (600, 500)


@pytest.mark.parametrize("side", [10_001, 60_000])
def test_too_many_pixels_are_refused_from_the_header(side):
    content = aerial.saved_as("PNG")
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    with pytest.raises(InputError, match="limit of 100,000,000"):
        read_photo(content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:], "")


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
def test_an_image_that_is_cut_short_is_refused(kind):
    content = aerial.saved_as(kind)
    with pytest.raises(InputError, match="damaged"):
        read_photo(content[: len(content) // 2], "")


def greys(data, world=None):
    return np.asarray(read_photo(data, "plan.tif", world).image)[..., 0]


@pytest.mark.parametrize("photometric", ["MINISBLACK", "MINISWHITE"])
@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_greys_of_any_depth_run_from_black_to_white_or_back(bits, photometric):
    stored = np.tile(np.array([0, 2**bits - 1], "u2" if bits > 8 else "u1"), (2, 1))
    expected = [0, 255] if photometric == "MINISBLACK" else [255, 0]
    assert greys(samples.tiff(stored, nbits=bits, photometric=photometric))[0].tolist() == expected


def test_colours_of_four_bits_fill_the_range():
    data = samples.tiff(np.array([15, 5, 0], "u1").reshape(3, 1, 1), nbits=4, photometric="RGB")
    assert read_photo(data, "plan.tif").image.getpixel((0, 0)) == (255, 85, 0, 255)


@pytest.mark.parametrize(("mode", "big"), [("L", False), ("RGB", True), ("CMYK", False)])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_upright_unless_a_world_file_describes_its_pixels(orientation, mode, big):
    stored = np.arange(0, 240, 40, dtype="u1").reshape(2, 3)
    image = Image.fromarray(stored).convert(mode)
    image.save(stream := io.BytesIO(), "TIFF", tiffinfo={274: orientation}, big_tiff=big)
    # TIFF 6.0 names the sides that the first row and the first column lie on.
    upright = stored.T if orientation > 4 else stored
    upright = upright[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]
    assert greys(stream.getvalue()).tolist() == upright.tolist()
    assert greys(stream.getvalue(), np.array([[1.0, 0], [0, -1], [5, 5]])).tolist() == stored.tolist()
