"""Missing values that a function deals with, and those that it takes for numbers."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import lel
from models_for_tests import heard

RNG = np.random.default_rng(0)
X = np.where(RNG.random(400) < 0.2, np.nan, 1 + RNG.normal(size=400))
LISTED = [None if np.isnan(value) else value for value in X]
#: Ways to hold one column, each with the way to get it back.
HOLDERS = {
    "array": (X, lambda x: x),
    "series": (pd.Series(X), np.asarray),
    "polars": (pl.Series(LISTED), np.asarray),
    "arrow array": (pa.array(LISTED), np.asarray),
    "chunked": (pa.chunked_array([LISTED[:9], LISTED[9:]]), np.asarray),
    "batch": (
        pa.RecordBatch.from_pydict({"x": LISTED}),
        lambda batch: np.asarray(batch.column("x")),
    ),
    "nested": ({"x": pa.array(LISTED)}, lambda d: d["x"].to_numpy(zero_copy_only=False)),
}


def model(holder, moments):
    data, read = HOLDERS[holder]
    return lel.MomentModel(lambda t, d: moments(read(d), t[0]), data, [0])


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(
    "moments",
    [
        lambda x, b: np.where(np.isnan(x), 0, x - b),
        lambda x, b: ~np.isnan(x) * (np.nan_to_num(x) - b),
        lambda x, b: x[~np.isnan(x)] - b,
        lambda x, b: np.nan_to_num(x - b),
    ],
)
def test_gaps_that_the_function_deals_with(holder, moments):
    fit, warning = heard(lambda: lel.fit_el(model(holder, moments)))
    assert_allclose(fit.theta, np.nanmean(X))
    assert warning == ""


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(
    "moments",
    [
        lambda x, b: x - b,
        lambda x, b: (x <= b) - 0.5,
        lambda x, b: np.where(x > 0, x, 0) - b,
        lambda x, b: ((x > 0) & (x < 2)) - b,
    ],
)
def test_gaps_that_it_takes_for_numbers(holder, moments):
    with pytest.raises(lel.InputError, match=rf"data.* NaN or inf in rows {np.isnan(X).argmax()},"):
        model(holder, moments)


def test_a_masked_median():
    fit = lel.fit_local(model("array", lambda x, b: np.where(np.isnan(x), 0, (x <= b) - 0.5)))
    assert abs(fit.theta[0] - np.nanmedian(X)) < fit.se[0] / 2


def test_gaps_that_a_sum_skips_get_a_warning():
    frame = pd.DataFrame({"wages": np.arange(400), "interest": X})
    with pytest.warns(lel.DataWarning, match="'interest'.* count as zeros"):
        lel.MomentModel(lambda t, d: d.sum(axis=1) - t[0], frame, [0])


@pytest.mark.parametrize("hold", [pa.array, pl.Series, lambda v: np.array(v, object)])
def test_missing_text_in_any_holder(hold):
    with pytest.raises(lel.InputError, match="rows 2, 5"):
        lel.MomentModel(
            lambda t, x: (np.asarray(x) == "a") - t[0], hold(["a", "b", None] * 50), [0]
        )


@pytest.mark.parametrize("holder", ["arrow array", "batch"])
def test_a_linear_model_sees_the_nulls_too(holder):
    with pytest.raises(lel.InputError, match="y has NaN"):
        lel.LinearIV(HOLDERS[holder][0], np.ones(400), np.ones(400))
