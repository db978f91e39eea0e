"""Two reasons why no step helps at a point that may yet be an optimum: NaN, and a kink."""

import numpy as np

from lel._optimize.certificate import ACCEPTED
from lel._optimize.differences import shifted
from lel._optimize.gauss_newton import GaussNewton
from lel._optimize.problem import Criterion, Point, Problem
from lel.linalg import Array, whiten

#: A stall is examined up to this many standard errors away.
_REACH = 0.01


def walls(model: Problem, theta: Array, moves: Array) -> list[int]:
    """Return the parameters that a region of NaN bounds, on the side of their entry in ``moves``.

    One NaN proves nothing. The moments must be NaN at many distances along the move, even after the
    other parameters have moved back or ahead. So scattered NaN is no bound, and neither is an
    oblique boundary, along which θ could slide.
    """
    found = []
    for j in np.flatnonzero(moves).tolist():
        others = shifted(moves, j, -moves[j])
        probes = (
            shifted((theta + side * others).clip(*model.bounds), j, share * moves[j])
            for share in np.geomspace(0.1, 1, 4)
            for side in (0, -1, 1)
        )
        if not any(map(model.defined, probes)):
            found.append(j)
    return found


def with_walls(model: Problem, here: GaussNewton) -> Array:
    """Return the model's bounds, with any that a region of NaN sets against the gradient at θ."""
    bounds = model.bounds.copy()
    # On a plateau a standard error is so long that the moments would overflow.
    errors = np.minimum(1 / here.norms, np.maximum(np.abs(here.theta), 1))
    moves = (-_REACH * np.sign(here.gradient) * errors).clip(*(bounds - here.theta))
    for j in walls(model, here.theta, moves):
        bounds[int(moves[j] > 0), j] = here.theta[j]
    return bounds


def across_kink(criterion: Criterion, point: Point, here: GaussNewton) -> GaussNewton | None:
    """Replace the gradient by the shortest average of those on all sides of a kink.

    That average points along the kink, and is zero at an optimum (Goldstein, 1977). Gradients are
    gathered from wherever the average so far leads, until it leads downhill or vanishes. Return
    None if it does neither, or if the moments are too far from straight for this to mean anything.
    """
    from scipy.optimize import nnls  # slow to import

    free = np.delete(np.arange(len(here.theta)), here.active)
    units = np.zeros((len(here.theta), len(free)))
    basis = whiten(here.matrix[:, free])
    if not 0 < basis.shape[1] == len(free):
        return None
    units[free] = basis
    gradients = [here.gradient]
    for _ in range(2 * len(free) + 2):
        scores = np.array(gradients) @ units
        shares = nnls(np.vstack([scores.T, np.ones(len(scores))]), np.eye(len(free) + 1)[-1])[0]
        residual = here.matrix @ here.directions @ (shares @ gradients @ here.directions)
        average = GaussNewton(here.theta, residual / shares.sum(), here.matrix, here.bounds)
        if average.length <= ACCEPTED:
            return average
        trial = criterion(average.after(average.step * min(_REACH / average.length, 1)))
        if trial.value < point.value:
            return average
        if not trial.value < point.value + 1:
            break
        residual, matrix = criterion.gauss_newton(trial)
        gradients.append(residual @ matrix)
        if not np.isfinite(gradients[-1]).all():
            break
    return None
