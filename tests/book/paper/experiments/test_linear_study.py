"""The linear design, its estimators and its ledger rows."""

from dataclasses import replace

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lel
from lel_book.paired import Measured, last_values, mse_ratio, paired
from lel_book.paper.claims import Claim, Verdict
from lel_book.paper.experiments import (
    careless,
    iteration_table,
    linear,
    linear_cells,
    linear_claims,
    linear_figures,
    linear_tables,
    printed,
    shrinkage,
)


@pytest.fixture(autouse=True)
def serial():
    with joblib.parallel_config(backend="sequential"):
        yield


def test_the_design_has_the_moments_that_the_book_derives():
    y, x, z = linear.Design(0.05, 4, n=400_000, R=0.5).simulate(np.random.default_rng(0))
    v, error = x - z, y - 2 * x
    assert v.mean() == pytest.approx(0.05 * 4, abs=0.01)
    assert np.cov(error, v)[0, 1] == pytest.approx(0.5 * (1 + 0.05 * 0.95 * 16), abs=0.02)
    assert np.mean(z * error) == pytest.approx(0.32 * 0.5 * 0.05 * 4, abs=0.003)


@pytest.mark.parametrize(
    ("name", "value"),
    [("c", 5), ("c", -0.1), ("L", np.inf), ("n", 10.5), ("R", "big"), ("start", "GMM")],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(lel.InputError, match=f"^{name} must"):
        linear.run(**{name: value})


def test_each_method_gives_its_closed_form():
    slopes = last_values(linear.run(c=0, L=0, replications=5, n_jobs=1))
    for index, row in slopes.iterrows():
        y, x, z = linear.Design(0, 0).simulate(shrinkage.replication(index))
        ls, iv = x @ y / (x @ x), z @ y / (z @ x)
        assert row[["LS", "IV", "EL"]].tolist() == pytest.approx([ls, iv, iv], abs=1e-8)
        assert row["Local EL"] == pytest.approx(iv + 0.9**8 * (ls - iv), abs=0.015)


def test_a_run_is_called_a_case_only_if_it_has_that_design():
    same, other = linear.run(replications=3), linear.run(n=500, replications=3)
    assert linear.run(start="IV", replications=1).attrs["case"] is None
    linear_figures.mse_beside_paper([same, other])
    first, second = plt.gcf().axes
    plt.close("all")
    assert (first.get_title(), second.get_title()[:7]) == ("Case I", "n = 500")
    marks = [
        [line for line in ax.lines if line.get_label() == "The paper"] for ax in (first, second)
    ]
    assert [len(lines) for lines in marks] == [1, 0]
    assert marks[0][0].get_xdata().tolist() == printed.LINEAR.loc["I", "mse"].tolist()
    mse = ((last_values(same) - 2) ** 2).mean()
    assert [bar.get_width() for bar in first.patches] == pytest.approx(mse.iloc[:4].tolist())
    with pytest.raises(lel.InputError, match="n = 500"):
        linear_tables.beside_paper(other)


def test_the_closed_forms_are_the_study_s():
    cheap, full = (
        last_values(run("III (header)", 4)) for run in (linear.closed_forms, linear.study)
    )
    assert cheap.equals(full[["LS", "IV"]])


def test_the_printed_multipliers_lie_on_a_line_that_finds_a_known_peak():
    _, root, residual = iteration_table.line()
    assert (root, residual) == pytest.approx((1.956, 0), abs=5e-4)
    assert iteration_table.line_error(shrinkage.example()) < 0.003
    shares = iteration_table.reading()["Share"]
    assert shares.tolist() == pytest.approx([0.1, 0.1, 0.1, 0.18, 0], abs=0.005)


def test_the_printed_run_slows_down_and_stops_short_of_the_peak():
    assert iteration_table.unprinted_share() == pytest.approx(0.08, abs=0.005)
    assert iteration_table.share_left() == pytest.approx(0.29, abs=0.005)


def test_the_header_s_design_gives_least_squares_a_smaller_spread_than_the_text_s():
    spread = linear_tables.header(linear.closed_forms("III"))["IQR"]
    assert spread["LS, header"] < 0.8 * min(spread["LS, text"], spread["LS, paper"])


@pytest.mark.parametrize(
    ("start", "ours"),
    [("LS", ["Damped iteration", "The paper's step"]), ("IV", ["The paper's step"])],
)
def test_a_table_names_the_version_that_we_ran_and_keeps_the_paper_s_label(start, ours):
    both = linear_tables.beside_paper(linear.study("I" if start == "LS" else "III", 3))
    shown = linear_tables.relabelled(both, start)
    assert shown.index[6:].tolist() == ["Local EL, paper", *(f"{name}, ours" for name in ours)]
    np.testing.assert_array_equal(shown, both)


def test_the_printed_iteration_is_damped_by_a_tenth():
    rows = printed.ITERATION.loc[:3]
    assert -np.diff(rows["theta"]) == pytest.approx(0.1 * rows["tau"].iloc[1:], abs=2e-6)
    ours = shrinkage.iteration_table(shrinkage.example())
    assert -np.diff(ours["theta"]) == pytest.approx(0.1 * ours["tau"].iloc[1:])
    assert (ours["lambda"] > 0).all()


def test_the_risk_formula_matches_a_simulated_blend():
    rng = np.random.default_rng(0)
    samples = [linear.Design(0, 0, n=2000).simulate(rng) for _ in range(2000)]
    ls, iv = np.array([[x @ y / (x @ x), z @ y / (z @ x)] for y, x, z in samples]).T - 2
    value, error = paired(mse_ratio, iv + 0.9**8 * (ls - iv), iv)
    assert shrinkage.predicted_ratio(0.1, 2000) == pytest.approx(value, abs=3 * error)


def test_a_path_passes_through_the_study_s_estimate():
    path, slopes = shrinkage.paths("I", 9, 2), last_values(linear.run(replications=2)) - 2
    assert path[[0, 8, "IV"]].to_numpy() == pytest.approx(slopes[["LS", "Local EL", "IV"]])


def test_stopping_early_loses_when_least_squares_is_far_off():
    errors = shrinkage.clean_errors(0.3, 5000, 5)
    assert mse_ratio(errors["Damped"], errors["IV"]) > 2


def test_short_steps_from_iv_stay_there():
    weights = shrinkage.attempts("III", 8)["weight"]
    assert weights[["Appendix", "Damped", "u = 1"]].abs().max() < 0.02
    assert weights["21 steps from LS"] == pytest.approx(0.9**21, abs=0.03)


def test_one_sided_differences_pull_towards_least_squares():
    steps, predicted = [], []
    for index in range(40):
        model = linear.Design(0, 0).model(shrinkage.replication(index))
        x, iv = model.x[:, 0], model.two_stage()[0]
        fits = [lel.fit_local(model, scheme="paper", grid=0, directions=u) for u in (1, -1)]
        steps.append(np.mean([fit.theta[0] for fit in fits]) - iv)  # the odd terms cancel
        gap = linear.least_squares(model).theta[0] - iv
        predicted.append(2 / model.nobs * gap * (x @ x) / np.sum((model.y - iv * x) ** 2))
    assert np.polyfit(predicted, steps, 1)[0] == pytest.approx(1, abs=0.1)


def test_implied_failures_recover_planted_ones():
    iv = np.tile([1.9, 2.0, 2.13], 100)
    el = np.r_[np.full(9, 0.7), iv[9:]]
    rows = [pd.Series({"mean": v.mean(), "mse": np.mean((v - 2) ** 2)}) for v in (iv, el)]
    assert careless.implied_failures(*rows) == pytest.approx((0.03, 0.7))


def test_the_careless_criterion_is_right_on_an_easy_sample():
    model = shrinkage.example()
    exact = lel.el_ratio(model.moments(np.array([2.1]))).statistic / 2
    assert careless.criterion(model, 2.1) == pytest.approx(exact)


def test_careless_newton_misses_only_beside_a_huge_outlier():
    gaps = careless.gaps("IV", 30)
    missed = gaps["Newton"].abs() > careless.MISS
    assert missed.any()
    assert gaps["outlier"][missed].all()
    assert gaps["fit_el"].abs().max() < 1e-6


def test_pairing_removes_the_noise_that_two_estimators_share():
    draws = np.random.default_rng(0).normal(size=400)
    assert paired(np.mean, draws).error == pytest.approx(0.05, rel=0.15)
    assert paired(mse_ratio, 2 * draws, draws) == pytest.approx((4, 0))
    assert Measured(-0.126, 0.04).text(2) == "−0.13 (0.04)"


def test_the_ledger_has_every_cell_once():
    rows = linear_claims.claims(12)
    claims = {claim.key: claim for claim in rows}
    assert len(claims) == len(rows)
    assert [claim.replications for claim in rows if claim.kind == "cell"] == [12] * 64
    assert claims["linear/II/Local EL/iqr"].paper == 0.084951


def blended(weight, size=2000):
    """Errors like the study's, with local EL a blend that has this weight on LS."""
    rng = np.random.default_rng(0)
    ls = 0.09 + 0.03 * rng.normal(size=size)
    iv = ls - 0.08 + 0.09 * rng.normal(size=size)
    frame = pd.DataFrame({"LS": ls, "IV": iv, "EL": iv, "Local EL": iv + weight * (ls - iv)})
    return dict.fromkeys(linear.CASES, frame)


def verdicts(errors):
    return {row.key: row.verdict() for row in linear_claims.comparisons(errors)}


def test_the_gain_from_least_squares_needs_an_early_stop():
    early, late = verdicts(blended(0.43)), verdicts(blended(0))
    for key in ("linear/from-LS/mse", "linear/from-LS/spread"):
        assert (early[key], late[key]) == (Verdict.READING, Verdict.UNDETERMINED)


def test_the_row_on_el_finds_a_gap_only_for_a_search_that_fails():
    def row(errors):
        return next(row for row in linear_claims.comparisons(errors) if row.key == "linear/EL")

    errors = blended(0.43)
    assert row(errors).ours == pytest.approx(1)
    errors["I"].loc[::40, "EL"] = -1
    assert row(errors).ours > 2


def test_the_bias_of_iv_is_inconclusive_until_the_paper_s_noise_is_small():
    rows = linear_cells.cells(linear.run(replications=5), "I")
    cell = next(row for row in rows if row.key == "linear/I/IV/mean")
    cell = replace(cell, ours=cell.paper, error=0.002, replications=2000)
    assert [cell.verdict(size) for size in (200, 10_000)] == [Verdict.INCONCLUSIVE, Verdict.READING]


def test_the_misfit_counts_both_studies_noise():
    cell = Claim("key", "cell", "ledger", "A claim.", 0, 0, error=1, replications=300)
    rows = [replace(cell, ours=2), replace(cell, ours=-14)]
    assert linear_cells.misfit(rows, 100) == pytest.approx({"typical": 5, "largest": 7})
