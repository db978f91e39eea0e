"""The two criteria that a search minimises: the EL family's likelihood ratio, and GMM's."""

import math
from typing import Generic, Self, TypeVar

import numpy as np

from lel import dual
from lel.linalg import Array, column_sums, whiten
from lel.search.descent import Point
from lel.search.problem import Problem

M = TypeVar("M", bound=Problem)

FAMILIES = {"el": dual.EL, "et": dual.ET, "etel": dual.ET, "hd": dual.HD, "cue": dual.CUE}


class Likelihood(Generic[M]):
    """Half the likelihood-ratio statistic at θ: for EL, minus the log-likelihood ratio."""

    def __init__(self, model: M, kind: str = "el") -> None:
        self.model, self.kind = model, kind
        #: The number of values of θ at which the dual has been solved.
        self.evaluations = 0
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

    def slope(self, point: Point) -> tuple[Array, Array]:
        """Return the gradient, from the envelope theorem, and directions from G'V⁻¹G."""
        solution = point.solution
        jacobian = self.model.jacobian(point.theta, solution.slopes)
        gradient = solution.multiplier.dot(jacobian)
        if self.kind == "etel":  # λ does not optimise this criterion, so its movement counts
            g = self.model.moments(point.theta)
            pull = solution.whitener @ (column_sums(g) @ solution.whitener)
            weights = 1 - len(g) * solution.weights - solution.slopes * (g @ pull)
            gradient = solution.multiplier @ self.model.jacobian(point.theta, weights)
            gradient += pull @ jacobian
        window = self.model.window
        return gradient / window, whiten(solution.whitener.T.dot(jacobian)) * math.sqrt(window)

    def on(self, model: M) -> Self:
        """Return the same criterion for another model."""
        return type(self)(model, self.kind)

    def loglik(self, theta: Array) -> float:
        """Return the log-likelihood ratio Σ log(n pᵢ); -inf outside the convex hull."""
        self._multiplier = None  # probes lie on all sides, so the last λ is no guide
        return -self(theta).value


class QuadraticForm(Generic[M]):
    """The GMM criterion ½ |B' Σ gᵢ(θ)|², for a fixed B."""

    def __init__(self, model: M, whitener: Array, lags: int = 0) -> None:
        self.model = model
        self.whitener = whitener
        #: The lags of autocorrelation that B allows for.
        self.lags = lags
        self.evaluations = 0  # it solves for no EL ratio

    def __call__(self, theta: Array) -> Point:
        """Evaluate the criterion."""
        g = self.model.moments(theta)
        with np.errstate(all="ignore"):
            residual = column_sums(g).dot(self.whitener)
            value = float(residual.dot(residual)) / 2
        return Point(theta, value if math.isfinite(value) else math.inf, residual=residual)

    def slope(self, point: Point) -> tuple[Array, Array]:
        """Return the gradient and the Gauss-Newton directions."""
        jacobian = self.whitener.T @ self.model.jacobian(point.theta, np.ones(self.model.nrows))
        return point.residual.dot(jacobian), whiten(jacobian)

    def on(self, model: M) -> Self:
        """Return the same criterion for another model."""
        return type(self)(model, self.whitener)
