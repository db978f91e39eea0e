"""Models from formulas, and pandas labels on the results."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lel

FORMULA = "lwage ~ 1 + exper + [educ ~ motheduc + fatheduc]"
both = pytest.mark.parametrize("kind", [lel.LinearIV, lel.QuantileIV])


@pytest.fixture
def mroz():
    frame = lel.datasets.load_mroz()
    return frame.set_axis([f"w{i}" for i in range(len(frame))])


@both
def test_a_formula_gives_the_arrays(kind, mroz):
    model, frame = kind.from_formula(FORMULA, mroz), mroz.assign(one=1)
    assert model.param_names == ["Intercept", "exper", "educ"]
    assert_allclose(model.x, frame[["one", "exper", "educ"]])
    assert_allclose(model.z, frame[["one", "exper", "motheduc", "fatheduc"]])


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("lwage ~ [educ ~ motheduc] + exper", ["exper", "educ"]),
        ("lwage ~ 1 + [educ ~ motheduc] + exper", ["Intercept", "exper", "educ"]),
        ("lwage ~ [educ ~ motheduc] - 1", ["educ"]),
        ("lwage ~ educ", ["Intercept", "educ"]),
        ("lwage ~ 0 + educ", ["educ"]),
        ("lwage ~ 1 + C(city, levels=[1, 0]) + [educ ~ motheduc]", None),
    ],
)
def test_constants_follow_linearmodels(mroz, formula, names):
    found = lel.LinearIV.from_formula(formula, mroz).param_names
    assert found == names if names else len(found) == 3


def test_categoricals_transforms_and_the_callers_names(mroz):
    def tens(values):
        return values / 10

    frame = mroz.assign(place=mroz["city"].map({0: "country", 1: "town"}))
    frame["years [own]"] = frame["educ"]
    model = lel.LinearIV.from_formula(
        "np.log(wage) ~ 1 + place + tens(exper) + I(exper**2) + [`years [own]` ~ C(kidslt6)]", frame
    )
    assert model.param_names[:3] == ["Intercept", "place[T.town]", "tens(exper)"]
    assert_allclose(model.x[:, 2], tens(frame["exper"]))
    assert_allclose(model.y, frame["lwage"], atol=1e-6)
    assert model.z.shape[1] == 6


@both
@pytest.mark.parametrize("dtypes", [lambda f: f, pd.DataFrame.convert_dtypes], ids=["NaN", "NA"])
def test_missing_rows_leave_together_and_are_counted(kind, mroz, dtypes):
    holes = mroz.astype(float)
    holes.loc["w3", "lwage"] = holes.loc["w9", "fatheduc"] = holes.loc["w20", "hours"] = np.nan
    with pytest.warns(lel.DataWarning, match="2 of 428 rows"):
        fit = lel.fit_el(kind.from_formula(FORMULA, dtypes(holes)))
    assert_allclose(
        fit.theta, lel.fit_el(kind.from_formula(FORMULA, mroz.drop(["w3", "w9"]))).theta
    )
    assert (fit.nobs, fit.model.dropped) == (426, 2)
    assert "Rows dropped: 2" in str(fit.summary())
    assert "w9" not in fit.weights.index


def test_missing_categories_and_centring(mroz):
    frame = mroz.assign(place=mroz["city"].map({0: "country", 1: "town"}))
    frame.loc["w0", "place"] = None
    frame.loc["w1", ["place", "exper"]] = ["abroad", np.nan]
    with pytest.warns(lel.DataWarning, match="2 of 428"):
        model = lel.LinearIV.from_formula("lwage ~ 1 + place + center(exper)", frame)
    assert model.param_names == ["Intercept", "place[T.town]", "center(exper)"]
    assert model.x[:, 2].mean() == pytest.approx(0, abs=1e-12)


def test_a_lag_is_taken_before_rows_are_dropped():
    frame = pd.DataFrame({"y": np.random.default_rng(0).normal(size=30)})
    frame.loc[10, "y"] = np.nan
    with pytest.warns(lel.DataWarning, match="3 of 30"):
        model = lel.LinearIV.from_formula("y ~ 1 + lag(y)", frame)
    assert_allclose(model.x[:, 1], frame["y"].shift()[model.index])


def test_a_repeated_index_is_harmless(mroz):
    frame = mroz.set_axis([0] * len(mroz))
    assert lel.LinearIV.from_formula(FORMULA, frame).nobs == 428


def test_an_interaction_may_repeat_an_exogenous_term(mroz):
    model = lel.LinearIV.from_formula("lwage ~ 1 + exper + [educ * exper ~ age * exper]", mroz)
    assert model.param_names == ["Intercept", "exper", "educ", "educ:exper"]
    assert model.moment_names == ["Intercept", "exper", "age", "age:exper"]


def test_the_quantile_is_passed_on(mroz):
    assert lel.QuantileIV.from_formula(FORMULA, mroz, quantile=0.25).quantile == 0.25


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("lwage ~ 1 + [educ ~ nowhere]", "nowhere"),
        ("lwage ~ 1 + [educ]", "not understood"),
        ("lwage ~ [educ ~ age] + [exper ~ city]", "not understood"),
        ("lwage ~ 1 + educ + [educ ~ age]", "'educ' as both exogenous and endogenous"),
        ("lwage", "not understood"),
        ("lwage ~ 1 + [educ ~ ]", "not understood"),
        ("lwage ~ 1 + [educ + exper ~ age]", "fewer independent moments"),
        ("lwage ~ 1 + np.log(exper)", r"'np.log\(exper\)'.* NaN or inf in rows 'w"),
    ],
)
def test_bad_formulas(mroz, formula, cause):
    with pytest.raises(lel.InputError, match=cause):
        lel.LinearIV.from_formula(formula, mroz)


def test_labels_reach_every_result(mroz):
    fit = lel.fit_el(
        lel.LinearIV(mroz["lwage"], mroz[["exper", "educ"]], mroz[["exper", "age", "city"]])
    )
    for labels in (fit.params.index, fit.std_errors.index, fit.cov.columns, fit.conf_int().index):
        assert list(labels) == ["exper", "educ"]
    assert list(fit.multiplier.index) == ["exper", "age", "city"]
    assert fit.weights.index.equals(mroz.index)


@pytest.mark.parametrize(
    ("formula", "regressors", "instruments"),
    [
        ("lwage ~ 1 + [educ ~ 0 + age]", ["Intercept", "educ"], ["Intercept", "age"]),
        ("lwage ~ 1 + [educ ~ age - 1]", ["Intercept", "educ"], ["Intercept", "age"]),
        ("lwage ~ [educ ~ 1 + age]", ["educ"], ["Intercept", "age"]),
        ("lwage ~ city + exper + [educ ~ age] - city", ["exper", "educ"], ["exper", "age"]),
        ("lwage~\n`a ~ [b]`+[educ~`class`]", ["a ~ [b]", "educ"], ["a ~ [b]", "class"]),
        ("lwage ~ [educ ~ educ_hat]", ["educ"], ["educ_hat"]),
        ("lwage ~ [educ ~ age] + educ_hat", ["educ_hat", "educ"], ["educ_hat", "age"]),
        ("lwage ~ educ_hat + [educ ~ age]", ["educ_hat", "educ"], ["educ_hat", "age"]),
    ],
)
def test_the_parser_decides_what_is_a_term(mroz, formula, regressors, instruments):
    frame = mroz.assign(**{"a ~ [b]": mroz.exper, "class": mroz.age, "educ_hat": mroz.motheduc})
    model = lel.LinearIV.from_formula(formula, frame.assign(a=np.nan, b=np.nan))
    assert (model.param_names, model.moment_names, model.nobs) == (regressors, instruments, 428)


@pytest.mark.parametrize(
    "formula",
    [
        "lwage ~ educ + exper | motheduc + exper",
        "lwage ~ exper | educ ~ motheduc",
        "lwage ~ exper + (educ ~ motheduc)",
        "lwage exper (educ = motheduc)",
        "lwage ~ c.exper##c.exper",
        "lwage ~ .",
        "lwage - exper ~ educ",
        "lwage ~ 1 + city * [educ ~ motheduc]",
        "lwage ~ 1 + educ + [educ * city ~ motheduc * city]",
        None,
    ],
)
def test_other_syntax_is_refused_with_the_right_one(mroz, formula):
    with pytest.raises(lel.InputError, match=r"^formula .*\[endogenous ~ instruments\]"):
        lel.LinearIV.from_formula(formula, mroz)


def test_bad_frames(mroz):
    for frame, cause in [
        ("mroz.csv", "data is the path"),
        ({"lwage": [1], "educ": [1, 2]}, "same length"),
        (mroz[:0], "no row"),
        (pd.concat([mroz, mroz.exper], axis=1), "two columns named 'exper'"),
        (mroz.assign(lwage=mroz.city.map({0: "low", 1: "high"})), "outcome lwage"),
    ]:
        with pytest.raises(lel.InputError, match=cause):
            lel.LinearIV.from_formula(FORMULA, frame)
