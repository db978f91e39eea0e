"""Restricted tests and profile intervals: at bounds, at local minima, and with each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import lel
from models_for_tests import euler_data, euler_moments, iv_sample, linear_moments
from simulators import Counted

pytestmark = pytest.mark.filterwarnings("ignore::lel.InferenceWarning")
CRITICAL = chi2.ppf(0.95, 1)


@pytest.mark.parametrize(("seed", "slope"), [(230, 1), (266, 0), (267, 0), (275, 0.852), (361, 0)])
def test_no_intercept_on_a_grid_beats_the_test_of_a_slope(seed, slope):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=30)
    y, z = 1 + x * (1 + rng.normal(size=30)), np.c_[np.ones(30), x]
    e = y - slope * x
    grid = [lel.el_ratio(z * (e - a)[:, None]).statistic for a in np.linspace(min(e), max(e), 500)]
    statistic = lel.fit_el(lel.LinearIV(y, z, z)).test({"x1": slope}).statistic
    assert min(grid) - 0.5 < statistic < min(grid) + 1e-6


def test_a_statistic_does_not_depend_on_those_before_it():
    fit = lel.fit_el(lel.LinearIV(*iv_sample(n=25)))
    values = fit.theta[1] + fit.se[1] * np.linspace(-6, 6, 13)
    assert_allclose(fit.profile("x1", values), [fit.test({"x1": v}).statistic for v in values])


def test_an_interval_reaches_a_bound_that_the_test_accepts():
    reached = 0
    for seed in range(20):
        x = 1.04 * np.random.default_rng(seed).normal(size=400)
        if x.var() > 1:
            model = lel.MomentModel(
                lambda t, x: np.c_[x - t[0], (x - t[0]) ** 2 - 1 - t[1] ** 2],
                x,
                {"mean": 0, "sigma": 0.5},
                bounds={"sigma": (0, None)},
            )
            fit = lel.fit_el(model)
            lower = fit.conf_int(method="profile", params="sigma").lower.item()
            assert (lower == 0) == (fit.test({"sigma": 0}).pvalue > 0.05)
            assert fit.test({"sigma": -0.1}).statistic == np.inf
            reached += lower == 0
    assert reached > 5


@pytest.mark.parametrize("smooth", [0, 1])
def test_a_test_is_the_fit_with_equal_bounds_and_keeps_the_other_bounds(smooth):
    def fit(**bounds):
        function = Counted(euler_moments)
        model = lel.MomentModel(function, euler_data(), {"beta": 0.99, "gamma": 1}, bounds=bounds)
        return lel.fit_el(model, smooth=smooth), function.thetas

    free, thetas = fit(beta=(0.9, 1.003))
    fixed = fit(beta=(0.9, 1.003), gamma=(1.5, 1.5))[0]
    assert fixed.params["beta"] == 1.003
    right = fixed.overid.statistic - free.overid.statistic
    assert free.test({"gamma": 1.5}).statistic == pytest.approx(right, abs=1e-6)
    assert max(theta[0] for theta in thetas) <= 1.003


@pytest.mark.parametrize("fit", [lel.fit_el, lel.fit_local])
def test_the_interval_of_a_median_runs_between_order_statistics_and_is_accepted(fit):
    x = np.sort(np.random.default_rng(0).normal(size=101))
    found = fit(lel.MomentModel(lambda t, x: (x <= t[0]) - 0.5, x, [0]))
    accepted = np.flatnonzero([lel.el_ratio((x <= at) - 0.5).statistic < CRITICAL for at in x])
    ends = found.conf_int(method="profile").to_numpy()[0]
    assert_allclose(ends, x[[accepted[0], accepted[-1] + 1]], atol=1e-7)
    assert all(found.test({"theta0": end}).pvalue > 0.05 for end in ends)


@pytest.mark.parametrize("seed", range(4))
def test_the_set_of_a_weakly_identified_parameter_costs_few_calls(seed):
    sample, function = iv_sample(seed, 200, strength=0.08), Counted(linear_moments)
    pieces = lel.fit_el(lel.MomentModel(function, sample, [0, 0])).conf_set(1)
    assert_allclose(pieces, lel.fit_el(lel.LinearIV(*sample)).conf_set(1), rtol=1e-5)
    assert len(function.thetas) < 800
