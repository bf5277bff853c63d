"""When to stop: the costs, the curve of what further samples gain, and the outline to clean."""

from dash import html, set_props
from dash.development.base_component import Component

from gfdash.study.scenario import Scenario
from gfdash.web.components import charts
from gfdash.web.components import controls as ui
from gfdash.web.components.maps import Spec, rings_spec
from gfdash.web.pages.campaign import plot_cards
from gfdash.web.pages.campaign.features import Feature, Slots
from gfdash.web.pages.campaign.parts import fold, saver, slot
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.forecast import cleaning_chance, outlook
from gfdash.workflows.answer.hot_spots import missed_in_words
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.maps import outline_of
from gfdash.workflows.campaign.limit_exports import outline_geojson
from gfdash.workflows.campaign.stopping import advice

_FILE = "outline-to-clean.geojson"
_OUTLINE = {"line": {"color": "#7a1fa2", "width": 2}}


def _costs() -> list[Component]:
    boxes = [
        ui.hint("Give all three, in any one currency, to learn when to stop."),
        ui.number_setting("costs.sample", "A sample, with all its analyses"),
        ui.number_setting("costs.cleaned", "Needless clean-up", rightSectionWidth=70),
        ui.number_setting("costs.left", "Missed contamination", rightSectionWidth=70),
    ]
    about = "The next sites fill the gaps until one of this size is found 19 times in 20."
    spot = ui.number_setting("campaign.hot_spot", "Radius of a hot spot to find", description=about)
    return [fold("Costs", *boxes), fold("Hot spots", slot("missed"), spot)]


def _answered(scenario: Scenario) -> Answer | None:
    answer = Answer.of(scenario)
    return answer if has_limit(scenario.study) and len(answer.sampled) else None


def _saver(scenario: Scenario) -> Component | None:
    priced = cleaning_chance(scenario.study) is not None and not scenario.study.parcels
    return saver("Outline to clean (GeoJSON)", _FILE) if priced else None


def _answer(scenario: Scenario) -> Slots:
    unit = advice.cost_unit(scenario).replace("square map unit", "unit²")
    for key in ("costs.cleaned", "costs.left"):
        set_props(ui.setting_id(key, "number"), {"rightSection": f"per {unit}"})
    set_props(ui.setting_id("campaign.hot_spot", "number"), {"rightSection": scenario.study.units.distance})
    if (answer := _answered(scenario)) is None:
        return {"outlook": None, "outline": None, "missed": None}
    if scenario.study.parcels:
        return {"outlook": None, "outline": None, "missed": ui.hint(missed_in_words(scenario))}
    found = outlook(answer)
    plot, outline = advice.outlook_plot(scenario, found), advice.outline_in_words(answer)
    return {
        "missed": ui.hint(missed_in_words(scenario)),
        "outlook": plot
        and [
            html.P(advice.outlook_in_words(scenario, found)),
            html.H3(plot.title),
            charts.chart("campaign-outlook-chart", plot.title, 170, plot_cards.figure(plot)),
            ui.hint(
                plot.caption
                + " To learn how many pay, fill in “Costs” under “More settings”." * (found.total is None)
            ),
        ],
        "outline": [html.P(outline), _saver(scenario)] if outline else None,
    }


def _overlay(scenario: Scenario, spec: Spec) -> Spec:
    """A map is drawn only once the model is fitted."""
    if (
        (chance := cleaning_chance(scenario.study)) is None
        or (answer := _answered(scenario)) is None
        or scenario.study.parcels
    ):
        return spec
    outline = rings_spec("clean", outline_of(scenario.grid, answer.beyond > chance), "To clean")
    return spec | {"lines": [*spec["lines"], outline | {"style": _OUTLINE}]}


FEATURE = Feature(
    controls={
        "answer": lambda: [slot("outline")],
        "answer.stop": lambda: [slot("outlook")],
        "answer.more": _costs,
        "handover.gis": lambda: [slot("outline-file")],
    },
    views={"answer": _answer, "handover": lambda scenario: {"outline-file": _saver(scenario)}},
    exports={_FILE: outline_geojson},
    overlay=_overlay,
)
