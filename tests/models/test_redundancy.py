"""Moments that cancel up to rounding are left out. Those that merely come close are kept."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lel
from models_for_tests import heard, linear_moments, persistent

RNG = np.random.default_rng(0)
SHARES = {
    "budgets": RNG.dirichlet(np.exp(0.3 * np.arange(4)), 800),
    # Few distinct values, whose rounding errors do not average out.
    "days": RNG.multinomial(3, [0.15, 0.2, 0.28, 0.37], 800) / 3,
}
SAVED = {
    "single": np.float32,
    "six decimals": lambda s: s.round(6),
    "four decimals": lambda s: s.round(4),
    "six digits": np.vectorize(lambda value: float(f"{value:.6g}")),
    "cut off": lambda s: np.floor(s * 1e6) / 1e6,
    "decimals in single": lambda s: pd.DataFrame(s.round(5), dtype="float32"),
}


def means(theta):
    return np.exp(theta[0] * np.arange(4)) / np.exp(theta[0] * np.arange(4)).sum()


def function(shares):
    return lel.MomentModel(lambda t, s: s - means(t)[: s.shape[1]], shares, [0.1])


def simulator(shares):
    return lel.SimulatedMoments(lambda t: means(t)[: shares.shape[1]], shares, [0.1], ratio=10)


def agree(found, right):
    assert found.overid.df == right.overid.df
    assert_allclose([*found.theta, *found.se], [*right.theta, *right.se], rtol=1e-3)
    assert found.overid.statistic == pytest.approx(right.overid.statistic, abs=0.02)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("data", SHARES)
@pytest.mark.parametrize("kind", [function, simulator])
def test_the_last_share_is_left_out(kind, data, saved):
    model, warning = heard(kind, SAVED[saved](SHARES[data]))
    assert "(column 3, counting from 0)" in warning
    for fit in (lel.fit_gmm, lel.fit_el):
        agree(fit(model), fit(kind(SHARES[data][:, :3])))


def test_shares_of_a_model_in_single_precision():
    shares = SHARES["budgets"]
    model, warning = heard(lel.MomentModel, lambda t, s: s - np.float32(means(t)), shares, [0.1])
    assert "redundant moment 'g3'" in warning
    agree(lel.fit_gmm(model), lel.fit_gmm(function(shares[:, :3])))


def test_shares_times_instruments():
    z = np.c_[np.ones(800), RNG.normal(size=800)]

    def moments(t, data):
        errors = data[0] - means(t)[: data[0].shape[1]]
        return (errors[:, :, None] * data[1][:, None]).reshape(800, -1)

    model, warning = heard(lel.MomentModel, moments, (SHARES["budgets"].round(6), z), [0.1])
    assert "redundant moment 'g6', 'g7'" in warning
    right = lel.MomentModel(moments, (SHARES["budgets"][:, :3], z), [0.1])
    agree(lel.fit_el(model), lel.fit_el(right))


def test_data_that_the_model_cannot_see_get_a_warning():
    shares = SHARES["budgets"].round(6)
    model = lel.MomentModel(lambda t, _: shares - means(t), None, [0.1])
    assert "'g3' is almost redundant" in heard(lel.fit_gmm, model)[1]
    assert heard(lel.fit_gmm, model, weight="identity")[1] == ""


@pytest.mark.parametrize("digits", [4, 6, 17])
def test_a_published_covariance_of_shares(digits):
    shares, printed = SHARES["budgets"], np.vectorize(lambda value: float(f"{value:.{digits}g}"))
    observed, cov = printed(shares.mean(axis=0)), printed(np.cov(shares.T) / 800)
    model, warning = heard(lel.SimulatedMoments, means, observed, [0.1], cov=cov)
    assert "redundant moment 'g3'" in warning
    right = lel.SimulatedMoments(lambda t: means(t)[:3], observed[:3], [0.1], cov=cov[:3, :3])
    agree(lel.fit_gmm(model), lel.fit_gmm(right))


@pytest.mark.parametrize("horizons", [6, 20])
def test_impulse_responses_are_named_and_fitted_by_the_diagonal_weight(horizons):
    steps = np.arange(1, horizons + 1)
    cov = np.cov((0.8 + 0.03 * RNG.normal(size=(2000, 1))) ** steps, rowvar=False)
    model = heard(lel.SimulatedMoments, lambda t: t**steps, 0.8**steps, [0.5], cov=cov)[0]
    assert "weight='diagonal'" in heard(lel.fit_gmm, model)[1]
    fit, warning = heard(lel.fit_gmm, model, weight="diagonal")
    assert "weight=" not in warning
    assert_allclose([*fit.theta, *fit.se], [0.8, 0.03], rtol=0.1)
    assert fit.sensitivity.shape == (1, horizons)


@pytest.mark.parametrize("step", [1, 0.25, 1 / 12])
@pytest.mark.parametrize("ready", [False, True])
def test_powers_of_the_year_are_exact_and_stay(step, ready):
    year = 1980 + step * RNG.integers(0, 40 / step, 500)
    y = (0.1 * (year - 2000) + persistent(RNG, 500, 0)).round(4)

    def powers(year):
        return y, np.vander(year, 2), np.vander(year, 4)

    moments = linear_moments if ready else lambda t, year: linear_moments(t, powers(year))
    model, warning = heard(lel.MomentModel, moments, powers(year) if ready else year, [0, 0])
    assert (warning, len(model.moment_names)) == ("", 4)
