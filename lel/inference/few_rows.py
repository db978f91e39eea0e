"""Find the estimates that rest on too few rows: a rare category, a thin tail, a few amounts."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from lel.inference.covariance import response
from lel.linalg import Array, leverages, whiten
from lel.models.base import Model
from lel.models.design import Design
from lel.models.quantile import QuantileIV
from lel.wording import foremost, listing

# Near each of these limits, a 95% interval starts to cover in less than 90% of samples.
# tests/inference/test_limits.py measures that.
#: Effective rows behind a parameter.
FEW_ROWS = 10
#: The same, where the cause is only a regressor's long tail. Above this, most such fits are sound.
OUTLYING_ROWS = 3
#: Observations in a quantile's tail, for each parameter.
TAIL_PER_PARAMETER = 5
#: Rounds of scaling that it takes to shrink a few outliers which mask each other.
_SCALINGS = 3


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

    def isolated(shares: Array, rows: Array, whitener: Array, sizes: Array) -> Array:
        isolation = _isolation(rows, whitener, harmless=1 / (FEW_ROWS * (lags + 1)))
        return count(shares, np.maximum(isolation[:, None], sizes))

    if isinstance(model, Design):
        clusters = model.clusters
        rho = 0.0 if clusters is None else _correlation(model.two_stage_residual, clusters)
        shares, absorbed = _by_design(model, (model.estimator @ model.z.T).T, rho)
        counts = count(shares, absorbed)
        if clusters is not None or counts.min() >= FEW_ROWS:
            return counts
        # An outlier hides its error from least squares, but can change only a sign in a quantile.
        sizes = _of_a_mean(model)[1]
        lenient = np.maximum(counts, isolated(shares, model.z, whiten(model.z), sizes))
        return np.where(model.linear & (counts < OUTLYING_ROWS), counts, lenient)
    equal, sizes = _of_a_mean(model)
    counts = count(equal, sizes).repeat(len(theta))
    if jacobian is None:
        return counts
    g = model.moments(theta)
    whitener = whiten(g)
    shares = np.square(g @ response(jacobian, whitener).T)
    return np.minimum(counts, isolated(shares / shares.sum(axis=0), g, whitener, sizes))


def _of_a_mean(model: Model) -> tuple[Array, Array]:
    """Return s and h as far as the weights and the clusters' sizes give them.

    Those are a mean's. A slope's leverages are more uneven, so the excess over 1/n counts twice.
    """
    shares, sizes = _by_design(model, np.ones((model.nobs, 1)), 0)
    return shares, sizes + np.maximum(sizes - 1 / model.nrows, 0)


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
        f"Too few {unit} determine {listing(list(counts), 5)}: in effect {numbers}. With fewer "
        f"than {FEW_ROWS}, a parameter's standard error tends to be too small, and its tests to "
        "reject too often. Look for a rare category, or a dominant cluster, weight or outlier."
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


def skewed_mean(model: Model, theta: Array, jumps: bool) -> str | None:
    """Word a warning, if a moment or an outcome is constant but for a few rows on one side.

    A mean of rare amounts is like that, and so is one beyond a quantile. Its variance seems small
    just when it does itself. A sum of m equal rows has the skewness 1/√m, which gives the count.
    """
    if isinstance(model, Design):
        columns = {"outcome": model.y}
    else:  # a zero marks a row of another group
        g = model.moments(theta) / model.rows(np.ones((model.nobs, 1)))
        names = (f"moment {name!r}" for name in model.moment_names)
        columns = {name: column[column != 0] for name, column in zip(names, g.T, strict=True)}
    for subject, values in columns.items():
        moved = _rows_off_constant(values)
        if not moved or (jumps and len(np.unique(values)) <= 3):  # a quantile's variance is known
            continue
        error = (values - values.mean()) / np.ptp(values)
        if FEW_ROWS * np.sum(error**3) ** 2 > (error @ error) ** 3:
            return (
                f"Too few observations determine the {subject}: it is constant but for {moved:,} "
                "rows, as with rare events or a far tail. So its mean is skewed, and Wald "
                "intervals cover too seldom. Prefer conf_int(method='profile') after fit_el."
            )
    return None


def _rows_off_constant(values: Array) -> int:
    """Count the values that differ from one which most of them share; 0 if there is none."""
    some = sorted(values[:: len(values) // 32 + 1].tolist()) or [0.0]
    low, middle, high = (some[len(some) * quarter // 4] for quarter in (1, 2, 3))
    rounding = 1e-12 * abs(middle)
    if min(middle - low, high - middle) > rounding:  # which clears continuous data at little cost
        return 0
    moved = int(np.count_nonzero(np.abs(values - middle) > rounding))
    return moved if moved < len(values) / 2 else 0
