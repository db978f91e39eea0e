"""Iterated GMM for smooth moments: the θ that is optimal under the weight at that very θ."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lel._optimize.gauss_newton import GaussNewton
from lel._optimize.minimize import horizon
from lel._optimize.problem import Criterion, Optimum, Problem
from lel._optimize.trust_region import NEAR, trust_region
from lel.criteria import QuadraticForm
from lel.linalg import Array, column_sums, scaling, whiten
from lel.status import Status

#: Gives B, with B B' a weight in about the units of standard errors, from the moments at some θ.
Weighting = Callable[[Array], Array]


def iterated_gmm(
    model: Problem, theta: Array, tolerance: float | None = None, weighting: Weighting | None = None
) -> Optimum:
    """Search from θ, and renew the weight after every step. By default it is the efficient one."""
    weigh = weighting or partial(_whitener, model)

    def weighted_at(theta: Array) -> Criterion | None:
        whitener = weigh(model.moments(theta))
        fitted_exactly = whitener.shape[1] < first.whitener.shape[1]
        return None if fitted_exactly else QuadraticForm(model, whitener)

    first = QuadraticForm(model, weigh(model.moments(theta)))
    far = 1e50 if tolerance else horizon(model)  # a rough search may go far, and still come back
    return trust_region(first, first(theta), tolerance, renew=weighted_at, horizon=far)


def gmm_from_afar(model: Problem, theta: Array, weighting: Weighting | None = None) -> Optimum:
    """Get near the iterated estimate from a start that may be poor.

    A weight that changes at each step can lead in circles, so at first it is held at the start's.
    Far from a root the moments are all but collinear, and inverting their variance would make the
    criterion a narrow valley. There the weight is diagonal. If one fails, the other is tried.

    A user's own ``weighting`` comes before both, and any optimum under it stands.
    """
    if weighting and not model.just_identified:
        found = _under(model, theta, weighting)
        if found.status == Status.CONVERGED:
            return found
    g = model.moments(theta)
    rows = model.variance_rows(g)
    whiteners = [whiten(rows), scaling(rows)]
    if model.far_from_root(misfit(model, g)):
        whiteners.reverse()
    del g, rows
    results = []
    for whitener in whiteners:
        found = _held_at_first(model, theta, whitener)
        if is_near(model, found):
            return found
        results.append(found)
    converged = [found for found in results if found.status == Status.CONVERGED]
    return min(converged, key=lambda found: found.point.value, default=results[0])


def _held_at_first(
    model: Problem, theta: Array, whitener: Array, weighting: Weighting | None = None
) -> Optimum:
    criterion = QuadraticForm(model, whitener)
    found = trust_region(criterion, criterion(theta), NEAR, cautious=True)
    if found.status == Status.RUNAWAY:
        return found
    return iterated_gmm(model, found.point.theta, NEAR, weighting)


def _under(model: Problem, theta: Array, weighting: Weighting) -> Optimum:
    """Search under a user's weight. Describe the end in efficient standard errors, as others are.

    It is then an optimum however badly the moments fit, so no residual and no step are left.
    """
    found = _held_at_first(model, theta, weighting(model.moments(theta)), weighting)
    theta = found.point.theta
    whitener = _whitener(model, model.moments(theta))
    matrix = whitener.T @ model.jacobian(theta, np.ones(model.nrows))
    point = replace(found.point, value=0.0)
    here = GaussNewton(theta, np.zeros(len(matrix)), matrix, None)
    return replace(found, point=point, path=[(point, here)])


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
