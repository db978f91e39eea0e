"""The short-rate design, its measures and its ledger rows."""

import joblib
import numpy as np
import pandas as pd
import pytest

import lel
from lel.studies import failures
from lel_book.paper.claims import Verdict
from lel_book.paper.experiments import printed, short_rate, short_rate_claims, short_rate_tables
from lel_book.paper.experiments import short_rate_measures as measures
from lel_book.paper.experiments.short_rate import Design


@pytest.fixture(autouse=True)
def serial():
    with joblib.parallel_config(backend="sequential"):
        yield


def test_a_long_clean_path_gives_back_its_parameters():
    design = Design(0, n=50_000, dt=1 / 12, gamma=0.5)
    fit = lel.fit_el(lel.CKLS(design.simulate(np.random.default_rng(0)), design.dt))
    assert ((fit.params - pd.Series(design.truth)).abs() < 4 * fit.std_errors).all()


def test_without_feedback_an_outlier_changes_one_record():
    calm, outliers = np.zeros(10), 5.0 * (np.arange(10) == 3)
    design = Design(0, n=10, feedback=False)
    clean, recorded = design.path(calm, calm), design.path(calm, outliers)
    fed = Design(0, n=10).path(calm, outliers)
    assert np.flatnonzero(recorded != clean).tolist() == [4]
    assert fed[4] == pytest.approx(recorded[4])
    assert (fed[5:] > clean[5:]).all()


@pytest.mark.parametrize(
    ("name", "value"), [("c", 2), ("L", np.nan), ("n", 3), ("dt", 0), ("gamma", -1)]
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(lel.InputError, match=f"^{name} must"):
        short_rate.run(**{name: value})


def test_a_run_is_called_a_case_only_if_it_has_that_design():
    assert short_rate.run(replications=1).attrs["case"] == "II"
    other = short_rate.run(n=200, feedback=False, replications=1).attrs
    assert other["case"] is None
    assert "n = 200" in other["design"]
    assert "no feedback" in other["design"]


def test_a_root_is_reported_only_where_one_exists():
    rng = np.random.default_rng(0)
    positive = rng.uniform(1, 2, 200)
    assert short_rate.has_root(positive)
    shifted = np.r_[-0.1, positive]
    assert short_rate.has_root(shifted)
    # Nearly all the variance follows the one negative rate, which no power of |r| singles out.
    assert not short_rate.has_root(np.r_[np.linspace(2, 0.1, 200), -0.5, 50])


def test_the_fates_are_those_of_the_study_s_paths():
    design, results = short_rate.CASES["II"], short_rate.run(replications=40)
    fates, failed = measures.fates(design, 40).sum(axis=1), failures(results)["count"]["EL"]
    assert fates["Exploded"] == failed["ExplosionError in simulate"]
    assert fates["Negative, no root"] == failed.get("NoRootError in simulate", 0)
    errors = measures.errors(results, design)
    assert len(errors) == fates["Positive"] + fates["Negative, with a root"]
    assert (errors["GMM"] - errors["EL"]).abs().max(axis=None) < 1e-5


def test_the_paths_with_no_root_are_those_that_the_study_leaves_out_and_no_fit_converges():
    design = short_rate.CASES["II"]
    study, rootless = short_rate.study("II"), measures.rootless(design)
    left_out = study[study["reason"].str.contains("Root.* in simulate")]
    assert set(rootless["replication"]) == set(left_out["replication"]) != set()
    assert not rootless["converged"].any()


def test_the_printed_moments_shift_beta_and_rescale_sigma():
    rates = short_rate.treasury_bills().to_numpy()
    expected = lel.fit_el(lel.CKLS(rates)).params * [1, 1, 2, 1] + [0, 1, 0, 0]
    assert measures.printed_root(rates, 0.25).tolist() == pytest.approx(expected, rel=1e-5)


def test_the_tables_of_fates_and_of_failed_fits_count_each_path_once():
    assert short_rate_tables.fates().to_numpy().sum() == 2 * short_rate.REPLICATIONS
    results = short_rate.run(replications=10)
    assert "ExplosionError in simulate" in set(results["reason"])
    assert short_rate_tables.failed_fits({"II": results})[["GMM", "EL"]].tolist() == [0, 0]


def test_poolings_of_known_errors():
    errors = pd.DataFrame([[1, -1, 3, 5]] * 3, columns=short_rate.PARAMETERS)
    values = [found.value for found in measures.poolings(errors, "rmse").values()]
    assert values == pytest.approx([3, 2.5, 6, 1])
    assert short_rate_tables.poolings(errors)["RMSE"].tolist() == values


def test_the_bound_on_the_median_absolute_error_is_attained():
    errors = np.r_[np.zeros(500), np.ones(501)]
    ratio = measures.MEASURES["mad"](errors) / measures.MEASURES["rmse"](errors)
    assert 2**0.5 - 0.001 < ratio < 2**0.5


def test_the_ledger_has_every_cell_once():
    rows = short_rate_claims.claims(10)
    verdicts = {claim.key: claim.verdict() for claim in rows}
    assert len(verdicts) == len(rows)
    assert [c.verdict() for c in rows if c.kind == "cell"] == [Verdict.UNDETERMINED] * 18
    assert verdicts["short-rate/moments/beta"] == Verdict.MISPRINT


def test_only_the_suspected_slip_shares_its_decimals():
    assert printed.shared_decimals() == [[1.984457, 2.984457]]
