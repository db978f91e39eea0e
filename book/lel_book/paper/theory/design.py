"""One model with a smooth, a kinked and a jumping moment, whose G and V are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

import lel
from lel.linalg import Array

TRUTH = 1.0
FIRST_STAGE = np.array([1.0, 0.5])

Sample = tuple[Array, Array, Array]


def simulate(rng: np.random.Generator, n: int) -> Sample:
    """Draw y = xθ + e and x = z'π + v, with normal z, e and v, and a correlation of 0.6."""
    draws = rng.standard_normal((4, n))
    z, e = draws[:2].T, draws[2]
    x = z @ FIRST_STAGE + 0.6 * e + 0.8 * draws[3]
    return x * TRUTH + e, x, z


@dataclass(frozen=True)
class Shape:
    """The moments z ψ(y - xθ), and their population values at the truth."""

    psi: Callable[[Array], Array]
    #: The derivative of E ψ(e + t) at t = 0, so that G = -slope · π.
    slope: float
    #: E ψ(e)², so that V is this multiple of the identity.
    variance: float

    def moments(self, theta: Array | float, sample: Sample) -> Array:
        """Return the (n, 2) moment values."""
        y, x, z = sample
        return z * self.psi(y - x * theta)[:, None]

    def loglik(self, theta: float, sample: Sample) -> float:
        """Return Λₙ(θ)."""
        return -lel.el_ratio(self.moments(theta, sample)).statistic / 2

    def scores(self, sample: Sample) -> Array:
        """Return -G'V⁻¹mᵢ(θ₀) for each observation."""
        return self.moments(TRUTH, sample) @ FIRST_STAGE * (self.slope / self.variance)

    @property
    def information(self) -> float:
        """G'V⁻¹G."""
        return float(FIRST_STAGE @ FIRST_STAGE) * self.slope**2 / self.variance


SHAPES = {
    "smooth": Shape(lambda e: e, 1.0, 1.0),
    "kink": Shape(lambda e: e.clip(-1, 1), math.erf(0.5**0.5), 1 - 2 * stats.norm.pdf(1)),
    "jump": Shape(np.sign, 2 * stats.norm.pdf(0), 1.0),
}


def averages(name: str, values: Array) -> dict[str, float]:
    """Return the mean of ``values`` under ``name``, and its Monte Carlo error."""
    return {name: values.mean(), f"{name}_mce": values.std(ddof=1) / math.sqrt(len(values))}
