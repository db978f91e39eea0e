"""Options for time series need rows in the order of their dates."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import lel
from models_for_tests import persistent

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": persistent(RNG, 240), "y": persistent(RNG, 240)})
DATES, SHUFFLE = pd.date_range("1970", periods=240, freq="MS", name="when"), RNG.permutation(240)
INDEXES = {
    "datetime": DATES,
    "zoned": DATES.tz_localize("UTC"),
    "period": DATES.to_period("M"),
    "date": pd.Index(DATES.date, name="when"),
    "text": DATES.strftime("%Y-%m-%d"),
    "years": pd.Index(1970 + np.arange(240) / 12, name="Year"),
    "levels": pd.MultiIndex.from_arrays([["US"] * 240, DATES]),
}
FITS = {
    "gmm": lambda model: lel.fit_gmm(model, hac=2),
    "el": lambda model: lel.fit_el(model, smooth=1),
    "local": lambda model: lel.fit_local(model, smooth=1),
}
MODELS = {
    "linear": lambda data: lel.LinearIV.from_formula("y ~ x", data),
    "quantile": lambda data: lel.QuantileIV.from_formula("y ~ x", data),
    "function": lambda data: lel.MomentModel(lambda t, d: np.asarray(d["y"]) - t[0], data, [0]),
}
pytestmark = pytest.mark.filterwarnings("error::lel.DataWarning")


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize(("model", "fit"), list(zip(MODELS, FITS, strict=True)))
def test_an_index_out_of_order_is_refused(index, model, fit):
    frame = FRAME.set_axis(INDEXES[index])
    assert FITS[fit](MODELS[model](frame)).converged
    shuffled = MODELS[model](frame.iloc[SHUFFLE])
    with pytest.raises(lel.InputError, match="out of order"):
        FITS[fit](shuffled)
    assert lel.fit_gmm(shuffled).converged


@pytest.mark.parametrize("index", list(INDEXES)[:-1])
@pytest.mark.parametrize("model", ["linear", "function"])
def test_a_column_out_of_order_is_warned_of(index, model):
    frame = FRAME.set_axis(INDEXES[index]).reset_index()
    assert FITS["gmm"](MODELS[model](frame.assign(born=DATES[SHUFFLE]))).converged
    with pytest.warns(lel.DataWarning, match="'(when|Year)' are out of order"):
        FITS["gmm"](MODELS[model](frame.iloc[SHUFFLE].reset_index(drop=True)))


@pytest.mark.parametrize("model", ["linear", "function"])
def test_a_polars_column_out_of_order_is_warned_of(model):
    frame = pl.DataFrame({**FRAME.to_dict("list"), "when": list(DATES.date[SHUFFLE])})
    with pytest.warns(lel.DataWarning, match="out of order"):
        FITS["el"](MODELS[model](frame))


@pytest.mark.parametrize("hold", [lambda y: (y,), lambda y: [y], lambda y: {0: y}])
def test_the_dates_of_a_series_inside_a_function_s_data_are_checked(hold):
    data = hold(FRAME.y.set_axis(DATES[SHUFFLE]))
    with pytest.raises(lel.InputError, match="out of order"):
        FITS["gmm"](lel.MomentModel(lambda t, d: d[0].to_numpy() - t[0], data, [0]))


def test_a_missing_date_is_not_out_of_order():
    assert FITS["gmm"](MODELS["linear"](FRAME.assign(when=DATES.where(SHUFFLE > 3)))).converged


def test_reversed_dates_and_labels_that_are_no_dates_are_accepted():
    frames = FRAME, FRAME.set_axis(DATES)[::-1], FRAME.set_axis(SHUFFLE)
    plain, *others = (FITS["gmm"](MODELS["linear"](frame)).se for frame in frames)
    assert_allclose(others, [plain] * 2)


def test_a_panel_is_not_one_series():
    frame = FRAME.set_axis(pd.MultiIndex.from_product([["a", "b", "c"], DATES[:80]]))
    with pytest.raises(lel.InputError, match="for a panel, use clusters"):
        FITS["gmm"](MODELS["linear"](frame))
    with pytest.warns(lel.DataWarning, match="repeat"):
        FITS["gmm"](MODELS["linear"](frame.sort_index(level=1)))


def test_a_reduced_model_s_dates_are_checked():
    frame = FRAME.assign(when=DATES[SHUFFLE], once=np.arange(240) == 7)
    with warnings.catch_warnings(record=True, action="always") as caught:
        FITS["gmm"](lel.LinearIV.from_formula("y ~ x + once", frame))
    assert any("out of order" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("index", INDEXES)
def test_short_rates_must_run_forwards(index):
    with pytest.raises(lel.InputError, match="not in time order"):
        lel.CKLS(pd.Series(5 + FRAME.x.to_numpy(), INDEXES[index])[::-1])
