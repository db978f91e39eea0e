"""Minimise a criterion, from an auxiliary estimate to the optimum nearest to it."""

import math
from dataclasses import replace

import numpy as np

from lel._optimize.bounds import bounded_step, leaves_domain
from lel._optimize.certificate import certify
from lel._optimize.gauss_newton import GaussNewton
from lel._optimize.locate import TRUST
from lel._optimize.nelder_mead import middle_of_stair, nelder_mead
from lel._optimize.problem import Auxiliary, Criterion, Optimum, Point, Problem, Smoother
from lel._optimize.smoother import default_radius
from lel._optimize.trust_region import NEAR, trust_region
from lel._optimize.views import linearize
from lel.linalg import Array
from lel.status import Status

#: How finely a staircase is searched, in standard errors.
_FINELY = 0.02
#: A smoothed minimum is found once a step would gain less than this, or this share of the value.
_SETTLED = 0.2


def horizon(model: Problem) -> float:
    """Return the distance, in standard errors, beyond which a search has run away.

    At √n of them the moments have moved by their own size, and this is a thousand times as far.
    """
    return 1e3 * math.sqrt(model.sample_size)


def minimize(criterion: Criterion, auxiliary: Auxiliary, tolerance: float | None = None) -> Optimum:
    """Find the optimum nearest an auxiliary estimate.

    For smooth moments, ``tolerance`` is that of :func:`trust_region`.
    """
    point, model = criterion(auxiliary.theta), criterion.model
    if not auxiliary.identified:
        rootless = model.just_identified and point.value > 0 and not auxiliary.jumps
        return Optimum(point, auxiliary.failure or (Status.NO_ROOT if rootless else Status.FLAT))
    if point.value == math.inf:
        point = _enter_hull(criterion, point, auxiliary)
    if point.value == math.inf:
        return Optimum(point, Status.INFEASIBLE)
    if auxiliary.jumps:
        return _minimize_staircase(criterion, point, auxiliary)
    if point.value == 0 and auxiliary.efficient_cov and point.theta is auxiliary.theta:
        root = GaussNewton.at_root(point.theta, auxiliary.directions)
        return Optimum(point, certify(model, root, root, 0))
    return checked(trust_region(criterion, point, tolerance, horizon=horizon(model)), model)


def checked(found: Optimum, model: Problem) -> Optimum:
    """Raise an error that a search took for NaN, if it may be why that failed or met a boundary."""
    if found.error:
        declared = (found.point.theta == model.bounds).any(axis=0)
        if found.status != Status.CONVERGED or not declared[[*found.point.active_bounds]].all():
            raise found.error
    return found


def _minimize_staircase(criterion: Criterion, point: Point, auxiliary: Auxiliary) -> Optimum:
    model = criterion.model
    point, status = nelder_mead(criterion, point, auxiliary.directions, _FINELY)
    middle = middle_of_stair(model, point.theta, auxiliary.directions)
    margins = np.diag(_FINELY * np.linalg.norm(auxiliary.directions, axis=1))
    active = auxiliary.active_bounds or tuple(
        j
        for j, margin in enumerate(margins)
        if leaves_domain(model, middle, margin) or leaves_domain(model, middle, -margin)
    )
    return Optimum(replace(point, theta=middle, active_bounds=active), status)


def _enter_hull(criterion: Criterion, point: Point, auxiliary: Auxiliary) -> Point:
    """Look for a θ with a finite ratio, by minimising adjusted EL with ever less adjustment."""
    for level in (1.0, 1e-2, 1e-4):
        relaxed = criterion.relaxed(level)
        if relaxed is None:
            break
        best = relaxed(point.theta)
        if best.value < math.inf and not auxiliary.jumps:
            best = trust_region(relaxed, best, NEAR / 10, horizon=horizon(criterion.model)).point
        elif best.value < math.inf:
            best = nelder_mead(relaxed, best, auxiliary.directions, NEAR)[0]
        criterion.evaluations += relaxed.evaluations
        point = criterion(best.theta)
        if point.value < math.inf:
            break
    return point


def smoothed_minimum(
    criterion: Criterion, optimum: Auxiliary, smoother: Smoother, theta: Array, free: Array
) -> Optimum:
    """Minimise along the directions ``free`` from θ, with the moments' jumps smoothed away.

    The lowest stair of a staircase is partly luck, which would distort a test. Here the moments are
    linearized around θ, which moves to their optimum until it stays. The directions are one
    standard error long.
    """
    model, m = criterion.model, free.shape[1]
    zero = np.zeros(m)
    for _ in range(12):
        widened = max(1.0, optimum.distance(theta - optimum.theta) / TRUST)
        probes = widened * default_radius(len(theta)) * optimum.directions
        linearized = linearize(model, smoother, theta, probes)
        if linearized is None:
            status = Status.STALLED if model.defined(theta) else Status.INFEASIBLE
            return Optimum(criterion(theta), status)
        line = criterion.on(linearized.restricted(theta, free))
        here = line(zero)
        best = minimize(line, Auxiliary(zero, np.eye(m))) if m else Optimum(here, Status.CONVERGED)
        if best.status != Status.CONVERGED or not m:
            return Optimum(Point(theta, best.point.value), best.status)
        aim = best.point.theta / max(
            1.0, optimum.distance(free @ best.point.theta) / (TRUST * widened)
        )
        move, active = bounded_step(model, theta, free, -aim)
        value = line(move).value if active else best.point.value
        theta = (theta + free @ move).clip(*model.bounds)  # against rounding error
        if not here.value - value > _SETTLED * max(1.0, value):
            return Optimum(Point(theta, min(value, here.value)), Status.CONVERGED)
    return Optimum(Point(theta, here.value), Status.ITERATION_LIMIT)
