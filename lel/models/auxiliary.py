"""Find the auxiliary estimate of a moment function of which nothing is known.

It is a GMM estimate. That criterion is finite outside the convex hull and, unlike the EL ratio,
does not level off far from the truth. So it can bring θ home from a start where EL says nothing.
Derivatives lead the way, unless there is evidence that they mislead. Then the smoother does.
"""

import math
from dataclasses import replace

import numpy as np

from lel._optimize.differences import LOUD, magnitude
from lel._optimize.gauss_newton import column_norms
from lel._optimize.jumps import has_jumps
from lel._optimize.locate import axis_steps, locate, locate_from_afar
from lel._optimize.problem import Auxiliary, Optimum
from lel._optimize.smoother import RegressionSmoother
from lel._optimize.trust_region import NEAR
from lel.errors import quiet
from lel.linalg import Array, coordinates
from lel.models.function import Function
from lel.models.iterated import gmm_from_afar, is_near
from lel.status import Status


def on_stair(model: Function, smoother: RegressionSmoother, theta: Array) -> bool:
    """Difference the moments at a start, and say if that shows derivatives to be of no use there.

    It does if a short step in some parameter changes nothing, and one of a tenth of its size does;
    if short steps move no moment, or fewer than parameters; or if the noise is loud.
    """
    known = model.differences
    for hasty in True, False:  # on a staircase, one parameter's short step is enough
        moved = (
            known.jacobian(model.explore, model.bounds, theta, model.moments(theta), hasty=hasty)
            != 0
        )
        idle = ~moved.any(axis=0)
        if not idle.any():
            break
        if (axis_steps(smoother, theta, idle, rounds=1) > 0).any():
            return True
    if idle.all() or moved.any(axis=1).sum() < (~idle).sum():
        return True
    if known.measure_noise(model.explore):
        model.differenced(theta)
    return known.noise >= LOUD


@quiet
def auxiliary_estimate(
    model: Function, smoother: RegressionSmoother, start: Array, jumps: bool | None, stair: bool
) -> Auxiliary:
    """Search from the start for a GMM estimate, and find out if the moments jump, unless told.

    ``stair`` is what :func:`on_stair` has said of the start.
    """
    if jumps:
        return locate_from_afar(smoother, start)
    if stair:
        return _by_smoother(model, smoother, [start], jumps, None)
    found = _by_derivatives(model, start)
    here = found.path[-1][1]
    if found.status == Status.RUNAWAY:
        return _as_auxiliary(model, found)
    if jumps is None and _jumps_at(model, here.theta, here.norms):
        if not is_near(model, found):  # far out, a steep curve can look like a jump
            return _by_smoother(model, smoother, [here.theta, start], jumps, found)
        smoothed = locate(model, smoother, here.theta, here.directions)
        return locate_from_afar(smoother, start) if smoothed.failure else smoothed
    if is_near(model, found):
        return _as_auxiliary(model, found)
    return _by_smoother(model, smoother, [start], jumps, found)


def _by_derivatives(model: Function, theta: Array) -> Optimum:
    """Run :func:`gmm_from_afar`, and again if noise turns out to have spoilt the differences."""
    found = gmm_from_afar(model, theta, model.weighting)
    end, differences = found.point.theta, model.differences
    if model.derivative is not None:
        return found
    model.differenced(end)
    if differences.measure_noise(model.explore) and differences.noise < LOUD:
        origin = end if found.status == Status.CONVERGED else theta
        return gmm_from_afar(model, origin, model.weighting)
    return found


def _by_smoother(
    model: Function,
    smoother: RegressionSmoother,
    origins: list[Array],
    jumps: bool | None,
    failed: Optimum | None,
) -> Auxiliary:
    """Let the smoother bring θ near. It goes on if the moments jump there, and else derivatives do.

    ``failed`` is where derivatives have led from the start, if they were tried.
    """
    for origin in origins:
        near = locate_from_afar(smoother, origin, approximately=True)
        if near.identified:
            break
    if near.failure and failed is not None:
        return _as_auxiliary(model, failed)
    origin = near.theta if near.identified else origin
    noisy, model.differences = model.differences.noise, model.fresh_differences(magnitude(origin))
    if jumps is None and near.identified:
        if noisy:  # what was measured elsewhere need not hold here
            model.differenced(origin)
            model.differences.measure_noise(model.explore)
        if _jumps_at(
            model, origin, column_norms(coordinates(near.directions, np.eye(len(origin))).T)
        ):
            return locate(model, smoother, origin, near.directions)
    found = _by_derivatives(model, origin)
    still_on_stair = failed is None and not found.path[-1][1].norms.all()
    if jumps is None and (still_on_stair or model.differences.noise >= LOUD):
        return near if near.failure else locate(model, smoother, origin, near.directions)
    return _as_auxiliary(model, found if failed is None or is_near(model, found) else failed)


def _jumps_at(model: Function, theta: Array, norms: Array) -> bool:
    """Test for jumps within two conditional standard errors, which are one over the ``norms``."""
    known = model.differences
    finest = math.sqrt(known.noise) * known.units  # a shorter step would show only noise
    return known.noise >= LOUD or has_jumps(model, theta, 2 / norms, finest)


def _as_auxiliary(model: Function, found: Optimum) -> Auxiliary:
    """Take the step that is left, which needs no new Jacobian."""
    here = found.path[-1][1]
    estimate = Auxiliary(here.theta, here.directions, active_bounds=found.point.active_bounds)
    if found.status in (Status.FLAT, Status.NO_ROOT, Status.RUNAWAY):
        return replace(estimate, failure=found.status)
    if NEAR**2 < here.length < NEAR and model.defined(here.after(here.step)):
        estimate.theta = here.after(here.step)
    return estimate
