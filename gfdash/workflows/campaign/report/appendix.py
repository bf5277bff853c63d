"""The report's account of the method, the exclusions and the settings: enough to repeat it."""

import hashlib

from gfdash.config import release
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.document.schema.sites import Site
from gfdash.study.importing.loading import study_text
from gfdash.study.resolving.observations import takes_bounds
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, counted, limit_in_words
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.exceedance import Answer, limit_answers
from gfdash.workflows.answer.sizes import distance_in_words, is_assumed
from gfdash.workflows.campaign.deliveries.measurements import all_measurements
from gfdash.workflows.campaign.site.location import whereabouts
from gfdash.workflows.compare.catalogue import AIMS

MOST_LISTED = 2_000
_NON_DETECTS = {
    "limit": "It is counted as that limit.",
    "zero": "It is counted as zero.",
    "drop": "It is left out of the maps.",
}


def method(scenario: Scenario, draws: int) -> list[str]:
    study, account = scenario.study, account_of(scenario)
    of_the_area = (
        f"The area {study.side} the limit is the sum of each cell's chance times its size. Its interval is "
        f"from {draws:,} simulated maps that agree with the measurements. {account.doubt} The area "
        "expected on the wrong side is the sum of each cell's chance of being on the other side than the map "
        "shows."
    )
    return [
        account.method(),
        *[of_the_area] * (not study.parcels),  # which have their method beside their table
        "For the check, all results from one place are left out together and predicted from the others. "
        "The model is not fitted again for each, which flatters it a little when the places are few.",
    ]


def about_measurements(scenario: Scenario) -> list[str]:
    study, told = scenario.study, []
    sites = [site for one in Answer.of(scenario).fields for site in all_measurements(one.scenario.study)]
    if any(site.detection_limit is not None for site in sites):
        rule = _NON_DETECTS.get(study.measurements.non_detect, "It is counted as half of that limit.")
        rule = (
            "The model takes it as a bound, with no number put in its place." if takes_bounds(study) else rule
        )
        told.append(f"“<” marks a result below the detection limit. {rule}")
    if any(site.over_range for site in sites):
        told.append(f"“>” marks a result above the range of measurement. {account_of(scenario).over_range}")
    if (count := len(all_measurements(study))) > MOST_LISTED:
        told.append(f"The {count:,} measurements are too many to print. They are in the study file.")
    return told


def date_and_depth(site: Measurement) -> str:
    depth = f"depth {'–'.join(f'{end:g}' for end in dict.fromkeys(site.depth))}" if site.depth else ""
    return ", ".join(filter(None, (site.date, depth)))


def _named(site: Site) -> str:
    return f"{site.name or 'the site'} ({site.x:.12g}, {site.y:.12g})"


def exclusions(study: Study) -> list[str]:
    campaign, dropped = study.campaign, len(study.measurements.dropped)
    told = [
        *[f"Left out as below the detection limit: {counted(dropped, 'result')}."] * bool(dropped),
        *(f"Removed by hand: {as_written(site)} at {_named(site)}." for site in campaign.removed),
        *(f"Proposed, but given up as unreachable: {_named(site)}." for site in campaign.rejected),
        *(row.text for row in campaign.skipped),
    ]
    more = len(told) - MOST_LISTED
    return told[:MOST_LISTED] + [f"And {more:,} more, which are in the study file."] * (more > 0)


def _aim(study: Study) -> str:
    criterion = study.campaign.criterion
    if study.parcels and criterion == "auto":
        return "Decide the parcels (auto)"
    return f"{AIMS[criterion]} ({criterion})" if criterion in AIMS else study.criterion_named(criterion).title


def record(scenario: Scenario, whole: Study) -> list[tuple[str, str]]:
    """`whole` is the study as it is saved."""
    study, grid = scenario.study, scenario.grid
    width, height = (distance_in_words(study, one, 4) for one in grid.spacing)
    limits = "; ".join(one.title for one in limit_answers(scenario) if one.limit)
    source = "a rectangle" if grid.mask.all() else "within its boundary"
    source += ", which is assumed" * is_assumed(scenario)
    return [
        ("Software", f"gfdash {release()}"),
        (
            "Study file",
            f"Format {study.format}, SHA-256 {hashlib.sha256(study_text(whole).encode()).hexdigest()}",
        ),
        ("Model", f"{account_of(scenario).name}, with the seed {study.seed}"),
        ("Limit", limits or f"{limit_in_words(scenario)}; values {study.side} it are of concern"),
        ("Area", f"{grid.size:,} cells of {width} by {height}, {source}"),
        ("Coordinates", whereabouts(scenario)[0]),
        ("Choice of sites", _aim(study)),
    ]
