from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, optimize

from gfdash.field.covariance.kernels import KERNELS, Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import TREND_TERMS, Model
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.raster import Raster
from gfdash.field.single import fitting
from gfdash.field.single.fitting import fit_covariance
from gfdash.field.single.likelihood import Likelihood
from tests.dense import prior_covariance

SQUARE = Grid.regular((0, 1), (0, 1), 12, 12)
UNKNOWN = Model(SQUARE, Covariance("matern32", 7.0, 99.0), 0.0, "constant")


def survey(covariance, count, seed=0):
    rng = np.random.default_rng(seed)
    sites = rng.random((count, 2))
    matrix = prior_covariance(covariance, sites, sites) + (covariance.noise + 1e-10) * np.eye(count)
    return sites, np.linalg.cholesky(matrix) @ rng.normal(size=count)


def contrast_deviance(covariance, sites, values, trend):
    """REML by its definition: the likelihood of contrasts that the trend cannot reach."""
    basis = np.column_stack([np.ones(len(sites)), sites])[:, : TREND_TERMS[trend]]
    contrasts = linalg.null_space(basis.T) if basis.size else np.eye(len(sites))
    matrix = prior_covariance(covariance, sites, sites) + covariance.noise * np.eye(len(sites))
    matrix, seen = contrasts.T @ matrix @ contrasts, contrasts.T @ values
    return np.linalg.slogdet(matrix)[1] + seen @ np.linalg.solve(matrix, seen)


def numbers(covariance):
    return [covariance.variance, covariance.range, covariance.noise]


