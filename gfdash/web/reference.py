"""What the browser knows of a study: its link, its revision and the state of its controls. No arrays."""

from typing import Any

from gfdash.design.criteria import REGISTRY
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.inverse.examples import EXAMPLES
from gfdash.study.presets import PRESETS
from gfdash.study.scenario import Scenario
from gfdash.study.schema.maps import Layer
from gfdash.study.settings import MAP_SOURCE, settings_of, threshold_steps
from gfdash.study.simulation import own_run
from gfdash.study.workspace import Opened
from gfdash.web.controls import choices

Ref = dict[str, Any]


def reference(opened: Opened, tab: str) -> Ref:
    saved, scenario = opened.saved, opened.scenario
    return {
        "link": saved.link,
        "revision": saved.revision,
        "readOnly": saved.read_only,
        "tab": tab,
        "ownEdit": saved.writer == tab,
        "run": own_run(scenario),
        "maps": scenario.maps_key,
        "measured": len(scenario.sites),
        "placed": [site.number for site in opened.study.placed],
        "settings": settings_of(scenario),
        "props": control_props(scenario),
    }


def _sources(layer: object, plain: dict[str, str], suffix: str = "") -> list[dict[str, str]]:
    own = {MAP_SOURCE: layer.name or "Map"} if isinstance(layer, Layer) and layer.packed else {}
    return choices(own | plain | {key: preset.name + suffix for key, preset in PRESETS.items()})


def control_props(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Properties of controls that follow the study, by "key/view"."""
    study = scenario.study
    low, high, step = threshold_steps(scenario)
    return {
        "threshold/slider": {"min": low, "max": high, "step": step},
        "threshold/number": {"rightSection": study.units.value},
        "covariance.range/number": {"rightSection": study.units.distance},
        "criterion/select": {"description": REGISTRY[study.criterion].description},
        "campaign.criterion/select": {"description": REGISTRY[study.campaign.criterion].description},
        "plan.optimizer/select": {"description": OPTIMIZERS[study.plan.optimizer].description},
        "inverse.trial.example/select": {"description": EXAMPLES[study.inverse.trial.example].about},
        "prior_source/select": {"data": _sources(study.prior_mean, {"flat": "Flat"}, ", roughly")},
        "prior_level/number": {"disabled": isinstance(study.prior_mean, Layer)},
        "truth_source/select": {"data": _sources(study.truth, {"random": "Random field"})},
        **{
            f"truth.{name}_factor/number": {"disabled": scenario.fixed_truth is not None}
            for name in ("variance", "range")
        },
    }
