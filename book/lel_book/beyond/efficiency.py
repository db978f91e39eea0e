"""The default step's efficiency on moments that jump, and where it warns."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from lel import Fit, QuantileIV, fit_local
from lel.studies.runner import Methods
from lel_book.beyond.costs import Quantile
from lel_book.beyond.quantile import COSTED, ERRORS, SEED, Design, record
from lel_book.beyond.rivals import (
    BASELINES,
    nelder_mead,
    newton_step,
    own_start,
    smoothed_gmm,
    two_stage,
)
from lel_book.running import monte_carlo
from lel_book.sharing import shared

#: The replications for each (n, d). A sample with more slopes says more, so fewer are needed.
SIZES = {(200, 2): 30, (200, 10): 12, (1000, 5): 12, (400, 20): 6}
#: Larger models, and their replications. Nelder-Mead is too slow to run on every design.
LARGE = {Design(0.1, "normal", False, 500, 10): 30, Design(0.5, "t(3)", False, 1000, 20): 6}


@shared
def across_sizes() -> pd.DataFrame:
    """Return the records of the default step and of its start, for 18 designs at each size.

    Each design has draws of its own, so the errors of an average over designs partly cancel.
    """
    methods: Methods = {"fit_local": fit_local, "Its start": own_start}
    designs = product(SIZES, (0.1, 0.5, 0.9), ERRORS, (False, True))
    records = {
        (n, d, q, law, spread): record(Design(q, law, spread, n, d), methods, SIZES[n, d], seed)
        for seed, ((n, d), q, law, spread) in enumerate(designs, SEED)
    }
    return pd.concat(records, names=["n", "d", "q", "errors", "heteroskedastic", "method"])


def pooled(records: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    """Average the records of independent designs that agree in these levels of the index."""
    means = records.groupby(levels, sort=False).mean()
    errors = records.filter(like="_mce").pow(2).groupby(levels, sort=False)
    return means.assign(**(errors.sum() ** 0.5 / errors.count()))


@shared
def beside_baselines(design: Design, replications: int) -> pd.DataFrame:
    """Return the records of the default step and of the baselines, given a function."""
    methods: Methods = {"fit_local": fit_local, **BASELINES}
    return record(design, methods, replications, as_function=True)[COSTED]


def step_from_two_stage(model: Quantile) -> Fit:
    """Take exactly one step from 2SLS."""
    return fit_local(model, model.two_stage(), iterations=1)


@shared
def one_step(replications: int = 200) -> pd.DataFrame:
    """Start every method at 2SLS, which is consistent and inefficient for this median."""
    methods = {
        "2SLS, the start": two_stage,
        "One step, default": step_from_two_stage,
        "One step, paper's": lambda m: fit_local(
            m, m.two_stage(), scheme="paper", radius=2, grid=0
        ),
        "One step, Newton's": newton_step,
        "Smoothed GMM": lambda m: smoothed_gmm(m, m.two_stage()),
        "Nelder-Mead": lambda m: nelder_mead(m, m.two_stage()),
    }
    return record(Design(0.5, "t(3)"), methods, replications, as_function=True)[COSTED]


def _sample(
    rng: np.random.Generator, n: int, q: float = 0.5, strength: float = 1.0, rounding: float = 0.0
) -> QuantileIV:
    """Draw y = 0·x + e, with one instrument of this strength, and y rounded to this unit."""
    instrument, error, noise = rng.standard_normal((3, n))
    x = np.column_stack([np.ones(n), strength * instrument + 0.5 * error + noise])
    y = rounding * np.round(error / rounding + 0.25) if rounding else error
    return QuantileIV(y, x, np.column_stack([np.ones(n), instrument]), q)


TROUBLES: dict[str, Callable[[np.random.Generator], QuantileIV]] = {
    "None": partial(_sample, n=1000),
    "Tail of 10 rows": partial(_sample, n=1000, q=0.01),
    "Tail of 3 rows": partial(_sample, n=1000, q=0.003),
    "Rounded to 0.1": partial(_sample, n=1000, rounding=0.1),
    "Rounded to 0.5": partial(_sample, n=1000, rounding=0.5),
    "Weak, F near 3": partial(_sample, n=1000, strength=0.05),
}


def _outcome(model: QuantileIV) -> dict[str, bool]:
    fit = fit_local(model)
    silent = fit.converged and not fit.diagnostics
    missed = silent and abs(fit.theta[1]) > 1.96 * fit.se[1]
    warned = fit.converged and not silent
    return {"failed": not fit.converged, "warned": warned, "silent": silent, "missed": missed}


@shared
def troubles(replications: int = 50) -> pd.DataFrame:
    """Count the fits that fail, warn or say nothing, and the silent ones whose interval misses."""
    rows = {}
    for name, simulate in TROUBLES.items():
        results = monte_carlo(simulate, {"": _outcome}, replications, seed=SEED)
        rows[name] = results.groupby("parameter", sort=False)["estimate"].sum().astype(int)
    return pd.DataFrame(rows).T.rename_axis(index="Trouble", columns=None)
