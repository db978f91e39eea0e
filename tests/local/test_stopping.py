"""When repeated steps count as converged. A script stands in for the K and S of Steps 2 and 3."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from lel.local import steps
from lel.local.lecam import Quadratic
from lel.local.schemes import Expansion

X = np.random.default_rng(0).normal(size=100)
MEAN, ERROR = X.mean(), X.std() / 10
MODEL = lel.LinearIV(X, np.ones(100), np.ones(100))
#: The script's K is far from the moments' own, which a fit rightly remarks on.
pytestmark = pytest.mark.filterwarnings("ignore:K gives a standard error")


@pytest.fixture
def scripted(monkeypatch):
    """Fit from two standard errors above the mean, in which units the script is written too.

    At t, the quadratic has its peak at ``peak(t)``, and implies a standard error of ``error``.
    """

    def fit(peak, error=1.0, merit=None):
        solved = lel.fit_el(MODEL).point

        def expand(centre):
            t, K = (centre - MEAN) / ERROR, np.eye(1) / error**2
            quadratic = Quadratic(centre, np.eye(1), ERROR, K @ (peak(t) - t), K)
            return Expansion(solved, quadratic, merit)

        monkeypatch.setattr(steps, "steps_2_and_3", lambda *_: expand)
        return lel.fit_local(MODEL, [MEAN + 2 * ERROR], scheme="paper", grid=0, damping=0.5)

    return fit


@pytest.mark.parametrize("error", [1e-4, 1, 1e4])
def test_the_last_step_is_short_by_k_and_by_the_first_estimates_errors_too(scripted, error):
    fit = scripted(lambda t: t / 2, error)
    assert fit.converged
    assert_allclose(fit.se, error * ERROR)
    assert abs(fit.theta[0] - MEAN) < 0.01 * min(fit.se[0], ERROR)


@pytest.mark.parametrize(("step", "error"), [(1, 1), (1, 1e4), (0.05, 1e-4)])
def test_a_long_step_that_does_no_good_is_a_stall(scripted, step, error):
    with pytest.warns(lel.ConvergenceWarning, match="stalled"):
        fit = scripted(lambda t: t - step, error, merit=1.0)
    assert fit.status == "stalled"
    assert np.isnan(fit.se).all()


def test_a_step_of_a_twentieth_of_an_error_that_does_no_good_has_arrived(scripted):
    assert scripted(lambda t: t - 0.05, merit=1.0).converged


@pytest.mark.parametrize(
    ("peak", "status"), [(lambda t: 3 * t, "runaway"), (lambda t: -3 * t, "iteration limit")]
)
def test_steps_that_never_settle_are_named(scripted, peak, status):
    with pytest.warns(lel.ConvergenceWarning, match=status):
        assert scripted(peak).status == status


def test_steps_that_settle_outside_the_hull_are_no_success(scripted):
    with pytest.warns(lel.ConvergenceWarning, match="no positive weights"):
        fit = scripted(lambda t: (X.max() + 1 - MEAN) / ERROR)
    assert fit.status == "estimate outside the hull"
