"""One HTML file for a regulator: the finding, the map and the advice on a page, and then an appendix."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

import jinja2

from gfdash.storage.cache import MemoryCache
from gfdash.study.scenario import Scenario
from gfdash.study.wording import as_written, coordinate_digits
from gfdash.workflows.answer import model_check
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import share_draws
from gfdash.workflows.answer.maps import answer_map, any_layer, estimate_layer, main_map
from gfdash.workflows.answer.measured import statistics_table
from gfdash.workflows.answer.plots import Plot
from gfdash.workflows.answer.sizes import share_in_words
from gfdash.workflows.campaign.deliveries.measurements import all_measurements
from gfdash.workflows.campaign.exports import final_answer
from gfdash.workflows.campaign.model_plots import check_plots
from gfdash.workflows.campaign.monitoring import report as monitoring_report
from gfdash.workflows.campaign.parcels import exports as parcels_report
from gfdash.workflows.campaign.parcels.finding import finding_of
from gfdash.workflows.campaign.report import appendix, basis, printed_ground, sources
from gfdash.workflows.campaign.report import limits as limits_report
from gfdash.workflows.campaign.report.figures import Picture, area_picture, plot_picture
from gfdash.workflows.campaign.report.sections import Section
from gfdash.workflows.campaign.sampling.next_sites import waiting_sites
from gfdash.workflows.campaign.sampling.site_names import marks_of
from gfdash.workflows.campaign.sampling.site_reasons import outdated_notes, own_reason
from gfdash.workflows.campaign.site import covariates
from gfdash.workflows.campaign.site.location import axis_names, whereabouts
from gfdash.workflows.campaign.stopping.advice import with_forecast

_SECTIONS: tuple[Callable[[Scenario], list[Section]], ...] = (
    basis.report_sections,
    monitoring_report.report_sections,
    parcels_report.report_sections,
    limits_report.report_sections,
    covariates.report_sections,
    printed_ground.report_sections,
    sources.report_sections,
)
_LARGE, _SMALL = (440, 300), (320, 260)


def _pictures(plots: Sequence[Plot]) -> list[Picture]:
    return list(filter(None, map(plot_picture, plots)))


def _sections(scenario: Scenario) -> dict[str, list[Any]]:
    drawn: dict[str, list[Any]] = {"finding": [], "advice": [], "appendix": []}
    for section in (one for sections in _SECTIONS for one in sections(scenario)):
        maps = [
            area_picture(scenario, layer, _SMALL, line, about=[one] if one else ())
            for layer, line, one in zip_longest(section.maps, section.lines, section.about)
        ]
        drawn[section.part].append((section, maps, _pictures(section.plots)))
    return drawn


def templates(scenario: Scenario, tiles: printed_ground.Tiles | None) -> jinja2.Environment:
    digits = coordinate_digits(scenario)
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals["tiles"] = tiles
    pages.filters |= {
        "coordinate": lambda value: f"{value:.{digits}f}",
        "in_full": lambda value: f"{value:.10g}",
        "as_written": as_written,
        "sample": appendix.date_and_depth,
        "reason": lambda site: own_reason(scenario.study, site),
    }
    return pages


def report_html(scenario: Scenario, tiles: printed_ground.Tiles | None = None) -> str:
    """It has no scripts and loads nothing."""
    if scenario.cache is None:  # several sections ask for the same simulations
        scenario = Scenario(scenario.study, MemoryCache(), scenario.progress)
    answer, study = final_answer(scenario), scenario.study
    check, found, account = model_check.check_model(scenario), finding_of(answer), account_of(scenario)
    measurements, waiting = all_measurements(study), waiting_sites(scenario)
    # Several substances have a table of their own.
    listed = len(measurements) <= appendix.MOST_LISTED and len(answer.fields) == 1
    layer, line, _ = answer_map(answer, main_map(study))
    one = Answer(scenario, [answer.chosen])
    values = {
        "study": study,
        "first_facts": basis.first_facts(scenario, found.measured),
        "statistics": statistics_table(found.measured) if answer.several else None,
        "today": date.today().isoformat(),
        "found": found,
        "main_map": area_picture(scenario, layer, _LARGE, line, with_pending=True),
        "about_line": "the chance is one half" if answer.several else "the estimate equals the limit",
        "chosen": f": {answer.chosen.title}" * answer.several,
        "sections": _sections(scenario),
        "pending": list(zip(marks_of(study.campaign.pending), waiting, strict=True)),
        "aims": ", or ".join(dict.fromkeys(site.aim for site in waiting if site.aim)),
        "stages": [
            (stage.title, f"{stage.sites:,}", share_in_words(scenario, stage.misclassified))
            for stage in (found.stages if scenario.in_time else with_forecast(found.stages, found.outlook))
        ],
        "history": plot_picture(found.history_plot),
        "maps": [
            area_picture(scenario, layer, _SMALL, answer.chosen.line, about=[answer.chosen])
            for layer in (estimate_layer(answer.chosen), any_layer(one))
        ],
        "method": appendix.method(scenario, len(share_draws(answer.chosen))),
        "facts": model_check.model_facts(scenario, check),
        "facts_explained": account.explanation * account.is_fitted,
        "notes": list(dict.fromkeys([*check.notes, *whereabouts(scenario)[1], *outdated_notes(scenario)])),
        "plots": _pictures(check_plots(scenario, check.left_out)),
        "about_measurements": appendix.about_measurements(scenario),
        "measurements": measurements if listed else (),
        "details": any(site.date or site.depth for site in measurements),
        "depths": any(site.depth for site in measurements),
        "rounds": any(site.round for site in measurements),
        "axes": axis_names(study),
        "exclusions": appendix.exclusions(study),
        "record": appendix.record(scenario, study),
    }
    page = templates(scenario, tiles).get_template("report.html")
    return page.render(values)
