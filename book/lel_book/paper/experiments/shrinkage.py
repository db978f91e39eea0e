"""The paper's damped iteration, seen as shrinkage of IV towards least squares."""

import itertools
import math
from functools import partial

import numpy as np
import pandas as pd

from lel import LinearIV, fit_2sls, fit_local
from lel.studies.runner import Methods
from lel_book.paired import iqr, last_values, mse_ratio, paired
from lel_book.paper.experiments import printed
from lel_book.paper.experiments.linear import (
    CASES,
    DAMPING,
    INSTRUMENT_MEAN,
    INSTRUMENT_NOISE,
    SEED,
    STEPS,
    THETA,
    Design,
    damped,
    full_step,
    least_squares,
)
from lel_book.running import monte_carlo

REPLICATIONS = 150
#: A direction that reaches about 1.6 standard errors of IV, where the default reaches 0.3.
LONG_DIRECTION = 5


def weight(means: pd.Series) -> float:
    """Return where local EL's mean lies between that of IV (0) and that of least squares (1)."""
    return float((means["Local EL"] - means["IV"]) / (means["LS"] - means["IV"]))


def printed_steps(case: str) -> float:
    """Return the number of damped steps from least squares that the paper's means imply."""
    return math.log(weight(printed.LINEAR.loc[case, "mean"])) / math.log(1 - DAMPING)


def predicted_ratio(R: float, n: float, steps: float = STEPS) -> float:
    """Return the MSE of w·LS + (1 - w)·IV over IV's: for clean data, small R and large n."""
    w, signal = (1 - DAMPING) ** steps, INSTRUMENT_MEAN**2 + INSTRUMENT_NOISE**2
    bias, ls, iv = R / (1 + signal), 1 / (n * (1 + signal)), 1 / (n * signal)
    return float((ls + (1 - w) ** 2 * (iv - ls) + (w * bias) ** 2) / iv)


def example_index() -> int:
    """Find case I's first sample in which LS exceeds IV by the paper's first τ, within 0.005."""

    def matches(index: int) -> bool:
        model = CASES["I"].model(replication(index))
        gap = least_squares(model).theta[0] - model.two_stage()[0]
        return bool(abs(gap - printed.ITERATION.loc[1, "tau"]) < 0.005)

    return next(filter(matches, itertools.count()))


def example() -> LinearIV:
    """Return the sample that stands beside the paper's iteration table."""
    return CASES["I"].model(replication(example_index()))


def replication(index: int) -> np.random.Generator:
    """Return the generator from which the linear study draws one of its samples."""
    return np.random.default_rng(np.random.SeedSequence(SEED, spawn_key=(index,)))


def iteration_table(model: LinearIV, steps: int = 13) -> pd.DataFrame:
    """Trace the iteration from least squares in the paper's units: its λ is -λ, its τ is -δₙτ."""
    trace = damped(model, least_squares(model), steps).trace.droplevel(1, axis=1)
    return trace * [-1, -(model.nobs**-0.5), 1]


def paths(case: str, steps: int, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Return the errors of IV and of steps 0 to ``steps`` from LS; a failed fit stays put."""

    def path(model: LinearIV) -> dict[int | str, float]:
        start = least_squares(model).theta
        fit = damped(model, start, steps)
        visited = [start[0], *(step.theta[0] for step in fit.steps)]
        errors = {j: visited[min(j, len(fit.steps))] - THETA for j in range(steps + 1)}
        return {"IV": model.two_stage()[0] - THETA, "failed": not fit.converged} | errors

    results = monte_carlo(CASES[case].model, {"path": path}, replications, seed=SEED)
    return last_values(results)["path"]


def clean_errors(R: float, n: int, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Return the errors of IV and of both kinds of step from LS, with no contamination."""

    def fit(model: LinearIV) -> dict[str, float]:
        start = least_squares(model).theta
        fits = {"Damped": damped(model, start), "Full step": full_step(model, start)}
        errors = {name: fit.theta[0] - THETA for name, fit in fits.items()}
        failed = sum(not fit.converged for fit in fits.values())
        return {"IV": model.two_stage()[0] - THETA, "failed": failed} | errors

    results = monte_carlo(Design(0, 0, n, R).model, {"fit": fit}, replications, seed=SEED)
    return last_values(results)["fit"]


def attempts(case: str, replications: int = 100) -> pd.DataFrame:
    """Try several readings of a printed Local EL(IV) row, and measure each against IV."""
    steps = round(printed_steps(case))
    methods: Methods = {
        "LS": least_squares,
        "IV": fit_2sls,
        "Appendix": lambda model: fit_local(model, scheme="appendix"),
        "Damped": lambda model: damped(model, None),
        **{
            f"u = {u}".replace("-", "−"): partial(fit_local, scheme="paper", directions=u)
            for u in (1, LONG_DIRECTION, -LONG_DIRECTION)
        },
        f"{steps} steps from LS": lambda model: damped(model, least_squares(model).theta, steps),
    }
    results = monte_carlo(CASES[case].model, methods, replications, seed=SEED)
    errors, paper = last_values(results) - THETA, printed.LINEAR.loc[case]
    ratios = paper.loc["Local EL"] / paper.loc["IV"]
    rows = {"Paper": [weight(paper["mean"]), None, ratios["mse"], None, ratios["iqr"], None, None]}
    for name in list(methods)[2:]:
        own, iv = errors[name], errors["IV"]
        rows[name] = [
            *paired(lambda a, b, ls: np.mean(a - b) / np.mean(ls - b), own, iv, errors["LS"]),
            *paired(mse_ratio, own, iv),
            *paired(lambda a, b: iqr(a) / iqr(b), own, iv),
            (~results["converged"][results["method"] == name]).sum(),
        ]
    columns = [name + suffix for name in ("weight", "MSE", "IQR") for suffix in ("", "_mce")]
    return pd.DataFrame(rows, [*columns, "failed"], dtype=float).T
