import numpy as np
import pytest

import gfdash
from gfdash.design.criteria import REGISTRY
from gfdash.design.criteria.own import COLOURS
from gfdash.storage.cache import MemoryCache
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.web.server.frames import YOUR_COLOUR
from gfdash.workflows.compare import catalogue
from gfdash.workflows.compare.catalogue import Bench
from gfdash.workflows.compare.comparison import Comparison, with_other_variation
from gfdash.workflows.compare.replicates import run_comparison
from gfdash.workflows.compare.summary import Summary

SMALL = {"area.nx": 16, "area.ny": 16, "budget": 5, "compare.replicates": 10}


def test_the_opening_example_gets_a_verdict_with_auto_in_it():
    comparison = Comparison.of(Scenario(with_changes(example(), SMALL)))
    verdict = Summary(run_comparison(comparison)).verdict()
    assert "auto" in verdict and "over 10 truths" in verdict and "No verdict" not in verdict
    assert "in place of the study's" in comparison.what_varies()
    kept = Scenario(with_other_variation(comparison.scenario))
    assert Comparison.of(kept).nothing_varies and with_other_variation(kept).compare.vary is None


@pytest.mark.parametrize("changes", [{"start.count": 3}, {"covariance.noise": 0.1}, {"format": 1}])
def test_the_studys_truth_stays_if_something_else_varies_or_the_format_is_old(changes):
    assert not Comparison.of(Scenario(with_changes(example(), changes))).truths_vary


def test_one_run_keeps_the_truth_and_format_1_its_race():
    assert not Comparison(Scenario(example()), ["auto"], 1).truths_vary
    assert gfdash.example().compare.criteria == ("mc-thres", "ic-thres", "tmmse")


def test_no_criterion_has_a_colour_like_yours():
    colours = [YOUR_COLOUR, *COLOURS, *(criterion.colour for criterion in REGISTRY.values())]
    yours, *others = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    assert np.linalg.norm(others - yours, axis=1).min() > 100


def test_a_preview_shows_the_site_that_the_run_would_take_next(monkeypatch):
    study = with_changes(example("islands"), SMALL | {"budget": 9})
    bench = Bench.of_run(Simulation(Scenario(study)), "mc-thres", 2, MemoryCache())
    run = gfdash.run(study, "mc-thres")
    assert bench.preview(REGISTRY["mc-thres"]).next_site.tolist() == [[run["x"][8], run["y"][8]]]
    monkeypatch.setattr(catalogue, "_MOST_CELLS", 70)
    coarse = Bench.of_study(Scenario(study))
    assert "of the 256 cells" in coarse.caption
    assert all(len(coarse.preview(one).layer.values) <= 70 for one in REGISTRY.values())
