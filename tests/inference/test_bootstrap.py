"""The bootstrap gives random weights to the rows, and so keeps every one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lel
from lel.inference.bootstrap import Reweighted, generators, random_weights
from lel.models.base import Model
from models_for_tests import iv_sample, linear_moments, persistent

RNG, ROW = np.random.default_rng(0), np.arange(600)
FRAME = pd.DataFrame({"x": RNG.normal(size=600), "y": RNG.normal(size=600), "rare": ROW % 200 == 9})
FITS = {
    "2sls": lel.fit_2sls,
    "gmm": lel.fit_gmm,
    "el": lel.fit_el,
    "adjusted": lambda model: lel.fit_el(model, adjust=True),
    "local": lel.fit_local,
}
pytestmark = pytest.mark.filterwarnings("ignore:Too few", "error::lel.ConvergenceWarning")


def test_the_weights_have_the_moments_of_resampling():
    weights = random_weights(RNG, 10**6)
    assert weights.min() > 0
    assert_allclose([np.mean((weights - 1) ** p) for p in (1, 2, 3)], [0, 1, 1], atol=0.01)
    assert_allclose(random_weights(RNG, 10**6, 5).var(), 5, rtol=0.02)


def test_a_sample_has_the_weighted_sum_and_its_own_slopes():
    model, theta = lel.LinearIV(*iv_sample()), np.array([1.0, 2.0])
    sample, weights = Reweighted(model, np.ones(4), RNG), np.linspace(1, 2, 300)
    assert_allclose(sample.moments(theta).sum(axis=0), sample.copies @ (model.moments(theta) - 1))
    assert_allclose(sample.jacobian(theta, weights), Model.jacobian(sample, theta, weights), 1e-6)


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
@pytest.mark.parametrize("clusters", [None, ROW // 4], ids=["rows", "clusters"])
def test_a_small_category_hardly_moves_another_interval(fit, clusters):
    result = fit(lel.LinearIV.from_formula("y ~ x + rare", FRAME, clusters=clusters))
    interval = result.conf_int(0.9, "profile", "x", bootstrap=99)
    assert_allclose(interval, result.conf_int(0.9, params="x"), atol=0.5 * result.std_errors["x"])


def test_a_small_category_in_a_function_a_series_or_an_array_loses_no_sample():
    model = lel.LinearIV.from_formula("y ~ x + rare", FRAME)
    opaque = lel.MomentModel(linear_moments, (model.y, model.x, model.z), np.zeros(3))
    assert lel.fit_el(opaque).test({1: 0}, bootstrap=30).failed == 0
    assert lel.fit_el(model, smooth=1).test({"x": 0}, bootstrap=30).failed == 0
    quantile = lel.QuantileIV(model.y, model.x, model.z)
    assert lel.fit_el(quantile).test({1: 0}, bootstrap=6).draws.max() < 12
    assert np.isfinite(lel.el_ratio(model.moments(np.zeros(3)), bootstrap=99).draws).all()


@pytest.mark.parametrize("weights", [None, 1 + ROW % 3], ids=["plain", "weights"])
def test_smoothed_and_2sls_statistics_follow_chi_squared(weights):
    y, x, z = iv_sample(n=600)
    model = lel.LinearIV(y + z[:, 1] * persistent(RNG, 600, 0.5), x, z, weights=weights)
    for fit in (lel.fit_el(model, smooth=1), lel.fit_2sls(model)):
        assert fit.overid_test(bootstrap=150).draws.mean() == pytest.approx(2, abs=0.5)
        assert fit.test({"x1": 0}, bootstrap=150).draws.mean() == pytest.approx(1, abs=0.3)


@pytest.mark.filterwarnings("ignore::lel.InferenceWarning")
def test_just_the_samples_that_have_no_root_count_as_infinite():
    """exp(θ) has no value at which it matches a mean below zero."""
    x = FRAME["x"].to_numpy()[:100]
    x = x - x.mean() + 0.05
    fit = lel.fit_gmm(lel.MomentModel(lambda t, x: x - np.exp(t[0]), x, [-3]))
    rootless = [random_weights(rng, 100) @ x < 0 for rng in generators(12, 0)]
    with pytest.warns(lel.ConvergenceWarning, match=f"{sum(rootless)} of 12 bootstrap samples"):
        test = fit.test({0: -2}, bootstrap=12)
    assert np.isinf(test.draws).tolist() == rootless
