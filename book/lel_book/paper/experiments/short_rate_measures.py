"""What the short-rate study reports: the fates of its paths, and one number for four parameters."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from lel import CKLS, LELError, MomentModel, fit_el, fit_gmm, fit_local
from lel.linalg import Array
from lel.studies.runner import Methods
from lel_book.paired import Measured, iqr, last_values, mse_ratio, paired
from lel_book.paper.experiments import short_rate
from lel_book.paper.experiments.short_rate import (
    PARAMETERS,
    REPLICATIONS,
    SEED,
    Design,
    ExplosionError,
)
from lel_book.running import monte_carlo
from lel_book.sharing import shared

MEASURES: dict[str, Callable[[Array], float]] = {
    "rmse": lambda errors: float(np.sqrt(np.mean(errors**2))),
    "iqr": iqr,
    "mad": lambda errors: float(np.median(np.abs(errors))),
}
FATES = ("Positive", "Negative, with a root", "Negative, no root", "Exploded")


def fates(design: Design, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Count the study's paths by fate (rows) and by whether they drew an outlier (columns)."""
    counts: Counter[tuple[str, bool]] = Counter()
    for index in range(replications):
        rng = np.random.default_rng(np.random.SeedSequence(SEED, spawn_key=(index,)))
        normal, outliers = design.shocks(rng)
        try:
            rates = design.path(normal, outliers)
            fate = FATES[0 if rates.min() > 0 else 1 if short_rate.has_root(rates) else 2]
        except ExplosionError:
            fate = FATES[3]
        counts[fate, bool(outliers.any())] += 1
    rows = [[counts[fate, False], counts[fate, True]] for fate in FATES]
    return pd.DataFrame(rows, FATES, ["no outlier", "outlier"])


@shared
def rootless(design: Design, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Fit GMM and EL to the study's paths whose moments have no root, which it leaves out."""

    def simulate(rng: np.random.Generator) -> CKLS:
        rates = design.simulate(rng)
        if short_rate.has_root(rates):
            raise LELError("The study itself fits this path.")
        return CKLS(rates, design.dt)

    results = monte_carlo(simulate, {"GMM": fit_gmm, "EL": fit_el}, replications, seed=SEED)
    return results[~results["reason"].str.endswith("in simulate")]


def errors(results: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Return the errors by method and parameter, in the samples that have an EL estimate.

    A local step that could not be taken leaves the estimate at EL's.
    """
    solved = results[(results["method"] == "EL") & results["converged"]]["replication"].unique()
    return last_values(results).loc[solved].sub(pd.Series(design.truth), level="parameter")


def pooled(table: pd.DataFrame, measure: str) -> Measured:
    """Apply a measure to the errors of all the parameters, as one list."""
    return paired(MEASURES[measure], table)


def bias(column: pd.Series) -> Measured:
    """Return the mean error of one parameter."""
    return Measured(float(column.mean()), float(column.sem()))


def outliers_shift(found: dict[str, pd.DataFrame]) -> Measured:
    """Return the median change in EL's γ from case I to case II, on the paths where they differ.

    The cases share their draws, so only outliers part them. A mean would be ruled by a few wild
    estimates.
    """
    changes = (found["II"]["EL"]["gamma"] - found["I"]["EL"]["gamma"]).dropna()
    return paired(lambda change: float(np.median(change)), changes[changes.abs() > 1e-6])


def rmse_ratio(table: pd.DataFrame, rival: pd.DataFrame) -> Measured:
    """Divide one pooled RMSE by another from the same samples."""
    return paired(lambda one, other: mse_ratio(one, other) ** 0.5, table, rival)


def poolings(table: pd.DataFrame, measure: str) -> dict[str, Measured]:
    """Turn four parameters into one number in each of several natural ways."""
    of = MEASURES[measure]
    rules: dict[str, Callable[[Array], float]] = {
        "Errors in one list": of,
        "Mean of four measures": lambda e: float(np.mean([of(column) for column in e.T])),
        "Length of the error": lambda e: of(np.linalg.norm(e, axis=1)),
        "Drift only": lambda e: of(e[:, :2]),
    }
    return {name: paired(rule, table[list(PARAMETERS)]) for name, rule in rules.items()}


def other_steps(design: Design, replications: int) -> pd.DataFrame:
    """Run local EL from EL with other directions than the study's."""
    methods: Methods = {
        "EL": lambda s: s[1],
        "Unit, on the grid": lambda s: fit_local(*s, scheme="paper"),
        "1 standard error": lambda s: short_rate.local(s[0], s[1], radius=1.0),
        "The default": lambda s: fit_local(*s),
    }
    return monte_carlo(partial(short_rate.fitted_sample, design), methods, replications, seed=SEED)


def printed_root(rates: Array, dt: float) -> pd.Series:
    """Solve the sample moments as the paper prints them."""

    def moments(theta: Array, rates: Array) -> Array:
        alpha, beta, sigma, gamma = theta
        level = rates[:-1]
        residual = rates[1:] - alpha - beta * level
        excess = residual**2 - sigma**2 * level ** (2 * gamma) * dt
        return np.column_stack([residual, residual * level, excess, excess * level])

    return fit_el(MomentModel(moments, rates, [0, 1, 1, 1.5], list(PARAMETERS))).params
