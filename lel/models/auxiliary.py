"""Find the auxiliary estimate of a moment function of which nothing is known.

It is iterated GMM. That criterion is finite outside the convex hull and, unlike the EL ratio, does
not level off far from the truth. So it can bring θ home from a start where EL says nothing.
Derivatives lead the way, unless there is evidence that they mislead. Then the smoother does.
"""

from dataclasses import replace

import numpy as np

from lel._optimize.differences import LOUD, magnitude
from lel._optimize.gauss_newton import column_norms
from lel._optimize.jumps import has_jumps
from lel._optimize.locate import axis_steps, locate, locate_from_afar
from lel._optimize.problem import Auxiliary, Criterion, Optimum, Problem
from lel._optimize.smoother import RegressionSmoother
from lel._optimize.trust_region import NEAR, trust_region
from lel.criteria import QuadraticForm
from lel.errors import quiet
from lel.linalg import Array, column_sums, coordinates, scaling, whiten
from lel.models.function import Function
from lel.status import Status


@quiet
def auxiliary_estimate(
    model: Function, smoother: RegressionSmoother, start: Array, jumps: bool | None, stair: bool
) -> Auxiliary:
    """Search from the start for a GMM estimate, and find out if the moments jump, unless told."""
    if jumps:
        return locate_from_afar(smoother, start)

    # Derivatives go first, unless the start lies on a stair.
    found, origins = None, [start]
    if not stair:
        found = _by_derivatives(model, start)
        here, near = found.path[-1][1], _near(model, found)
        if jumps is None and _jumps_at(model, found):
            if near:
                smoothed = locate(model, smoother, here.theta, here.directions)
                return locate_from_afar(smoother, start) if smoothed.failure else smoothed
            origins = [here.theta, start]
        elif near or (found.status in (Status.FLAT, Status.RUNAWAY) and not _blind(here.matrix)):
            return _as_auxiliary(model, found)

    # They have not brought θ near. The smoother may, and there the test for jumps is decisive.
    for origin in origins:
        smoothed = locate_from_afar(smoother, origin, approximately=True)
        if smoothed.identified:
            break
    if smoothed.identified and jumps is None and _jumps_near(model, smoothed):
        return locate(model, smoother, smoothed.theta, smoothed.directions)
    if found is not None and smoothed.failure:
        return _as_auxiliary(model, found)
    origin = smoothed.theta if smoothed.identified else start
    model.differences = model.fresh_differences(magnitude(origin))
    again = _by_derivatives(model, origin)
    blind = stair and _blind(again.path[-1][1].matrix)
    if jumps is None and (blind or model.differences.noise >= LOUD):
        return (
            smoothed if smoothed.failure else locate(model, smoother, origin, smoothed.directions)
        )
    return _as_auxiliary(model, again if found is None or _near(model, again) else found)


def _near(model: Problem, found: Optimum) -> bool:
    return found.status == Status.CONVERGED and not _lost(model, 2 * found.point.value)


def on_stair(model: Function, smoother: RegressionSmoother, theta: Array) -> bool:
    """Difference the moments at a start, and say if that shows derivatives to be of no use there.

    It does if a short step in some parameter changes nothing, and one of a tenth of its size does;
    if short steps move fewer moments than parameters; or if the noise is loud.
    """
    known, stairs = model.differences, []

    def long_step_moves(j: int) -> bool:
        stairs.append(axis_steps(smoother, theta, np.arange(len(theta)) == j, rounds=1)[j] > 0)
        return any(stairs)

    g = model.moments(theta)
    moved = known.jacobian(model.explore, model.bounds, theta, g, give_up=long_step_moves) != 0
    if any(stairs) or moved.any(axis=1).sum() < moved.any(axis=0).sum():
        return True
    if model.derivative is None and known.measure_noise(model.explore, g):
        model.differenced(theta)
    return known.noise >= LOUD


def _blind(matrix: Array) -> bool:
    return not matrix.any(axis=0).all()


