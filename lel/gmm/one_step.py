"""GMM in one step, with a weight that need not be the best one."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lel._optimize.certificate import ACCEPTED, CLOSE
from lel._optimize.gauss_newton import GaussNewton, column_norms
from lel._optimize.minimize import checked, minimize, smoothed_minimum
from lel._optimize.problem import Auxiliary, Optimum, Problem
from lel._optimize.trust_region import trust_region
from lel._optimize.views import linearize_near
from lel.criteria import QuadraticForm
from lel.errors import InputError
from lel.gmm.weights import Weight
from lel.inference.bootstrap import Reweighted
from lel.inference.covariance import response, total_jacobian
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit
from lel.inference.testing import Test
from lel.linalg import Array, cholesky_factor, column_sums, scaling, whiten
from lel.models.base import Model
from lel.models.iterated import iterated_gmm
from lel.searches import Search, best_search, lowest
from lel.status import Status


def fit_one_step(model: Model, weight: Weight, starts: list[Array] | None) -> Fit:
    """Minimise ḡ'Wḡ, and give the estimate its sandwich covariance."""
    lift = model.regular.lift if weight.kind == "diagonal" else None
    if lift and not lift.asked:
        raise InputError(f"weight='diagonal' divides by each moment's variance. {lift.note}")
    run, searches = partial(weighted_minimum, weight), []
    for weighting in (weight, None):  # from a poor start, an uneven weight may lead onto a plateau
        model.search_under(weighting)
        auxiliary = model.auxiliary()
        searches.append(Search(run(auxiliary), auxiliary))
        if searches[-1].optimum.status == Status.CONVERGED or not model.counter or auxiliary.jumps:
            break
    best, minima = best_search(model, run, lowest(searches), starts)
    found, auxiliary = best.optimum, best.auxiliary
    theta = model.canonical(found.point.theta)
    g = model.moments(theta)
    criterion = QuadraticForm(model, weight(g), weight.variance.lags)
    fit = Fit(
        weight.variance.titled(f"One-step GMM, {weight.kind} weight"),
        found.status,
        model,
        criterion,
        replace(criterion(theta), active_bounds=found.point.active_bounds),
        auxiliary,
        None,
        minima=minima,
        efficient=False,
    )
    if fit.converged:
        _add_inference(fit, criterion.whitener, weight.variance.rows(g))
    return diagnose(fit)


def _add_inference(fit: Fit, whitener: Array, rows: Array) -> None:
    """Give a fit its sandwich covariance, its J and its bootstrap, from the variance's rows."""
    model, theta = fit.fitted_model, fit.fitted_theta
    smooth = linearize_near(model, theta, fit.auxiliary) if fit.jumps else model
    if smooth is None:
        fit.status = Status.FLAT
        return
    fit.jacobian = jacobian = smooth.jacobian(theta, np.ones(model.nrows))
    fit.curvature = fit.fitted_cov_factor = whiten(whitener.T @ jacobian)
    if fit.curvature.shape[1] < len(theta):
        return
    fit.fitted_cov_factor = cholesky_factor(response(jacobian, whitener) @ rows.T)
    kept = model.independent
    spare = spare_moments(jacobian[kept], scaling(rows[:, kept]))
    scores = column_sums(smooth.moments(theta))[kept] @ spare @ whiten(rows[:, kept] @ spare)
    fit.own_overid = Test("J", float(scores @ scores), spare.shape[1], smoothed=fit.jumps)
    fit.own_bootstrap = partial(bootstrap_draw, smooth, theta, whitener, kept)


def weighted_minimum(weight: Weight, auxiliary: Auxiliary) -> Optimum:
    """Search from an auxiliary estimate. The value at the end is half of n ḡ'Wḡ."""
    model, theta = weight.variance.model, auxiliary.theta
    lost = not auxiliary.identified if auxiliary.jumps else auxiliary.failure
    if lost or not model.defined(theta):  # no search can begin, and minimize names the reason
        found = minimize(QuadraticForm(model, weight(model.moments(theta))), auxiliary)
    elif auxiliary.jumps:
        found = _on_staircase(weight, auxiliary)
    else:
        found = _in_standard_errors(weight, iterated_gmm(model, theta, weighting=weight))
    theta = found.point.theta
    own = QuadraticForm(model, weight.whitener(model.moments(theta)))(theta)
    return replace(found, point=replace(own, active_bounds=found.point.active_bounds))


