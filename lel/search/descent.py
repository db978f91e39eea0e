"""Minimise a smooth criterion over θ, from near its optimum.

A criterion is a negative log-likelihood or behaves like one, so every length here is in
standard errors and no result depends on the units of a parameter.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from lel.dual import Dual
from lel.errors import LELError
from lel.linalg import Array, distance
from lel.search.edges import bounded_step, onto_bounds
from lel.search.problem import Problem

CONVERGED = "converged"

#: What each status means, and what to try.
REASONS = {
    CONVERGED: "The search reached an optimum.",
    "infeasible": "No θ was found at which positive weights satisfy the moments. "
    "Check the model and the start, or try adjust=True.",
    "no root": "The model is just-identified, but no finite root of the sample moments was "
    "found. Check the model and the instruments, or try other starts.",
    "runaway": "The criterion keeps improving as θ runs off to infinity. The parameters are "
    "weakly identified: look for stronger instruments.",
    "flat": "The criterion is flat in some direction, so the data do not pin θ down here. "
    "The parameters are weakly identified, or the start is poor. For a quantile, heavy ties "
    "in the outcome have this effect too, and so has a far tail; for a simulator, a coarse grid.",
    "stalled": "No step improves the criterion, but the point is not an interior optimum. "
    "It may lie on the edge of the region where the moments are defined.",
    "call limit": "The fit would have called the function more than max_calls times. Allow "
    "more calls, or start from the last θ.",
    "abrupt": "The moments pass zero in one jump, so there is no slope and no standard error. The "
    "cause may be heavy ties, a change point, the end of a distribution's range, a coarse grid "
    "or too few simulated draws.",
    "iteration limit": "The search was still moving at its last iteration. The parameters may "
    "be weakly identified; or try another start.",
}

#: The gradient, in standard errors, below which the search has converged.
_TOLERANCE = 1e-8
#: The same, where rounding in the criterion prevents any further step.
_NOISY_TOLERANCE = 1e-5
#: The most steps of one descent, and the most halvings that their line searches may share.
_STEPS, _HALVINGS = 200, 400
#: The relative rounding error of a criterion, and the steps in a row that may gain no more.
_ROUNDING, _IDLE = 1e-9, 12
#: A step must gain this share of what its slope promises: Armijo's usual constant.
_ARMIJO = 1e-4
#: A step that leaves less than this share of the criterion is a fast fall.
_FAST = 0.8
#: BFGS believes no curvature below this share of the last, which keeps U U' positive (Powell).
_LEAST_CURVATURE = 0.2
#: A first step may be wild, so a search is not judged to have run away before this many.
_GRACE = 5
#: A line search halves a step until this share is left, then cuts it faster, this often at most.
_HALVED, _CUTS = 0.01, 80
#: Below this promised gain, no further cut can show anything.
_NO_GAIN = 1e-14

_NONE = np.zeros(0)


@dataclass(slots=True)
class Point:
    """A value of θ, the criterion there (inf where undefined), and what its slope will need."""

    theta: Array
    value: float
    #: For the EL family, the dual's solution; None outside the convex hull.
    dual: Dual | None = None
    #: For GMM, the whitened sum of the moments.
    residual: Array = field(default_factory=lambda: _NONE)
    #: At an optimum: the parameters that a bound, or a region of NaN, holds back.
    edge: tuple[int, ...] = ()

    @property
    def solution(self) -> Dual:
        """The dual's solution, at a point that is known to have one."""
        if self.dual is None:
            raise LELError("No positive weights satisfy the moments at this θ.")
        return self.dual


class Criterion(Protocol):
    """What the search needs of a function of θ."""

    def __call__(self, theta: Array) -> Point:
        """Evaluate the criterion."""

    def slope(self, point: Point) -> tuple[Array, Array]:
        """Return the gradient, and U such that U U' roughly inverts the Hessian."""


def horizon(model: Problem) -> float:
    """Return the distance, in standard errors, beyond which a search has run away.

    At √n of them the moments have moved by their own size, and this is a thousand times as far.
    """
    return 1e3 * math.sqrt(model.nrows)


