import hashlib
import re

import numpy as np
import pytest
from click.testing import CliRunner

from gfdash.cli import cli
from gfdash.field.diagnostics.validation import Verdict
from gfdash.study.importing.loading import study_text
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.forecast import Outlook
from gfdash.workflows.answer.plots import Plot, Series
from gfdash.workflows.campaign.deliveries import measurements
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.report.figures import plot_picture
from gfdash.workflows.campaign.stopping.advice import recommendation
from tests.workflows.campaign.support import add, planned, survey


def test_the_command_prints_the_finding_first_and_then_enough_to_repeat_it(tmp_path):
    study = add(survey(), "measurements", "name,x,y,lead\nslip,150800,450100,110\nlost,150700,450100,\n")
    study = planned(measurements.remove(study, [30]))
    (path := tmp_path / "study.json").write_text(study_text(study), encoding="utf-8", newline="")
    printed = CliRunner().invoke(cli, ["report", str(path)]).stdout
    assert printed.strip() == report_html(Scenario(study)).strip()
    first, appendix = printed.split(">Appendix<")
    assert "lies above 20" in first and "undecided." in first and "Each of 30 places" in first
    assert not re.search("kriging|covariance|variogram", first, re.IGNORECASE)
    assert "Removed by hand: 110 at slip (150800, 450100)" in appendix and "Line 3" in appendix
    assert hashlib.sha256(path.read_bytes()).hexdigest() in appendix


def test_areas_are_shares_until_their_unit_is_known():
    assert not re.search(r"²|square| ha\b", re.sub('base64,[^"]*', "", report_html(Scenario(survey()))))
    assert "A rectangle, 80 ha" in report_html(Scenario(survey(**{"units.distance": "m"})))


@pytest.mark.parametrize(
    ("undecided", "verdict", "advice"),
    [
        (0.02, Verdict("good", ""), "Sampling can stop: 98%"),
        (0.02, Verdict("caution", ""), "Sampling may be able to stop"),
        (0.0, Verdict("caution", "", unsafe=True), "Do not stop yet"),
        (0.3, Verdict("good", ""), "More sampling is advised: 30%"),
    ],
)
def test_stopping_needs_a_settled_map_that_passed_its_check(undecided, verdict, advice):
    halving = Outlook(np.array([0, 100]), np.array([0.1, 0.05]), None)
    assert recommendation(Scenario(survey()), halving, undecided, verdict).startswith(advice)


def test_long_ticks_push_the_axis_title_aside_and_keep_apart():
    values = np.array([0, 2_400_000.0])
    picture = plot_picture(Plot("", "", "", "", [Series("dots", values, values)]))
    width = 5.5 * len("2,000,000")
    assert picture["left"] - 11 > 5 + width
    assert np.diff([at for at, _ in picture["x_ticks"]]).min() > width
