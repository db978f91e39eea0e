"""The quantile design, the competing methods on it, and the contaminated samples."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import lel
from lel_book.beyond import contamination, efficiency, quantile, quantile_figures, rivals


@pytest.mark.parametrize("design", rivals.DESIGNS.values(), ids=rivals.DESIGNS)
def test_the_closed_form_slopes_match_a_large_sample(design):
    large = quantile.Design(design.quantile, design.errors, design.heteroskedastic, 400_000, 3)
    model, truth = large.model(np.random.default_rng(0)), np.ones(3)
    assert_allclose(model.moments(truth).mean(axis=0), 0, atol=0.003)
    changes = [model.moments(truth + h) - model.moments(truth - h) for h in 0.1 * np.eye(3)]
    assert_allclose(
        np.mean(changes, axis=1).T / 0.2, block_diag(design.slopes, design.slopes[0, 0]), atol=0.012
    )


def test_the_oracles_error_is_the_bound():
    design, rng = quantile.Design(0.25, "skewed", True, n=50, d=3), np.random.default_rng(0)
    errors = np.array([list(design.oracle(design.model(rng)).values()) for _ in range(1500)]) - 1
    assert_allclose(np.mean(errors**2, axis=0), design.bounds, rtol=0.12)


def test_the_batched_quantile_regression_matches_statsmodels():
    model = rivals.DESIGNS["skewed"].model(np.random.default_rng(0))
    expected = sm.QuantReg(model.y, model.z).fit(q=0.25)
    found = rivals.quantile_regressions(model.y[None], model.z, 0.25)[0]
    assert_allclose((found - expected.params) / expected.bse, 0, atol=0.15)


def test_gradient_search_never_moves_and_inverse_regression_finds_the_slope():
    model = rivals.DESIGNS["skewed"].model(np.random.default_rng(0))
    assert rivals.gradient_search(model).theta[1] == model.two_stage()[1]
    inverse = rivals.inverse_quantile_regression(model)
    assert inverse.se[1] == pytest.approx(rivals.DESIGNS["skewed"].bound ** 0.5, rel=0.4)
    assert abs(inverse.theta[1] - 1) < 3 * inverse.se[1]


def test_rounding_error_does_not_steer_nelder_mead():
    # The order of the rows changes only how sums are rounded, as another processor would.
    rng = np.random.default_rng(0)
    for _ in range(10):
        model = rivals.DESIGNS["skewed"].model(rng)
        flipped = lel.QuantileIV(model.y[::-1], model.x[::-1], model.z[::-1], model.quantile)
        one, other = (rivals.nelder_mead(m) for m in (model, flipped))
        assert one.evaluations == other.evaluations
        assert one.theta == pytest.approx(other.theta, abs=1e-9)


def test_counts_give_the_regression_of_the_resampled_rows():
    model, rng = rivals.DESIGNS["skewed"].model(np.random.default_rng(0)), np.random.default_rng(1)
    drawn = rng.integers(model.nobs, size=model.nobs)
    counts = np.bincount(drawn, minlength=model.nobs)[None].astype(float)
    expected = sm.QuantReg(model.y[drawn], model.z[drawn]).fit(q=0.25)
    found = rivals.quantile_regressions(model.y[None], model.z, 0.25, counts)[0]
    assert_allclose((found - expected.params) / expected.bse, 0, atol=0.15)


@pytest.mark.parametrize("fit", [lel.fit_local, lel.fit_el])
def test_a_shared_search_costs_each_method_what_a_user_would_pay(fit):
    shared = quantile.Design().function(np.random.default_rng(0))
    shared.run(rivals.nelder_mead)
    alone = fit(
        lel.MomentModel(lambda t, _: shared.closed_form.moments(t), None, shared.two_stage())
    )
    *theta, calls = shared.run(fit).theta
    assert_allclose(theta, alone.theta)
    assert (
        alone.calls <= calls <= alone.calls + 1
    )  # alone, it may still hold the search's last call


def test_a_rival_pays_for_what_it_borrows_and_no_more():
    model = quantile.Design().function(np.random.default_rng(0))

    def calls(method):
        return model.run(method).theta[-1]

    search = calls(rivals.own_start)
    assert search > 20
    assert calls(rivals.nelder_mead) == search + rivals.nelder_mead(model).evaluations
    assert calls(rivals.smoothed_gmm) > search
    assert 0 < calls(lambda m: rivals.smoothed_gmm(m, m.two_stage())) < 20
    assert calls(rivals.newton_step) == 9
    assert calls(rivals.two_stage) == 0


def test_newtons_step_works_on_smooth_moments_and_not_on_a_staircase():
    model = quantile.Design().model(np.random.default_rng(0))
    assert rivals.newton_step(model).status == "no peak"
    smooth = lel.LinearIV(model.y, model.x, model.z)
    step, best = rivals.newton_step(smooth), lel.fit_el(smooth)
    assert_allclose((step.theta - best.theta) / best.se, 0, atol=0.01)


def test_a_record_counts_a_failure_as_a_miss_and_leaves_it_out_of_the_mse():
    design = quantile.Design(n=100)

    def fails_if_first_is_high(model):
        theta = np.array(list(design.oracle(model).values()))
        status = "flat" if model.y[0] > 1 else "converged"
        return rivals.Estimate(1 + 2 * (theta - 1), np.full(2, 100.0), status=status)

    row = quantile.record(design, {"": fails_if_first_is_high}, 20).iloc[0]
    assert 0 < row["failed"] < 20
    assert row["coverage"] == pytest.approx(1 - row["failed"] / 20)
    assert row[["ratio", "constant"]].tolist() == pytest.approx([4, 4])


def test_a_table_relabels_the_methods_at_any_level_and_leaves_the_record_alone():
    records = efficiency.beside_baselines.__wrapped__(quantile.Design(n=200), 2)
    for shown in records, pd.concat({"Small": records}):
        rows = quantile_figures.record_table(shown, "A caption.", "tab").rows
        labels = [row[shown.index.nlevels - 1] for row in rows]
        assert labels == ["Default step", "Auxiliary estimate", "Smoothed GMM", "Nelder-Mead"]
    assert list(records.index[:2]) == ["fit_local", "Its start"]


def test_pooling_independent_designs_shrinks_the_error():
    records = pd.DataFrame({"ratio": [1, 2], "ratio_mce": [3, 4]}, pd.Index([5, 5], name="n"))
    assert efficiency.pooled(records, ["n"]).loc[5].tolist() == [1.5, 2.5]


def test_a_warning_counts_even_if_the_smoother_finds_nothing_amiss(monkeypatch):
    thin = quantile.Design(0.1, "normal", n=400, d=20)
    with pytest.warns(lel.InferenceWarning, match="tail is thin"):
        assert lel.fit_local(thin.model(np.random.default_rng(0))).auxiliary.diagnostic is None
    monkeypatch.setattr(efficiency, "TROUBLES", {"thin": thin.model})
    assert efficiency.troubles.__wrapped__(4).loc["thin", "warned"] == 4


def test_one_outlier_moves_el_in_proportion_and_a_bounded_moment_no_further():
    curves = contamination.sensitivity("outcome", np.array([0, 100, 1000.0]))
    moves = curves.iloc[1:] - curves.iloc[0]
    assert moves["EL"].iloc[1] == pytest.approx(10 * moves["EL"].iloc[0])
    assert moves["Huber moment"].iloc[1] == pytest.approx(moves["Huber moment"].iloc[0], abs=1e-3)
