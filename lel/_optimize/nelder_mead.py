"""Minimise a staircase, which has no derivative."""

import itertools
import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from lel._optimize.problem import Criterion, Point, Problem
from lel.linalg import Array
from lel.status import Status

#: The most evaluations of one search, and of each restart for each parameter.
_BUDGET, _PER_PARAMETER = 30_000, 200
#: Values that differ by less than this share of the squared resolution tie.
_TIE = 1e-4
#: A simplex can shrink onto one stair, so the search also looks this many resolutions past it.
_PAST = 1.6 ** np.arange(1, 9)
#: Away from an optimum the criterion must rise by this share of what a unit curvature would give.
_RISE = 1e-3
#: The search looks this many standard errors around its end. It measures a stair to so many digits.
_REACH, _DIGITS = 3.0, 20


def without_ties(function: Callable[..., float]) -> Callable[..., float]:
    """Raise a value by one rounding unit for each time that it has come before.

    SciPy sorts a simplex by ``argsort``, whose order of ties differs between processors. This
    ranks the older of two tied points first on all of them.
    """
    seen: Counter[float] = Counter()

    def untied(*arguments: Array) -> float:
        value = function(*arguments)
        repeats = seen[value] if math.isfinite(value) else 0
        seen[value] += 1
        return value + repeats * math.ulp(value or 1.0) if repeats else value

    return untied


def nelder_mead(
    criterion: Criterion,
    point: Point,
    directions: Array,
    resolution: float,
) -> tuple[Point, Status]:
    """Minimise with no derivative: Nelder-Mead, restarted until a restart gains nothing.

    ``directions`` are one standard error long. The result counts as an optimum only if the
    criterion is higher three standard errors away, both ways along every direction. If it is
    lower at one of those points, the search goes on from there.
    """
    from scipy.optimize import minimize  # slow to import, and smooth models seldom need it

    d = len(point.theta)
    best, budget, reach = point, _BUDGET, _REACH

    def level(trial: Point) -> float:
        """Round the criterion, so that rounding error cannot break a tie on a plateau."""
        return round(min(trial.value, 1e100) / (_TIE * resolution**2))

    def gains(trial: Point, origin: Point) -> bool:
        return trial.value <= origin.value - max(resolution**2, 1e-8)

    def value(move: Array, centre: Array) -> float:
        nonlocal best, budget
        budget -= 1
        trial = criterion(centre + directions @ move) if move.any() else origin
        if level(trial) < level(best):
            best = trial
        return level(trial)

    # The first simplex points downhill, and so does not depend on the parameters' signs.
    ends = np.array(
        [[level(criterion(point.theta + s * u)) for u in directions.T] for s in (1, -1)]
    )
    directions = directions * np.where(ends[0] > ends[1], -1, 1)

    for restart in itertools.count():
        if budget <= 0:
            return best, Status.ITERATION_LIMIT
        origin = best
        simplex = np.vstack([np.zeros(d), (1.0, -0.5)[restart % 2] * np.eye(d)])
        options = {"initial_simplex": simplex, "xatol": resolution, "fatol": math.inf}
        options |= {"adaptive": d > 2, "maxfev": min(_PER_PARAMETER * d, budget)}
        untied = without_ties(value)
        minimize(untied, simplex[0], (origin.theta,), method="Nelder-Mead", options=options)
        for axis in np.eye(d):
            centre = best.theta
            for length in resolution * _PAST:
                value(length * axis, centre)
                value(-length * axis, centre)
        if not restart or gains(best, origin):
            continue
        around = [criterion(best.theta + reach * u) for u in [*directions.T, *-directions.T]]
        lowest = min(around, key=level)
        if not gains(lowest, best):
            break
        best = lowest
    rises = lowest.value > best.value + _RISE * reach**2
    return best, Status.CONVERGED if rises else Status.FLAT


def middle_of_stair(model: Problem, theta: Array, directions: Array) -> Array:
    """Move to the middle of the region where the moments do not change, as a median does."""
    g = model.moments(theta)

    def room(u: Array) -> float:
        low, high = 0.0, _REACH
        for _ in range(_DIGITS):
            middle = (low + high) / 2
            same = np.array_equal(model.moments(theta + middle * u), g)
            low, high = (middle, high) if same else (low, middle)
        return low

    for u in directions.T:
        moved = theta + (room(u) - room(-u)) / 2 * u
        if np.array_equal(model.moments(moved), g):
            theta = moved
    return theta
