"""The first stage, weak and many instruments, GMM's first weight, p-values and the delta method."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import lel
from models_for_tests import ESTIMATORS, iv_sample, linear_moments

DATA = Path(__file__).parents[1] / "data"
CASES = json.loads((DATA / "linear_iv.json").read_text())["cases"]
MROZ = lel.datasets.load_mroz()


def stored_model(case):
    frame = getattr(lel.datasets, "load_" + case["data"].removesuffix(".csv"))()
    options = {key: case[key] for key in ("clusters", "weights")}
    return lel.LinearIV.from_formula(case["formula"], frame, **options)


@pytest.mark.parametrize("case", CASES, ids=["clusters", "weights", "weak"])
def test_the_first_stage_matches_linearmodels_and_is_in_the_summary(case):
    model = stored_model(case)
    stage = model.first_stage()
    assert stage.index.tolist() == [case["param"]]
    assert_allclose(stage.iloc[0], [case["f_stat"], case["partial_r2"]], rtol=1e-8)
    with warnings.catch_warnings(record=True, action="always") as caught:
        summary = str(lel.fit_el(model).summary())
    assert f"F = {case['f_stat']:.1f}" in summary
    assert any("weak" in str(w.message) for w in caught) == (case["f_stat"] < 10)


@pytest.mark.parametrize("fit", [*ESTIMATORS.values(), lel.fit_2sls], ids=[*ESTIMATORS, "2sls"])
def test_every_estimator_warns_of_a_weak_instrument(fit):
    with pytest.warns(lel.InferenceWarning, match=r"weak for 'educ' \(F = 2.8\)"):
        fit(stored_model(CASES[2]))


@pytest.mark.filterwarnings("ignore:The instruments are weak")
def test_both_pieces_of_an_accepted_set_are_found():
    model = stored_model(CASES[2])
    fit = lel.fit_gel(model, "cue")
    (far, left), (right, beyond) = fit.conf_set("educ").to_numpy()
    assert (far, beyond) == (-np.inf, np.inf)
    for end in left, right:  # here the test is all but Anderson and Rubin's, which OLS gives
        peer = sm.OLS(model.y - end * model.x[:, -1], model.z).fit(cov_type="HC0")
        assert peer.pvalues[-1] == pytest.approx(0.05, abs=0.002)
    with pytest.warns(lel.InferenceWarning, match="separate pieces"):
        interval = fit.conf_int(method="profile", params="educ")
    assert interval.to_numpy().tolist() == [[-np.inf, np.inf]]


@pytest.mark.filterwarnings("ignore:The instruments are weak")
def test_with_many_weak_instruments_only_the_larger_variance_covers():
    rng, scores = np.random.default_rng(0), []
    for _ in range(150):
        z, (v, e) = rng.normal(size=(500, 30)), rng.normal(size=(2, 500))
        model = lel.LinearIV(0.6 * v + 0.8 * e, z.sum(axis=1) / 500**0.5 + v, z)
        options = ("el", "uniform"), ("el", "many"), ("cue", "many")
        scores.append([lel.fit_gel(model, kind, cov=cov).pvalues.item() for kind, cov in options])
    usual, many, cue = (np.array(scores) > 0.05).mean(axis=0)
    assert usual + 0.15 < many
    assert cue == pytest.approx(0.95, abs=0.04)  # a little over two Monte Carlo errors


def test_with_strong_instruments_the_two_variances_agree():
    model = lel.LinearIV(*iv_sample(n=5000))
    assert_allclose(lel.fit_el(model, cov="many").se, lel.fit_el(model).se, rtol=0.01)


def differenced_panel():
    """Return y, x and z of the fare's equation in differences, the routes, and the first weight."""
    wide = lel.datasets.load_airfare().pivot(index="id", columns="year")
    fare, share = wide["lfare"].to_numpy(), wide["concen"].to_numpy()
    change, push, (zero, one) = np.diff(fare), np.diff(share), np.outer([0, 1], np.ones(len(fare)))
    x = np.c_[change[:, 0], push[:, 1], one, zero], np.c_[change[:, 1], push[:, 2], zero, one]
    z = np.c_[fare[:, 0], zero, zero, x[0][:, 1:]], np.c_[zero, fare[:, :2], x[1][:, 1:]]
    weight = np.linalg.inv(2 * z[0].T @ z[0] + 2 * z[1].T @ z[1] - z[0].T @ z[1] - z[1].T @ z[0])
    sample = np.r_[change[:, 1], change[:, 2]], np.vstack(x), np.vstack(z)
    return sample, np.tile(wide.index, 2), weight


