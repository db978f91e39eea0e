"""The one dual solver: a safeguarded Newton method for the multiplier λ."""

import math
from dataclasses import dataclass

import numpy as np

from lel.dual.family import EL, Family
from lel.dual.hull import interior
from lel.errors import quiet
from lel.linalg import Array, ones, whiten

#: The squared gradient, in standard errors, that counts as zero.
_ZERO = 1e-18
#: The same, for which one last step leaves only rounding error.
_LAST_STEP = 1e-11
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
        weights: Array = self.slopes * (1 / np.add.reduce(self.slopes))
        return weights


@quiet
def solve(g: Array, family: Family = EL, start: Array | None = None) -> Dual | None:
    """Maximise Σ ρ(λ'gᵢ) over λ. Return None if no weights satisfy the moments.

    That is so when zero is outside the convex hull of the rows or, to working precision,
    on its boundary, and when ``g`` is not finite. ``start`` is a guess at λ; it affects
    the speed alone.
    """
    scale: Array | None
    v: Array | float
    if start is not None and family.total(guess := g.dot(start)) > 0:
        multiplier, v, (slopes, scale) = start, guess, family.derivatives(guess)
    else:
        multiplier, v, slopes, scale = np.zeros(g.shape[1]), 0.0, ones(len(g)), None
    gradient, rank, left = slopes.dot(g), 0, math.inf

    for steps in range(_MAX_STEPS):
        if steps == _PATIENCE and not interior(g):
            return None
        if left > _LAST_STEP / 100:  # a tiny step needs no new Hessian
            whitener = whiten(g, scale)
            if whitener.shape[1] < rank:
                return None  # all the weight has moved to one face of the hull
            rank, score = whitener.shape[1], gradient.dot(whitener)
        decrement = score.dot(score)  # the square of Newton's decrement
        if not decrement < math.inf or (rank < len(gradient) and not np.isfinite(g).all()):
            return None
        if scale is None and decrement < _ZERO:
            return Dual(0.0, multiplier, slopes, whitener)  # equal weights meet the moments

        step, before = whitener.dot(score), v
        multiplier = multiplier + step
        v = g.dot(multiplier)
        if decrement >= family.trusted:
            if (lowest := v[v.argmin()]) >= 0:
                return None  # λ is a plane that separates zero from the data
            if family is EL and scale is not None:
                lowest = ((v - before) * slopes).min()
            # For EL, a step that no more than halves any 1 + vᵢ is sure to gain.
            if family is not EL or lowest < -0.5:
                multiplier = multiplier - (1 - _backtrack(family, before, v, decrement)) * step
                v = g.dot(multiplier)

        slopes, scale = family.derivatives(v)
        gradient, left = slopes.dot(g), math.inf
        if decrement < 1e-3:  # the Hessian has hardly changed, so it can measure what is left
            score = gradient.dot(whitener)
            left = score.dot(score)
            if left < _ZERO or (left < _LAST_STEP and decrement < _LAST_STEP):
                if family.positive and not _weights_hold(g, family, slopes):
                    return None
                return Dual(max(2 * family.total(v), 0.0), multiplier, slopes, whitener)
    return None


def _backtrack(family: Family, start: Array | float, end: Array, gain: float) -> float:
    """Halve a step in v until it stays in ρ's domain and gains; return the share that is kept."""
    value, change, length = family.total(np.atleast_1d(start)), end - start, 1.0
    while length > 1e-18:
        if family.total(start + length * change) >= value + 1e-4 * length * gain:
            break
        length /= 2
    return length


def _weights_hold(g: Array, family: Family, slopes: Array) -> bool:
    """Check that weights which meet the moments are positive and, for EL, sum to one."""
    smallest = slopes[slopes.argmin()]
    if family is EL:  # together these also give 1 + λ'gᵢ ≥ 1/n
        return bool(smallest > 0 and abs(np.add.reduce(slopes) / len(g) - 1) < 1e-8)
    return bool(smallest > 1e-8) or interior(g)  # a bounded ρ also levels off on the boundary
