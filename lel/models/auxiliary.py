"""Find the auxiliary estimate of a moment function of which nothing is known.

It is a GMM estimate. That criterion is finite outside the convex hull and, unlike the EL ratio,
does not level off far from the truth. So it can bring θ home from a start where EL says nothing.
"""

import math

import numpy as np

from lel._optimize.descent import descend, horizon
from lel._optimize.differences import has_jumps, magnitude, row_jacobians, shifted
from lel._optimize.locate import FIRST, TRUST, axis_steps, locate
from lel._optimize.problem import Auxiliary, Problem
from lel._optimize.smoother import RegressionSmoother, default_radius
from lel.criteria import QuadraticForm
from lel.errors import InputError, quiet
from lel.inputs import listing
from lel.linalg import Array, column_sums, coordinates, distance, scaling, spanned_columns, whiten
from lel.status import Status

#: A design is a needle if this share of its length is still as many times its width.
_NEEDLE = 1e-4
#: A search that needs fewer calls than this for each parameter has come home directly, if
#: the variance at its design points is within this factor of that at its end.
_DIRECT, _STEADY = 20, 2.0
#: Jumps are certain if they make this share of the slope. In a small sample they must also make
#: more than the kinks of this many rows could.
_PLAIN, _KINKS = 0.1, 20
#: The rounds of re-weighting allowed for each digit of accuracy.
_ROUNDS_PER_DIGIT = 50


@quiet
def auxiliary_estimate(smoother: RegressionSmoother, theta: Array, jumps: bool | None) -> Auxiliary:
    """Search from θ for a GMM estimate, and find out there if the moments jump, unless told."""
    model, g = smoother.model, smoother.model.moments(theta)
    # The first design is as wide as the last will be, or wider if the root is far away.
    usual = default_radius(len(theta)) * math.sqrt(len(theta))
    effect = max(usual, np.linalg.norm(column_sums(g) @ _metric(g, whiten(g))) / TRUST)
    del g
    steps = axis_steps(smoother, theta, effect)
    steps = np.where(steps > 0, steps, FIRST * magnitude(theta))
    found = locate(model, smoother, theta, np.diag(steps / usual), approximately=not jumps)
    clear = found.identified and not found.diagnostic
    if not clear:
        _refuse_if_tied(model, theta, found)
    if jumps or (jumps is None and _jumps_at(model, found, patient=not clear)):
        settled = jumps or found.failure
        return found if settled else locate(model, smoother, found.theta, found.directions)
    if clear and _came_directly(smoother, found.theta):
        return Auxiliary(found.theta, found.directions, active_bounds=found.active_bounds)
    # A design can wander on a strongly curved function. Its derivative is then the better guide,
    # and from the start it leads to the nearest optimum. If it fails there, it goes on from here.
    for origin in theta, found.theta:
        exact, status = iterated_gmm(model, origin, tolerance=0.1)
        if status == Status.CONVERGED and not _on_a_plateau(model, exact, theta):
            break
    if exact.identified and jumps is None and _jumps_at(model, exact, patient=True):
        return locate(model, smoother, exact.theta, exact.directions)
    plateau = exact.identified and _on_a_plateau(model, exact, theta)
    return Auxiliary.unidentified(exact.theta) if plateau else exact


def iterated_gmm(model: Problem, theta: Array, tolerance: float) -> tuple[Auxiliary, Status]:
    """Alternate between minimising and re-weighting, until θ moves less than ``tolerance``."""
    settled, rank = False, 0
    for _ in range(round(-_ROUNDS_PER_DIGIT * math.log10(tolerance))):
        g = model.moments(theta)
        efficient = whiten(g)
        if efficient.shape[1] < rank:  # the last round fitted some rows exactly
            return Auxiliary.unidentified(theta), Status.FLAT
        criterion = QuadraticForm(model, efficient if settled else _metric(g, efficient))
        rank = efficient.shape[1] if criterion.whitener is efficient else 0
        del g
        point, status = descend(criterion, criterion(theta), horizon(model))
        found = Auxiliary(point.theta, criterion.gradient(point)[1])
        if not found.identified or status == Status.RUNAWAY:
            return Auxiliary.unidentified(point.theta), Status.FLAT
        if distance(found.directions, point.theta - theta) < tolerance:
            # From a wild start, a long way may be few of the standard errors that held there.
            if rank and np.sum((model.moments(point.theta) @ efficient) ** 2) > rank / 2:
                return found, status
            settled = True  # θ has come home with a crude weight, and must now with the right one
        theta = point.theta
    return found, Status.ITERATION_LIMIT