@pytest.mark.parametrize("opaque", [False, True])
def test_a_dynamic_panel_matches_plm(opaque):
    sample, routes, weight = differenced_panel()
    model = lel.LinearIV(*sample, clusters=routes)
    if opaque:
        model = lel.MomentModel(linear_moments, sample, np.zeros(4), clusters=routes)
    fit = lel.fit_gmm(model, first_weight=weight, cov="windmeijer")
    peer = json.loads((DATA / "panel.json").read_text())
    assert fit.method == "Two-step GMM"
    found = [*fit.theta[:2], *fit.se[:2], fit.overid.statistic]
    assert_allclose(found, [*peer["params"], *peer["windmeijer"], peer["j"]], rtol=1e-6)


def test_without_a_first_weight_a_function_gets_iterated_gmm_and_says_so():
    sample, routes, _ = differenced_panel()
    model = lel.MomentModel(linear_moments, sample, np.zeros(4), clusters=routes)
    fit = lel.fit_gmm(model)
    assert (fit.method, fit.converged) == ("Iterated GMM", True)
    assert_allclose(lel.fit_gmm(model, first_step=fit).theta, fit.theta, rtol=1e-5)
    with pytest.raises(lel.InputError, match="first_weight"):
        lel.fit_gmm(model, cov="windmeijer")


@pytest.mark.parametrize("weight", [np.eye(3), -np.eye(4), np.triu(np.ones((4, 4)))])
def test_a_bad_first_weight_is_refused(weight):
    with pytest.raises(lel.InputError, match="first_weight"):
        lel.fit_gmm(lel.LinearIV(*iv_sample()), first_weight=weight)


def test_pvalues_and_delta_match_statsmodels():
    model = lel.LinearIV.from_formula("lwage ~ educ + exper + expersq", MROZ)
    fit, peer = lel.fit_el(model), sm.OLS(model.y, model.x).fit(cov_type="HC0")
    assert_allclose(fit.pvalues, peer.pvalues, rtol=1e-7)
    assert fit.pvalues.index.tolist() == model.param_names
    a, b = peer.params[2:]
    gradient = np.array([0, 0, -1 / (2 * b), a / (2 * b * b)])
    peak, error = -a / (2 * b), peer.t_test(gradient).sd.item()
    found = fit.delta(lambda p: {"peak": -p["exper"] / (2 * p["expersq"]), "educ": p["educ"]}, 0.9)
    rows = [peak, error, peak - 1.6448536 * error, peak + 1.6448536 * error]
    rows = [rows, [peer.params[1], peer.bse[1], *peer.conf_int(0.1)[1]]]
    wanted = pd.DataFrame(rows, ["peak", "educ"], ["estimate", "std_error", "lower", "upper"])
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda fit: fit.delta(lambda p: p["absent"]), "function"),
        (lambda fit: fit.test({"x1": 0}, bootstrap=3, seed="one"), "seed"),
        (lambda fit: fit.conf_int(params=[["x1"]]), "params"),
        (lambda _: lel.LinearIV.from_formula("lwage ~ educ", MROZ, cluster="age"), "'cluster'"),
    ],
)
def test_a_bad_argument_is_named(call, name):
    with pytest.raises(lel.InputError, match=name):
        call(lel.fit_el(lel.LinearIV(*iv_sample())))


def test_editing_an_estimate_does_not_reach_the_model():
    model = lel.MomentModel(lambda theta, y: y - theta[0], MROZ.lwage, [0])
    lel.fit_el(model).theta[:] = 9
    assert lel.fit_local(model).theta == pytest.approx(MROZ.lwage.mean())
