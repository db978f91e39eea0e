"""Two reasons why no step helps at a point that may yet be an optimum: NaN, and a kink."""

import numpy as np

from lel._optimize.bounds import shortened
from lel._optimize.certificate import ACCEPTED, CLOSE
from lel._optimize.differences import shifted
from lel._optimize.gauss_newton import GaussNewton
from lel._optimize.problem import Criterion, Point, Problem
from lel.linalg import Array, whiten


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
    moves = (-CLOSE * np.sign(here.gradient) * errors).clip(*(bounds - here.theta))
    for j in walls(model, here.theta, moves):
        bounds[int(moves[j] > 0), j] = here.theta[j]
    return bounds


def along_kink(
    criterion: Criterion, point: Point, here: GaussNewton
) -> tuple[Point, GaussNewton] | None:
    """Slide along a kink to its lowest point. Return that, and a model with no gradient there.

    On a kink the gradient's place is taken by the shortest average of those close by, on all sides.
    That is the method of gradient sampling. The average points along the kink, and vanishes at an
    optimum. The gradient just where it leads joins it. Return None if this gets nowhere.
    """
    rng = np.random.default_rng(0)
    nearby: list[GaussNewton] = []

    def lower(step: Array) -> bool:
        return criterion(here.after(step)).value < point.value

    theta = here.theta
    for _ in range(20 * (len(theta) + 1)):
        # On the kink itself, finite differences would mix its sides.
        aside = ACCEPTED * here.directions @ rng.uniform(-1, 1, here.directions.shape[1])
        sample = criterion((theta + aside).clip(*criterion.model.bounds))
        if not sample.value < point.value + 1:  # so close by, this is no kink
            return None
        nearby = [n for n in nearby if np.linalg.norm(here.matrix @ (n.theta - here.theta)) < CLOSE]
        nearby.append(GaussNewton(sample.theta, *criterion.gauss_newton(sample), here.bounds))
        average = _shortest_average(here, nearby)
        if average is None:
            return None
        if average.length <= ACCEPTED:
            return point, average
        step = shortened(average.step, lower)
        if step.any():
            point = criterion(here.after(step))
            here = GaussNewton(point.theta, *criterion.gauss_newton(point), here.bounds)
        theta = here.after(average.step * min(CLOSE / 3 / average.length, 1))
    return None


def _shortest_average(here: GaussNewton, nearby: list[GaussNewton]) -> GaussNewton | None:
    from scipy.optimize import lsq_linear  # slow to import; and nnls can crash in SciPy 1.12

    free = np.delete(np.arange(len(here.theta)), here.active)
    units, gradients = whiten(here.matrix[:, free]), np.array([n.gradient for n in nearby])
    if not (0 < units.shape[1] == len(free) and np.isfinite(gradients).all()):
        return None
    scores = np.vstack([(gradients[:, free] @ units).T, np.ones(len(nearby))])
    shares = lsq_linear(scores, np.eye(len(scores))[-1], (0, np.inf), "bvls", tol=1e-14).x
    residual = here.matrix @ here.directions @ (shares @ gradients @ here.directions) / shares.sum()
    return GaussNewton(here.theta, residual, here.matrix, here.bounds)
