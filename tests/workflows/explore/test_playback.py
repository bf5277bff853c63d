import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.stats import norm

import gfdash
from gfdash.errors import InputError
from gfdash.study.document.edits import change_settings
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.compare.comparison import Comparison
from gfdash.workflows.compare.replicates import run_comparison
from gfdash.workflows.explore.animation import SIZE, animation
from gfdash.workflows.explore.playback import Playback, place_by_hand


class NoCache:
    def get(self, key):
        return None


def scenario_of(name, changes):
    return Scenario(with_changes(gfdash.example(name), changes))


def test_a_steps_stated_and_real_errors_are_those_of_its_maps():
    playback = Playback(Simulation(scenario_of("ellipse", {})), "ic-thres", NoCache())
    layers = playback.step(5, ["mean", "sigma", "truth", "wrong"]).layers
    mean, sigma, truth, wrong = (layer.values for layer in layers.values())
    assert (wrong == ((mean > 0.85) != (truth > 0.85))).all()
    stated = norm.sf(np.abs(mean - 0.85) / np.maximum(sigma, 1e-12)).mean()
    assert_allclose(playback.records[4, 5:], [wrong.mean(), stated], rtol=1e-9)


def test_the_averaged_model_plays_any_criterion():
    study = change_settings(scenario_of("islands", {"start.count": 3, "budget": 4}), {"model": "averaged"})
    step = Playback(Simulation(Scenario(study)), "mc-thres", NoCache()).step(0, ["mean", "criterion"])
    assert (step.problem, len(step.next_sites)) == ("", 1)
    assert step.layers["criterion"].values.max() > 0 and not step.notes


def test_the_covariate_of_the_river_example_switches_on_and_off():
    off = gfdash.example("river")
    on = change_settings(Scenario(off), {"use_covariates": True})
    assert gfdash.run(on)["q_area"][-1] < gfdash.run(off)["q_area"][-1] / 5
    assert change_settings(Scenario(on), {"use_covariates": False}) == off


def test_a_click_steers_the_boat_within_its_reach():
    scenario = scenario_of("boat", {"budget": 5})
    run = gfdash.run(scenario.study)
    x, y = run["x"][2], run["y"][2]
    placed = place_by_hand(scenario, NoCache(), 4, x + 800, y + 600).placed[0]
    assert_allclose([placed.x, placed.y], [x + 160, y + 120])


def test_many_runs_of_a_boat_know_the_distance_travelled():
    runs = run_comparison(Comparison(scenario_of("boat", {"budget": 5}), ["mc-thres", "halton"], 2))
    table = runs.table()
    legs = np.hypot(*(np.diff(np.reshape(table[axis], (2, 2, 5))) for axis in "xy"))
    assert legs[0].max() <= 200 * (1 + 1e-9) < legs[1].max()
    for name, own in zip(("mc-thres", "halton"), legs, strict=True):
        assert_allclose(runs.travelled(name), [0, 0, *own.cumsum(axis=1).mean(axis=0)])


def picture(colour, size=SIZE):
    image, file = Image.new("RGB", size, "white"), io.BytesIO()
    image.paste(colour, (0, 0, 8, 8))
    image.paste((253, 253, 253), (8, 8, 400, 400))
    image.save(file, "PNG")
    return file.getvalue()


def test_an_animation_keeps_its_colours_and_rests_at_the_end():
    colours = [(255, 45, 135), (33, 102, 172)]
    gif = Image.open(io.BytesIO(animation([*map(picture, colours)], 4)))
    for frame, (colour, duration) in enumerate(zip(colours, (250, 3000), strict=True)):
        gif.seek(frame)
        shown = gif.convert("RGB")
        assert (shown.getpixel((2, 2)), shown.getpixel((900, 600))) == (colour, (255, 255, 255))
        assert gif.info["duration"] == duration
    for damaged in b"GIF89a", picture("red")[:200], picture("red", (500, 500)):
        with pytest.raises(InputError, match="damaged"):
            animation([damaged], 4)
