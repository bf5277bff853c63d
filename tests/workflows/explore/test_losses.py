import numpy as np
import pytest

import gfdash
from gfdash.study.document.edits import change_settings, place_site
from gfdash.study.resolving.simulation import YOU, Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.explore.losses import LossError, require_no_loss
from tests.study.test_edits import hill, imported

PLACED = [{"number": 7, "x": 0.2, "y": 0.3}, {"number": 8, "x": 0.6, "y": 0.9}]
ISLANDS = gfdash.load_study(gfdash.example("islands"), budget=12, criterion="mc-var", placed=PLACED)


@pytest.mark.parametrize(
    ("changes", "first"), [({"batch": 4}, 6), ({"start.count": 2}, 2), ({"start.count": 9}, 9)]
)
def test_placed_sites_stay_in_the_run_when_its_rounds_change(changes, first):
    after = change_settings(Scenario(ISLANDS), changes)
    require_no_loss(ISLANDS, after, changes)
    sites = Simulation(Scenario(after)).records(YOU)[first : first + 2, :2]
    assert sites.tolist() == [[0.2, 0.3], [0.6, 0.9]]


def test_sites_that_would_go_are_counted_unless_that_was_the_aim():
    with pytest.raises(LossError, match="2 sites"):
        require_no_loss(
            ISLANDS, change_settings(Scenario(ISLANDS), {"explore.reach": 0.1}), ["explore.reach"]
        )
    with pytest.raises(LossError, match="1 site"):
        require_no_loss(ISLANDS, place_site(Scenario(ISLANDS), 7, 0.5, 0.5))
    require_no_loss(ISLANDS, place_site(Scenario(ISLANDS), 8, 0.5, 0.5))
    require_no_loss(ISLANDS, change_settings(Scenario(ISLANDS), {"placed": None}), ["placed"])


@pytest.mark.parametrize(("first", "second"), [("prior_mean", "truth"), ("truth", "prior_mean")])
@pytest.mark.parametrize("misfit", [hill(x0=9e5, height=600), hill(height=5)])
def test_a_map_that_does_not_fit_the_other_is_asked_about_and_leaves_the_name_and_budget(
    first, second, misfit
):
    study = imported(gfdash.load_study(gfdash.example(), budget=12, name="Week 3"), first, hill())
    require_no_loss(study, imported(study, second, hill(height=450)), [second])
    after = imported(study, second, misfit)
    assert (after.name, after.budget) == ("Week 3", 12)
    with pytest.raises(LossError, match=r"do not fit together.*threshold would go from"):
        require_no_loss(study, after, [second])


def test_a_built_in_truth_in_other_units_would_lose_an_uploaded_prior():
    study = imported(gfdash.example(), "prior_mean", hill())
    with pytest.raises(LossError, match="become flat"):
        require_no_loss(
            study, change_settings(Scenario(study), {"truth_source": "ellipse"}), ["truth_source"]
        )


@pytest.mark.parametrize("transform", ["none", "log"])
def test_a_prior_that_is_the_truth_scores_zero(transform):
    rough = hill()
    rough.raster.values[:] += np.random.default_rng(0).uniform(0, 200, (20, 30)).round()
    study = imported(imported(gfdash.example(), "truth", rough), "prior_mean", rough)
    run = gfdash.run(change_settings(Scenario(study), {"log": transform == "log"}), "mc-thres", budget=6)
    assert not np.any([run["q_dist"], run["q_mu"], run["q_area"]])
