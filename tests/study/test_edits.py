import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gfdash
from gfdash import files, geo
from gfdash.config import Config
from gfdash.errors import InputError
from gfdash.field.raster import Raster
from gfdash.storage.store import ConflictError, Store
from gfdash.study.document.edits import change_settings, place_site, settings_of
from gfdash.study.document.examples import EXAMPLES
from gfdash.study.document.presets import PRESETS
from gfdash.study.document.schema.maps import Layer
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.study.workspace import Workspace
from gfdash.workflows.explore.drawing import apply_drawing, canvas_for
from gfdash.workflows.explore.map_upload import import_map


def hill(x0=3000.0, y0=8000.0, step=10.0, height=500.0, **about):
    x, y = x0 + step * np.arange(30), y0 + step * np.arange(20)
    values = height * (
        1 + np.exp(-(((np.arange(30) - 14) / 8) ** 2) - ((np.arange(20)[:, None] - 9) / 6) ** 2)
    )
    return files.MapFile(Raster(x, y, values), **about)


def imported(study, role, found, adapt=True):
    return import_map(Scenario(study), role, found, "map.asc", adapt)


@pytest.mark.parametrize("role", ["truth", "prior_mean"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_upload_sets_values_that_suit_it_whatever_was_open(name, role):
    scenario = Scenario(imported(gfdash.load_study(gfdash.example(name), budget=40), role, hill()))
    assert (scenario.grid.x[0], scenario.grid.shape) == (3000, (20, 30))
    assert 500 < scenario.study.threshold < 1000
    assert 30 < scenario.model.covariance.range < 200
    assert 40 < np.sqrt(scenario.model.covariance.variance) < 200
    assert Simulation(scenario).records("mc-thres")[-1, 5] < 0.1


def test_a_prior_and_a_truth_of_one_place_stay_together_and_one_of_another_place_does_not():
    study = gfdash.load_study(imported(gfdash.example(), "truth", hill()), threshold=777)
    both = imported(study, "prior_mean", hill(height=450))
    assert (both.truth, both.threshold) == (study.truth, 777)
    assert imported(study, "prior_mean", hill(x0=9e5)).truth.random


def test_a_map_in_degrees_is_worked_in_metres_and_answered_in_degrees():
    study = imported(gfdash.example(), "truth", hill(3.0, 60.0, 0.001, crs=geo.WGS84))
    grid, result = Scenario(study).grid, gfdash.run(study, "mc-thres", budget=6)
    assert np.ptp(grid.points, axis=0) == pytest.approx([0.029 * 55_800, 0.019 * 111_400], rel=0.08)
    assert np.abs(result["x"] - 3.0145).max() < 0.016
    assert np.abs(result["y"] - 60.0095).max() < 0.011


def test_a_bare_matrix_is_stretched_over_the_area_and_keeps_its_mask():
    lake = gfdash.example("lake")
    grid = Scenario(imported(lake, "truth", hill(0, 0, 1, georeferenced=False))).grid
    assert (grid.x[-1], grid.y[-1]) == (2400, 1600)
    assert (Scenario(lake).grid.cell_of(grid.points) >= 0).all()


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("preset", PRESETS)
def test_any_built_in_truth_can_be_chosen_in_any_example(name, preset):
    study = change_settings(Scenario(gfdash.example(name)), {"truth_source": preset})
    assert Simulation(Scenario(study)).scorer.true_line.length > 0


def test_switching_to_logs_gives_a_variance_on_the_log_scale():
    study = imported(gfdash.example(), "truth", hill())
    logged = Scenario(change_settings(Scenario(study), {"log": True}))
    assert logged.model.covariance.variance == pytest.approx(np.log(hill().raster.values).var(), rel=0.05)
    assert settings_of(logged)["threshold"] == study.threshold


def test_a_drawing_changes_only_what_it_touched_even_on_a_grid_finer_than_the_brush():
    rough = Raster(np.arange(600.0), np.arange(40.0), np.random.default_rng(0).normal(size=(40, 600)))
    scenario = Scenario(gfdash.load_study({"format": 1, "threshold": 0}, prior_mean=Layer.of(rough, "rough")))
    canvas = canvas_for(scenario, "prior_mean")
    shares = canvas.as_shares(canvas.layer.values).astype(np.float32).reshape(canvas.grid.shape)
    shares[:, :20] = 1
    drawn = Scenario(apply_drawing(scenario, "prior_mean", shares.ravel())).prior.values
    assert_allclose(drawn[:, :40], canvas.layer.high)
    assert_array_equal(drawn[:, 50:], rough.values[:, 50:])


def test_placing_a_site_forgets_later_ones_and_stays_inside_the_area():
    study = gfdash.example("lake")
    for number in 6, 9, 7:
        study = place_site(Scenario(study), number, 1200.0 + number, 900.0)
    assert [site.number for site in study.placed] == [6, 7]
    with pytest.raises(InputError, match="outside the area"):
        place_site(Scenario(study), 8, 0.0, 0.0)
    fenced = gfdash.load_study(study, no_sampling=[[[(900, 0), (1500, 0), (1200, 1600)]]])
    with pytest.raises(InputError, match="cannot be sampled"):
        place_site(Scenario(fenced), 8, 1200.0, 900.0)


def test_a_tabs_own_quick_edits_follow_each_other_but_another_tabs_are_refused(tmp_path):
    workspace = Workspace(Store(Config(data_dir=tmp_path)))
    link = workspace.create(gfdash.example()).saved.link

    def edit(revision, tab, **changes):
        return workspace.edit(link, revision, tab, lambda scenario: change_settings(scenario, changes)).study

    edit(1, "a", budget=9)
    assert edit(1, "a", seed=5).budget == 9
    with pytest.raises(ConflictError):
        edit(1, "b", budget=20)
    with pytest.raises(InputError, match="cells"):
        edit(3, "b", budget=4000)
    assert workspace.open(link).saved.revision == 3
