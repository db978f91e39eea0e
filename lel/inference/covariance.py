"""The pieces of a covariance matrix: the moments' Jacobian, and the estimate's response to them."""

import math

import numpy as np

from lel._optimize.problem import Auxiliary, Problem
from lel._optimize.views import linearize_near
from lel.linalg import Array, whiten


def total_jacobian(
    model: Problem, theta: Array, auxiliary: Auxiliary, weights: Array | None = None
) -> Array:
    """Return G = Σ ∂gᵢ/∂θ'. Moments that jump are linearized first."""
    if auxiliary.jumps:
        linearized = linearize_near(model, theta, auxiliary)
        if linearized is None:
            return np.zeros((len(model.moment_names), len(theta)))
        model = linearized
    return model.jacobian(theta, np.ones(model.nrows) if weights is None else weights)


def efficient_covariance(
    model: Problem, theta: Array, auxiliary: Auxiliary, weights: Array | None = None
) -> tuple[Array, Array]:
    """Return G, and C with C C' = (G'V⁻¹G)⁻¹ / n. ``weights`` go on the rows of both G and V.

    G and V are sums here, so n cancels, and whiten(A) returns C with C C' = (A'A)⁻¹.
    """
    scale = None if weights is None else np.sqrt(weights)
    whitener = whiten(model.variance_rows(model.moments(theta)), scale)
    jacobian = total_jacobian(model, theta, auxiliary, weights)
    return jacobian, whiten(whitener.T.dot(jacobian)) * math.sqrt(model.window)


def response(jacobian: Array, weight: Array) -> Array:
    """Return (G'WG)⁻¹G'W, which turns an error in Σ gᵢ into one in θ, given B with B B' = W."""
    projected = weight.T @ jacobian
    bread = whiten(projected)
    return bread @ (weight @ (projected @ bread)).T
