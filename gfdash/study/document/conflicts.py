"""Which edits of one study get in each other's way."""

from collections.abc import Collection

from gfdash.study.document.schema import Study
from gfdash.study.document.schema.base import Part
from gfdash.study.document.what_if import changed_keys

# An edit finds its own results and sites in these lists, whatever else has joined or left them.
_LISTS = {
    *(f"measurements.{key}" for key in ("sites", "dropped", "table", "sources", "roles")),
    *(f"campaign.{key}" for key in ("pending", "rejected", "withdrawn", "skipped", "removed", "log")),
}
# These change what a number that is typed elsewhere means.
_CONTEXT = {"crs", "degrees", "chosen_limit", "campaign.quantity", "units.value"}
_CONTEXT_FREE = {"name", "campaign", "compare", "inverse", "criterion", "start", "budget", "batch", "seed"}


def touched_keys(old: Study, new: Study) -> set[str]:
    """The settings that differ, by dotted key."""
    keys = set()
    for key in changed_keys(old, new):
        before, after = getattr(old, key), getattr(new, key)
        if isinstance(before, Part) and type(before) is type(after) and key != "area":
            own = type(before).model_fields
            keys |= {f"{key}.{name}" for name in own if getattr(before, name) != getattr(after, name)}
        else:
            keys.add(key)
    if all(study.threshold == study.campaign.assumed_threshold for study in (old, new)):
        keys -= {"threshold", "campaign.assumed_threshold"}  # a stand-in only follows the results
    if old.campaign.quantity == new.campaign.quantity:
        keys.discard("measurements.substance")  # it is only spelt out once there is a table
    return keys - _LISTS


def collide(mine: Collection[str], theirs: Collection[str]) -> bool:
    """Whether an edit would overwrite, or be misread after, changes that its author has not seen.

    >>> collide(["threshold"], ["name"]), collide(["travel.start"], ["travel"]), collide([], ["crs"])
    (False, True, True)
    """
    if not mine:  # only results or sites. With several limits, each result names its substance
        return bool(_CONTEXT.intersection(theirs)) and "chosen_limit" not in theirs
    if _CONTEXT.intersection(theirs) and any(key.partition(".")[0] not in _CONTEXT_FREE for key in mine):
        return True
    return any(f"{a}.".startswith(f"{b}.") or f"{b}.".startswith(f"{a}.") for a in mine for b in theirs)
