"""From a start outside the convex hull, or on a plateau, a search still ends at the optimum."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import lel
from models_for_tests import ESTIMATORS, iv_sample, linear_moments

seeded = settings(
    max_examples=8, derandomize=True, database=None, deadline=None, phases=[Phase.generate]
)
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
every_estimator = pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
pytestmark = pytest.mark.filterwarnings("ignore::lel.InferenceWarning")
#: In standard errors: as far from an optimum as a fit that has converged may be.
ACCEPTED = 1e-3


def far(rng, size=None):
    """Draw numbers of either sign, from 100 to a million."""
    return rng.choice([-1, 1], size) * 10 ** rng.uniform(2, 6, size)


def assert_at(fit, theta, errors):
    assert fit.converged
    assert_allclose((fit.theta - theta) / errors, 0, atol=ACCEPTED)
    assert_allclose(fit.se, errors, rtol=ACCEPTED)


@every_estimator
@seeded
@given(rng=generators)
def test_a_mean_and_a_variance_are_the_root_from_outside_the_hull(fit, rng):
    unit = 10 ** rng.uniform(-4, 4)
    x = unit * rng.gamma(4, size=rng.integers(50, 300))

    def moments(t, x):
        return np.column_stack([x - t[0], (x - t[0]) ** 2 - t[1]])

    start, root = far(rng, 2) * [unit, unit**2], [x.mean(), x.var()]
    assert not lel.el_ratio(x - start[0]).feasible
    result = fit(lel.MomentModel(moments, x, start))
    assert_at(result, root, moments(root, x).std(axis=0) / len(x) ** 0.5)
    assert result.overid.statistic == pytest.approx(0, abs=ACCEPTED**2)


@every_estimator
@seeded
@given(rng=generators)
def test_as_many_instruments_as_regressors_give_the_iv_estimate(fit, rng):
    y, x, z = iv_sample(rng.integers(2**32), 200)
    z = z[:, :2]
    root = np.linalg.solve(z.T @ x, z.T @ y)
    effects = np.linalg.solve(z.T @ x, linear_moments(root, (y, x, z)).T)
    for model in (lel.LinearIV(y, x, z), lel.MomentModel(linear_moments, (y, x, z), far(rng, 2))):
        assert_at(fit(model), root, np.linalg.norm(effects, axis=1))


@every_estimator
@seeded
@given(rng=generators)
def test_a_bounded_moment_has_its_root_found_from_a_plateau(fit, rng):
    unit, x = 10 ** rng.uniform(-4, 4), rng.normal(rng.normal(), size=rng.integers(50, 300))
    model = lel.MomentModel(lambda t, x: np.tanh(x - t[0] / unit), x, [unit * far(rng)])
    assert np.ptp(model.moments(model.start)) == 0
    root = brentq(lambda t: np.tanh(x - t).sum(), x.min(), x.max())
    psi = np.tanh(x - root)
    assert_at(fit(model), unit * root, unit * np.linalg.norm(psi) / (1 - psi**2).sum())


@every_estimator
@seeded
@given(rng=generators)
def test_spare_moments_lead_to_the_same_optimum_from_outside_the_hull(fit, rng):
    x = rng.poisson(4, 300)

    def moments(t, x):
        return np.column_stack([x - t[0], x**2 - t[0] - t[0] ** 2])

    near = fit(lel.MomentModel(moments, x, [x.mean()]))
    assert_at(fit(lel.MomentModel(moments, x, [abs(far(rng))])), near.theta, near.se)


@pytest.mark.parametrize("fit", [lel.fit_el, lel.fit_gmm])
@seeded
@given(rng=generators)
def test_a_median_is_found_from_beyond_the_data(fit, rng):
    unit = 10 ** rng.uniform(-4, 4)
    x = unit * np.sort(rng.normal(size=200))
    result = fit(lel.MomentModel(lambda t, x: (x <= t[0]) - 0.5, x, [unit * far(rng)]))
    assert result.converged
    # The stairs at the middle may be narrower than the search's resolution.
    assert x[97] <= result.theta[0] < x[102]
