"""Maps that colour each parcel as a whole."""

from dataclasses import replace

import numpy as np

from gfdash.field.arrays import Floats, Ints
from gfdash.study.resolving.parcels import Parcels
from gfdash.workflows.answer.parcels import VERDICTS, ParcelAnswer
from gfdash.workflows.map_layers import MapLayer, chance_layer

_CLASSES = (("No parcel", "#e4e7eb"), ("Clean", "#92c5de"), ("Undecided", "#f3efe0"), ("Exceeds", "#e07b62"))


def verdict_layer(parcels: Parcels, verdicts: Ints, title: str = "Verdicts on the means") -> MapLayer:
    """`verdicts` (p,) are keys of `VERDICTS`."""
    codes = np.nan_to_num(parcels.painted(verdicts.astype(float)), nan=min(VERDICTS) - 1)
    bare = bool(codes.min() < min(VERDICTS))
    return MapLayer(title, codes, -1.5 - bare, 1.5, "zones", classes=_CLASSES[not bare :])


def parcel_layer(found: ParcelAnswer, name: str) -> MapLayer:
    """In place of the points' "zones" or "chance"."""
    if name == "zones":
        return verdict_layer(found.parcels, found.verdicts)
    return chance_layer(
        "Chance that a parcel's mean breaks " + ("a limit" if found.answer.several else "the limit"),
        found.parcels.painted(found.chances),
    )


def means_layer(found: ParcelAnswer, like: MapLayer) -> MapLayer:
    """The chosen limit's means, in the colours of its estimate."""
    means: Floats = found.parcels.painted(found.chosen.means.expected)
    values = np.log(np.maximum(means, 1e-300)) if like.log else means
    return replace(like, title=like.title.replace("Estimate", "Mean of each parcel"), values=values)
