"""The recipe of the paper's implementation appendix, under one stated reading.

The text is written for one parameter and leaves its sums implicit. Here, with Dᵢ(θ) the
derivative of λ(θ)'mᵢ(θ) and wᵢ = 1 / (n pᵢ):

- p is read as n·p, which is near one, and every term is summed over the observations;
- the score is -Σ Dᵢ(θ*) wᵢ(θ*), with the sign that makes a step go uphill;
- the Hessian is Σ (wᵢ(θ*)² + wᵢ(θ̃)²) cᵢ cᵢ', where cᵢ = Dᵢ(θ̃) Dᵢ(θ*), entry by entry;
- with several parameters, the bisection for θ̃ runs along the Gauss-Newton direction.
"""

import math
from collections.abc import Callable

import numpy as np

from lel.estimators.criterion import Likelihood
from lel.estimators.lecam import Quadratic
from lel.linalg import Array
from lel.models.base import Model, column_sums
from lel.models.probing import shifted


def romberg(function: Callable[[float], Array], step: float, levels: int = 3) -> Array:
    """Differentiate at 0: central differences at halving steps, extrapolated to a step of zero."""
    steps = [step / 2**level for level in range(levels)]
    column = [(function(h) - function(-h)) / (2 * h) for h in steps]
    for order in range(1, levels):
        pairs = zip(column, column[1:], strict=False)
        column = [fine + (fine - coarse) / (4**order - 1) for coarse, fine in pairs]
    return column[0]


def reflection(model: Model, theta: Array, multiplier: Array, direction: Array) -> Array:
    """Bisect along ``direction`` for θ̃ with λ' Σ mᵢ(θ̃) = -λ' Σ mᵢ(θ); NaN if there is none."""

    def total(length: float) -> float:
        return float(column_sums(model.moments(theta + length * direction)) @ multiplier)

    target, low, high = -total(0.0), 0.0, 1.0
    if target > -1e-14:  # λ = 0, and θ itself solves the equation
        return theta
    while not total(high) <= target:
        low, high = high, 2 * high
        if high > 2**20:
            return np.full_like(theta, np.nan)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if total(middle) <= target else (middle, high)
    return theta + high * direction


def appendix_form(criterion: Likelihood, centre: Array, scale: Array, delta: float) -> Quadratic:
    """Return the appendix's score and Hessian at θ*. ``scale`` sets the differentiation's steps."""
    model, d = criterion.model, len(centre)
    failed = Quadratic(centre, np.eye(d), delta, np.full(d, np.nan), np.full((d, d), np.nan))

    def product(theta: Array) -> Array:
        """λ(θ)'mᵢ(θ), for every i."""
        solution = criterion(theta).state
        return np.full(model.nobs, np.nan) if solution is None else 1 / solution.slopes - 1

    def derivative(theta: Array) -> Array:
        def along(j: int) -> Array:
            return romberg(lambda h: product(shifted(theta, j, h)), scale[j])

        return np.column_stack([along(j) for j in range(d)])

    point = criterion(centre)
    if point.value == math.inf:
        return failed
    gradient, unit = criterion.slope(point)
    mirror = reflection(model, centre, point.state.multiplier, -unit @ (gradient @ unit))
    if not np.isfinite(mirror).all():
        return failed
    here, there = derivative(centre), derivative(mirror)
    weight, mirror_weight = 1 / point.state.slopes, 1 + product(mirror)
    both = here * there
    score = -weight @ here
    hessian = (both.T * (weight**2 + mirror_weight**2)) @ both
    return Quadratic(centre, np.eye(d), delta, delta * score, delta**2 * hessian)
