"""Two-step GMM and two-stage least squares."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lel import inputs
from lel._optimize.differences import numerical_jacobian
from lel._optimize.minimize import checked, minimize
from lel._optimize.problem import Auxiliary, Optimum, OutOfCalls
from lel.criteria import QuadraticForm
from lel.errors import InputError
from lel.inference.bootstrap import Reweighted
from lel.inference.covariance import response, total_jacobian
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit
from lel.linalg import Array, cholesky_factor, column_sums, long_run_rows, whiten
from lel.models.base import Model, estimator
from lel.models.iterated import iterated_gmm, misfit
from lel.models.linear import LinearIV
from lel.models.time_series import require_time_order
from lel.searches import Search, Starts, as_starts, best_search, out_of_calls
from lel.status import Status


@estimator
def fit_gmm(
    model: Model,
    *,
    hac: int = 0,
    centred: bool = False,
    first_step: inputs.Parameters | Fit | None = None,
    first_weight: ArrayLike | None = None,
    cov: str = "efficient",
    starts: Starts = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    max_calls: int | None = None,
) -> Fit:
    """Fit by GMM, with the weight V⁻¹ estimated at a first step.

    The estimate minimises J(θ) = n ḡ(θ)'V⁻¹ḡ(θ), where ḡ is the moments' mean (Hansen, 1982).

    A linear model's first step is 2SLS. Other models have no natural first weight, and the
    identity would depend on units. So unless you give one, a smooth model gets iterated GMM,
    whose first step is the θ that reproduces itself, and one with jumps starts from its
    auxiliary estimate. The fit's ``method`` says which it was.

    Parameters
    ----------
    model
        The moment model.
    hac
        For time series: the number of lags in Newey and West's (1987) estimate of V.
    centred
        Subtract the moments' mean before estimating V.
    first_step
        The first step's estimate: a vector or an earlier fit.
    first_weight
        Or the first step's (k, k) weight matrix, whose scale does not matter.
    cov
        ``"efficient"`` is (G'V⁻¹G)⁻¹ / n with V at the estimate. ``"sandwich"`` allows for
        the weight being the first step's. ``"windmeijer"`` also allows for that step's own
        sampling error, which matters when the moments are many (Windmeijer, 2005).
    starts
        More starting values, as for :func:`lel.fit_gel`. The first step is the best that any of
        them reaches, and the second step is then searched from each, under that one weight.
    n_jobs, progress, max_calls
        As for :func:`lel.fit_local`.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_gmm(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(fit.overid)
    J = 0.4435, df = 1, p = 0.5055
    """
    cov = inputs.as_choice(cov, "cov", ("efficient", "sandwich", "windmeijer"))
    lags = inputs.as_count(hac, "hac")
    if lags:
        require_time_order(model, "hac")
    if lags >= model.nobs:
        raise InputError(f"hac={lags} lags need more than {model.nobs} observations. Use fewer.")
    if first_step is not None and first_weight is not None:
        raise InputError("first_step and first_weight both set the first step. Give only one.")
    try:
        return _fit(model, lags, centred, first_step, first_weight, cov, as_starts(model, starts))
    except OutOfCalls as stop:
        return out_of_calls("GMM", model, QuadraticForm(model, np.zeros((0, 0)), lags), stop)


def _fit(
    model: Model,
    lags: int,
    centred: bool,
    first_step: inputs.Parameters | Fit | None,
    first_weight: ArrayLike | None,
    cov: str,
    starts: list[Array] | None,
) -> Fit:
    def variance_rows(theta: Array) -> Array:
        """Return rows whose Gram matrix is n V."""
        return long_run_rows(model.variance_rows(model.moments(theta)), centred, lags)

    def search(run: Callable[[Auxiliary], Optimum], origin: Auxiliary) -> Search:
        return best_search(model, run, Search(run(origin), origin), starts)[0]

    # The first step.
    auxiliary = origin = model.auxiliary()
    if first_step is not None:
        first = _given_step(model, first_step)
    elif first_weight is not None:
        whitener = _weight_whitener(first_weight, model, variance_rows(auxiliary.theta))
        found = search(partial(minimize, QuadraticForm(model, whitener)), auxiliary).optimum
        first = _FirstStep(found.point.theta, whitener, found.status)
    elif isinstance(model, LinearIV):
        first = _FirstStep(auxiliary.theta, model.whitener)
    elif auxiliary.jumps:
        if starts:  # the weight comes from the auxiliary estimate that fits best
            auxiliary = origin = _best_auxiliary(model, auxiliary, starts)
        first = _FirstStep(auxiliary.theta, title="GMM, weighted at the auxiliary estimate")
    else:
        best = search(partial(_iterated, model), auxiliary)
        title = "GMM, weighted at the iterated estimate" if lags else "Iterated GMM"
        first = _FirstStep(best.optimum.point.theta, None, best.optimum.status, title)
        if first.status == Status.CONVERGED:
            origin = replace(best.auxiliary, theta=first.theta, efficient_cov=False)
    if cov == "windmeijer" and (first.whitener is None or auxiliary.jumps):
        raise InputError("cov='windmeijer' needs smooth moments and a first_weight. Give one.")

    # The second step, which weights by V⁻¹ at the first.
    criterion = QuadraticForm(model, whiten(variance_rows(first.theta)), lags)
    default = Search(minimize(criterion, origin), origin)
    best, minima = best_search(model, partial(minimize, criterion), default, starts)
    point, auxiliary = best.optimum.point, best.auxiliary
    status = best.optimum.status if first.status == Status.CONVERGED else first.status

    # The covariance.
    theta = model.canonical(point.theta)
    cov_factor = jacobian = curvature = None
    if status == Status.CONVERGED:
        jacobian, g = total_jacobian(model, theta, auxiliary), variance_rows(theta)
        cov_factor = whiten(whiten(g).T @ jacobian)
        if cov != "efficient" and cov_factor.shape[1] == len(theta):
            effect = response(jacobian, criterion.whitener)
            curvature = whiten(criterion.whitener.T @ jacobian)
            if cov == "windmeijer" and first.whitener is not None:
                # An error in the first step moves V, and through V the estimate.
                g, pull = variance_rows(first.theta), criterion.whitener @ point.residual
                change = _variance_jacobian(variance_rows, first.theta, pull, model)
                first_jacobian = total_jacobian(model, first.theta, auxiliary)
                effect += effect @ change @ response(first_jacobian, first.whitener)
            cov_factor = cholesky_factor(effect @ g.T)

    fit = Fit(
        f"{first.title}, HAC with {lags} lags" if lags else first.title,
        status,
        model,
        criterion,
        point,
        auxiliary,
        cov_factor,
        jacobian=jacobian,
        curvature=curvature,
        minima=minima,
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


def _iterated(model: Model, auxiliary: Auxiliary) -> Optimum:
    """Iterate GMM from an auxiliary estimate. In a just-identified model any weight will do."""
    if model.just_identified or not auxiliary.identified or not model.defined(auxiliary.theta):
        rows = model.variance_rows(model.moments(auxiliary.theta))
        return minimize(QuadraticForm(model, whiten(rows)), auxiliary)
    return checked(iterated_gmm(model, auxiliary.theta), model)


def _best_auxiliary(model: Model, default: Auxiliary, starts: list[Array]) -> Auxiliary:
    found = [default, *map(model.auxiliary, filter(model.defined, starts))]
    return min(found, key=lambda a: (not a.identified, misfit(model, model.moments(a.theta))))


def _variance_jacobian(
    variance_rows: Callable[[Array], Array], theta: Array, vector: Array, model: Model
) -> Array:
    """Differentiate n V(θ) times a fixed vector."""

    def terms(thetas: Sequence[Array]) -> Iterator[Array | None]:
        for g in map(variance_rows, thetas):
            yield g * (g @ vector)[:, None] if np.isfinite(g).all() else None

    return numerical_jacobian(terms, model.bounds, theta)


def _weight_whitener(value: ArrayLike, model: Model, g: Array) -> Array:
    """Return B with B B' proportional to a weight matrix, in about the units of standard errors."""
    matrix, k = inputs.as_table(value, "first_weight"), len(model.moment_names)
    if matrix.shape != (k, k):
        raise InputError(
            f"first_weight has shape {matrix.shape}. Give a row and a column for each of the {k} "
            f"moments in use: {inputs.listing(model.moment_names)}."
        )
    unusable = InputError("first_weight must be finite, symmetric and positive definite.")
    size = np.sqrt(np.abs(matrix.diagonal()))
    if not (np.abs(matrix - matrix.T) <= 1e-6 * np.outer(size, size)).all():
        raise unusable
    try:
        whitener = np.linalg.cholesky((matrix + matrix.T) / 2)
    except np.linalg.LinAlgError as error:
        raise unusable from error
    return np.asarray(whitener * math.sqrt(k) / np.linalg.norm(g @ whitener))


def fit_2sls(model: LinearIV, *, cov: str = "robust") -> Fit:
    """Fit a linear model by two-stage least squares.

    The estimate is (X'PX)⁻¹X'Py, where P projects on the instruments. It inverts no variance, so
    there may be more moments than clusters. Tests and intervals follow ``cov``: ``overid`` is
    Hansen's (1982) J, or with ``"classical"`` Sargan's (1958).

    Parameters
    ----------
    model
        The linear model.
    cov
        ``"robust"`` allows for heteroskedasticity and ``"classical"`` does not. Neither has a
        small-sample correction.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_2sls(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(f"{fit.params['educ']:.4f}")
    0.0614
    """
    if not isinstance(model, LinearIV):
        raise InputError(f"model must be a LinearIV, not {type(model).__name__}. Use fit_gmm.")
    robust = inputs.as_choice(cov, "cov", ("robust", "classical")) == "robust"
    if not robust and model.clusters is not None:
        raise InputError("cov='classical' would ignore the clusters. Leave out one or the other.")
    model = model.regular if robust else model  # a classical variance is never zero
    auxiliary = model.auxiliary()
    theta = auxiliary.theta
    variance = np.average(model.two_stage_residual**2, weights=model.weights)
    criterion = QuadraticForm(model, model.whitener / math.sqrt(variance))
    cov_factor = curvature = None
    if model.relevant:
        cov_factor = curvature = whiten(criterion.whitener.T @ model.cross)
        if robust:
            g = model.moments(theta)
            criterion = _robust_criterion(model, g, criterion.whitener, curvature)
            cov_factor = cholesky_factor(model.estimator @ g.T)
    fit = Fit(
        "Two-stage least squares",
        Status.CONVERGED if model.relevant else Status.FLAT,
        model,
        criterion,
        criterion(theta),
        auxiliary,
        cov_factor,
        curvature=curvature,
        efficient=False,
        own_bootstrap=partial(_two_stage_draw, model, theta),
    )
    return diagnose(fit)


def _robust_criterion(
    model: LinearIV, g: Array, whitener: Array, curvature: Array
) -> QuadraticForm:
    """Return a criterion with the minimiser and the curvature of 2SLS, whose minimum gives J.

    Some combinations of the moments give the estimate. The spare ones do not depend on θ, so to
    weight those by their robust variance, from the rows g, changes only the minimum.
    """
    used = whitener @ (whitener.T @ model.cross @ curvature)
    spare = _spare(model.cross, model.whitener)
    return QuadraticForm(model, np.hstack([used, spare @ whiten(g @ spare)]))


def _two_stage_draw(model: LinearIV, theta: Array, fixed: Array, rng: np.random.Generator) -> float:
    """Draw a bootstrap statistic in closed form, inverting only the variance under test."""
    sample = Reweighted(model, model.moments(theta).mean(axis=0), rng)
    total = column_sums(sample.moments(theta))
    jacobian = sample.jacobian(theta, np.ones(model.nrows))
    effect = response(jacobian, model.whitener)
    tested = (fixed @ effect).T if len(fixed) else _spare(jacobian, model.whitener)
    scores = total @ tested @ whiten(sample.moments(theta - effect @ total) @ tested)
    return float(scores @ scores)


def _spare(jacobian: Array, whitener: Array) -> Array:
    """Return the k - d combinations of the moments whose sum does not depend on θ."""
    basis = np.linalg.qr(whitener.T @ jacobian, "complete")[0]
    return whitener @ basis[:, jacobian.shape[1] :]
