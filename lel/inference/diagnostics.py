"""Diagnostics: reasons to distrust a fit's standard errors and tests. None needs a new θ."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from lel.errors import ConvergenceWarning, DataWarning, InferenceWarning, warn
from lel.inference.covariance import response
from lel.inference.result import Fit
from lel.inputs import foremost, listing
from lel.linalg import Array, leverages, whiten
from lel.models.base import Model
from lel.models.design import WEAK, Design, FirstStage
from lel.models.quantile import QuantileIV
from lel.status import Status

# Near each of these limits, a 95% interval starts to cover in less than 90% of samples.
# tests/inference/test_limits.py measures that.
#: Effective rows behind a parameter.
FEW_ROWS = 10
#: Independent rows for each moment beyond the number of parameters.
ROWS_PER_SPARE_MOMENT = 10
#: Observations for each parameter.
ROWS_PER_PARAMETER = 3
#: Observations in a quantile's tail, for each parameter.
TAIL_PER_PARAMETER = 5
#: A p-value of the over-identification test that no true model should give.
OVERWHELMING = 1e-10
#: The skewness of a sum at which its 95% interval covers 93%, by Edgeworth's expansion.
_SKEWED = 0.3
#: Rounds of scaling that it takes to shrink a few outliers which mask each other.
_SCALINGS = 3


def diagnose(fit: Fit) -> Fit:
    """Finish a fit: check that its optimum is one, run the diagnostics, and give the warnings."""
    model, factor = fit.fitted_model, fit.fitted_cov_factor
    if factor is not None and factor.shape[1] < len(model.param_names):
        fit.status, fit.fitted_cov_factor = Status.FLAT, None
    if fit.point.active_bounds:
        fit.bound_diagnostic = on_bound(model, fit.point.active_bounds)
        if root_out_of_reach(model, fit.point.value):
            fit.status, fit.fitted_cov_factor = Status.NO_ROOT, None
    if model.lift and not model.lift.asked:
        warn(model.lift.note, DataWarning)

    found = _sample_diagnostics(fit) if model.has_rows else []
    if fit.converged and fit.bound_diagnostic:
        found.append(fit.bound_diagnostic)
    if fit.converged:
        found += filter(None, [other_optima(fit), remote_optimum(fit)])
    for message in found:
        warn(message, InferenceWarning)
    if not fit.converged:
        warn(f"{fit.method} did not converge ({fit.status}). {fit.message}", ConvergenceWarning)
    elif fit.auxiliary.diagnostic:
        found.insert(0, fit.auxiliary.diagnostic)
        warn(fit.auxiliary.diagnostic, DataWarning)

    fit.diagnostics = found
    fit.evaluations = fit.criterion.evaluations
    fit.calls = model.counter.count if model.counter else 0
    return fit


def _sample_diagnostics(fit: Fit) -> list[str]:
    """Return the reasons to distrust the fit that lie in its sample."""
    model, lags = fit.fitted_model, fit.criterion.lags
    found: list[str | None] = []
    counted, theta = (
        (fit.model, fit.theta) if isinstance(model, Design) else (model, fit.fitted_theta)
    )
    counts = few_rows(counted, theta, fit.jacobian, lags) if fit.converged else {}
    if counts:
        fit.thin_parameters = list(counts)
        found.append(few_rows_message(model, counts, lags))
    found.append(many_parameters(model))
    if fit.efficient:
        found.append(many_moments(model, lags))
    if fit.jumps and fit.status != Status.CALL_LIMIT:
        found.append(thin_tail(model, fit.fitted_theta))
        if model.counter:  # a function of the user's own
            found.append(skewed_moment(model, fit.fitted_theta))
    if isinstance(model, Design):
        found.append(weak_instruments(model, lags))
    return [message for message in found if message]


def effective_rows(model: Model, theta: Array, jacobian: Array | None, lags: int) -> Array:
    """Return the number of independent rows that each parameter in effect rests on: 1 / Σ sᵢhᵢ.

    Here sᵢ is row i's share of the estimate's variance, and hᵢ the part of its error that the fit
    absorbs, and so hides from the standard error. Both are 1/m for the mean of m equal rows.
    Rows within ``lags`` of each other count in part as one, by Bartlett's weights squared.
    """

    def count(shares: Array, absorbed: Array) -> Array:
        if lags:
            from scipy.ndimage import convolve1d  # slow to import

            kernel = (1 - np.abs(np.arange(-lags, lags + 1)) / (lags + 1)) ** 2
            absorbed = convolve1d(absorbed, kernel, axis=0, mode="constant")
        return np.asarray(1 / np.einsum("ij,ij->j", shares, absorbed))

    if isinstance(model, Design):
        rho = 0.0
        if model.clusters is not None:
            rho = _correlation(model.two_stage_residual, model.clusters)
        return count(*_by_design(model, (model.estimator @ model.z.T).T, rho))
    # Of a function, only the weights and the clusters' sizes are known in advance. They give a
    # mean's leverages. A slope's are more uneven, so the excess over 1/n counts twice.
    shares, sizes = _by_design(model, np.ones((model.nobs, 1)), 0)
    sizes += np.maximum(sizes - 1 / model.nrows, 0)
    counts = count(shares, sizes).repeat(len(theta))
    if jacobian is None:
        return counts
    g = model.moments(theta)
    whitener = whiten(g)
    shares = np.square(g @ response(jacobian, whitener).T)
    shares /= shares.sum(axis=0)
    isolation = _isolation(g, whitener, harmless=1 / (FEW_ROWS * (lags + 1)))
    return np.minimum(counts, count(shares, np.maximum(isolation[:, None], sizes)))


def _by_design(model: Model, effects: Array, rho: float) -> tuple[Array, Array]:
    """Return s and h for estimates whose error is Σ wᵢ effectsᵢ eᵢ, with all eᵢ of one variance.

    This h is the partial leverage. No row's own residual is used: it may have been fitted away.
    """
    effects /= np.abs(effects).max(axis=0)
    shares = absorbed = model.rows(np.square(effects))
    if model.weights is not None:
        shares = model.rows((effects.T**2 * model.weights).T)
    if rho:
        shares = (1 - rho) * shares + rho * model.rows(effects) ** 2
    shares /= shares.sum(axis=0)
    absorbed /= absorbed.sum(axis=0)
    return shares, absorbed


def _isolation(g: Array, whitener: Array, harmless: float) -> Array:
    """Return h from the rows of moments alone: about 1/m if only m rows point in a row's direction.

    A long row may only be unlucky. So the rows are scaled to equal leverage, as in Tyler's (1987)
    estimator of scatter, which brings it near k/n for all but those that have a direction to
    themselves. One parameter's part of k/n is 1/n. Scaling stops once every leverage is harmless.
    """
    scale, leverage = np.ones(len(g)), leverages(g, None, whitener)
    for _ in range(_SCALINGS):
        if leverage.max() < harmless:
            break
        scale /= np.sqrt(np.where(leverage > 0, leverage, np.inf))
        leverage = leverages(g, scale, whiten(g, scale))
    return leverage - (g.shape[1] - 1) / np.count_nonzero(scale)


def _correlation(residual: Array, clusters: NDArray[np.intp]) -> float:
    """Estimate the correlation of two errors in one cluster, giving each cluster the same say."""
    sizes = np.bincount(clusters)
    sums, squares = np.bincount(clusters, residual), np.bincount(clusters, residual**2)
    shared = sizes > 1
    products = (sums**2 - squares)[shared] / (sizes * (sizes - 1))[shared]
    return float(np.clip(products.sum() / (squares / sizes)[shared].sum(), 0, 1))


def few_rows(
    model: Model, theta: Array, jacobian: Array | None, lags: int
) -> dict[Hashable, float]:
    """Return the parameters that rest on too few effective rows, with the number of those."""
    bound = model.leverage if isinstance(model, Design) else 1
    if FEW_ROWS * bound * (lags + 1) < 1:  # no hᵢ exceeds the largest leverage
        return {}
    counts = effective_rows(model, theta, jacobian, lags).round(1)
    found = {name: n for name, n in zip(model.param_names, counts, strict=True) if n < FEW_ROWS}
    return {name: found[name] for name in foremost(list(found))}


def few_rows_message(model: Model, counts: dict[Hashable, float], lags: int) -> str:
    """Word the warning for the result of :func:`few_rows`."""
    unit = "observations" if model.clusters is None else "clusters"
    if lags:
        unit = "stretches of time"
    numbers = ", ".join(f"{count:.1f}" for count in list(counts.values())[:5])
    return (
        f"Too few {unit} carry {listing(list(counts), 5)}: in effect {numbers}. With fewer than "
        f"{FEW_ROWS}, a parameter's standard error tends to be too small, and its tests to reject "
        "too often. Look for a rare category, or a dominant cluster, weight or outlier."
    )


def many_parameters(model: Model) -> str | None:
    """Word a warning, if the fit absorbs much of every error. Clusters' sums escape that."""
    d = len(model.param_names)
    if model.clusters is not None or model.nobs >= ROWS_PER_PARAMETER * d:
        return None
    return (
        f"There are {d:,} parameters for {model.nobs:,} observations. With fewer than "
        f"{ROWS_PER_PARAMETER} for each, all standard errors are too small. Use fewer parameters "
        "or, for a panel with fixed effects, clusters."
    )


