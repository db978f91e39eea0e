"""Pictures of fits: a profile, a region, the weights, matched moments, effects across quantiles."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtri

from lel import inputs
from lel.errors import InputError, LELError
from lel.inference.result import Fit
from lel.models.simulated import SimulatedMoments
from lel.plots.style import GREY, estimator, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The start of a fit's title, and the name under which its estimator has a colour.
_ESTIMATORS = {
    "Empirical likelihood": "EL",
    "Local EL, the paper's": "The paper's step",
    "Local EL": "Local EL",
    "Exponential tilting": "ET",
    "Exponentially tilted": "ETEL",
    "Minimum Hellinger": "Hellinger",
}
#: What a standard error implies, as against what the likelihood shows.
_WALD: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.2}


def _colour(fit: Fit) -> str:
    """Return the colour that the fit's estimator has in every figure."""
    names = (name for title, name in _ESTIMATORS.items() if fit.method.startswith(title))
    return str(estimator(next(names, "GMM"))["color"])


def _label(name: Hashable) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return str(name).replace("$", r"\$")


def _span(fit: Fit, name: Hashable, level: float, points: int) -> np.ndarray:
    """Cover the profile interval with a margin; an open side stops at eight standard errors."""
    if not fit.converged:
        raise LELError(f"The fit has no optimum to plot around ({fit.status}). {fit.message}")
    ends = fit.conf_int(level, "profile", [name]).to_numpy()[0]
    centre, se = fit.params[name], fit.std_errors[name]
    low, high = centre + np.where(np.isinf(ends), np.sign(ends) * 8 * se, 1.3 * (ends - centre))
    return np.linspace(low, high, inputs.as_count(points, "points", 3))


def profile_plot(
    fit: Fit, param: Hashable, *, level: float = 0.95, points: int = 61, ax: Axes | None = None
) -> Axes:
    """Plot a parameter's profile, with the quadratic behind its standard error.

    Parameters
    ----------
    fit
        A converged fit.
    param
        The parameter's name.
    level
        The confidence level whose critical value is drawn.
    points
        The number of values to profile.
    ax
        The axes to draw on; by default a new figure's.

    Returns
    -------
    Axes
        The axes, with :meth:`lel.Fit.profile` and ((value - estimate) / standard error)².

    Examples
    --------
    >>> import lel
    >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
    >>> lel.plots.profile_plot(fit, "educ", points=3).lines[0].get_ydata().round(1)
    array([6.3, 0. , 6.4])
    """
    values, critical = _span(fit, param, level, points), chdtri(1, 1 - level)
    quadratic = ((values - fit.params[param]) / fit.std_errors[param]) ** 2
    ax = ax or panels()[1]
    ax.plot(
        values, fit.profile([param], values), label="Profile", color=_colour(fit), linestyle="-"
    )
    ax.plot(values, quadratic, label="From the standard error", **_WALD)
    ax.axhline(critical, color=GREY, linestyle=":", label=f"{100 * level:g}% critical value")
    ax.set(xlabel=_label(param), ylabel="Rise in the statistic", ylim=(0, 2 * critical))
    ax.legend()
    return ax