def _metric(g: Array, whitener: Array) -> Array:
    """Return B that measures Σ gᵢ in standard errors, given the ``whitener`` of g.

    Far from a root the moments are all but collinear, and whitening them would turn the
    criterion into a narrow valley. There each moment is only scaled.
    """
    residual = column_sums(g) @ whitener
    if whitener.size and residual @ residual < len(g) / 2:
        return whitener
    return scaling(g)


def _came_directly(smoother: RegressionSmoother, theta: Array) -> bool:
    """Say whether the search was short, and the moments at its end vary as in its last calls.

    They do not if a parameter fits some rows exactly, which only an exact search can show.
    """
    calls = [call for call in smoother.calls.values() if call is not None]
    whitener = whiten(smoother.model.moments(theta))
    if len(calls) > _DIRECT * len(theta) or spanned_columns(whitener):
        return False
    around = np.mean([call.gram for call in calls[-2 * len(theta) :]], axis=0)
    return bool(np.linalg.eigvalsh(whitener.T @ around @ whitener)[-1] < _STEADY)


def _jumps_at(model: Problem, found: Auxiliary, patient: bool) -> bool:
    """Test for jumps along two lines that move every parameter, in different proportions.

    One line could miss them all: to rescale the index of a threshold model flips no indicator.
    """
    d, g = len(found.theta), model.moments(found.theta)
    whitener = _metric(g, whiten(g))
    del g
    uneven = np.linspace(1, 2, d) / math.sqrt(d)
    together = found.directions @ uneven
    # With the others held fixed, a parameter's standard error is shorter.
    alone = uneven[::-1] / np.linalg.norm(coordinates(found.directions, np.eye(d)), axis=1)
    alone = np.copysign(alone, together)
    plain = math.inf if patient else max(_PLAIN, _KINKS / model.nrows)
    for span in [(together + alone) / 2, alone * (-1) ** np.arange(d)][:d]:
        for j in found.active_bounds:
            span[j] *= 1 if model.defined(shifted(found.theta, j, span[j])) else -1
        if has_jumps(model.explore, found.theta, span, whitener, plain):
            return True
    return False


def _refuse_if_tied(model: Problem, start: Array, found: Auxiliary) -> None:
    """Raise if the rows respond to one parameter as they do to a combination of the others.

    Derivatives must show that at two points, as b does not matter in a·exp(b·x) at a = 0. Without
    derivatives it shows in a design that has grown into a needle, along which no row changes.
    """

    def spanned(theta: Array) -> list[int] | None:
        stacked = row_jacobians(model.explore, theta, model.nrows)
        if stacked is None or not stacked.any(axis=0).all():
            return None
        return spanned_columns(whiten(stacked, tolerance=1e-8))

    tied = spanned(start)
    if tied == []:
        return
    tied = tied and spanned(found.theta)
    size = np.abs(found.directions).max(axis=1)
    needles, lengths, _ = np.linalg.svd((found.directions.T / size).T)
    if not tied and lengths[-1] < _NEEDLE**2 * lengths[0]:
        step, g = _NEEDLE * size * needles[:, 0], model.moments(found.theta)
        ends = model.explore([found.theta + step, *(found.theta + np.diag(step))])
        whole, *parts = (
            math.inf if end is None else np.abs((end - g) @ scaling(g)).sum() for end in ends
        )
        tied = [j for j, part in enumerate(parts) if whole < _NEEDLE**0.5 * part][1:][-1:]
    if tied:
        raise InputError(
            f"The moments cannot tell {listing([model.param_names[j] for j in tied])} from a "
            "combination of the parameters before it, as with collinear regressors. Remove it or "
            "fix its value."
        )


def _on_a_plateau(model: Problem, found: Auxiliary, start: Array) -> bool:
    """Say whether the moments fit just as well one standard error further from the start.

    They do if the search has in effect run to infinity, where the moments' variance grows as
    fast as their mean.
    """
    travel = found.theta - start
    length = distance(found.directions, travel)
    beyond = model.attempt(found.theta + travel / length) if length > 0 else None
    if beyond is None:
        return False
    there, here = (column_sums(g) @ whiten(g) for g in (beyond, model.moments(found.theta)))
    return bool(abs(there @ there - here @ here) < 1e-9)
