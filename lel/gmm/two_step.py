"""Efficient GMM: a first step gives the moments' variance, and a second weights by its inverse."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lel import inputs
from lel._optimize.differences import numerical_jacobian
from lel._optimize.minimize import checked, minimize
from lel._optimize.problem import Auxiliary, Optimum
from lel.criteria import QuadraticForm
from lel.errors import InputError
from lel.gmm.one_step import weighted_minimum
from lel.gmm.weights import Variance, Weight
from lel.inference.covariance import response, total_jacobian
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit
from lel.linalg import Array, cholesky_factor, whiten
from lel.models.base import Model
from lel.models.iterated import iterated_gmm, misfit
from lel.models.linear import LinearIV
from lel.searches import Search, best_search
from lel.status import Status


def fit_two_steps(
    variance: Variance,
    first_step: inputs.Parameters | Fit | None,
    first_weight: Weight | None,
    cov: str,
    starts: list[Array] | None,
) -> Fit:
    """Do the work of :func:`lel.fit_gmm` with no ``weight``."""
    model, lags = variance.model, variance.lags

    def search(run: Callable[[Auxiliary], Optimum], origin: Auxiliary) -> Search:
        return best_search(model, run, Search(run(origin), origin), starts)[0]

    # The first step.
    auxiliary = origin = model.auxiliary()
    if first_step is not None:
        first = _given_step(model, first_step)
    elif first_weight is not None:
        found = search(partial(weighted_minimum, first_weight), auxiliary).optimum
        whitener = first_weight.whitener(model.moments(found.point.theta))
        first = _FirstStep(found.point.theta, whitener, found.status)
    elif isinstance(model, LinearIV):
        first = _FirstStep(auxiliary.theta, model.whitener)
    elif auxiliary.jumps:
        if starts:  # the weight comes from the auxiliary estimate that fits best
            auxiliary = origin = _best_auxiliary(model, auxiliary, starts)
        first = _FirstStep(auxiliary.theta, title="GMM, weighted at the auxiliary estimate")
    else:
        best = search(partial(_iterated, variance), auxiliary)
        first = _FirstStep(best.optimum.point.theta, None, best.optimum.status, "Iterated GMM")
        if first.status == Status.CONVERGED:
            origin = replace(best.auxiliary, theta=first.theta, efficient_cov=False)
    if cov == "windmeijer" and (first.whitener is None or auxiliary.jumps):
        raise InputError("cov='windmeijer' needs smooth moments and a first_weight. Give one.")

    # The second step, which weights by V⁻¹ at the first.
    criterion = QuadraticForm(model, whiten(variance.at(first.theta)), lags)
    default = Search(minimize(criterion, origin), origin)
    best, minima = best_search(model, partial(minimize, criterion), default, starts)
    point, auxiliary = best.optimum.point, best.auxiliary
    status = best.optimum.status if first.status == Status.CONVERGED else first.status

    # The covariance.
    theta = model.canonical(point.theta)
    cov_factor = jacobian = curvature = None
    if status == Status.CONVERGED:
        jacobian, g = total_jacobian(model, theta, auxiliary), variance.at(theta)
        cov_factor = whiten(whiten(g).T @ jacobian)
        if cov != "efficient" and cov_factor.shape[1] == len(theta):
            effect = response(jacobian, criterion.whitener)
            curvature = whiten(criterion.whitener.T @ jacobian)
            if cov == "windmeijer" and first.whitener is not None:
                # An error in the first step moves V, and through V the estimate.
                g, pull = variance.at(first.theta), criterion.whitener @ point.residual
                change = _variance_jacobian(variance, first.theta, pull)
                first_jacobian = total_jacobian(model, first.theta, auxiliary)
                effect += effect @ change @ response(first_jacobian, first.whitener)
            cov_factor = cholesky_factor(effect @ g.T)

    fit = Fit(
        variance.titled(first.title),
        status,
        model,
        criterion,
        point,
        auxiliary,
        cov_factor,
        jacobian=jacobian,
        curvature=curvature,
        minima=minima,
        allows_for_many=cov == "windmeijer",
    )
    return diagnose(fit)


@dataclass(slots=True)
class _FirstStep:
    """The estimate at which GMM's weight is computed."""

    theta: Array
    #: B, with B B' the first step's own weight, if that is known.
    whitener: Array | None = None
    status: Status = Status.CONVERGED
    #: The name of the estimator that this first step makes.
    title: str = "Two-step GMM"


def _given_step(model: Model, given: inputs.Parameters | Fit) -> _FirstStep:
    theta = model.parameters(getattr(given, "params", given), "first_step")
    inputs.require_finite(model.moments(theta), "moments(first_step, data)")
    return _FirstStep(theta)


def _iterated(variance: Variance, auxiliary: Auxiliary) -> Optimum:
    """Iterate GMM from an auxiliary estimate. In a just-identified model any weight will do."""
    model = variance.model
    if model.just_identified or not auxiliary.identified or not model.defined(auxiliary.theta):
        rows = model.variance_rows(model.moments(auxiliary.theta))
        return minimize(QuadraticForm(model, whiten(rows)), auxiliary)
    long_run = (lambda g: whiten(variance.rows(g))) if variance.lags else None
    return checked(iterated_gmm(model, auxiliary.theta, weighting=long_run), model)


def _best_auxiliary(model: Model, default: Auxiliary, starts: list[Array]) -> Auxiliary:
    found = [default, *map(model.auxiliary, filter(model.defined, starts))]
    return min(found, key=lambda a: (not a.identified, misfit(model, model.moments(a.theta))))


def _variance_jacobian(variance: Variance, theta: Array, vector: Array) -> Array:
    """Differentiate n V(θ) times a fixed vector."""

    def terms(thetas: Sequence[Array]) -> Iterator[Array | None]:
        for g in map(variance.at, thetas):
            yield g * (g @ vector)[:, None] if np.isfinite(g).all() else None

    return numerical_jacobian(terms, variance.model.bounds, theta)
