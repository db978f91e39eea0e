"""The runner's rows: their seeds, their failures, and what an interrupt keeps."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from lel.errors import ConvergenceWarning, InputError, LELError, LELWarning
from lel.studies import monte_carlo


class NoRootError(LELError):
    pass


def uniform(rng):
    return rng.random()


def draws(count, seed=1):
    return np.array(
        [np.random.default_rng(s).random() for s in np.random.SeedSequence(seed).spawn(count)]
    )


def fit(u):
    if u < 0.3:
        raise NoRootError(f"No root for {u}.")
    if u > 0.7:
        warnings.warn("It ran away.", ConvergenceWarning, stacklevel=1)
    return SimpleNamespace(
        param_names=("a", "b"),
        theta=np.array([u, -u]),
        se=np.array([1.0, 2.0]),
        converged=u <= 0.7,
        status="converged" if u <= 0.7 else "ran away",
        evaluations=7,
    )


def test_each_replication_has_its_own_stream():
    results = monte_carlo(uniform, {"u": float}, 20, seed=5, n_jobs=1)
    assert results["estimate"].tolist() == draws(20, seed=5).tolist()
    assert results["replication"].tolist() == list(range(20))


@pytest.mark.filterwarnings("error")
def test_failures_keep_their_rows_and_reasons_and_are_silent():
    results = monte_carlo(uniform, {"fit": fit}, 40, seed=1, n_jobs=1)
    u = draws(40)
    assert results["parameter"].tolist() == ["a", "b"] * 40
    b = results[results["parameter"] == "b"]
    reasons = np.select([u < 0.3, u > 0.7], ["NoRootError", "ran away"], "converged")
    assert b["reason"].tolist() == reasons.tolist()
    assert b["converged"].tolist() == (reasons == "converged").tolist()
    np.testing.assert_array_equal(b["estimate"], np.where(u < 0.3, np.nan, -u))
    np.testing.assert_array_equal(b["std_error"], np.where(u < 0.3, np.nan, 2))
    np.testing.assert_array_equal(b["evaluations"], np.where(u < 0.3, np.nan, 7))


def test_a_fit_may_offer_only_labelled_series():
    def labelled(u):
        params = pd.Series({"a": u})
        return SimpleNamespace(
            params=params, std_errors=2 * params, converged=True, status="converged", evaluations=3
        )

    row = monte_carlo(uniform, {"fit": labelled}, 1, seed=1, n_jobs=1).iloc[0]
    assert (row["parameter"], row["std_error"]) == ("a", 2 * draws(1)[0])


def test_a_failed_simulation_counts_against_every_method():
    results = monte_carlo(lambda rng: fit(0), {"x": float, "y": float}, 3, seed=1, n_jobs=1)
    assert results["reason"].tolist() == ["NoRootError in simulate"] * 6


def test_nan_fails_only_its_own_parameter():
    results = monte_carlo(uniform, {"m": lambda u: {"a": u, "b": np.nan}}, 1, seed=1, n_jobs=1)
    assert results["reason"].tolist() == ["converged", "not a number"]
    assert results["converged"].tolist() == [True, False]


def test_other_errors_propagate_and_name_the_replication():
    with pytest.raises(ZeroDivisionError, match="replication 0 with seed 1"):
        monte_carlo(uniform, {"bug": lambda u: u / 0}, 3, seed=1, n_jobs=1)


@pytest.mark.parametrize("finished", [0, 7])
def test_an_interrupt_keeps_what_had_finished(finished):
    calls = itertools.count()

    def method(u):
        if next(calls) == finished:
            raise KeyboardInterrupt
        return u

    with pytest.warns(LELWarning, match=f"{finished} of 50"):
        results = monte_carlo(uniform, {"u": method}, 50, seed=1, n_jobs=1)
    assert results["estimate"].tolist() == draws(finished).tolist()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_on_request_an_interrupt_reaches_the_caller(n_jobs):
    def method(u):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        monte_carlo(uniform, {"u": method}, 50, seed=1, n_jobs=n_jobs, keep_partial=False)


def test_progress_is_shown_only_on_request(capsys):
    monte_carlo(uniform, {"u": float}, 5, seed=1, n_jobs=1)
    assert capsys.readouterr() == ("", "")
    monte_carlo(uniform, {"u": float}, 5, seed=1, n_jobs=1, progress=True)
    assert "5/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"simulate": 1}, "simulate"),
        ({"methods": {}}, "methods"),
        ({"methods": [float]}, "methods"),
        ({"methods": {"text": str}}, "'text' returned a str"),
        ({"replications": 0}, "replications"),
        ({"replications": 1e3}, "replications"),
        ({"seed": None}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments_are_named(change, message):
    good = {"simulate": uniform, "methods": {"u": float}, "replications": 2, "seed": 1, "n_jobs": 1}
    with pytest.raises(InputError, match=message):
        monte_carlo(**good | change)
