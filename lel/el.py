"""Global EL and its family: the θ with the smallest EL ratio statistic."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from lel import inputs
from lel._optimize.minimize import minimize
from lel._optimize.problem import OutOfCalls, Point
from lel.criteria import FAMILIES, Adjusted, Likelihood
from lel.errors import InputError
from lel.inference.covariance import efficient_covariance
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit
from lel.linalg import Array, cholesky_factor, whiten
from lel.models.base import Model, estimator
from lel.models.time_series import moving_average
from lel.searches import Search, Starts, as_starts, best_search, ends_in_sight, out_of_calls
from lel.status import Status

_TITLES = {
    "el": "Empirical likelihood",
    "et": "Exponential tilting",
    "etel": "Exponentially tilted EL",
    "hd": "Minimum Hellinger distance",
    "cue": "Continuously updated GMM",
}


def fit_el(
    model: Model,
    *,
    smooth: int = 0,
    adjust: bool = False,
    starts: Starts = None,
    cov: str = "uniform",
    n_jobs: int | None = None,
    progress: bool | None = None,
    max_calls: int | None = None,
) -> Fit:
    """Maximise the empirical likelihood. This is :func:`lel.fit_gel` with ``kind="el"``.

    Parameters
    ----------
    model
        The moment model.
    smooth
        For time series: average the moments over t - smooth, ..., t + smooth.
    adjust
        Add the pseudo-observation of adjusted EL, for small samples.
    starts
        More starting values. The fit is then the best optimum found from any start.
    cov
        ``"uniform"``, ``"implied"`` (G and V weighted by pᵢ) or ``"many"`` (for many weak moments).
    n_jobs
        The number of joblib workers that call a function of your own; -1 is all.
    progress
        Show a progress bar. By default it appears once such a fit has taken two seconds.
    max_calls
        Stop with the status ``"call limit"`` rather than let ``fit.calls`` exceed this.

    Returns
    -------
    Fit
        The optimum nearest the model's auxiliary estimate, with its tests and intervals.

    Notes
    -----
    The estimate maximises Σ log pᵢ over θ and over weights with Σ pᵢ = 1 and Σ pᵢgᵢ(θ) = 0. These
    are pᵢ = 1 / (n (1 + λ'gᵢ)), for a multiplier λ. The covariance is (G'V⁻¹G)⁻¹ / n, where G is
    the mean of ∂gᵢ/∂θ' and V that of gᵢgᵢ'.

    References
    ----------
    - Qin and Lawless (1994). Empirical likelihood and general estimating equations. Annals of
      Statistics 22, 300-325.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(f"{fit.params['educ']:.4f} ({fit.std_errors['educ']:.4f})")
    0.0600 (0.0332)
    """
    return fit_gel(
        model,
        "el",
        smooth=smooth,
        adjust=adjust,
        starts=starts,
        cov=cov,
        n_jobs=n_jobs,
        progress=progress,
        max_calls=max_calls,
    )


@estimator
def fit_gel(
    model: Model,
    kind: str = "el",
    *,
    smooth: int = 0,
    adjust: bool = False,
    starts: Starts = None,
    cov: str = "uniform",
    n_jobs: int | None = None,
    progress: bool | None = None,
    max_calls: int | None = None,
) -> Fit:
    """Fit a member of the generalised empirical likelihood family.

    Parameters
    ----------
    model
        The moment model.
    kind
        ``"el"``, ``"et"`` (exponential tilting), ``"etel"``, ``"hd"`` (Hellinger) or ``"cue"``.
    smooth
        For time series: average the moments over t - smooth, ..., t + smooth (Kitamura, 1997).
    adjust
        Add the pseudo-observation of Chen, Variyath and Abraham (2008), for small samples.
    starts
        More starting values. The fit is then the best optimum found from any start, and
        ``fit.minima`` lists where each search ended. A warning says if the optima differ.
    cov
        Weight the rows of G and V in (G'V⁻¹G)⁻¹ / n equally (``"uniform"``) or by the
        implied probabilities (``"implied"``). ``"many"`` is Newey and Windmeijer's (2009)
        variance, which allows for many weak moments, and does so best with ``"cue"``.
    n_jobs
        The number of joblib workers that call a function of your own; -1 is all.
    progress
        Show a progress bar. By default it appears once such a fit has taken two seconds.
    max_calls
        Stop with the status ``"call limit"`` rather than let ``fit.calls`` exceed this.

    Returns
    -------
    Fit
        The optimum nearest the model's auxiliary estimate, with its tests and intervals.

    Notes
    -----
    The estimate minimises over θ the EL ratio statistic, or its counterpart in the family,

        LR(θ) = max over λ of 2 Σ ρ(λ'gᵢ(θ)).

    Here ρ(v) is log(1 + v) for EL, 1 - exp(-v) for ET, v / (1 + v/2) for HD and v - v²/2 for CUE.
    The implied probabilities pᵢ are proportional to the slope of ρ at λ'gᵢ. For ETEL, LR is
    -2 Σ log(n pᵢ) at ET's pᵢ.

    ``smooth`` divides LR by the window's length. ``adjust`` adds the row -max(1, ½ log n) ḡ, for
    the moments' mean ḡ. G is the mean of ∂gᵢ/∂θ', and V that of gᵢgᵢ'. The covariance ``"many"`` is
    H⁻¹D'V⁻¹DH⁻¹ / n, where H is the Hessian of LR / (2n) and D = Σ pᵢ ∂gᵢ/∂θ'.

    References
    ----------
    - Chen, Variyath and Abraham (2008). Adjusted empirical likelihood and its properties. Journal
      of Computational and Graphical Statistics 17, 426-443.
    - Kitamura (1997). Empirical likelihood methods with weakly dependent processes. Annals of
      Statistics 25, 2084-2102.
    - Newey and Smith (2004). Higher order properties of GMM and generalized empirical likelihood
      estimators. Econometrica 72, 219-255.
    - Schennach (2007). Point estimation with exponentially tilted empirical likelihood. Annals of
      Statistics 35, 634-672.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> model = lel.LinearIV.from_formula(formula, lel.datasets.load_mroz())
    >>> print(f"{lel.fit_gel(model, 'et').overid.statistic:.4f}")
    0.4440
    """
    kind = inputs.as_choice(kind, "kind", FAMILIES)
    if not model.has_rows and (kind != "cue" or adjust):
        raise InputError(
            f"{_TITLES[kind]} needs the data's own rows, and this model has only their means. "
            "Use fit_local or fit_gmm, or pass the rows."
        )
    cov = inputs.as_choice(cov, "cov", ("uniform", "implied", "many"))
    if cov == "implied" and (kind == "cue" or adjust):
        raise InputError(
            "cov='implied' needs one positive weight per row, so neither CUE nor adjust."
        )
    averaged = moving_average(model, smooth)
    criterion = Likelihood(Adjusted(averaged) if adjust else averaged, kind)
    title = _TITLES[kind]
    if adjust:
        title += ", adjusted"
    if smooth:
        title += f", smoothed over {averaged.window} periods"
    try:
        return _fit(title, model, criterion, as_starts(model, starts), cov)
    except OutOfCalls as stop:
        return out_of_calls(title, model, criterion, stop)


def _fit(
    title: str, model: Model, criterion: Likelihood, starts: list[Array] | None, cov: str
) -> Fit:
    # Begin at a first estimate, which needs no EL ratio, and minimise from there.
    auxiliary, rows = model.auxiliary(), criterion.model
    if cov == "many" and (isinstance(rows, Adjusted) or auxiliary.jumps):
        raise InputError("cov='many' needs smooth moments, and cannot be used with adjust.")
    default = Search(minimize(criterion, auxiliary), auxiliary)
    if default.optimum.status == Status.RUNAWAY and model.start is not None:
        # With weak instruments, a hump may part that estimate from the optimum by the user's start.
        again = minimize(criterion, replace(auxiliary, theta=model.start))
        if ends_in_sight(model, again, auxiliary):
            default.optimum = again
    best, minima = best_search(model, partial(minimize, criterion), default, starts)
    point, status, auxiliary = best.optimum.point, best.optimum.status, best.auxiliary

    # The covariance is (G'V⁻¹G)⁻¹ / n. If θ has not moved, the first estimate has it already.
    theta, rows = model.canonical(point.theta), rows.base if isinstance(rows, Adjusted) else rows
    cov_factor = jacobian = curvature = None
    if status == Status.CONVERGED:
        if auxiliary.efficient_cov and point.theta is auxiliary.theta and rows is model:
            cov_factor = auxiliary.directions
        else:
            weights = point.solution.weights * rows.nrows if cov == "implied" else None
            jacobian, cov_factor = efficient_covariance(rows, theta, auxiliary, weights)
        if cov == "many" and cov_factor.shape[1] == len(theta):
            cov_factor, curvature = _many_moments(criterion, criterion(theta), cov_factor)

    fit = Fit(
        title,
        status,
        model,
        criterion,
        point,
        auxiliary,
        cov_factor,
        jacobian=jacobian,
        curvature=curvature,
        minima=minima,
        allows_for_many=cov == "many",
    )
    return diagnose(fit)


def _many_moments(criterion: Likelihood, point: Point, directions: Array) -> tuple[Array, Array]:
    """Return factors of H⁻¹D'V⁻¹DH⁻¹, the variance of Newey and Windmeijer (2009), and of H⁻¹.

    H is the criterion's Hessian, and D the moments' Jacobian under the implied probabilities.
    """
    model, theta, step = criterion.model, point.theta, 1e-2
    ahead = [criterion.gradient(criterion(theta + step * u))[0] for u in directions.T]
    behind = [criterion.gradient(criterion(theta - step * u))[0] for u in directions.T]
    hessian = np.subtract(ahead, behind) @ directions / (2 * step)
    jacobian = model.jacobian(theta, point.solution.weights * model.nrows) @ directions
    scores = np.linalg.solve(
        hessian, jacobian.T @ whiten(model.variance_rows(model.moments(theta)))
    )
    values, vectors = np.linalg.eigh(hessian)
    cov_factor = directions @ cholesky_factor(scores) / math.sqrt(model.window)
    return cov_factor, directions @ vectors / np.sqrt(np.abs(values))
