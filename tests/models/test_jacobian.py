"""A user's own Jacobian: what it saves, where it serves, and the check of it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from models_for_tests import ESTIMATORS, iv_sample

Y, X, Z = iv_sample()
Y = np.exp(Y / 4)


def moments(theta, _):
    return Z * (Y - np.exp(X @ theta))[:, None]


def of_rows(theta, _):
    return -Z[:, :, None] * (X * np.exp(X @ theta)[:, None])[:, None]


def of_mean(theta, _):
    return of_rows(theta, None).mean(axis=0)


def model(**options):
    return lel.MomentModel(moments, None, {"a": 0, "b": 0}, **options)


OPTIONS = {
    "plain": {},
    "weights": {"weights": np.arange(300) % 4},
    "clusters": {"clusters": np.arange(300) // 2},
    "fixed": {"bounds": {"a": (0.28, 0.28)}},
}


@pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
@pytest.mark.parametrize("jacobian", [of_rows, of_mean])
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_a_jacobian_changes_no_result(fit, jacobian, options):
    given, differenced = fit(model(jacobian=jacobian, **options)), fit(model(**options))
    assert given.converged
    assert_allclose([given.theta, given.se], [differenced.theta, differenced.se], rtol=1e-5)


@pytest.mark.parametrize(("fit", "jacobian"), [(lel.fit_el, of_rows), (lel.fit_gmm, of_mean)])
def test_a_jacobian_saves_calls(fit, jacobian):
    assert fit(model(jacobian=jacobian)).calls < 0.75 * fit(model()).calls


@pytest.mark.parametrize("jacobian", [of_rows, of_mean])
@pytest.mark.parametrize("factor", [-1, 1.05, 0, np.nan])
def test_a_wrong_entry_is_named(jacobian, factor):
    def wrong(theta, _):
        value = jacobian(theta, None)
        value[..., 2, 1] *= factor
        return value

    with pytest.raises(lel.MomentFunctionError, match=r"moment 'g2'.*parameter 'b'"):
        model(jacobian=wrong)


def test_an_error_that_the_start_hides_is_found_at_the_estimate():
    with pytest.raises(lel.MomentFunctionError, match="disagrees"):
        lel.fit_gmm(model(jacobian=lambda t, _: of_mean(0 * t, None)))


def test_rows_in_the_wrong_order_are_found_though_their_mean_is_right():
    with pytest.raises(lel.MomentFunctionError, match="disagrees"):
        model(jacobian=lambda t, _: of_rows(t, None)[::-1])


@pytest.mark.parametrize(
    ("jacobian", "cause"),
    [
        (np.eye(2), "must be a function"),
        (lambda t, _: of_mean(t, None).T, r"shape \(2, 4\).*\(300, 4, 2\).*\(4, 2\)"),
        (lambda t, _: 1 / 0, "jacobian raised ZeroDivisionError"),
    ],
)
def test_an_unusable_jacobian_is_named(jacobian, cause):
    with pytest.raises(lel.InputError, match=cause):
        model(jacobian=jacobian)