def descend(
    criterion: Criterion, point: Point, horizon: float, tolerance: float = _TOLERANCE
) -> tuple[Point, str]:
    """Minimise a smooth criterion from a point where it is finite; return the status too.

    While the criterion falls fast, its Gauss-Newton curvature is used as it is. Once the
    fall slows, BFGS updates learn what that curvature leaves out. A search that ends up more
    than ``horizon`` of its first standard errors away has run off to infinity.
    """
    origin = point
    gradient, natural = criterion.slope(point)
    first = directions = natural
    idle, halvings = 0, 0.0
    for iteration in range(_STEPS):
        full_rank = natural.shape[1] == len(gradient)
        move = -gradient.dot(directions)
        score = gradient.dot(natural)
        size = math.sqrt(max(move.dot(move), score.dot(score)))
        if not math.isfinite(size):
            return point, "stalled"
        if size < tolerance:
            return point, CONVERGED if full_rank else "flat"

        trial, length = _line_search(criterion, point, directions.dot(move), move.dot(move))
        halvings -= math.log2(length) if length else -_CUTS / 3
        if halvings > _HALVINGS:
            return trial or point, "stalled"
        if trial is None:
            if size < _NOISY_TOLERANCE:
                return point, CONVERGED if full_rank else "flat"
            if directions is natural:
                return point, "stalled"
            directions = natural
            continue

        previous = gradient
        gradient, natural = criterion.slope(trial)
        stuck = size < _NOISY_TOLERANCE / 10 and np.linalg.norm(gradient @ directions) > 0.9 * size
        if stuck:  # what is left of the gradient is rounding error
            return trial, CONVERGED if full_rank else "flat"
        if trial.value < _FAST * point.value or natural.shape != directions.shape:
            directions = natural
        else:
            directions = _bfgs(directions, length * move, gradient - previous)
        idle = idle + 1 if trial.value > point.value - _ROUNDING * (1 + point.value) else 0
        point = trial
        if idle == _IDLE:
            return point, CONVERGED if size < _NOISY_TOLERANCE and full_rank else "stalled"
        if first.shape[1] < len(gradient):
            origin, first = point, natural
        elif iteration > _GRACE and distance(first, point.theta - origin.theta) > horizon:
            return point, "runaway"
    return point, "iteration limit"


def along_edge(criterion: Criterion, model: Problem, point: Point) -> Point | None:
    """Find an optimum on the edge of the moments' domain; None if the way leads inside."""
    for _ in range(_STEPS):
        gradient, units = criterion.slope(point)
        if units.shape[1] < len(gradient) or not np.isfinite(gradient).all():
            break
        move, edge = bounded_step(model, point.theta, units, gradient @ units)
        if not edge:
            break
        trial = _line_search(criterion, point, units @ move, -gradient.dot(units @ move))[0]
        if trial is None or np.linalg.norm(move) < _NOISY_TOLERANCE:
            return replace(point, theta=onto_bounds(model, point.theta, units, edge), edge=edge)
        point = trial
    return None


def _line_search(
    criterion: Criterion, point: Point, step: Array, gain: float
) -> tuple[Point | None, float]:
    """Step back until the criterion is finite and lower, to within its rounding error."""
    rounding = _ROUNDING * (1 + point.value) if gain < _TOLERANCE else 0.0
    length = 1.0
    for _ in range(_CUTS):
        theta = point.theta + length * step
        if (theta == point.theta).all():
            break
        trial = criterion(theta)
        if (
            trial.value <= point.value - _ARMIJO * length * gain + rounding
            and trial.value < math.inf
        ):
            return trial, length
        length /= 2 if length > _HALVED else 8
        if length * gain < _NO_GAIN and trial.value < point.value + _NOISY_TOLERANCE / 10:
            break
    return None, 0.0


def _bfgs(directions: Array, move: Array, change: Array) -> Array:
    """Update U by BFGS in product form, after the step ``U @ move`` changed the gradient."""
    response = change.dot(directions)
    squared = move.dot(move)
    curvature = move.dot(response)
    if curvature < _LEAST_CURVATURE * squared:
        response = response + (_LEAST_CURVATURE - curvature / squared) * move
        curvature = _LEAST_CURVATURE * squared
    correction = move / math.sqrt(squared * curvature) - response / curvature
    updated: Array = directions + directions.dot(move)[:, None] * correction
    return updated
