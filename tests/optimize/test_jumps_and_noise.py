"""The evidence that sends a function to the smoother, and the noise that must not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from benchmarks.smooth_problems import PROBLEMS
from lel._optimize.trust_region import trust_region
from lel.criteria import QuadraticForm
from lel.linalg import whiten
from models_for_tests import iv_sample

three = pytest.mark.parametrize("fit", [lel.fit_gmm, lel.fit_el, lel.fit_local])


@pytest.mark.parametrize("place", [0, 14, 29])
def test_one_jumping_parameter_among_thirty(place):
    def moments(theta, x):
        e = x - theta
        e[:, place] *= np.abs(e[:, place]) < 1.5
        return e

    for seed in range(4):
        x = np.random.default_rng(seed).normal(size=(400, 30))
        assert lel.MomentModel(moments, x, np.zeros(30)).auxiliary().jumps


@pytest.mark.parametrize("spacing", [1e-4, 3e-3, 0.02])
@pytest.mark.parametrize("also_smooth", [0, 1])
def test_a_parameter_that_is_used_through_a_grid(spacing, also_smooth):
    def moments(t, x):
        return x - [t[0], also_smooth * t[1] + spacing * np.round(t[1] / spacing)]

    for seed in range(10):
        x = np.random.default_rng(seed).normal(1, 1, size=(400, 2))
        assert lel.MomentModel(moments, x, [0, 0.3]).auxiliary().jumps


@pytest.mark.parametrize("width", [1, 0.1])
def test_a_steep_curve_is_no_jump(width):
    for seed in range(20):
        x = np.random.default_rng(seed).normal(size=400)
        model = lel.MomentModel(lambda t, x: np.tanh((x - t[0]) / width), x, [2])
        assert not model.auxiliary().jumps


def test_a_curve_far_from_zero_is_neither_jump_nor_noise():
    x = np.random.default_rng(0).normal(size=400)
    near, far = (
        lel.fit_el(lel.MomentModel(lambda t, x: np.tanh(x - t[0]), x + at, [at + 1]))
        for at in (0, 1e9)
    )
    assert not far.jumps
    assert_allclose([far.theta - 1e9, far.se], [near.theta, near.se], rtol=1e-3)


def by_bisection(target, tolerance):
    """Solve v - 0.8 sin v = target, as a model's inner solver would."""
    low, width = np.full(len(target), -64.0), 128.0
    while width > tolerance:
        width /= 2
        low += width * (low + width - 0.8 * np.sin(low + width) < target)
    return low


@three
@pytest.mark.parametrize("start", [[0, 0], [1, 0.01]])
def test_an_inner_solver_at_1e_8_gives_the_exact_standard_errors(fit, start):
    x, noise = np.random.default_rng(0).uniform(0, 3, (2, 300))
    y = by_bisection(1 + x / 2, 1e-14) + (noise - 1.5) / 5

    def moments(t, tolerance):
        return np.vander(x, 3) * (y - by_bisection(t[0] + t[1] * x, tolerance))[:, None]

    noisy, exact = (fit(lel.MomentModel(moments, tolerance, start)) for tolerance in (1e-8, 1e-14))
    assert not noisy.jumps
    assert_allclose((noisy.theta - exact.theta) / exact.se, 0, atol=5e-3)
    assert_allclose(noisy.se, exact.se, rtol=1e-3)


@three
@pytest.mark.parametrize("name", ["CES production", "Logit", "Michaelis-Menten"])
@pytest.mark.parametrize("common", [True, False], ids=["in all rows alike", "in each row"])
def test_noise_of_1e_8_gives_the_exact_standard_errors(fit, name, common):
    problem = PROBLEMS[name](np.random.default_rng(0))

    def rows(theta):
        g, rng = problem.rows(theta), np.random.default_rng(theta.view(np.uint32))
        return g + 1e-8 * g.std(axis=0) * rng.normal(size=(1 if common else len(g), g.shape[1]))

    noisy, exact = fit(problem._replace(rows=rows).model()), fit(problem.model())
    assert not noisy.jumps
    assert_allclose((noisy.theta - exact.theta) / exact.se, 0, atol=5e-3)
    assert_allclose(noisy.se, exact.se, rtol=2e-3)


def test_a_smooth_simulator_with_a_moment_of_no_variance_is_not_said_to_jump():
    x = np.random.default_rng(0).normal(1, 2, 500)
    with pytest.raises(lel.InputError, match="no variance"):
        lel.fit_local(
            lel.MomentModel(
                lambda t, x: np.c_[x - t[0], 0 * x + np.exp(t[1]) - 2 * t[0]], x, [0.1, 0]
            )
        )


@pytest.mark.parametrize("start", [[10, 0.1], [30, 1], [2, 30], [60, 0.01]])
def test_a_flat_start_is_not_taken_for_tied_parameters(start):
    """Machines are replaced when wear and a shock exceed a cost. From afar, all are or none."""
    rng = np.random.default_rng(0)

    def replaced(theta, wear, shocks):
        chosen = theta[1] * wear + shocks > theta[0]
        return np.c_[chosen, chosen * wear, chosen * wear**2]

    draws = [(rng.uniform(0, 1, n), rng.logistic(size=n)) for n in (2000, 10_000)]
    model = lel.SimulatedMoments(
        lambda t: replaced(t, *draws[1]), replaced([4, 3], *draws[0]), start
    )
    fit = lel.fit_local(model)
    assert not fit.converged or (np.abs(fit.theta - [4, 3]) < 4 * fit.se).all()


def test_a_search_stops_once_noise_keeps_it_from_getting_nearer():
    """It takes a step to arrive, one or two that noise favours, and three that do no good."""
    y, x, z = iv_sample()
    model, rng, calls = lel.LinearIV(y, x, z), np.random.default_rng(0), []
    whitener = whiten(model.moments(model.two_stage()))
    matrix = whitener.T @ z.T @ x
    best = np.linalg.lstsq(matrix, whitener.T @ z.T @ y, rcond=None)[0]

    class Noisy(QuadraticForm):
        def __call__(self, theta):
            calls.append(theta)
            return super().__call__(theta)

        def gauss_newton(self, point):
            residual, matrix = super().gauss_newton(point)
            return residual + 1e-4 * rng.normal(size=4), matrix

    criterion = Noisy(model, whitener)
    start = criterion(np.zeros(2))
    for _ in range(20):
        found = trust_region(criterion, start)
        assert found.status == "converged"
        assert np.linalg.norm(matrix @ (found.point.theta - best)) < 1e-3
    assert len(calls) / 20 < 7.5
