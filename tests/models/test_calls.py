"""Slow functions: the count of calls, its cap, the progress bar, workers, and resuming."""

import gc
import weakref

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lel
import simulators
from lel.models import calls
from models_for_tests import euler_data, euler_moments, iv_sample
from simulators import Counted

CHOICES, START, _ = simulators.choices(np.random.default_rng(0))
MODELS = {"jumps": (CHOICES, None, START), "smooth": (euler_moments, euler_data(), [1, 1])}
both = pytest.mark.parametrize("parts", MODELS.values(), ids=MODELS)


@both
@pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el, lel.fit_gmm])
def test_calls_are_counted_with_the_models_checks(fit, parts):
    function = Counted(parts[0])
    assert fit(lel.MomentModel(function, *parts[1:])).calls == len(function.thetas)
    assert fit(lel.LinearIV(*iv_sample())).calls == 0


@both
def test_every_cap_is_kept_and_ends_honestly(parts):
    whole = lel.fit_local(lel.MomentModel(*parts))
    for cap in range(9, whole.calls, 3):
        function = Counted(parts[0])
        with pytest.warns(lel.ConvergenceWarning, match="max_calls"):
            fit = lel.fit_local(model := lel.MomentModel(function, *parts[1:]), max_calls=cap)
        assert (fit.status, fit.converged) == ("call limit", False)
        assert "NO" in str(fit.summary())
        assert fit.calls == len(function.thetas) <= cap
        assert np.isnan(fit.se).all()
    assert np.abs((fit.theta - whole.theta) / whole.se).max() < 1  # it keeps how far it got
    assert_array_equal(lel.fit_local(model).theta, whole.theta)
    assert lel.fit_local(lel.MomentModel(*parts), max_calls=whole.calls).converged


@both
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_nothing(parts, backend):
    alone = lel.fit_local(lel.MomentModel(*parts))
    with joblib.parallel_config(backend=backend):
        shared = lel.fit_local(lel.MomentModel(*parts), n_jobs=2)
    assert_array_equal([shared.theta, shared.se], [alone.theta, alone.se])
    assert shared.calls == alone.calls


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
def test_a_long_fit_shows_its_progress(capsys, monkeypatch, progress, long, shown):
    monkeypatch.setattr(calls, "_LONG", long)
    monkeypatch.delenv("LEL_PROGRESS", raising=False)
    fit = lel.fit_local(lel.MomentModel(CHOICES, None, START), progress=progress)
    assert (f"{fit.calls} calls" in capsys.readouterr().err) == shown


@pytest.mark.parametrize("option", [{"n_jobs": 0}, {"progress": "yes"}, {"max_calls": 0.5}])
def test_bad_options_are_named(option):
    with pytest.raises(lel.InputError, match=f"^{next(iter(option))}"):
        lel.fit_local(lel.MomentModel(CHOICES, None, START), **option)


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
