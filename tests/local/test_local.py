"""Le Cam's construction, and local EL on smooth models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from lel.local.lecam import sparse_grid
from models_for_tests import iv_sample

MODEL = lel.LinearIV(*iv_sample(n=1000))
EL = lel.fit_el(MODEL)


@pytest.mark.parametrize("central", [False, True])
@pytest.mark.parametrize("d", [1, 2, 5])
def test_le_cam_is_exact_on_a_quadratic_for_any_directions(d, central):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        root, directions = rng.normal(size=(d + 3, d)), rng.normal(size=(d, d))
        peak, centre = rng.normal(size=(2, d))

        def loglik(theta, root=root, peak=peak):
            return 7 - np.sum((root @ (theta - peak)) ** 2) / 2

        form = lel.le_cam(loglik, centre, directions, 0.3, central=central)
        assert form.positive_definite
        assert_allclose(form.estimate, peak, atol=1e-7)
        assert_allclose(form.cov, np.linalg.inv(root.T @ root), atol=1e-7)


def test_le_cam_flags_a_saddle_and_a_zero_likelihood():
    assert not lel.le_cam(lambda t: t[0] ** 2 - t[1] ** 2, [0, 0], np.eye(2)).positive_definite
    assert not lel.le_cam(lambda t: 3 * t[0] * t[1] - t @ t, [0, 0], np.eye(2)).positive_definite
    assert not lel.le_cam(lambda t: -((t[0] + t[1]) ** 2), [0, 0], np.eye(2)).positive_definite
    assert not lel.le_cam(lambda t: -np.inf if t[0] > 1.5 else 0.0, [0], [[1]]).finite


def test_the_grid_is_sparse_and_near():
    nodes = sparse_grid(np.linspace(0, 1, 1001), 0.1)
    assert len(np.unique(nodes)) == 11
    assert np.abs(nodes - np.linspace(0, 1, 1001)).max() <= 0.05 + 1e-12


def test_the_papers_recipe_step_by_step():
    delta, u = 1000**-0.5, np.eye(2)
    star = np.round(np.array([1.02, 2.05]) / delta) * delta

    def ratio(v):
        at = [lel.el_ratio(MODEL.moments(t)).statistic for t in (star + delta * v, star)]
        return (at[1] - at[0]) / 2

    K = np.array([[-(ratio(a + b) - ratio(a) - ratio(b)) for a in u] for b in u])
    S = np.array([ratio(a) for a in u]) + np.diag(K) / 2
    fit = lel.fit_local(MODEL, [1.02, 2.05], scheme="paper")
    assert_allclose(fit.theta, star + delta * np.linalg.solve(K, S))
    assert_allclose(fit.cov, np.linalg.inv(K) / 1000)
    assert fit.evaluations == 7  # the centre, five probes, and the estimate


def test_damping_moves_a_fraction_of_each_step():
    start = EL.theta + 2 * EL.se
    fit = lel.fit_local(MODEL, start, scheme="paper", grid=0, damping=0.1, iterations=8)
    trace = fit.trace
    assert list(trace.index) == list(range(1, 9))
    moves = np.diff(np.vstack([start, trace["theta"]]), axis=0)
    assert_allclose(moves, 0.1 * trace["tau"] / 1000**0.5)
    assert_allclose(trace["lambda"].iloc[0], lel.el_ratio(MODEL.moments(start)).multiplier)
    assert_allclose((fit.theta - EL.theta) / EL.se, 2 * 0.9**8, rtol=0.25)
    assert "no test of convergence" in fit.message


@pytest.mark.parametrize("scheme", ["central", "paper"])
def test_damped_steps_run_on_to_the_optimum(scheme):
    fit = lel.fit_local(MODEL, EL.theta + 2 * EL.se, scheme=scheme, damping=0.3)
    assert fit.converged
    assert_allclose((fit.theta - EL.theta) / EL.se, 0, atol=0.1)


@pytest.mark.parametrize("start", [EL.theta + 2 * EL.se, [0, 0], [5000, -5000]])
def test_a_poor_start_is_recentred_and_that_is_reported(start):
    fit = lel.fit_local(MODEL, start)
    assert fit.converged
    assert fit.recentred >= 1
    assert_allclose((fit.theta - EL.theta) / EL.se, 0, atol=1e-3)
    assert_allclose(fit.se, EL.se, rtol=0.05)


def test_a_start_may_be_a_fit_or_labelled_in_any_order():
    for start in (lel.fit_gmm(MODEL), EL, EL.params[::-1], dict(EL.params)):
        fit = lel.fit_local(MODEL, start)
        assert_allclose(fit.theta, EL.theta, atol=1e-4)
        assert len(fit.trace) <= 2


def test_probes_outside_the_hull_are_shortened_by_default_and_reported_otherwise():
    model = lel.LinearIV(*iv_sample(n=60))
    adapted = lel.fit_local(model, radius=30, iterations=1)
    assert adapted.converged
    assert adapted.quadratic.positive_definite
    with pytest.warns(lel.ConvergenceWarning, match="probe outside the hull"):
        assert not lel.fit_local(model, scheme="paper", radius=30, grid=0).converged


def test_the_start_is_never_handed_back_as_a_success():
    model = lel.QuantileIV(*iv_sample(n=1000))
    with pytest.warns(lel.ConvergenceWarning, match="K not positive definite"):
        fit = lel.fit_local(model, [1, 2], scheme="paper", directions=1e-9)
    assert not fit.converged
    assert fit.std_errors.isna().all()
