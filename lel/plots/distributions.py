"""The sampling distributions of several estimators, side by side."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from lel.errors import InputError
from lel.plots.style import COLORS, ESTIMATORS, GREY, panels, series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The marks of one Q-Q plot, which its samples share.
_QQ_POINTS = 80
_GRID_POINTS = 400
#: Mathematics hugs its dollar signs, and no digit follows it, as one does in "$5-$10".
_MATH = re.compile(r"\$(?!\s)[^$]+(?<!\s)\$(?!\d)")


def qq_plot(
    samples: Mapping[str, ArrayLike],
    *,
    distribution: Any = stats.norm,
    standardise: bool = False,
    diagonal: bool = True,
    quartiles: bool = False,
    lines: bool = False,
    xlabel: str = "Standard normal quantile",
    ylabel: str = "Sample quantile",
    ax: Axes | None = None,
) -> Axes:
    """Plot each sample's quantiles against those of a distribution.

    Parameters
    ----------
    samples
        Draws by name: a mapping, or a DataFrame with a column for each. NaN, which marks a failed
        fit, is left out, and the legend says how often.
    distribution
        A SciPy distribution, such as ``stats.chi2(1)``.
    standardise
        Centre each sample on its median and scale it to the distribution's interquartile range,
        so that only shapes are compared and outliers stay visible.
    diagonal
        Draw the line on which the two quantiles are equal.
    quartiles
        Draw instead the line through the first sample's quartiles. A sample with the
        distribution's shape follows it, whatever its centre and scale.
    lines
        Draw each sample as a curve instead of marks, which is clearer where samples nearly agree.
    xlabel
        The horizontal axis's label.
    ylabel
        The vertical axis's label.
    ax
        The axes to draw on; by default a new figure's.

    Returns
    -------
    Axes
        The axes, with the i-th smallest of n draws against the quantile at (i - ½) / n. Of more
        than 80 draws only some are marked, the extremes among them.

    Examples
    --------
    >>> import lel
    >>> lel.plots.qq_plot({"EL": [3, 1, 2]}).lines[0].get_xdata().round(2)
    array([-0.97,  0.  ,  0.97])
    """
    draws = _finite(samples)
    ax = ax or panels()[1]
    low, middle, high = distribution.ppf([0.25, 0.5, 0.75])
    looks = _looks(samples.keys())
    for number, (label, values) in enumerate(draws.items()):
        ordered = np.sort(values)
        if standardise:
            ordered = middle + (ordered - np.median(values)) * (high - low) / _spread(label, values)
        ranks = _plotted_ranks(len(values), *((0, 1) if lines else (number, len(draws))))
        theory = distribution.ppf((ranks + 0.5) / len(values))
        style = series(looks[number], marker=not lines)
        if not lines:
            style.update(linestyle="none", fillstyle="none")
        ax.plot(theory, ordered[ranks], label=_text(label), markersize=4, **style)
        if number == 0:
            first = np.quantile(ordered, [0.25, 0.75])
    if diagonal or quartiles:
        bottom, top = first if quartiles else (low, high)
        # The line lies over the marks, which would hide it just where the fit is good.
        ax.axline((low, bottom), (high, top), color="black", linestyle="-", linewidth=0.8, zorder=3)
    ax.set(xlabel=_text(xlabel), ylabel=_text(ylabel))
    ax.legend()
    return ax


def density_plot(
    samples: Mapping[str, ArrayLike],
    *,
    truth: float | None = None,
    limits: tuple[float, float] | None = None,
    highlight: str | None = None,
    xlabel: str = "Estimate",
    ax: Axes | None = None,
) -> Axes:
    """Plot a Gaussian kernel density estimate of each sample.

    Parameters
    ----------
    samples
        Draws by name: a mapping, or a DataFrame with a column for each. NaN is left out.
    truth
        A value to mark with a vertical line.
    limits
        The range shown; by default it holds the central 98% of every sample.
    highlight
        The name of a sample to draw heavier than the others, and shaded.
    xlabel
        The horizontal axis's label.
    ax
        The axes to draw on; by default a new figure's.

    Returns
    -------
    Axes
        The axes, with a curve for each sample.

    Notes
    -----
    For n draws the bandwidth is 0.9 (IQR / 1.349) n^(-1/5). This is Silverman's rule with the
    interquartile range alone, so a few wild estimates do not flatten a curve.

    References
    ----------
    - statsmodels, ``nonparametric.bandwidths.bw_silverman``, after Silverman (1986).

    Examples
    --------
    >>> import lel
    >>> ax = lel.plots.density_plot({"EL": [-1, 0, 1]}, truth=0)
    >>> print(f"{ax.lines[0].get_ydata().max():.2f}")
    0.34
    """
    draws = _finite(samples)
    names = list(samples.keys())
    if highlight is not None and highlight not in names:
        raise InputError(f"highlight must name one of the samples {names}, not {highlight!r}.")
    widths = {
        label: 0.9 * _spread(label, values) / 1.349 * len(values) ** -0.2
        for label, values in draws.items()
    }
    ranges = {
        label: np.quantile(values, [0.01, 0.99]) + 3 * widths[label] * np.array([-1, 1])
        for label, values in draws.items()
    }
    low, high = limits or (min(r[0] for r in ranges.values()), max(r[1] for r in ranges.values()))
    ax = ax or panels()[1]
    for name, look, (label, values) in zip(names, _looks(names), draws.items(), strict=True):
        # A narrow sample beside a wide one needs grid points of its own. Repeated points stay, or
        # rounding error would decide their number.
        spans = ((low, high), ranges[label])
        points = [np.linspace(start, stop, _GRID_POINTS) for start, stop in spans]
        grid = np.sort(points, axis=None).clip(low, high)
        kernel = [np.exp(-0.5 * ((values - point) / widths[label]) ** 2).mean() for point in grid]
        density = np.array(kernel) / (widths[label] * np.sqrt(2 * np.pi))
        style = series(look)
        if name == highlight:
            ax.fill_between(grid, density, color=style["color"], alpha=0.2, linewidth=0)
            style.update(linewidth=2.6, zorder=3)
        elif highlight is not None:
            style.update(linewidth=1.3)
        ax.plot(grid, density, label=_text(label), **style)
    if truth is not None:
        ax.axvline(truth, color=GREY, linestyle="-", linewidth=1, label="Truth", zorder=1)
    ax.set(xlabel=_text(xlabel), ylabel="Density", xlim=(low, high), ylim=(0, None))
    ax.legend()
    return ax


def _text(name: object) -> str:
    """Leave mathematics such as ``$x^2$`` to matplotlib, and show any other dollars as they are."""
    from matplotlib.mathtext import MathTextParser  # an optional dependency

    label = "" if name is None else str(name)  # as matplotlib reads it
    label = f" {label}" if label.startswith("_") else label  # which a legend would leave out
    if "$" in label and "$" not in _MATH.sub("", label).replace(r"\$", ""):
        with suppress(ValueError):
            MathTextParser("path").parse(label)
            return label
    return re.sub(r"(?<!\\)\$", r"\\$", label)


def _looks(names: Iterable[str]) -> list[int]:
    """Each sample's number in `series`: an estimator's own, and for the rest one that is free."""
    own = [ESTIMATORS.get(name) for name in names]
    free = (number for number in range(len(COLORS) + len(own)) if number not in own)
    return [
        next(free) if number is None or number in own[:place] else number
        for place, number in enumerate(own)
    ]


def _finite(samples: Mapping[str, ArrayLike]) -> dict[str, NDArray[np.float64]]:
    """Each sample's finite values, under its label in the legend."""
    draws = {}
    for name, sample in samples.items():
        values = np.asarray(sample, dtype=float)
        finite = values[np.isfinite(values)]
        if values.ndim != 1 or finite.size < 2:
            raise InputError(f"samples[{name!r}] must be a vector with two or more finite values.")
        missing = values.size - finite.size
        draws[f"{name} ({missing} left out)" if missing else str(name)] = finite
    if not draws:
        raise InputError("samples is empty.")
    return draws


def _spread(label: str, values: NDArray[np.float64]) -> float:
    """The interquartile range, or its normal equivalent where most values coincide."""
    spread = float(stats.iqr(values) or 1.349 * values.std())
    if spread == 0:
        raise InputError(
            f"The sample {label!r} is constant, so it has no shape to plot. If it holds "
            "estimates, check whether every fit failed at its start."
        )
    return spread


def _plotted_ranks(size: int, number: int, samples: int) -> NDArray[np.intp]:
    """Ranks spaced evenly in log-odds: the extremes, much of the tails, and a few of the centre.

    The samples take turns along the line, so that one does not hide another that agrees with it.
    """
    if size <= _QQ_POINTS:
        return np.arange(size)
    edge = np.log(2 * size - 1)
    odds = np.linspace(-edge, edge, max(_QQ_POINTS, 20 * samples))[number::samples]
    return np.unique(np.r_[0, size / (1 + np.exp(-odds)), size - 1].astype(np.intp))
