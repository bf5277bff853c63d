"""A study with several limits as an ordinary study for each."""

from functools import cache, partial

from gfdash.errors import InputError
from gfdash.files.tables.cells.units import converted
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.limits import Limit
from gfdash.study.resolving.selection import selected


def limit_studies(study: Study) -> list[Study]:
    """Each has one plain threshold, in the unit of its own measurements."""
    measured, studies = cache(partial(selected, study)), []
    for number, limit in enumerate(study.limits, 1):
        try:
            own = measured(limit.substance, limit.depth) if _has_results(study) else _awaiting(study, limit)
            threshold = converted(limit.threshold, limit.unit, own.units.value)
        except InputError as error:
            raise InputError(f"Limit {number}: {error}", "limits") from None
        units = own.units.model_copy(update={"value": own.units.value or limit.unit})
        plain = {"limits": (), "chosen_limit": 1, "threshold": threshold, "side": limit.side, "units": units}
        studies.append(own.model_copy(update=plain))
    return studies


def _has_results(study: Study) -> bool:
    kept = study.measurements
    return bool(kept.table or kept.sites or kept.dropped)


def _awaiting(study: Study, limit: Limit) -> Study:
    """Before any result, only the limit names the substance and its unit."""
    campaign = study.campaign.model_copy(update={"quantity": limit.substance})
    units = study.units.model_copy(update={"value": limit.unit or study.units.value})
    return study.model_copy(update={"campaign": campaign, "units": units})


def with_chosen_limit(study: Study, number: int) -> Study:
    """The study that shows limit `number`, from 1, on the pages that work on one. Every limit is checked."""
    study = with_changes(study, {"chosen_limit": number})
    own = limit_studies(study)[number - 1]
    shown = {"measurements": own.measurements, "units.value": own.units.value}
    return with_changes(study, shown | {"campaign.quantity": own.campaign.quantity})
