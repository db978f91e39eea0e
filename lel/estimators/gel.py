"""Global EL and its family: the θ with the smallest likelihood-ratio statistic."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lel import inputs
from lel.errors import InputError
from lel.inference.covariance import total_slopes
from lel.inference.optimum import minimise
from lel.inference.result import Fit
from lel.linalg import Array, lower_root, whiten
from lel.models.base import Model, metered
from lel.models.views import Adjusted, smoothed
from lel.search.criteria import FAMILIES, Likelihood
from lel.search.descent import CONVERGED, Point
from lel.search.problem import Auxiliary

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
    starts: Iterable[Any] | None = None,
    cov: str = "uniform",
) -> Fit:
    """Maximise the empirical likelihood. This is :func:`lel.fit_gel` with ``kind="el"``.

    The estimate maximises Σ log pᵢ over θ and over weights with Σ pᵢ = 1 and Σ pᵢgᵢ(θ) = 0
    (Owen, 1988; Qin and Lawless, 1994).

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(f"{fit.params['educ']:.4f} ({fit.std_errors['educ']:.4f})")
    0.0600 (0.0332)
    """
    return fit_gel(model, "el", smooth=smooth, adjust=adjust, starts=starts, cov=cov)


@metered
def fit_gel(
    model: Model,
    kind: str = "el",
    *,
    smooth: int = 0,
    adjust: bool = False,
    starts: Iterable[Any] | None = None,
    cov: str = "uniform",
) -> Fit:
    """Fit a member of the generalised empirical likelihood family.

    The estimate minimises over θ the maximum over λ of Σ ρ(λ'gᵢ(θ)) (Newey and Smith, 2004). Here
    ρ(v) is log(1 + v) for EL, 1 - exp(-v) for ET, v / (1 + v/2) for HD and v - v²/2 for CUE. ETEL
    maximises EL's likelihood at ET's weights (Schennach, 2007).

    The search begins at the model's auxiliary estimate and returns the optimum nearest to it.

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
        ``fit.minima`` lists where each search ended.
    cov
        Weight the rows of G and V in (G'V⁻¹G)⁻¹ / n equally (``"uniform"``) or by the
        implied probabilities (``"implied"``). ``"many"`` is Newey and Windmeijer's (2009)
        variance, which allows for many weak moments, and does so best with ``"cue"``.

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
    rows = smoothed(model, smooth)
    criterion = Likelihood(Adjusted(rows) if adjust else rows, kind)

    auxiliary = model.auxiliary()
    if cov == "many" and (adjust or auxiliary.rough):
        raise InputError("cov='many' needs smooth moments, and cannot be used with adjust.")
    point, status = minimise(criterion, auxiliary)
    if status != CONVERGED and model.start is not None and not auxiliary.rough:
        direct = minimise(criterion, Auxiliary(model.start, auxiliary.directions))
        if direct[1] == CONVERGED:
            point, status = direct
    minima = None
    if starts is not None:
        point, status, auxiliary, minima = _multi_start(
            model, criterion, auxiliary, starts, (point, status)
        )

    theta, root = model.canonical(point.theta), None
    slopes = curvature = None
    if status == CONVERGED and auxiliary.exact and point.theta is auxiliary.theta and not smooth:
        root = auxiliary.directions
    elif status == CONVERGED:
        weights = point.solution.weights * rows.nrows if cov == "implied" else None
        whitener = whiten(rows.moments(theta), None if weights is None else np.sqrt(weights))
        slopes = total_slopes(rows, theta, auxiliary, weights)
        root = whiten(whitener.T.dot(slopes)) * math.sqrt(rows.window)
    if cov == "many" and root is not None and root.shape[1] == len(theta):
        root, curvature = _many_moments(criterion, criterion(theta), root)
    title = _TITLES[kind] + (", adjusted" if adjust else "")
    title += f", smoothed over {rows.window} periods" if smooth else ""
    return Fit(
        title,
        model,
        criterion,
        point,
        theta,
        root,
        status,
        auxiliary,
        minima=minima,
        slopes=slopes,
        curvature=curvature,
    )


def _many_moments(criterion: Likelihood, point: Point, directions: Array) -> tuple[Array, Array]:
    """Return roots of H⁻¹D'V⁻¹DH⁻¹, the variance of Newey and Windmeijer (2009), and of H⁻¹.

    H is the criterion's Hessian, and D the moments' slopes under the implied probabilities.
    """
    model, theta, step = criterion.model, point.theta, 1e-2
    ends = [
        [criterion.slope(criterion(theta + s * u))[0] for u in directions.T] for s in (step, -step)
    ]
    hessian = np.subtract(ends[0], ends[1]) @ directions / (2 * step)
    slopes = model.jacobian(theta, point.solution.weights * model.nrows) @ directions
    scores = np.linalg.solve(hessian, slopes.T @ whiten(model.moments(theta)))
    values, vectors = np.linalg.eigh(hessian)
    root = directions @ lower_root(scores) / math.sqrt(model.window)
    return root, directions @ vectors / np.sqrt(np.abs(values))


def _multi_start(
    model: Model, criterion: Likelihood, auxiliary: Auxiliary, starts: Any, first: tuple[Point, str]
) -> tuple[Point, str, Auxiliary, pd.DataFrame]:
    """Search from each start; return the best optimum, its status and origin, and a table."""
    found = [(*first, auxiliary)]
    if not isinstance(starts, Iterable) or isinstance(starts, str | dict):
        raise InputError(f"starts must be a list of parameter vectors, not {starts!r}.")
    vectors = [row for _, row in starts.iterrows()] if isinstance(starts, pd.DataFrame) else starts
    for j, start in enumerate(vectors):
        theta = model.parameters(start, f"starts[{j}]")
        tried = replace(auxiliary, theta=theta, exact=False, doubt=None, edge=())
        outcome = minimise(criterion, tried)
        if outcome[1] != CONVERGED and np.isfinite(model.moments(theta)).all():
            tried = model.auxiliary(theta)
            outcome = minimise(criterion, tried)
        found.append((*outcome, tried))
    ends, names = [point.theta for point, _, _ in found], model.param_names
    if lift := model.lift:
        ends, names = [lift.full(end) for end in ends], lift.model.param_names
    table = pd.DataFrame(ends, columns=names)
    table.insert(0, "statistic", [2 * point.value for point, _, _ in found], allow_duplicates=True)
    table.insert(0, "status", [status for _, status, _ in found], allow_duplicates=True)
    table.index = pd.Index(["default", *range(len(found) - 1)], name="start")
    best = min(found, key=lambda outcome: (outcome[1] != CONVERGED, outcome[0].value))
    return *best, table