def many_moments(model: Model, lags: int) -> str | None:
    """Word a warning, if the rows are too few to estimate the best weights for the moments."""
    spare = len(model.moment_names) - len(model.param_names)
    rows = model.nrows / (1 + lags * (2 * lags + 1) / (3 * lags + 3))  # Bartlett's weights squared
    if rows >= ROWS_PER_SPARE_MOMENT * spare:
        return None
    unit = "independent observations" if model.clusters is None else "clusters"
    return (
        f"There are many moments for the {rows:,.0f} {unit}: {spare} more than parameters. With "
        f"fewer than {ROWS_PER_SPARE_MOMENT} for each spare moment, standard errors are too small "
        "and tests unreliable. Use fewer moments or, for a linear model, fit_2sls."
    )


def thin_tail(model: Model, theta: Array) -> str | None:
    """Word a warning, if moments that jump have few observations on one side for each parameter."""
    if isinstance(model, QuantileIV):
        share = min(model.quantile, 1 - model.quantile)
    elif model.clusters is not None:  # the constant's moment counts a cluster's rows in the tail
        g, sizes = model.moments(theta), np.bincount(model.clusters)[:, None]
        g = np.hstack([g, -g])
        counts = g - sizes * (g / sizes).min(axis=0)
        whole = (np.abs(counts - counts.round()) < 1e-6).all(axis=0) & (counts.max(axis=0) > 0.5)
        share = counts.sum(axis=0)[whole].min(initial=np.inf) / model.nobs
    else:  # a quantile's moment for the constant takes two values
        g = model.moments(theta) / model.rows(np.ones((model.nobs, 1)))
        low, high = (np.isclose(g, end, 1e-6, 0).mean(axis=0) for end in (g.min(0), g.max(0)))
        share = np.minimum(low, high)[np.isclose(low + high, 1)].min(initial=np.inf)
    tail = share * model.nobs / (1 if model.weights is None else np.mean(model.weights**2))
    if tail >= TAIL_PER_PARAMETER * len(theta):
        return None
    return (
        f"The tail is thin: about {tail:.0f} observations lie beyond the quantile, for "
        f"{len(theta)} parameters. In a far tail, with fewer than {TAIL_PER_PARAMETER} for each, "
        "the constant is biased and intervals cover too seldom. Use a less extreme quantile, or "
        "fewer parameters."
    )


