"""Built-in fields, as functions of coordinates that run from 0 to 1 across the area."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Bools, Floats
from gfdash.field.grid import Grid


@dataclass(frozen=True)
class Preset:
    """A `truth`, a rough `guess` of it to serve as a prior, and a threshold that suits them."""

    name: str
    truth: Callable[[Floats, Floats], Floats]
    guess: Callable[[Floats, Floats], Floats]
    threshold: float


def unit_coordinates(grid: Grid) -> tuple[Floats, Floats]:
    """Images (ny, nx) of u and v."""
    u, v = np.meshgrid(np.linspace(0, 1, len(grid.x)), np.linspace(0, 1, len(grid.y)))
    return u, v


def _hill(
    u: Floats, v: Floats, at: tuple[float, float], widths: tuple[float, float], turn: float = 0
) -> Floats:
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    du, dv = u - at[0], v - at[1]
    return np.exp(
        -0.5 * (((cos * du + sin * dv) / widths[0]) ** 2 + ((cos * dv - sin * du) / widths[1]) ** 2)
    )


def _ellipse(u: Floats, v: Floats) -> Floats:
    return 2 * _hill(u, v, (0.54, 0.47), (0.27, 0.16), 30)


def _ellipse_guess(u: Floats, v: Floats) -> Floats:
    return 1.8 * _hill(u, v, (0.46, 0.53), (0.24, 0.19))


def _islands(u: Floats, v: Floats) -> Floats:
    return (
        1.9 * _hill(u, v, (0.25, 0.72), (0.13, 0.09), 20)
        + 1.7 * _hill(u, v, (0.74, 0.3), (0.09, 0.14), 15)
        + 1.6 * _hill(u, v, (0.76, 0.8), (0.08, 0.07))
        + 1.5 * _hill(u, v, (0.24, 0.22), (0.08, 0.07))
    )


def _islands_guess(u: Floats, v: Floats) -> Floats:
    return 0.3 + 1.2 * _hill(u, v, (0.3, 0.7), (0.15, 0.15)) + 1.2 * _hill(u, v, (0.7, 0.3), (0.15, 0.15))


def _plume(u: Floats, v: Floats) -> Floats:
    along = np.maximum(u - 0.14, 0)
    axis = 0.46 + 0.13 * np.sin(7.5 * along)
    width = 0.07 + 0.13 * along
    fading = np.exp(-1.9 * along) * np.exp(-0.5 * (np.minimum(u - 0.14, 0) / 0.05) ** 2)
    return 1.2 + 13 * fading * np.exp(-0.5 * ((v - axis) / width) ** 2)


def _plume_guess(u: Floats, v: Floats) -> Floats:
    return 1.5 + 9 * _hill(u, v, (0.24, 0.5), (0.2, 0.15))


def _hot_spot(u: Floats, v: Floats) -> Floats:
    return _hot_spot_guess(u, v) + 1.9 * _hill(u, v, (0.79, 0.76), (0.06, 0.06))


def _hot_spot_guess(u: Floats, v: Floats) -> Floats:
    return 1.9 * _hill(u, v, (0.33, 0.36), (0.18, 0.13), -25)


def river(v: Floats) -> Floats:
    """Its u at each v, as it winds from south to north."""
    return 0.42 + 0.2 * np.sin(8 * v + 0.4) + 0.07 * np.sin(17 * v + 2)


def _near_river(u: Floats, v: Floats) -> Floats:
    course = np.linspace(0, 1, 201)
    gaps = KDTree(np.column_stack([river(course), course])).query(np.stack([u, v], axis=-1))[0]
    return np.exp(6.9 - 6 * gaps)


def _flood_plain(u: Floats, v: Floats) -> Floats:
    patches = 0.5 * _hill(u, v, (0.8, 0.3), (0.17, 0.14)) - 0.4 * _hill(u, v, (0.25, 0.65), (0.16, 0.2))
    return _near_river(u, v) * np.exp(patches + 0.1 * np.sin(9 * u) * np.cos(7 * v))


def lake_mask(grid: Grid) -> Bools:
    """A shore with bays, and one island."""
    u, v = unit_coordinates(grid)
    angle = np.arctan2(v - 0.5, u - 0.5)
    shore = 0.41 + 0.04 * np.cos(2 * angle) + 0.045 * np.sin(3 * angle + 0.8) + 0.025 * np.cos(7 * angle)
    return (np.hypot(u - 0.5, v - 0.5) < shore) & (_hill(u, v, (0.5, 0.28), (0.05, 0.045), 20) < 0.6)


PRESETS = {
    "ellipse": Preset("Ellipse", _ellipse, _ellipse_guess, 0.85),
    "islands": Preset("Islands", _islands, _islands_guess, 0.85),
    "plume": Preset("Plume", _plume, _plume_guess, 5.0),
    "hot-spot": Preset("Hill and hot spot", _hot_spot, _hot_spot_guess, 0.85),
    "flood-plain": Preset("Flood plain", _flood_plain, _near_river, 500.0),
}