def _on_staircase(weight: Weight, auxiliary: Auxiliary) -> Optimum:
    """Search moments that jump, in this estimate's own standard errors.

    An uneven weight makes a narrow valley, in which any stair stops a search. So smooth first, and
    scale the weight until even the valley's floor curves as a likelihood does.
    """
    model, theta = weight.variance.model, auxiliary.theta
    g = model.moments(theta)
    criterion = QuadraticForm(model, weight(g))
    jacobian, whitener = total_jacobian(model, theta, auxiliary), criterion.whitener
    errors = cholesky_factor(response(jacobian, whitener) @ weight.variance.rows(g).T)
    if whiten(errors.T).shape != errors.shape:
        return Optimum(criterion(theta), Status.FLAT)
    criterion.whitener = whitener / np.linalg.norm(whitener.T @ jacobian @ errors, -2)
    near = smoothed_minimum(criterion, auxiliary, model.smoother(auxiliary.calls), theta, errors)
    return minimize(criterion, replace(auxiliary, theta=near.point.theta, directions=errors))


def _in_standard_errors(weight: Weight, found: Optimum) -> Optimum:
    """Make sure that a search has ended within a small part of each true standard error.

    It measures by the criterion's curvature. That overstates the error of a parameter whose
    moments have little weight, so the search may have to go on under a larger multiple of W.
    """
    model = weight.variance.model
    if checked(found, model).status != Status.CONVERGED:
        return found
    here, g = found.path[-1][1], model.moments(found.point.theta)
    whitener, curved = weight(g), column_norms(here.directions.T)
    effect = whitener @ here.matrix @ here.directions @ here.directions.T
    # An estimate that fits a row exactly has no error but that of rounding.
    errors = column_norms(weight.variance.rows(g) @ effect) + 1e-10 * np.abs(here.theta) + 1e-100

    def within(end: GaussNewton, share: float) -> bool:
        return bool((np.abs(end.step) <= share * errors).all())

    if within(here, ACCEPTED):
        return found
    criterion = QuadraticForm(model, whitener * (curved / errors).max())
    found = checked(trust_region(criterion, criterion(here.theta)), model)
    return replace(
        found, status=Status.CONVERGED if within(found.path[-1][1], CLOSE) else Status.STALLED
    )


def spare_moments(jacobian: Array, whitener: Array) -> Array:
    """Return the k - d combinations of the moments whose sum does not depend on θ.

    Their J statistic is χ² at any consistent estimate, whatever weight has led to it.
    """
    basis = np.linalg.qr(whitener.T @ jacobian, "complete")[0]
    return whitener @ basis[:, jacobian.shape[1] :]


def bootstrap_draw(
    model: Problem,
    theta: Array,
    whitener: Array,
    kept: list[int] | slice,
    fixed: Array,
    rng: np.random.Generator,
) -> float:
    """Draw a statistic by one Gauss-Newton step, inverting only the variance under test.

    It is that for ``fixed @ θ`` or, if that is empty, for over-identification by the ``kept``
    moments. A step to where the moments are undefined gives inf.
    """
    sample = Reweighted(model, model.moments(theta).mean(axis=0), rng)
    g, jacobian = sample.moments(theta), sample.jacobian(theta, np.ones(model.nrows))
    total, effect = column_sums(g), response(jacobian, whitener)
    if not model.defined(theta - effect @ total):
        return math.inf
    tested = (fixed @ effect).T
    if not len(fixed):
        tested = np.eye(len(total))[:, kept] @ spare_moments(jacobian[kept], scaling(g[:, kept]))
    scores = total @ tested @ whiten(sample.moments(theta - effect @ total) @ tested)
    return float(scores @ scores)
