"""Diagnostics: reasons to distrust a fit's standard errors and tests."""

import numpy as np
from scipy.special import chdtri

from lel.errors import ConvergenceWarning, DataWarning, InferenceWarning, warn
from lel.inference.few_rows import few_rows, few_rows_message, skewed_mean, thin_tail
from lel.inference.result import Fit
from lel.linalg import Array
from lel.models.base import Model
from lel.models.design import Design
from lel.models.linear import LinearIV
from lel.models.strength import WEAK, FirstStage, identification, is_weak
from lel.status import Status
from lel.wording import listing

# Near each of these limits, a 95% interval starts to cover in less than 90% of samples.
# tests/inference/test_limits.py measures that.
#: Independent rows for each moment beyond the number of parameters.
ROWS_PER_SPARE_MOMENT = 10
#: Observations for each parameter.
ROWS_PER_PARAMETER = 3
#: A p-value of the over-identification test that no true model should give.
OVERWHELMING = 1e-10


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

    found = fit.diagnostics + (_sample_diagnostics(fit) if model.has_rows else [])
    if fit.converged and fit.bound_diagnostic:
        found.append(fit.bound_diagnostic)
    if fit.converged:
        found += model.doubts(fit.fitted_theta, fit.efficient, fit.criterion.lags)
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
        found.append(many_moments(model, lags, fit.allows_for_many))
    if fit.jumps and fit.status != Status.CALL_LIMIT:
        found.append(thin_tail(model, fit.fitted_theta))
    if fit.converged and (model.counter or isinstance(model, LinearIV)):
        found.append(skewed_mean(model, fit.fitted_theta, fit.jumps))
    if isinstance(model, Design):
        weak = weak_instruments(model, lags)
    else:
        smooth_function = fit.converged and model.counter and not fit.jumps
        weak = weak_direction(model, fit.fitted_theta, lags) if smooth_function else None
    found.append(weak and f"{weak} {_remedy_if_weak(fit)}")
    return [message for message in found if message]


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


def many_moments(model: Model, lags: int, corrected: bool) -> str | None:
    """Word a warning, if the rows are too few to estimate the best weights for the moments."""
    spare = len(model.moment_names) - len(model.param_names)
    rows = model.nrows / (1 + lags * (2 * lags + 1) / (3 * lags + 3))  # Bartlett's weights squared
    if rows >= ROWS_PER_SPARE_MOMENT * spare:
        return None
    unit = "independent observations" if model.clusters is None else "clusters"
    harm = (
        "standard errors are too small and tests unreliable. Use fewer moments or a given weight, "
        "or correct the errors by cov='windmeijer' in fit_gmm or cov='many' in fit_gel."
    )
    if corrected:
        harm = "the over-identification test is unreliable, even where the errors are corrected."
    return (
        f"There are many moments for the {rows:,.0f} {unit}: {spare} more than parameters. With "
        f"fewer than {ROWS_PER_SPARE_MOMENT} for each spare moment, {harm}"
    )


def weak_instruments(model: Design, lags: int) -> str | None:
    """Word a warning, if the instruments are weak for a regressor or a combination of them."""
    # Each F is at least ρ² / (k h (1 - ρ²)), for the smallest canonical correlation ρ and the
    # largest leverage h ≤ 1 of a run of rows. That clears a strong model at almost no cost.
    if WEAK * len(model.moment_names) * model.unexplained * min(model.leverage * (lags + 1), 1) < 1:
        return None
    stage = FirstStage(model, lags)
    weak = [f"{name!r} (F = {f:.1f})" for name, (f, _) in stage.each.items() if f < WEAK]
    if len(stage.each) > 1 and stage.rank.f < WEAK:
        weak.append(f"a combination of {listing(list(stage.each))} (joint F = {stage.rank.f:.1f})")
    if not weak:
        return None
    subjects = ", and for ".join(weak)
    return f"The instruments are weak for {subjects}: the first-stage F is below {WEAK}."


def weak_direction(model: Model, theta: Array, lags: int) -> str | None:
    """Word a warning, if a function's moments respond to some move of θ by little but noise."""
    rank = identification(model, theta, lags)
    if not is_weak(rank, lags):
        return None
    count = max(1, min(4, int(np.sum(rank.shares > 0.5))))
    order = np.argsort(-rank.shares, kind="stable")[:count]
    moves = [
        f"{model.param_names[j]!r} moves by {rank.direction[j] / rank.direction[order[0]]:.3g}"
        for j in order
    ]
    return (
        f"Identification is weak: the moments hardly respond when {', '.join(moves) or 'θ moves'}. "
        f"The test of their Jacobian's rank has F = {rank.f:.1f}, which is below {WEAK}."
    )


def _remedy_if_weak(fit: Fit) -> str:
    remedy = (
        "Estimates may be biased and Wald intervals too short. Prefer fit_el's profile interval"
    )
    if fit.allows_for_many or fit.fitted_model.just_identified or fit.jumps:
        return f"{remedy}."
    return f"{remedy} or, with many moments, fit_gel(model, 'cue', cov='many')."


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
        f"{table.iloc[:, 1].min():.4g} here. This fit has the lowest statistic, and fit.minima "
        "lists all the optima."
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
