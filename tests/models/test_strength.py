"""The joint first stage, and the first stage of a time series."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from models_for_tests import ESTIMATORS, iv_sample, newey_west, persistent, said

CASES = json.loads((Path(__file__).parents[1] / "data" / "rank_test.json").read_text())["cases"]


@pytest.mark.parametrize("case", CASES)
def test_the_joint_f_is_the_rank_test_of_ivmodels_when_variances_are_equal(case):
    rows, errors = np.array(case["rows"]), np.array(case["errors"])
    z = np.repeat(rows, len(errors), axis=0)
    x = z @ case["slopes"] + np.tile(errors, (len(rows), 1))
    (n, k), m, one = z.shape, x.shape[1], np.ones(len(z))
    y = np.random.default_rng(0).normal(size=n)
    stage = lel.LinearIV(y, np.c_[one, z[:, 0], x], np.c_[one, z]).first_stage(joint=True)
    assert_allclose(stage["joint_f"] * (k - m) * (n - k - 1) / n, case["statistic"], rtol=1e-9)


def two_regressors(seed, apart, n=600):
    rng = np.random.default_rng(seed)
    z, v = rng.normal(size=(n, 4)), rng.normal(size=(n, 2))
    x = (z @ [0.5, 0.4, 0.3, 0.2])[:, None] + apart * z[:, :2] + v * np.abs(z[:, 3:])
    return x.sum(axis=1) + v[:, 0] + rng.normal(size=n), x, z


def test_the_joint_f_has_its_size_under_unequal_variances_and_clusters():
    copies = np.tile(np.arange(600), 2)
    models = (
        lel.LinearIV(*(part[copies] for part in two_regressors(seed, 0)), clusters=copies)
        for seed in range(200)
    )
    joint = [model.first_stage(joint=True)["joint_f"].iloc[0] for model in models]
    assert np.mean(joint) == pytest.approx(1, abs=0.15)  # χ² over its degrees of freedom


def test_the_joint_f_ignores_how_regressors_and_instruments_are_mixed():
    (y, x, z), rng = two_regressors(0, 0.1), np.random.default_rng(1)
    weights = rng.uniform(1, 3, len(y))
    mixed = y, x @ [[1e6, 2], [3e6, -1]], z @ rng.normal(size=(4, 4))
    stages = [lel.LinearIV(*s, weights=weights).first_stage(True) for s in ((y, x, z), mixed)]
    assert_allclose(stages[0]["joint_f"], stages[1]["joint_f"], rtol=1e-8)


def test_one_regressor_s_joint_f_is_its_own():
    stage = lel.LinearIV(*iv_sample()).first_stage(joint=True)
    assert stage["joint_f"].item() == stage["f_stat"].item()


@pytest.mark.parametrize("kind", [lel.LinearIV, lel.QuantileIV])
@pytest.mark.parametrize("fit", [lel.fit_gmm, ESTIMATORS["el"], ESTIMATORS["local"]])
def test_instruments_that_move_two_regressors_alike_are_weak(kind, fit):
    model = kind(*two_regressors(0, 0))
    assert model.first_stage()["f_stat"].min() > 50
    result, warning = said(fit, model)
    assert "weak for a combination of 'x0', 'x1'" in warning
    assert "(weak)" in result.summary().facts["First stage, jointly"]
    assert said(fit, kind(*two_regressors(0, 0.6)))[1] == ""


@pytest.mark.parametrize(
    ("fit", "option"),
    [(lel.fit_gmm, {"hac": 24}), (lel.fit_el, {"smooth": 12}), (lel.fit_local, {"smooth": 12})],
)
def test_the_first_stage_of_a_fit_follows_its_lags(fit, option):
    rng = np.random.default_rng(2)
    z, v, e = (persistent(rng, 600, 0.9) for _ in range(3))
    x, centred = 0.2 * z + v, z - z.mean()
    slope = centred @ x / (centred @ centred)
    scores = centred * (x - x.mean() - slope * centred)
    f = (centred @ x) ** 2 / newey_west(scores[:, None], 24).item()
    model = lel.LinearIV(x + v + e, np.c_[np.ones(600), x], np.c_[np.ones(600), z])
    assert model.first_stage()["f_stat"].item() > 10 > f
    result, warning = said(fit, model, **option)
    assert f"weak for 'x1' (F = {f:.1f})" in warning
    assert result.summary().facts["First stage, x1"].startswith(f"F = {f:.1f} (weak)")


def test_useless_instruments_are_weak_even_if_they_outnumber_the_clusters():
    rng = np.random.default_rng(0)
    model = lel.LinearIV(*(rng.normal(size=(900, k)) for k in (1, 1, 40)), np.arange(900) % 30)
    assert model.first_stage()["f_stat"].item() == pytest.approx(1, abs=0.6)
    assert "weak" in said(lel.fit_2sls, model)[1]
