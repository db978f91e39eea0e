"""Take a step that stays where the moments are defined, and name the parameters that it stops."""

import numpy as np

from lel._optimize.differences import shifted
from lel._optimize.problem import Problem
from lel.linalg import Array, coordinates

#: A step or a probe goes at most this share of the way to a bound, on which the moments may be
#: degenerate. Repeated, it still gets as near as one likes.
TO_BOUND = 0.9
#: The halvings of a step that find the boundary of a region of NaN.
_HALVINGS = 10


def bounded_step(
    model: Problem, theta: Array, units: Array, gaps: Array
) -> tuple[Array, tuple[int, ...]]:
    """Return the move nearest to ``-gaps`` for which ``θ + units @ move`` is in bounds.

    Where the moments are NaN, each parameter is moved alone to see which is to blame. That one
    gets a bound for this step, so that the others can still slide along it. Also return the
    parameters whose bounds are active.
    """
    room = TO_BOUND * (model.bounds - theta)
    move, active = _nearest(units, gaps, room)
    if model.defined(theta + units @ move):
        return move, active
    for j, part in enumerate(units @ move):
        if not model.defined(shifted(theta, j, part)):
            halves = part * 0.5 ** np.arange(1, _HALVINGS)
            defined = (h for h in halves if model.defined(shifted(theta, j, h)))
            on_boundary = not model.defined(shifted(theta, j, halves[-1]))
            room[int(part > 0), j] = 0.0 if on_boundary else next(defined)
    move, active = _nearest(units, gaps, room)
    for _ in range(_HALVINGS):
        if model.defined(theta + units @ move):
            return move, active
        move, active = move / 2, active or tuple(range(len(theta)))
    return 0 * move, active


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
    from scipy.optimize import lsq_linear  # slow to import

    size = np.linalg.norm(units, axis=1)
    response = coordinates(units, np.diag(size)).T
    low, high = room / size
    found = lsq_linear(response, -gaps, (low, np.maximum(high, low + 1e-12)), "bvls")
    return response @ found.x, tuple(np.flatnonzero(found.active_mask).tolist())
