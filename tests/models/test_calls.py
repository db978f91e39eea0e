"""Slow functions: the count of calls, its cap, the progress bar, workers, and resuming."""

import gc
import os
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lel
import lel.studies
import simulators
from lel.models import calls
from models_for_tests import euler_data, euler_moments, iv_sample
from simulators import Counted

CHOICES, START, _ = simulators.choices(np.random.default_rng(0))
MODELS = {"jumps": (CHOICES, None, START), "smooth": (euler_moments, euler_data(), [1, 1])}
both = pytest.mark.parametrize("parts", MODELS.values(), ids=MODELS)
three = pytest.mark.parametrize("estimator", [lel.fit_local, lel.fit_el, lel.fit_gmm])


@both
@pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el, lel.fit_gmm])
def test_calls_are_counted_with_the_models_checks(fit, parts):
    function = Counted(parts[0])
    assert fit(lel.MomentModel(function, *parts[1:])).calls == len(function.thetas)
    assert fit(lel.LinearIV(*iv_sample())).calls == 0


@both
@three
def test_every_cap_is_kept_and_ends_honestly(parts, estimator):
    whole = estimator(lel.MomentModel(*parts))
    for cap in np.linspace(9, whole.calls - 1, 25).astype(int):
        function = Counted(parts[0])
        with pytest.warns(lel.ConvergenceWarning, match="max_calls"):
            fit = estimator(model := lel.MomentModel(function, *parts[1:]), max_calls=cap)
        assert (fit.status, fit.converged) == ("call limit", False)
        assert "NO" in str(fit.summary())
        assert fit.calls == len(function.thetas) <= cap
        assert np.isnan(fit.se).all()
    assert np.abs((fit.theta - whole.theta) / whole.se).max() < 1  # it keeps how far it got
    assert_array_equal(estimator(model).theta, whole.theta)
    assert estimator(lel.MomentModel(*parts), max_calls=whole.calls).converged


@both
@three
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_nothing(parts, estimator, backend):
    alone = estimator(lel.MomentModel(*parts))
    with joblib.parallel_config(backend=backend):
        shared = estimator(lel.MomentModel(*parts), n_jobs=2)
    assert_array_equal([shared.theta, shared.se], [alone.theta, alone.se])
    assert shared.calls == alone.calls


@pytest.mark.filterwarnings("ignore::lel.ConvergenceWarning")
def test_threads_that_share_a_model_have_their_own_counts_and_caps():
    def slow(theta, data):
        time.sleep(1e-3)
        return euler_moments(theta, data)

    model = lel.MomentModel(slow, *MODELS["smooth"][1:])
    lel.fit_gmm(model)
    alone = lel.fit_el(model)
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda cap: lel.fit_el(model, max_calls=cap), [None, 9, None, 12]))
    assert [fit.converged for fit in fits] == [True, False, True, False]
    assert [fits[0].calls, fits[2].calls] == [alone.calls] * 2
    assert fits[1].calls <= 9 < fits[3].calls <= 12
    assert_array_equal([fits[0].theta, fits[2].theta], [alone.theta] * 2)


@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.parametrize("simulated", [False, True])
def test_a_function_may_reuse_its_buffer_on_workers(backend, simulated):
    x, shocks = np.random.default_rng(0).normal(size=(2, 500, 3))
    buffer = np.empty((500, 3))

    def below(theta):
        buffer[:] = shocks < theta
        time.sleep(1e-3)
        return buffer

    def fit(n_jobs):
        if simulated:
            return lel.fit_local(lel.SimulatedMoments(below, x < 0, [0.2] * 3), n_jobs=n_jobs)
        function = lambda t, _: np.subtract(below(t), 0.5, out=buffer)  # noqa: E731
        return lel.fit_local(lel.MomentModel(function, None, [0.2] * 3), n_jobs=n_jobs)

    with joblib.parallel_config(backend=backend):
        assert_array_equal(fit(2).cov, fit(1).cov)


def test_a_worker_may_write_to_large_data():
    def moments(theta, data):
        data["scratch"][:] = theta[0]
        return euler_moments(theta, data["series"])

    model = lel.MomentModel(moments, {"series": euler_data(), "scratch": np.zeros(200_000)}, [1, 1])
    assert lel.fit_gmm(model, n_jobs=2).converged


