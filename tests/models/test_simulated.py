"""SimulatedMoments: both sources of noise, labels, and what it must refuse."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import lel
from models_for_tests import said

RNG = np.random.default_rng(0)
NAMES = ["low", "middle", "high"]


def shares(theta, shocks):
    return 1.0 * ((theta[0] + theta[1] * shocks)[:, None] > [-1, 0.3, 1.5])


DATA, SHOCKS, START = shares([0.2, 1.1], RNG.normal(size=1000)), RNG.normal(size=2000), [0, 1]
MEANS, COV = DATA.mean(axis=0), np.cov(DATA.T, bias=True) / 1000


def simulate(theta):
    return shares(theta, SHOCKS)


def means(theta):
    return simulate(theta).mean(axis=0)


def fit(*arguments, **options):
    return lel.fit_local(lel.SimulatedMoments(*arguments, START, **options))


def test_a_location_has_the_standard_error_of_two_samples():
    x, shocks = RNG.normal(size=300), 2 * RNG.normal(size=500)
    right = [x.mean() - shocks.mean(), np.sqrt(x.var() / 300 + shocks.var() / 500)]
    for observed, cov in (x, None), ([x.mean()], x.var() / 300):
        model = lel.SimulatedMoments(lambda t: t[0] + shocks, observed, [0], cov)
        for estimator in lel.fit_local, lel.fit_gmm:
            found = estimator(model)
            assert_allclose([found.theta[0], found.se[0]], right, rtol=1e-6)


def test_the_four_forms_agree():
    rows = fit(simulate, DATA)
    for other in (
        fit(simulate, MEANS, cov=COV),
        fit(means, DATA, ratio=2),
        fit(means, MEANS, cov=COV, ratio=2),
    ):
        assert_allclose((other.theta - rows.theta) / rows.se, 0, atol=0.15)
        assert_allclose(other.se, rows.se, rtol=0.1)
        assert other.overid.df == 1
        assert "left out" not in str(other.summary())


def test_without_a_ratio_the_summary_says_what_is_left_out():
    bare = fit(means, DATA)
    assert "simulation's noise is left out" in str(bare.summary())
    assert_allclose(bare.se * 1.5**0.5, fit(means, DATA, ratio=2).se, rtol=0.08)


@pytest.mark.parametrize("published", [False, True], ids=["rows", "means"])
def test_intervals_cover_with_no_more_draws_than_data(published):
    errors, statistics = [], []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        data, shocks = shares([0.2, 1.1], rng.normal(size=1000)), rng.normal(size=1000)
        observed, cov = (data.mean(axis=0), np.cov(data.T) / 1000) if published else (data, None)
        found = fit(lambda t, shocks=shocks: shares(t, shocks), observed, cov=cov)
        errors.append((found.theta - [0.2, 1.1]) / found.se)
        statistics.append(found.overid.statistic)
    assert_allclose(np.std(errors, axis=0), 1, atol=0.15)  # 1.41 without one of the two noises
    assert np.mean(statistics) == pytest.approx(1, abs=0.35)


def test_a_simulated_probit_of_401k_participation_agrees_with_the_exact_one():
    frame = lel.datasets.load_pension().query("e401k == 1")
    x, y = sm.add_constant(frame[["inc", "age"]]).to_numpy(), frame.p401k.to_numpy()
    exact, shocks = sm.Probit(y, x).fit(disp=0), RNG.normal(size=(10, len(y)))
    found = lel.fit_local(
        lel.MomentModel(lambda t, _: x * (y - (x @ t > shocks).mean(0))[:, None], None, [0, 0, 0])
    )
    assert_allclose(
        (found.theta - exact.params) / exact.bse, 0, atol=1
    )  # the simulation's sd is 0.3
    assert_allclose(found.se, exact.bse * 1.1**0.5, rtol=0.15)


def test_labelled_statistics_are_matched_by_name():
    def labelled(theta):
        return pd.DataFrame(simulate(theta), columns=NAMES).assign(unused=7).iloc[:, ::-1]

    cov = pd.DataFrame(COV, NAMES, NAMES).iloc[[1, 2, 0], [2, 1, 0]]
    for found, plain in (
        (fit(labelled, pd.DataFrame(DATA, columns=NAMES)), fit(simulate, DATA)),
        (
            fit(lambda t: labelled(t).mean(), pd.Series(MEANS, NAMES), cov=cov, ratio=2),
            fit(means, MEANS, cov=COV, ratio=2),
        ),
        (
            fit(lambda t: dict(labelled(t).mean()), dict(zip(NAMES, MEANS, strict=True)), cov=cov),
            fit(means, MEANS, cov=COV),
        ),
    ):
        assert_allclose(found.theta, plain.theta, rtol=1e-6)
        table = found.model.compare(found)
        assert list(table.index) == NAMES
        assert_allclose(table.T, [MEANS, means(found.theta), COV.diagonal() ** 0.5], rtol=1e-6)


def test_shares_that_add_up_to_one_lose_one_moment_and_nothing_else():
    def bins(rows):
        return -np.diff(rows, axis=1, prepend=1, append=0)

    with pytest.warns(lel.DataWarning, match="redundant"):
        found = fit(lambda t: bins(simulate(t)), bins(DATA))
    assert_allclose((found.theta - fit(simulate, DATA).theta) / found.se, 0, atol=0.2)
    assert found.calls <= 80
    assert len(found.model.compare(found)) == 4


def test_the_number_of_simulated_rows_may_change():
    x = RNG.normal(size=4000)
    found = lel.fit_local(
        lel.SimulatedMoments(lambda t: (w := t[0] + SHOCKS)[w > 0], x[x > 0], [0.5])
    )
    assert abs(found.theta[0]) < 3 * found.se[0]


def test_rows_that_share_covariates_with_the_data_are_noticed():
    x = RNG.normal(size=500)
    y, shocks = x + RNG.normal(size=500), RNG.normal(size=(4, 500))
    for order in "CF":
        with pytest.warns(lel.InferenceWarning, match="share covariates"):
            lel.SimulatedMoments(lambda t, o=order: (t[0] + x + shocks).ravel(o), y, [0])


@pytest.mark.parametrize(
    "call",
    [
        lel.fit_el,
        lambda m: lel.fit_gmm(m, hac=2),
        lambda m: lel.fit_local(m, smooth=1),
        lambda m: lel.fit_local(m).weights,
        lambda m: lel.fit_local(m).test({"theta0": 0}, bootstrap=99),
    ],
)
def test_what_needs_rows_is_refused(call):
    with pytest.raises(lel.InputError, match="only their means"):
        call(lel.SimulatedMoments(simulate, MEANS, START, COV))


@pytest.mark.parametrize(
    ("cause", "arguments"),
    [
        ("same random numbers", (lambda t: shares(t, RNG.normal(size=10**5)), DATA, START)),
        ("same random", (lambda t: shares(t, RNG.normal(size=10**5)).mean(0), MEANS, START, COV)),
        ("give their covariance", (simulate, MEANS, START)),
        ("every row of 'g1'", (simulate, DATA * [1, 0, 1], START)),
        ("columns of one length", (simulate, {"a": [1, 2], "b": 3}, START)),
        ("cov is for means", (simulate, DATA, START, COV)),
        ("ratio is for means", (simulate, DATA, START, None, 2)),
        (r"np.diag\(errors", (simulate, MEANS, START, COV.diagonal())),
        ("negative eigenvalue", (simulate, MEANS, START, 2 * np.eye(3) - 1 + 0.5 * np.eye(3) / 9)),
        (r"shape \(3, 2000\)", (lambda t: simulate(t).T, DATA, START)),
        (
            "but not 'high'",
            (lambda t: {"low": 0, "middle": 1}, pd.Series(MEANS, NAMES), START, COV),
        ),
        ("simulate raised ZeroDivisionError", (lambda t: 1 / 0, DATA, START)),
        ("simulate must be a function", (DATA, DATA, START)),
    ],
)
def test_bad_input_is_named(cause, arguments):
    with pytest.raises(lel.InputError, match=cause):
        lel.SimulatedMoments(*arguments)


def test_means_passed_to_a_moment_model_are_sent_here():
    with pytest.raises(lel.InputError, match="SimulatedMoments"):
        lel.MomentModel(lambda t, _: MEANS - means(t), None, START)


def test_whole_numbers_are_labels_too():
    ages, observed = [30, 40, 50], pd.Series(MEANS, [30, 40, 50])
    backwards = fit(lambda t: pd.Series(means(t), ages)[::-1], observed.to_frame(), cov=COV)
    assert_allclose(backwards.theta, fit(means, MEANS, cov=COV).theta, rtol=1e-6)


def test_fresh_draws_are_refused_even_if_the_start_hides_them():
    with pytest.raises(lel.InputError, match="same random numbers"):
        lel.fit_local(
            lel.SimulatedMoments(
                lambda t: (t[0] + t[1] * RNG.normal(size=5000))[:, None] ** [1, 2],
                SHOCKS[:, None] ** [1, 2],
                [0.5, 0],
            )
        )


@pytest.mark.filterwarnings("error::lel.InferenceWarning")
def test_many_sparse_statistics_do_not_seem_dependent():
    cuts = np.linspace(-2, 2, 25)
    for seed in range(10):
        data, shocks = np.split(np.random.default_rng(seed).normal(size=(6000, 1)), [2000])
        model = lel.SimulatedMoments(lambda t, e=shocks: t[0] + e < cuts, data < cuts, [0])
        assert len(model.moment_names) == 25


def test_one_long_path_is_named_even_if_it_is_independent_at_the_start():
    shocks = np.random.default_rng(1).normal(size=3000)

    def path(theta):
        x = lfilter([1], [1, -theta[0]], shocks)
        return np.c_[x[1:] ** 2, x[1:] * x[:-1]]

    def model(rho):
        return lel.SimulatedMoments(
            path, path([rho]).mean(axis=0), [0], np.eye(2) / 100, bounds=(-1, 1)
        )

    assert "depend on their neighbours" in said(lel.fit_gmm, model(0.9))[1]
    assert said(lel.fit_gmm, model(0))[1] == ""