def region_plot(
    fit: Fit,
    params: Sequence[Hashable],
    *,
    level: float = 0.95,
    points: int = 25,
    ax: Axes | None = None,
) -> Axes:
    """Plot the profile confidence region of two parameters, and the Wald ellipse.

    Parameters
    ----------
    fit
        A converged fit.
    params
        Two parameters' names. The others are profiled out.
    level
        The confidence level.
    points
        The number of grid points each way.
    ax
        The axes to draw on; by default a new figure's.

    Returns
    -------
    Axes
        The axes, with the contours on which the statistics of :meth:`lel.Fit.test` and
        :meth:`lel.Fit.wald` equal the ``level`` quantile of χ²(2).

    Examples
    --------
    >>> import lel
    >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
    >>> ax = lel.plots.region_plot(fit, ["Intercept", "educ"], points=7)
    >>> print(f"{ax.lines[1].get_ydata().max():.3f}")  # the top of the ellipse
    0.141
    """
    if isinstance(params, str) or len(params) != 2:
        raise InputError(f"params must name two parameters, not {params!r}.")
    names, critical = list(params), chdtri(2, 1 - inputs.as_number(level, "level", 0, 1))
    # The region's shadow on one axis is the profile interval at this critical value.
    first = _span(fit, names[0], float(chdtr(1, critical)), points)
    centre = fit.params[names].to_numpy()
    factor = np.linalg.cholesky(fit.cov.loc[names, names])
    # The grid is sheared along the ellipse, or a thin region would slip between its points.
    along = (first - centre[0]) / factor[0, 0]
    for reach in 1.6 * np.sqrt(critical) * np.array([1, 2, 4]):
        unit = np.stack(np.meshgrid(along, np.linspace(-reach, reach, points)), axis=-1)
        grid = centre + unit @ factor.T
        statistic = fit.profile(names, grid.reshape(-1, 2)).reshape(points, points)
        if statistic[[0, -1]].min() > critical:
            break

    ax = ax or panels()[1]
    height = np.sqrt(np.minimum(statistic, 9 * critical) / critical)
    ax.contourf(*grid.transpose(2, 0, 1), height, [0, 1], colors=[_colour(fit)], alpha=0.15)
    ax.contour(*grid.transpose(2, 0, 1), height, [1], colors=[_colour(fit)])
    ax.plot([], [], label="Likelihood ratio", color=_colour(fit), linestyle="-")
    angle = np.linspace(0, 2 * np.pi, 200)
    ellipse = centre[:, None] + np.sqrt(critical) * factor @ [np.cos(angle), np.sin(angle)]
    ax.plot(*ellipse, label="Wald", **_WALD)
    ax.plot(*centre, "+", color="black", markersize=9, label="Estimate")
    ax.set(xlabel=_label(names[0]), ylabel=_label(names[1]))
    # Matplotlib's own choice of corner does not see contours.
    ax.legend(
        loc="upper left" if factor[1, 0] > 0 else "upper right", title=f"{100 * level:g}% region"
    )
    return ax


