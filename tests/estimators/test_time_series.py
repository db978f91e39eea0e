"""CKLS, smoothed moments and HAC weights. data/make_r_reference.R makes the outside values."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_simple

import lel
from lel.models.base import Model
from models_for_tests import ESTIMATORS

CASES = json.loads((Path(__file__).parents[1] / "data" / "r_reference.json").read_text())["cases"]
RATES = lel.datasets.load_macrodata()["tbilrate"]


@pytest.mark.parametrize("case", CASES, ids=lambda c: f"gamma={c['gamma']}, smooth={c['smooth']}")
def test_el_matches_r(case):
    fit = lel.fit_el(lel.CKLS(RATES, dt=0.25, gamma=case["gamma"]), smooth=case["smooth"])
    assert fit.converged
    assert_allclose((fit.theta - case["coef"]) / case["se"], 0, atol=1e-5)
    assert_allclose(fit.se, case["se"], rtol=1e-5)
    assert fit.overid.statistic == pytest.approx(case["LR"], abs=1e-6)


@pytest.mark.parametrize("gamma", [None, 0.5])
def test_the_ckls_jacobian_matches_differences(gamma):
    model, weights = lel.CKLS(RATES, 0.25, gamma), np.linspace(1, 2, 202)
    theta = np.array([0.5, -0.1, 0.3, 0.8])[: len(model.param_names)]
    assert_allclose(
        model.jacobian(theta, weights), Model.jacobian(model, theta, weights), rtol=1e-6
    )


@pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
@pytest.mark.parametrize("gamma", [None, 0, 0.5])
def test_percent_or_decimals(fit, gamma):
    percent, decimals = (fit(lel.CKLS(r, 0.25, gamma)) for r in (RATES, RATES / 100))
    power = percent.params.get("gamma", gamma)
    scale = np.array([100, 1, 100 ** (1 - power), 1])[: len(percent.theta)]
    assert percent.converged
    assert decimals.converged
    assert_allclose(decimals.theta * scale, percent.theta, rtol=1e-4)
    assert decimals.overid.statistic == pytest.approx(percent.overid.statistic, abs=1e-6)


def test_zero_and_negative_rates():
    assert lel.fit_el(lel.CKLS(RATES - RATES[:-1].min())).converged
    assert lel.fit_el(lel.CKLS(RATES - 1, gamma=0)).converged
    with pytest.warns(lel.DataWarning, match="negative"):
        lel.CKLS(RATES - 1)
    with pytest.raises(lel.InputError, match="constant"):
        lel.CKLS([5.0] * 20)


def test_hac_is_newey_west():
    model = lel.CKLS(RATES, 0.25, 0.5)
    fit = lel.fit_gmm(model, hac=4)
    slopes = model.jacobian(fit.theta, np.ones(model.nobs))
    variance = S_hac_simple(model.moments(fit.theta), nlags=4)
    assert_allclose(fit.cov, np.linalg.inv(slopes.T @ np.linalg.solve(variance, slopes)), rtol=1e-8)


@pytest.mark.parametrize(
    "fit",
    [
        lambda m: lel.fit_gmm(m, hac=30),
        lambda m: lel.fit_local(m, smooth=15),
        *(lambda m, k=k: lel.fit_gel(m, k, smooth=15) for k in ("el", "et", "etel", "hd", "cue")),
    ],
)
def test_standard_errors_allow_for_autocorrelation(fit):
    x = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=20_000))
    result = fit(lel.MomentModel(lambda t, x: x - t[0], x, [1]))
    assert result.se[0] == pytest.approx(1 / 0.4 / 20_000**0.5, rel=0.1)
    assert result.test({"theta0": result.theta[0] + result.se[0]}).statistic == pytest.approx(
        1, abs=0.03
    )


def test_a_just_identified_fit_smooths_its_errors_even_if_smoothing_leaves_the_estimate():
    """The ends lie at the mean, so the windows' mean is the sample's, and the search stays put."""
    x = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=200))
    x = np.pad(x - x.mean(), 4) + 1
    windows = np.convolve(x - 1, np.full(5, 1 / 5), "valid")
    fit = lel.fit_el(lel.LinearIV(x, np.ones(208), np.ones(208)), smooth=2)
    assert fit.theta[0] == pytest.approx(1)
    assert fit.se[0] == pytest.approx(np.sqrt(5 * windows.var() / len(windows)))


def test_a_smoothed_weight_is_labelled_by_the_middle_of_its_window():
    x = pd.Series(np.random.default_rng(0).normal(size=100), range(1901, 2001))
    fit = lel.fit_el(lel.MomentModel(lambda t, x: np.c_[x - t[0], x**2 - 1], x, [0]), smooth=2)
    g = pd.DataFrame(fit.model.moments(fit.theta), x.index).rolling(5, center=True).mean().dropna()
    assert list(fit.weights.index) == list(range(1903, 1999))
    assert_allclose(fit.weights, lel.el_ratio(g).weights)
