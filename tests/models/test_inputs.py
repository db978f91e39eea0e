"""Input that people really bring, in arrays and moment functions."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lel
from models_for_tests import ESTIMATORS, iv_sample, linear_moments, median_moments

every_estimator = pytest.mark.parametrize("fit", ESTIMATORS.values(), ids=ESTIMATORS)
both_linear = pytest.mark.parametrize("build", [lel.LinearIV, lel.QuantileIV])
Y, X, Z = iv_sample()
COUNTS = np.random.default_rng(0).poisson(4, 60)


def refused(pattern):
    return pytest.raises(lel.InputError, match=pattern)


def test_the_errors_have_the_promised_bases():
    assert issubclass(lel.InputError, ValueError)
    assert issubclass(lel.MomentFunctionError, lel.LELError)
    assert issubclass(lel.DataWarning, lel.LELWarning)


FORMS = {
    "int8": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "list": lambda a: a.tolist(),
    "object": lambda a: a.astype(object),
    "decimal": np.vectorize(lambda v: Decimal(int(v)), otypes=[object]),
    "pandas": lambda a: pd.DataFrame(a).squeeze(axis=1),
    "nullable": lambda a: pd.DataFrame(a).astype("Int64").squeeze(axis=1),
    "columns": lambda a: a.reshape(len(a), -1),
}


@every_estimator
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_numeric_type_gives_what_floats_give(fit, form):
    y, x, z = (np.round(5 * a) for a in (Y, X, Z))
    assert_allclose(
        fit(lel.LinearIV(*map(form, (y, x, z)))).theta, fit(lel.LinearIV(y, x, z)).theta
    )


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_numeric_type_in_the_other_entry_points(form):
    assert lel.el_ratio(form(COUNTS - 4)).statistic == lel.el_ratio(COUNTS - 4.0).statistic
    expected = lel.fit_el(lel.CKLS(COUNTS + 1.0)).theta
    assert_allclose(lel.fit_el(lel.CKLS(form(COUNTS + 1))).theta, expected)
    y, x, z = (np.round(5 * a) for a in (Y, X, Z))
    assert_allclose(
        lel.QuantileIV(*map(form, (y, x, z))).moments(np.ones(2)),
        lel.QuantileIV(y, x, z).moments(np.ones(2)),
    )


@every_estimator
@pytest.mark.parametrize(
    "data",
    [COUNTS, COUNTS.tolist(), tuple(COUNTS.tolist()), pd.Series(COUNTS, dtype="Int64"), COUNTS > 3],
    ids=["integers", "list", "tuple", "nullable", "booleans"],
)
def test_a_one_dimensional_moment(fit, data):
    result = fit(lel.MomentModel(lambda t, x: x - t[0], data, start=1))
    assert result.params.item() == pytest.approx(np.mean(data), abs=1e-5)


def test_boolean_columns():
    dummies = pd.DataFrame({"one": True, "a": Z[:, 1] > 0, "b": pd.array(Z[:, 2] > 0, "boolean")})
    expected = lel.fit_el(lel.LinearIV(1.0 * (Y > 1), X, dummies.to_numpy(float))).theta
    assert_allclose(lel.fit_el(lel.LinearIV(Y > 1, X, dummies)).theta, expected)


BAD = {
    "empty": [],
    "scalar": 3.0,
    "dimensions": np.ones((300, 2, 2)),
    "text": ["1.5"] * 300,
    "text ": pd.Series(["a"] * 300, dtype="category"),
    "real numbers": np.ones(300) * 1j,
    "real numbers,": pd.Series(pd.date_range("2000", periods=300)),
    "different lengths": [[1, 2], [3]],
    "None": None,
}


@pytest.mark.parametrize(("cause", "value"), BAD.items(), ids=BAD)
def test_unusable_arrays_name_the_argument_and_the_cause(cause, value):
    calls = {
        "g": lambda: lel.el_ratio(value),
        "y": lambda: lel.LinearIV(value, X, Z),
        "x": lambda: lel.QuantileIV(Y, value, Z),
        "z": lambda: lel.LinearIV(Y, X, value),
        "rates": lambda: lel.CKLS(value),
        "moments": lambda: lel.MomentModel(lambda t, x: value, Y, [0]),
    }
    for name, call in calls.items():
        with refused(rf"^{name}\b.*{cause}"):
            call()


@both_linear
def test_shapes_that_do_not_fit(build):
    with refused(r"y has length 299 but x has shape \(300, 2\)"):
        build(Y[1:], X, Z)
    with refused("y has shape .* one column"):
        build(X, X, Z)
    with refused("z has 4 rows and 4 columns"):
        build(Y[:4], X[:4], Z[:4])
    with refused(r"z gives fewer independent moments \(1\)"):
        build(Y, X, Z[:, 1])
    with refused("y and z have different indexes"):
        build(pd.Series(Y), X, pd.DataFrame(Z)[::-1])


def test_moment_functions_that_do_not_fit():
    with refused(r"moments gives fewer independent moments \(1\)"):
        lel.MomentModel(lambda t, x: x - t.sum(), Y, [0, 0])
    with refused("start has 1 values, but the model has 2"):
        lel.MomentModel(linear_moments, (Y, X, Z), [0], ["a", "b"])
    with refused("start has NaN"):
        lel.MomentModel(linear_moments, (Y, X, Z), [0, np.nan])
    with refused("param_names repeats"):
        lel.MomentModel(linear_moments, (Y, X, Z), [0, 0], ["a", "a"])
    with refused(r"data\[0\] and data\[1\] have different indexes"):
        lel.MomentModel(lambda t, d: d[0] - t[0] * d[1], (pd.Series(Y), pd.Series(Y)[::-1]), [0])
    with refused("model must be"):
        lel.fit_el(Z)


@pytest.mark.parametrize("gap", [np.nan, np.inf, None, pd.NA])
def test_gaps_name_their_rows(gap):
    y = Y.tolist()
    y[7] = y[41] = gap
    for call in (
        lambda: lel.el_ratio(y),
        lambda: lel.el_ratio(y, adjust=True),
        lambda: lel.LinearIV(y, X, Z),
        lambda: lel.QuantileIV(Y, y, Z),
        lambda: lel.CKLS(y),
        lambda: lel.MomentModel(lambda t, x: x - t[0], y, [0]),
        lambda: lel.MomentModel(median_moments, (y, X, Z), [0, 0]),
    ):
        with refused("NaN or inf in rows 7, 41 "):
            call()


def test_gaps_are_named_by_label_and_masks_count():
    with refused("row 'b'"):
        lel.el_ratio(pd.Series([1, None, -1], index=list("abc"), dtype="Float64"))
    with refused("row 1 "):
        lel.el_ratio(np.ma.array([1.0, 2.0, -1.0], mask=[False, True, False]))


def test_a_gap_in_a_frame_matters_only_in_a_column_that_is_used():
    frame = pd.DataFrame({"used": Y, "unused": np.nan})

    def median(t, data):
        return (data["used"] <= t[0]) - 0.5

    assert lel.fit_el(lel.MomentModel(median, frame, [0])).converged
    frame.loc[5, "used"] = np.nan
    with refused(r"'used'.*row 5\b"):
        lel.MomentModel(median, frame, [0])


@every_estimator
@pytest.mark.parametrize("extra", [Z[:, 1] - 2 * Z[:, 2], np.zeros(300)], ids=["spanned", "zero"])
@pytest.mark.parametrize(
    "build",
    [
        lel.LinearIV,
        lel.QuantileIV,
        lambda y, x, z: lel.MomentModel(lambda t, z: z.mul(y - x @ t, axis=0), z, [0, 0]),
    ],
    ids=["linear", "quantile", "function"],
)
def test_a_redundant_moment_is_named_and_changes_nothing(fit, extra, build):
    z = pd.DataFrame(Z, columns=["one", "z1", "z2", "w"])
    with pytest.warns(lel.DataWarning, match="redundant .* 'z3'"):
        model = build(Y, X, z.assign(z3=extra))
    result, expected = fit(model), fit(build(Y, X, z))
    assert_allclose(result.theta, expected.theta, rtol=1e-6)
    assert result.overid.df == expected.overid.df == 2


def test_a_redundant_column_in_el_ratio():
    with pytest.warns(lel.DataWarning, match="'g2'"):
        ratio = lel.el_ratio(np.column_stack([Z[:, 1:3], Z[:, 1] - 2 * Z[:, 2]]))
    assert (ratio.df, ratio.pvalue) == (2, pytest.approx(lel.el_ratio(Z[:, 1:3]).pvalue))


@pytest.mark.filterwarnings("error")
def test_moments_that_coincide_only_at_the_start_are_kept():
    def quartiles(t, x):
        return np.column_stack([(x <= t[0]) - 0.25, (x <= t[1]) - 0.75])

    fit = lel.fit_el(lel.MomentModel(quartiles, Y, [500, 500]))
    assert_allclose((fit.theta - np.quantile(Y, [0.25, 0.75])) / fit.se, 0, atol=0.5)


@both_linear
def test_collinear_regressors_are_named(build):
    x = pd.DataFrame({"one": 1, "educ": X[:, 1], "months": 12 * X[:, 1] + 3})
    with refused("collinear.*'months'"):
        build(Y, x, Z)


@pytest.mark.parametrize("moments", [linear_moments, median_moments])
def test_parameters_that_a_moment_function_cannot_see_are_named(moments):
    names = ["a", "b", "c"]
    with refused("do not depend on 'c'"):
        lel.MomentModel(lambda t, d: moments(t[:2], d), (Y, X, Z), [0, 0, 1], names)
    with refused("cannot tell 'c' from"):
        x = np.column_stack([X, X @ [3, 12]])
        lel.fit_el(lel.MomentModel(moments, (Y, x, Z), [0, 1, 0], names))


def test_a_parameter_that_is_idle_only_at_the_start():
    x = np.linspace(0, 2, 300)
    y = 3 * np.exp(0.5 * x) + Z[:, 1]
    model = lel.MomentModel(
        lambda t, _: np.column_stack([x**0, x]) * (y - t[0] * np.exp(t[1] * x))[:, None],
        None,
        [0, 0],
    )
    assert_allclose(lel.fit_el(model).theta, [3, 0.5], atol=0.2)


@every_estimator
@pytest.mark.parametrize("fault", [lambda x: 1 / 0, lambda x: x[:-1]], ids=["raises", "reshapes"])
def test_a_failing_moment_function_is_chained_with_its_theta(fit, fault):
    model = lel.MomentModel(lambda t, x: x - t[0] if t[0] < 2 else fault(x), COUNTS, [0])
    with pytest.raises(lel.MomentFunctionError) as caught:
        fit(model)
    assert float(re.search(r"theta = \[(.*?)\]", str(caught.value))[1]) >= 2
    assert caught.value.__cause__ is not None


def test_a_function_may_reuse_its_buffer_and_alter_theta():
    buffer = np.empty((300, 4))

    def moments(t, data):
        buffer[:] = linear_moments(t, data)
        t[:] = 0
        return buffer

    fit = lel.fit_el(lel.MomentModel(moments, (Y, X, Z), [0, 0]))
    assert_allclose(fit.theta, lel.fit_el(lel.LinearIV(Y, X, Z)).theta, rtol=1e-7)


def test_problems_too_large_for_memory_are_refused():
    wide = np.broadcast_to(1.0, (3, 2_000_000))
    with refused("transpose"):
        lel.el_ratio(wide)
    with refused("transpose"):
        lel.MomentModel(lambda t, x: x - t[0], wide, [0])
    with refused("too large for memory"):
        lel.el_ratio(np.broadcast_to(np.int8(1), (10**9, 10**4)))
    with refused("too large for memory"):
        lel.MomentModel(lambda t, x: np.empty((10**9, 10**6)), None, [0])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("kind", lambda m: lel.fit_gel(m, "ols")),
        ("smooth", lambda m: lel.fit_el(m, smooth=-1)),
        ("smooth", lambda m: lel.fit_local(m, smooth=200)),
        ("starts", lambda m: lel.fit_el(m, starts=5)),
        ("hac", lambda m: lel.fit_gmm(m, hac=1.5)),
        ("start", lambda m: lel.fit_local(m, [1, 2, 3])),
        ("scheme", lambda m: lel.fit_local(m, scheme="newton")),
        ("damping", lambda m: lel.fit_local(m, damping=0)),
        ("directions", lambda m: lel.fit_local(m, directions=np.ones((2, 2)))),
        ("level", lambda m: lel.fit_el(m).conf_int(95)),
        ("params", lambda m: lel.fit_el(m).conf_int(params=["educ"])),
        ("quantile", lambda m: lel.QuantileIV(Y, X, Z, 50)),
        ("dt", lambda m: lel.CKLS(COUNTS + 1, dt=0)),
    ],
)
def test_bad_options_are_named(name, call):
    with refused(f"^{name}"):
        call(lel.LinearIV(Y, X, Z))


def test_a_moment_that_is_zero_only_near_the_start_comes_back():
    def moments(t, y):
        return np.c_[y - t[0], (t[0] > 0) * Z[:, 1]]

    with pytest.warns(lel.DataWarning, match="redundant moment 'g1'"):
        model = lel.MomentModel(moments, Y, [-50])
    with pytest.warns(lel.DataWarning, match="no moment is redundant after all"):
        fit = lel.fit_el(model)
    assert_allclose(fit.theta, lel.fit_el(lel.MomentModel(moments, Y, [1])).theta, rtol=1e-6)
    assert fit.overid.df == 1