def skewed_moment(model: Model, theta: Array) -> str | None:
    """Word a warning, if a moment is constant but for a few rows whose sum is far from normal.

    A mean beyond a quantile is such a moment. Its variance seems small just when its mean does.
    """
    g = model.moments(theta)
    moved = np.count_nonzero(g != np.median(g, axis=0), axis=0)
    for j in np.flatnonzero((moved < len(g) / 2) & (moved > 0)):
        error = g[:, j] - g[:, j].mean()
        if len(np.unique(error)) > 3 and abs(np.sum(error**3)) > _SKEWED * (error @ error) ** 1.5:
            return (
                f"The moment {model.moment_names[j]!r} rests on a far tail of {moved[j]} rows, so "
                "its mean is skewed and Wald intervals cover too seldom. Prefer "
                "conf_int(method='profile'), or use a less extreme tail."
            )
    return None


def weak_instruments(model: Design, lags: int) -> str | None:
    """Word a warning, if the instruments are weak for a regressor or a combination of them."""
    # Each F is at least ρ² / (k h (1 - ρ²)), for the smallest canonical correlation ρ and the
    # largest leverage h ≤ 1 of a run of rows. That clears a strong model at almost no cost.
    if WEAK * len(model.moment_names) * model.unexplained * min(model.leverage * (lags + 1), 1) < 1:
        return None
    stage = FirstStage(model, lags)
    weak = [f"{name!r} (F = {f:.1f})" for name, (f, _) in stage.each.items() if f < WEAK]
    if len(stage.each) > 1 and stage.joint < WEAK:
        weak.append(f"a combination of {listing(list(stage.each))} (joint F = {stage.joint:.1f})")
    if not weak:
        return None
    return (
        f"The instruments are weak for {', and for '.join(weak)}: the first-stage F is below "
        f"{WEAK}, so estimates may be biased and Wald intervals too short. Prefer the profile "
        "interval of fit_el or, with many instruments, fit_gel(model, 'cue', cov='many')."
    )


