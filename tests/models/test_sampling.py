"""Clusters and sampling weights, in every model, estimator and test."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lel
from lel.models.base import Model
from models_for_tests import ESTIMATORS, iv_sample, linear_moments

CASES = json.loads((Path(__file__).parents[1] / "data" / "linear_iv.json").read_text())["cases"]
Y, X, Z = SAMPLE = iv_sample()
RNG = np.random.default_rng(1)
LABELS, WEIGHTS = RNG.integers(60, size=300), RNG.uniform(0.2, 3, 300)
every_estimator = pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)


def numbers(fit):
    assert fit.converged
    return [*fit.theta, *fit.se, fit.overid.statistic, fit.test({fit.param_names[1]: 2}).statistic]


@pytest.mark.parametrize("case", CASES, ids=["clusters", "weights", "weak"])
def test_estimates_match_linearmodels(case):
    frame = getattr(lel.datasets, "load_" + case["data"].removesuffix(".csv"))()
    options = {key: frame[case[key]] for key in ("clusters", "weights") if case[key]}
    model = lel.LinearIV.from_formula(case["formula"], frame, **options)
    fits = {"2sls": lel.fit_2sls(model), "gmm": lel.fit_gmm(model, cov="sandwich")}
    for name, fit in fits.items():
        found = fit.params[case["param"]], fit.std_errors[case["param"]]
        assert_allclose(found, case[name], rtol=1e-8)
        assert fit.overid.statistic == pytest.approx(case["j"], abs=1e-7)
        assert fit.nobs == len(frame)


@pytest.mark.parametrize("kind", ["el", "et", "etel", "hd", "cue"])
@pytest.mark.parametrize("adjust", [False, True])
def test_the_rows_are_weighted_sums_over_clusters(kind, adjust):
    def summed(theta, data):
        return pd.DataFrame(linear_moments(theta, data) * WEIGHTS[:, None]).groupby(LABELS).sum()

    models = [
        lel.MomentModel(summed, SAMPLE, [1, 2]),
        lel.MomentModel(linear_moments, SAMPLE, [1, 2], clusters=LABELS, weights=WEIGHTS),
        lel.LinearIV(*SAMPLE, clusters=LABELS, weights=1e200 * WEIGHTS),
    ]
    by_hand, *others = (numbers(lel.fit_gel(model, kind, adjust=adjust)) for model in models)
    assert_allclose(others, [by_hand] * 2, rtol=1e-5)


def test_the_jacobian_follows_the_rows():
    model = lel.LinearIV(*SAMPLE, LABELS, WEIGHTS)
    at = np.array([1.0, 2.0]), np.linspace(1, 2, model.nrows)
    assert_allclose(model.jacobian(*at), Model.jacobian(model, *at), rtol=1e-7)


@every_estimator
def test_copies_within_a_cluster_add_nothing(fit):
    copies = np.tile(np.arange(300), 3)
    model = lel.LinearIV(Y[copies], X[copies], Z[copies], clusters=copies)
    assert_allclose(numbers(fit(model)), numbers(fit(lel.LinearIV(*SAMPLE))), rtol=1e-5)


def test_the_bootstrap_draws_clusters():
    copies = np.tile(np.arange(300), 3)
    models = lel.LinearIV(Y[copies], X[copies], Z[copies], copies), lel.LinearIV(*SAMPLE)
    assert_allclose(*(lel.fit_el(m).test({"x1": 2}, bootstrap=9).draws for m in models), atol=1e-7)


@pytest.mark.parametrize(
    "build",
    [lel.LinearIV, lambda *data, **more: lel.MomentModel(linear_moments, data, [1, 2], **more)],
    ids=["linear", "function"],
)
def test_an_observation_with_no_weight_is_left_out(build):
    used = (LABELS > 3) & (Y < 4)
    fit = lel.fit_gel(build(*SAMPLE, clusters=LABELS, weights=WEIGHTS * used), "etel")
    rest = build(Y[used], X[used], Z[used], clusters=LABELS[used], weights=WEIGHTS[used])
    assert_allclose(numbers(fit), numbers(lel.fit_gel(rest, "etel")), rtol=1e-8)
    assert fit.nobs == used.sum()
    assert fit.weights.index.tolist() == sorted(set(LABELS[used]))


def test_equal_weights_and_clusters_of_one_change_nothing():
    model = lel.LinearIV(*SAMPLE, clusters=range(300), weights=[7] * 300)
    assert numbers(lel.fit_2sls(model)) == numbers(lel.fit_2sls(lel.LinearIV(*SAMPLE)))


def test_the_model_keeps_its_own_labels_and_weights():
    labels, weights = LABELS.copy(), WEIGHTS.copy()
    model = lel.LinearIV(*SAMPLE, labels, weights)
    before = model.moments(np.ones(2))
    labels[:100], weights[:100] = 0, 1
    assert (model.moments(np.ones(2)) == before).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": 0 * LABELS}, "too few clusters: 1 for 4 moments"),
        ({"clusters": [None, *"a" * 299]}, "clusters has a missing label in row 0"),
        ({"clusters": np.c_[LABELS, LABELS]}, "no two-way clusters"),
        ({"clusters": [LABELS, LABELS]}, "no two-way clusters"),
        ({"clusters": LABELS[1:]}, "clusters has shape"),
        ({"clusters": "id"}, "clusters must hold one value per observation"),
        ({"clusters": pd.Series(LABELS)[::-1]}, "clusters have different indexes"),
        ({"weights": WEIGHTS[1:]}, "weights has shape"),
        ({"weights": [1, -1, *WEIGHTS[2:]]}, "weights is negative in row 1"),
        ({"weights": [np.inf, *WEIGHTS[1:]]}, "weights has NaN or inf in row 0"),
        ({"weights": 0 * WEIGHTS}, "weights is zero in every row"),
        ({"weights": np.arange(300) < 3}, "too few observations with positive weights"),
        ({"weights": ["heavy"] * 300}, "weights .*text"),
    ],
)
def test_bad_clusters_and_weights_are_refused(options, message):
    with pytest.raises(lel.InputError, match=message):
        lel.LinearIV(pd.Series(Y), X, Z, **options)


@pytest.mark.parametrize(
    "fit",
    [
        lambda m: lel.fit_el(m, smooth=1),
        lambda m: lel.fit_local(m, smooth=1),
        lambda m: lel.fit_gmm(m, hac=1),
        lambda m: lel.fit_2sls(m, cov="classical"),
    ],
)
def test_an_option_that_would_ignore_the_clusters_is_refused(fit):
    with pytest.raises(lel.InputError, match="clusters"):
        fit(lel.LinearIV(*SAMPLE, clusters=LABELS))