def weights_plot(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot the implied probabilities by observation, as multiples of 1/n.

    Parameters
    ----------
    fit
        A fit of the EL family.
    ax
        The axes to draw on; by default a new figure's.

    Returns
    -------
    Axes
        The axes, with a dot at n times each of :attr:`lel.Fit.weights`.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_el(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(f"{lel.plots.weights_plot(fit).lines[0].get_ydata().max():.2f}")
    1.20
    """
    weights = fit.weights
    index = (
        weights.index.to_timestamp() if isinstance(weights.index, pd.PeriodIndex) else weights.index
    )
    places = index if index.dtype.kind in "iufM" else np.arange(len(weights))
    ax = ax or panels()[1]
    ax.plot(places, len(weights) * weights.to_numpy(), ".", color=_colour(fit))
    ax.axhline(1, color=GREY, linestyle="-", linewidth=1)
    ax.set(xlabel=_label(index.name or "Observation"), ylabel="Implied probability × n")
    return ax


def moments_plot(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot each observed mean, with its error bar, against the one that the simulator fits.

    Each has a row, centred on the observed mean and scaled by its standard error, so units do not
    matter. The margin gives both means in their own units. The bars are a yardstick and no test,
    since the fit has used these means; the test is ``fit.overid``.

    Parameters
    ----------
    fit
        A fit of a :class:`~lel.SimulatedMoments`. One that has not converged is labelled so.
    level
        The bars' confidence level.
    ax
        The axes to draw on; by default a new figure's.

    Returns
    -------
    Axes
        The axes, with a dot at (fitted - observed) / standard error for each mean.

    Examples
    --------
    >>> import lel
    >>> model = lel.SimulatedMoments(lambda t: [t[0], t[0]], [1, 4], [0], cov=[[1, 0], [0, 4]])
    >>> lel.plots.moments_plot(lel.fit_gmm(model)).lines[-1].get_xdata().round(2)
    array([ 0.6, -1.2])
    """
    if not (isinstance(fit, Fit) and isinstance(fit.model, SimulatedMoments)):
        raise InputError(
            "fit must be a fit of a SimulatedMoments, as only that model has observed and fitted "
            "means. For any other, see fit.overid and weights_plot."
        )
    reach = np.sqrt(chdtri(1, 1 - inputs.as_number(level, "level", 0, 1)))
    means = fit.model.compare(fit)
    places, errors = np.arange(len(means)), means["std_error"].where(means["std_error"] > 0)
    ax = ax or panels(height=1.3 + 0.35 * len(means))[1]
    bars = np.where(errors.isna(), 0, reach)
    label = f"Observed, with {100 * level:g}% interval"
    observed = ax.errorbar(0 * places, places, xerr=bars, fmt="|", color=GREY, ms=10, label=label)
    gaps = (means["fitted"] - means["observed"]) / errors
    label = "Fitted" if fit.converged else "Fitted (not converged)"
    (fitted,) = ax.plot(gaps.to_numpy(), places, "o", color=_colour(fit), zorder=3, label=label)
    ax.set_yticks(places, [_label(name) for name in means.index])
    ax.set(xlabel="Standard errors from the observed mean", ylim=(len(means) - 0.5, -0.5))
    ax.grid(False, axis="y")
    margin = ax.secondary_yaxis("right")
    margin.set_yticks(places, [f"{a:.4g} → {b:.4g}" for a, b in means.to_numpy()[:, :2]])
    margin.set_ylabel("Observed → fitted")
    margin.tick_params(length=0)
    margin.spines["right"].set_visible(False)
    ax.legend(handles=[observed, fitted], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def quantile_plot(
    fits: Mapping[float, Fit], param: Hashable, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot a parameter across quantiles, with a band of pointwise Wald intervals.

    A fit that failed leaves a gap, marked by a cross on the horizontal axis. A fit with any
    ``diagnostics`` gets a hollow marker.

    Parameters
    ----------
    fits
        A dict from each quantile to its fit, of any model.
    param
        The parameter's name.
    level
        The confidence level.
    ax
        The axes to draw on; by default a new figure's.

    Returns
    -------
    Axes
        The axes, with the estimates and the intervals of :meth:`lel.Fit.conf_int`.

    Examples
    --------
    >>> import lel
    >>> engel, formula = lel.datasets.load_engel(), "foodexp ~ income"
    >>> models = {q: lel.QuantileIV.from_formula(formula, engel, quantile=q) for q in (0.3, 0.7)}
    >>> ax = lel.plots.quantile_plot({q: lel.fit_local(m) for q, m in models.items()}, "income")
    >>> ax.lines[0].get_ydata().round(1)
    array([0.5, 0.6])
    """
    if not (isinstance(fits, Mapping) and fits and all(isinstance(f, Fit) for f in fits.values())):
        raise InputError("fits must be a dict from quantiles to fits, such as {0.5: fit}.")
    keys = sorted(fits, key=lambda q: inputs.as_number(q, "each key of fits", 0, 1))
    bounds = np.array([fits[q].conf_int(level, params=[param]).iloc[0] for q in keys])
    quantiles, estimates = np.array(keys), bounds.mean(axis=1)  # NaN where a fit failed
    failed = np.isnan(estimates)
    warned = np.array([fits[q].converged and bool(fits[q].diagnostics) for q in keys])
    ax = ax or panels()[1]
    colour = _colour(fits[keys[0]])
    ax.plot(quantiles, estimates, "o-", label="Estimate", color=colour)
    band = f"{100 * level:g}% interval"
    ax.fill_between(quantiles, *bounds.T, color=colour, alpha=0.2, linewidth=0, label=band)
    if warned.any():
        points = quantiles[warned], estimates[warned]
        ax.plot(*points, "o", color=colour, markerfacecolor="white", label="With a warning")
    if failed.any():
        points, edge = (quantiles[failed], np.zeros(failed.sum())), ax.get_xaxis_transform()
        ax.plot(*points, "kx", label="Failed", transform=edge, clip_on=False)
    ax.set(xlabel="Quantile", ylabel=_label(param))
    ax.legend()
    return ax