def other_optima(fit: Fit) -> str | None:
    """Word a warning, if searches from different starts have converged in different places."""
    if fit.minima is None:
        return None
    table = fit.minima[fit.minima.iloc[:, 0] == Status.CONVERGED]
    # A search of a staircase may stop a few stairs from the lowest.
    apart = (np.abs(table.iloc[:, 2:] - fit.theta) > (2 if fit.jumps else 0.1) * fit.se).any(axis=1)
    if not apart.any():
        return None
    return (
        f"The starts reach different optima: {apart.sum()} of {len(table)} searches that converged "
        f"ended elsewhere, at best with a statistic of {table.iloc[:, 1][apart].min():.4g} against "
        f"{table.iloc[:, 1].min():.4g} here. The fit is the lowest, and fit.minima lists them all."
    )


def remote_optimum(fit: Fit) -> str | None:
    """Word a warning, if a search from a user's start has ended where the moments do not fit."""
    if fit.fitted_model.start is None or not fit.overid.pvalue <= OVERWHELMING:
        return None
    return (
        f"The over-identification statistic is overwhelming: {fit.overid.statistic:.4g} on "
        f"{fit.overid.df} degrees of freedom. Either the model is false, or this is a remote local "
        "optimum. Try other starts."
    )


def on_bound(model: Model, active: tuple[int, ...]) -> str:
    """Word the warning for parameters that a bound holds back."""
    return (
        f"The estimate of {listing([model.param_names[j] for j in active])} lies on a bound, or on "
        "the boundary of the region where the moments are defined. The standard errors ignore "
        "that, and the normal law does not hold there. If the truth may lie on it, fix that "
        "parameter."
    )


def root_out_of_reach(model: Model, value: float) -> bool:
    """Say whether a region of NaN, and no declared bound, keeps θ significantly far from a root."""
    unbounded = bool(np.isinf(model.bounds).all())
    return model.just_identified and unbounded and 2 * value > chdtri(1, 0.05)
