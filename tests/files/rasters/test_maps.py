import numpy as np
import pytest
from rasterio.transform import Affine

from gfdash.caps import MAX_CELLS
from gfdash.errors import AmbiguousFileError, InputError
from gfdash.files import ReadOptions, read_map
from tests.files import samples

NORTH_FIRST = np.array([[1.5, 2, 8, 4], [5, 6, 7.1, 3], [2, 10, 11, 12]])
BARE = "1.5,2,8,4\n5,6,7.1,3\n2,10,11,12\n"
X, Y = [105, 115, 125, 135], [205, 215, 225]
HEADER = "ncols 4\nnrows 3\nxllcorner 100\nyllcorner 200\ncellsize 10\n"
LIST = [f"{x},{y},{NORTH_FIRST[2 - j, i]}\n" for i, x in enumerate(X) for j, y in enumerate(Y)]


def read(data, **options):
    return read_map(data.encode() if isinstance(data, str) else data, "f", ReadOptions(**options))


def labelled(top, side):
    return top + "\n" + "".join(f"{label},{row}\n" for label, row in zip(side, BARE.split(), strict=True))


UNPLACED = {
    "bare": BARE,
    "spaces": "Depth of the lake\n" + BARE.replace(",", " "),
    "decimal commas": BARE.replace(",", ";").replace(".", ","),
    "title and padding": "Depth,,,,\nYear,2024,,,\n,,,,\n" + BARE.replace("\n", ",\n") + ",,,,\nSigned,,,,\n",
    "R": labelled('"","V1","V2","V3","V4"', "123"),
    "R without row names": "V1,V2,V3,V4\n" + BARE,
    "R's write.table": labelled("V1,V2,V3,V4", "123").replace(",", " "),
    "named rows": labelled("", "abc"),
    "a rule under the header": labelled(",V1,V2,V3,V4\n-,-,-,-,-", "123"),
    "a title one cell short": "Depth,in metres,May\n" + BARE,
    "totals": ",A,B,C,D,Total\n" + "".join(f"r,{row},99\n" for row in BARE.split()) + "Total,9,9,9,9,99\n",
    "pandas": labelled(",0,1,2,3", "012"),
    "pandas without index": "0,1,2,3\n" + BARE,
    "npy": samples.npy(NORTH_FIRST),
    "npy by columns": samples.npy(np.asfortranarray(NORTH_FIRST.astype(">f8"))),
    "npy with one band": samples.npy(NORTH_FIRST[None]),
    "plain TIFF": samples.tiff(NORTH_FIRST, transform=None),
    "workbook": samples.workbook(S=[["Depth"], [], *NORTH_FIRST.tolist()]),
}
PLACED = {
    "axes": labelled(",105,115,125,135", Y[::-1]),
    "axes with a corner": labelled("y\\x,105,115,125,135", Y[::-1]),
    "axes between spaces": labelled(",105,115,125,135", Y[::-1]).replace(",", " "),
    "x down the side": "x,225,215,205\n"
    + "".join(f"{x},{a},{b},{c}\n" for x, a, b, c in zip(X, *NORTH_FIRST, strict=True)),
    "list": "Easting,Northing,depth\n" + "".join(LIST[5:] + LIST[:6]),
    "list without a header": "".join(LIST),
    "list with decimal commas": "".join(LIST).replace(",", ",0;").replace(".", ","),
    "ASCII": HEADER + BARE.replace(",", " "),
    "ASCII wrapped": HEADER.upper() + BARE.replace(",", "\n").replace(".", ","),
    "ASCII centres": "nrows 3\nncols 4\nxllcenter 105,0\nyllcenter 205\ndx 10\ndy 10\n"
    + BARE.replace(",", "\t"),
    "ASCII in UTF-16": (HEADER + BARE.replace(",", " ")).encode("utf-16"),
    "GeoTIFF": samples.tiff(NORTH_FIRST),
    "south up and mirrored": samples.tiff(NORTH_FIRST[::-1, ::-1], transform=Affine(-10, 0, 140, 0, 10, 200)),
    "turned a quarter": samples.tiff(NORTH_FIRST.T, transform=Affine(0, 10, 100, -10, 0, 230)),
}


@pytest.mark.parametrize("name", UNPLACED | PLACED)
def test_every_format_gives_the_same_map(name):
    found = read((UNPLACED | PLACED)[name])
    np.testing.assert_array_equal(found.raster.values[::-1], NORTH_FIRST)
    assert found.georeferenced == (name in PLACED)
    np.testing.assert_allclose(found.raster.x, X if name in PLACED else range(4), rtol=1e-14)
    np.testing.assert_allclose(found.raster.y, Y if name in PLACED else range(3), rtol=1e-14)


def test_empty_edges_of_a_masked_matrix_are_kept():
    values = read(",,,\n,1,,\n,2,3,\n,,,\n").raster.values
    assert values.shape == (4, 4)
    assert np.argwhere(~np.isnan(values)).tolist() == [[1, 1], [1, 2], [2, 1]]


