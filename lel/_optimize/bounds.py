"""For moments that jump: shorten a step, and keep it where the moments are defined."""

from collections.abc import Callable

import numpy as np

from lel._optimize.gauss_newton import best_step
from lel._optimize.problem import Problem
from lel.linalg import Array, coordinates

#: A step or a design point goes at most this share of the way to a bound, so that there is room
#: for a design around it. Repeated, it still gets as near as one likes.
TO_BOUND = 0.9
#: The most times that a step is halved.
_HALVINGS = 10


def shortened(step: Array, good: Callable[[Array], bool]) -> Array:
    """Halve a step until it is good. If it never is, return a step of zero."""
    for _ in range(_HALVINGS):
        if good(step):
            return step
        step = step / 2
    return 0 * step


def leaves_domain(model: Problem, theta: Array, step: Array) -> bool:
    """Say whether the moments are undefined from the step's end on. One NaN proves nothing."""
    return not any(model.defined(theta + share * step) for share in np.linspace(1, 2, 5))


def bounded_step(
    model: Problem, theta: Array, units: Array, gaps: Array
) -> tuple[Array, tuple[int, ...]]:
    """Return the move nearest to ``-gaps`` for which ``θ + units @ move`` is in bounds.

    Where the moments are NaN, each parameter is moved alone to see which is to blame. That one
    gets a bound for this step, so that the others can still slide along it. Also return the
    parameters whose bounds are active. A parameter whose row of ``units`` is zero stays fixed.
    """

    def defined(step: Array) -> bool:
        return model.defined(theta + step)

    room = TO_BOUND * (model.bounds - theta)
    move, active = _nearest(units, gaps, room)
    if defined(units @ move):
        return move, active
    for j, alone in enumerate(np.diag(units @ move)):
        if alone.any() and leaves_domain(model, theta, alone):
            inside = defined(alone / 2**_HALVINGS)
            room[int(alone[j] > 0), j] = shortened(alone / 2, defined)[j] if inside else 0.0
    move, active = _nearest(units, gaps, room)
    if not active and leaves_domain(model, theta, units @ move):
        active = tuple(np.flatnonzero(units.any(axis=1)).tolist())
    return shortened(move, lambda part: defined(units @ part)), active


def onto_bounds(model: Problem, theta: Array, units: Array, active: tuple[int, ...]) -> Array:
    """Put the parameters that have all but reached a bound exactly on it, if the moments allow."""
    moved = theta.copy()
    for j in active:
        bound = model.bounds[np.abs(model.bounds[:, j] - theta[j]).argmin(), j]
        if abs(bound - theta[j]) < (1 - TO_BOUND) * np.linalg.norm(units[j]):
            moved[j] = bound
    return moved if active and model.defined(moved) else theta


def _nearest(units: Array, gaps: Array, room: Array) -> tuple[Array, tuple[int, ...]]:
    step = -units @ gaps
    if not ((step < room[0]) | (step > room[1])).any():
        return -gaps, ()
    free = np.flatnonzero(units.any(axis=1))
    matrix = coordinates(units[free], np.eye(len(free))).T
    if not np.isfinite(matrix).all():
        return 0 * gaps, ()
    step, active = best_step(gaps, matrix, room[:, free])
    return matrix @ step, tuple(free[list(active)].tolist())
