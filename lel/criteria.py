"""The two criteria that the estimators minimise over θ: the EL ratio, and GMM's quadratic form."""

import math
from typing import Self

import numpy as np
from scipy.linalg.lapack import dtrtrs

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
        if self.model.has_rows:
            solution = dual.solve(g, FAMILIES[self.kind], self._multiplier)
        else:
            solution = _normal_solution(g, self.model.variance_rows(g))
        if solution is None:
            return Point(theta, math.inf)
        self._multiplier = solution.multiplier
        value = solution.statistic / 2
        if self.kind == "etel":  # EL's log-likelihood, at the weights of exponential tilting
            tilt = float(column_sums(g) @ solution.multiplier)
            value = max(tilt + len(g) * math.log1p(-value / len(g)), 0.0)
        return Point(theta, value / self.model.window, solution)

    def gauss_newton(self, point: Point) -> tuple[Array, Array]:
        """Return r = B⁻¹λ and A = B'G, where B B' inverts the dual's Hessian.

        G weights the rows' derivatives by the implied probabilities. By the envelope theorem,
        A'r = G'λ is the gradient.
        """
        model, solution = self.model, point.solution
        point.jacobian = jacobian = model.jacobian(point.theta, solution.relative_weights)
        matrix = solution.whitener.T.dot(jacobian)
        residual = _unwhitened(solution.whitener, solution.multiplier)
        if self.kind == "etel":  # λ does not optimise this criterion, so its movement counts
            g = model.moments(point.theta)
            whitener = whiten(g, np.sqrt(solution.relative_weights))  # the solver's lags a step
            pull = whitener @ (column_sums(g) @ whitener)
            weights = 1 - len(g) * solution.weights - solution.relative_weights * (g @ pull)
            gradient = solution.multiplier @ model.jacobian(point.theta, weights) + pull @ jacobian
            directions = whiten(matrix)
            residual += matrix @ directions @ ((gradient - residual @ matrix) @ directions)
        if model.window == 1:
            return residual, matrix
        return residual / math.sqrt(model.window), matrix / math.sqrt(model.window)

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


def _unwhitened(whitener: Array, multiplier: Array) -> Array:
    """Return r with B r = λ. B is triangular, but for a row of zeros for each redundant moment."""
    if whitener.shape[0] > whitener.shape[1]:
        used = whitener.any(axis=1)
        whitener, multiplier = whitener[used], multiplier[used]
    return dtrtrs(whitener, multiplier)[0] if len(multiplier) else multiplier


@quiet
def _normal_solution(g: Array, variance_rows: Array) -> dual.Dual | None:
    """Solve CUE's dual for published means, whose variance is known. It is λ = V⁻¹ Σ gᵢ."""
    whitener = whiten(variance_rows)
    score = column_sums(g) @ whitener
    statistic, multiplier = float(score @ score), whitener @ score
    if not (math.isfinite(statistic) and np.isfinite(g).all()):
        return None
    return dual.Dual(statistic, multiplier, np.append(1, 1 - variance_rows @ multiplier), whitener)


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

    def gauss_newton(self, point: Point) -> tuple[Array, Array]:
        """Return r = B' Σ gᵢ and A = B' Σ ∂gᵢ/∂θ'."""
        jacobian = self.model.jacobian(point.theta, np.ones(self.model.nrows))
        return point.residual, self.whitener.T.dot(jacobian)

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
