import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from scipy.stats import norm

from gfdash import files
from gfdash.cli import cli
from gfdash.field.kriging.posterior import Posterior
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import with_changes
from gfdash.study.importing.loading import load_study, study_text
from gfdash.study.resolving import fits
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer import model_check
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.campaign import exports, model_plots
from gfdash.workflows.campaign.finding import Finding
from gfdash.workflows.campaign.report.document import report_html
from gfdash.workflows.campaign.sampling.exports import sites_csv, sites_geojson, sites_gpx
from gfdash.workflows.campaign.start import with_limit
from tests.memory import Memory
from tests.workflows.campaign.support import RD, SITES, add, convert, field, lab_file, places, planned, survey

FIXTURE = Path(__file__).parents[2] / "fixtures" / "campaign-format-1.json"


def kernel(first, second):
    r = np.sqrt(3) * np.hypot(*(first[:, None] - second).transpose(2, 0, 1)) / 250
    return 60 * (1 + r) * np.exp(-r)


def ordinary_kriging(points, sites=SITES, values=None):
    """Mean and full covariance, from the bordered system of the textbooks."""
    ones = np.ones((len(sites), 1))
    system = np.block([[kernel(sites, sites) + 0.5 * np.eye(len(sites)), ones], [ones.T, 0]])
    right = np.vstack([kernel(sites, points), np.ones(len(points))])
    weights = np.linalg.solve(system, right)
    return weights[:-1].T @ (field(sites) if values is None else values), kernel(
        points, points
    ) - weights.T @ right


@pytest.mark.parametrize("side", ["above", "below"])
def test_the_area_and_its_interval_match_plain_simulation(side):
    scenario = Scenario(survey(side=side, **{"area.nx": 25, "area.ny": 20}))
    mean, covariance = ordinary_kriging(scenario.grid.points)
    fields = np.random.default_rng(0).multivariate_normal(mean, covariance, 8000, method="eigh")
    shares = ((fields > 20) == (side == "above")).mean(axis=1)
    answer = Answer.of(scenario)
    extent = Finding(answer).extent.area
    assert extent.expected == pytest.approx(shares.mean(), abs=4 * shares.std() / np.sqrt(8000))
    # The 5% point of 400 draws has a standard error near 0.11 standard deviations, or more in a long tail.
    assert [extent.low, extent.high] == pytest.approx(
        np.quantile(shares, [0.05, 0.95]), abs=0.45 * shares.std()
    )
    assert answer.misclassified == pytest.approx(((fields > 20) != (mean > 20)).mean(), rel=0.02)
    z = (mean - 20) / np.sqrt(np.diag(covariance))
    assert (
        answer.zones.tolist()
        == (np.sign(z if side == "above" else -z) * (np.abs(z) > norm.ppf(0.9))).tolist()
    )


def test_the_history_and_the_forecast_match_plain_simulation():
    study = survey(**{"area.nx": 25, "area.ny": 20})
    more = SITES[:3] + 40
    scenario = Scenario(planned(add(study, "measurements", lab_file(more, values=field(more)))))
    stages, forecast = Finding.of(scenario).stages, Finding.of(scenario).outlook
    assert [stage.sites for stage in stages] == [30, 33] and forecast.planned == 4
    assert stages[0].misclassified == pytest.approx(Answer.of(Scenario(study)).misclassified)

    rng, cells, waiting = (
        np.random.default_rng(0),
        scenario.grid.points,
        places(scenario.study.campaign.pending),
    )
    known = np.vstack([SITES, more])
    fields = rng.multivariate_normal(
        *ordinary_kriging(np.vstack([cells, waiting]), known), 4000, method="eigh"
    ).T
    seen = np.vstack([np.tile(field(known)[:, None], 4000), fields[-4:] + rng.normal(0, 0.5**0.5, (4, 4000))])
    later, _ = ordinary_kriging(cells, np.vstack([known, waiting]), seen)
    assert forecast.after_planned == pytest.approx(((fields[:-4] > 20) != (later > 20)).mean(), rel=0.02)


