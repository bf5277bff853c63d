import pytest

from gfdash.field.averaged.average import Average
from gfdash.jobs import run_locally
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving import fits
from gfdash.study.scenario import Scenario
from gfdash.workflows import fitting
from gfdash.workflows.answer import model_check
from gfdash.workflows.answer.covariate_use import covariate_uses
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.extents import joint_extent
from gfdash.workflows.campaign.tasks import CHOICE, WEIGHING
from gfdash.workflows.fitting import FIT
from tests.memory import Memory
from tests.workflows.campaign.support import planned, survey
from tests.workflows.campaign.test_covariates import NOISE, SIGNAL, added, patchy_survey, tiff


@pytest.fixture
def study():
    return survey(model="averaged", covariance=None, **{"area.nx": 15, "area.ny": 12, "campaign.count": 2})


def test_after_the_job_the_page_fits_and_maps_nothing_itself(study, monkeypatch):
    direct, chosen, page = Scenario(study), planned(study), Scenario(study, Memory())
    expected = joint_extent(Answer.of(direct)), model_check.judge(direct)
    assert FIT.is_ready(page)
    monkeypatch.setattr(fitting, "PATIENCE", 0)
    assert not FIT.is_ready(page)

    FIT.keep(page, *run_locally(FIT.task, FIT.payload(page), 1))
    monkeypatch.setattr(fits, "draw_members", None)
    monkeypatch.setattr(fits, "_RECENT", Memory())
    CHOICE.keep(page, *run_locally(CHOICE.task, CHOICE.payload(page), 1))
    assert CHOICE.is_ready(page) and with_changes(study, CHOICE.result(page)[0]) == chosen
    monkeypatch.setattr(Average, "moments", None)
    assert (joint_extent(Answer.of(page)), model_check.judge(page)) == expected
    for changes, fitted in ({"threshold": 25, "name": "Other"}, True), ({"lab_error": 0.2}, False):
        assert FIT.is_ready(Scenario(with_changes(study, changes), page.cache)) == fitted


def test_the_fit_reports_rising_progress_and_stops_when_told(study):
    shares = []

    def report(snapshot):
        shares.append(snapshot["share"])
        if snapshot["share"] > 0.5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        FIT.task(FIT.payload(Scenario(study)), 0, report)
    assert shares == sorted(shares) and len(set(shares)) > 5


@pytest.mark.parametrize("model", ["averaged", "single"])
def test_covariates_are_weighed_in_a_job_with_progress_and_not_again_by_the_page(model, monkeypatch):
    study = added(patchy_survey(model=model), signal=tiff(SIGNAL), noise=tiff(NOISE))
    expected, page, reports = covariate_uses(Scenario(study)), Scenario(study, Memory()), []
    assert [use.helps for use in expected] == [True, False]
    monkeypatch.setattr(fitting, "PATIENCE", 0)
    assert not WEIGHING.is_ready(page)

    monkeypatch.setattr(fits, "_RECENT", Memory())
    WEIGHING.keep(page, WEIGHING.task(WEIGHING.payload(page), 0, reports.append))
    shares = [report["share"] for report in reports]
    assert shares == sorted(shares) and shares[0] == 0 and 0.5 <= shares[-1] <= 1
    assert reports[-1]["stage"] == "Weighing covariate 2 of 2"

    monkeypatch.setattr(Scenario, "left_out", None)
    assert covariate_uses(page) == expected
    for changes, weighed in (
        ({"threshold": 25}, True),
        ({"covariates": study.document()["covariates"][:1]}, False),
    ):
        assert WEIGHING.is_ready(Scenario(with_changes(study, changes), page.cache)) == weighed
