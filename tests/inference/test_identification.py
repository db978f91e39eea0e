"""The test of the Jacobian's rank, and the warning that follows from it."""

import numpy as np
import pytest
from scipy.special import expit

import lel
from lel import datasets
from models_for_tests import (
    ESTIMATORS,
    function,
    heard,
    iv_sample,
    linear_moments,
    persistent,
    said,
)

WEAK = "Identification is weak"


@pytest.mark.parametrize("fit", [*ESTIMATORS.values(), lambda m: lel.fit_gmm(m, weight="identity")])
@pytest.mark.parametrize(("instrument", "weak"), [("nearc2", True), ("nearc4", False)])
def test_card_s_model_as_a_function(fit, instrument, weak):
    formula = f"lwage ~ 1 + exper + expersq + black + smsa + south + [educ ~ {instrument}]"
    linear = lel.LinearIV.from_formula(formula, datasets.load_card())
    start = dict.fromkeys(linear.param_names, 0)
    found, warning = said(
        fit, lel.MomentModel(linear_moments, (linear.y, linear.x, linear.z), start)
    )
    assert ("hardly respond when 'educ' moves by 1," in warning) == weak
    f = linear.first_stage()["f_stat"].item()
    assert found.identification.statistic == pytest.approx(f, rel=0.01)
    assert said(fit, linear)[0].identification.statistic == pytest.approx(f)


def logit(rng):
    x = np.c_[np.ones(150), rng.lognormal(size=150), rng.normal(size=150)]
    y = rng.random(150) < expit(x @ [-1, 0.5, 0.5])
    return function(y, x, x, lambda t, d: d[2] * (d[0] - expit(d[1] @ t))[:, None])


def regression(rng, n, law):
    x = np.c_[np.ones(n), getattr(rng, law)(size=(n, 2))]
    return function(rng.normal(size=n), x, x)


def test_the_size_of_the_test_with_clusters():
    def pvalue(seed):
        doubled = (part[rows] for part in iv_sample(seed, strength=0))
        return heard(lel.fit_gmm, function(*doubled, clusters=rows))[0].identification.pvalue

    rows = np.arange(600) // 2
    assert 0.01 < np.mean([pvalue(seed) < 0.05 for seed in range(200)]) < 0.1


@pytest.mark.parametrize(
    "draw",
    [
        logit,
        lambda rng: regression(rng, 30, "normal"),
        lambda rng: regression(rng, 200, "lognormal"),
    ],
)
def test_regressors_that_are_their_own_instruments_are_not_weak(draw):
    warnings = (said(lel.fit_gmm, draw(np.random.default_rng(seed)))[1] for seed in range(60))
    assert not any(WEAK in warning for warning in warnings)


def test_the_statistic_ignores_units_and_the_source_of_the_derivatives():
    (y, x, z), rng = iv_sample(strength=0.3), np.random.default_rng(1)

    def slopes(t, data):
        return -data[2][:, :, None] * data[1][:, None]

    models = [
        function(y, x, z),
        function(y, x @ [[1e3, 2], [0, 1e-3]], z @ rng.normal(size=(4, 4))),
        function(y, x, z, jacobian=slopes),
        function(y, x, z, jacobian=lambda t, data: slopes(t, data).mean(axis=0)),
    ]
    first, *others = (said(lel.fit_gmm, model)[0].identification.statistic for model in models)
    assert others == pytest.approx([first] * 3, rel=1e-4)


def test_a_large_sample_is_tested_on_all_its_rows():
    sample = iv_sample(n=300_000, strength=0.01)
    ours, right = (said(lel.fit_gmm, kind(*sample))[0] for kind in (function, lel.LinearIV))
    assert ours.identification.statistic == pytest.approx(right.identification.statistic, rel=0.01)


def test_the_test_follows_the_lags():
    rng = np.random.default_rng(2)
    z, v, e = (persistent(rng, 600, 0.9) for _ in range(3))
    x, one = 0.2 * z + v, np.ones(600)
    model = function(x + v + e, np.c_[one, x], np.c_[one, z])
    assert said(lel.fit_gmm, model)[1] == ""
    assert WEAK in said(lel.fit_gmm, model, hac=24)[1]
    assert WEAK in said(lel.fit_el, model, smooth=12)[1]


def test_moments_that_ignore_theta_cost_no_degree_of_freedom():
    y, x, z = iv_sample(strength=0.3)
    model = function(y, x, z, lambda t, d: np.c_[linear_moments(t, d), d[2][:, 1] ** 2 - 1])
    assert said(lel.fit_gmm, model)[0].identification.df == 3


def test_a_jacobian_with_no_noise_and_models_that_have_no_test():
    y, x, z = iv_sample()
    assert lel.fit_el(lel.MomentModel(lambda t, y: y - t, y, [0])).identification.pvalue == 0
    assert lel.fit_2sls(lel.LinearIV(y, x, x)).identification.statistic == np.inf
    means = lel.SimulatedMoments(lambda t: t, [1.0], [0], cov=[[0.1]])
    for model, words in (means, "only their means"), (lel.QuantileIV(y, x, z), "moments jump"):
        with pytest.raises(lel.InputError, match=words):
            _ = lel.fit_gmm(model).identification


@pytest.mark.parametrize("kind", [lel.LinearIV, function])
def test_a_warning_does_not_advise_what_was_asked_for(kind):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(200, 25))
    model = kind(rng.normal(size=200), (0.1 * z.sum(axis=1) + rng.normal(size=200))[:, None], z)
    plain = said(lel.fit_gel, model, "cue")[1]
    assert (plain.count("cov='many'"), plain.count("errors are too small")) == (2, 1)
    for warning in (
        said(lel.fit_gel, model, "cue", cov="many")[1],
        said(lel.fit_gmm, model, first_weight="identity", cov="windmeijer")[1],
    ):
        assert "weak" in warning
        assert "cov=" not in warning
        assert "errors are too small" not in warning


def test_an_unidentified_estimate_that_runs_off_says_so():
    z, x, w = (rng := np.random.default_rng(195)).normal(size=(3, 300))
    y = x + rng.normal(size=300)

    def moments(t, _):
        return np.c_[y - t[0] - t[1] * x, z * (y - t[0] - t[1] * x), w, w**2 - 1]

    assert heard(lel.fit_gmm, lel.MomentModel(moments, None, [0, 0]))[0].status == "runaway"
