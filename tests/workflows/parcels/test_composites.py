import numpy as np
import pytest

import gfdash
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.sampling.exports import sites_gpx
from gfdash.workflows.campaign.sampling.field_sheet import field_sheet
from gfdash.workflows.campaign.sampling.next_sites import propose
from tests.workflows.parcels.ground import SITES, box, parcel, study_of

HALVES = [parcel("West", 0, 0, 200, 200), parcel("East", 200, 0, 400, 200)]
SHARP = {"variance": 900, "range": 40, "noise": 1}


def widths(study):
    found = gfdash.parcels(study)
    return found["high"] - found["low"]


def test_a_composite_that_covers_a_parcel_needs_no_place_and_pins_its_mean():
    covering = [{"parcel": "west", "value": 60}, {"parcel": "East", "value": 140}]
    study = study_of(HALVES, covariance=SHARP, measurements={"sites": covering})
    plain = [{"x": 100, "y": 100, "value": 60}, {"x": 300, "y": 100, "value": 140}]
    assert gfdash.parcels(study)["mean"] == pytest.approx([60, 140], abs=2)
    assert gfdash.parcels(study)["samples"].tolist() == [1, 1]
    assert (
        widths(study) < 0.3 * widths(study_of(HALVES, covariance=SHARP, measurements={"sites": plain}))
    ).all()
    assert gfdash.load_study(study_of(HALVES, covariance=SHARP), measurements={"sites": covering}) == study
    with pytest.raises(gfdash.InputError, match='"North", which the study does not have'):
        study_of(HALVES, measurements={"sites": [{"parcel": "North", "value": 1}]})


def test_the_averaged_model_takes_composites_with_non_detects_and_checks_them():
    rng = np.random.default_rng(1)
    mixes = [rng.uniform([x, y], [x + 100, y + 100], (6, 2)) for y in (0, 100) for x in (0, 100, 200, 300)]
    sites = [{"increments": one.tolist(), "value": 20 + one[:, 0].mean() / 2.5} for one in mixes]
    sites[0] |= {"detection_limit": 50, "value": 25}
    across = {"increments": [[50, 50], [350, 50]], "value": 100}
    study = study_of({"size": 100}, covariance=None, measurements={"sites": [*sites, across, *SITES[:3]]})
    found = gfdash.parcels(study)
    assert found["samples"].sum() == 11
    assert found["verdict"][[0, 3]].tolist() == ["clean", "exceeds"]
    assert np.abs(Scenario(study).left_out.scores).max() < 3
    assert len(gfdash.next_sites(gfdash.load_study(study, parcels=None), 2)["x"]) == 2
    assert "<svg" in gfdash.report(study)


def test_planned_composites_spread_over_their_parcel_and_reach_the_field():
    keys = {"sign_off": {"increments": 9}, "campaign": {"count": 2}, "no_sampling": [[box(150, 0, 250, 60)]]}
    scenario = Scenario(
        propose(Scenario(study_of([parcel("Mid", 150, 0, 250, 200)], crs="EPSG:32631", **keys)))[0]
    )
    for site in scenario.study.campaign.pending:
        points = np.array(site.increments)
        assert (site.parcel, len(points), site.increments[0]) == ("Mid", 9, (site.x, site.y))
        assert ((points >= [150, 60]) & (points <= [250, 200])).all()
        assert (np.ptp(points, axis=0) > [60, 90]).all()
    assert sites_gpx(scenario).count("<wpt") == field_sheet(scenario).count("☐") == 18
