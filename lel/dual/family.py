"""The concave functions ρ of the EL family, each with ρ(0) = 0 and ρ'(0) = -ρ''(0) = 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lel.linalg import Array


@dataclass(frozen=True)
class Family:
    """One choice of ρ in the dual problem: maximise Σ ρ(vᵢ) over λ, where vᵢ = λ'gᵢ."""

    #: Σ ρ(vᵢ); NaN or -inf outside the domain.
    total: Callable[[Array], float]
    #: ρ'(v), to which the weights are proportional, and the square root of -ρ''(v).
    derivatives: Callable[[Array], tuple[Array, Array]]
    #: Below this squared Newton decrement, a full step needs no line search.
    trusted: float
    #: Whether the weights must be positive, so that zero must lie inside the convex hull.
    positive: bool = True


def _el_total(v: Array) -> float:
    terms = v + 1.0
    return float(np.add.reduce(np.log(terms, out=terms)))  # log1p is half as fast


def _el_derivatives(v: Array) -> tuple[Array, Array]:
    slope = v + 1.0
    np.reciprocal(slope, out=slope)
    return slope, slope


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
