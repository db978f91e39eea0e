"""The recipe of the paper's implementation appendix, under one stated reading.

The text is written for one parameter and leaves its sums implicit. Here, with Dᵢ(θ) the
derivative of λ(θ)'mᵢ(θ) and wᵢ = 1 / (n pᵢ):

- p is read as n·p, which is near one, and every term is summed over the observations;
- the score is -Σ Dᵢ(θ*) wᵢ(θ*), with the sign that makes a step go uphill;
- the Hessian is Σ (wᵢ(θ*)² + wᵢ(θ̃)²) cᵢ cᵢ', where cᵢ = Dᵢ(θ̃) Dᵢ(θ*), entry by entry;
- with several parameters, the bisection for θ̃ runs along the Gauss-Newton direction.

This is the recipe as printed, for study, and no estimator to rely on: its score is about three
times the likelihood's, and its Hessian has the units of θ⁻⁴.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lel._optimize.differences import shifted
from lel._optimize.problem import Problem
from lel.criteria import Likelihood
from lel.linalg import Array, column_sums
from lel.local.lecam import Quadratic


def romberg(function: Callable[[float], Array], step: float, levels: int = 3) -> Array:
    """Differentiate at 0: central differences at halving steps, extrapolated to a step of zero."""
    steps = [step / 2**level for level in range(levels)]
    column = [(function(h) - function(-h)) / (2 * h) for h in steps]
    for order in range(1, levels):
        column = [fine + (fine - coarse) / (4**order - 1) for coarse, fine in pairwise(column)]
    return column[0]


def reflection(model: Problem, theta: Array, multiplier: Array, direction: Array) -> Array:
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


class Terms(NamedTuple):
    """What the appendix computes at one θ, with a row for each observation."""

    theta: Array
    #: Dᵢ, the derivative of λ(θ)'mᵢ(θ), with a column for each parameter.
    derivative: Array
    #: wᵢ = 1 / (n pᵢ) = 1 + λ'mᵢ.
    weight: Array


def terms(criterion: Likelihood, centre: Array, scale: Array) -> tuple[Terms, Terms] | None:
    """Return the terms at θ* and at θ̃; None if θ* is outside the hull or there is no θ̃."""
    model, point = criterion.model, criterion(centre)
    if point.value == math.inf:
        return None
    gradient, unit = criterion.gradient(point)
    mirror = reflection(model, centre, point.solution.multiplier, -unit @ (gradient @ unit))
    if not np.isfinite(mirror).all():
        return None

    def weight(theta: Array) -> Array:
        solution = criterion(theta).dual
        return np.full(model.nrows, np.nan) if solution is None else 1 / solution.relative_weights

    def derivative(theta: Array) -> Array:
        def along(j: int) -> Array:
            return romberg(lambda h: weight(shifted(theta, j, h)), scale[j])

        return np.column_stack([along(j) for j in range(len(theta))])

    here = Terms(centre, derivative(centre), 1 / point.solution.relative_weights)
    return here, Terms(mirror, derivative(mirror), weight(mirror))


def score_and_hessian(here: Terms, there: Terms) -> tuple[Array, Array]:
    """Return the appendix's δ⁻¹S and δ⁻²K."""
    both = here.derivative * there.derivative
    return -here.weight @ here.derivative, (both.T * (here.weight**2 + there.weight**2)) @ both


def appendix_form(criterion: Likelihood, centre: Array, scale: Array, delta: float) -> Quadratic:
    """Return the appendix's score and Hessian at θ*. ``scale`` sets the differentiation's steps."""
    d = len(centre)
    found = terms(criterion, centre, scale) if scale.all() else None
    if found is None:
        return Quadratic(centre, np.eye(d), delta, np.full(d, np.nan), np.full((d, d), np.nan))
    score, hessian = score_and_hessian(*found)
    return Quadratic(centre, np.eye(d), delta, delta * score, delta**2 * hessian)
