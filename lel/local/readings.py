"""Steps 2 and 3 for EL: four ways to read K and S at one centre.

The first two are our default. With G the slopes of the moments and V their variance, they take
K = n G'V⁻¹G, a Gram matrix that cannot be indefinite, and they need one EL solve.
The last two are the paper's. As in ``lecam.py``, K and S are in the basis of the directions U,
and ``probes`` is δₙU.
"""

import math
from typing import NamedTuple

import numpy as np

from lel.linalg import Array, column_sums, ones, whiten
from lel.local.appendix import appendix_form
from lel.local.lecam import Quadratic, le_cam
from lel.models.views import View, straightened
from lel.search.cloud import Survey
from lel.search.criteria import Likelihood
from lel.search.descent import Point


class Reading(NamedTuple):
    """What is found at one centre."""

    #: The EL solution there.
    point: Point
    #: S and K; None if the centre is outside the convex hull.
    form: Quadratic | None = None
    #: A number that a good step lowers; None if the scheme takes every step as it comes.
    merit: float | None = None
    #: For the default scheme: the change in the moments' sum along each direction.
    slopes: Array | None = None


def from_derivative(criterion: Likelihood, centre: Array, probes: Array) -> Reading:
    """For smooth moments, G is their derivative, weighted by the implied probabilities.

    Then S = -n G'λ is the likelihood's exact slope, which is zero at the global EL estimate.
    """
    model, point = criterion.model, criterion(centre)
    if point.value == math.inf:
        return Reading(point, merit=math.inf)
    slopes = model.jacobian(centre, point.solution.slopes) @ probes
    scaled = point.solution.whitener.T @ slopes
    S, K = -point.solution.multiplier @ slopes, scaled.T @ scaled
    return Reading(point, _form(criterion, centre, probes, S, K), point.value, slopes)


def from_cloud(survey: Survey, criterion: Likelihood, centre: Array, probes: Array) -> Reading:
    """For moments that jump, G and their mean ḡ come from a cloud of probes, and S = -n G'V⁻¹ḡ.

    That is EL's -n G'λ with the cloud's V for EL's own. The solve checks that weights exist.
    """
    averaged = survey(centre, probes)
    if averaged is None:
        return Reading(Point(centre, math.inf), merit=math.inf)
    rows, slopes, whitener = averaged.rows(), averaged.slopes, averaged.whitener
    if isinstance(criterion.model, View):  # the survey saw single observations, not their windows
        series = straightened(criterion.model, centre, probes, averaged)
        rows, slopes = series.moments(centre), series.jacobian(centre, ones(series.nrows)) @ probes
        whitener = whiten(rows)
    point = criterion(centre, rows)
    if point.dual is None:
        return Reading(point, merit=math.inf)
    scaled = whitener.T @ slopes
    form = _form(
        criterion, centre, probes, -column_sums(rows) @ whitener @ scaled, scaled.T @ scaled
    )
    return Reading(point, form, form.length if form.positive_definite else math.inf, slopes)


def at_peak(point: Point, slopes: Array, window: int) -> Point:
    """Lower a staircase's ratio to the peak of its quadratic, as a test of the moments needs."""
    score = point.solution.multiplier @ slopes @ whiten(point.solution.whitener.T @ slopes)
    return Point(
        point.theta, max(point.value - float(score @ score) / (2 * window), 0.0), point.dual
    )


def by_definition(criterion: Likelihood, centre: Array, probes: Array) -> Reading:
    """The paper's Steps 2 and 3: differences of the log-likelihood."""
    point, delta = criterion(centre), criterion.model.nrows**-0.5
    if point.value == math.inf:
        return Reading(point)

    def loglik(theta: Array) -> float:
        return -point.value if (theta == centre).all() else criterion.loglik(theta)

    return Reading(point, le_cam(loglik, centre, probes / delta, delta))


def by_appendix(criterion: Likelihood, centre: Array, probes: Array) -> Reading:
    """The score and Hessian of the paper's implementation appendix."""
    point, delta = criterion(centre), criterion.model.nrows**-0.5
    if point.value == math.inf:
        return Reading(point)
    return Reading(point, appendix_form(criterion, centre, np.linalg.norm(probes, axis=1), delta))


def _form(criterion: Likelihood, centre: Array, probes: Array, S: Array, K: Array) -> Quadratic:
    """Rows that average a window of a time series count for one observation between them."""
    delta, window = criterion.model.nrows**-0.5, criterion.model.window
    return Quadratic(centre, probes / delta, delta, S / window, K / window)
