"""The warnings of too few rows: where they sound, where they do not, and what they count."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lel
from lel import datasets
from lel.inference.few_rows import effective_rows
from models_for_tests import (
    ESTIMATORS,
    euler,
    function,
    iv_sample,
    median_moments,
    said,
)

FITS = {name: ESTIMATORS[name] for name in ("gmm", "el", "cue", "local")}
every_estimator = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
ROW = np.arange(500)
#: The regressor, if it is not a normal one, and the model's options.
FEW = {
    "giant cluster": (None, {"clusters": np.maximum(ROW // 5, 50)}),
    "three treated clusters": (ROW < 30, {"clusters": ROW // 10}),
    "eight clusters": (None, {"clusters": ROW % 8}),
    "rare category": (ROW < 4, {}),
    "rare baseline": (ROW >= 4, {}),
    "dominant weights": (None, {"weights": np.where(ROW < 4, 1000, 1)}),
}
ENOUGH = {
    "plain": (None, {}),
    "25 clusters": (None, {"clusters": ROW % 25}),
    "fifteen treated clusters": (ROW < 150, {"clusters": ROW // 10}),
    "small category": (ROW < 20, {}),
    "uneven weights": (None, {"weights": 1 + ROW % 20}),
}


def regression(kind, regressor, options, seed=0):
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(500), rng.normal(size=500) if regressor is None else regressor]
    return kind(rng.normal(size=500), x, x, **options)


def counts(model, lags=0):
    return effective_rows(model, model.two_stage(), None, lags)


@every_estimator
@pytest.mark.parametrize("kind", [lel.LinearIV, function])
@pytest.mark.parametrize("design", FEW)
def test_a_parameter_that_few_rows_carry_is_named_and_marked(fit, kind, design):
    result, warning = said(fit, regression(kind, *FEW[design]))
    assert "'x1'" in warning.partition(": in effect")[0]
    summary = result.summary()
    assert all("x1 (!)" in text for text in (repr(summary), summary.as_html(), summary.as_latex()))


@every_estimator
@pytest.mark.parametrize("kind", [lel.LinearIV, lel.QuantileIV, function])
@pytest.mark.parametrize("design", ENOUGH)
def test_a_sound_design_is_not_warned_of(fit, kind, design):
    result, warning = said(fit, regression(kind, *ENOUGH[design]))
    assert warning == ""
    assert "(!)" not in repr(result)


@pytest.mark.parametrize("kind", [lel.LinearIV, function])
def test_only_the_parameter_at_fault_is_named(kind):
    assert "determine 'x1':" in said(lel.fit_gmm, regression(kind, ROW < 4, {}))[1]


def test_heavy_tailed_errors_are_no_fault_of_the_design():
    rng, x = np.random.default_rng(0), iv_sample()[1]
    assert not any(said(lel.fit_gmm, function(rng.standard_t(2, 300), x, x))[1] for _ in range(20))


def test_the_count_is_one_over_the_sum_of_squared_partial_leverages():
    y, x, z = iv_sample()
    for instruments in (x, z):
        fitted = instruments @ np.linalg.lstsq(instruments, x[:, 1], rcond=None)[0]
        shares = (fitted - fitted.mean()) ** 2 / (300 * fitted.var())
        assert counts(lel.LinearIV(y, x, instruments))[1] == pytest.approx(1 / (shares @ shares))


def test_a_mean_rests_on_its_rows_its_clusters_or_its_stretches_of_time():
    y, one = np.random.default_rng(0).normal(size=500), np.ones(500)
    assert_allclose(counts(lel.LinearIV(y, one, one)), 500)
    assert_allclose(counts(lel.LinearIV(y, one, one, clusters=ROW % 20)), 20)
    assert_allclose(counts(lel.LinearIV(y, one, one), lags=1), 500 / 1.5, rtol=1e-2)


def test_a_large_cluster_counts_for_more_if_its_errors_move_together():
    rng, groups, one = np.random.default_rng(0), np.maximum(ROW // 5, 20), np.ones(500)
    errors = rng.normal(size=500), rng.normal(size=100)[groups]
    apart, together = (counts(lel.LinearIV(e, one, one, clusters=groups)).item() for e in errors)
    sizes = np.bincount(groups)
    assert together == pytest.approx(500 * (sizes**2).sum() / (sizes**3).sum())
    assert together < 10 < apart


@pytest.mark.parametrize(
    ("fit", "option"), [(lel.fit_gmm, {"hac": 10}), (lel.fit_el, {"smooth": 5})]
)
def test_one_episode_is_few_stretches_of_time(fit, option):
    model = regression(lel.LinearIV, abs(ROW - 200) < 12, {})
    assert said(fit, model)[1] == ""
    assert "stretches of time determine 'x1'" in said(fit, model, **option)[1]


@pytest.mark.parametrize("fit", [lel.fit_2sls, lel.fit_el])
@pytest.mark.parametrize("terms", ["C(g) + C(t) + D", "C(g) + D + C(t)", "D + C(t) + C(g)"])
def test_a_treatment_is_named_ahead_of_the_dummies(fit, terms):
    frame = pd.DataFrame({"g": ROW // 10, "t": ROW % 10, "D": 1.0 * (abs(ROW - 7) < 3)})
    frame["y"] = np.random.default_rng(0).normal(size=500)
    result, warning = said(fit, lel.LinearIV.from_formula(f"y ~ {terms}", frame, clusters="g"))
    assert "standard error of 'Intercept', 'D', " in result.summary().facts["Note"]
    assert warning.startswith("Too few clusters determine 'Intercept', 'D', 'C(g)")


def instrumented(kind, spare, **options):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(500, spare + 1))
    return kind(rng.normal(size=500), (z.sum(axis=1) + rng.normal(size=500))[:, None], z, **options)


@every_estimator
@pytest.mark.parametrize("kind", [lel.LinearIV, function])
def test_many_moments_for_the_clusters(fit, kind):
    assert said(fit, instrumented(kind, 5, clusters=ROW % 50))[1] == ""
    warning = said(fit, instrumented(kind, 6, clusters=ROW % 50))[1]
    assert "many moments for the 50 clusters: 6 more" in warning


def test_many_moments_for_the_observations_or_the_lags():
    assert "many moments for the 500" in said(lel.fit_el, instrumented(lel.LinearIV, 60))[1]
    model = instrumented(lel.LinearIV, 10)
    assert said(lel.fit_gmm, model, hac=2)[1] == ""
    assert "many moments" in said(lel.fit_gmm, model, hac=12)[1]
    assert "many moments" in said(lel.fit_el, model, smooth=6)[1]


def test_2sls_does_not_mind_many_moments():
    assert said(lel.fit_2sls, instrumented(lel.LinearIV, 20, clusters=ROW % 50))[1] == ""


def test_many_parameters_for_the_observations():
    y, x = np.split(np.random.default_rng(0).normal(size=(120, 42)), [1], axis=1)
    assert "41 parameters for 120 observations" in said(lel.fit_2sls, lel.LinearIV(y, x, x))[1]
    assert said(lel.fit_2sls, lel.LinearIV(y, x[:, 1:], x[:, 1:]))[1] == ""


@pytest.mark.parametrize("fit", [lel.fit_gmm, lel.fit_local])
@pytest.mark.parametrize("opaque", [False, True])
@pytest.mark.parametrize("options", [{}, {"weights": 10 + ROW % 2}, {"clusters": ROW % 90}])
@pytest.mark.parametrize(("quantile", "thin"), [(0.03, True), (0.97, True), (0.1, False)])
def test_a_thin_tail(fit, opaque, options, quantile, thin):
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=500), np.c_[np.ones(500), rng.normal(size=(500, 4))]

    def moments(theta, data):
        return median_moments(theta, data) + (0.5 - quantile) * data[2]

    model = lel.QuantileIV(y, x, x, quantile, **options)
    model = function(y, x, x, moments, **options) if opaque else model
    assert ("The tail is thin" in said(fit, model)[1]) == thin


def test_the_shipped_data_are_not_warned_of():
    linear, quantile = lel.LinearIV.from_formula, lel.QuantileIV.from_formula
    card = "lwage ~ 1 + exper + expersq + black + smsa + south + [educ ~ nearc4]"
    demand = "lpassen ~ 1 + ldist + C(year) + [lfare ~ concen + I(concen**2)]"
    models = [
        linear("lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]", datasets.load_mroz()),
        linear(card, datasets.load_card(), weights="weight"),
        linear(demand, datasets.load_airfare(), clusters="id"),
        linear("nettfa ~ 1 + inc + I(inc**2) + age + [p401k ~ e401k]", datasets.load_pension()),
        linear("foodexp ~ income", datasets.load_engel()),
    ]
    models += [function(m.y, m.x, m.z, clusters=m.clusters, weights=m.weights) for m in models]
    models += [quantile("foodexp ~ income", datasets.load_engel(), quantile=q) for q in (0.1, 0.9)]
    rates = datasets.load_macrodata()["tbilrate"]
    series = [euler(), *(lel.CKLS(rates, 0.25, gamma) for gamma in (None, 0, 0.5))]
    heard = [said(fit, model)[1] for model in models + series for fit in FITS.values()]
    heard += [said(lel.fit_el, model, smooth=2)[1] for model in series]
    heard += [said(lel.fit_gmm, model, hac=4)[1] for model in series]
    assert set(heard) == {""}


def test_a_model_without_rows_is_not_judged_by_them():
    model = regression(function, ROW < 4, {})
    model.has_rows = False
    fit, warning = said(lel.fit_gmm, model)
    assert warning == ""
    for call in (lambda: fit.test({"x1": 0}, bootstrap=99), lambda: lel.fit_el(model, smooth=1)):
        with pytest.raises(lel.InputError, match="needs the data's own rows"):
            call()


@pytest.mark.parametrize("kind", [lel.LinearIV, function])
@pytest.mark.parametrize("amounts", [(1, 5), (1, 1), (-3, -1, -1, -2)])
@pytest.mark.parametrize("options", [{}, {"weights": 1 + ROW % 3}])
def test_a_mean_that_a_few_amounts_carry(kind, amounts, options):
    y, one = np.r_[amounts, np.zeros(500 - len(amounts))], np.ones((500, 1))
    warning = said(lel.fit_el, kind(y, one, one, **options))[1]
    assert "Too few observations determine" in warning
    assert f"constant but for {len(amounts)} rows" in warning


def test_a_regressor_s_outlier_is_named_if_it_takes_over_a_mean_but_not_a_median():
    regressor = np.r_[100, np.random.default_rng(1).normal(size=499)]
    assert "determine 'x1'" in said(lel.fit_gmm, regression(lel.LinearIV, regressor, {}))[1]
    assert "Too few" not in said(lel.fit_local, regression(lel.QuantileIV, regressor, {}))[1]
