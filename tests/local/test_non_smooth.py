"""Moments that jump: quantile models, and step functions that users write themselves."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import lel
from models_for_tests import ESTIMATORS, iv_sample, median_moments

Y, X, Z = iv_sample(n=1000)
LOCAL = lel.fit_local(lel.QuantileIV(Y, X, Z))
AGES = np.random.default_rng(0).normal(35, 8, 1000)
local_and_global = pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el], ids=["local", "el"])


@pytest.mark.parametrize("quantile", [0.1, 0.25, 0.5, 0.75, 0.9])
@local_and_global
def test_engel_agrees_with_statsmodels(fit, quantile):
    engel = lel.datasets.load_engel()
    x = sm.add_constant(engel["income"])
    expected = sm.QuantReg(engel["foodexp"], x).fit(q=quantile).params
    result = fit(lel.QuantileIV(engel["foodexp"], x, x, quantile))
    assert result.converged
    assert_allclose((result.params - expected) / result.std_errors, 0, atol=1)


@pytest.mark.parametrize("start", [[1, 2], [0, 0], [50, -20], [-1e4, 0], [3, 1e3]])
@pytest.mark.parametrize("scale", [(1, 1), (1e-6, 1e6)])
@local_and_global
def test_a_plain_step_function_in_any_units_from_any_start(fit, start, scale):
    result = fit(lel.MomentModel(median_moments, (Y, X * scale, Z), np.divide(start, scale)))
    assert result.converged
    assert_allclose((result.theta * scale - LOCAL.theta) / LOCAL.se, 0, atol=1)
    assert_allclose(result.se * scale, LOCAL.se, rtol=0.3)


@pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
def test_quantile_fits_are_the_same_rescaled(fit):
    scale = np.array([1e6, 1e-6])
    base = fit(lel.QuantileIV(Y, X, Z))
    other = fit(lel.QuantileIV(100 * Y, X * scale, Z * [1, 1e6, 1e-6, 1]))
    assert_allclose(other.theta * scale / 100, base.theta, rtol=1e-6)
    assert_allclose(other.se * scale / 100, base.se, rtol=1e-6)


@pytest.mark.parametrize("start", [5000, 0, 35])
def test_the_sample_median(start):
    fit = lel.fit_el(lel.MomentModel(lambda t, x: (x <= t[0]) - 0.5, AGES, [start]))
    assert fit.converged
    assert fit.params.item() == pytest.approx(np.median(AGES), abs=1e-4)
    assert fit.std_errors.item() == pytest.approx(8 * (np.pi / 2000) ** 0.5, rel=0.3)


@local_and_global
@pytest.mark.parametrize("start", [5000, 35])
def test_a_jump_beside_a_smooth_moment_is_noticed(fit, start):
    def moments(t, x):
        return np.column_stack([x - t[0], (x <= t[0]) - 0.5])

    laplace = 35 + np.random.default_rng(0).laplace(size=2000)
    result = fit(lel.MomentModel(moments, laplace, [start]))
    assert result.converged
    assert result.jumps
    assert result.std_errors.item() == pytest.approx(2000**-0.5, rel=0.2)


def test_global_el_matches_a_fine_grid():
    model = lel.QuantileIV(Y, X, Z)
    fit = lel.fit_el(model)
    axis = np.linspace(-1.5, 1.5, 25)
    grid = [LOCAL.theta + LOCAL.se * (a, b) for a in axis for b in axis]
    assert fit.overid.statistic < min(lel.el_ratio(model.moments(t)).statistic for t in grid) + 0.1
    assert lel.el_ratio(model.moments(fit.theta)).statistic == pytest.approx(fit.overid.statistic)


def test_a_poor_start_is_recentred():
    fit = lel.fit_local(lel.QuantileIV(Y, X, Z), start=[0, 0])
    assert fit.recentred == 1
    assert fit.evaluations <= 20
    assert_allclose(fit.theta, LOCAL.theta)


def test_the_auxiliary_estimate_is_consistent_where_two_stage_least_squares_is_not():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(20_000), rng.uniform(0, 4, 20_000)])
    y = x.sum(axis=1) + (0.5 + x[:, 1]) * (rng.exponential(size=20_000) + np.log(0.75))
    model = lel.QuantileIV(y, x, x, 0.25)
    assert model.two_stage()[1] > 1.6
    assert_allclose(model.auxiliary().theta, 1, atol=0.03)


@pytest.mark.parametrize("where", ["y", "x"])
def test_gross_outliers_do_not_carry_the_fit_away(where):
    y, x = Y.copy(), X.copy()
    (y if where == "y" else x[:, 1])[:20] += 10_000
    fit = lel.fit_local(lel.QuantileIV(y, x, Z))
    assert fit.converged
    assert_allclose((fit.theta - LOCAL.theta) / LOCAL.se, 0, atol=1.5)


@local_and_global
def test_a_step_function_that_never_reaches_zero_is_no_success(fit):
    model = lel.MomentModel(lambda t, x: (x <= t[0]) * (x > 40) - 0.5, AGES, [45])
    with pytest.warns(lel.ConvergenceWarning):
        assert not fit(model).converged


@local_and_global
@pytest.mark.parametrize("formula", ["educ ~ 1", "educ ~ 1 + smsa"])
def test_an_outcome_with_heavy_ties_is_no_success(fit, formula):
    model = lel.QuantileIV.from_formula(formula, lel.datasets.load_card(), quantile=0.3)
    with pytest.warns(lel.ConvergenceWarning, match="heavy ties"):
        assert not fit(model).converged


def test_an_outcome_on_the_line_counts_as_below_it():
    y = np.array([3.0, 1, 2, 5, 2, 4])
    model = lel.QuantileIV(y, np.ones(6), np.ones(6), quantile=0.25)
    assert (model.moments(np.array([2.0])).ravel() + 0.25).tolist() == [0, 1, 1, 0, 1, 0]
