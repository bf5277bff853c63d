import json

import numpy as np
import pytest
import shapely
from scipy.special import ndtr

from gfdash.design.sequential.sketch import sketch_sites
from gfdash.errors import InputError
from gfdash.field.diagnostics.validation import Verdict
from gfdash.study.document.parsing import with_changes
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer import forecast as stopping
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.campaign.limit_exports import outline_geojson
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.stopping import advice as stopping_advice
from tests.workflows.campaign.limits.support import LEAD, ZINC, alone, site_study

GOOD = Verdict("good", "")


def priced(study, sample, cleaned=1, left=4):
    costs = {"sample": sample, "cleaned": cleaned, "left": left}
    return Answer.of(Scenario(with_changes(study, {"costs": costs})))


@pytest.fixture(scope="module")
def plain():
    return alone(site_study([LEAD]), 1)


def test_the_sketch_is_the_dense_greedy_choice(plain):
    scenario, rng = Scenario(plain), np.random.default_rng(0)
    posterior, targets, pool = scenario.field.members[0].posterior, *rng.uniform(0, 140, (2, 40, 2))
    importances, chosen = rng.random(40), []
    weights = importances / (posterior.at(targets).variance + 4)
    for _ in range(6):
        left = [
            posterior.with_sites(pool[[*chosen, one]]).at(targets).variance @ weights for one in range(40)
        ]
        chosen.append(next(one for one in np.argsort(left) if one not in chosen))
    assert (sketch_sites([posterior], importances[None], targets, pool, 6) == pool[chosen]).all()


@pytest.mark.parametrize(("limits", "within"), [([LEAD], 0.03), ([LEAD, ZINC], 0.1)])
def test_the_forecast_matches_simulated_rounds(limits, within):
    """Draw the truth from the model, measure it, decide again, and pay for the mistakes."""
    joint, rng = priced(site_study(limits), 10), np.random.default_rng(0)
    found, sites, grid = (
        stopping.outlook(joint),
        stopping._sketch(joint, np.zeros((0, 2)), 100)[:10],
        joint.scenario.grid,
    )
    posteriors, mixing = (
        [one.scenario.field.members[0].posterior for one in joint.limits],
        np.linalg.cholesky(joint.copula.correlation),
    )
    at, cells = posteriors[0].at(grid.points), grid.cell_of(sites)
    covariance = posteriors[0].covariance(at, at)
    gain = np.linalg.solve(covariance[np.ix_(cells, cells)] + 4 * np.eye(10), covariance[cells]).T
    spread = np.sqrt(np.diag(covariance - gain @ covariance[cells]))[:, None]
    normals = np.tensordot(mixing, rng.standard_normal((len(limits), 310, 1500)), axes=1)
    fields = np.linalg.cholesky(covariance) @ normals[:, :300]
    margins = np.array(
        [one.mean - limit["threshold"] for one, limit in zip(posteriors, limits, strict=False)]
    )[:, :, None]
    later = margins + gain @ (fields[:, cells] + 2 * normals[:, 300:])
    chances = joint.copula.any_broken(ndtr(later / spread).reshape(len(limits), -1)).reshape(300, -1)
    broken = (margins + fields > 0).any(axis=0)
    mistakes = np.where(chances > 0.2, ~broken, 4 * broken).sum(axis=0).mean() * grid.cell_area
    assert found.total[found.counts == 10][0] - 100 == pytest.approx(mistakes, rel=within)
    assert found.total[0] == pytest.approx(np.minimum(4 * joint.beyond, 1 - joint.beyond).sum() * 100)


def test_dearer_samples_are_fewer_until_none_pays(plain):
    found = [stopping.outlook(priced(plain, sample)) for sample in (2, 40, 5000)]
    counts = [int(one.counts[one.best]) for one in found]
    assert counts[0] > counts[1] > counts[2] == 0
    assert [one.counts[-1] > 100 for one in found] == [True, False, False]
    advice = [stopping_advice.recommendation(Scenario(plain), one, 0.3, GOOD) for one in found]
    assert advice[1] == f"About {counts[1]} more samples should pay for themselves."
    assert advice[2].startswith("Stop")
    unsafe = Verdict("poor", "", unsafe=True)
    assert stopping_advice.recommendation(Scenario(plain), found[2], 0.3, unsafe).startswith("Do not stop")
    assert advice[1] in report_html(priced(plain, 40).scenario)


def test_without_costs_the_curve_is_in_area_and_ends_with_the_allowed_sites(plain):
    wells = [{"x": 130, "y": y} for y in range(10, 140, 20)]
    joint = Answer.of(Scenario(with_changes(plain, {"allowed_sites": wells})))
    found = stopping.outlook(joint)
    assert found.total is None and found.counts[-1] == joint.scenario.room == 6
    assert found.wrong[0] == pytest.approx(joint.misclassified) and (np.diff(found.wrong) < 0).all()
    assert stopping_advice.outlook_plot(joint.scenario, found).series[0].y[0] == pytest.approx(
        30_000 * found.wrong[0]
    )
    assert stopping_advice.outlook_in_words(joint.scenario, found).startswith("With 6 more samples")


@pytest.mark.parametrize(
    ("count", "left", "undecided", "verdict", "told"),
    [
        (100, 0.97, 0.25, GOOD, True),
        (100, 0.9, 0.25, GOOD, False),
        (6, 0.97, 0.25, GOOD, False),
        (100, 0.97, 0.02, GOOD, False),
        (100, 0.97, 0.25, Verdict("caution", ""), False),
    ],
)
def test_sampling_is_not_advised_where_a_large_round_settles_nothing(
    plain, count, left, undecided, verdict, told
):
    found = stopping.Outlook(np.array([0, count]), 0.08 * np.array([1, left]), None)
    advice = stopping_advice.recommendation(Scenario(plain), found, undecided, verdict)
    assert advice.startswith("More sampling would add little: 25%") == told


def test_an_error_that_stays_is_not_said_to_fall(plain):
    found = stopping.Outlook(np.array([0, 10, 30]), np.full(3, 0.08), None)
    assert "30 more samples the error should still be" in stopping_advice.outlook_in_words(
        Scenario(plain), found
    )


def test_the_outline_holds_the_ground_that_is_cheaper_to_clean(plain):
    joint = priced(site_study([LEAD, ZINC]), 10)
    features = json.loads(outline_geojson(joint.scenario))["features"]
    outline = shapely.union_all([shapely.geometry.shape(one["geometry"]) for one in features])
    inside = shapely.contains_xy(outline, *joint.scenario.grid.points.T)
    assert outline.is_valid and (inside == (joint.beyond > 0.2)).all()
    assert sum(one["properties"]["area"] for one in features) == pytest.approx(100 * inside.sum())
    with pytest.raises(InputError, match="Give the costs"):
        outline_geojson(Scenario(plain))
    with pytest.raises(InputError, match="no ground"):
        outline_geojson(priced(with_changes(plain, {"threshold": 900}), 10).scenario)
