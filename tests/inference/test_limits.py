"""Where intervals start to fail, beside where lel starts to warn. `pytest -s` prints the tables.

The README's table of limits is held to these runs.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import lel
from lel.inference import diagnostics, few_rows
from lel.models import draws
from models_for_tests import said

README = Path(__file__).parents[2] / "README.md"
#: How each row of the README's table begins, and the library's limit for it.
LIMITS = {
    "Effective rows": few_rows.FEW_ROWS,
    "Rows divided by": diagnostics.ROWS_PER_SPARE_MOMENT,
    "Rows in a quantile's tail": few_rows.TAIL_PER_PARAMETER,
    "Rows for each parameter": diagnostics.ROWS_PER_PARAMETER,
    "Simulated rows": draws.FEW_DRAWS,
}


def readme_rows():
    """Return the README's table: by each row's name, the numbers in each of its other cells."""
    table = re.search(r"(?ms)^\| What is scarce.*?\n\n", README.read_text(encoding="utf-8"))[0]
    rows = {}
    for line in re.sub(r"(?<=\d),(?=\d{3})", "", table).strip().splitlines()[2:]:
        name, *cells = line.strip("| ").split(" | ")
        key = next((start for start in LIMITS if name.startswith(start)), name)
        rows[key] = [list(map(float, re.findall(r"\d+(?:\.\d+)?", cell))) for cell in cells]
    return rows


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
    table.attrs["samples"] = samples
    return table


def check_readme(row, design, table, sizes):
    """The README's row names the numbers of this design, and has the coverage at these sizes."""
    _, named, quoted = readme_rows()[row]
    assert named == design, f"Correct the design of {row!r} in README.md."
    covers = table.loc[sizes, "covers"].to_numpy()
    # A point allows for rounding, and for a sample that falls the other way in another NumPy.
    advice = f"Correct the coverage of {row!r} in README.md."
    assert quoted == pytest.approx(list(100 * covers), abs=1), advice
    errors = 100 * np.sqrt(covers * (1 - covers) / table.attrs["samples"])
    assert set(errors.round()) <= {1, 2}
    assert "error of one or two points" in " ".join(README.read_text(encoding="utf-8").split())


def check(table, quiet, harmful):
    """Silent designs cover in about 90% of samples or more, and the harmful ones in less."""
    assert table.loc[quiet, "warns"].max() < 0.05
    assert table.loc[quiet, "covers"].min() > 0.88
    assert table.drop(quiet)["warns"].min() == 1
    assert table.loc[harmful, "covers"].max() < 0.9


def test_the_readme_gives_the_limits_at_which_lel_warns():
    quoted = {row: limit for row, ([limit], _, _) in readme_rows().items()}
    assert quoted == LIMITS


def test_treated_clusters_among_fifty():
    count, shown = 50, [10, 6, 3, 1]

    def draw(rng, treated):
        clusters = np.arange(250) % count
        x = np.c_[np.ones(250), clusters < treated]
        return lel.LinearIV(rng.normal(size=count)[clusters] + rng.normal(size=250), x, x, clusters)

    table = measure("treated", lel.fit_2sls, draw, [1, 3, 6, 10, 25], 600)
    check(table, [10, 25], [1, 3])
    check_readme("Effective rows", [*shown, count], table, shown)


def test_spare_moments_for_fifty_clusters():
    count, sizes = 50, [2, 5, 10, 20]

    def draw(rng, spare):
        clusters, one = np.arange(500) % count, np.ones(500)
        z, (v, e) = rng.normal(size=(500, spare + 1)), rng.normal(size=(2, 500))
        x = 1.5 * z.sum(axis=1) / np.sqrt(spare + 1) + v
        y = 0.5 * v + e + rng.normal(size=count)[clusters]
        return lel.LinearIV(y, np.c_[one, x], np.c_[one, z], clusters)

    table = measure("spare moments", lel.fit_el, draw, sizes, 400)
    check(table, [2, 5], [10, 20])
    assert table["overid rejects"].is_monotonic_increasing
    check_readme("Rows divided by", [count, *sizes], table, sizes)


def test_parameters_for_120_observations():
    n, sizes = 120, [12, 30, 48, 60]

    def draw(rng, parameters):
        x = rng.normal(size=(n, parameters))
        return lel.LinearIV(rng.normal(size=n), x, x)

    table = measure("parameters", lel.fit_2sls, draw, sizes, 600)
    check(table, [12, 30], [48, 60])
    check_readme("Rows for each parameter", [n / size for size in sizes], table, sizes)


def test_parameters_for_a_tail_of_forty_observations():
    n, quantile, sizes = 400, 0.1, [4, 8, 13, 20]

    def draw(rng, parameters):
        x = np.c_[np.ones(n), rng.normal(size=(n, parameters - 1))]
        return lel.QuantileIV(rng.chisquare(3, n) - chi2.ppf(quantile, 3), x, x, quantile)

    table = measure("parameters", lel.fit_local, draw, sizes, 300, parameter=0)
    check(table, [4, 8], [20])
    rows = [round(n * quantile / size) for size in sizes]
    check_readme("Rows in a quantile's tail", [quantile, *rows], table, sizes)


def test_simulated_rows_for_500_observed_ones():
    n, shown = 500, [1000, 200, 30, 10]

    def draw(rng, count):
        def powers(x):
            return np.c_[x, x**2]

        shocks, observed = rng.normal(size=count), powers(rng.normal(size=n))
        return lel.SimulatedMoments(
            lambda t: powers(t[0] + np.exp(t[1]) * shocks), observed, [0, 0]
        )

    table = measure("simulated rows", lel.fit_gmm, draw, [10, 30, 100, 200, 1000], 600)
    check(table, [200, 1000], [10])
    check_readme("Simulated rows", [*shown, n], table, shown)
