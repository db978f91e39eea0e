"""EL for one parameter with no safeguards, and the failures that the paper's EL rows imply."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from lel import LinearIV, fit_el
from lel_book.paired import last_values
from lel_book.paper.experiments import printed
from lel_book.paper.experiments.linear import CASES, SEED, THETA, least_squares
from lel_book.running import monte_carlo
from lel_book.sharing import shared

#: A search has missed if it ends this far from the root: a tenth of IV's standard deviation.
MISS = 0.01
REPLICATIONS = 200
_ITERATIONS = 20
_DIFFERENCE = 1e-4


def criterion(model: LinearIV, theta: float) -> float:
    """Maximise Σ log|1 + λmᵢ| by Newton's method, never checking that the weights are positive."""
    g, multiplier = model.moments(np.array([theta]))[:, 0], 0.0
    for _ in range(_ITERATIONS):
        terms = g / (1 + multiplier * g)
        step = float(terms.sum() / (terms @ terms))
        multiplier += step
        if abs(step) < 1e-8:
            break
    return float(np.log(np.abs(1 + multiplier * g)).sum())


def bfgs(model: LinearIV) -> float:
    """Minimise from zero with SciPy's defaults, and ignore its report."""
    return float(minimize(lambda theta: criterion(model, theta[0]), [0.0]).x[0])


def newton(model: LinearIV) -> float:
    """Minimise from least squares by Newton's method, with no line search or test of curvature."""
    theta = float(least_squares(model).theta[0])
    for _ in range(_ITERATIONS):
        left, middle, right = (criterion(model, theta + j * _DIFFERENCE) for j in (-1, 0, 1))
        if left + right == 2 * middle:
            break
        step = _DIFFERENCE * (left - right) / (2 * (left - 2 * middle + right))
        theta += step
        if abs(step) < 1e-6:
            break
    return theta


@shared
def gaps(case: str, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Each search's distance from the root, by replication, and whether x holds an outlier."""
    design = CASES[case]
    methods = {
        "fit_el": lambda model: fit_el(model).theta[0] - model.two_stage()[0],
        "BFGS": lambda model: bfgs(model) - model.two_stage()[0],
        "Newton": lambda model: newton(model) - model.two_stage()[0],
        "outlier": lambda model: model.x.max() > 0.75 * design.L,
    }
    return last_values(monte_carlo(design.model, methods, replications, seed=SEED))


def implied_failures(iv: pd.Series, el: pd.Series) -> tuple[float, float]:
    """Find the share p and the value v such that IV, replaced by v in that share, has EL's row.

    The mean moves by p(e - b) and the MSE by p(e² - MSE), where e = v - θ and b is IV's bias.
    """
    bias, shift = iv["mean"] - THETA, el["mean"] - iv["mean"]
    slope = (el["mse"] - iv["mse"]) / shift
    error = max(np.roots([1, -slope, slope * bias - iv["mse"]]), key=abs)
    return float(shift / (error - bias)), float(THETA + error)


def implied_by_paper() -> pd.DataFrame:
    """The ``share`` and the ``value`` of failures that would explain each printed EL row."""
    rows = {
        case: implied_failures(printed.LINEAR.loc[case, "IV"], printed.LINEAR.loc[case, "EL"])
        for case in printed.LINEAR.index.unique("case")
    }
    return pd.DataFrame(rows, ["share", "value"]).T
