"""A warning beside the answer, where the coordinate system distorts distances or misplaces the GPS."""

from gfdash.study.resolving.notes import datum_notes, distortion_notes
from gfdash.study.scenario import Scenario
from gfdash.web.components import controls as ui
from gfdash.web.pages.campaign.features import Feature, Slots
from gfdash.web.pages.campaign.parts import slot


def _warning(scenario: Scenario) -> Slots:
    place = scenario.frame, scenario.grid
    return {"distortion": ui.cautions([*distortion_notes(*place), *datum_notes(*place)])}


FEATURE = Feature(controls={"answer": lambda: [slot("distortion")]}, views={"answer": _warning})
