"""Moments with no variance at the estimate: groups of one, exact fits, a cluster's own effect."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import lel
from models_for_tests import ESTIMATORS, linear_moments, median_moments

MROZ = lel.datasets.load_mroz().assign(
    row=range(428), town=np.arange(428) % 50, w=1 + np.arange(428) % 3
)
IV = "[educ ~ motheduc + fatheduc]"
ALONE = MROZ.groupby("age").age.transform("size") == 1
PAIR, IDLE = MROZ.row.isin([3, 9]), MROZ.row % 10 == 0
BANDS = MROZ.assign(band=np.where(MROZ.row < 4, MROZ.row, 10 + MROZ.row % 3))
#: For each form: the formula, the data, the rows that remain, and the formula for those rows.
FORMS = {
    "group of one": (f"1 + C(age) + {IV}", MROZ, ~ALONE, f"1 + C(age) + {IV}"),
    "several, the base too": (f"1 + C(band) + {IV}", BANDS, MROZ.row > 3, f"1 + C(band) + {IV}"),
    "outlier": (
        f"1 + I(row == 7) + {IV}",
        MROZ.assign(lwage=MROZ.lwage.where(MROZ.row != 7, 1e10)),
        MROZ.row != 7,
        f"1 + {IV}",
    ),
    "own slope in a pair": (
        f"1 + pair * exper + {IV}",
        MROZ.assign(pair=1.0 * PAIR),
        ~PAIR,
        f"1 + exper + {IV}",
    ),
    "instrument of one": (
        "1 + [educ ~ motheduc + fatheduc + I(row == 7)]",
        MROZ,
        MROZ.row != 7,
        f"1 + {IV}",
    ),
    "group fitted exactly": (
        f"1 + paid + {IV}",
        MROZ.assign(paid=1.0 * ~IDLE).assign(
            **{name: MROZ[name] * ~IDLE for name in ("lwage", "educ")}
        ),
        ~IDLE,
        f"1 + {IV}",
    ),
}
FITS = ESTIMATORS | {
    "2sls": lel.fit_2sls,
    "sandwich": lambda m: lel.fit_gmm(m, centred=True, cov="sandwich"),
    "windmeijer": lambda m: lel.fit_gmm(m, cov="windmeijer"),
    "hac": lambda m: lel.fit_gmm(m, hac=2),
    "smooth": lambda m: lel.fit_el(m, smooth=1, cov="implied"),
    "adjust": lambda m: lel.fit_el(m, adjust=True),
}
no_variance = lambda: pytest.warns(lel.DataWarning, match="no variance")  # noqa: E731
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def both(form, kind=lel.LinearIV, **options):
    formula, frame, rest, plain = form
    return (
        kind.from_formula(f"lwage ~ {text}", data, **{k: data[v] for k, v in options.items()})
        for text, data in ((formula, frame), (plain, frame[rest]))
    )


def numbers(fit, name="educ"):
    assert fit.converged
    test = fit.test({name: 0.01}).statistic
    return [fit.params[name], fit.std_errors[name], fit.overid.statistic, fit.overid.df, test]


@every_form
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_every_estimator_gives_the_answer_of_the_remaining_rows(form, fit):
    model, rest = both(form)
    with no_variance():
        result = fit(model)
    assert_allclose(numbers(result), numbers(fit(rest)), rtol=1e-5)
    assert result.params.index.tolist() == model.param_names


@every_form
def test_with_clusters_weights_and_the_bootstrap(form):
    model, rest = both(form, clusters="row" if "age" in form[0] else "town", weights="w")
    with no_variance():
        fit = lel.fit_gmm(model)
    assert_allclose(numbers(fit), numbers(lel.fit_gmm(rest)), rtol=1e-6)
    assert_allclose(model.first_stage(), rest.first_stage(), rtol=1e-8)
    draws = [f.test({"educ": 0}, bootstrap=3).draws for f in (fit, lel.fit_gmm(rest))]
    assert_allclose(*draws, rtol=1e-5)


@pytest.mark.parametrize("name", ["outlier", "own slope in a pair", "group fitted exactly"])
@pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_gmm], ids=["local", "gmm"])
def test_a_quantile_gives_the_answer_of_the_remaining_rows(name, fit):
    formula, frame, kept, plain = FORMS[name]
    model = lel.QuantileIV.from_formula(f"lwage ~ {formula}", frame, quantile=0.4)
    rest = fit(lel.QuantileIV.from_formula(f"lwage ~ {plain}", frame[kept], quantile=0.4))
    with no_variance():
        result = fit(model)
    assert result.converged
    assert result.params["educ"] == pytest.approx(rest.params["educ"], rel=1e-6)
    assert result.std_errors["educ"] == pytest.approx(rest.std_errors["educ"], rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "clustered"),
    [
        ("C(band) * exper", False),  # the base level is a group of one
        ("exper + I(town == 3)", True),
        ("exper + educ + C(town)", True),  # more moments than clusters
        ("exper + I(town < 2) * (city + age + educ)", True),  # four terms on two clusters
    ],
)
@pytest.mark.parametrize("fit", [lel.fit_2sls, lel.fit_el], ids=["2sls", "el"])
def test_all_parameters_match_least_squares_in_statsmodels(formula, clustered, fit):
    frame = BANDS.assign(band=BANDS.band.where(BANDS.row > 3, BANDS.row // 2))
    model = lel.LinearIV.from_formula(
        f"lwage ~ {formula}", frame, clusters=frame.town if clustered else None, weights=frame.w
    )
    options = {"groups": frame.town, "use_correction": False} if clustered else {}
    peer = sm.WLS(model.y, model.x, frame.w.to_numpy()).fit(
        cov_type="cluster" if clustered else "HC0", cov_kwds=options
    )
    with no_variance():
        result = fit(model)
    assert_allclose(result.theta, peer.params, atol=1e-9)
    assert_allclose(result.cov, peer.cov_params(), atol=1e-10)


def test_fixed_effects_under_clustering_give_the_within_estimator():
    columns = ["lwage", "educ", "motheduc", "fatheduc"]
    within = MROZ[columns] - MROZ.groupby("town")[columns].transform("mean")
    model = lel.LinearIV.from_formula(f"lwage ~ 1 + C(town) + {IV}", MROZ, clusters=MROZ.town)
    plain = lel.LinearIV.from_formula(f"lwage ~ {IV}", within, clusters=MROZ.town)
    with no_variance():
        assert_allclose(numbers(lel.fit_el(model)), numbers(lel.fit_el(plain)), rtol=1e-6)
    with pytest.raises(lel.InputError, match="fixed effect"):
        lel.fit_el(lel.QuantileIV.from_formula("lwage ~ educ + C(town)", MROZ, clusters=MROZ.town))


def test_one_sided_compliance():
    frame = pd.DataFrame({"offered": MROZ.city, "took": MROZ.city * (MROZ.age > 40)})
    took = frame.took[frame.offered == 1]
    with no_variance():
        fit = lel.fit_el(lel.LinearIV.from_formula("took ~ 1 + offered", frame), starts=[[0, 1]])
    assert_allclose(fit.theta, [0, took.mean()], atol=1e-14)
    assert_allclose(fit.se, [0, took.std(ddof=0) / len(took) ** 0.5])
    assert_allclose(fit.minima[fit.param_names], [fit.theta] * 2, atol=1e-7)
    assert fit.pvalues.isna().tolist() == [True, False]
    intervals = fit.conf_int(method="profile")
    assert intervals.loc["Intercept"].tolist() == [0, 0]
    for end in intervals.loc["offered"]:
        assert lel.el_ratio(took - end).pvalue == pytest.approx(0.05)
    with pytest.raises(lel.InputError, match="no test of 'Intercept'"):
        fit.test({"Intercept": 0})
    assert "Note: " in str(fit.summary())


def test_a_lone_observations_own_parameter_fits_it_exactly():
    model, rest = both(FORMS["own slope in a pair"])
    with no_variance():
        fit = lel.fit_local(model, start=lel.fit_2sls(model, cov="classical"))
    assert_allclose((model.y - model.x @ fit.theta)[PAIR], 0, atol=1e-12)
    assert len(fit.weights) == rest.nobs
    assert fit.trace.shape[0] == len(fit.steps)


def test_a_model_with_nothing_left_is_refused():
    with pytest.raises(lel.InputError, match="group of one"):
        lel.fit_el(lel.LinearIV.from_formula("lwage ~ 1 + [educ ~ I(row == 7)]", MROZ))


def test_an_outlier_with_no_dummy_stays():
    frame = MROZ.assign(exper=MROZ.exper.where(MROZ.row != 7, 1e9))
    model = lel.LinearIV.from_formula(f"lwage ~ 1 + exper + {IV}", frame)
    assert model.regular is model


@pytest.mark.parametrize(
    "name", ["several, the base too", "own slope in a pair", "instrument of one"]
)
@pytest.mark.parametrize("moments", [linear_moments, median_moments], ids=["smooth", "jumping"])
def test_a_function_with_a_lone_row_is_refused(name, moments):
    linear, _ = both(FORMS[name])
    for start in 0 * linear.two_stage(), linear.two_stage():
        with pytest.raises(lel.InputError, match="no variance"):
            lel.fit_gmm(lel.MomentModel(moments, (linear.y, linear.x, linear.z), start))


@pytest.mark.parametrize("start", [[0, 0, 0], [0.1, 0.1, 0]])
@pytest.mark.parametrize("fit", [lel.fit_gmm, lel.fit_el, lel.fit_local])
def test_a_function_that_fits_most_rows_exactly_is_refused(start, fit):
    frame = lel.datasets.load_pension()
    z = np.c_[np.ones(len(frame)), frame.e401k, frame.e401k * frame.inc, frame.e401k * frame.age]
    with pytest.raises(lel.InputError, match="no variance"):
        fit(lel.MomentModel(linear_moments, (frame.p401k.to_numpy(), z[:, :3], z), start))


def test_a_function_with_a_constant_moment_or_a_clusters_own_dummy_is_refused():
    linear = lel.LinearIV.from_formula(f"lwage ~ 1 + I(town == 3) + {IV}", MROZ)
    sample = linear.y, linear.x, linear.z
    for model in (
        lel.MomentModel(linear_moments, sample, [0, 0, 0], clusters=MROZ.town),
        lel.MomentModel(lambda t, y: np.c_[y - t[0], 0 * y + t[1] - t[0] ** 2], linear.y, [1, 3]),
    ):
        with pytest.raises(lel.InputError, match="no variance"):
            lel.fit_gmm(model)
