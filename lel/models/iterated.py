"""Iterated GMM for smooth moments: the θ that is optimal under the weight at that very θ."""

from lel._optimize.problem import Criterion, Optimum, Problem
from lel._optimize.trust_region import NEAR, trust_region
from lel.criteria import QuadraticForm
from lel.linalg import Array, column_sums, scaling, whiten
from lel.status import Status


def iterated_gmm(model: Problem, theta: Array, tolerance: float | None = None) -> Optimum:
    """Search from θ, and renew the weight after every step."""

    def weighted_at(theta: Array) -> Criterion | None:
        whitener = _whitener(model, model.moments(theta))
        fitted_exactly = whitener.shape[1] < first.whitener.shape[1]
        return None if fitted_exactly else QuadraticForm(model, whitener)

    first = QuadraticForm(model, _whitener(model, model.moments(theta)))
    return trust_region(first, first(theta), tolerance, renew=weighted_at)


def gmm_from_afar(model: Problem, theta: Array) -> Optimum:
    """Get near the iterated estimate from a start that may be poor.

    A weight that changes at each step can lead in circles, so at first it is held at the start's.
    Far from a root the moments are all but collinear, and inverting their variance would make the
    criterion a narrow valley. There the weight is diagonal. If one fails, the other is tried.
    """
    g = model.moments(theta)
    rows = model.variance_rows(g)
    whiteners = [whiten(rows), scaling(rows)]
    if model.far_from_root(misfit(model, g)):
        whiteners.reverse()
    del g, rows
    results = []
    for whitener in whiteners:
        criterion = QuadraticForm(model, whitener)
        found = trust_region(criterion, criterion(theta), NEAR, cautious=True)
        if found.status != Status.RUNAWAY:
            found = iterated_gmm(model, found.point.theta, NEAR)
        if is_near(model, found):
            return found
        results.append(found)
    converged = [found for found in results if found.status == Status.CONVERGED]
    return min(converged, key=lambda found: found.point.value, default=results[0])


def is_near(model: Problem, found: Optimum) -> bool:
    """Say whether iterated GMM has converged, and not merely where its criterion is level."""
    return found.status == Status.CONVERGED and not model.far_from_root(2 * found.point.value)


def _whitener(model: Problem, g: Array) -> Array:
    """Return B with B B' the inverse of the moments' variance.

    Far from a root that variance may be singular only through rounding. Then its diagonal serves.
    """
    rows = model.variance_rows(g)
    whitener = whiten(rows)
    if whitener.shape[1] < g.shape[1] and model.far_from_root(misfit(model, g)):
        return scaling(rows)
    return whitener


def misfit(model: Problem, g: Array) -> float:
    """Return J for these rows, under their own weight."""
    score = column_sums(g) @ whiten(model.variance_rows(g))
    return float(score @ score)