def _by_derivatives(model: Function, theta: Array) -> Optimum:
    """Run :func:`gmm_from_afar`, and again if noise turns out to have spoilt the derivatives."""
    found = gmm_from_afar(model, theta)
    end, differences = found.point.theta, model.differences
    if model.derivative is None or model.given_jacobian(end, np.ones(model.nrows)) is None:
        model.differenced(end)
        if (
            differences.measure_noise(model.explore, model.moments(end))
            and differences.noise < LOUD
        ):
            return gmm_from_afar(model, end if found.status == Status.CONVERGED else theta)
    return found


def _jumps_at(model: Function, found: Optimum) -> bool:
    """Test for jumps where derivatives have led, two conditional standard errors each way."""
    differences, here = model.differences, found.path[-1][1]
    if differences.noise >= LOUD or found.status == Status.RUNAWAY:
        return differences.noise >= LOUD
    finest = np.abs(differences.steps) if differences.noise else 0.0
    return has_jumps(model, here.theta, 2 / here.norms, finest)


def _jumps_near(model: Function, smoothed: Auxiliary) -> bool:
    """Test for jumps where the smoother has led, with its standard errors."""
    spans = 2 / column_norms(coordinates(smoothed.directions, np.eye(len(smoothed.theta))).T)
    return has_jumps(model, smoothed.theta, spans)


def _as_auxiliary(model: Problem, found: Optimum) -> Auxiliary:
    """Take the step that is left, which needs no new Jacobian."""
    here = found.path[-1][1]
    estimate = Auxiliary(here.theta, here.directions, active_bounds=found.point.active_bounds)
    if found.status in (Status.FLAT, Status.NO_ROOT, Status.RUNAWAY):
        return replace(estimate, failure=found.status)
    ahead = here.after(here.step) if NEAR**2 < here.length < NEAR else None
    return (
        replace(estimate, theta=ahead) if ahead is not None and model.defined(ahead) else estimate
    )


def gmm_from_afar(model: Problem, theta: Array) -> Optimum:
    """Get near the iterated GMM estimate from a start that may be poor.

    The weight is held at the start's until the search has got near with it. Far from a root the
    moments are all but collinear, and inverting their variance can make the criterion a narrow
    valley. So if that fails, the search begins once more with a diagonal weight.
    """

    results = []
    g = model.moments(theta)
    far = _lost(model, np.sum((column_sums(g) @ whiten(model.variance_rows(g))) ** 2))
    del g
    for whitener in (_diagonal, _efficient) if far else (_efficient, _diagonal):
        criterion = QuadraticForm(model, whitener(model, model.moments(theta)))
        found = trust_region(criterion, criterion(theta), NEAR, cautious=True)
        if found.status != Status.RUNAWAY:
            found = iterated_gmm(model, found.point.theta, NEAR)
        results.append(found)
        if _near(model, found):
            break
    converged = [found for found in results if found.status == Status.CONVERGED]
    return min(converged, key=lambda found: found.point.value, default=results[0])


def iterated_gmm(model: Problem, theta: Array, tolerance: float | None = None) -> Optimum:
    """Renew the weight after every step, to find the θ that is optimal under its own weight."""

    def weighted_at(theta: Array) -> Criterion | None:
        whitener = _efficient(model, model.moments(theta))
        fitted_exactly = whitener.shape[1] < first.whitener.shape[1]
        return None if fitted_exactly else QuadraticForm(model, whitener)

    first = QuadraticForm(model, _efficient(model, model.moments(theta)))
    return trust_region(first, first(theta), tolerance, renew=weighted_at)


def _efficient(model: Problem, g: Array) -> Array:
    """Return B with B B' the inverse of the moments' variance.

    Far from a root that variance may be singular only through rounding. Then its diagonal serves.
    """
    rows = model.variance_rows(g)
    whitener = whiten(rows)
    if whitener.shape[1] < g.shape[1] and _lost(model, np.sum((column_sums(g) @ whitener) ** 2)):
        return scaling(rows)
    return whitener


def _diagonal(model: Problem, g: Array) -> Array:
    return scaling(model.variance_rows(g))


def _lost(model: Problem, statistic: float) -> bool:
    """Say whether J is near its ceiling, the number of rows, where it is level in θ."""
    return model.has_rows and statistic > model.nrows / 2
