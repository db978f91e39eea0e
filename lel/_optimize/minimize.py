"""Minimise a criterion, from an auxiliary estimate to the optimum nearest to it."""

import math
from dataclasses import replace

import numpy as np

from lel._optimize.bounds import bounded_step
from lel._optimize.descent import along_bounds, descend, horizon
from lel._optimize.differences import shifted
from lel._optimize.locate import TRUST
from lel._optimize.nelder_mead import middle_of_stair, nelder_mead
from lel._optimize.problem import Auxiliary, Criterion, Point, Smoother
from lel._optimize.smoother import default_radius
from lel._optimize.views import Restricted, linearize
from lel.linalg import Array, coordinates
from lel.status import Status

#: A criterion below this is zero: the moments are within 10⁻⁴ standard errors of a root.
_ROOT = 1e-8
#: On a staircase, in standard errors: how finely to search, and where the criterion must be higher.
_FINELY, _WALLS = 0.02, 3.0
#: A smoothed minimum is found once a step would gain less than this, or this share of the value.
_SETTLED = 0.2
#: The most times that the moments are linearized on the way there.
_ROUNDS = 12
#: The length of a direction that is held fixed, beside one that is free.
_HELD = 1e-7


def minimize(criterion: Criterion, auxiliary: Auxiliary) -> tuple[Point, Status]:
    """Find the optimum nearest an auxiliary estimate; return it and the search's status."""
    point = criterion(auxiliary.theta)
    if not auxiliary.identified:
        if criterion.model.just_identified and point.value > _ROOT and not auxiliary.jumps:
            return point, Status.NO_ROOT
        return point, auxiliary.failure or Status.FLAT
    if point.value == math.inf:
        point = _enter_hull(criterion, point, auxiliary)
    if point.value == math.inf:
        return point, Status.INFEASIBLE
    if auxiliary.jumps:
        return _minimize_staircase(criterion, point, auxiliary)
    return _minimize_smooth(criterion, point, auxiliary)


def _minimize_smooth(
    criterion: Criterion, point: Point, auxiliary: Auxiliary
) -> tuple[Point, Status]:
    model = criterion.model
    if point.value == 0:
        return point, Status.CONVERGED  # a root of the sample moments, which nothing can better
    held = along_bounds(criterion, point) if auxiliary.active_bounds else None
    if held is None:
        point, status = descend(criterion, point, horizon(model))
        if status in (Status.STALLED, Status.ITERATION_LIMIT):
            held = along_bounds(criterion, point)
    if held is not None:
        return held, Status.CONVERGED
    if status == Status.STALLED and not model.just_identified:
        # The gradient may be missing, as on a kink, or lost in rounding error.
        point, status = nelder_mead(criterion, point, auxiliary.directions, 1e-6, 0.01, budget=2000)
    if model.just_identified and point.value > _ROOT and status != Status.RUNAWAY:
        status = Status.NO_ROOT
    return point, status


def _minimize_staircase(
    criterion: Criterion, point: Point, auxiliary: Auxiliary
) -> tuple[Point, Status]:
    model = criterion.model
    point, status = nelder_mead(criterion, point, auxiliary.directions, _FINELY, _WALLS)
    middle = middle_of_stair(model, point.theta, auxiliary.directions)
    active = []
    for j, margin in enumerate(_FINELY * np.linalg.norm(auxiliary.directions, axis=1)):
        if not all(model.defined(shifted(middle, j, step)) for step in (margin, -margin)):
            active.append(j)
    active_bounds = auxiliary.active_bounds or tuple(active)
    return replace(point, theta=middle, active_bounds=active_bounds), status


def _enter_hull(criterion: Criterion, point: Point, auxiliary: Auxiliary) -> Point:
    """Look for a θ with a finite ratio, by minimising adjusted EL with ever less adjustment."""
    for level in (1.0, 1e-2, 1e-4):
        relaxed = criterion.relaxed(level)
        if relaxed is None:
            break
        best = relaxed(point.theta)
        if best.value < math.inf and not auxiliary.jumps:
            best = descend(relaxed, best, horizon(criterion.model), tolerance=1e-2)[0]
        elif best.value < math.inf:
            best = nelder_mead(relaxed, best, auxiliary.directions, 0.1, _WALLS)[0]
        criterion.evaluations += relaxed.evaluations
        point = criterion(best.theta)
        if point.value < math.inf:
            break
    return point


def smoothed_minimum(
    criterion: Criterion, optimum: Auxiliary, smoother: Smoother, theta: Array, free: Array
) -> tuple[Point, Status]:
    """Minimise along the directions ``free`` from θ, with the moments' jumps smoothed away.

    The lowest stair of a staircase is partly luck, which would distort a test. Here the moments are
    linearized around θ, which moves to their optimum until it stays.
    """
    model, m = criterion.model, free.shape[1]
    zero, unit = np.zeros(m), np.eye(m)
    # A step is kept in bounds in the space of all θ, where the held directions all but cannot move.
    held = np.linalg.qr(coordinates(optimum.directions, free.T).T, "complete")[0][:, m:]
    units = np.hstack([free, _HELD * optimum.directions @ held])
    for _ in range(_ROUNDS):
        widened = max(1.0, optimum.distance(theta - optimum.theta) / TRUST)
        probes = widened * default_radius(len(theta)) * optimum.directions
        linearized = linearize(model, smoother, theta, probes)
        if linearized is None:
            return criterion(theta), Status.STALLED if model.defined(theta) else Status.INFEASIBLE
        plane = Restricted(linearized, theta, free)
        line = criterion.on(plane)
        here = line(zero)
        best, status = minimize(line, Auxiliary(zero, unit)) if m else (here, Status.CONVERGED)
        if status != Status.CONVERGED or not m:
            return Point(theta, best.value), status
        aim = best.theta / max(1.0, np.linalg.norm(best.theta) / (TRUST * widened))
        move, active = bounded_step(model, theta, units, -np.pad(aim, (0, len(theta) - m)))
        value = line(move[:m]).value if active else best.value
        theta = plane.full(move[:m]).clip(*model.bounds)  # against rounding error
        if not here.value - value > _SETTLED * max(1.0, value):
            return Point(theta, min(value, here.value)), Status.CONVERGED
    return Point(theta, here.value), Status.ITERATION_LIMIT
