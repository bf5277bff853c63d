"""What an edit would take along with it: the user's own maps and sites. The page asks before that happens."""

from collections.abc import Collection

from gfdash.errors import InputError
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.maps import Layer
from gfdash.study.wording import counted, quantity

_MAPS = {"prior_mean": "prior", "truth": "truth"}
_CONTROLS = {"prior_source": "prior_mean", "prior_level": "prior_mean", "truth_source": "truth"}


class LossError(InputError):
    """The edit can be made once the user has agreed to it."""

    def __init__(self, message: str) -> None:
        super().__init__(message, "agreed")


def is_own_map(layer: object) -> bool:
    """Uploaded or drawn."""
    return isinstance(layer, Layer) and layer.packed is not None


def require_no_loss(before: Study, after: Study, meant: Collection[str] = ()) -> None:
    """`meant` are the keys or controls that the user set out to change."""
    meant, told = {_CONTROLS.get(key, key) for key in meant}, []
    for key, role in _MAPS.items():
        if (
            key not in meant
            and is_own_map(old := getattr(before, key))
            and not is_own_map(getattr(after, key))
        ):
            new = "flat" if key == "prior_mean" else "a random field"
            told.append(
                f"The new map and your {role} ({old.name or 'a map'}) do not fit together: they differ in "
                f"place or in the range of their values. The {role} would become {new}."
            )
    places, numbers = {(site.x, site.y) for site in after.placed}, {site.number for site in after.placed}
    lost = [site for site in before.placed if (site.x, site.y) not in places and site.number not in numbers]
    if lost and "placed" not in meant:
        told.append(f"{counted(len(lost), 'site')} that you placed would be forgotten.")
    if told and after.threshold != before.threshold:
        told.append(
            f"The threshold would go from {quantity(before.threshold)} to {quantity(after.threshold)}."
        )
    if told:
        raise LossError(" ".join(told))
