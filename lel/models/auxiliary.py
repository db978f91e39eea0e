"""Find the auxiliary estimate of a moment function of which nothing is known.

It is iterated GMM. That criterion is finite outside the convex hull and, unlike the EL ratio, does
not level off far from the truth. So it can bring θ home from a start where EL says nothing.
Derivatives lead the way, unless there is evidence that they mislead. Then the smoother does.
"""

import math
import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lel._optimize.differences import LOUD, magnitude
from lel._optimize.gauss_newton import GaussNewton, column_norms
from lel._optimize.jumps import has_jumps
from lel._optimize.locate import locate, locate_from_afar
from lel._optimize.problem import Auxiliary, Criterion, Optimum, Problem
from lel._optimize.smoother import RegressionSmoother
from lel._optimize.trust_region import NEAR, trust_region
from lel.criteria import QuadraticForm
from lel.errors import quiet
from lel.linalg import Array, coordinates, scaling, whiten
from lel.models.function import Function
from lel.status import Status


@quiet
def auxiliary_estimate(
    model: Function, smoother: RegressionSmoother, start: Array, jumps: bool | None
) -> Auxiliary:
    """Search from the start for a GMM estimate, and find out if the moments jump, unless told."""
    if jumps:
        return locate_from_afar(smoother, start)

    def jumps_near(near: Auxiliary) -> bool:
        spans = 2 / column_norms(coordinates(near.directions, np.eye(len(start))).T)
        return jumps is None and has_jumps(model, near.theta, spans, None, 0 * start)

    def settled(near: Auxiliary) -> Auxiliary:
        return near if near.failure else locate(model, smoother, near.theta, near.directions)

    # A derivative of zero shows a staircase, a plateau, or a parameter that is idle just here.
    near = None
    if _blind(model, smoother, start):
        near = locate_from_afar(smoother, start, approximately=True)
        if jumps_near(near):
            return settled(near)

    found = _by_derivatives(model, near.theta if near and near.identified else start)
    theta, here = found.point.theta, found.path[-1][1]
    if jumps is None and found.status != Status.RUNAWAY and _jumps_at(model, here):
        smoothed = locate_from_afar(smoother, theta, known=_scale(found))
        if smoothed.failure and near is None:
            smoothed = locate_from_afar(smoother, start)
        if found.status == Status.CONVERGED or smoothed.failure or jumps_near(smoothed):
            return smoothed
        found = _by_derivatives(model, smoothed.theta)  # the jumps lay far from the estimate
        return _as_auxiliary(model, found) if found.status == Status.CONVERGED else smoothed
    if found.status != Status.CONVERGED and near is None and os.environ.get("XS", "1") == "1" and not (found.status == Status.FLAT and here.matrix.any(axis=0).all()):
        near = locate_from_afar(smoother, start, approximately=True)
        if near.identified:
            if jumps_near(near):
                return settled(near)
            again = _by_derivatives(model, near.theta)
            found = again if again.status == Status.CONVERGED else found
    return _as_auxiliary(model, found)


def _scale(found: Optimum) -> Array | None:
    return found.path[-1][1].directions if found.status == Status.CONVERGED else None


def _blind(model: Function, smoother: RegressionSmoother, theta: Array) -> bool:
    """Say whether some parameter has no derivative at θ, though a longer step moves the moments."""
    from lel._optimize.locate import axis_steps

    flat = ~np.nan_to_num(model.jacobian(theta, np.ones(model.nrows))).any(axis=0)
    return bool(flat.any() and (flat.all() or (axis_steps(smoother, theta, flat) > 0).any()))


def _by_derivatives(model: Function, theta: Array) -> Optimum:
    """Run :func:`gmm_from_afar`, and again if noise turns out to have spoilt the derivatives."""
    found = gmm_from_afar(model, theta)
    end, differences = found.point.theta, model.differences
    if differences.theta is end and differences.measure_noise(model.explore, model.moments(end)):
        if differences.noise < LOUD:
            return gmm_from_afar(model, end if found.status == Status.CONVERGED else theta)
    return found


def _jumps_at(model: Function, here: GaussNewton) -> bool:
    """Test for jumps where derivatives have led, two conditional standard errors each way."""
    differences = model.differences
    if differences.noise >= LOUD:
        return True
    jacobian = model.jacobian(here.theta, np.ones(model.nrows))
    finest = np.abs(differences.steps) if differences.noise else 0 * here.theta
    return has_jumps(model, here.theta, 2 / column_norms(here.matrix), jacobian, finest)


def _as_auxiliary(model: Problem, found: Optimum) -> Auxiliary:
    """Take the step that is left, which needs no new Jacobian."""
    here = found.path[-1][1]
    estimate = Auxiliary(here.theta, here.directions, active_bounds=found.point.active_bounds)
    if found.status in (Status.FLAT, Status.NO_ROOT, Status.RUNAWAY):
        return replace(estimate, failure=found.status)
    ahead = here.after(here.step) if NEAR**2 < here.length < NEAR else None
    return replace(estimate, theta=ahead) if ahead is not None and model.defined(ahead) else estimate


def gmm_from_afar(model: Problem, theta: Array) -> Optimum:
    """Get near the iterated GMM estimate from a start that may be poor.

    The weight is held at the start's until the search has got near with it. Far from a root the
    moments are all but collinear, and inverting their variance can make the criterion a narrow
    valley. So if that fails, the search begins once more with a diagonal weight.
    """

    def first_radius(here: GaussNewton) -> float:
        mode = os.environ.get("XR", "a")
        if mode == "a":
            return float(np.linalg.norm(column_norms(here.matrix) * theta)) or 1.0
        if mode == "b":
            return float(np.linalg.norm(column_norms(here.matrix) * magnitude(theta)))
        return max(float(np.linalg.norm(column_norms(here.matrix) * theta)), 1.0)

    results = []
    for whitener in ((_efficient, scaling) if os.environ.get("XW", "e") == "e" else (scaling, _efficient)):
        criterion = QuadraticForm(model, whitener(model.variance_rows(model.moments(theta))))
        found = trust_region(criterion, criterion(theta), NEAR, first_radius)
        if found.status != Status.RUNAWAY:
            found = iterated_gmm(model, found.point.theta, NEAR)
        if found.status == Status.CONVERGED:
            return found
        results.append(found)
    return results[0]


def iterated_gmm(model: Problem, theta: Array, tolerance: float | None = None) -> Optimum:
    """Renew the weight after every step, to find the θ that is optimal under its own weight."""

    def weighted_at(theta: Array) -> Criterion:
        return QuadraticForm(model, _efficient(model.variance_rows(model.moments(theta))))

    criterion = weighted_at(theta)
    return trust_region(criterion, criterion(theta), tolerance, renew=weighted_at)


def _efficient(rows: Array) -> Array:
    """Return B with B B' the inverse of the rows' Gram matrix or, failing that, of its diagonal."""
    whitener = whiten(rows)
    return whitener if whitener.shape[1] == rows.shape[1] else scaling(rows)
