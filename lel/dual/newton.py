"""The one dual solver: a safeguarded Newton method for the multiplier λ."""

import math
from dataclasses import dataclass

import numpy as np

from lel.dual.family import EL, Family
from lel.dual.hull import interior
from lel.linalg import Array, whiten

#: The squared Newton decrement at which one last step leaves only rounding error.
_TOLERANCE = 1e-11
#: After this many steps without an answer, the linear program is asked whether one exists.
_PATIENCE = 30
_MAX_STEPS = 300


@dataclass(slots=True)
class Dual:
    """The solution of the dual problem."""

    #: 2 Σ ρ(λ'gᵢ), which for EL is -2 log R.
    statistic: float
    multiplier: Array
    #: ρ'(λ'gᵢ) for each row.
    slopes: Array
    #: B, such that B B' inverts the dual's negative Hessian.
    whitener: Array

    @property
    def weights(self) -> Array:
        """The implied probabilities."""
        return self.slopes / self.slopes.sum()


def solve(g: Array, family: Family = EL, start: Array | None = None) -> Dual | None:
    """Maximise Σ ρ(λ'gᵢ) over λ. Return None if no weights satisfy the moments.

    That is so when zero is outside the convex hull of the rows or, to working precision,
    on its boundary, and when ``g`` is not finite. ``start`` is a guess at λ; it affects
    the speed alone.
    """
    with np.errstate(all="ignore"):
        multiplier, v, value = _first_point(g, family, start)
        rank = 0
        for steps in range(_MAX_STEPS):
            if steps == _PATIENCE and not interior(g):
                return None
            slopes, root = family.derivatives(v)
            whitener = whiten(g, root)
            if whitener.shape[1] < rank:
                return None  # all the weight has moved to one face of the hull
            rank = whitener.shape[1]
            gradient = slopes.dot(g)
            score = gradient.dot(whitener)
            step = whitener.dot(score)
            decrement = float(score.dot(score))
            if not math.isfinite(decrement) or (rank < len(step) and not np.isfinite(g).all()):
                return None

            if decrement < family.trusted:
                multiplier = multiplier + step
                v, value = g.dot(multiplier), math.nan
                if decrement < _TOLERANCE:
                    return _checked(g, family, multiplier, v, whitener)
                continue

            if math.isnan(value):
                value = family.total(v)
            length = 1.0
            while True:
                v = g.dot(multiplier + length * step)
                trial = family.total(v)
                if trial >= value + 1e-4 * length * decrement or length < 1e-18:
                    break
                length /= 2
            multiplier, value = multiplier + length * step, trial
            if v[v.argmin()] >= 0:
                return None  # λ is a plane that separates zero from the data
    return None


def _first_point(g: Array, family: Family, start: Array | None) -> tuple[Array, Array, float]:
    """Return λ, v and the objective at ``start`` if that is better than λ = 0."""
    if start is not None:
        v = g.dot(start)
        value = family.total(v)
        if value > 0:
            return start, v, value
    return np.zeros(g.shape[1]), np.zeros(len(g)), 0.0


def _checked(g: Array, family: Family, multiplier: Array, v: Array, whitener: Array) -> Dual | None:
    """Return the solution only if its weights are positive, sum to one and meet the moments."""
    slopes = family.derivatives(v)[0]
    if family.positive:
        mass = float(slopes.sum())
        residual = slopes.dot(g).dot(whitener)
        if not residual.dot(residual) <= _TOLERANCE * mass:
            return None
        if family is EL:  # with positive weights, this sum also gives 1 + λ'gᵢ ≥ 1/n
            if not (slopes[slopes.argmin()] > 0 and abs(mass / len(g) - 1) < 1e-8):
                return None
        elif slopes.min() < 1e-8 and not interior(g):
            return None  # a bounded ρ also levels off on the boundary
    return Dual(max(2 * family.total(v), 0.0), multiplier, slopes, whitener)
