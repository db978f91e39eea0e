"""The EL solver: from an (n, k) array of moment values to multiplier, weights and ratio.

The weights that maximise Σ log pᵢ, given Σ pᵢ = 1 and Σ pᵢgᵢ = 0, are pᵢ = 1 / (n (1 + λ'gᵢ)).
The multiplier λ maximises Σ log(1 + λ'gᵢ), a concave problem in k unknowns (Owen, 1990). Other
members of the EL family put another function ρ in the place of the logarithm (Newey and Smith,
2004). One safeguarded Newton method solves them all. It knows nothing of θ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lel.errors import quiet
from lel.linalg import Array, whiten
from lel.moved import renamed

#: The squared gradient, in standard errors, that counts as zero.
_ZERO = 1e-18
#: Below this squared gradient, one more step leaves only rounding error.
_LAST_STEP = 1e-11
#: After this many steps without an answer, the linear program is asked whether one exists.
_PATIENCE = 30
_MAX_STEPS = 300


@dataclass(frozen=True)
class Family:
    """A concave function ρ, with ρ(0) = 0 and ρ'(0) = -ρ''(0) = 1. It takes vᵢ = λ'gᵢ."""

    #: Σ ρ(vᵢ); NaN or -inf outside the domain.
    total: Callable[[Array], float]
    #: ρ'(v), to which the weights are proportional, and the square root of -ρ''(v).
    derivatives: Callable[[Array], tuple[Array, Array]]
    #: Below this squared Newton decrement, a full step needs no line search.
    trusted: float
    #: Whether the weights must be positive, so that zero must lie inside the convex hull.
    positive: bool = True


def _el_total(v: Array) -> float:
    terms = 1 + v
    return float(np.log(terms, out=terms).sum())  # in place, which saves a column of memory


def _el_derivatives(v: Array) -> tuple[Array, Array]:
    inverse = 1 + v
    np.reciprocal(inverse, out=inverse)
    return inverse, inverse


def _et_total(v: Array) -> float:
    return -float(np.expm1(-v).sum())


def _et_derivatives(v: Array) -> tuple[Array, Array]:
    scale = np.exp(-0.5 * v)
    return scale * scale, scale


def _hd_total(v: Array) -> float:
    return float((v / (1 + v / 2)).sum()) if v.min() > -2 else -math.inf


def _hd_derivatives(v: Array) -> tuple[Array, Array]:
    inverse = 1 / (1 + v / 2)
    return inverse * inverse, inverse * np.sqrt(inverse)


def _cue_total(v: Array) -> float:
    return float(v.sum() - v @ v / 2)


def _cue_derivatives(v: Array) -> tuple[Array, Array]:
    return 1 - v, np.ones_like(v)


#: ρ = log(1 + v). It is self-concordant: a step with decrement below 1/2 stays inside and gains.
EL = Family(_el_total, _el_derivatives, trusted=0.25)
#: ρ = 1 - exp(-v), exponential tilting.
ET = Family(_et_total, _et_derivatives, trusted=1e-8)
#: ρ = v / (1 + v/2), the Hellinger distance.
HD = Family(_hd_total, _hd_derivatives, trusted=1e-8)
#: ρ = v - v²/2, continuous updating. One Newton step is exact.
CUE = Family(_cue_total, _cue_derivatives, trusted=math.inf, positive=False)


@dataclass(slots=True)
class Dual:
    """The solution of the dual problem."""

    #: 2 Σ ρ(λ'gᵢ), which for EL is -2 log R.
    statistic: float
    multiplier: Array
    #: ρ'(λ'gᵢ) for each row, which for EL is n pᵢ.
    relative_weights: Array
    #: B, such that B B' inverts the dual's negative Hessian.
    whitener: Array

    slopes = renamed("relative_weights")

    @property
    def weights(self) -> Array:
        """The implied probabilities."""
        return self.relative_weights / self.relative_weights.sum()


@quiet
def solve(g: Array, family: Family = EL, start: Array | None = None) -> Dual | None:
    """Maximise Σ ρ(λ'gᵢ) over λ. Return None if no weights satisfy the moments.

    That is so when ``g`` is not finite and, but for CUE, whose weights may be negative, when zero
    is outside the convex hull of the rows or, to working precision, on its boundary. A search that
    does not converge gives None too. ``start`` is a guess at λ; it affects the speed alone.
    """
    n, k = g.shape
    # Begin at λ = 0, where the weights are equal and the rows need no scale, or at a better start.
    multiplier, v, weights, scale = np.zeros(k), np.zeros(n), np.ones(n), None
    if start is not None:
        guess = g.dot(start)
        if family.total(guess) > 0:
            multiplier, v = start, guess
            weights, scale = family.derivatives(v)
    gradient = weights.dot(g)
    rank, remaining = 0, math.inf

    for steps in range(_MAX_STEPS):
        if steps == _PATIENCE and not inside_hull(g):
            return None

        # The Hessian, as B with B B' its inverse. A tiny step needs no new one.
        if remaining > _LAST_STEP / 100:
            whitener = whiten(g, scale)
            if whitener.shape[1] < rank:
                return None  # all the weight has moved to one face of the hull
            rank = whitener.shape[1]
            score = gradient.dot(whitener)
        decrement = score.dot(score)  # the square of Newton's decrement
        if not math.isfinite(decrement) or (rank < k and not np.isfinite(g).all()):
            return None
        at_origin = scale is None
        if at_origin and decrement < _ZERO:
            return Dual(0.0, multiplier, weights, whitener)  # equal weights meet the moments

        # Newton's step, shortened if it is too long to be trusted.
        step, before = whitener.dot(score), v
        multiplier = multiplier + step
        v = g.dot(multiplier)
        if decrement >= family.trusted:
            lowest = v.min()
            if lowest >= 0:
                return None  # λ is a plane that separates zero from the data
            # For EL, a step that no more than halves any 1 + vᵢ is sure to gain.
            sure_to_gain = False
            if family is EL:
                relative_change = lowest if at_origin else ((v - before) * weights).min()
                sure_to_gain = not relative_change < -0.5
            if not sure_to_gain:
                multiplier = multiplier - (1 - _backtrack(family, before, v, decrement)) * step
                v = g.dot(multiplier)
        weights, scale = family.derivatives(v)
        gradient = weights.dot(g)

        # After a short step the Hessian has hardly changed, so it can measure what remains.
        remaining = math.inf
        if decrement < 1e-3:
            score = gradient.dot(whitener)
            remaining = score.dot(score)
        if remaining < _ZERO or (remaining < _LAST_STEP and decrement < _LAST_STEP):
            if family.positive and not _weights_hold(g, family, weights):
                return None
            return Dual(max(2 * family.total(v), 0.0), multiplier, weights, whitener)
    return None


def _backtrack(family: Family, start: Array, end: Array, gain: float) -> float:
    """Halve a step in v until it stays in ρ's domain and gains; return the share that is kept."""
    value, change, length = family.total(start), end - start, 1.0
    while length > 1e-18:
        if family.total(start + length * change) >= value + 1e-4 * length * gain:
            break
        length /= 2
    return length


def _weights_hold(g: Array, family: Family, weights: Array) -> bool:
    """Check that relative weights are positive and, for EL, have a mean of one."""
    smallest = weights.min()
    if family is EL:  # together these also give 1 + λ'gᵢ ≥ 1/n
        return bool(smallest > 0 and abs(weights.sum() / len(g) - 1) < 1e-8)
    return bool(smallest > 1e-8) or inside_hull(g)  # a bounded ρ also levels off on the boundary


def inside_hull(g: Array) -> bool:
    """Say whether some strictly positive weights give the rows of ``g`` a mean of zero.

    By Stiemke's lemma they do, unless some λ has λ'gᵢ ≥ 0 in every row and > 0 in one.
    A linear program looks for that λ. Whitening the columns and giving each row length one
    changes neither answer, and makes the program's tolerance free of units.
    """
    from scipy.optimize import linprog  # slow to import, and seldom needed

    rows = g @ whiten(g)
    length = np.linalg.norm(rows, axis=1)
    rows = rows[length > 0] / length[length > 0, None]
    best = linprog(
        -rows.sum(axis=0),
        A_ub=-rows,
        b_ub=np.zeros(len(rows)),
        bounds=(-1, 1),
        options={"primal_feasibility_tolerance": 1e-10, "maxiter": 1000 + 100 * rows.shape[1]},
    )
    return bool(best.status != 0 or -best.fun < 1e-6)  # if undecided, Newton's own checks decide
