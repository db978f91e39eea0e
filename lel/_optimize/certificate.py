"""Judge the end of a search on smooth moments. Nothing else calls such a search converged."""

import numpy as np

from lel._optimize.gauss_newton import GaussNewton, column_norms
from lel._optimize.problem import Criterion, Point, Problem
from lel.linalg import Array, whiten
from lel.status import Status

#: The farthest from an optimum, in standard errors, that a converged search may be.
ACCEPTED = 1e-3
#: Within this many, the standard errors must be steady, and values may drown in noise.
CLOSE = 10 * ACCEPTED


def certify(model: Problem, here: GaussNewton, before: GaussNewton, within: float) -> Status:
    """Check the first-order conditions at a point, given one from ``before`` that was close.

    They hold if the Gauss-Newton step within the bounds is shorter than ``within`` standard errors.
    Those must exist, so A must have full rank in the parameters that no bound holds. Near a
    singular point or at infinity the step is short only because the standard errors keep growing,
    so they must also have settled.
    """
    if here.length <= within and not _singular(model, here, before):
        return Status.CONVERGED
    if model.just_identified and here.residual @ here.residual > within**2:
        return Status.NO_ROOT
    return Status.FLAT


def inflation(matrix: Array, directions: Array) -> float:
    """Return the largest ratio of a standard error to the conditional one; inf if A lacks rank."""
    if directions.shape[1] < matrix.shape[1]:
        return np.inf
    return float((column_norms(matrix) * column_norms(directions.T)).max(initial=1.0))


def _singular(model: Problem, here: GaussNewton, before: GaussNewton) -> bool:
    if before is here and not here.active and not model.jacobian_error:
        return here.directions.shape[1] < len(here.theta)
    matrix, directions = _free_part(here, here.active)
    if directions.shape[1] < matrix.shape[1]:
        return True
    if model.jacobian_error and model.jacobian_error * inflation(matrix, directions) > 0.1:
        return True
    if not here.length < before.length < CLOSE:
        return False
    earlier = _free_part(before, here.active)[1]
    return bool((column_norms(directions.T) > 1.5 * column_norms(earlier.T)).any())


def _free_part(model: GaussNewton, active: tuple[int, ...]) -> tuple[Array, Array]:
    """Return A and U for the parameters that no bound holds."""
    matrix = np.delete(model.matrix, active, axis=1) if active else model.matrix
    return matrix, whiten(matrix) if active else model.directions


def runs_away(criterion: Criterion, before: Point, theta: Array, origin: Array) -> bool:
    """Say whether a failed search was on its way to infinity, given its last step and its origin.

    It was if the criterion is no higher far along the line of either.
    """

    def no_higher(there: Array) -> bool:
        return criterion.model.defined(there) and criterion(there).value <= before.value

    moves = 10 * (theta - before.theta), theta - origin
    outwards = [move for move in moves if (move * theta > CLOSE * theta**2).any()]
    return any(no_higher(theta + move) and no_higher(theta + 10 * move) for move in outwards)
