"""The outer search on smooth models: poor starts, units, and saying so when it fails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import lel
from models_for_tests import ESTIMATORS, euler, iv_sample, linear_moments

every_estimator = pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
AGES = np.random.default_rng(0).normal(35, 8, 200)


def test_just_identified_el_is_iv_on_contaminated_samples_from_far_starts():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        z = 0.32 + 0.03 * rng.normal(size=1000)
        u = rng.normal(size=1000)
        u[: seed % 4] += 10_000
        x = z + u
        y = 2 * x + 0.1 * u + rng.normal(size=1000)
        start = rng.choice([-1, 1]) * 10 ** rng.uniform(1, 6)
        model = lel.MomentModel(lambda t, d: d[2] * (d[0] - d[1] * t[0]), (y, x, z), [start])
        fit = lel.fit_el(model)
        assert fit.converged
        assert fit.params.item() == pytest.approx(z @ y / (z @ x), abs=1e-6)


@every_estimator
@pytest.mark.parametrize("start", [5000, -1e9, 0, 1e-300])
def test_a_start_outside_the_hull(fit, start):
    result = fit(lel.MomentModel(lambda t, x: x - t[0], AGES, [start]))
    assert result.converged
    assert result.params.item() == pytest.approx(AGES.mean(), abs=1e-5)
    assert result.std_errors.item() == pytest.approx(AGES.std() / 200**0.5, rel=1e-4)


@pytest.mark.parametrize("start", [(5000, 1), (0, 0), (-300, 1e6), (35, 1e-3)])
@pytest.mark.parametrize("scale", [lambda s: s, np.square, np.exp], ids=["variance", "sd", "log"])
def test_mean_and_variance_from_anywhere(start, scale):
    def moments(t, x):
        return np.column_stack([x - t[0], (x - t[0]) ** 2 - scale(t[1])])

    start = (start[0], min(start[1], 20) if scale is np.exp else start[1])
    fit = lel.fit_el(lel.MomentModel(moments, AGES, start))
    assert fit.converged
    assert_allclose([fit.theta[0], scale(fit.theta[1])], [AGES.mean(), AGES.var()], rtol=1e-7)


@pytest.mark.parametrize("psi", [np.tanh, lambda e: np.clip(e, -1.3, 1.3)], ids=["tanh", "Huber"])
def test_a_flat_start(psi):
    fit = lel.fit_el(lel.MomentModel(lambda t, x: psi((x - t[0]) / 8), AGES, [5000]))
    assert fit.converged
    assert psi((AGES - fit.theta[0]) / 8).mean() == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("start", [(0, 0), (3, -1), (-5, 0.5), (0, 2)])
def test_an_exponential_mean_from_poor_starts(start):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 500)
    y = rng.poisson(np.exp(0.5 + 0.2 * x))

    def moments(t, _):
        return (y - np.exp(t[0] + t[1] * x))[:, None] * x[:, None] ** [0, 1, 2]

    best = lel.fit_el(lel.MomentModel(moments, None, [0.5, 0.2]))
    assert_allclose(lel.fit_el(lel.MomentModel(moments, None, start)).theta, best.theta, rtol=1e-6)
    assert (np.abs(best.theta - [0.5, 0.2]) < 3 * best.se).all()


@every_estimator
@pytest.mark.parametrize("start", [(1, 1), (0.9, 5), (0.99, 0), (1.1, -3), (0.9, 10), (0.5, 1)])
def test_euler_equation_keeps_to_the_optimum_near_the_start(fit, start):
    result = fit(euler(start))
    assert result.converged
    assert 0 < result.params["gamma"] < 2
    assert_allclose(result.params, fit(euler()).params, rtol=1e-4)


@every_estimator
def test_units_and_mixing_change_nothing(fit):
    y, x, z = iv_sample()
    scale = np.array([1e-6, 1e6])
    mixed = z @ np.random.default_rng(1).normal(size=(4, 4)) * [1e8, 1, 1e-8, 1]
    for build in (lel.LinearIV, lambda *data: lel.MomentModel(linear_moments, data, [0, 0])):
        base, other = fit(build(y, x, z)), fit(build(1e3 * y, x * scale, mixed))
        assert other.converged
        assert_allclose((other.theta * scale / 1e3 - base.theta) / base.se, 0, atol=1e-4)
        assert_allclose(other.se * scale / 1e3, base.se, rtol=1e-3)
        assert other.overid.statistic == pytest.approx(base.overid.statistic, abs=1e-6)


@every_estimator
def test_a_cubic_in_calendar_years(fit):
    rng = np.random.default_rng(0)
    year = rng.uniform(1960, 2010, 400)
    y, extra = 0.01 * year + rng.normal(size=400), rng.normal(size=400)
    raw, centred = (np.vander(t, 4) for t in (year, year - 1985))
    far, near = (fit(lel.LinearIV(y, x, np.column_stack([x, extra]))) for x in (raw, centred))
    assert far.converged
    assert (far.theta[0] - near.theta[0]) / near.se[0] == pytest.approx(0, abs=1e-3)


@every_estimator
def test_the_search_steps_back_from_nan(fit):
    def moments(t, x):
        return np.log(x) - np.log(t[0])  # Newton's first step from 5,000 is far below zero

    result = fit(lel.MomentModel(moments, AGES, [5000]))
    assert result.converged
    assert result.params.item() == pytest.approx(np.exp(np.log(AGES).mean()), rel=1e-6)


@every_estimator
@pytest.mark.parametrize(
    "moments",
    [
        lambda t, x: x - t[0] if t[0] > 36.5 else np.nan * x,
        lambda t, x: x + t[0] ** 2,
        lambda t, x: x - 36.5 - np.exp(t[0]),
    ],
    ids=["root out of bounds", "no root", "root at infinity"],
)
def test_no_root_is_no_success(fit, moments):
    with pytest.warns(lel.ConvergenceWarning, match="did not converge"):
        result = fit(lel.MomentModel(moments, AGES, [37.0]))
    assert not result.converged
    assert result.std_errors.isna().all()
    assert "NO" in str(result.summary())


@pytest.mark.filterwarnings("ignore::lel.ConvergenceWarning")
@pytest.mark.parametrize("fit", [lel.fit_el, lel.fit_local], ids=["el", "local"])
def test_weak_instruments_give_a_true_optimum_or_a_reason(fit):
    failed = 0
    for seed in range(150):
        y, x, z = iv_sample(seed, n=100, strength=0.0)
        model = lel.LinearIV(y, x[:, 1], z[:, 1:])
        result = fit(model)
        if result.converged:
            step = 0.02 * result.se
            around = [
                lel.el_ratio(model.moments(result.theta + s)).statistic for s in (step, -step)
            ]
            assert min(around) > result.overid.statistic
        else:
            failed += 1
            assert "weakly identified" in result.message
    assert 0 < failed < 50


@pytest.mark.filterwarnings("ignore::lel.InferenceWarning")
@pytest.mark.parametrize("seed", [1, 74])
def test_after_a_run_to_infinity_the_search_tries_the_users_start(seed):
    """The first estimate is positive, and a hump parts it from the optimum and from this start."""
    y, x, z = iv_sample(seed, n=100, strength=0.0)
    data = y, x[:, 1:], z[:, 1:]
    with pytest.warns(lel.ConvergenceWarning, match="infinity"):
        lel.fit_el(lel.LinearIV(*data))
    fit = lel.fit_el(lel.MomentModel(linear_moments, data, [-10]))
    best = minimize_scalar(
        lambda t: lel.el_ratio(linear_moments([t], data)).statistic, bounds=(-200, -5)
    )
    assert fit.converged
    assert abs(fit.theta[0] - best.x) < 0.01 * fit.se[0]


@pytest.mark.filterwarnings("ignore::lel.ConvergenceWarning")
def test_the_search_enters_the_hull_when_gmm_lies_outside():
    outside = 0
    for seed in range(150):
        model = lel.LinearIV(*iv_sample(seed, n=9))
        if lel.el_ratio(model.moments(model.two_stage())).feasible:
            continue
        fit = lel.fit_el(model)
        if fit.converged:
            outside += 1
            assert lel.el_ratio(model.moments(fit.theta)).statistic == pytest.approx(
                fit.overid.statistic
            )
    assert outside > 3


def test_moments_that_no_theta_can_satisfy():
    model = lel.MomentModel(lambda t, x: np.column_stack([x - t[0], x * x]), AGES, [30])
    with pytest.warns(lel.ConvergenceWarning, match="infeasible"):
        assert not lel.fit_el(model).converged


def test_an_optimum_on_a_kink():
    def moments(t, x):
        return np.column_stack(
            [x - 35 - np.maximum(t[0], 0) + 5 * np.minimum(t[0], 0) - 1, x[::-1] - 35 - t[0]]
        )

    model = lel.MomentModel(moments, AGES, [3.0])
    fit = lel.fit_el(model)
    grid = [lel.el_ratio(model.moments([t])).statistic for t in np.linspace(-2, 2, 81)]
    assert fit.converged
    assert fit.overid.statistic <= min(grid) + 1e-5


def test_evaluations_count_the_solves(monkeypatch):
    calls, solve = [], lel.dual.solve
    monkeypatch.setattr(lel.dual, "solve", lambda *a: calls.append(1) or solve(*a))
    for fit in (lel.fit_el, lel.fit_local):
        for model in (lel.LinearIV, lel.QuantileIV):
            calls.clear()
            assert fit(model(*iv_sample())).evaluations == len(calls) > 0


def test_local_el_from_least_squares_beside_a_gross_outlier():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        z, u = 0.32 + 0.03 * rng.normal(size=1000), rng.normal(size=1000)
        u[0] += 10_000
        x, y = z + u, 2 * (z + u) + 0.1 * u + rng.normal(size=1000)
        fit = lel.fit_local(lel.LinearIV(y, x, z), [x @ y / (x @ x)])
        assert fit.converged
        assert fit.params.item() == pytest.approx(z @ y / (z @ x), abs=1e-5)


@every_estimator
@pytest.mark.parametrize("instruments", [1, 3])
@pytest.mark.parametrize("plain", [False, True], ids=["built-in", "moment function"])
def test_instruments_orthogonal_to_the_regressor_put_the_optimum_at_infinity(
    fit, instruments, plain
):
    y, x, z = iv_sample()
    z = z[:, : 1 + instruments]
    x[:, 1] -= z @ np.linalg.lstsq(z, x[:, 1], rcond=None)[0]
    model = lel.MomentModel(linear_moments, (y, x, z), [1, 1]) if plain else lel.LinearIV(y, x, z)
    with pytest.warns(lel.ConvergenceWarning, match="instruments|weakly identified"):
        assert not fit(model).converged


@pytest.mark.filterwarnings("ignore::lel.LELWarning")
@pytest.mark.parametrize("start", [-1e12, 1e7, 1e3])
@pytest.mark.parametrize("seed", [27, 74])
def test_the_plateau_at_infinity_is_no_optimum(seed, start):
    y, x, z = iv_sample(seed, n=100, strength=0.0)
    data = y, x[:, 1:], z[:, 1:]
    for fit in (
        lel.fit_el(lel.MomentModel(linear_moments, data, [start])),
        lel.fit_el(lel.LinearIV(*data), starts=[[start]]),
        lel.fit_local(lel.LinearIV(*data), starts=[[start]]),
    ):
        assert not fit.converged or abs(fit.theta[0]) < 1e3
