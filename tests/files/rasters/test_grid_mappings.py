"""NetCDF without WKT, against the same systems given to PROJ in its own terms."""

import io

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS, Transformer

from gfdash.files import ReadOptions
from gfdash.files.rasters.netcdf import map_in
from gfdash.geo import WGS84, transform_points
from tests.files.gis_samples import netcdf

VALUES = np.arange(6.0).reshape(2, 3)
CONE = {"standard_parallel": 45, "latitude_of_projection_origin": 30, "longitude_of_central_meridian": -96}
ISLAND = {
    "standard_parallel": [40.75, 41],
    "latitude_of_projection_origin": 40,
    "longitude_of_central_meridian": -74,
    "false_easting": 984250,
}
ISLAND_PROJ = "lcc +lat_1=40.75 +lat_2=41 +lat_0=40 +lon_0=-74"
BESSEL = {"semi_major_axis": 6377397.155, "inverse_flattening": 299.1528128}
SHIFT = [598.1, 73.7, 418.2, 0.202, 0.045, -2.455, 6.7]


def placed(mapping, x=(1e5, 2e5, 3e5), y=(4e5, 5e5), units="m", names=("x", "y"), **about):
    """Where the first cell lies in WGS 84."""
    mapping = {key: one if isinstance(one, str) else np.array(one, float) for key, one in mapping.items()}
    axes = {name: (name, np.array(at), {"units": units}) for name, at in zip(names, (x, y), strict=True)}
    grid = (" ".join(names[::-1]), VALUES, {"grid_mapping": "crs"} | about)
    found = map_in(netcdf(**axes, z=grid, crs=("one", np.zeros(1), mapping)), ReadOptions())
    return transform_points([[found.raster.x[0], found.raster.y[0]]], found.crs, WGS84)[0]


def by_proj(text, x=1e5, y=4e5):
    datum = "" if "ellps" in text or "+R" in text else " +datum=WGS84"
    return Transformer.from_crs(f"+proj={text}{datum}", WGS84, always_xy=True).transform(x, y)


@pytest.mark.parametrize(
    ("name", "mapping", "units", "proj"),
    [
        ("lambert_conformal_conic", CONE, "m", "lcc +lat_1=45 +lat_2=45 +lat_0=30 +lon_0=-96"),
        ("albers_conical_equal_area", CONE, "m", "aea +lat_1=45 +lat_2=45 +lat_0=30 +lon_0=-96"),
        (
            "lambert_conformal_conic",
            CONE | {"standard_parallel": "30, 60", "semi_major_axis": 6370000},
            "m",
            "lcc +lat_1=30 +lat_2=60 +lat_0=30 +lon_0=-96 +R=6370000",
        ),
        ("lambert_conformal_conic", ISLAND, "US_survey_foot", f"{ISLAND_PROJ} +x_0=300000 +units=us-ft"),
        ("lambert_conformal_conic", ISLAND, "feet", f"{ISLAND_PROJ} +x_0=299999.4 +units=ft"),
        ("sinusoidal", {"longitude_of_central_meridian": 20}, "m", "sinu +lon_0=20"),
        (
            "transverse_mercator",
            {"longitude_of_projection_origin": 9, "scale_factor_at_projection_origin": 0.9996},
            "m",
            "tmerc +lon_0=9 +k=0.9996",
        ),
        *(
            (
                "transverse_mercator",
                BESSEL | {"longitude_of_central_meridian": 9, "towgs84": shift},
                "m",
                f"tmerc +lon_0=9 +ellps=bessel +towgs84={str(shift).strip('[]').replace(' ', '')}",
            )
            for shift in (SHIFT, SHIFT[:3], "598.1,73.7,418.2")
        ),
    ],
)
def test_a_projection_is_where_its_parameters_put_it(name, mapping, units, proj):
    assert_allclose(
        placed(mapping | {"grid_mapping_name": name}, units=units), by_proj(proj), rtol=0, atol=1e-7
    )


def test_degrees_keep_their_stated_shift():
    mapping = BESSEL | {"grid_mapping_name": "latitude_longitude", "towgs84": SHIFT[:3]}
    found = placed(mapping, (9.0, 10, 11), (50.0, 51), "degrees", ("lon", "lat"))
    assert_allclose(
        found, by_proj("longlat +ellps=bessel +towgs84=598.1,73.7,418.2", 9, 50), rtol=0, atol=1e-7
    )


@pytest.mark.parametrize("name", ["dimensions", "data", "_attributes"])
def test_an_attribute_may_have_any_name(name):
    stand_in = "q" * len(name)
    axes = {"x": ("x", [0.0, 1, 2], {}), "y": ("y", [0.0, 1], {})}
    data = netcdf(**axes, z=("y x", VALUES, {stand_in: "two"})).replace(stand_in.encode(), name.encode())
    assert_array_equal(map_in(data, ReadOptions()).raster.values, VALUES)


def in_groups(values, mapping_at="crs", reference="crs"):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        grid = file.create_dataset("site/soil/zinc", data=values)
        for place, (name, size) in enumerate([("y", 2), ("x", 3)]):
            (axis := file.create_dataset(f"site/{name}", data=np.arange(size) * 10.0)).make_scale(name)
            grid.dims[place].attach_scale(axis)
        file.create_dataset("other/crs", data=0).attrs["crs_wkt"] = CRS(27700).to_wkt()
        file.create_dataset(mapping_at, data=0).attrs["crs_wkt"] = CRS(28992).to_wkt()
        grid.attrs["grid_mapping"] = reference
    return map_in(stream.getvalue(), ReadOptions())


@pytest.mark.parametrize(
    ("at", "reference"),
    [
        *(("site/soil/crs", "crs"), ("site/crs", "crs"), ("crs", "crs")),
        *(("maps/rd", "/maps/rd"), ("site/rd", "../rd"), ("site/rd", "wgs: lon lat rd: x y")),
    ],
)
def test_a_mapping_is_found_among_groups(at, reference):
    assert in_groups(VALUES, at, reference).crs == "EPSG:28992"


def test_a_mapping_that_is_missing_is_said_to_be():
    found = in_groups(VALUES, reference="absent")
    assert found.crs is None and "coordinate system" in found.notes[0]


@pytest.mark.parametrize(("kind", "fill"), [("i8", -9223372036854775806), ("u8", 18446744073709551614)])
def test_cells_of_64_bits_that_were_never_written(kind, fill):
    values = np.array([[1, 2, 3], [4, 5, fill]], kind)
    assert_array_equal(in_groups(values).raster.values, [[1, 2, 3], [4, 5, np.nan]])
