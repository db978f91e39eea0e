"""Performance measures and their Monte Carlo errors."""

import numpy as np
import pandas as pd
import pytest

from lel.errors import InputError
from lel.studies import estimates, failures, summarise


def rows(values, reasons="converged", method="m", parameter="a"):
    frame = pd.DataFrame({"replication": range(len(values)), "estimate": values, "reason": reasons})
    return frame.assign(
        method=method,
        parameter=parameter,
        std_error=1.0,
        evaluations=10.0 + frame["replication"],
        converged=frame["reason"] == "converged",
    )


MIXED = rows([0, 1, 2, 5, 92, np.nan], ["converged"] * 4 + ["ran away", "no root"])


def test_measures_of_a_small_study():
    row = summarise(MIXED, 3.0).loc["m", "a"]
    expected = {"used": 4, "failed": 2, "mean": 2, "bias": -1, "median": 1.5, "mse": 4.5}
    expected |= {"rmse": 4.5**0.5, "iqr": 2, "mad": 1, "mae": 2, "coverage": 0.25, "solves": 11.5}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_the_error_of_an_average_divides_its_squares_by_n_times_n_less_one():
    row = summarise(MIXED, 3.0).loc["m", "a"]
    expected = {"mean_mce": (14 / 12) ** 0.5, "bias_mce": (14 / 12) ** 0.5}
    expected |= {"mse_mce": (33 / 12) ** 0.5, "rmse_mce": (33 / 12 / 18) ** 0.5}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_failed_estimates_are_used_on_request():
    row = summarise(MIXED, 3.0, include_failed=True).loc["m", "a"]
    assert row[["used", "failed", "mean"]].tolist() == [5, 2, 20]


@pytest.mark.filterwarnings("error")
def test_a_method_that_always_fails_keeps_its_row():
    row = summarise(rows([np.nan] * 3, "no root"), 0.0).loc["m", "a"]
    assert row.dropna().to_dict() == {"used": 0, "failed": 3}


def test_errors_match_the_spread_over_repeated_studies():
    rng = np.random.default_rng(1)
    studies = pd.concat(rows(rng.normal(size=200), method=str(i)) for i in range(150))
    summary = summarise(studies, 0.0)
    for name in ("mean", "bias", "median", "mse", "rmse", "iqr", "mad", "mae", "coverage"):
        assert summary[f"{name}_mce"].mean() == pytest.approx(summary[name].std(), rel=0.2), name


def test_failures_count_replications_not_parameters():
    counted = failures(pd.concat([MIXED, MIXED.assign(parameter="b")]))
    assert counted["count"].to_dict() == {("m", "ran away"): 1, ("m", "no root"): 1}
    assert counted["share"].tolist() == [1 / 6, 1 / 6]
    assert failures(rows([1.0])).empty


def test_estimates_keep_the_order_of_methods_and_blank_failures():
    wide = estimates(pd.concat([MIXED, rows(np.ones(6), method="a")]))
    assert list(wide) == ["m", "a"]
    np.testing.assert_array_equal(wide["m"], [0, 1, 2, 5, np.nan, np.nan])


def test_truth_selects_parameters_and_must_name_known_ones():
    both = pd.concat([MIXED, MIXED.assign(parameter="b")])
    assert list(summarise(both, {"b": 0.0}).index) == [("m", "b")]
    with pytest.raises(InputError, match="no parameter 'c'"):
        summarise(both, {"c": 0.0})
    with pytest.raises(InputError, match="Name one"):
        estimates(both)
