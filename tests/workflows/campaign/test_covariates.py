"""Verdicts on covariates, and the edits of the page."""

import numpy as np
import pytest

from gfdash import files
from gfdash.errors import InputError
from gfdash.field.raster import Raster
from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.covariate_files import CovariateFile
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.site import covariates
from tests.workflows.campaign.support import ORIGIN, SITES, survey

X, Y = ORIGIN[0] + np.arange(10, 1000, 20.0), ORIGIN[1] + np.arange(10, 800, 20.0)
SIGNAL, NOISE = np.random.default_rng(0).normal(size=(2, len(Y), len(X)))


def tiff(values, shift=0):
    return files.write_geotiff(Raster(X + shift, Y, values))


def patchy_survey(**changes):
    """Its results follow SIGNAL, which no map of the sites alone could guess."""
    values = 20 + 4 * Raster(X, Y, SIGNAL).sample(SITES) + np.random.default_rng(1).normal(0, 0.5, len(SITES))
    sites = [{"x": x, "y": y, "value": value} for (x, y), value in zip(SITES, values, strict=True)]
    return with_changes(
        survey(), {"format": 2, "covariance": None, "measurements": {"sites": sites}} | changes
    )


def added(study, **maps):
    for name, data in maps.items():
        study = covariates.add_file(study, CovariateFile(data, f"{name}.tif"))[0]
    return study


def test_a_signal_helps_and_noise_is_ignored():
    scenario = Scenario(added(patchy_survey(), signal=tiff(SIGNAL), noise=tiff(NOISE)))
    signal, noise = covariates.covariate_reviews(scenario)
    assert signal.level == "good" and int(signal.verdict[-4:-2]) > 60
    assert noise.verdict == "It does not help, and is being ignored."
    np.testing.assert_array_equal(signal.layer.values, SIGNAL.ravel())
    assert np.corrcoef(signal.plot.series[0].x, signal.plot.series[0].y)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (tiff(SIGNAL, 5000), "misses the area"),
        (tiff(0 * SIGNAL), "is constant"),
        (tiff(3 - SIGNAL), 'repeats "a"'),
    ],
    ids=range(3),
)
def test_a_file_that_cannot_be_used_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        added(survey(), a=tiff(SIGNAL), b=data)


def test_one_that_the_area_has_left_stays_in_the_report_with_its_reason():
    study = with_changes(added(survey(), a=tiff(SIGNAL)), {"measurements": None, "area.x": [9e5, 9.1e5]})
    (section,) = covariates.report_sections(Scenario(study))
    assert "misses the area" in section.paragraphs[0] and not section.maps


def test_drawings_and_changes():
    study = covariates.add_drawing(survey(), "lines", ORIGIN + np.array([[0, 0], [1000, 0]]), "the river")
    scenario = Scenario(study)
    np.testing.assert_allclose(scenario.covariates[0].at(SITES), SITES[:, 1] - ORIGIN[1], atol=0.1)
    study = added(study, zones=tiff((SIGNAL > 0) + (NOISE > 0) * 1.0))
    assert [(one.name, one.kind) for one in study.covariates] == [
        ("Distance to the river", "number"),
        ("zones", "class"),
    ]
    study = covariates.changed(covariates.changed(study, 1, "other"), 0, "remove")
    assert [(one.name, one.kind) for one in study.covariates] == [("zones", "number")]
    with pytest.raises(InputError, match="three corners"):
        covariates.add_drawing(study, "polygons", SITES[:2])
