"""The what-if copy of a campaign: the keys that were changed elsewhere than on the Campaign page.

Only those keys are kept, so the copy goes on following the campaign as results come in.
"""

from typing import Any

from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.wording import quantity

Changes = dict[str, Any]  # JSON data by top-level key; None removes the key

# No answer of a campaign depends on these, so they are saved as they are.
_PAGES_OWN = {
    "name",
    "criterion",
    "own_criteria",
    "placed",
    "start",
    "budget",
    "batch",
    "compare",
    "plan",
    "inverse",
}
# Other keys are read in terms of these, so two studies that differ in them cannot be mixed.
_BASIC = {"crs", "degrees"}
_WORDS = {
    "prior_mean": "prior",
    "measurements": "results",
    "campaign": "sampling round",
    "placed": "placed sites",
    "no_sampling": "no-sampling zones",
    "batch": "sites per round",
    "side": "side of the limit",
    "epsilon": "band ε",
    "explore": "mobile sensor",
    "compare": "comparison",
    "robust": "robust criterion",
    "inverse": "inverse problem",
    "format": "model",
    **dict.fromkeys(("crs", "source_crs", "degrees"), "coordinates"),
}


def is_campaign(study: Study) -> bool:
    return bool(study.measurements.sites or study.campaign.pending)


def changed_keys(old: Study, new: Study) -> list[str]:
    # Naming the default rule for non-detects is a change, since the averaged model has another.
    named = {"non_detect" in study.measurements.model_fields_set for study in (old, new)}
    return [
        key
        for key in Study.model_fields
        if getattr(old, key) != getattr(new, key) or (key == "measurements" and len(named) == 2)
    ]


def copy_of(campaign: Study, changes: Changes) -> Study:
    chosen = (
        {"chosen_limit": campaign.chosen_limit} if changes.get("limits") and campaign.chosen_limit > 1 else {}
    )
    return with_changes(campaign, changes | chosen)


def _word(key: str) -> str:
    return _WORDS.get(key, key.replace("_", " "))


def in_words(keys: list[str]) -> str:
    """
    >>> in_words(["crs", "degrees", "prior_mean"])
    'coordinates, prior'
    """
    return ", ".join(dict.fromkeys(map(_word, keys)))


def differences(campaign: Study, copy: Study) -> list[str]:
    """For the user, such as "threshold 500 → 400"."""
    found = []
    keys = changed_keys(campaign, copy)
    for key in (key for key in keys if key != "limits" or "threshold" not in keys):
        values = getattr(campaign, key), getattr(copy, key)
        numbers = [quantity(value, digits=8) for value in values if isinstance(value, float)]
        found.append(f"{_word(key)} {' → '.join(numbers)}" if len(numbers) == 2 else _word(key))
    if campaign.explore.reach == copy.explore.reach:  # only a covariate was switched off or on
        found = [_word("covariates") if text == _word("explore") else text for text in found]
    return list(dict.fromkeys(found))


def split(campaign: Study, copy: Study) -> tuple[Study, Changes]:
    """The campaign with the pages' own keys of `copy`, and the other changes that make it `copy`."""
    keys = changed_keys(campaign, copy)
    if campaign.limits and copy.limits:  # these two then follow from the chosen limit
        keys = [key for key in keys if key not in ("threshold", "side")]
    document = copy.model_dump(mode="json", include=set(keys), exclude_unset=True, exclude_none=True)
    own = {key: document.get(key) for key in keys if key in _PAGES_OWN}
    changes = {key: document.get(key) for key in keys if key not in _PAGES_OWN}
    return with_changes(campaign, own) if own else campaign, changes


def surviving(changes: Changes, edited: list[str]) -> Changes:
    """What is left of `changes` once the campaign's `edited` keys have overruled them."""
    if _BASIC.intersection([*edited, *changes]) or "measurements" in changes:
        return {}
    return {key: value for key, value in changes.items() if key not in edited}
