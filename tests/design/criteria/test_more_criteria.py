import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import owens_t
from scipy.stats import norm

from gfdash.design.criteria import REGISTRY, sur
from gfdash.design.sequential.rounds import choose_sites
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import Target
from gfdash.errors import InputError
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior
from tests.dense import awkward_case, krige

NAMES = ["vorob", "sur", "ranjan", "bichon", "straddle"]
SUR = REGISTRY["sur"]


@pytest.mark.parametrize("name", ["sur", "ranjan", "bichon"])
def test_scores_match_kriginv(shared, name):
    table = np.genfromtxt(shared / "reference/square_constant.expected.csv", delimiter=",", names=True)
    data = np.loadtxt(shared / "reference/square_sites.csv", delimiter=",", skiprows=1)
    model = Model(Grid.regular((0, 1), (0, 1), 41, 41), Covariance("gaussian", 0.49, 0.18), 0.85, "constant")
    scores = REGISTRY[name].scores(DesignState.of(Posterior(model, data[:, :2], data[:, 2]), Target(0.85)))
    given = np.isfinite(table[name])
    cells = model.grid.cell_of(np.column_stack([table["x"], table["y"]]))
    assert_allclose(scores[cells][given], table[name][given], rtol=0, atol=1e-8 * table[name][given].max())


@pytest.mark.parametrize("threshold", [0.2, 9.0])
def test_pointwise_scores_match_their_integrals_off_the_grid_and_in_a_batch(threshold):
    model, sites, values = awkward_case(2, noise=0.1, count=12)
    pending, points = sites[7:8], sites[8:]
    mean = krige(model, sites[:7], values[:7], points)[0]
    sigma = np.sqrt(krige(model, sites[:8], values[:8], points)[1].diagonal())
    state = DesignState.of(Posterior(model, sites[:7], values[:7]), Target(threshold, "below"))
    state = state.with_pending(pending)

    def expectation(power, mu, s):
        def integrand(gap):
            return (s**power - abs(gap) ** power) * norm.pdf(threshold + gap, mu, s)

        return quad(integrand, -s, s, points=[0], epsabs=0)[0]

    for name, expected in {
        "ranjan": [expectation(2, *pair) for pair in zip(mean, sigma, strict=True)],
        "bichon": [expectation(1, *pair) for pair in zip(mean, sigma, strict=True)],
        "straddle": 1.96 * sigma - abs(mean - threshold),
    }.items():
        assert_allclose(REGISTRY[name].merit(state, Candidates(points)), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("noise", "trend", "threshold"), [(0, "linear", 0.2), (0.3, "known", 0.2), (0.1, "constant", 12)]
)
@pytest.mark.parametrize("pending", [0, 2])
def test_sur_matches_owens_t_on_dense_matrices(noise, trend, threshold, pending):
    model, sites, values = awkward_case(3, trend=trend, noise=noise, count=7 + pending)
    mean, before = krige(model, sites[:7], values[:7])
    now = krige(model, sites, values)[1]
    after = now.diagonal() - now**2 / (now.diagonal()[:, None] + noise)

    def doubt(variance):
        q = np.minimum(1 - variance / before.diagonal(), 1)
        return 2 * owens_t((mean - threshold) / np.sqrt(before.diagonal()), np.sqrt((1 - q) / (1 + q))).sum(
            -1
        )

    state = DesignState.of(Posterior(model, sites[:7], values[:7]), Target(threshold))
    for site in sites[7:]:
        state = state.with_pending(site)
    assert_allclose(SUR.value(state), doubt(now.diagonal()), rtol=1e-8)
    assert_allclose(SUR.scores(state), doubt(after), rtol=1e-6)


def test_the_value_of_sur_is_the_mean_doubt_over_simulated_results():
    model, sites, values = awkward_case(4, noise=0.2, count=9)
    mean, covariance = krige(model, sites[:7], values[:7], sites[7:])
    results = np.random.default_rng(0).multivariate_normal(mean, covariance + 0.2 * np.eye(2), 20_000)
    base, *units = (krige(model, sites, np.append(values[:7], unit))[0] for unit in ([0, 0], [1, 0], [0, 1]))
    p = norm.cdf(base + results @ (units - base), 0.2, np.sqrt(krige(model, sites, values)[1].diagonal()))
    totals = (p * (1 - p)).sum(axis=1)
    state = DesignState.of(Posterior(model, sites[:7], values[:7]), Target(0.2))
    value = SUR.value(state.with_pending(sites[7]).with_pending(sites[8]))
    assert abs(value - totals.mean()) < 4 * totals.std() / len(totals) ** 0.5


@pytest.mark.parametrize("off_grid", [False, True])
def test_the_shortlist_of_sur_keeps_nearly_all_of_the_best_gain(off_grid, monkeypatch):
    monkeypatch.setattr(sur, "_MOST_SUMMED", 400)
    grid, shares = Grid.regular((0, 1), (0, 1), 28, 28), []
    for seed, kernel in enumerate(["exponential", "matern32", "matern52", "gaussian"]):
        rng = np.random.default_rng(seed)
        model = Model(grid, Covariance(kernel, 1.0, 0.2), trend="constant")
        state = DesignState.of(Posterior(model, rng.random((10, 2)), rng.normal(size=10)), Target(0.5))
        gains = SUR.value(state) - SUR.scores(state)
        site = choose_sites(state, SUR, 1, Candidates(grid.points) if off_grid else None)
        shares.append(gains[grid.cell_of(site)[0]] / gains.max())
    assert np.mean(shares) > 0.98


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("count", "threshold"), [(0, 0.0), (7, 0.2), (7, 1e6)])
def test_a_batch_is_distinct_and_maps_are_finite_however_little_doubt_there_is(name, count, threshold):
    model, sites, values = awkward_case(5, "gaussian", "linear")
    state = DesignState.of(
        Posterior(model, model.grid.points[::20][:count], values[:count]), Target(threshold)
    )
    criterion = REGISTRY[name]
    sites = choose_sites(state, criterion, 4)
    assert len(set(model.grid.cell_of(np.vstack([sites, state.measured.sites])))) == 4 + count
    assert criterion.surface(state).min() >= 0
    assert np.isfinite([*criterion.scores(state), criterion.value(state)]).all()


def test_an_exact_map_of_sur_names_its_limit():
    model = Model(Grid.regular((0, 1), (0, 1), 201, 200), Covariance("matern32", 1.0, 0.2))
    with pytest.raises(InputError, match="40,000 cells"):
        SUR.scores(DesignState.of(Posterior(model), Target(0.0)))
