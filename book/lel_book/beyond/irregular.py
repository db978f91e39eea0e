"""Problems in which the normal approximation is poor, and what ``fit_local`` says of them."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

import lel
from lel.linalg import Array

N = 400
#: The tail's probability, and half the width of the window in which the mode is sought.
_TAIL, _WINDOW = 0.01, 0.2
_OUTCOMES = ["Failed", "Warned, covers", "Warned, misses", "Silent, covers", "Silent, misses"]


class Problem(NamedTuple):
    """A model. The last parameter is the one of interest, and has the true value ``truth``."""

    #: Turns uniform numbers into the data.
    data: Callable[[Array], Array]
    moments: Callable[[Array, Array], Array]
    start: list[float]
    truth: float


def _tail(theta: Array, x: Array) -> Array:
    beyond = theta[0] + np.maximum(x - theta[0], 0) / _TAIL
    return np.column_stack([(x > theta[0]) - _TAIL, beyond - theta[1]])


PROBLEMS = {
    "A change point": Problem(lambda u: u, lambda t, x: 1.0 * (x > 0.5) - (x > t[0]), [0.7], 0.5),
    "The end of a range": Problem(lambda u: u, lambda t, x: (x > t[0]) - 1 / N, [0.8], 1.0),
    "The mode": Problem(
        ndtri, lambda t, x: np.sign(x - t[0]) * (np.abs(x - t[0]) < _WINDOW), [0.2], 0.0
    ),
    # An exponential variable forgets: its mean beyond any point is that point plus one.
    "The mean of the top 1%": Problem(lambda u: -np.log(u), _tail, [4, 5], 1 - np.log(_TAIL)),
    # The density is |x| on (-1, 1).
    "A median at zero density": Problem(
        lambda u: np.sign(u - 0.5) * np.abs(2 * u - 1) ** 0.5,
        lambda t, x: (x <= t[0]) - 0.5,
        [0.2],
        0.0,
    ),
}


def outcome(problem: Problem, seed: int) -> str:
    """Say whether the fit to one sample fails or warns, and whether its 95% interval covers."""
    data = problem.data(np.random.default_rng(seed).random(N))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lel.LELWarning)
        try:
            model = lel.MomentModel(problem.moments, data, problem.start)
            fit = lel.fit_local(model, progress=False)
        except lel.LELError:
            return "Failed"
    if not fit.converged:
        return "Failed"
    warned = any(issubclass(warning.category, lel.LELWarning) for warning in caught)
    covers = abs(fit.theta[-1] - problem.truth) < ndtri(0.975) * fit.se[-1]
    return f"{'Warned' if warned else 'Silent'}, {'covers' if covers else 'misses'}"


def outcomes(samples: int) -> pd.DataFrame:
    """Count the outcomes of each problem."""
    found = [[outcome(problem, seed) for seed in range(samples)] for problem in PROBLEMS.values()]
    counts = [[row.count(name) for name in _OUTCOMES] for row in found]
    return pd.DataFrame(counts, list(PROBLEMS), _OUTCOMES)
