"""The plots of a fit draw the numbers that the fit reports."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lel
from lel.plots import profile_plot, quantile_plot, region_plot, weights_plot
from models_for_tests import iv_sample

FIT = lel.fit_el(lel.LinearIV(*iv_sample(n=100)))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_profile_crosses_the_critical_value_at_the_intervals_ends():
    profile, quadratic, critical = profile_plot(FIT, "x1").lines
    for line, method in [(profile, "profile"), (quadratic, "wald")]:
        ends = FIT.conf_int(method=method).loc["x1"]
        assert_allclose(np.interp(ends, *line.get_data()), critical.get_ydata(), rtol=0.01)


def test_the_regions_edge_is_where_the_joint_test_rejects():
    edge = region_plot(FIT, ["x1", "x0"], level=0.9).collections[-1].get_paths()[0].vertices
    assert_allclose(edge[0], edge[-1])
    assert_allclose([FIT.test({"x1": a, "x0": b}).pvalue for a, b in edge[::5]], 0.1, atol=0.005)


def test_weights_are_drawn_as_multiples_of_one_over_n():
    assert_allclose(weights_plot(FIT).lines[0].get_ydata(), 100 * FIT.weights)


def test_bad_requests():
    with pytest.raises(lel.InputError, match="two parameters"):
        region_plot(FIT, ["x1"])
    with pytest.raises(lel.InputError, match="params must be"):
        profile_plot(FIT, "educ")
    with pytest.raises(lel.InputError, match="no multiplier or weights"):
        weights_plot(lel.fit_gmm(FIT.model))


@pytest.mark.filterwarnings("ignore::lel.LELWarning")
def test_the_quantile_plot_draws_each_fit_and_marks_warnings_and_failures():
    engel, formula = lel.datasets.load_engel(), "foodexp ~ income"
    models = {q: lel.QuantileIV.from_formula(formula, engel, quantile=q) for q in (0.7, 0.99, 0.3)}
    fits = {q: lel.fit_local(model) for q, model in models.items()}
    fits[0.1] = lel.fit_local(models[0.3], scheme="paper", directions=1e-12, grid=0)
    ax = quantile_plot(fits, "income")
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    expected = [np.nan, *(fits[q].params["income"] for q in (0.3, 0.7, 0.99))]
    assert_allclose(lines["Estimate"].T, [[0.1, 0.3, 0.7, 0.99], expected])
    assert (lines["Failed"][:, 0].tolist(), lines["With a warning"][:, 0].tolist()) == (
        [0.1],
        [0.99],
    )
    band = ax.collections[0].get_paths()[0].vertices
    ends = np.unique(band[band[:, 0] == 0.7, 1])
    assert_allclose(ends, fits[0.7].conf_int().loc["income"])
    with pytest.raises(lel.InputError, match="dict from quantiles"):
        quantile_plot(list(fits.values()), "income")
