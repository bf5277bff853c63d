"""A made-up campaign on parcels: lead in the gardens beside an old works."""

import numpy as np

from gfdash.field.covariance.kernels import Covariance
from gfdash.study.document.defaults import round_to
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.importing.area import area_within
from gfdash.workflows.campaign.start import empty_campaign, with_limit

_CRS, _ORIGIN, _TURN = "EPSG:32631", np.array([612_000.0, 5_640_000.0]), 0.2
_STREETS, _GARDENS, _WIDTH, _DEPTH, _ROAD = "ABCD", 7, 22.0, 30.0, 8.0
_WORKS, _SITES, _LIMIT = np.array([15.0, 20.0]), 60, 200


def demonstration() -> Study:
    rng = np.random.default_rng(8)
    turned = np.array([[np.cos(_TURN), np.sin(_TURN)], [-np.sin(_TURN), np.cos(_TURN)]])
    box, size = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), np.array([_WIDTH, _DEPTH])
    corners = {
        f"{street}{number + 1}": np.array([number * _WIDTH, row * _DEPTH + row // 2 * _ROAD])
        for row, street in enumerate(_STREETS)
        for number in range(_GARDENS)
    }
    gardens = np.array(list(corners.values()))
    sites = gardens[np.resize(rng.permutation(len(gardens)), _SITES)] + size * rng.uniform(
        0.1, 0.9, (_SITES, 2)
    )
    patches = np.linalg.cholesky(
        Covariance("matern32", 0.08, 35.0).between(sites, sites) + 0.05 * np.eye(_SITES)
    )
    values = (70 + 900 * np.exp(-np.hypot(*(sites - _WORKS).T) / 40)) * np.exp(
        patches @ rng.standard_normal(_SITES)
    )

    def placed(points: np.ndarray) -> np.ndarray:
        return (_ORIGIN + points @ turned).round(1)

    changes = {
        "name": "Demonstration: lead in made-up gardens",
        "units": {"distance": "m", "value": "mg/kg"},
        "crs": _CRS,
        "area": area_within([[placed(box * (gardens.max(axis=0) + size))]], 16_000),
        "parcels": [
            {"name": name, "rings": [placed(at + box * size).tolist()]} for name, at in corners.items()
        ],
        "measurements.sites": [
            {"x": x, "y": y, "name": f"S{number}", "value": round_to(value, 3)}
            for number, ((x, y), value) in enumerate(zip(placed(sites).tolist(), values, strict=True), 1)
        ],
        "campaign.quantity": "Lead",
        "sign_off": {"density": 1.7, "thickness": 0.5},
    }
    return with_changes(with_limit(empty_campaign(), _LIMIT), changes)
