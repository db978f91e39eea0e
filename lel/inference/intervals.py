"""Confidence sets for one parameter: the values that its likelihood-ratio test accepts."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from lel.errors import InferenceWarning, LELError, warn
from lel.inference.profile import WALK, Profile
from lel.linalg import Array

#: The walk in search of more accepted values ends where the statistic is this many critical values
#: high. For moments that jump it ends at one, since every new value costs new design points.
_WALL = 15


def accepted(profile: Profile, critical: float) -> Array:
    """Return the ends of each stretch on which one parameter's test does not reject."""
    # With weak instruments the set can pass through infinity, and return on the other side.
    wall = 1 if profile.optimum.jumps else _WALL
    below = _crossings(profile, critical, -1, wall)
    above = _crossings(profile, critical, 1, math.inf if below == [-math.inf] else wall)
    if above == [math.inf] and math.isfinite(below[-1]):
        below = _crossings(profile, critical, -1, math.inf)
    return np.reshape([*below[::-1], *above], (-1, 2))


def _crossings(profile: Profile, critical: float, side: int, wall: float) -> list[float]:
    """Walk out to one side (±1), and note where the test changes its mind.

    Each end is a value that the test accepts. The walk stops at the parameter's bound.
    """
    from scipy.optimize import brentq  # slow to import

    centre = float((profile.offset + profile.fixed @ profile.optimum.theta)[0])
    unit, limit = float(profile.scale[0]), side * math.inf
    if profile.own.sum() == 1 and profile.fixed.sum() == 1:
        limit = float(
            profile.criterion.model.bounds[int(side > 0), profile.own][0] + profile.offset[0]
        )

    def excess(value: float) -> float:
        if value not in known:
            known[value] = profile(np.array([value])) / critical
        return math.sqrt(min(known[value], 100)) - 1

    def walk() -> Iterator[float]:
        for distance in WALK:
            if distance * unit >= abs(limit - centre):
                yield limit
                return
            yield centre + side * distance * unit

    known, inner = {centre: 0.0}, centre
    found: list[float] = []
    try:
        for outer in walk():
            if (excess(inner) < 0) != (excess(outer) < 0):
                tolerance = unit * (1e-8 if profile.exact else 0.03)
                end = brentq(excess, inner, outer, xtol=tolerance, disp=False)
                inward = side * tolerance * (-1 if excess(inner) < 0 else 1)
                tries = (end + inward * n for n in (0, 1, 2, 4))
                end = next((value for value in tries if excess(value) <= 0), end)
                if not found:
                    profile.checked(np.array([end]))
                found.append(end)
            if known[outer] >= wall:
                break
            inner = outer
    except LELError:
        if not found:  # beyond the first end, the function and the search are entitled to fail
            raise
        limit = math.nan
    return found if len(found) % 2 else [*found, limit]


def interval(pieces: Array, estimate: float, name: Hashable) -> tuple[float, float]:
    """Make one interval of an accepted set: its piece nearest the estimate, or all if unbounded."""
    near = pieces[np.nanargmin(np.abs(np.clip(estimate, *pieces.T) - estimate))]
    if len(pieces) > 1:
        listed = " and ".join(f"[{low:.4g}, {high:.4g}]" for low, high in pieces)
        warn(f"The accepted set of {name!r} has separate pieces: {listed}.", InferenceWarning)
    whole = np.where(np.isnan(pieces), [-np.inf, np.inf], pieces)
    if not np.isfinite(near).all():
        return whole.min(), whole.max()
    if not near[0] <= estimate <= near[1]:
        warn(
            f"The likelihood rejects the estimate of {name!r}, which is far from its peak. The "
            "interval is widened to hold it. Take more steps, or use fit_el.",
            InferenceWarning,
        )
    return min(near[0], estimate), max(near[1], estimate)