@pytest.mark.parametrize(
    ("kernel", "trend"),
    [("exponential", "known"), ("matern32", "linear"), ("matern52", "constant"), ("gaussian", "linear")],
)
def test_the_fit_maximises_the_likelihood_of_the_contrasts(kernel, trend):
    truth = Covariance(kernel, 2.0, 0.25, 0.4, angle=30, ratio=0.6)
    sites, values = survey(truth, 70)
    prior = Raster.on_grid(SQUARE, np.sin(5 * SQUARE.points[:, 0]))
    model = Model(SQUARE, replace(truth, variance=50.0, range=9.0), prior, trend)
    fit = fit_covariance(model, sites, values + prior.sample(sites), kernel)

    def deviance(logs):
        return contrast_deviance(Covariance(kernel, *np.exp(logs), 30, 0.6), sites, values, trend)

    direct = optimize.minimize(deviance, np.log(numbers(truth)), method="BFGS")
    assert fit.fitted and not fit.notes
    assert numbers(fit.covariance) == pytest.approx(np.exp(direct.x), rel=2e-3)
    assert (fit.covariance.angle, fit.covariance.ratio) == (30, 0.6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_slopes_are_those_of_the_deviance(kernel):
    sites, values = survey(Covariance(kernel, 1.0, 0.3, 0.1), 20)
    likelihood = Likelihood(sites, np.ones((20, 1)), values, [np.arange(12), np.arange(8, 20)])
    at = np.log([0.4, 0.05])
    numeric = optimize.approx_fprime(at, lambda p: likelihood.deviance(kernel, p)[0], 1e-7)
    assert likelihood.deviance(kernel, at, slopes=True)[1:] == pytest.approx(numeric, rel=1e-4)


def test_meuse_matches_nlme(shared):
    table = np.loadtxt(shared / "data/meuse.csv", delimiter=",", skiprows=1)
    model = replace(UNKNOWN, grid=Grid.regular((178_460, 181_540), (329_620, 333_740), 78, 104))
    fit = fit_covariance(model, table[:, :2], np.log(table[:, 5]), "gaussian")
    assert numbers(fit.covariance) == pytest.approx([1.0396, 431.9, 0.11605], rel=1e-3)


@pytest.mark.parametrize("count", [2, 9, 50])
def test_the_fit_is_free_of_units(count):
    sites, values = survey(Covariance("matern32", 1.0, 0.2, 0.05), count)
    plain = fit_covariance(UNKNOWN, sites, values).covariance
    model = replace(UNKNOWN, grid=Grid.regular((7e6, 7e6 + 500), (7e6, 7e6 + 500), 12, 12), prior=3e-6)
    scaled = fit_covariance(model, 7e6 + 500 * sites, 3e-6 + 1e-9 * values).covariance
    assert scaled.kernel == plain.kernel
    assert np.divide(numbers(scaled), [1e-18, 500, 1e-18]) == pytest.approx(numbers(plain), rel=1e-4)


@pytest.mark.parametrize("truth", ["exponential", "gaussian"])
def test_the_chosen_kernel_is_the_likeliest(truth):
    sites, values = survey(Covariance(truth, 1.0, 0.2, 0.01), 90)
    fits = [fit_covariance(UNKNOWN, sites, values, kernel).covariance for kernel in KERNELS]
    likeliest = min(fits, key=lambda fit: contrast_deviance(fit, sites, values, "constant"))
    assert fit_covariance(UNKNOWN, sites, values).covariance == likeliest


def test_rows_entered_twice_change_nothing_and_true_repeats_show_the_noise():
    sites, values = survey(Covariance("matern32", 1.0, 0.2), 60)
    twice = np.vstack([sites, sites])
    assert fit_covariance(UNKNOWN, twice, np.tile(values, 2), "matern32") == fit_covariance(
        UNKNOWN, sites, values, "matern32"
    )
    noisy = np.tile(values, 2) + np.random.default_rng(1).normal(0, 0.1, 120)
    assert fit_covariance(UNKNOWN, twice, noisy, "matern32").covariance.noise == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize(
    ("values", "variance", "words"),
    [([], 7, "Nothing"), ([3, -1], 5, "too few"), ([2] * 40, 4, "the same"), ([0] * 40, 7, "a guess")],
)
def test_defaults_stand_in_and_say_so(values, variance, words):
    fit = fit_covariance(UNKNOWN, SQUARE.points[: len(values)], np.array(values, dtype=float))
    assert not fit.fitted and words in fit.notes[0]
    assert numbers(fit.covariance) == pytest.approx([variance, 0.2 * 2**0.5, 0])


def test_a_few_sites_never_lock_in_a_silly_range():
    for seed in range(30):
        fit = fit_covariance(UNKNOWN, *survey(Covariance("matern32", 1.0, 0.25), 4 + seed % 5, seed))
        assert 0.04 < fit.covariance.range < 2 and fit.covariance.noise < fit.covariance.variance
        assert "weak assumptions" in fit.notes[0]


@pytest.mark.parametrize(
    "values",
    [SQUARE.points[:, 0], np.arange(144) == 70, (-1.0) ** np.add.outer(np.arange(12), np.arange(12)).ravel()],
    ids=["plane", "one detect", "chequerboard"],
)
def test_values_that_settle_no_range_still_give_a_map(values):
    fit = fit_covariance(UNKNOWN, SQUARE.points, values, "exponential")
    assert "do not settle" in fit.notes[0]
    posterior = Posterior(UNKNOWN.with_covariance(fit.covariance), SQUARE.points, values)
    assert np.isfinite(posterior.mean).all()


def test_blocks_lead_to_the_exact_fit_and_approximate_it_beyond_that(monkeypatch):
    sites, values = survey(Covariance("matern32", 1.0, 0.1, 0.1), 280)
    exact = numbers(fit_covariance(UNKNOWN, sites, values, "matern32").covariance)
    monkeypatch.setattr(fitting, "_SEARCH_SITES", 100)
    assert numbers(fit_covariance(UNKNOWN, sites, values, "matern32").covariance) == pytest.approx(
        exact, 1e-3
    )
    monkeypatch.setattr(fitting, "_EXACT_SITES", 100)
    monkeypatch.setattr(fitting, "_FINAL_BLOCK", 140)
    blocked = fit_covariance(UNKNOWN, sites, values, "matern32")
    assert numbers(blocked.covariance) == pytest.approx(exact, rel=0.2) and "blocks" in blocked.notes[0]


def test_the_spherical_fit_finds_the_deepest_of_many_hollows(shared):
    table = np.loadtxt(shared / "data/meuse.csv", delimiter=",", skiprows=1)
    sites, copper = (table[:, :2] - table[:, :2].min(axis=0)) / 3900, table[:, 3]
    found = fit_covariance(replace(UNKNOWN, trend="linear"), sites, copper, "spherical").covariance
    # From a fine table of the likelihood. The next deepest hollow is at 0.307.
    assert found.range == pytest.approx(0.4408, rel=0.01)
