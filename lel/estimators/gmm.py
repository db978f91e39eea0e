"""Two-step GMM and two-stage least squares."""

import math
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf

from lel import inputs
from lel.errors import InputError
from lel.inference.covariance import response, total_slopes
from lel.inference.optimum import minimise
from lel.inference.result import Fit
from lel.linalg import Array, column_sums, long_run_rows, lower_root, ones, whiten
from lel.models.base import Model, metered
from lel.models.dates import in_time_order
from lel.models.linear import LinearIV
from lel.models.views import Reweighted
from lel.search.criteria import QuadraticForm
from lel.search.descent import CONVERGED
from lel.search.iterated import iterated_gmm
from lel.search.probing import numerical_jacobian


@metered
def fit_gmm(
    model: Model,
    *,
    hac: int = 0,
    centred: bool = False,
    first_step: Any = None,
    first_weight: Any = None,
    cov: str = "efficient",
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
    if lags and lags >= in_time_order(model, "hac").nobs:
        raise InputError(f"hac={lags} lags need more than {model.nobs} observations. Use fewer.")
    if first_step is not None and first_weight is not None:
        raise InputError("first_step and first_weight both set the first step. Give only one.")

    def rows(theta: Array) -> Array:
        return long_run_rows(model.moments(theta), centred, lags)

    auxiliary = model.auxiliary()
    first, weight, status, title = auxiliary.theta, None, CONVERGED, "Two-step GMM"
    if first_step is not None:
        first = model.parameters(getattr(first_step, "params", first_step), "first_step")
        inputs.require_finite(model.moments(first), "moments(first_step, data)")
    elif first_weight is not None:
        weight = _weight_whitener(first_weight, model, rows(first))
        point, status = minimise(QuadraticForm(model, weight), auxiliary)
        first = point.theta
    elif isinstance(model, LinearIV):
        weight = model.whitener
    else:
        title = "GMM, weighted at the auxiliary estimate"
        if not auxiliary.rough:
            title = "GMM, weighted at the iterated estimate" if lags else "Iterated GMM"
        if not auxiliary.rough and len(model.moment_names) > len(first):
            found, settled = iterated_gmm(model, first, tolerance=1e-7)
            first, status = found.theta, settled if settled == "iteration limit" else CONVERGED
    if cov == "windmeijer" and (weight is None or auxiliary.rough):
        raise InputError("cov='windmeijer' needs smooth moments and a first_weight. Give one.")

    criterion = QuadraticForm(model, whiten(rows(first)), lags)
    point, last = minimise(criterion, auxiliary)
    theta, root, status = model.canonical(point.theta), None, status if last == CONVERGED else last
    slopes = curvature = None
    if status == CONVERGED:
        slopes, g = total_slopes(model, theta, auxiliary), rows(theta)
        root = whiten(whiten(g).T @ slopes)
    if (
        slopes is not None
        and root is not None
        and root.shape[1] == len(theta)
        and cov != "efficient"
    ):
        effect = response(slopes, criterion.whitener)
        curvature = whiten(criterion.whitener.T @ slopes)
        if cov == "windmeijer" and weight is not None:
            # An error in the first step moves V, and through V the estimate.
            pull, g = criterion.whitener @ point.residual, rows(first)
            change = numerical_jacobian(
                lambda at: (r * (r @ pull)[:, None] for r in map(rows, at)),
                first,
                ones(len(g)),
                len(pull),
            )
            effect += effect @ change @ response(total_slopes(model, first, auxiliary), weight)
        root = lower_root(effect @ g.T)
    title += f", HAC with {lags} lags" if lags else ""
    return Fit(
        title,
        model,
        criterion,
        point,
        theta,
        root,
        status,
        auxiliary,
        slopes=slopes,
        curvature=curvature,
    )


def _weight_whitener(value: Any, model: Model, g: Array) -> Array:
    """Return B with B B' proportional to a weight matrix, in about the units of standard errors."""
    matrix, k = inputs.as_table(value, "first_weight"), len(model.moment_names)
    if matrix.shape != (k, k):
        raise InputError(
            f"first_weight has shape {matrix.shape}. Give a row and a column for each of the {k} "
            f"moments in use: {inputs.listing(model.moment_names)}."
        )
    whitener, failed = dpotrf((matrix + matrix.T) / 2, lower=True)
    size = np.sqrt(np.abs(matrix.diagonal()))
    if failed or not (np.abs(matrix - matrix.T) <= 1e-6 * np.outer(size, size)).all():
        raise InputError("first_weight must be finite, symmetric and positive definite.")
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
    theta, title = auxiliary.theta, "Two-stage least squares"
    variance = np.average(model.two_stage_residual**2, weights=model.weights)
    criterion = QuadraticForm[Model](model, model.whitener / math.sqrt(variance))
    if not model.relevant:
        return _TwoStage(title, model, criterion, criterion(theta), theta, None, "flat", auxiliary)
    root = curvature = whiten(criterion.whitener.T @ model.cross)
    if robust:
        # Some combinations of the moments give the estimate. The spare ones do not depend on θ,
        # so to weight those by their robust variance changes only the criterion's minimum, to J.
        g, spare = model.moments(theta), _spare(model.cross, model.whitener)
        used = criterion.whitener @ (criterion.whitener.T @ model.cross @ curvature)
        criterion = QuadraticForm(model, np.hstack([used, spare @ whiten(g @ spare)]))
        root = lower_root(model.estimator @ g.T)
    point = criterion(theta)
    return _TwoStage(
        title, model, criterion, point, theta, root, CONVERGED, auxiliary, curvature=curvature
    )


class _TwoStage(Fit):
    """A fit by 2SLS, whose bootstrap has a closed form and inverts only the variance under test."""

    _efficient = False
    _fitted: LinearIV

    def _draw(self, fixed: Array, rng: np.random.Generator) -> float:
        model, theta = self._fitted, self._own[0]
        sample = Reweighted(model, model.moments(theta).mean(axis=0), rng)
        total, slopes = (
            column_sums(sample.moments(theta)),
            sample.jacobian(theta, ones(model.nrows)),
        )
        effect = response(slopes, model.whitener)
        tested = (fixed @ effect).T if len(fixed) else _spare(slopes, model.whitener)
        scores = total @ tested @ whiten(sample.moments(theta - effect @ total) @ tested)
        return float(scores @ scores)


def _spare(slopes: Array, whitener: Array) -> Array:
    """Return the k - d combinations of the moments whose sum does not depend on θ."""
    return whitener @ np.linalg.qr(whitener.T @ slopes, "complete")[0][:, slopes.shape[1] :]
