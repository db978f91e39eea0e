"""Likelihood-ratio tests, profile intervals, adjusted EL and the bootstrap."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import chi2

import lel
from models_for_tests import ESTIMATORS, euler, iv_sample

MODEL = lel.LinearIV(*iv_sample())
CRITICAL = chi2.ppf(0.95, 1)
every_estimator = pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)


def ratio(model, *theta):
    return lel.el_ratio(model.moments(np.array(theta))).statistic


def test_a_test_profiles_out_the_other_parameters():
    fit = lel.fit_el(MODEL)
    best = minimize_scalar(lambda a: ratio(MODEL, a, 2.1), (0.9, 1.1)).fun
    test = fit.test({"x1": 2.1})
    assert test.statistic == pytest.approx(best - fit.overid.statistic, abs=1e-8)
    assert (test.df, test.pvalue) == (1, pytest.approx(chi2.sf(test.statistic, 1)))
    joint = fit.test({"x1": 2.1, "x0": 1})
    assert (joint.df, joint.statistic) == (
        2,
        pytest.approx(ratio(MODEL, 1, 2.1) - fit.overid.statistic),
    )


@every_estimator
@pytest.mark.parametrize("model", [MODEL, euler()], ids=["linear", "euler"])
def test_an_interval_ends_where_the_test_starts_to_reject(fit, model):
    result = fit(model)
    for name, ends in result.conf_int(method="profile").iterrows():
        assert ends["lower"] < result.params[name] < ends["upper"]
        assert_allclose([result.test({name: end}).statistic for end in ends], CRITICAL, atol=1e-5)


def test_for_linear_gmm_the_profile_is_the_wald_interval_of_its_weight():
    fit = lel.fit_gmm(MODEL, first_step=lel.fit_gmm(MODEL, first_step=lel.fit_gmm(MODEL)))
    assert_allclose(fit.conf_int(0.9, "profile"), fit.conf_int(0.9), rtol=1e-5)


def test_an_unbounded_side_is_infinite():
    y, x, z = iv_sample(3, n=200, strength=0.05)
    model = lel.LinearIV(y, x, z[:, :2])
    first_stage = lel.fit_el(lel.LinearIV(x[:, 1], z[:, :2], z[:, :2])).test({"x1": 0})
    assert first_stage.pvalue > 0.05  # so the ratio at an infinite slope does not reject
    assert np.isinf(lel.fit_el(model).conf_int(method="profile", params="x1")).any(axis=None)


def test_an_interval_stays_inside_the_hull():
    fit = lel.fit_el(lel.MomentModel(lambda t, x: x - t[0], [1, 2, 6], [0]))
    lower, upper = fit.conf_int(0.9999, "profile").iloc[0]
    assert 1 < lower < 1.1
    assert 5.9 < upper < 6
    assert fit.test({"theta0": 7}).statistic == math.inf


def test_a_profile_interval_for_a_quantile_is_near_the_wald_one():
    fit = lel.fit_local(lel.QuantileIV(*iv_sample(n=1000)))
    profile, wald = (fit.conf_int(method=m, params="x1") for m in ("profile", "wald"))
    assert_allclose((profile - wald) / fit.se[1], 0, atol=0.8)


def test_adjusted_el_minimises_the_adjusted_ratio_and_widens_intervals():
    model = lel.LinearIV(*iv_sample(n=30))
    fit = lel.fit_el(model, adjust=True)
    moves = [s * fit.se * e for e in np.eye(2) for s in (0.01, -0.01)]
    at, *around = (
        lel.el_ratio(model.moments(fit.theta + m), adjust=True).statistic for m in [0, *moves]
    )
    assert at == pytest.approx(fit.overid.statistic)
    assert at < min(around)
    width = [f.conf_int(method="profile").diff(axis=1)["upper"] for f in (fit, lel.fit_el(model))]
    assert (width[0] > width[1]).all()


@pytest.mark.parametrize("fit", [lel.fit_el, lel.fit_gmm], ids=["el", "gmm"])
def test_bootstrap_statistics_follow_chi_squared_in_a_large_sample(fit):
    y, x, z = iv_sample(n=1000)
    result = fit(lel.LinearIV(y + 0.1 * z[:, 3], x, z))  # false moments, which recentring must mend
    assert result.overid_test(bootstrap=200).draws.mean() == pytest.approx(2, abs=0.45)
    assert result.test({"x1": 0}, bootstrap=200).draws.mean() == pytest.approx(1, abs=0.3)


def test_a_bootstrap_interval_uses_the_bootstrap_critical_value():
    fit = lel.fit_el(lel.LinearIV(*iv_sample(n=60)))
    upper = fit.conf_int(0.9, "profile", "x1", bootstrap=49).loc["x1", "upper"]
    test = fit.test({"x1": upper}, bootstrap=49)
    assert test.statistic == pytest.approx(np.sort(test.draws)[44], abs=1e-5)


def test_too_few_bootstrap_samples_for_the_level_are_refused():
    fit = lel.fit_el(MODEL)
    with pytest.raises(lel.InputError, match=r"bootstrap=18 is too few .* at least 19"):
        fit.conf_int(0.95, "profile", "x1", bootstrap=18)
    assert np.isfinite(fit.conf_int(0.95, "profile", "x1", bootstrap=19)).all(axis=None)


def test_a_just_identified_model_has_nothing_to_test():
    overid = lel.fit_el(lel.MomentModel(lambda t, x: x - t[0], [1, 2, 6], [0])).overid
    assert (overid.df, overid.statistic) == (0, pytest.approx(0, abs=1e-12))
    assert math.isnan(overid.pvalue)


def test_a_failed_fit_cannot_be_profiled():
    with pytest.warns(lel.ConvergenceWarning):
        fit = lel.fit_el(lel.MomentModel(lambda t, x: x + t[0] ** 2, [1, 2, 6], [1]))
    with pytest.raises(lel.LELError, match="needs an optimum"):
        fit.conf_int(method="profile")


@pytest.mark.parametrize("fit", [lel.fit_el, lel.fit_gmm], ids=["el", "gmm"])
def test_a_failed_fit_has_no_test_of_its_moments(fit):
    with pytest.warns(lel.ConvergenceWarning, match="call limit"):
        overid = fit(euler(), max_calls=5).overid
    assert overid.df == 1
    assert np.isnan([overid.statistic, overid.pvalue]).all()
