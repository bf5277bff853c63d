"""What parcels add to the time of a map and ten sites on Meuse, and how that grows with their number.

python -m benchmarks.parcels --data DIR
"""

import warnings

import numpy as np

import gfdash
from benchmarks.harness import Flags, in_fresh_process, peak_megabytes, print_head, print_row, timed
from gfdash.study.scenario import Scenario


def polygons(study, count):
    """The Voronoi cells of `count` random places in the area."""
    import shapely

    grid, rng = Scenario(study).grid, np.random.default_rng(0)
    places = (
        grid.points[rng.integers(grid.size, size=count)] + rng.uniform(-0.5, 0.5, (count, 2)) * grid.spacing
    )
    ground = shapely.union_all(
        shapely.box(
            *(grid.points - np.array(grid.spacing) / 2).T, *(grid.points + np.array(grid.spacing) / 2).T
        )
    )
    cells = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(places))), ground
    )
    largest = (max(shapely.get_parts(cell), key=lambda part: part.area) for cell in cells)
    return [{"rings": [list(part.exterior.coords)]} for part in largest]


def cost(data, count):
    """The seconds for the fit, the map, ten sites and any parcels' verdicts, and the peak of memory."""
    warnings.simplefilter("ignore")
    area, results = {"file": data / "meuse_river_distance.asc"}, {"file": data / "meuse.csv", "value": "zinc"}
    study = gfdash.load_study({"format": 2, "threshold": 500, "area": area, "measurements": results})
    parcels = polygons(study, count) if count else None

    def work():
        own = gfdash.load_study(study, parcels=parcels)
        return gfdash.predict(own), gfdash.next_sites(own), count and gfdash.parcels(own)

    return timed(work)[0], peak_megabytes()


if __name__ == "__main__":
    flags = Flags(__doc__, "meuse.csv and meuse_river_distance.asc")
    flags.add_argument("--counts", type=int, nargs="+", default=[100, 500, 5000])
    given = flags.read(counts=[6])
    print_head("parcels", "CPU time", "over none", "peak memory")
    measure = cost if given.quick else lambda *arguments: in_fresh_process(cost, *arguments)
    found = {count: measure(given.data, count) for count in (0, *given.counts)}
    for count, (seconds, megabytes) in found.items():
        print_row(f"{count:,}", f"{seconds:.1f} s", f"{seconds / found[0][0]:.2f}", f"{megabytes:.0f} MB")
