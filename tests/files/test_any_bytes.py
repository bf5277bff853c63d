"""Whatever a file holds, each reader gives a sound result or an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gfdash import files, geo
from gfdash.errors import InputError
from gfdash.files.options import ROLES
from gfdash.study.document.parsing import parse_study
from gfdash.workflows.campaign.deliveries.delivery import take_in
from gfdash.workflows.campaign.deliveries.uploads import Upload
from gfdash.workflows.campaign.start import empty_campaign
from tests.files import samples

WORDS = [
    *',,,;;\t  \n\n\n""|#<-.()0112',
    *[
        "x",
        "y",
        "z",
        "lat",
        "lon",
        "id",
        "V1",
        "NA",
        "1,022",
        "2.5",
        "1e999",
        "1e308",
        "-9999",
        "3°",
        "²",
        "٣",
    ],
    *["sep=;", "Mean", "ncols 2\n", "nrows 1\n", "\x00", "\x0c", "\u2028"],
]
CELLS = st.sampled_from(
    ["", "", "0", "1", "2", "3", "1.5", "x", "y", "lon", "lat", "a", "NA", "<1", "1e308", "1e-320"]
)
OPTIONS = st.builds(
    files.ReadOptions,
    layout=st.sampled_from([None, None, "matrix", "headed", "indexed", "numbered", "axes", "list"]),
    decimal=st.sampled_from([None, "point", "comma"]),
    value=st.sampled_from([None, None, None, "3"]),
)
SOUND_FILES = {
    "table": b'T\nid;x;y;"z (m)"\na;0;0;1,5\nb;1;0;<2\nc;0;1;3\nd;1;1;4\n',
    "matrix": b",10,20\n5,1,2\n6,3,4\n",
    "ASCII": b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nnodata_value -1\n1 2\n3 -1\n",
    "npy": samples.npy(np.eye(2)),
    "GeoTIFF": samples.tiff(np.eye(3), crs="EPSG:32631", nodata=0),
    "GeoJSON": samples.geojson(("Polygon", [samples.SQUARE]), ("Point", [1, 2]), properties={"z": 1}),
    "GPX": files.write_gpx(np.ones((2, 2)), geo.WGS84).encode(),
    "zip": samples.zipped(samples.shapefile_parts("poly", [([samples.SQUARE],)], epsg=0)),
}


def read_every_way(data, options=None):
    options = options or files.ReadOptions()
    with suppress(InputError):
        raster = files.read_map(data, "f", options).raster
        assert raster.values.shape == (len(raster.y), len(raster.x))
        assert raster.grid.size
        assert not np.isinf(raster.values).any()
        assert all((np.diff(axis) > 0).all() for axis in (raster.x, raster.y))
    with suppress(InputError):
        sites = files.read_sites(data, "f", options)
        assert np.isfinite(np.c_[sites.points, sites.values]).all()
    with suppress(InputError):
        table = files.read_table(data, "f", options)
        assert all(len(table.numbers(name)) == len(table.lines) for name in table.names)
    with suppress(InputError):
        polygons = files.read_outline(data, "f", options).polygons
        assert geo.contains(polygons, polygons[0][0]).all()
    with suppress(InputError):
        files.read_json(data, "f")


def damaged(data, rng):
    changed = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        place = rng.integers(len(changed))
        changed[place : place + rng.choice([1, 1, 1, 0, 3])] = [
            rng.choice([rng.integers(256), rng.choice(list(data))])
        ]
    return bytes(changed)


@given(st.binary(max_size=200))
def test_random_bytes(data):
    read_every_way(data)


@settings(max_examples=200)
@given(st.lists(st.sampled_from(WORDS), max_size=40), OPTIONS)
def test_random_text(words, options):
    read_every_way("".join(words).encode(), options)


@settings(max_examples=200)
@given(
    st.integers(1, 4).flatmap(lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), max_size=6)),
    OPTIONS,
)
def test_random_tables(rows, options):
    read_every_way("\n".join(map(",".join, rows)).encode(), options)


@given(
    st.sampled_from(["Point", "Polygon", "MultiPolygon", "MultiPoint", "LineString"]),
    st.recursive(
        st.sampled_from([0, 1, 2.5, None, "1", True, {}, 1e300]), lambda inner: st.lists(inner, max_size=4)
    ),
)
def test_random_geometries(kind, coordinates):
    read_every_way(samples.geojson((kind, coordinates)))


@pytest.mark.parametrize("data", SOUND_FILES.values(), ids=SOUND_FILES)
def test_damaged_files(data):
    rng = np.random.default_rng(0)
    for _ in range(60):
        read_every_way(damaged(data, rng))


def test_damage_inside_archives():
    rng = np.random.default_rng(0)
    shapes, book = samples.unzipped(SOUND_FILES["zip"]), samples.unzipped(samples.workbook(S=[[1, 2, 3]]))
    for parts, name, count in (
        (shapes, "area.shp", 50),
        (shapes, "area.dbf", 20),
        (book, "xl/worksheets/sheet1.xml", 2),
    ):
        for _ in range(count):
            read_every_way(samples.zipped(parts | {name: damaged(parts[name], rng)}))


LABORATORY = {
    "site": ["A", "a ", "B", "", "Trip blank"],
    "x": ["0", "1", "5", ""],
    "y": ["0", "2", "n/a"],
    "date": ["2020-01-02", "3/4/21", "13/4/21", "4/13/21", "44000", "", "soon"],
    "depth": ["0-5", "10", "1-2 m", "", "top"],
    "analyte": ["Pb", "pb", "Zn", ""],
    "result": ["1", "-2", "<3", "ND", "4 J", "5 R", ">6", "", "1e308", "-9999"],
    "zinc": ["1", "<2", ""],
    "unit": ["mg/L", "ng/l", "%", ""],
    "flag": ["U", "R", "", "<1", "?!"],
    "LOD": ["0.1", "", "0"],
    "fraction": ["T", "D", ""],
    "other": ["p", "q", ""],
}
SELECTIONS = st.builds(
    files.ReadOptions,
    substance=st.sampled_from([None, "pb", "pb", "zinc", "p"]),
    dates=st.sampled_from([None, "latest", "mean", "max"]),
    since=st.sampled_from([None, None, None, "2020-06-01"]),
    depth=st.sampled_from([None, None, None, "0-30"]),
    non_detect=st.sampled_from([None, "drop", "zero"]),
    negative=st.sampled_from([None, "non-detect"]),
    roles=st.lists(st.tuples(st.sampled_from("1234"), st.sampled_from(ROLES)), max_size=1).map(tuple),
)


@settings(max_examples=300)
@given(st.randoms(use_true_random=False), SELECTIONS, st.booleans())
def test_random_laboratory_tables(random, options, joined):
    names = [name for name in LABORATORY if random.random() < (0.95 if name in ("x", "y", "result") else 0.5)]
    rows = [[random.choice(LABORATORY[name]) for name in names] for _ in range(random.randint(1, 8))]
    data = "\n".join(map(",".join, [names, *rows])).encode()
    wells = (b"site,x,y\nA,1,1\nB,2,2\n", "wells") if joined else None
    with suppress(InputError):
        sites = files.read_sites(data, "f", options, locations=wells)
        assert len(sites.values) and np.isfinite(np.c_[sites.points, sites.values]).all()
    with suppress(InputError):
        upload = Upload("measurements", data, "f", options, locations=wells)
        study = take_in(empty_campaign(), upload).study
        assert parse_study(study.document()) == study
        assert take_in(study, upload).changes_nothing
