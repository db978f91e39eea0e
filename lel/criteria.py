"""The two criteria that the estimators minimise over θ: the EL ratio, and GMM's quadratic form."""

import math
from typing import Self

import numpy as np

from lel import dual
from lel._optimize.problem import Criterion, Point, Problem
from lel._optimize.views import View
from lel.errors import quiet
from lel.linalg import Array, column_sums, whiten

FAMILIES = {"el": dual.EL, "et": dual.ET, "etel": dual.ET, "hd": dual.HD, "cue": dual.CUE}


class Likelihood(Criterion):
    """Half the EL ratio statistic at θ, which is minus the log-likelihood ratio.

    Rows that average a window of a time series count for one observation between them, so the
    criterion is divided by the window's length.
    """

    def __init__(self, model: Problem, kind: str = "el") -> None:
        self.model, self.kind, self.lags = model, kind, model.window - 1
        self._multiplier: Array | None = None

    def __call__(self, theta: Array, rows: Array | None = None) -> Point:
        """Solve the dual for the moments at θ, or for these rows, from the last multiplier."""
        self.evaluations += 1
        g = self.model.moments(theta) if rows is None else rows
        solution = dual.solve(g, FAMILIES[self.kind], self._multiplier)
        if solution is None:
            return Point(theta, math.inf)
        self._multiplier = solution.multiplier
        value = solution.statistic / 2
        if self.kind == "etel":  # EL's log-likelihood, at the weights of exponential tilting
            tilt = float(column_sums(g) @ solution.multiplier)
            value = max(tilt + len(g) * math.log1p(-value / len(g)), 0.0)
        return Point(theta, value / self.model.window, solution)

    def gradient(self, point: Point) -> tuple[Array, Array]:
        """Return the gradient, from the envelope theorem, and directions from G'V⁻¹G."""
        model, solution = self.model, point.solution
        jacobian = model.jacobian(point.theta, solution.relative_weights)
        gradient = solution.multiplier.dot(jacobian)
        if self.kind == "etel":  # λ does not optimise this criterion, so its movement counts
            g = model.moments(point.theta)
            pull = solution.whitener @ (column_sums(g) @ solution.whitener)
            weights = 1 - len(g) * solution.weights - solution.relative_weights * (g @ pull)
            gradient = solution.multiplier @ model.jacobian(point.theta, weights)
            gradient += pull @ jacobian
        directions = whiten(solution.whitener.T.dot(jacobian))
        return gradient / model.window, directions * math.sqrt(model.window)

    def on(self, model: Problem) -> Self:
        """Return the same criterion for other moments."""
        return type(self)(model, self.kind)

    def relaxed(self, level: float) -> "Likelihood":
        """Return adjusted EL, whose ratio is finite at every θ."""
        return Likelihood(Adjusted(self.model, level))

    def loglik(self, theta: Array) -> float:
        """Return the log-likelihood ratio Σ log(n pᵢ); -inf outside the convex hull."""
        self._multiplier = None  # probes lie on all sides, so the last λ is no guide
        return -self(theta).value


class QuadraticForm(Criterion):
    """The GMM criterion ½ |B' Σ gᵢ(θ)|², where B B' is a fixed weight."""

    def __init__(self, model: Problem, whitener: Array, lags: int = 0) -> None:
        self.model, self.whitener, self.lags = model, whitener, lags

    def __call__(self, theta: Array) -> Point:
        """Evaluate the criterion."""
        g = self.model.moments(theta)
        with np.errstate(all="ignore"):
            residual = column_sums(g).dot(self.whitener)
            value = float(residual.dot(residual)) / 2
        return Point(theta, value if math.isfinite(value) else math.inf, residual=residual)

    def gradient(self, point: Point) -> tuple[Array, Array]:
        """Return the gradient and the Gauss-Newton directions."""
        jacobian = self.whitener.T @ self.model.jacobian(point.theta, np.ones(self.model.nrows))
        return point.residual.dot(jacobian), whiten(jacobian)

    def on(self, model: Problem) -> Self:
        """Return the same criterion for other moments."""
        return type(self)(model, self.whitener, self.lags)


def adjustment(nobs: int) -> float:
    """Return the level aₙ that Chen, Variyath and Abraham (2008) recommend for adjusted EL."""
    return max(1.0, math.log(nobs) / 2)


@quiet  # the solver refuses a row that overflows
def with_pseudo_row(g: Array, level: float) -> Array:
    """Append the row -aₙ ḡ, which puts zero inside the convex hull."""
    return np.vstack([g, -level / len(g) * column_sums(g)])


class Adjusted(View):
    """Moments with the pseudo-observation of adjusted EL."""

    def __init__(self, base: Problem, level: float | None = None) -> None:
        super().__init__(base)
        self.level = adjustment(base.nrows) if level is None else level

    @property
    def nrows(self) -> int:
        """The rows beneath, and one more."""
        return self.base.nrows + 1

    def moments(self, theta: Array) -> Array:
        """Return the moments and the pseudo-observation."""
        return with_pseudo_row(self.base.moments(theta), self.level)

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Share the last row's weight among the others."""
        return self.base.jacobian(theta, weights[:-1] - weights[-1] * self.level / self.base.nrows)
