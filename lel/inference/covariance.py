"""The pieces of a covariance matrix: the moments' slopes, and the estimate's response to them."""

import numpy as np

from lel.linalg import Array, ones, whiten
from lel.models.base import Model
from lel.models.views import straightened
from lel.search.cloud import default_radius
from lel.search.problem import Auxiliary


def total_slopes(
    model: Model, theta: Array, auxiliary: Auxiliary, weights: Array | None = None
) -> Array:
    """Return Σ ∂gᵢ/∂θ'. If the moments jump, it is their mean slope over a cloud of probes."""
    if auxiliary.rough:
        probes = default_radius(len(theta)) * auxiliary.directions
        if (found := model.survey(auxiliary.probed)(theta, probes)) is None:
            return np.zeros((len(model.moment_names), len(theta)))
        model = straightened(model, theta, probes, found)
    return model.jacobian(theta, ones(model.nrows) if weights is None else weights)


def response(slopes: Array, weight: Array) -> Array:
    """Return (G'WG)⁻¹G'W, which turns an error in Σ gᵢ into one in θ, given B with B B' = W."""
    projected = weight.T @ slopes
    bread = whiten(projected)
    return bread @ (weight @ (projected @ bread)).T
