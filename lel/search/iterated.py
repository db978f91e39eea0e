"""Iterated GMM, for smooth moments.

The GMM criterion is finite outside the convex hull and, unlike the EL ratio, does not level
off far from the truth. So it can bring θ home from a start where EL has nothing to say.
"""

import math

import numpy as np

from lel.linalg import Array, column_sums, distance, scaling, whiten
from lel.search.criteria import QuadraticForm
from lel.search.descent import descend, horizon
from lel.search.problem import Auxiliary, Problem

#: The rounds of re-weighting allowed for each digit of accuracy.
_ROUNDS_PER_DIGIT = 50


def metric(g: Array, whitener: Array) -> Array:
    """Return B that measures Σ gᵢ in standard errors, given the ``whitener`` of g.

    Far from a root the moments are all but collinear, and whitening them would turn the
    criterion into a narrow valley. There each moment is only scaled.
    """
    residual = column_sums(g) @ whitener
    if whitener.size and residual @ residual < len(g) / 2:
        return whitener
    return scaling(g)


def iterated_gmm(model: Problem, theta: Array, tolerance: float) -> tuple[Auxiliary, str]:
    """Alternate between minimising and re-weighting, until θ moves less than ``tolerance``."""
    settled, rank = False, 0
    for _ in range(round(-_ROUNDS_PER_DIGIT * math.log10(tolerance))):
        g = model.moments(theta)
        efficient = whiten(g)
        if efficient.shape[1] < rank:  # the last round fitted some rows exactly
            return Auxiliary.unidentified(theta), "flat"
        criterion = QuadraticForm(model, efficient if settled else metric(g, efficient))
        rank = efficient.shape[1] if criterion.whitener is efficient else 0
        del g
        point, status = descend(criterion, criterion(theta), horizon(model))
        found = Auxiliary(point.theta, criterion.slope(point)[1])
        if not found.identified or status == "runaway":
            return Auxiliary.unidentified(point.theta), "flat"
        if distance(found.directions, point.theta - theta) < tolerance:
            # From a wild start, a long way may be few of the standard errors that held there.
            if rank and np.sum((model.moments(point.theta) @ efficient) ** 2) > rank / 2:
                return found, status
            settled = True  # θ has come home with a rough weight, and must now with the right one
        theta = point.theta
    return found, "iteration limit"
