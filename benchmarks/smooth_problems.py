"""Smooth moment functions in raw units, started as people do: from zeros or round numbers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import least_squares
from scipy.special import expit

import lel
from lel.linalg import Array


class Problem(NamedTuple):
    """One sample's rows of moments as a function of θ, a start, and the truth."""

    rows: Callable[[Array], Array]
    start: Array
    truth: Array

    def model(self, **options: Any) -> lel.MomentModel:
        """Return the problem as a model."""
        return lel.MomentModel(lambda theta, _: self.rows(theta), None, self.start, **options)


def _instrumented(
    z: Array, residual: Callable[[Array], Array], start: list[float], truth: list[float]
) -> Problem:
    return Problem(lambda t: z * residual(t)[:, None], np.array(start, float), np.array(truth))


def _workers(rng: Generator, n: int) -> Array:
    """Return a constant, years of schooling and of experience, and a dummy."""
    schooling, experience = rng.integers(8, 20, n), rng.uniform(0, 40, n)
    return np.column_stack([np.ones(n), schooling, experience, rng.random(n) < 0.5])


def _exponential_mean(rng: Generator, level: float) -> Problem:
    x, truth = _workers(rng, 500), [np.log(level) - 1.4, 0.08, 0.02, -0.2]
    y = np.exp(x @ truth) * rng.gamma(4, 1 / 4, len(x))
    return _instrumented(x, lambda t: y - np.exp(x @ t), [0] * 4, truth)


def _counts(rng: Generator) -> Problem:
    exogenous, excluded, error = (
        _workers(rng, 1000),
        rng.normal(size=(1000, 2)),
        rng.normal(size=1000),
    )
    x = np.column_stack([exogenous, excluded @ [0.6, 0.4] + error])
    truth = [0.2, 0.05, 0.01, -0.3, 0.4]
    y = rng.poisson(np.exp(x @ truth + 0.3 * error - 0.3**2 / 2))
    z = np.column_stack([exogenous, excluded])
    return _instrumented(z, lambda t: y / np.exp(x @ t) - 1, [0] * 5, truth)


def _logit(rng: Generator) -> Problem:
    x = np.column_stack([_workers(rng, 1000), rng.lognormal(10.5, 0.6, 1000)])
    truth = [-2, 0.1, 0.01, 0.4, 1e-5]
    y, z = rng.random(len(x)) < expit(x @ truth), np.column_stack([x, x[:, 2] ** 2])
    return _instrumented(z, lambda t: y - expit(x @ t), [0] * 5, truth)


def _ces(rng: Generator) -> Problem:
    logs, truth = rng.normal([[3], [2]], 1, (2, 500)), [1.0, 0.35, 0.6]

    def log_output(t: Array) -> Array:
        return np.asarray(t[0] - np.log([t[1], 1 - t[1]] @ np.exp(-t[2] * logs)) / t[2])

    y = log_output(np.array(truth)) + rng.normal(0, 0.2, 500)
    z = np.column_stack([np.ones(500), *logs, (logs[0] - logs[1]) ** 2])
    return _instrumented(z, lambda t: y - log_output(t), [0, 0.5, 1], truth)


def _michaelis_menten(rng: Generator) -> Problem:
    dose = rng.uniform(5, 900, 200)
    y = 210 * dose / (65 + dose) + rng.normal(0, 8, 200)
    z = np.column_stack([np.ones(200), np.log(dose), 1 / (50 + dose)])
    return _instrumented(z, lambda t: y - t[0] * dose / (t[1] + dose), [100, 10], [210.0, 65.0])


PROBLEMS: dict[str, Callable[[Generator], Problem]] = {
    "Earnings of 50,000": lambda rng: _exponential_mean(rng, 5e4),
    "Trade of 100 million": lambda rng: _exponential_mean(rng, 1e8),
    "Counts, instrumented": _counts,
    "Logit": _logit,
    "CES production": _ces,
    "Michaelis-Menten": _michaelis_menten,
}


class Answer(NamedTuple):
    """An estimate, its standard errors, and the calls that they took."""

    theta: Array
    se: Array
    calls: int


def scipy_gmm(problem: Problem, start: Array) -> Answer:
    """Iterate GMM with ``least_squares``, until a step is under 0.01 standard errors.

    The first weight is diagonal. That step is solved tightly, or it would stop on the plateau of an
    exponential mean, and the later ones loosely.
    """
    calls = 0

    def rows(theta: Array) -> Array:
        nonlocal calls
        calls += 1
        with np.errstate(all="ignore"):
            return problem.rows(theta)

    def inverse_factor(a: Array) -> Array:
        lengths = np.linalg.norm(a, axis=0)
        return np.asarray(np.linalg.inv(np.linalg.qr(a / lengths, mode="r")) / lengths[:, None])

    theta, factor = start, np.diag(1 / np.linalg.norm(rows(start), axis=0))
    for step in range(30):
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda t, factor: rows(t).sum(axis=0) @ factor,
                theta,
                args=(factor,),
                x_scale="jac",
                gtol=1e-13,
                ftol=1e-6 if step else 1e-13,
            )
        moved, theta = np.linalg.norm(found.jac @ (found.x - theta)), found.x
        jacobian, factor = np.linalg.solve(factor.T, found.jac), inverse_factor(rows(theta))
        if len(factor) == len(theta) or (step and moved < 0.01):
            break
    return Answer(theta, np.linalg.norm(inverse_factor(factor.T @ jacobian), axis=1), calls)
