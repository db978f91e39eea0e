"""Where intervals start to fail, beside where lel starts to warn. `pytest -s` prints the tables."""

import numpy as np
import pandas as pd
from scipy.stats import chi2

import lel
from models_for_tests import said


def measure(title, fit, draw, sizes, samples, parameter=-1):
    """Return how often the 95% interval covers zero, and how often the fit warns, at each size."""
    rows = {}
    for size in sizes:
        fits = [said(fit, draw(np.random.default_rng(seed), size)) for seed in range(samples)]
        outcomes = [
            (
                abs(f.theta[parameter]) < 1.96 * f.se[parameter],
                f.overid.pvalue < 0.05,
                bool(warning),
            )
            for f, warning in fits
        ]
        rows[size] = np.mean(outcomes, axis=0)
    table = pd.DataFrame(rows, ["covers", "overid rejects", "warns"]).T.rename_axis(title)
    print(f"\n{table.round(3)}\nin {samples} samples each")
    return table


def check(table, quiet, harmful):
    """Silent designs cover in about 90% of samples or more, and the harmful ones in less."""
    assert table.loc[quiet, "warns"].max() < 0.05
    assert table.loc[quiet, "covers"].min() > 0.88
    assert table.drop(quiet)["warns"].min() == 1
    assert table.loc[harmful, "covers"].max() < 0.9


def test_treated_clusters_among_fifty():
    def draw(rng, treated):
        clusters = np.arange(250) % 50
        x = np.c_[np.ones(250), clusters < treated]
        return lel.LinearIV(rng.normal(size=50)[clusters] + rng.normal(size=250), x, x, clusters)

    check(measure("treated", lel.fit_2sls, draw, [1, 3, 6, 10, 25], 600), [10, 25], [1, 3])


def test_spare_moments_for_fifty_clusters():
    def draw(rng, spare):
        clusters, one = np.arange(500) % 50, np.ones(500)
        z, (v, e) = rng.normal(size=(500, spare + 1)), rng.normal(size=(2, 500))
        x = 1.5 * z.sum(axis=1) / np.sqrt(spare + 1) + v
        y = 0.5 * v + e + rng.normal(size=50)[clusters]
        return lel.LinearIV(y, np.c_[one, x], np.c_[one, z], clusters)

    table = measure("spare moments", lel.fit_el, draw, [2, 5, 10, 20], 400)
    check(table, [2, 5], [10, 20])
    assert table["overid rejects"].is_monotonic_increasing


def test_parameters_for_120_observations():
    def draw(rng, parameters):
        x = rng.normal(size=(120, parameters))
        return lel.LinearIV(rng.normal(size=120), x, x)

    check(measure("parameters", lel.fit_2sls, draw, [12, 30, 48, 60], 600), [12, 30], [48, 60])


def test_parameters_for_a_tail_of_forty_observations():
    def draw(rng, parameters):
        x = np.c_[np.ones(400), rng.normal(size=(400, parameters - 1))]
        return lel.QuantileIV(rng.chisquare(3, 400) - chi2.ppf(0.1, 3), x, x, quantile=0.1)

    table = measure("parameters", lel.fit_local, draw, [4, 8, 13, 20], 300, parameter=0)
    check(table, [4, 8], [20])


def test_simulated_rows_for_500_observed_ones():
    def draw(rng, count):
        def powers(x):
            return np.c_[x, x**2]

        shocks, observed = rng.normal(size=count), powers(rng.normal(size=500))
        return lel.SimulatedMoments(
            lambda t: powers(t[0] + np.exp(t[1]) * shocks), observed, [0, 0]
        )

    check(
        measure("simulated rows", lel.fit_gmm, draw, [10, 30, 100, 200, 1000], 600),
        [200, 1000],
        [10],
    )
