"""The trust region beside SciPy's: the same optima, within bounds too, and no more calls."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import lel
from benchmarks.search import is_right
from benchmarks.smooth_problems import PROBLEMS, Problem, scipy_gmm
from lel._optimize.gauss_newton import best_step
from models_for_tests import euler_data, euler_moments, persistent

pytestmark = pytest.mark.filterwarnings("ignore::lel.InferenceWarning")


def real_data():
    card, data = lel.datasets.load_card().eval("one = 1"), euler_data()
    x, z = (
        card[["one", "exper", "black", *last]].to_numpy(float)
        for last in (["educ"], ["nearc4", "nearc2"])
    )
    wage = np.exp(card.lwage.to_numpy())
    return {
        "Euler": Problem(lambda t: euler_moments(t, data), np.ones(2), np.ones(2)),
        "Card": Problem(
            lambda t: z * (wage / np.exp(x @ t) - 1)[:, None],
            np.zeros(4),
            np.array([2, 0.1, 0, 0.25]),
        ),
    }


SAMPLES = {
    f"{name}, {seed}": draw(np.random.default_rng(seed))
    for name, draw in PROBLEMS.items()
    for seed in range(5)
} | real_data()


@pytest.mark.parametrize("problem", SAMPLES.values(), ids=SAMPLES)
def test_a_poor_start_comes_home_in_few_calls(problem):
    allowed = 1.5 * scipy_gmm(problem, problem.start).calls + 10 * len(problem.start)
    gmm = lel.fit_gmm(problem.model())
    assert gmm.converged
    assert is_right(gmm, scipy_gmm(problem, problem.truth))
    assert gmm.calls <= allowed
    for fit in lel.fit_el, lel.fit_local:
        found = fit(problem.model())
        assert found.converged
        assert not found.jumps
        near = fit(problem._replace(start=gmm.theta).model())
        assert_allclose((found.theta - near.theta) / near.se, 0, atol=1e-3)
        assert found.calls <= 2 * allowed


def least_squares_step(rows, factor, start, bounds):
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "jac": "3-point"}
    for method in "trf", "dogbox":  # the first stays strictly inside, and may stop short
        found = least_squares(
            lambda t: rows(t).sum(axis=0) @ factor, start, bounds=bounds, method=method, **tight
        )
        start = found.x
    return found


@settings(max_examples=60, derandomize=True, deadline=None, phases=[Phase.generate])
@given(
    seed=st.integers(0, 2**32 - 1),
    name=st.sampled_from(["Counts, instrumented", "Logit", "CES production"]),
)
def test_random_bounds_units_and_starts_give_the_optimum_of_least_squares(seed, name):
    rng = np.random.default_rng(seed)
    problem = PROBLEMS[name](rng)
    free, d = scipy_gmm(problem, problem.truth), len(problem.truth)
    # Each interval is a few standard errors wide, and the first excludes the free optimum.
    low = free.theta + free.se * np.append(rng.uniform(0.2, 2), rng.uniform(-4, 2, d - 1))
    high = low + free.se * rng.uniform(0.1, 5, d)
    start, units = (
        np.where(rng.random(d) < 0.3, low, rng.uniform(low, high)),
        10 ** rng.uniform(-8, 8, d),
    )
    factor = np.linalg.inv(np.linalg.qr(problem.rows((low + high) / 2), mode="r"))
    # SciPy is told the parameters' scales, and lel is not.
    peer = least_squares_step(
        lambda u: problem.rows(low + u * (high - low)), factor, np.full(d, 0.5), (0, 1)
    )

    def moments(theta, _):
        assert ((low * units <= theta) & (theta <= high * units)).all()
        return problem.rows(theta / units)

    bounds = np.transpose([low * units, high * units])
    model = lel.MomentModel(moments, None, start * units, bounds=bounds)
    fit = lel.fit_gmm(model, first_step=(low + high) / 2 * units)
    assert fit.converged
    assert fit.bound_diagnostic
    assert fit.fitted_model.error is None  # no call lay outside
    assert fit.overid.statistic == pytest.approx(2 * peer.cost, abs=1e-6)
    assert_allclose((fit.theta / units - low) / (high - low), peer.x, atol=1e-3)


def test_a_step_stays_within_both_the_bounds_and_the_region():
    for seed in range(500):
        rng = np.random.default_rng(seed)
        matrix, residual = rng.normal(size=(6, 4)) + 5 * rng.normal(size=(6, 1)), rng.normal(size=6)
        room, radius = rng.choice([0, 0.1, np.inf], (2, 4)) * [[-1], [1]], 10 ** rng.uniform(-2, 1)
        room[1, room[0] == room[1]] = 1
        step = best_step(residual, matrix, room, np.ones(4), radius)[0]
        assert ((room[0] <= step) & (step <= room[1])).all()
        assert np.linalg.norm(step) <= 1.1 * radius
        assert np.linalg.norm(residual + matrix @ step) <= np.linalg.norm(residual) + 1e-12


def wages(seed, growth=0.0, years=6):
    """A permanent part and an AR(1), fitted with a third part whose variance is truly zero."""
    rng = np.random.default_rng(seed)
    w = np.array([0.25 * persistent(rng, 50 + years, 0.9)[50:] for _ in range(500)])
    w = (w + rng.normal(0, 0.3, (500, 1))) * np.linspace(1 - growth, 1 + growth, years)
    s, t = np.triu_indices(years)

    def rows(b):
        return w[:, s] * w[:, t] - b[0] - b[2] * b[1] ** (t - s) / (1 - b[1] ** 2) - b[3] * (s == t)

    bounds = np.array([(0, np.inf), (-0.99, 0.99), (0, np.inf), (0, np.inf)])
    return Problem(rows, np.array([0.05, 0.5, 0.02, 0.02]), None), bounds


@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize("years", [5, 6])
def test_two_steps_of_a_covariance_model_on_its_bound(seed, years):
    """Over so few years the first step's optimum lies in a long, curved valley."""
    problem, bounds = wages(seed, years=years)
    identity = np.eye(years * (years + 1) // 2)
    first = least_squares_step(problem.rows, identity, problem.start, bounds.T).x
    factor = np.linalg.inv(np.linalg.qr(problem.rows(first), mode="r"))
    fit = lel.fit_gmm(problem.model(bounds=bounds), first_weight=identity)
    right = 2 * least_squares_step(problem.rows, factor, first, bounds.T).cost
    assert fit.overid.statistic == pytest.approx(right, abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_local_el_of_a_false_model_on_its_bound_is_global_el(seed):
    problem, bounds = wages(seed, growth=0.1)
    local, best = (fit(problem.model(bounds=bounds)) for fit in (lel.fit_local, lel.fit_el))
    assert local.converged
    assert local.overid.statistic == pytest.approx(best.overid.statistic, abs=1e-4)
