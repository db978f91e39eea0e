"""Functions of the parameters: the delta method and the Wald test. Also the residuals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import lel
from models_for_tests import ESTIMATORS, euler, iv_sample

Y, X, Z = iv_sample()
FIT = lel.fit_el(lel.LinearIV(Y, X, Z))
(A, B), COV = FIT.theta, FIT.cov.to_numpy()
pytestmark = pytest.mark.filterwarnings("error::lel.InferenceWarning")


def error(*gradient):
    return np.sqrt(gradient @ COV @ gradient)


@pytest.mark.parametrize(("kind", "tolerance"), [(np.float32, 2e-3), (np.float64, 1e-7)])
def test_the_delta_method_is_right_in_any_precision(kind, tolerance):
    def function(p):
        a, b = p.to_numpy(kind)
        return [a / b, np.exp(3 * b), 100 + a, (a + b * X[:, 1].astype(kind) ** 2).mean()]

    right = [error(1 / B, -A / B**2), error(0, 3 * np.exp(3 * B)), error(1, 0)]
    right.append(error(1, np.mean(X[:, 1] ** 2)))
    assert_allclose(FIT.delta(function)["std_error"], right, rtol=tolerance)


def test_a_pole_a_kink_or_an_error_near_the_estimate_does_no_harm():
    near = B - 0.02 * FIT.se[1]

    def function(p):
        assert p["x1"] > B - 0.5 * FIT.se[1]
        return [1 / (p["x1"] - near), abs(p["x1"] - near), np.log(p["x1"] - near), 7]

    slopes = np.array([(B - near) ** -2, 1, 1 / (B - near), 0])
    assert_allclose(FIT.delta(function)["std_error"], slopes * FIT.se[1], rtol=1e-4)


def test_a_function_with_no_slope_is_warned_of():
    with pytest.warns(lel.InferenceWarning, match="no steady derivative .* 'rounded'"):
        FIT.delta(lambda p: {"fine": p["x0"], "rounded": round(p["x1"], 1)})


def test_the_wald_test_matches_statsmodels():
    groups = np.arange(300) % 60
    peer = sm.OLS(Y, Z).fit(
        cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False}
    )
    right = peer.wald_test("x1 = x2, x3 = 0.5", use_f=False, scalar=True)
    fit = lel.fit_2sls(lel.LinearIV(Y, Z, Z, clusters=groups))
    test = fit.wald(lambda p: [p["x1"] - p["x2"], 1e-9 * (p["x3"] - 0.5)])
    assert_allclose(
        [test.statistic, test.pvalue, test.df], [right.statistic, right.pvalue, 2], 1e-6
    )


@pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
def test_the_wald_test_of_one_parameter_is_its_p_value(fit):
    result = fit(euler())
    assert result.wald(lambda p: p["gamma"]).pvalue == pytest.approx(result.pvalues["gamma"])


@pytest.mark.parametrize(
    "function",
    [lambda p: [p["x0"] / p["x1"], 1 - 3 * p["x0"] / p["x1"]], lambda p: 1, lambda p: []],
)
def test_restrictions_that_do_not_vary_independently_are_refused(function):
    with pytest.raises(lel.InputError, match="vary independently"):
        FIT.wald(function)


def test_a_failed_fit_has_no_wald_test():
    with pytest.warns(lel.ConvergenceWarning):
        fit = lel.fit_el(lel.MomentModel(lambda t, x: x + t[0] ** 2, np.arange(1.0, 30), [1]))
    assert np.isnan(fit.wald(lambda p: p).pvalue)


@pytest.mark.parametrize("kind", [lel.LinearIV, lel.QuantileIV])
def test_residuals_are_those_of_the_fit_on_the_rows_that_it_used(kind):
    frame = pd.DataFrame({"y": Y, "x": X[:, 1], "once": np.arange(300) == 9}, range(1000, 1300))
    frame.loc[1004, "x"] = np.nan
    with pytest.warns(lel.LELWarning):
        fit = lel.fit_local(kind.from_formula("y ~ x + once", frame, weights=1 + Z[:, 1] ** 2))
    right = (frame.y - fit.theta[0] - fit.theta[1] * frame.x - fit.theta[2] * frame.once).dropna()
    pd.testing.assert_series_equal(fit.residuals, right.rename("residual"))


def test_a_moment_function_has_no_residuals():
    with pytest.raises(lel.InputError, match="no residuals"):
        _ = lel.fit_el(euler()).residuals


def test_the_delta_method_works_where_a_moment_without_variance_was_taken_out():
    mroz = lel.datasets.load_mroz()
    model = lel.LinearIV.from_formula("lwage ~ educ + alone", mroz.assign(alone=mroz.index == 3))
    with pytest.warns(lel.LELWarning):
        fit = lel.fit_el(model)
    assert fit.cov_factor.shape == (3, 2)
    assert_allclose(fit.delta(lambda p: 2 * p)["std_error"], 2 * fit.std_errors, rtol=1e-6)
    z = fit.params["educ"] / fit.std_errors["educ"]
    assert fit.wald(lambda p: p["educ"]).statistic == pytest.approx(z**2)
