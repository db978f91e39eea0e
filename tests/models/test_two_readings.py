"""Input that can be read in two ways keeps its reading, and gets a message."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

import lel
from models_for_tests import heard, persistent

RNG = np.random.default_rng(0)
SERIES = pd.DataFrame(
    {
        "when": pd.date_range("1990", periods=240, freq="MS"),
        "x": persistent(RNG, 240),
        "y": persistent(RNG, 240),
    }
)
SPELLINGS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %Y", "%b-%y", "%d-%b-%Y", "%Ym%-m", "%Y-%-m"]
SPELLINGS += ["%Y/%-m/%-d", "%B %-d, %Y", "%m/%Y", "%d%b%Y", "%Y:%-m"]


def says(formula, data, **options):
    return heard(lambda: lel.fit_gmm(lel.LinearIV.from_formula(formula, data), **options))[1]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_as_text(spelling):
    data = SERIES.assign(when=SERIES["when"].dt.strftime(spelling))
    assert says("y ~ x", data, hac=4) == ""
    assert "'when' are out of order" in says("y ~ x", data.sort_values("when"), hac=4)
    with pytest.raises(lel.InputError, match="index are out of order"):
        says("y ~ x", data.set_index("when").sort_index(), hac=4)


def test_years_of_two_digits_from_long_ago():
    when = pd.date_range("1950", periods=240, freq="QS").strftime("%b-%y")
    assert says("y ~ x", SERIES[["x", "y"]].set_axis(when), hac=4) == ""


def test_quarters_as_text():
    data = SERIES.assign(when=[f"Q{t % 4 + 1} {1950 + t // 4}" for t in range(240)])
    assert says("y ~ x", data, hac=4) == ""
    assert "out of order" in says("y ~ x", data.sort_values("when"), hac=4)


@pytest.mark.parametrize("label", ["firm {}", "{}", "A-{}", "1.{}"])
def test_other_text_is_no_date(label):
    data = SERIES.assign(when=[label.format(n) for n in RNG.permutation(240) + 1900])
    assert says("y ~ x", data, hac=4) == ""


@pytest.mark.parametrize("term", ["lag(x)", "x.shift(2)", "x.diff()", "I(x.rolling(3).mean())"])
@pytest.mark.parametrize(
    "hold", [lambda d: d, lambda d: d.set_index("when"), lambda d: d.astype({"when": str})]
)
def test_a_lag_needs_the_oldest_row_first(term, hold):
    assert "dates" not in says(f"y ~ {term}", hold(SERIES))
    assert "dates in 'when' do not run" in says(f"y ~ {term}", hold(SERIES[::-1]))
    assert says("y ~ x", hold(SERIES[::-1])) == ""


def test_a_lag_in_a_panel_must_stay_within_its_unit():
    panel = SERIES[["x", "y"]].assign(firm=np.arange(240) // 8, year=np.arange(240) % 8)
    assert "within each unit" in says("y ~ lag(x)", panel)
    assert "dates" not in says("y ~ I(x.groupby(firm).shift())", panel)
    assert "dates" in says("y ~ I(x.groupby(firm).shift())", panel[::-1])


def test_a_function_s_own_lags():
    def moments(t, d):
        return d["x"].to_numpy()[1:] - t[0] * d["x"].to_numpy()[:-1] - 1

    assert heard(lel.MomentModel, moments, SERIES, [0])[1] == ""
    assert "they are leads" in heard(lel.MomentModel, moments, SERIES[::-1], [0])[1]


@pytest.mark.parametrize(
    "levels",
    [
        ["1,50 €", "2,00 €", "3,50 €"],
        ["USD 1.50", "USD 2", "USD 3"],
        ["¥150", "¥200", "¥1,350"],
        ["1.5 kg", "2 kg", "3 kg"],
        ["(1.50)", "(2.25)", "\N{MINUS SIGN}3"],
        ["1\N{NO-BREAK SPACE}500", "2'000", "<5"],
        ["1"] * 4 + ["2"] * 4 + ["n/a", "refused", "unknown"],
    ],
)
def test_amounts_as_text(levels):
    data = SERIES.assign(price=np.resize(levels, 240))
    assert "'price' is text, so it becomes dummies" in says("y ~ price", data)
    assert says("y ~ C(price)", data) == ""


@pytest.mark.parametrize("levels", [["g1", "g2"], ["wave 1", "wave 2"], ["18-24", "25-34", "65+"]])
def test_categories_with_digits(levels):
    assert says("y ~ group", SERIES.assign(group=np.resize(levels, 240))) == ""


def test_a_dot_in_a_formula():
    with pytest.raises(lel.InputError, match="name each regressor"):
        lel.LinearIV.from_formula("y ~ .", SERIES)


def test_means_in_place_of_rows():
    x = RNG.exponential(2, 500)
    warning = heard(lel.MomentModel, lambda t, x: np.array([x.mean(), x.std()]) - t, x, [1])[1]
    assert "If these are means" in warning
    assert heard(lel.MomentModel, lambda t, x: x - t, x[:12], [1])[1] == ""


def bounded(bounds, start):
    x = RNG.normal(size=(50, len(start)))
    model, warning = heard(lel.MomentModel, lambda t, x: x - t, x, start, bounds=bounds)
    return model.bounds, warning


@pytest.mark.parametrize(
    ("bounds", "right"),
    [
        (([-1, 0, 0], [5, 6, np.inf]), [[-1, 0, 0], [5, 6, np.inf]]),
        ((0, [5, 6]), [[0, 0], [5, 6]]),
        ((0, np.inf), [[0, 0], [np.inf, np.inf]]),
        ((0, 2), [[0], [2]]),
        (Bounds([-5, 0], [5, 10]), [[-5, 0], [5, 10]]),
        ([(0, 2), (0, 3)], [[0, 0], [2, 3]]),
        ([(0, None), (None, 3)], [[0, -np.inf], [np.inf, 3]]),
    ],
)
def test_bounds_with_one_reading(bounds, right):
    found, warning = bounded(bounds, np.ones(len(right[0])))
    assert_array_equal(found, right)
    assert warning == ""


def test_bounds_with_two_readings():
    found, warning = bounded(([-5, 0], [5, 10]), [0, 5])
    assert_allclose(found, [[-5, 5], [0, 10]])
    assert "SciPy's (lows, highs)" in warning
    with pytest.raises(lel.InputError, match=r"outside its bounds.*SciPy's \(lows, highs\)"):
        bounded(([-5, 0], [5, 10]), [1, 1])
