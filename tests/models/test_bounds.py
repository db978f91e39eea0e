"""Bounds on the parameters, declared or shown by NaN, and what NumPy says inside a function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
import simulators
from simulators import Counted

three = pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el, lel.fit_gmm])
either = pytest.mark.parametrize("bounds", [{"v": (0, None)}, None], ids=["declared", "NaN"])
X = np.random.default_rng(0).normal(size=400)


def twins(seed, start, bounds, variance=0.12):
    moments = simulators.twins(np.random.default_rng(seed), variance=variance)[0]
    return lel.MomentModel(Counted(moments), None, start, ["a", "v"], bounds=bounds)


@three
@either
def test_a_start_on_a_bound_works_and_no_call_is_outside(fit, bounds):
    model, free = twins(1, [0, 0], bounds, 0.4), lel.fit_local(twins(1, [0, 0.5], None, 0.4))
    found = fit(model)
    assert_allclose((found.theta - free.theta) / free.se, 0, atol=0.4)
    assert_allclose(found.se, free.se, rtol=0.2)
    found.conf_int(method="profile", params="v")
    assert bounds is None or min(t[1] for t in model.function.thetas) >= 0


@three
@either
def test_a_staircase_that_ends_on_its_bound_names_the_parameter(fit, bounds):
    seed = next(
        s
        for s in range(20)
        if lel.MomentModel.auxiliary(twins(s, [0, 0.5], bounds, 0)).active_bounds
    )
    with pytest.warns(lel.InferenceWarning, match="estimate of 'v' lies on a bound"):
        found = fit(twins(seed, [0, 0.5], bounds, 0))
    assert 0 <= found.params["v"] < 0.2 * found.std_errors["v"]
    assert "lies on a bound" in " ".join(str(found.summary()).split())
    low, high = found.conf_int(method="profile", params="v").to_numpy()[0]
    assert -0.1 * found.se[1] < low <= found.params["v"] < high


@three
@either
@pytest.mark.parametrize("start", [[0, 1], [1, 0]])
def test_a_smooth_fit_on_its_bound_is_the_fit_with_that_parameter_fixed(fit, bounds, start):
    x = 0.95 * X / X.std()

    def moments(t, x):
        e = x - t[0]
        return np.c_[e, e**2 - 1 - t[1], e**3] if t[1] >= 0 else np.nan

    with pytest.warns(lel.InferenceWarning, match="estimate of 'v' lies on a bound"):
        found = fit(lel.MomentModel(moments, x, start, ["a", "v"], bounds=bounds))
    fixed = fit(lel.MomentModel(lambda t, x: moments([t[0], 0], x), x, [0]))
    assert_allclose((found.theta - [fixed.theta[0], 0]) / found.se, 0, atol=0.05)
    assert bounds is None or found.params["v"] == 0


def test_a_root_far_beyond_an_undeclared_bound_is_a_failure_that_names_it():
    model = lel.MomentModel(lambda t, x: x - t[0] if t[0] > 1 else np.nan, X, {"mu": 2})
    with pytest.warns(lel.ConvergenceWarning, match="no root.*'mu' lies on a bound"):
        assert not lel.fit_local(model).converged


def test_bounds_that_are_narrower_than_a_standard_error_leave_it_right():
    model = lel.MomentModel(
        lambda t, x: x - t[0], X, [X.mean() + 0.005], bounds=[(X.mean() - 0.01, X.mean() + 0.01)]
    )
    fit = lel.fit_local(model)
    assert_allclose([fit.theta[0], fit.se[0]], [X.mean(), X.std() / 20], rtol=1e-5)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ({"b": (0, 1)}, "names among 'a'"),
        ({"a": (1, 0)}, "a higher one"),
        ({"a": (0.5, 0.5)}, "hold a parameter fixed"),
        ({"a": 0}, "a lowest value"),
        ({"a": (np.nan, 1)}, "a lowest value"),
        ({"a": (1, None)}, "outside its bounds"),
    ],
)
def test_bad_bounds_are_named(bounds, cause):
    with pytest.raises(lel.InputError, match=cause):
        lel.MomentModel(lambda t, x: x - t[0], X, {"a": 0.5}, bounds=bounds)


def test_a_nan_that_a_comparison_hides_is_reported_once():
    shocks = np.random.default_rng(1).normal(size=4000)

    def moments(t, x):
        return (0.15 * x > 0.2) - (np.sqrt(t[0]) * shocks > 0.2).mean()

    with pytest.warns(RuntimeWarning, match=r"invalid value.*theta = \[-.*give bounds") as caught:
        lel.fit_local(lel.MomentModel(moments, X, [0.5]))
    assert sum("NumPy" in str(w.message) for w in caught) == 1


@pytest.mark.filterwarnings("ignore:The estimate of")
@pytest.mark.parametrize("declared", [True, False], ids=["declared", "NaN"])
@pytest.mark.parametrize("most", [-0.15, 0.03], ids=["binding", "near"])
def test_a_profile_on_a_staircase_respects_a_bound_on_another_parameter(declared, most):
    """The moments are linear, so with jumps=True and without, the statistics must agree."""
    x = np.c_[X, X + 0.5 * np.random.default_rng(1).normal(size=400)]
    x -= x.mean(axis=0)
    moments = Counted(lambda t, x: x - t if t[1] <= most else np.nan)
    bounds = [(None, None), (None, most) if declared else (-9, None)]
    fit = lel.fit_local(lel.MomentModel(moments, x, [-1, -1], bounds=bounds, jumps=True))
    values = fit.theta[0] + fit.se[0] * np.array([-3, -1, 1, 2, 3])
    grid = np.linspace(-0.5, most, 300)
    lowest = [
        min(lel.el_ratio(x - [a, b]).statistic for b in grid) for a in [fit.theta[0], *values]
    ]
    assert_allclose(fit.profile(0, values), np.subtract(lowest[1:], lowest[0]), rtol=0.1, atol=0.3)


def skewed(t, x):
    e = x - t[0]
    return np.c_[e, e**2 - t[2], e**3 - t[1], np.abs(e) - 0.8 * np.sqrt(t[2])]


def stairs(t, x):
    return np.c_[x <= t[0], x <= t[0] + t[1], x <= t[2]] - [0.5, 0.54, 0.84]


@three
@pytest.mark.parametrize("moments", [skewed, stairs])
def test_a_fixed_parameter_keeps_its_label_and_all_else_is_the_smaller_model(fit, moments):
    bounds = {"c": (0.01, 5)}
    model = lel.MomentModel(moments, X, {"a": 0, "b": 7, "c": 1}, bounds=bounds | {"b": (0.1, 0.1)})
    smaller = lel.MomentModel(
        lambda t, x: moments([t[0], 0.1, t[1]], x), X, {"a": 0, "c": 1}, bounds=bounds
    )
    found, right = fit(model), fit(smaller)
    assert found.model is model
    assert (found.params["b"], found.std_errors["b"]) == (0.1, 0)
    assert_allclose(found.params.drop("b"), right.params)
    assert_allclose(found.cov.drop(index="b", columns="b"), right.cov)
    assert (found.overid, found.calls, found.diagnostics) == (
        right.overid,
        right.calls,
        right.diagnostics,
    )
    assert found.test({"c": 1.1}) == right.test({"c": 1.1})
    intervals = found.conf_int(method="profile")
    assert_allclose(intervals.drop("b"), right.conf_int(method="profile"))
    assert list(intervals.loc["b"]) == [0.1, 0.1]
    assert "Equal bounds fix 'b'" in str(found.summary())
    assert_allclose(fit(model, starts=[found.params]).theta, found.theta, atol=0.05)
    with pytest.raises(lel.InputError, match="Equal bounds fix 'b'"):
        found.test({"b": 0})


def test_a_fixed_parameter_needs_no_moment_and_no_effect():
    model = lel.MomentModel(lambda t, x: x - t[1], X, [0, 0], bounds=[(3, 3), (None, None)])
    assert_allclose(lel.fit_el(model).theta, [3, X.mean()])
    simulated = lel.SimulatedMoments(
        lambda t: [t[0] + t[1]], [5], [0, 0], cov=[[4]], bounds=[(3, 3), (None, None)]
    )
    fit = lel.fit_gmm(simulated)
    assert_allclose([*fit.theta, *fit.se, simulated.compare(fit).fitted.item()], [3, 2, 0, 2, 5])
