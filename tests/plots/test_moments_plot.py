"""The plot of matched moments draws each gap in standard errors, whatever its units."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lel
from lel.plots import moments_plot

DATA, SHOCKS = np.split(np.random.default_rng(0).normal(size=3000), [500])


def statistics(x, unit=1.0):
    return pd.DataFrame({"$ or $": unit * x, "square": x**2 / unit, "positive": x > 0})


def fitted(unit=1.0, **options):
    model = lel.SimulatedMoments(
        lambda theta: statistics(theta[0] + SHOCKS, unit), statistics(DATA, unit), [0.5]
    )
    return lel.fit_local(model, **options)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("unit", [1.0, 1e6])
def test_gaps_are_in_standard_errors_and_the_margin_has_the_means(unit):
    fit = fitted(unit)
    ax = moments_plot(fit, level=0.9)
    observed, simulated = statistics(DATA, unit), statistics(fit.theta[0] + SHOCKS, unit)
    gaps = (simulated.mean() - observed.mean()) / observed.sem(ddof=0)
    assert_allclose(ax.lines[-1].get_xydata(), np.c_[gaps, range(3)], atol=1e-8)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, [stats.norm.interval(0.9)] * 3)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [r"\$ or \$", "square", "positive"]
    shown = [tick.get_text().split("→") for tick in ax.child_axes[0].get_yticklabels()]
    assert_allclose(np.array(shown, float), np.c_[observed.mean(), simulated.mean()], rtol=1e-3)


def test_published_means_are_drawn_on_the_given_axes():
    model = lel.SimulatedMoments(
        lambda theta: [theta[0], theta[0]], [1.0, 2.0], [0], cov=0.25 * np.eye(2)
    )
    _, ax = plt.subplots()
    assert moments_plot(lel.fit_local(model), ax=ax) is ax
    assert_allclose(ax.lines[-1].get_xdata(), [1, -1], atol=0.01)


def test_a_fit_that_stopped_short_is_labelled():
    with pytest.warns(lel.ConvergenceWarning):
        stopped = fitted(max_calls=8)
    labels = [moments_plot(fit).get_legend().texts[1].get_text() for fit in (fitted(), stopped)]
    assert labels == ["Fitted", "Fitted (not converged)"]


def test_bad_requests():
    fit = fitted()
    for other in fit.model, lel.fit_el(lel.MomentModel(lambda t, x: x - t[0], DATA, [0])):
        with pytest.raises(lel.InputError, match="fit of a SimulatedMoments"):
            moments_plot(other)
    with pytest.raises(lel.InputError, match="level"):
        moments_plot(fit, level=95)
