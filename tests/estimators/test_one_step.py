"""GMM with a given weight, beside its formulas, and the sensitivity of any fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.stats import chi2

import lel
from benchmarks.smooth_problems import PROBLEMS
from models_for_tests import (
    ESTIMATORS,
    euler,
    function,
    iv_sample,
    linear_moments,
    median_moments,
    newey_west,
)

ROW = np.arange(300)
W = np.array([[4.0, 1, 0, 0], [1, 1, 0, 0], [0, 0, 9, -2], [0, 0, -2, 30]])


either_kind = pytest.mark.parametrize("kind", [lel.LinearIV, function])


def by_formula(y, x, z, weight, clusters=ROW, weights=1.0, lags=0):
    """Return the estimate, its covariance, J by a generalised inverse, and (G'WG)⁻¹G'W."""
    z = (z.T * weights).T
    effect = np.linalg.solve(x.T @ z @ weight @ z.T @ x, x.T @ z @ weight)
    theta = effect @ z.T @ y
    g = pd.DataFrame(z * (y - x @ theta)[:, None]).groupby(clusters).sum().to_numpy()
    variance, left = newey_west(g, lags), np.eye(len(weight)) - z.T @ x @ effect
    inverse = np.linalg.pinv(left @ variance @ left.T, 1e-10, hermitian=True)
    return theta, effect @ variance @ effect.T, g.sum(0) @ inverse @ g.sum(0), effect


@either_kind
@pytest.mark.parametrize(
    ("options", "lags"),
    [({}, 0), ({}, 3), ({"clusters": ROW // 4}, 0), ({"weights": 1.0 + ROW % 3}, 0)],
)
@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_the_estimate_its_sandwich_and_its_j(kind, options, lags, scale):
    theta, cov, j, _ = by_formula(*iv_sample(), W, **options, lags=lags)
    fit = lel.fit_gmm(kind(*iv_sample(), **options), weight=scale * W, hac=lags)
    assert_allclose(fit.theta, theta, rtol=1e-7)
    assert_allclose(fit.cov, cov, rtol=1e-6)
    assert (fit.overid.statistic, fit.overid.df) == (pytest.approx(j, rel=1e-5), 2)


@either_kind
def test_the_diagonal_weight_is_that_at_the_estimate(kind):
    fit = lel.fit_gmm(kind(*iv_sample()), weight="diagonal")
    weight = np.diag(1 / np.square(linear_moments(fit.theta, iv_sample())).mean(axis=0))
    assert_allclose(fit.theta, by_formula(*iv_sample(), weight)[0], rtol=1e-7)
    assert fit.method == "One-step GMM, diagonal weight"


def test_the_weight_of_2sls_gives_2sls():
    y, x, z = iv_sample()
    model = lel.LinearIV(y, x, z)
    ours, right = lel.fit_gmm(model, weight=np.linalg.inv(z.T @ z)), lel.fit_2sls(model)
    for read in (
        lambda fit: fit.cov,
        lambda fit: fit.sensitivity,
        lambda fit: fit.test({"x1": 2}).params,
        lambda fit: fit.conf_int(method="profile"),
        lambda fit: fit.overid_test(bootstrap=19).draws,
    ):
        assert_allclose(read(ours), read(right), rtol=1e-6)


@pytest.mark.parametrize("units", [1e2, 1e8, 1e13, 1e20])
def test_a_moment_in_huge_units_does_not_end_the_search_for_the_others(units):
    """Under the identity, the first moment is all that the criterion seems to show."""
    x = np.random.default_rng(0).gamma(2, size=(400, 3)) * [units, 1, 1]

    def gaps(t):
        return np.array([units * t[0], np.exp(t[1]), np.exp(2 * t[1]) / 2])

    right = least_squares(lambda t: (x.mean(0) - gaps([0, t[0]]))[1:], 0.7, xtol=1e-15).x
    fit = lel.fit_gmm(lel.MomentModel(lambda t, x: x - gaps(t), x, [2, 1]), weight="identity")
    assert fit.converged
    assert abs(fit.theta[1] - right[0]) < 0.01 * fit.se[1]


@either_kind
def test_a_redundant_moment_keeps_its_weight(kind):
    y, x, z = iv_sample()
    more = np.c_[z, z[:, 1] + z[:, 2]]
    with pytest.warns(lel.DataWarning, match="redundant"):
        model = kind(y, x, more)
    theta, cov, j, _ = by_formula(y, x, more, np.eye(5))
    efficient, fit = lel.fit_gmm(model), lel.fit_gmm(model, weight="identity")
    assert_allclose([*fit.theta, fit.overid.statistic], [*theta, j], rtol=1e-5)
    assert_allclose(fit.cov, cov, rtol=1e-6)
    assert (fit.overid.df, fit.sensitivity.shape) == (2, (2, 5))
    assert np.isfinite(fit.overid_test(bootstrap=9).draws).all()
    assert_allclose(lel.fit_gmm(model).theta, efficient.theta)


def test_more_moments_than_clusters():
    y, x, z = iv_sample()
    with pytest.warns(lel.InferenceWarning, match="Too few clusters"):
        fit = lel.fit_gmm(lel.LinearIV(y, x, z, clusters=ROW % 4), weight=W)
    assert_allclose(fit.cov, by_formula(y, x, z, W, ROW % 4)[1], rtol=1e-7)


def test_a_moment_may_have_no_weight():
    y, x, z = iv_sample()
    fit = lel.fit_gmm(lel.LinearIV(y, x, z), weight=np.diag([1, 1, 0, 0]))
    assert_allclose(fit.cov, lel.fit_2sls(lel.LinearIV(y, x, z[:, :2])).cov)
    assert fit.overid.df == 2


@pytest.mark.parametrize("option", ["weight", "first_weight"])
def test_a_labelled_weight_is_matched_by_name(option):
    model, names = lel.LinearIV(*iv_sample()), ["z0", "z1", "z2", "z3"]
    right, table = lel.fit_gmm(model, **{option: W}).theta, pd.DataFrame(W, names, names)
    shuffled = table.iloc[[2, 0, 3, 1], [2, 0, 3, 1]]
    for weight in (table.iloc[[2, 0, 3, 1], ::-1], shuffled.reset_index(drop=True)):
        assert_allclose(lel.fit_gmm(model, **{option: weight}).theta, right)
    with pytest.warns(lel.DataWarning, match="matched by position"):
        assert_allclose(lel.fit_gmm(model, **{option: table.add_prefix("my ")}).theta, right)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weight": "optimal"}, "'identity', 'diagonal'"),
        ({"weight": np.eye(3)}, "each of the 4 moments"),
        ({"weight": np.triu(W)}, "symmetric"),
        ({"weight": W - 2 * np.eye(4)}, "positive definite"),
        ({"weight": np.ones((4, 4))}, "rank 1"),
        ({"weight": W, "first_weight": W}, "one step"),
        ({"weight": W, "cov": "windmeijer"}, "one step"),
        ({"hac": "many"}, "'auto'"),
    ],
)
def test_a_bad_option_is_named(options, words):
    with pytest.raises(lel.InputError, match=words):
        lel.fit_gmm(lel.LinearIV(*iv_sample()), **options)


def test_a_restricted_estimate_is_that_of_the_smaller_model():
    model = euler()
    smaller = lel.MomentModel(model.function, model.data, [1, 1], bounds=[(0, 2), (1, 1)])
    for fit in (lel.fit_el, lambda model: lel.fit_gmm(model, weight=np.diag([1, 2, 30]))):
        params = fit(model).test({"gamma": 1}).params
        assert list(params.index) == ["beta", "gamma"]
        assert_allclose(params, fit(smaller).theta, rtol=1e-7)
    outside = lel.fit_el(lel.MomentModel(lambda t, x: x - t, iv_sample()[2][:, 1:], [0, 0, 0]))
    assert_allclose(outside.test({"theta0": 99}).params, [99, np.nan, np.nan])


def test_starts_are_compared_under_the_one_weight():
    x = np.random.default_rng(0).normal([4, 0.2], 1, (300, 2))
    model = lel.MomentModel(lambda t, x: x - [t[0] ** 2, t[0] / 10], x, [-3])
    with pytest.warns(lel.InferenceWarning, match="different optima"):
        fit = lel.fit_gmm(model, weight="identity", starts=[[3]])
    gaps = model.moments(fit.theta).mean(axis=0)
    assert fit.theta[0] > 0
    assert fit.minima["statistic"].min() == pytest.approx(300 * gaps @ gaps)


@pytest.mark.parametrize("seed", [4, 7, 13])
def test_a_poor_start_and_an_income_in_dollars(seed):
    rng = np.random.default_rng(seed)
    logit = PROBLEMS["Logit"](rng)
    start = logit.truth * rng.lognormal(0, 1.2, 5) * rng.choice([1, 1, 1, -1], 5)
    found, right = (
        lel.fit_gmm(logit._replace(start=at).model(), weight="identity")
        for at in (start, logit.truth)
    )
    assert (np.abs(found.theta - right.theta) < 0.01 * right.se).all()


def test_a_false_model_costs_no_search_for_a_root():
    x = np.random.default_rng(0).normal([1, 5], 1, (300, 2))
    with pytest.warns(lel.InferenceWarning, match="overwhelming"):
        fit = lel.fit_gmm(lel.MomentModel(lambda t, x: x - t, x, [0]), weight="identity")
    assert fit.theta == pytest.approx(x.mean())
    assert fit.calls < 25


def test_published_means_with_the_noise_of_a_simulator():
    slopes, cov = np.array([[1.0, 0], [1, 1], [2, 5]]), np.diag([0.01, 0.04, 0.02]) + 0.005
    shocks = np.random.default_rng(0).normal(size=(400, 3))
    model = lel.SimulatedMoments(lambda t: slopes @ t + shocks, [1, 3.1, 12], [0, 0], cov=cov)
    variance = cov + np.cov(shocks.T, ddof=0) / 400
    for given, weight in ("identity", np.eye(3)), ("diagonal", np.diag(1 / variance.diagonal())):
        fit = lel.fit_gmm(model, weight=given)
        effect = np.linalg.solve(slopes.T @ weight @ slopes, slopes.T @ weight)
        assert_allclose(fit.theta, effect @ ([1, 3.1, 12] - shocks.mean(axis=0)), rtol=1e-6)
        assert_allclose(fit.cov, effect @ variance @ effect.T, rtol=1e-5)
        assert_allclose(fit.sensitivity, effect, rtol=1e-5)


def test_a_valley_that_an_uneven_weight_makes_is_seldom_called_flat():
    weight = np.diag([1, 10, 100, 1000])
    models = (lel.QuantileIV(*iv_sample(seed, 1000)) for seed in range(200))
    assert sum(lel.fit_gmm(model, weight=weight).status == "flat" for model in models) <= 2


@pytest.mark.parametrize("units", [1, 1000])
def test_a_test_of_moments_that_jump_says_that_it_smooths(units):
    y, x, z = iv_sample(n=1000)
    fit = lel.fit_gmm(function(y, x, z * [units, 1, 1, 1], median_moments), weight="identity")
    test = fit.test({"x1": fit.theta[1] + 2 * fit.se[1]})
    assert repr(test).endswith("with the jumps smoothed")
    assert chi2.isf(0.2, 1) < test.statistic < chi2.isf(0.005, 1)


@either_kind
@pytest.mark.parametrize("options", [{}, {"clusters": ROW // 3}])
def test_sensitivity_is_the_move_of_the_estimate(kind, options):
    y, x, z = iv_sample()
    table = lel.fit_gmm(kind(y, x, z, **options), weight=W).sensitivity
    shift = np.array([0, 0.01, 0, -0.02])
    moved = function(y, x, z, lambda t, data: linear_moments(t, data) + shift)
    change = lel.fit_gmm(moved, weight=W).theta - by_formula(y, x, z, W)[0]
    assert_allclose(table @ shift, change, rtol=1e-5)
    assert list(table.index) == ["x0", "x1"]


@pytest.mark.parametrize("name", ["gmm", "el", "et", "cue"])
def test_the_sensitivity_of_an_efficient_fit_gives_its_covariance(name):
    found = ESTIMATORS[name](euler())
    g, table = found.model.moments(found.theta), found.sensitivity.to_numpy()
    assert_allclose(table @ g.T @ g @ table.T / len(g) ** 2, found.cov, rtol=1e-4)


def test_a_fixed_parameter_has_no_sensitivity():
    fit = lel.fit_gmm(function(*iv_sample(), bounds={"x0": (1, 1)}), weight=W)
    assert (fit.sensitivity != 0).all(axis=1).tolist() == [False, True]


@pytest.mark.parametrize(("nobs", "lags"), [(50, 3), (100, 4), (300, 5), (5000, 9)])
def test_the_automatic_lags_are_those_of_statsmodels(nobs, lags):
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    y, one = np.random.default_rng(0).normal(size=nobs), np.ones(nobs)
    fit = lel.fit_gmm(lel.LinearIV(y, one, one), hac="auto")
    assert fit.se[0] == pytest.approx(np.sqrt(S_hac_simple(y - y.mean()).item()) / nobs)
    assert f"HAC with {lags} lags" in repr(fit)


def test_iterated_gmm_iterates_its_hac_weight():
    fit = lel.fit_gmm(euler(), hac=4)
    again = lel.fit_gmm(euler(), hac=4, first_step=fit)
    assert fit.method == "Iterated GMM, HAC with 4 lags"
    assert np.abs((fit.theta - again.theta) / fit.se).max() < 1e-4
