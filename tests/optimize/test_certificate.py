"""A fit is converged only at an optimum, and otherwise names what went wrong."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit

import lel
import simulators
from benchmarks.smooth_problems import PROBLEMS
from lel._optimize.certificate import certify
from lel._optimize.gauss_newton import GaussNewton
from models_for_tests import iv_sample, linear_moments

three = pytest.mark.parametrize("fit", [lel.fit_gmm, lel.fit_el, lel.fit_local])
X = np.random.default_rng(0).normal(size=(400, 3))


def published(residuals, start, error=1e-3):
    k = len(residuals(np.array(start, float)))
    return lel.SimulatedMoments(residuals, np.zeros(k), start, cov=error**2 * np.eye(k))


@pytest.mark.parametrize(
    ("residual", "matrix", "lowest", "status"),
    [
        ([0, 0, 5], np.eye(3, 2), None, "converged"),
        ([0.01, 0, 5], np.eye(3, 2), None, "flat"),
        ([3, 0, 5], np.eye(3, 2), 0, "converged"),
        ([-3, 0, 5], np.eye(3, 2), 0, "flat"),
        ([3, 0.01, 5], np.eye(3, 2), 0, "flat"),
        ([0, 0, 5], [[1, 1], [1, 1], [0, 0]], None, "flat"),
        ([np.nan, 0, 5], np.eye(3, 2), None, "flat"),
    ],
    ids=["level", "sloping", "pressing", "leaving", "sliding", "singular", "NaN"],
)
def test_the_first_order_conditions(residual, matrix, lowest, status):
    bounds = None if lowest is None else np.array([[lowest, -np.inf], [np.inf, np.inf]])
    here = GaussNewton(np.zeros(2), np.array(residual, float), np.array(matrix, float), bounds)
    assert certify(lel.LinearIV(*iv_sample()), here, here, 1e-3) == status


def test_a_curved_valley_is_followed_to_its_root():
    fit = lel.fit_gmm(published(lambda t: np.array([10 * (t[1] - t[0] ** 2), 1 - t[0]]), [-12, 10]))
    assert fit.converged
    assert_allclose([*fit.theta, fit.se[0]], [1, 1, 1e-3], rtol=1e-6)


@pytest.mark.parametrize(
    ("residuals", "least"),
    [
        (lambda t: np.array([t[0] ** 2, t[1] - 1, t[1] - 1]), 0),
        (lambda t: np.array([t[0] ** 2 + 1, t[1] - 1, t[1] - 1]), 1),
        (lambda t: np.exp(t[0] + t[1]) - np.arange(3), 2),
    ],
    ids=["double root", "no slope", "tied"],
)
def test_a_singular_optimum_is_reached_and_called_so(residuals, least):
    with pytest.warns(lel.ConvergenceWarning, match="singular"):
        fit = lel.fit_gmm(published(residuals, [3, -1]))
    assert not fit.converged
    assert np.sum(residuals(fit.theta) ** 2) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("fit", [lel.fit_gmm, lel.fit_local])
@pytest.mark.parametrize("k", [3, 300])
def test_published_means_give_their_exact_j_however_large(fit, k):
    means = np.random.default_rng(0).normal(size=k)
    with pytest.warns(lel.InferenceWarning, match="overwhelming.*remote local optimum"):
        found = fit(published(lambda t: t[0] - means, [5]))
    assert found.overid.statistic == pytest.approx(k * means.var() / 1e-6, rel=1e-9)
    assert found.overid_test("j").statistic == pytest.approx(found.overid.statistic)
    assert_allclose([found.theta[0], found.se[0]], [means.mean(), 1e-3 / k**0.5], rtol=1e-6)


@three
@pytest.mark.parametrize("name", ["separated logit", "group of zeros"])
def test_a_run_to_infinity_is_called_that(fit, name):
    x = np.c_[np.ones(400), X[:, 0], X[:, 1] > 1]
    mean, y = expit, X[:, 0] > 0
    if name == "group of zeros":
        mean, y = np.exp, np.random.default_rng(1).poisson(2, 400) * (1 - x[:, 2])
    with pytest.warns(lel.ConvergenceWarning, match="infinity"):
        found = fit(lel.MomentModel(lambda t, x: x * (y - mean(x @ t))[:, None], x, [0, 0, 0]))
    assert found.status == "runaway"


def scatter(theta, share):
    """Say whether θ is one of a share of points that are scattered everywhere, but for zero."""
    return theta.any() and zlib.crc32(theta.tobytes()) % 1000 < 1000 * share


@three
@pytest.mark.filterwarnings("error::lel.LELWarning")
@pytest.mark.parametrize("fault", [lambda: np.nan, lambda: 10.0**999], ids=["NaN", "overflow"])
def test_scattered_faults_are_no_bound_and_no_jump(fit, fault):
    for seed in range(8):
        problem = PROBLEMS["Counts, instrumented"](np.random.default_rng(seed))
        holed = problem._replace(
            rows=lambda t, f=problem.rows: fault() if scatter(t, 0.1) else f(t)
        )
        found, clean = fit(holed.model()), fit(problem.model())
        assert not found.jumps
        assert_allclose((found.theta - clean.theta) / clean.se, 0, atol=2e-3)


@pytest.mark.filterwarnings("error::lel.LELWarning")
def test_scattered_nan_is_no_bound_on_a_staircase():
    for seed in range(16):
        moments, start, truth = simulators.choices(np.random.default_rng(seed))

        def holed(t, _, moments=moments):
            return np.nan if scatter(t, 0.1) else moments(t, None)

        fit = lel.fit_local(lel.MomentModel(holed, None, start))
        assert (np.abs(fit.theta - truth) < 4 * fit.se).all()


@three
def test_an_oblique_boundary_is_no_optimum(fit):
    model = lel.MomentModel(
        lambda t, x: x - [t[0], t[1], 0] if t.sum() < -1 else np.nan, X, [-3, 0]
    )
    with pytest.warns(lel.ConvergenceWarning, match="boundary"):
        assert fit(model).status == "stalled"


@pytest.mark.parametrize("seed", range(12))
def test_an_optimum_on_an_oblique_kink(seed):
    x = np.random.default_rng(seed).normal(size=(400, 3))

    def moments(t, x):
        return x - [t[0], t[1], 0.15 + abs(t[0] + 2 * t[1] - 0.05)]

    fit = lel.fit_el(lel.MomentModel(moments, x, [1, -2]))
    best = minimize(
        lambda t: lel.el_ratio(moments(t, x)).statistic,
        fit.theta + fit.se,
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-10},
    )
    assert fit.converged
    assert not fit.jumps
    assert fit.overid.statistic == pytest.approx(best.fun, abs=0.01)


@three
def test_a_correlation_with_its_means_and_variances_from_zeros_and_ones(fit):
    def moments(t, x):
        e = x - t[:2]
        return np.c_[e, e**2 - t[2:4], e.prod(axis=1) - t[4] * np.sqrt(t[2] * t[3])]

    calls = []
    for seed in range(6):
        x = np.random.default_rng(seed).multivariate_normal([10, 50], [[4, 6], [6, 25]], 300)
        found = fit(lel.MomentModel(moments, x, [0, 0, 1, 1, 0]))
        assert found.converged
        assert found.theta[4] == pytest.approx(np.corrcoef(x.T)[0, 1], abs=1e-6)
        calls.append(found.calls)
    assert np.median(calls) < 300


def two_peaks(theta, x):
    """The first moment holds at ±1, and the second prefers +1."""
    return x[:, :2] + np.array([1 - theta[0] ** 2, 0.1 * (1 - theta[0])])


@three
def test_starts_that_reach_different_optima_say_so(fit):
    model = lel.MomentModel(two_peaks, X, [-2])
    assert fit(model).theta[0] < 0
    with pytest.warns(lel.InferenceWarning, match="different optima: [12] of 3"):
        found = fit(model, starts=[[3], [-1]])
    assert found.theta[0] == pytest.approx(fit(lel.MomentModel(two_peaks, X, [1])).theta[0], 1e-4)
    assert list(found.minima.index) == ["default", 0, 1]
    assert "different optima" in " ".join(str(found.summary()).split())


@three
@pytest.mark.filterwarnings("error::lel.LELWarning")
@pytest.mark.parametrize("build", [lel.LinearIV, lel.QuantileIV, None])
def test_starts_that_agree_say_nothing(fit, build):
    sample = iv_sample(n=1000)
    model = build(*sample) if build else lel.MomentModel(linear_moments, sample, [0, 0])
    found = fit(model, starts=[[1.1, 2], [0, 1]])
    assert_allclose((found.theta - fit(model).theta) / found.se, 0, atol=1)
    assert len(found.minima) == 3