def test_exports_lie_where_they_should():
    scenario = Scenario(planned(survey(crs=RD)))
    waiting = places(scenario.study.campaign.pending)
    with rasterio.MemoryFile(exports.maps_geotiff(scenario)) as memory, memory.open() as tiff:
        assert (tiff.crs.to_epsg(), tuple(tiff.bounds)) == (28992, (150_000, 450_000, 151_000, 450_800))
        assert tiff.descriptions == ("estimate", "p_exceed", "zone", "sd", "mean", "low", "high")
        assert "median" in tiff.tags(1)["meaning"]
        read = np.array(list(tiff.sample(waiting)))
    mean, covariance = ordinary_kriging(waiting)
    assert read[:, 0] == pytest.approx(mean)
    assert read[:, 1] == pytest.approx(norm.sf(20, mean, np.sqrt(np.diag(covariance))))
    assert read[:, 4] == pytest.approx(mean)
    assert pytest.approx(norm.ppf([[0.05], [0.95]], mean, np.sqrt(np.diag(covariance)))) == read[:, 5:].T

    points = [one["geometry"]["coordinates"] for one in json.loads(sites_geojson(scenario))["features"]]
    assert points == pytest.approx(convert(waiting), abs=1e-8)
    waypoints = re.findall(r'lat="(.*?)" lon="(.*?)"', sites_gpx(scenario))
    assert np.array(waypoints, dtype=float)[:, ::-1] == pytest.approx(convert(waiting), abs=1e-8)
    line = np.vstack(
        [one["geometry"]["coordinates"] for one in json.loads(exports.line_geojson(scenario))["features"]]
    )
    assert ordinary_kriging(convert(line, "EPSG:4326", RD))[0] == pytest.approx(20, abs=0.05)


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.names, self.addresses, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)
        self.addresses += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_text_as_text():
    odd = '"><b>{{7*7}}</b>'
    study = add(
        survey(), "measurements", files.write_csv(["name", "x", "y", "lead"], [[odd, 150100, 450100, "<2"]])
    )
    labels = dict.fromkeys(("name", "units.value", "units.distance", "campaign.quantity"), odd)
    report = Tags(report_html(Scenario(planned(with_changes(study, labels)))))
    assert not report.names & {"b", "script", "link"} and report.text.count(odd) > 4
    assert report.addresses and all(address.startswith("data:image/png") for address in report.addresses)
    assert "R2-04" in report.text and "<2" in report.text


@pytest.mark.parametrize(
    "rows",
    [
        "5,5,3",
        "5,5,3\n5,5,4\n5,5,3",
        "0,0,3\n9,0,3\n0,9,3\n9,9,3\n4,4,3",
        "0,0,1\n1,0,2\n2,0,9\n3,0,4\n4,0,0",
    ],
    ids=["one", "one place", "constant", "in line"],
)
@pytest.mark.parametrize(("limit", "model"), [(3, "single"), (1e6, "single"), (3, "averaged")])
def test_poor_data_still_gives_sites_and_a_report_that_says_so(rows, limit, model):
    study = with_limit(add(example(), "measurements", "x,y,lead\n" + rows), limit)
    small = {"x": [0, 9], "y": [0, 9], "nx": 12, "ny": 12}
    scenario = Scenario(planned(with_changes(study, {"area": small, "model": model})))
    report = re.sub(r"data:image[^\"]*", "", report_html(scenario))
    assert model == "averaged" or re.search("defaults are used|weak assumptions", report)
    assert (
        "take it as a guess" in report
        and "Do not stop yet" in report
        and not re.search(r"\b(nan|inf)\b", report)
    )
    assert len(np.unique(places(scenario.study.campaign.pending), axis=0)) == 10


def test_skewed_values_get_the_log_suggested():
    skewed = add(
        example(), "measurements", lab_file(values=np.exp(np.random.default_rng(0).normal(0, 1.5, 30)))
    )
    assert not model_check.check_model(Scenario(skewed)).suggests_log  # it learns its own scale
    skewed = with_changes(skewed, {"model": "single"})
    assert model_check.check_model(Scenario(skewed)).suggests_log
    assert not model_check.check_model(Scenario(with_changes(skewed, {"transform": "log"}))).suggests_log


def test_only_a_change_of_the_data_refits_and_remaps(monkeypatch):
    study, cache = survey(covariance={"fit": True}), Memory()
    first = Answer.of(Scenario(study, cache)).chosen.estimate
    Scenario(add(study, "measurements", "150100,450100,12"), cache).predictive()
    assert len(cache) == 4
    edited = with_changes(planned(study), {"threshold": 25, "name": "Other", "units.value": "ppm"})
    assert Answer.of(Scenario(edited)).chosen.estimate == pytest.approx(first)
    monkeypatch.setattr(fits, "fit_covariance", None)
    monkeypatch.setattr(Posterior, "mean", None)
    assert Answer.of(Scenario(edited, cache)).chosen.estimate.tolist() == first.tolist()


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


