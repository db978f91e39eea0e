"""Steps 2 and 3 for EL: four ways to find K and S at one centre.

The first two are our default. With G the Jacobian of the moments and V their variance, they take
K = n G'V⁻¹G, a Gram matrix that cannot be indefinite, and they need one EL solve.
The last two are the paper's. As in ``lecam.py``, K and S are in the basis of the directions U,
and ``probes`` is δₙU. The code holds sums over the rows, not means, so n does not appear in it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lel._optimize.gauss_newton import GaussNewton
from lel._optimize.problem import Auxiliary, Point, Smoother
from lel._optimize.views import View, with_line
from lel.criteria import Likelihood
from lel.linalg import Array, column_sums, whiten
from lel.local.appendix import appendix_form
from lel.local.lecam import Quadratic, le_cam


@dataclass(slots=True)
class Expansion:
    """The likelihood around one centre."""

    #: The EL solution there.
    point: Point
    #: S and K; None if the centre is outside the convex hull.
    quadratic: Quadratic | None = None
    #: A number that a good step lowers; None if the scheme takes every step as it comes.
    merit: float | None = None
    #: For the default scheme: the change in the moments' sum along each direction.
    jacobian: Array | None = None


def steps_2_and_3(
    scheme: str, criterion: Likelihood, auxiliary: Auxiliary, probes: Array
) -> Callable[[Array], Expansion]:
    """Return the function that finds K and S at any centre, by this scheme."""
    if scheme == "paper":
        return partial(by_definition, criterion, probes)
    if scheme == "appendix":
        return partial(by_appendix, criterion, probes)
    if auxiliary.jumps:
        return partial(by_smoother, criterion.model.smoother(auxiliary.calls), criterion, probes)
    return partial(by_derivative, criterion, probes)


def by_derivative(criterion: Likelihood, probes: Array, centre: Array) -> Expansion:
    """For smooth moments, G is their derivative, weighted by the implied probabilities.

    V is the dual's Hessian, which weights by their squares. Then S = -n G'λ is the likelihood's
    exact gradient, which is zero at the global EL estimate.
    """
    point = criterion(centre)
    if point.dual is None:
        return Expansion(point, merit=math.inf)
    model = GaussNewton(centre, *criterion.gauss_newton(point), None)
    return from_gauss_newton(criterion, probes, point, model)


def from_gauss_newton(
    criterion: Likelihood, probes: Array, point: Point, model: GaussNewton
) -> Expansion:
    """Write the Gauss-Newton model ½|r + Ap|² as Le Cam's quadratic: S = -A'r and K = A'A."""
    scaled = model.matrix @ probes * math.sqrt(criterion.model.window)
    S, K = -model.gradient @ probes * criterion.model.window, scaled.T @ scaled
    quadratic = _quadratic(criterion, point.theta, probes, S, K)
    return Expansion(point, quadratic, point.value, point.jacobian @ probes)


def by_smoother(
    smoother: Smoother, criterion: Likelihood, probes: Array, centre: Array
) -> Expansion:
    """For moments that jump, G and their mean ḡ come from a smoother, and S = -n G'V⁻¹ḡ.

    That is EL's -n G'λ with the smoother's V for EL's own. The solve checks that weights exist.
    """
    averaged = smoother(centre, probes)
    if averaged is None:
        return Expansion(Point(centre, math.inf), merit=math.inf)
    rows, jacobian, whitener = averaged.rows(), averaged.jacobian, averaged.whitener
    if isinstance(criterion.model, View):  # the smoother saw observations, not moving averages
        series = with_line(criterion.model, centre, probes, averaged)
        rows = series.moments(centre)
        jacobian, whitener = series.jacobian(centre, np.ones(series.nrows)) @ probes, whiten(rows)
    point = criterion(centre, rows)
    if point.dual is None:
        return Expansion(point, merit=math.inf)
    scaled = whitener.T @ jacobian
    S, K = -column_sums(rows) @ whitener @ scaled, scaled.T @ scaled
    quadratic = _quadratic(criterion, centre, probes, S, K)
    merit = quadratic.length if quadratic.positive_definite else math.inf
    return Expansion(point, quadratic, merit, jacobian)


def by_definition(criterion: Likelihood, probes: Array, centre: Array) -> Expansion:
    """The paper's Steps 2 and 3: differences of the log-likelihood."""
    point, delta = criterion(centre), criterion.model.nrows**-0.5
    if point.dual is None:
        return Expansion(point)

    def loglik(theta: Array) -> float:
        return -point.value if (theta == centre).all() else criterion.loglik(theta)

    return Expansion(point, le_cam(loglik, centre, probes / delta, delta))


def by_appendix(criterion: Likelihood, probes: Array, centre: Array) -> Expansion:
    """The score and Hessian of the paper's implementation appendix."""
    point, delta = criterion(centre), criterion.model.nrows**-0.5
    if point.dual is None:
        return Expansion(point)
    return Expansion(point, appendix_form(criterion, centre, np.linalg.norm(probes, axis=1), delta))


def _quadratic(
    criterion: Likelihood, centre: Array, probes: Array, S: Array, K: Array
) -> Quadratic:
    """Rows that average a window of a time series count for one observation between them."""
    delta, window = criterion.model.nrows**-0.5, criterion.model.window
    return Quadratic(centre, probes / delta, delta, S / window, K / window)
