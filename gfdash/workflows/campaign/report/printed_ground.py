"""The backdrop and the route for a printed map, which is one file and loads nothing."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.files.rasters.photo import KEPT_PIXELS, open_image, write_webp
from gfdash.study.importing.backdrop import (
    DAMAGED,
    cell_bounds,
    decoded,
    lattice,
    north_of,
    overlay_drawing,
    photo_shares,
    webp_address,
)
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.report.sections import Section
from gfdash.workflows.campaign.sampling.route import route_in_words, route_of

_BLOCKS, _BLOCK_PIXELS = 8, 150
_MOST_LABELS = 40
_SPREAD = 3  # cells


@dataclass(frozen=True, eq=False)
class Ground:
    """In the area's coordinates. `photo` is a data address that covers the grid's cells, or empty.

    `lines` (m, 2) has NaN between pieces, and `north` is in degrees clockwise from straight up.
    """

    photo: str
    opacity: float
    lines: Floats
    marks: list[tuple[Floats, str, bool]]
    route: Floats
    north: float


@dataclass(frozen=True)
class Tiles:
    """A data address of the web map under the grid's cells, and its attribution."""

    address: str
    credit: str

    @classmethod
    def of(cls, png: str, credit: str) -> "Tiles | None":
        """From the picture that a browser made of them, in base64. None if no tile is on it."""
        try:
            image = open_image(decoded(png), ("PNG",), KEPT_PIXELS**2).convert("RGBA")
        except (InputError, OSError):
            raise InputError("The web map was damaged on its way. Export again.") from None
        return cls(webp_address(write_webp(image)), credit) if image.getbbox() else None


def _photo(scenario: Scenario, low: Floats, high: Floats) -> str:
    from PIL import Image

    steps = np.ceil(_BLOCK_PIXELS * (high - low) / (high - low).max()).astype(int).tolist()
    whole = Image.new("RGBA", (_BLOCKS * steps[0], _BLOCKS * steps[1]))
    for photo in scenario.study.backdrop.photos:
        try:
            image = open_image(decoded(photo.image), ("WEBP",), KEPT_PIXELS**2).convert("RGBA")
        except OSError:
            raise InputError(DAMAGED) from None
        shares = photo_shares(photo, scenario.frame, lattice(low, high, _BLOCKS + 1))
        nodes = shares.reshape(_BLOCKS + 1, _BLOCKS + 1, 2)[::-1]
        # The warp only samples, so finer detail than its pixels is averaged first.
        coarseness = np.hypot(*((nodes[0, 1] - nodes[0, 0]) * image.size)) / steps[0]
        image = image.reduce(int(np.clip(coarseness, 1, min(image.size))))
        mesh = [
            (
                (i * steps[0], j * steps[1], (i + 1) * steps[0], (j + 1) * steps[1]),
                (nodes[[j, j + 1, j + 1, j], [i, i, i + 1, i + 1]] * image.size).ravel().tolist(),
            )
            for j, i in np.ndindex(_BLOCKS, _BLOCKS)
        ]
        warped = image.transform(whole.size, Image.Transform.MESH, mesh, Image.Resampling.BILINEAR)
        whole.alpha_composite(warped)
    return webp_address(write_webp(whole))


@lru_cache(maxsize=1)  # a report has several maps
def printed_ground(scenario: Scenario) -> Ground:
    grid, backdrop = scenario.grid, scenario.study.backdrop
    low, high = cell_bounds(grid)
    lines, marks, route = [np.zeros((0, 2))], [], route_of(scenario)
    for overlay in backdrop.overlays:
        vertices, own = overlay_drawing(overlay, scenario.frame)
        lines += [vertices, np.full((1, 2), np.nan)]
        marks += [(np.array([x, y]), label, dot) for x, y, label, dot in own]
    inside = [mark for mark in marks if ((mark[0] >= low) & (mark[0] <= high)).all()]
    if sum(bool(label) for _, label, _ in inside) > _MOST_LABELS:
        inside = [(at, "", dot) for at, _, dot in inside if dot]
    return Ground(
        _photo(scenario, low, high) if backdrop.photos else "",
        backdrop.opacity,
        np.vstack(lines),
        inside,
        route.path if route else np.zeros((0, 2)),
        north_of(scenario.frame, grid.centre),
    )


def image_to_outline(scenario: Scenario, values: Floats) -> Floats:
    """Cell `values` (N,) as an image that overlaps the outline, if there is one, to be clipped by it."""
    grid, area = scenario.grid, scenario.boundary
    if not (area and area.outline):
        return grid.to_image(values)
    gaps, nearest = ndimage.distance_transform_edt(~grid.mask, return_indices=True)
    return np.where(gaps <= _SPREAD, grid.to_image(values)[tuple(nearest)], np.nan)


def report_sections(scenario: Scenario) -> list[Section]:
    told = route_in_words(scenario)
    return [Section("appendix", "The route", [f"{told} The first map shows it."])] if told else []
