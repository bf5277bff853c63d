"""Agreement with gstat and KrigInv, to 1e-6 of the largest value in each column."""

import numpy as np
import pytest

import gfdash

SCORES = ["mc_thres", "mc_exc", "tmmse", "ranjan", "bichon", "ic_var", "ic_thres", "ic_exc", "timse", "sur"]


def assert_matches(result, path, columns):
    expected = np.genfromtxt(path, delimiter=",", names=True)
    theirs, ours = (np.lexsort((table["x"].round(6), table["y"].round(6))) for table in (expected, result))
    for their_name, our_name in {"x": "x", "y": "y", **columns}.items():
        wanted = expected[their_name][theirs]
        np.testing.assert_allclose(
            result[our_name][ours], wanted, rtol=0, atol=1e-6 * np.nanmax(np.abs(wanted))
        )


@pytest.mark.parametrize("name", ["square_known", "square_constant", "meuse", "coalash"])
def test_mean_and_variance(shared, name):
    result = gfdash.predict(shared / f"reference/{name}.json")
    assert_matches(
        result, shared / f"reference/{name}.expected.csv", {"mean": "mean", "variance": "variance"}
    )


@pytest.mark.parametrize("column", SCORES)
def test_scores(shared, column):
    result = gfdash.predict(shared / "reference/square_constant.json", column.replace("_", "-"))
    assert_matches(
        result, shared / "reference/square_constant.expected.csv", {column: "score", "p_exceed": "p_exceed"}
    )


def test_aiming_at_the_level_line_beats_filling_the_volcano_evenly(shared):
    result = gfdash.run(shared / "reference/volcano.json", ["ic-thres", "ic-var"], replicates=5)
    aimed, even = result["q_area"][result["n"] == 40].reshape(2, 5).mean(axis=1)
    assert aimed == pytest.approx(0.02, abs=0.006)
    assert even == pytest.approx(0.035, abs=0.01)
