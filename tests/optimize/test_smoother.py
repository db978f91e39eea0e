"""The regression smoother on simulators: its cost, its intervals, its tests and what it says."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import lel
import simulators
from lel._optimize.smoother import RegressionSmoother
from models_for_tests import iv_sample, median_moments
from simulators import Counted

three = pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el, lel.fit_gmm])


def build(simulator, seed=0, **options):
    moments, start, truth = simulator(np.random.default_rng(seed))
    return lel.MomentModel(Counted(moments), None, start, **options), truth


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), " ".join(str(w.message) for w in caught)


def test_the_regression_is_exact_on_a_round_bowl():
    x, slopes = np.random.default_rng(0).normal(size=(50, 3)), np.array([[1, 2], [0, 3], [4, -1]])
    model = lel.MomentModel(lambda t, _: x + slopes @ t + t @ t, None, [0, 0])
    found = RegressionSmoother(model)(np.zeros(2), 0.3 * np.eye(2))
    assert_allclose(found.rows(), x, atol=1e-10)  # a plain average would be off by 0.2
    assert_allclose(found.jacobian, 50 * 0.3 * slopes, atol=1e-9)


@pytest.mark.parametrize("name", ["choices", "capped", "bend", "twins"])
def test_few_calls_give_honest_intervals(name):
    calls, covered, alarms = [], [], 0
    for seed in range(60):
        model, truth = build(getattr(simulators, name), seed)
        fit, said = heard(lambda model=model: lel.fit_local(model))
        assert fit.converged
        assert fit.jumps
        assert fit.calls == len(model.function.thetas)
        calls.append(fit.calls)
        covered.append(np.abs(fit.theta - truth) < 1.96 * fit.se)
        alarms += bool(said) and "bound" not in said
    assert np.median(calls) <= 25 * len(truth) + 30
    assert np.mean(covered) >= 0.88  # 95%, less two and a half Monte Carlo errors
    assert alarms <= 3


@three
def test_jumps_behind_a_slope_enter_the_standard_error(fit):
    """The derivative of the sample moment is 0.97, and that of its expectation about 0.67."""
    errors = [fit(build(simulators.capped, seed)[0]).se.item() for seed in range(10)]
    told = fit(build(simulators.capped, jumps=False)[0])
    assert_allclose(errors, 0.0228, rtol=0.25)
    assert not told.jumps
    assert told.se.item() < 0.8 * 0.0228


@pytest.mark.parametrize("n", [40, 200, 2000])
def test_kinks_are_not_jumps(n):
    for seed in range(25):
        y, x, z = iv_sample(seed, n)
        model = lel.MomentModel(
            lambda t, d: d[2] * np.clip(d[0] - d[1] @ t, -1, 1)[:, None], (y, x, z), [0, 0]
        )
        assert not model.auxiliary().jumps


def test_a_smooth_function_may_be_declared_to_jump():
    y = iv_sample()[0]
    fit = lel.fit_local(lel.MomentModel(lambda t, y: y - t[0], y, [0], jumps=True))
    assert fit.jumps
    assert_allclose([fit.theta[0], fit.se[0]], [y.mean(), y.std() / 300**0.5], rtol=0.02)


@three
@pytest.mark.parametrize("noise", [1e-7, 1e-4])
def test_a_solvers_noise_does_not_reach_the_standard_error(fit, noise):
    y = iv_sample()[0]
    found = fit(lel.MomentModel(lambda t, y: y - t[0] + noise * np.sin(1e12 * t[0]), y, [0]))
    assert_allclose([found.theta[0], found.se[0]], [y.mean(), y.std() / 300**0.5], rtol=0.02)


def test_the_order_of_the_rows_does_not_matter():
    moments, start, _ = simulators.choices(np.random.default_rng(0))

    def shuffled(t, _):
        return np.random.default_rng(abs(hash(t.tobytes()))).permutation(moments(t, None))

    plain = lel.fit_local(lel.MomentModel(moments, None, start))
    fit, said = heard(lambda: lel.fit_local(lel.MomentModel(shuffled, None, start)))
    assert not said
    assert_allclose([fit.theta, fit.se], [plain.theta, plain.se], rtol=1e-6)


def test_a_fit_does_not_depend_on_what_was_done_with_the_model_before():
    model = build(simulators.choices)[0]
    first = lel.fit_local(model)
    first.conf_int(method="profile", params=0)
    lel.fit_local(model, [0.1, 0.5, 0.5], radius=4)
    again = lel.fit_local(model)
    assert_allclose([again.theta, again.se], [first.theta, first.se], rtol=1e-12)
    assert again.calls < first.calls / 3


def test_one_step_from_the_answer_and_a_profile_are_cheap():
    model = build(simulators.choices)[0]
    fit = lel.fit_local(model)
    low, high = fit.conf_int(method="profile", params=1).to_numpy()[0]
    assert len(model.function.thetas) < 3 * fit.calls
    assert_allclose([low, high], fit.conf_int().iloc[1], atol=0.5 * fit.se[1])
    fit.test({"theta1": 0.6}, bootstrap=20)
    assert len(model.function.thetas) < 3.5 * fit.calls
    assert lel.fit_local(build(simulators.choices)[0], fit, iterations=1).calls < 105


@pytest.mark.parametrize("opaque", [False, True], ids=["built-in", "opaque"])
def test_a_test_on_a_staircase_has_about_its_size(opaque):
    statistics = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        x = np.c_[np.ones(500), rng.normal(size=(500, 5))]
        sample = rng.normal(size=500), x, x
        model = lel.MomentModel(median_moments, sample, np.zeros(6))
        fit = lel.fit_local(model if opaque else lel.QuantileIV(*sample))
        statistics.append(fit.test({fit.param_names[1]: 0}).statistic)
    assert np.mean(statistics) == pytest.approx(1, abs=0.3)  # χ² has a mean of 1, here ± 0.13
    assert 0.01 < np.mean(np.array(statistics) > 3.84) < 0.1


def test_a_mean_beyond_a_far_quantile_is_named():
    with pytest.warns(lel.InferenceWarning, match="'g1': it is constant but for 2[3-7] rows"):
        lel.fit_local(build(simulators.tail_mean)[0])


IRREGULAR = {
    "change point": lambda t, x: (x > 0.5) * 1.0 - (x > t[0]),
    "end of a range": lambda t, x: (x <= t[0]) - 0.9995,
}


@pytest.mark.parametrize("moments", IRREGULAR.values(), ids=IRREGULAR)
@pytest.mark.parametrize("seed", range(5))
def test_where_root_n_theory_fails_the_fit_is_not_silent(moments, seed):
    x = np.random.default_rng(seed).uniform(size=1000)
    try:
        said = heard(lambda: lel.fit_local(lel.MomentModel(moments, x, [0.7])))[1]
    except lel.InputError as error:
        said = str(error)
    assert any(cause in said for cause in ("change point", "far tail", "no variance"))


UNUSUAL_RATES = {
    "no density": (lambda t, u: (np.cbrt(2 * u - 1) <= t[0]) - 0.5, 0.3),
    "mode": (lambda t, u: np.sign(e := ndtri(u) - t[0]) * (np.abs(e) < 0.2), 0.2),
}


@pytest.mark.parametrize(("moments", "start"), UNUSUAL_RATES.values(), ids=UNUSUAL_RATES)
def test_an_estimate_with_another_rate_seldom_misses_in_silence(moments, start):
    missed = 0
    for seed in range(40):
        model = lel.MomentModel(moments, np.random.default_rng(seed).uniform(size=1000), [start])
        try:
            fit, said = heard(lambda model=model: lel.fit_local(model))
        except lel.InputError:
            continue
        missed += not said and abs(fit.theta[0]) > 1.96 * fit.se[0]
    assert missed <= 4  # with no warning, half of them would


def test_jumps_are_found_in_a_threshold_model_whatever_its_parameters_ratio():
    for seed in range(40):
        data, shocks = np.split(np.random.default_rng(seed).normal(size=3000), [500])

        def censored(t, e):
            y = np.maximum(t[0] + t[1] * e, 0)
            return np.c_[y > 0, y, y * y]

        model = lel.SimulatedMoments(
            lambda t, e=shocks: censored(t, e), censored([1, 1], data), [0.8, 0.8]
        )
        assert model.auxiliary().jumps
