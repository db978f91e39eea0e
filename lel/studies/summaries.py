"""Performance measures of a Monte Carlo study, each with its Monte Carlo error."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lel.errors import InputError
from lel.linalg import Array

_MEASURES = ("mean", "bias", "median", "mse", "rmse", "iqr", "mad", "mae", "coverage", "solves")
_RESAMPLES = 200
_UNDEFINED = (math.nan, math.nan)


def summarise(
    results: pd.DataFrame,
    truth: float | Mapping[str, float],
    *,
    level: float = 0.95,
    include_failed: bool = False,
) -> pd.DataFrame:
    """Measure each method's performance for each parameter.

    Parameters
    ----------
    results
        What :func:`monte_carlo` returned.
    truth
        The true values by name, which also selects the parameters; or one value for all.
    level
        The nominal level of the Wald intervals whose coverage is measured.
    include_failed
        Also use the estimates at which failed fits stopped, as a careless study would.

    Returns
    -------
    DataFrame
        Indexed by method and parameter. ``used`` and ``failed`` count replications. The measures
        are ``mean``, ``bias``, ``median``, ``mse``, ``rmse``, ``iqr``, ``mad`` (the median
        absolute deviation from the median), ``mae`` (the median absolute error, from the truth),
        ``coverage`` (a fit that lacks its standard error is a miss) and ``solves`` (the median
        of ``evaluations``). Each has its Monte Carlo standard error in ``<measure>_mce``.

    Notes
    -----
    With e = estimate - truth, ``bias`` is the mean of e, and ``mse`` that of e². A mean of R terms
    with standard deviation s has the Monte Carlo error s / √R. That of ``rmse`` is
    ``mse_mce / (2 rmse)``, and those of quantiles come from 200 seeded bootstrap samples.

    References
    ----------
    - Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.
      Statistics in Medicine 38, 2074-2102.

    Examples
    --------
    >>> from lel.studies import monte_carlo, summarise
    >>> results = monte_carlo(lambda rng: rng.normal(), {"x": float}, 400, seed=1, n_jobs=1)
    >>> summarise(results, 0.0).loc[("x", "value"), ["mse", "mse_mce"]].round(2).tolist()
    [0.99, 0.07]
    """
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}.")
    if not isinstance(truth, Mapping | pd.Series):
        truth = dict.fromkeys(results["parameter"].unique(), truth)
    truth = dict(truth)
    _require(results, list(truth))
    rows = []
    chosen = results[results["parameter"].isin(list(truth))]
    for (method, parameter), group in chosen.groupby(["method", "parameter"], sort=False):
        used = group[group["estimate"].notna() if include_failed else group["converged"]]
        # An infinite estimate makes some measures infinite or undefined, and they say so.
        with np.errstate(invalid="ignore", over="ignore"):
            measures = _measures(used, truth[parameter], ndtri((1 + level) / 2))
        values = [value for name in _MEASURES for value in measures.get(name, _UNDEFINED)]
        rows.append((method, parameter, len(used), int((~group["converged"]).sum()), *values))
    columns = [name + suffix for name in _MEASURES for suffix in ("", "_mce")]
    frame = pd.DataFrame(rows, columns=["method", "parameter", "used", "failed", *columns])
    return frame.set_index(["method", "parameter"])


def failures(results: pd.DataFrame) -> pd.DataFrame:
    """Count the failed replications.

    Parameters
    ----------
    results
        What :func:`monte_carlo` returned.

    Returns
    -------
    DataFrame
        Their ``count``, and their ``share`` of all replications, indexed by method and reason.

    Examples
    --------
    >>> from lel.studies import failures, monte_carlo
    >>> methods = {"half": lambda x: x if x > 0 else float("nan")}
    >>> failures(monte_carlo(lambda rng: rng.normal(), methods, 100, seed=1, n_jobs=1))
                         count  share
    method reason
    half   not a number     49   0.49
    """
    failed = results[~results["converged"]]
    counts = failed.groupby(["method", "reason"], sort=False)["replication"].nunique()
    return pd.DataFrame({"count": counts, "share": counts / results["replication"].nunique()})


def estimates(results: pd.DataFrame, parameter: str | None = None) -> pd.DataFrame:
    """Lay out one parameter's estimates, as ``qq_plot`` and ``density_plot`` take them.

    Parameters
    ----------
    results
        What :func:`monte_carlo` returned.
    parameter
        Its name, which may be left out where the study has only one.

    Returns
    -------
    DataFrame
        A row for each replication and a column for each method, with NaN for a failure.

    Examples
    --------
    >>> from lel.studies import estimates, monte_carlo
    >>> results = monte_carlo(lambda rng: rng.normal(), {"size": abs}, 3, seed=1, n_jobs=1)
    >>> estimates(results)["size"].round(2).tolist()
    [0.64, 2.49, 1.44]
    """
    if parameter is None:
        names = list(results["parameter"].unique())
        if len(names) != 1:
            raise InputError(f"Name one of the study's parameters: {names}.")
        parameter = names[0]
    _require(results, [parameter])
    rows = results[results["parameter"] == parameter].set_index(["replication", "method"])
    wide = rows["estimate"].where(rows["converged"]).unstack("method")
    return wide[rows.index.unique("method")]


def _require(results: pd.DataFrame, parameters: list[str]) -> None:
    names = list(results["parameter"].unique())
    unknown = [name for name in parameters if name not in names]
    if unknown:
        if len(results) and results["estimate"].isna().all():
            reasons = ", ".join(results["reason"].unique())
            raise InputError(
                f"No replication gave an estimate ({reasons}). Make the design milder, or run "
                "more replications."
            )
        raise InputError(f"The study has no parameter {unknown[0]!r}; it has {names}.")


def _measures(used: pd.DataFrame, truth: float, critical: float) -> dict[str, tuple[float, float]]:
    """Each measure that is defined for these rows, with its Monte Carlo error."""
    if used.empty:
        return {}
    values, std_errors, solves = used[["estimate", "std_error", "evaluations"]].to_numpy(float).T
    errors = values - truth
    mse, mse_error = _average(errors**2)
    measures = {
        "mean": _average(values),
        "bias": _average(errors),
        "median": _bootstrap(_median, values),
        "mse": (mse, mse_error),
        "rmse": (math.sqrt(mse), mse_error / (2 * math.sqrt(mse)) if mse else mse_error),
        "iqr": _bootstrap(_iqr, values),
        "mad": _bootstrap(_mad, values),
        "mae": _bootstrap(_median, np.abs(errors)),
    }
    if not np.isnan(std_errors).all():
        measures["coverage"] = _average((np.abs(errors) <= critical * std_errors).astype(float))
    if not np.isnan(solves).all():
        measures["solves"] = _bootstrap(_median, solves[~np.isnan(solves)])
    return measures


def _average(values: Array) -> tuple[float, float]:
    error = values.std(ddof=1) / math.sqrt(values.size) if values.size > 1 else math.nan
    return float(values.mean()), float(error)


def _bootstrap(statistic: Callable[[Array], Array], values: Array) -> tuple[float, float]:
    resamples = np.random.default_rng(0).choice(values, (_RESAMPLES, values.size))
    error = statistic(resamples).std(ddof=1) if values.size > 1 else math.nan
    return float(statistic(values)), float(error)


def _median(values: Array) -> Array:
    return np.median(values, axis=-1)


def _iqr(values: Array) -> Array:
    low, high = np.quantile(values, [0.25, 0.75], axis=-1)
    return high - low


def _mad(values: Array) -> Array:
    return _median(np.abs(values - np.median(values, axis=-1, keepdims=True)))