def test_a_sloping_plane_is_not_taken_for_axes():
    plane = np.add.outer(np.arange(5) * 2, np.arange(5))
    found = read("\n".join(",".join(map(str, row)) for row in plane))
    np.testing.assert_array_equal(found.raster.values[::-1], plane)


@pytest.mark.parametrize(
    ("text", "choice", "top_left"),
    [
        (labelled(",1,2,3,4", "123"), "axes", 2),
        (labelled(",1,2,3,4", "123"), "numbered", 1.5),
        (labelled("0,105,115,125,135", Y[::-1]), "axes", 1.5),
        (",2,3,4\n5,6,7.5,8\n9,10,11,12\n", "axes", 10),
        (",,115,125,135\n205,9,1,1,2\n215,5,6,7,8\n225,1,2,3,4\n", "matrix", np.nan),
        (labelled("", "123"), "indexed", 1.5),
        ("0,1,2,3\n7,1,1,0\n4,0,0,1\n", "headed", 7),
    ],
)
def test_doubtful_margins_ask(text, choice, top_left):
    with pytest.raises(AmbiguousFileError) as asked:
        read(text)
    assert asked.value.option == "layout"
    assert choice in asked.value.choices
    np.testing.assert_equal(read(text, layout=choice).raster.values[-1, 0], top_left)


def test_list_with_rounded_degrees_and_a_missing_column():
    text = "".join(
        f"{50 + j / 3:.2f},{i / 7:.2f},{10 * j + i}\n" for i in range(9) for j in range(4) if i != 5
    )
    found = read("lat,lon,rain (mm)\n" + text)
    expected = np.add.outer(10.0 * np.arange(4), np.arange(9))
    expected[:, 5] = np.nan
    np.testing.assert_array_equal(found.raster.values, expected)
    np.testing.assert_allclose(found.raster.x, np.arange(9) / 7, atol=0.005)
    assert (found.crs, found.label) == ("EPSG:4326", "rain (mm)")


def test_a_list_in_whole_degrees_west():
    raster = read("lat_deg,Longitude (°W),depth_m\n5,1,10\n5,2,20\n").raster
    assert (raster.x.tolist(), raster.values.tolist()) == ([-2, -1], [[20, 10]])


def test_a_list_across_the_antimeridian_is_one_piece():
    raster = read("lon,lat,z\n179,0,1\n180,0,2\n-179,0,3\n").raster
    assert (raster.x.tolist(), raster.values.tolist()) == ([179, 180, 181], [[1, 2, 3]])


@pytest.mark.parametrize("header", ["x,y,z\n", ""])
@pytest.mark.parametrize("digits", [0, 3])
def test_scattered_points_are_not_a_map(header, digits):
    points = np.random.default_rng(0).uniform(0, 100, (40, 3)).round(digits)
    with pytest.raises(InputError, match="scattered"):
        read(header + "\n".join(",".join(map(str, row)) for row in points))


def test_a_fine_raster_is_averaged_over_the_same_extent():
    values = np.add.outer(np.arange(1500.0), np.arange(1700.0)).astype("float32")
    values[:300] = np.nan
    found = read(samples.tiff(values, transform=Affine(1, 0, 0, 0, 1, 500)))
    raster = found.raster
    assert 0.99 * MAX_CELLS < raster.values.size <= MAX_CELLS
    assert "averaged" in found.notes[0]
    assert raster.x[-1] + raster.grid.spacing[0] / 2 == pytest.approx(1700)
    assert np.nanmean(raster.values) == pytest.approx(np.nanmean(values, dtype=float), abs=0.5)
    np.testing.assert_allclose(raster.values[200:], np.add.outer(raster.y[200:], raster.x) - 501, atol=0.2)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (BARE + "1,2\n", "Line 4 has 2 cells"),
        (BARE + "1,2,x3,4\n", 'Line 4 has "x3"'),
        ("1,oops,3,4\n" + BARE, 'Line 1 has "oops"'),
        (labelled("y,1,2,5.5,100", Y), "not evenly spaced"),
        ("x,y,z\n" + "".join(LIST) + "105,205,99\n", "Lines 2 and 14"),
        (HEADER + "1 2 3\n", "holds 3"),
        (HEADER.replace("cellsize 10", "cellsize 0") + "1 " * 12, "cell size"),
        (HEADER + "NODATA_value 1\n" + "1 " * 12, "Every cell"),
        (samples.npy(np.array([[{}]], dtype=object)), "plain real numbers"),
        ("DSAA\n2 2\n0 10\n0 10\n1 4\n1 2\n3\n", "promises 2 x 2"),
        ("north: 9\nsouth: 0\neast: 9\nwest: 0\nrows: 1\ncols: 2\n1 2\n", "GRASS grid"),
        (b"SQLite format 3\x00\x10\x00", "no grid of values"),
        (samples.npy(np.ones(5)), "two dimensions"),
        (samples.npy(NORTH_FIRST)[:-8], "shorter"),
        (samples.tiff(NORTH_FIRST)[:-20], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_bad_maps_name_their_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)
