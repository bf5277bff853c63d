"""Made-up wells around a plume that fades at its source and moves on with the groundwater."""

from typing import Any

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.study.document.defaults import round_to
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Area
from gfdash.study.document.schema.monitoring import LATEST
from gfdash.workflows.campaign.start import empty_campaign, with_limit

# In metres. The source is the first, and the water flows east.
_WELLS = np.array(
    [
        *[(50, 92), (84, 104), (112, 84), (146, 102), (178, 90), (212, 108), (246, 94), (282, 104)],
        *[(14, 88), (44, 140), (58, 44), (104, 142), (122, 38), (164, 146), (186, 48), (228, 156), (252, 46)],
        *[(140, 176), (288, 162), (290, 22)],
    ],
    dtype=float,
)
_ROUNDS, _DETECTION_LIMIT, _LIMIT, _SKIPPED = 12, 1.0, 50.0, 0.06
# On the log scale. Real wells differ lastingly by their screens and the ground around them, which a smooth
# plume alone would leave out: each would then be easier to predict from the others than any real one is.
_OF_A_WELL, _OF_A_SAMPLE = 0.8, 0.25


def plume(points: Floats, years: float) -> Floats:
    """In µg/l, so many years after the first round."""
    along, across = points[:, 0] - (55 + 24 * years), points[:, 1] - 90 - 0.05 * points[:, 0]
    length = np.where(along < 0, 22 + 7 * years, 46 + 3 * years)
    return 0.5 + 3_000 * np.exp(
        -0.55 * years - (along / length) ** 2 / 2 - (across / (15 + 1.5 * years)) ** 2 / 2
    )


def wells_demonstration() -> Study:
    rng, rows = np.random.default_rng(28), list[dict[str, Any]]()
    lasting = rng.normal(0, _OF_A_WELL, len(_WELLS))
    for number in range(_ROUNDS):
        date = str((np.datetime64("2022-03") + 3 * number).astype("M8[D]") + 14)
        values = plume(_WELLS, number / 4) * np.exp(rng.normal(lasting, _OF_A_SAMPLE))
        for well, ((x, y), value) in enumerate(zip(_WELLS.tolist(), values.tolist(), strict=True), 1):
            result = {"value": round_to(value, 2)}
            if value < _DETECTION_LIMIT:
                result = {"value": _DETECTION_LIMIT / 2, "detection_limit": _DETECTION_LIMIT}
            if rng.random() > _SKIPPED:
                rows.append({"name": f"MW-{well:02}", "x": x, "y": y, "date": date, **result})
    changes = {
        "name": "Demonstration: benzene in made-up wells",
        "units": {"distance": "m", "value": "µg/l"},
        "area": Area.of(Grid.regular((0, 300), (0, 190), 61, 39)),
        "measurements.sites": rows,
        "date": LATEST,
        "monitoring": {"thickness": 4, "porosity": 0.25},
        "campaign.quantity": "Benzene",
        "campaign.count": 6,
    }
    return with_changes(with_limit(empty_campaign(), _LIMIT), changes)
