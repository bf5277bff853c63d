import numpy as np
import pytest

from gfdash.errors import AmbiguousFileError
from gfdash.files import ReadOptions, read_map, read_sites


def ordered(rows):
    return sorted(map(tuple, rows.tolist()))


def test_files_as_people_save_them_give_their_expected_tables(shared):
    paths = [path for path in (shared / "inputs").iterdir() if ".expected" not in path.name]
    assert paths
    for path in paths:
        if path.name.startswith("map"):
            raster = read_map(path.read_bytes(), path.name).raster
            rows = np.c_[raster.grid.points, raster.grid.from_image(raster.values)]
        else:
            sites = read_sites(path.read_bytes(), path.name)
            rows = np.c_[sites.points, sites.values]
        expected = np.loadtxt(path.with_suffix(".expected.csv"), delimiter=",", skiprows=1)
        assert ordered(rows) == ordered(expected), path.name


def test_meuse_asks_which_metal(shared):
    path = shared / "data/meuse.csv"
    with pytest.raises(AmbiguousFileError) as asked:
        read_sites(path.read_bytes(), path.name)
    assert (asked.value.option, asked.value.choices) == ("value", ("cadmium", "copper", "lead", "zinc"))
    sites = read_sites(path.read_bytes(), path.name, ReadOptions(value="zinc"))
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 5))
    np.testing.assert_array_equal(np.c_[sites.points, sites.values], expected)


def test_coal_cores_read_as_sites_and_as_a_map(shared):
    data = (shared / "data/coalash.csv").read_bytes()
    sites, raster = read_sites(data, "coalash.csv"), read_map(data, "coalash.csv").raster
    assert len(sites.values) == raster.grid.size == 208
    np.testing.assert_array_equal(raster.sample(sites.points), sites.values)


@pytest.mark.parametrize("name", ["volcano", "walker_lake", "meuse_river_distance"])
def test_ascii_grids_agree_with_gdal(shared, name):
    import rasterio

    path = shared / f"data/{name}.asc"
    raster = read_map(path.read_bytes(), path.name).raster
    with rasterio.open(path, DATATYPE="Float64") as dataset:
        np.testing.assert_array_equal(raster.values[::-1], dataset.read(1, masked=True).filled(np.nan))
        assert (raster.x[0], raster.y[-1]) == dataset.xy(0, 0)