class Unsendable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def test_an_error_that_cannot_be_pickled_comes_back_from_a_worker():
    def fail(*_, home=os.getpid()):  # noqa: B008
        if os.getpid() != home:
            raise Unsendable("this", "that")
        return 0

    model = lel.MomentModel(lambda t, d: euler_moments(t, d) + fail(), euler_data(), [1, 1])
    with pytest.raises(lel.MomentFunctionError, match="Unsendable: this and that"):
        lel.fit_gmm(model, n_jobs=2)
    with pytest.raises(RuntimeError, match="Unsendable: this and that"):
        lel.studies.monte_carlo(fail, {"EL": lel.fit_el}, 4, seed=0, n_jobs=2, progress=False)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_joblibs_configuration_sets_the_backend_and_the_workers(backend):
    here = Counted(lambda theta, data: euler_moments(theta, data))  # noqa: PLW0108
    model = lel.MomentModel(here, euler_data(), [1, 1])
    with joblib.parallel_config(backend=backend, n_jobs=2):
        fit = lel.fit_gmm(model)
    assert fit.converged
    assert len(here.thetas) < fit.calls - 10


def test_most_calls_go_to_dask_workers():
    distributed = pytest.importorskip("distributed")
    here = Counted(CHOICES)
    cluster = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**cluster), joblib.parallel_config(backend="dask"):
        fit = lel.fit_local(lel.MomentModel(here, None, START), n_jobs=-1)
    assert_array_equal(fit.theta, lel.fit_local(lel.MomentModel(CHOICES, None, START)).theta)
    assert len(here.thetas) < fit.calls / 3


def test_an_interrupted_fit_resumes_from_a_cache(tmp_path):
    made = []

    def slow(theta, data):
        made.append(theta)
        if len(made) == 40:
            raise KeyboardInterrupt
        return CHOICES(theta, data)

    cached = joblib.Memory(tmp_path, verbose=0).cache(slow)
    with pytest.raises(KeyboardInterrupt):
        lel.fit_local(lel.MomentModel(cached, None, START))
    fit = lel.fit_local(lel.MomentModel(cached, None, START))
    assert_array_equal(fit.theta, lel.fit_local(lel.MomentModel(CHOICES, None, START)).theta)
    assert len(made) <= fit.calls + 1


@pytest.mark.parametrize(
    ("progress", "long", "shown"), [(True, 1e9, 1), (None, -1, 1), (None, 1e9, 0), (False, -1, 0)]
)
@three
def test_a_long_fit_shows_its_progress(capsys, monkeypatch, estimator, progress, long, shown):
    monkeypatch.setattr(calls, "_LONG", long)
    monkeypatch.delenv("LEL_PROGRESS", raising=False)
    fit = estimator(lel.MomentModel(CHOICES, None, START), progress=progress)
    assert (f"{fit.calls} calls" in capsys.readouterr().err) == shown


@pytest.mark.parametrize("option", [{"n_jobs": 0}, {"progress": "yes"}, {"max_calls": 0.5}])
@three
def test_bad_options_are_named(estimator, option):
    with pytest.raises(lel.InputError, match=f"^{next(iter(option))}"):
        estimator(lel.MomentModel(CHOICES, None, START), **option)


def test_an_inner_solver_may_start_from_its_last_answer():
    y, level = 5 + iv_sample()[0], [1.0]

    def moments(theta, y):
        while abs(level[0] - theta[0]) > 1e-4:
            level[0] = (level[0] + theta[0]) / 2
        return y - level[0]

    fit = lel.fit_local(lel.MomentModel(moments, y, [1]))
    assert [*fit.theta, *fit.se] == pytest.approx([y.mean(), y.std() / 300**0.5], rel=0.02)


@pytest.mark.parametrize(
    "build", [lambda: lel.MomentModel(CHOICES, None, START), lambda: lel.QuantileIV(*iv_sample())]
)
def test_a_fitted_model_frees_its_data_at_once(build):
    gc.disable()
    try:
        model = weakref.ref(lel.fit_local(build()).model)
        assert model() is None
    finally:
        gc.enable()
