"""Options in combination, against formulas written out in NumPy and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import lel
from lel.models.time_series import MovingAverage
from models_for_tests import iv_sample, newey_west

Y, X, Z = iv_sample(n=600)
Y = Y + Z[:, 1] ** 2 * np.random.default_rng(1).normal(size=600)  # unequal variances
WEIGHTS, GROUPS = np.random.default_rng(2).uniform(0.2, 3, 600), np.arange(600) % 100
SAMPLING = {
    "plain": {},
    "weights": {"weights": WEIGHTS},
    "clusters": {"clusters": GROUPS},
    "both": {"weights": WEIGHTS, "clusters": GROUPS},
}
every_sampling = pytest.mark.parametrize("sampling", SAMPLING.values(), ids=SAMPLING)
NULL = {"x0": 1.1, "x1": 1.9}


def rows(theta, weights=1, clusters=None):
    g = Z * (weights * (Y - X @ theta))[:, None]
    return g if clusters is None else pd.DataFrame(g).groupby(clusters).sum().to_numpy()


def windows(g, width):
    return pd.DataFrame(g).rolling(width).mean().dropna().to_numpy()


def wald(fit, null):
    gap = fit.params[list(null)] - pd.Series(null)
    return gap @ np.linalg.solve(fit.cov.loc[gap.index, gap.index], gap)


@every_sampling
def test_2sls_has_the_sandwich_and_hansen_s_j(sampling):
    fit = lel.fit_2sls(lel.LinearIV(Y, X, Z, **sampling))
    weighted = Z.T * sampling.get("weights", 1)
    G, W, g = weighted @ X, np.linalg.inv(weighted @ Z), rows(fit.theta, **sampling)
    effect = np.linalg.solve(G.T @ W @ G, G.T @ W)
    assert_allclose(fit.theta, effect @ weighted @ Y)
    assert_allclose(fit.cov, effect @ g.T @ g @ effect.T)
    assert fit.overid.statistic == pytest.approx(lel.fit_gmm(fit.model).overid.statistic)


def test_classical_2sls_with_weights_matches_weighted_least_squares():
    fit = lel.fit_2sls(lel.LinearIV(Y, X, X, weights=WEIGHTS), cov="classical")
    assert_allclose(fit.cov, sm.WLS(Y, X, WEIGHTS).fit().cov_params() * 598 / 600)


QUADRATIC = {
    "2sls": lel.fit_2sls,
    "sandwich": lambda model: lel.fit_gmm(model, cov="sandwich", first_step=[5, -3]),
    "windmeijer": lambda model: lel.fit_gmm(model, cov="windmeijer"),
}
OWN = [(fit, sampling) for fit in QUADRATIC.values() for sampling in SAMPLING.values()]
OWN += [
    (lambda model: lel.fit_2sls(model, cov="classical"), SAMPLING["weights"]),
    (lambda model: lel.fit_gmm(model, cov="sandwich", hac=3), SAMPLING["weights"]),
]


@pytest.mark.parametrize(("estimator", "sampling"), OWN)
def test_tests_and_intervals_follow_the_fit_s_own_covariance(estimator, sampling):
    fit = estimator(lel.LinearIV(Y, X, Z, **sampling))
    for null in (NULL, {"x1": 1.9}):
        assert fit.test(null).statistic == pytest.approx(wald(fit, null), rel=1e-6)
    assert_allclose(fit.conf_int(0.9, "profile"), fit.conf_int(0.9), rtol=1e-6)


def test_a_test_follows_the_variance_for_many_moments():
    rng = np.random.default_rng(0)
    z, (v, e) = rng.normal(size=(600, 40)), rng.normal(size=(2, 600))
    model = lel.LinearIV(0.6 * v + 0.8 * e, z.sum(axis=1) / 24 + v, z)
    fit = lel.fit_gel(model, "cue", cov="many")
    null = {"x0": fit.theta[0] + 1e-2 * fit.se[0]}
    assert fit.test(null).statistic == pytest.approx(wald(fit, null), rel=0.03)
    assert lel.fit_gel(model, "cue").test(null).statistic > 1.2 * wald(fit, null)


def test_an_interval_holds_an_estimate_that_is_far_from_the_peak():
    fit = lel.fit_local(lel.LinearIV(Y, X, Z), [1, 2.6], damping=0.1, iterations=1)
    with pytest.warns(lel.InferenceWarning, match="rejects the estimate of 'x1'"):
        lower, upper = fit.conf_int(method="profile", params="x1").iloc[0]
    assert lower < lel.fit_el(fit.model).params["x1"] < fit.params["x1"] == upper


@pytest.mark.parametrize("terms", ["x + C(t)", "x + C(t) + C(g)"])
def test_2sls_may_have_more_moments_than_clusters(terms):
    frame = pd.DataFrame(
        {"y": Y, "x": X[:, 1], "g": np.arange(600) // 30, "t": np.arange(600) % 30}
    )
    model = lel.LinearIV.from_formula(f"y ~ {terms}", frame, clusters="g", weights=WEIGHTS)
    options = {"groups": frame.g, "use_correction": False}
    peer = sm.WLS(Y, model.x, WEIGHTS).fit(cov_type="cluster", cov_kwds=options)
    fit = lel.fit_2sls(model)
    assert_allclose(fit.cov, peer.cov_params(), atol=1e-10)
    assert_allclose(fit.conf_int(method="profile", params="x"), fit.conf_int(params="x"), rtol=1e-6)
    assert 0.7 < fit.test({"x": 2}, bootstrap=199).draws.mean() < 2
    assert "Clusters: 20" in repr(fit)
    with pytest.raises(lel.InputError, match="want of variance"):
        fit.test(fit.params + 1)
    for estimator in (lel.fit_gmm, lel.fit_el, lel.fit_local):
        with pytest.raises(lel.InputError, match=r"too few clusters: 20 for .* fit_2sls"):
            estimator(model)


def test_2sls_has_no_j_with_more_spare_moments_than_clusters():
    z = np.c_[Z, np.random.default_rng(0).normal(size=(600, 30))]
    fit = lel.fit_2sls(lel.LinearIV(Y, X, z, clusters=GROUPS % 20))
    assert np.isnan(fit.overid.pvalue)
    assert fit.test(NULL).statistic == pytest.approx(wald(fit, NULL), rel=1e-6)


CASES = [(sampling, 0) for sampling in SAMPLING.values()] + [({}, 2), (SAMPLING["weights"], 2)]
every_case = pytest.mark.parametrize(("sampling", "smooth"), CASES)


@every_case
@pytest.mark.parametrize("implied", [False, True])
def test_el_s_three_statistics_and_two_covariances(sampling, smooth, implied):
    model, width = lel.LinearIV(Y, X, Z, **sampling), 2 * smooth + 1
    fit = lel.fit_el(model, smooth=smooth, cov="implied" if implied else "uniform")

    def at(theta):
        return windows(rows(theta, **sampling), width)

    g = at(fit.theta)
    ratio, total = lel.el_ratio(g), g.sum(axis=0)
    p = len(g) * ratio.weights if implied else np.ones(len(g))
    V, G = (g.T * p) @ g, np.array([p @ (at(fit.theta + u) - g) for u in np.eye(2)]).T
    right = (
        ratio.statistic,
        ratio.multiplier @ V @ ratio.multiplier,
        total @ np.linalg.solve(V, total),
    )
    found = [fit.overid_test(kind, implied=implied).statistic for kind in ("lr", "lm", "j")]
    assert_allclose(found, np.divide(right, width), rtol=1e-6)
    assert_allclose(fit.cov, width * np.linalg.inv(G.T @ np.linalg.solve(V, G)), rtol=1e-6)
    best = minimize_scalar(lambda a: lel.el_ratio(at([a, 1.9])).statistic, (0.9, 1.1)).fun
    assert fit.test({"x1": 1.9}).statistic == pytest.approx((best - ratio.statistic) / width, 1e-6)


@every_case
def test_the_variance_for_many_moments(sampling, smooth):
    width, step = 2 * smooth + 1, 1e-4 * np.eye(2)
    fit = lel.fit_el(lel.LinearIV(Y, X, Z, **sampling), smooth=smooth, cov="many")

    def at(move):
        return windows(rows(fit.theta + move, **sampling), width)

    def second_difference(u, v):
        corners = [lel.el_ratio(at(move)).statistic / 2 for move in (u + v, -u - v, u - v, v - u)]
        return np.dot(corners, [1, 1, -1, -1]) / 4e-8

    g, H = at(0), np.array([[second_difference(u, v) for u in step] for v in step])
    D = np.array([len(g) * lel.el_ratio(g).weights @ (at(u) - g) for u in np.eye(2)])
    scores = np.linalg.solve(H, D)
    assert_allclose(fit.cov, width * scores @ np.linalg.solve(g.T @ g, scores.T), rtol=1e-3)


@pytest.mark.parametrize("weights", [1, WEIGHTS], ids=["plain", "weights"])
@pytest.mark.parametrize("centred", [False, True])
def test_gmm_with_lags_weights_and_centring(weights, centred):
    model = lel.LinearIV(Y, X, Z, weights=weights * np.ones(600))
    fit, G = lel.fit_gmm(model, hac=3, centred=centred, cov="sandwich"), Z.T * weights @ X

    def variance(theta):
        g = rows(theta, weights)
        return newey_west(g - centred * g.mean(axis=0), 3)

    W = np.linalg.inv(variance(lel.fit_2sls(model).theta))
    effect, total = np.linalg.solve(G.T @ W @ G, G.T @ W), rows(fit.theta, weights).sum(axis=0)
    assert_allclose(fit.theta, effect @ (Z.T * weights) @ Y)
    assert_allclose(fit.cov, effect @ variance(fit.theta) @ effect.T)
    assert fit.overid.statistic == pytest.approx(total @ W @ total)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weights"])
@pytest.mark.filterwarnings("ignore::lel.DataWarning")
def test_a_smoothed_staircase_is_lowered_to_its_peak_in_the_units_of_its_statistic(
    weights, monkeypatch
):
    model = lel.QuantileIV(Y, X, Z, weights=weights)
    averages = MovingAverage(model, 2)
    averages.window = 1  # the same rows, taken for independent ones
    options = {"start": [1.0, 2.05], "damping": 0.01, "iterations": 1}
    fit = lel.fit_local(model, smooth=2, **options)
    monkeypatch.setattr("lel.local.fit.moving_average", lambda *_: averages)
    naive = lel.fit_local(model, **options)
    assert 0 < naive.overid.statistic < lel.el_ratio(averages.moments(naive.theta)).statistic - 0.2
    assert fit.overid.statistic == pytest.approx(naive.overid.statistic / 5)
