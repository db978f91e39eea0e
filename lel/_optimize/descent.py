"""Minimise a smooth criterion over θ from near its optimum, by Gauss-Newton and BFGS steps.

A criterion is a negative log-likelihood or behaves like one, so every length here is in
standard errors and no result depends on the units of a parameter.
"""

import math
from dataclasses import replace

import numpy as np

from lel._optimize.bounds import bounded_step, onto_bounds
from lel._optimize.problem import Criterion, Point, Problem
from lel.linalg import Array, distance
from lel.status import Status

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


def horizon(model: Problem) -> float:
    """Return the distance, in standard errors, beyond which a search has run away.

    At √n of them the moments have moved by their own size, and this is a thousand times as far.
    """
    return 1e3 * math.sqrt(model.nrows)


def descend(
    criterion: Criterion, point: Point, horizon: float, tolerance: float = _TOLERANCE
) -> tuple[Point, Status]:
    """Minimise a smooth criterion from a point where it is finite; return the status too.

    While the criterion falls fast, its Gauss-Newton curvature is used as it is. Once the
    fall slows, BFGS updates learn what that curvature leaves out. A search that ends up more
    than ``horizon`` of its first standard errors away has run off to infinity.
    """
    origin = point
    gradient, natural = criterion.gradient(point)
    first = directions = natural
    idle, halvings = 0, 0.0
    for iteration in range(_STEPS):
        full_rank = natural.shape[1] == len(gradient)
        move = -gradient.dot(directions)
        score = gradient.dot(natural)
        size = math.sqrt(max(move.dot(move), score.dot(score)))
        if not math.isfinite(size):
            return point, Status.STALLED
        if size < tolerance:
            return point, Status.CONVERGED if full_rank else Status.FLAT

        trial, length = _line_search(criterion, point, directions.dot(move), move.dot(move))
        halvings += -math.log2(length) if length else _CUTS / 3
        if halvings > _HALVINGS:
            return trial or point, Status.STALLED
        if trial is None:
            if size < _NOISY_TOLERANCE:
                return point, Status.CONVERGED if full_rank else Status.FLAT
            if directions is natural:
                return point, Status.STALLED
            directions = natural
            continue

        previous = gradient
        gradient, natural = criterion.gradient(trial)
        stuck = size < _NOISY_TOLERANCE / 10 and np.linalg.norm(gradient @ directions) > 0.9 * size
        if stuck:  # what is left of the gradient is rounding error
            return trial, Status.CONVERGED if full_rank else Status.FLAT
        if trial.value < _FAST * point.value or natural.shape != directions.shape:
            directions = natural
        else:
            directions = _bfgs(directions, length * move, gradient - previous)
        idle = idle + 1 if trial.value > point.value - _ROUNDING * (1 + point.value) else 0
        point = trial
        if idle == _IDLE:
            return (
                point,
                Status.CONVERGED if size < _NOISY_TOLERANCE and full_rank else Status.STALLED,
            )
        if first.shape[1] < len(gradient):
            origin, first = point, natural
        elif iteration > _GRACE and distance(first, point.theta - origin.theta) > horizon:
            return point, Status.RUNAWAY
    return point, Status.ITERATION_LIMIT


def along_bounds(criterion: Criterion, point: Point) -> Point | None:
    """Find an optimum on the boundary of the moments' domain; None if the way leads inside."""
    model = criterion.model
    for _ in range(_STEPS):
        gradient, units = criterion.gradient(point)
        if units.shape[1] < len(gradient) or not np.isfinite(gradient).all():
            break
        move, active = bounded_step(model, point.theta, units, gradient @ units)
        if not active:
            break
        trial = _line_search(criterion, point, units @ move, -gradient.dot(units @ move))[0]
        if trial is None or np.linalg.norm(move) < _NOISY_TOLERANCE:
            theta = onto_bounds(model, point.theta, units, active)
            return replace(point, theta=theta, active_bounds=active)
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
