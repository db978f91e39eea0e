"""Minimise either criterion, from an auxiliary estimate to the optimum nearest to it."""

import math
from dataclasses import replace

import numpy as np

from lel.linalg import Array, coordinates
from lel.models.base import Model
from lel.models.views import Adjusted, Restricted, straightened
from lel.search.cloud import Survey, default_radius
from lel.search.criteria import Likelihood, QuadraticForm
from lel.search.descent import CONVERGED, Point, along_edge, descend, horizon
from lel.search.edges import bounded_step
from lel.search.locate import TRUST
from lel.search.polytope import middle_of_stair, polytope
from lel.search.probing import shifted
from lel.search.problem import Auxiliary

AnyCriterion = Likelihood[Model] | QuadraticForm[Model]

#: A criterion below this is zero: the moments are within 10⁻⁴ standard errors of a root.
_ROOT = 1e-8
#: On a staircase, in standard errors: how finely to search, and where the criterion must be higher.
_FINELY, _WALLS = 0.02, 3.0
#: A smoothed minimum is found once a step would gain less than this, or this share of the value.
_SETTLED = 0.2
#: The most times that the moments are straightened on the way there.
_ROUNDS = 12
#: The length of a direction that is held fixed, beside one that is free.
_HELD = 1e-7


def minimise(criterion: AnyCriterion, auxiliary: Auxiliary) -> tuple[Point, str]:
    """Find the optimum nearest an auxiliary estimate; return it and the search's status."""
    model = criterion.model
    point = criterion(auxiliary.theta)
    if not auxiliary.identified:
        unsolved = _just_identified(model) and point.value > _ROOT and not auxiliary.rough
        return point, "no root" if unsolved else auxiliary.failure or "flat"
    if point.value == math.inf and isinstance(criterion, Likelihood):
        point = _enter_hull(criterion, auxiliary)
    if point.value == math.inf:
        return point, "infeasible"
    if auxiliary.rough:
        point, status = polytope(criterion, point, auxiliary.directions, _FINELY, _WALLS)
        middle = middle_of_stair(model, point.theta, auxiliary.directions)
        margins = enumerate(_FINELY * np.linalg.norm(auxiliary.directions, axis=1))
        edge = [
            j for j, h in margins if not all(model.defined(shifted(middle, j, s)) for s in (h, -h))
        ]
        return replace(point, theta=middle, edge=auxiliary.edge or tuple(edge)), status

    if point.value == 0:
        return point, CONVERGED  # a root of the sample moments, which nothing can better
    if auxiliary.edge and (held := along_edge(criterion, model, point)):
        return held, CONVERGED
    point, status = descend(criterion, point, horizon(model))
    if status in ("stalled", "iteration limit") and (held := along_edge(criterion, model, point)):
        return held, CONVERGED
    if status == "stalled" and not _just_identified(model):
        # The gradient may be missing, as on a kink, or lost in rounding error.
        point, status = polytope(criterion, point, auxiliary.directions, 1e-6, 0.01, budget=2000)
    if _just_identified(model) and point.value > _ROOT and status != "runaway":
        status = "no root"
    return point, status


def _just_identified(model: Model) -> bool:
    return len(model.moment_names) == len(model.param_names)


def _enter_hull(criterion: Likelihood[Model], auxiliary: Auxiliary) -> Point:
    """Look for a θ with a finite ratio, by minimising adjusted EL with ever less adjustment."""
    point = Point(auxiliary.theta, math.inf)
    for level in (1.0, 1e-2, 1e-4):
        relaxed = Likelihood(Adjusted(criterion.model, level))
        best = relaxed(point.theta)
        if best.value < math.inf and not auxiliary.rough:
            best = descend(relaxed, best, horizon(criterion.model), tolerance=1e-2)[0]
        elif best.value < math.inf:
            best = polytope(relaxed, best, auxiliary.directions, 0.1, _WALLS)[0]
        criterion.evaluations += relaxed.evaluations
        point = criterion(best.theta)
        if point.value < math.inf:
            break
    return point


def smoothed_minimum(
    criterion: AnyCriterion, optimum: Auxiliary, survey: Survey, theta: Array, free: Array
) -> tuple[Point, str]:
    """Minimise along the directions ``free`` from θ, with the moments' jumps smoothed away.

    The lowest stair of a staircase is partly luck, which would distort a test. Here the moments are
    replaced by their straight line around θ, which moves to that line's optimum until it stays.
    """
    zero, unit = np.zeros(m := free.shape[1]), np.eye(m)
    # A step is kept in bounds in the space of all θ, where the held directions all but cannot move.
    held = np.linalg.qr(coordinates(optimum.directions, free.T).T, "complete")[0][:, m:]
    units = np.hstack([free, _HELD * optimum.directions @ held])
    for _ in range(_ROUNDS):
        widened = max(1.0, optimum.distance(theta - optimum.theta) / TRUST)
        probes = widened * default_radius(len(theta)) * optimum.directions
        if (found := survey(theta, probes)) is None:
            return criterion(theta), "stalled" if criterion.model.defined(theta) else "infeasible"
        plane = Restricted(straightened(criterion.model, theta, probes, found), theta, free)
        line = criterion.on(plane)
        here = line(zero)
        best, status = minimise(line, Auxiliary(zero, unit)) if m else (here, CONVERGED)
        if status != CONVERGED or not m:
            return Point(theta, best.value), status
        aim = best.theta / max(1.0, np.linalg.norm(best.theta) / (TRUST * widened))
        move, edge = bounded_step(criterion.model, theta, units, -np.pad(aim, (0, len(theta) - m)))
        value = line(move[:m]).value if edge else best.value
        theta = plane.full(move[:m]).clip(*criterion.model.bounds)  # against rounding error
        if not here.value - value > _SETTLED * max(1.0, value):
            return Point(theta, min(value, here.value)), CONVERGED
    return Point(theta, here.value), "iteration limit"
