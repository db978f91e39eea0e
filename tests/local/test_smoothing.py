"""The default step on moments that jump: its parts, its cost, its efficiency and its warnings."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from lel_book.beyond import efficiency, quantile, rivals
from models_for_tests import iv_sample, median_moments

Y, X, Z = iv_sample(n=1000)


def opaque(y, x, z, q=0.5, **options):
    def moments(theta, _):
        return z * ((y <= x @ theta) - q)[:, None]

    return lel.MomentModel(moments, None, np.zeros(x.shape[1]), **options)


either_way = pytest.mark.parametrize("build", [lel.QuantileIV, opaque], ids=["built-in", "opaque"])


@pytest.mark.parametrize("weights", [None, np.linspace(1, 3, 1000)], ids=["equal", "weighted"])
def test_the_closed_form_is_the_limit_of_many_design_points(weights):
    normal = np.random.default_rng(0).normal(size=(1500, 2))
    p = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / 1500)).T
    p, model = np.vstack([p, -p]), lel.QuantileIV(Y, X, X, 0.2, weights=weights)
    theta, directions = model.auxiliary().theta + 0.05, model.auxiliary().directions
    exact = model.averaged(theta, directions)
    near, far = (np.array([model.moments(t) for t in theta + w * p @ directions.T]) for w in (1, 2))
    total = (4 * near.mean(axis=0) - far.mean(axis=0)).sum(axis=0) / 3
    assert_allclose((exact.total - total) @ exact.whitener, 0, atol=0.03)
    assert_allclose(
        (exact.jacobian.T - p.T @ near.sum(axis=1) / 3000) @ exact.whitener, 0, atol=0.03
    )
    white = np.vstack([near, far]).reshape(-1, 2) @ exact.whitener
    assert_allclose(white.T @ white / 6000, np.eye(2), atol=0.02)


def test_the_score_from_the_multiplier_is_the_gmm_score_of_the_averages():
    model = lel.QuantileIV(Y, X, Z)
    form = lel.fit_local(model, [1.1, 1.9], iterations=1).quadratic
    found = model.averaged(form.centre, form.delta * form.directions)
    scaled = found.whitener.T @ found.jacobian
    assert_allclose(form.S, -found.total @ found.whitener @ scaled, rtol=1e-7)
    assert_allclose(form.K, scaled.T @ scaled)


@pytest.mark.parametrize("d", [2, 10, 30])
def test_the_number_of_solves_does_not_grow_with_d(d):
    model = quantile.Design(n=1500, d=d).model(np.random.default_rng(d))
    linear = lel.LinearIV(model.y, model.x, model.z)
    assert lel.fit_local(model).evaluations <= 3
    assert lel.fit_local(linear).evaluations <= 10


def test_one_step_from_an_inefficient_start_is_efficient():
    methods = {"start": rivals.two_stage, "step": efficiency.step_from_two_stage}
    record = quantile.record(quantile.Design(0.5, "t(3)"), methods, 400)
    assert record.loc["start", "ratio"] > 1.4
    assert record.loc["step", "ratio"] < 1.15


@pytest.mark.parametrize(("q", "errors"), [(0.1, "normal"), (0.5, "t(3)"), (0.9, "skewed")])
def test_ten_parameters_are_estimated_at_the_bound_with_honest_intervals(q, errors):
    methods = {"local": lel.fit_local, "start": rivals.own_start}
    record = quantile.record(quantile.Design(q, errors, True, 500, 10), methods, 150)
    local = record.loc["local"]
    assert local["ratio"] < 1.05 + 2 * local["ratio_mce"]
    assert local["ratio"] < 1.02 * record.loc["start", "ratio"]
    assert 0.93 < local["coverage"] < 0.98
    assert local["failed"] == 0


@either_way
def test_clusters_of_copies_change_nothing(build):
    once = lel.fit_local(build(Y, X, Z))
    rows = np.repeat(np.arange(1000), 3)
    thrice = lel.fit_local(build(Y[rows], X[rows], Z[rows], clusters=rows))
    assert_allclose((thrice.theta - once.theta) / once.se, 0, atol=0.2)
    assert_allclose(thrice.se, once.se, rtol=0.1)


@either_way
@pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el, lel.fit_gmm])
def test_a_far_tail_is_named(build, fit):
    with pytest.warns(lel.LELWarning, match="far tail"):
        fit(build(Y, X, X, 0.003))


@either_way
@pytest.mark.parametrize("unit", [0.5, 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_heavy_ties_are_named(build, unit, seed):
    rng = np.random.default_rng(seed)
    with pytest.warns(lel.LELWarning, match="heavy ties"):
        lel.fit_local(build(unit * np.round(rng.normal(rng.random(), size=1000) / unit), X, X))


def test_ties_that_a_slope_smears_out_are_named():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        y = np.round(rng.normal(rng.random(), size=200))
        with pytest.warns(lel.LELWarning, match="heavy ties"):
            lel.fit_local(lel.QuantileIV(y, X[:200], X[:200]))


@either_way
@pytest.mark.parametrize("seed", range(3))
def test_weak_instruments_are_named(build, seed):
    with pytest.warns(lel.LELWarning, match="weak"):
        lel.fit_local(build(*iv_sample(seed, 1000, strength=0.03)))


def test_a_diagnostic_is_kept_on_the_fit_and_shown_in_its_summary():
    with pytest.warns(lel.DataWarning):
        fit = lel.fit_local(lel.QuantileIV(Y, X, X, 0.003))
    assert "far tail" in fit.diagnostics[0]
    assert "Diagnostics: Too few observations" in fit.summary().as_text()
    assert lel.fit_local(lel.QuantileIV(Y, X, X)).diagnostics == []


def test_probes_beyond_a_bound_are_left_out():
    def moments(theta, data):
        return median_moments(theta, data) if theta[1] < limit else np.nan

    free = lel.fit_local(lel.QuantileIV(Y, X, Z))
    limit = free.theta[1] + 4 * free.se[1]
    fit = lel.fit_local(lel.MomentModel(moments, (Y, X, Z), [0, 0]))
    assert_allclose((fit.theta - free.theta) / free.se, 0, atol=0.3)
    assert_allclose(fit.se, free.se, rtol=0.15)


@either_way
def test_memory_is_a_small_multiple_of_the_moment_array(build):
    sample = quantile.Design(n=20_000, d=6).model(np.random.default_rng(0))
    model = build(sample.y, sample.x, sample.z)
    tracemalloc.start()
    fit, peak = lel.fit_local(model), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged
    assert peak < 10 * sample.z.nbytes  # there are about a hundred probes
