"""Two-stage least squares, in closed form."""

import math
from functools import partial

import numpy as np

from lel import inputs
from lel.criteria import QuadraticForm
from lel.errors import InputError
from lel.gmm.one_step import bootstrap_draw, spare_moments
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit
from lel.linalg import Array, cholesky_factor, whiten
from lel.models.linear import LinearIV
from lel.status import Status


def fit_2sls(model: LinearIV, *, cov: str = "robust") -> Fit:
    """Fit a linear model by two-stage least squares.

    Parameters
    ----------
    model
        The linear model.
    cov
        ``"robust"`` allows for heteroskedasticity and ``"classical"`` does not. Neither has a
        small-sample correction.

    Returns
    -------
    Fit
        The estimate. Its tests and intervals follow ``cov``: ``overid`` is Hansen's J, or with
        ``"classical"`` Sargan's.

    Notes
    -----
    The estimate is Ay, with A = (X'PX)⁻¹X'P, where P projects on the instruments. It inverts no
    variance, so there may be more moments than clusters. For residuals eᵢ, the robust covariance is
    A diag(eᵢ²) A', and the classical one is (X'PX)⁻¹ Σ eᵢ² / n.

    References
    ----------
    - Hansen (1982). Large sample properties of generalized method of moments estimators.
      Econometrica 50, 1029-1054.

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
        own_bootstrap=partial(bootstrap_draw, model, theta, model.whitener, slice(None)),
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
    spare = spare_moments(model.cross, model.whitener)
    return QuadraticForm(model, np.hstack([used, spare @ whiten(g @ spare)]))
