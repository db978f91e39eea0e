"""Every case of data/reference.json, at default settings.

Its values come from an independent NumPy solver. Each case names, under "confirmed_by", the
outside packages that agree with it: R's gmm, momentfit, melt, emplik and smoothemplik, and
Python's linearmodels and statsmodels.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from models_for_tests import euler, linear_moments

CASES = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())["cases"]


def cases(*methods):
    chosen = [case for case in CASES if case["method"] in methods]
    return pytest.mark.parametrize("case", chosen, ids=[case["id"] for case in chosen])


def model_of(case, plain=False):
    if case["data"] == "macrodata.csv":
        return euler()
    frame = getattr(lel.datasets, "load_" + case["data"].removesuffix(".csv"))().assign(**{"1": 1})
    y, x, z = frame[case["y"]], frame[case["x"]], frame[case["z"]]
    if plain:
        data = tuple(part.to_numpy(dtype=float) for part in (y, x, z))
        return lel.MomentModel(linear_moments, data, np.zeros(x.shape[1]), case["x"])
    return lel.LinearIV(y, x, z)


def check_estimate(fit, reference, errors):
    assert fit.converged
    assert (fit.nobs, fit.overid.df) == (reference["n"], reference["df"])
    assert_allclose((fit.params - reference["coef"]) / reference[errors], 0, atol=1e-5)
    assert_allclose(fit.std_errors, reference[errors], rtol=1e-6)


def test_no_case_is_left_out():
    tested = {"2SLS", "GMM2", "GMM2_centred", "EL", "ET", "ETEL", "HD", "CUE"}
    assert len(CASES) == 23
    assert {case["method"] for case in CASES} == tested | {"EL_profile_ci", "EL ratio"}


@cases("2SLS")
def test_two_stage_least_squares(case):
    model, reference = model_of(case), case["reference"]
    check_estimate(lel.fit_2sls(model), reference, "se_hc0")
    check_estimate(lel.fit_2sls(model, cov="classical"), reference, "se_classical")
    sargan, robust = (lel.fit_2sls(model, cov=c).overid.statistic for c in ("classical", "robust"))
    assert sargan == pytest.approx(reference["sargan"], abs=1e-6)
    assert robust == pytest.approx(lel.fit_gmm(model).overid.statistic)


@cases("GMM2", "GMM2_centred")
def test_two_step_gmm(case):
    model, reference, centred = model_of(case), case["reference"], "centred" in case["method"]
    fit = lel.fit_gmm(model, centred=True) if centred else lel.fit_gmm(model)
    check_estimate(fit, reference, "se_efficient")
    assert fit.overid.statistic == pytest.approx(reference["J"], abs=1e-6)
    sandwich = lel.fit_gmm(model, centred=centred, cov="sandwich")
    assert_allclose(sandwich.std_errors, reference["se_sandwich"], rtol=1e-9)


@cases("EL", "ET", "ETEL", "HD", "CUE")
@pytest.mark.parametrize("plain", [False, True], ids=["built-in", "moment function"])
def test_el_family(case, plain):
    model, reference, kind = model_of(case, plain), case["reference"], case["method"].lower()
    fit = lel.fit_el(model) if kind == "el" else lel.fit_gel(model, kind)
    check_estimate(fit, reference, "se_uniform")
    assert_allclose(fit.multiplier, reference["lambda"], rtol=1e-4)
    assert fit.overid.statistic == pytest.approx(reference["LR"], abs=1e-6)
    for name in {"LM_uniform", "J_uniform", "LM_implied", "J_implied"} & set(reference):
        test = fit.overid_test(name.split("_")[0], implied="implied" in name)
        assert test.statistic == pytest.approx(reference[name], abs=1e-6)
    if "se_implied" in reference:
        check_estimate(lel.fit_gel(model, kind, cov="implied"), reference, "se_implied")


@cases("EL")
def test_local_el_lands_on_global_el(case):
    fit, reference = lel.fit_local(model_of(case)), case["reference"]
    assert fit.converged
    assert_allclose((fit.params - reference["coef"]) / reference["se_uniform"], 0, atol=1e-3)


@cases("EL_profile_ci")
def test_profile_interval(case):
    reference, fit = case["reference"], lel.fit_el(model_of(case))
    name = case["x"][reference["index"]]
    interval = fit.conf_int(reference["level"], "profile", [name]).loc[name]
    assert_allclose(interval, reference["interval"], atol=1e-5 * fit.std_errors[name])


@cases("EL ratio")
def test_engel_ratio(case):
    engel, reference = lel.datasets.load_engel(), case["reference"]
    x = np.column_stack([np.ones(len(engel)), engel["income"]])
    ratio = lel.el_ratio(
        x * ((engel["foodexp"].to_numpy() <= x @ case["b"]) - case["tau"])[:, None]
    )
    assert (ratio.feasible, ratio.df) == (reference["inside_hull"], reference["df"])
    assert_allclose(
        [ratio.statistic, ratio.pvalue], [reference["LR"], reference["pvalue"]], atol=1e-6
    )
    assert_allclose(ratio.multiplier, reference["lambda"], rtol=1e-6)


@pytest.mark.parametrize(
    "case", [case for case in CASES if "euler" in case["id"]], ids=lambda c: c["id"]
)
def test_multi_start_lists_the_meaningless_minimum(case):
    far, near = case["reference"]["local_minima"]
    fit = lel.fit_gel(euler(), case["method"], starts=[[0.01, -380]])
    assert_allclose(fit.minima["statistic"], [near["LR"], far["LR"]], atol=1e-6)
    assert_allclose(fit.params, far["coef"], rtol=1e-5)