def test_gfdash_next_prints_what_the_page_exports(tmp_path):
    (path := tmp_path / "study.json").write_text(study_text(survey()))
    same = survey(**{"campaign.count": 3, "campaign.spacing": 90, "campaign.criterion": "mc-thres"})
    printed = run("next", path, "--count", 3, "--spacing", 90, "--criterion", "mc-thres").stdout
    assert printed == sites_csv(Scenario(planned(same))) and printed.startswith("order,x,y,")
    for option in (
        ("--spacing", 5000),
        ("--spacing", -1),
        ("--spacing", "nan"),
        ("--criterion", "best"),
        ("--count", 4990),
    ):
        refused = run("next", path, *option)
        assert (refused.exit_code, refused.stdout) == (2, "")


def test_gfdash_fit_gives_a_fixed_covariance_its_own_error(tmp_path):
    (path := tmp_path / "study.json").write_text(study_text(survey()))
    result = run("fit", path)
    found = json.loads(result.stdout)
    others = [ordinary_kriging(SITES[[i]], np.delete(SITES, i, axis=0))[0][0] for i in range(30)]
    assert (found["range"], found["fitted"]) == (250, False) and "fixes its covariance" in result.stderr
    assert found["loo_rmse"] == pytest.approx(np.sqrt(np.mean((field(SITES) - others) ** 2)))
    assert found["reml"]["fitted"] and found["reml"]["loo_rmse"] < found["loo_rmse"]


def test_gfdash_fit_matches_nlme_and_gstat_on_meuse(shared):
    fitted = json.loads(run("fit", shared / "reference" / "meuse_fit.json").stdout)
    assert [fitted[key] for key in ("range", "variance", "noise")] == pytest.approx(
        [431.9, 1.0396, 0.11605], rel=0.01
    )
    fixed = json.loads(run("fit", shared / "reference" / "meuse.json").stdout)
    assert fixed["loo_rmse"] == pytest.approx(0.391749, abs=1e-6)


def test_a_campaign_saved_in_format_1_opens_whole():
    study, _ = load_study(FIXTURE)
    assert study.document() == json.loads(FIXTURE.read_text(encoding="utf-8"))
    campaign, scenario = study.campaign, Scenario(study)
    counts = [len(part) for part in (scenario.sites, campaign.pending, campaign.rejected, campaign.skipped)]
    assert counts == [32, 2, 1, 1] and len(study.no_sampling) == 1
    assert study.measurements.sites[-1].detection_limit == 8 and study.measurements.sites[-1].planned
    assert scenario.sites[:30] == pytest.approx(convert(convert(SITES), "EPSG:4326", study.crs))
    assert (scenario.grid.cell_of(scenario.sites) >= 0).all() and campaign.pending[0].name in report_html(
        scenario
    )


def test_an_outlier_is_named():
    study = add(survey(), "measurements", "name,x,y,lead\nslip,150800,450100,110\n")
    note = model_check.check_model(Scenario(study)).notes[0]
    assert note.startswith("The most surprising result is 110, at slip (150800, 450100)")
    assert not model_check.check_model(Scenario(survey())).notes


def test_constant_values_show_no_rounding_as_error():
    scenario = Scenario(with_limit(add(example(), "measurements", lab_file(values=[2.7] * 30)), 10))
    check = model_check.check_model(scenario)
    dots = model_plots.check_plots(scenario, check.left_out)[1].series[1]
    assert {*dots.x, *dots.y} == {2.7} and "Typical error" not in dict(
        model_check.model_facts(scenario, check)
    )
    assert not re.search(r"\b(nan|inf)\b", re.sub(r"base64,[^\"]*", "", report_html(scenario)))


def test_a_round_that_is_partly_in_is_not_said_to_add_little():
    def advice(count):
        points = places(study.campaign.pending)[:count]
        scenario = Scenario(add(study, "measurements", lab_file(points, values=field(points))))
        return Finding.of(scenario).error

    study = planned(survey())
    assert "last round" in advice(4) and "last round" not in advice(1)


def test_no_chance_is_quoted_before_anything_is_known():
    sites = planned(survey(**{"measurements.sites": []})).campaign.pending
    assert {site.chance for site in sites} == {"Nothing is known here yet"}
