"""Figures for the chapters on contiguity, Gaussian kernels and the two limit theorems."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from lel.errors import InputError
from lel.linalg import Array
from lel.plots import COLORS, GREY, estimator, panels, series
from lel_book.paper.theory.kernels import interpolate
from lel_book.paper.theory.minimax import BOUND

_CORNERS = ("$o$", "$a$", "$b$", "$a + b$")
#: Each design's title, and the root of n at which its gaps close.
_DESIGNS = {"smooth": ("Smooth moments", 2), "median": ("Moments that jump", 4)}
#: The legend's name for a column of results.
_LABELS = {"Local EL": "Default step"}
_BLANK = {"facecolor": "white", "edgecolor": "none", "pad": 1}


def place(squares: Array, statistics: Sequence[float]) -> tuple[Array, Array]:
    """Lay o, a, b, a + b and the sample in a plane, from their squared distances to o, a and b."""
    kernel = interpolate(squares, 0)[1:3, 1:3]
    if not (np.isfinite(statistics).all() and np.linalg.det(kernel) > 0):
        raise InputError(
            "The probes form no triangle. Each must have a positive likelihood, and the first "
            "three must not lie on a line: take a larger sample, or other probes."
        )
    a, b = sides = np.linalg.cholesky(kernel)
    products = (statistics[0] + kernel.diagonal() - statistics[1:3]) / 2
    return np.array([0 * a, a, b, a + b]), np.linalg.solve(sides, products)


def _side(ax: Axes, ends: Array, square: float, number: int) -> None:
    """Draw a segment, and write its squared length on it."""
    ax.plot(*ends.T, **series(number))
    x, y = ends.mean(axis=0)
    ax.text(x, y, f"{square:.1f}", color=COLORS[number], ha="center", va="center", bbox=_BLANK)


def _vertices(ax: Axes, corners: Array) -> None:
    ax.plot(*corners.T, "o", color="black", linestyle="none")
    for name, (x, y) in zip(_CORNERS, corners, strict=False):
        offset = (0, 7 if y > 0 else -14)
        ax.annotate(name, (x, y), offset, textcoords="offset points", ha="center")


def triangle(squares: Array, statistics: Sequence[float]) -> Figure:
    """The inner product from a triangle of distances, and from a sample's distances to 4 probes.

    `squares` holds Q between the probes o, a, b and a + b, and `statistics` holds -2Λₙ at each.
    """
    corners, sample = place(squares, statistics)
    spans = [np.ptp(corners[:3, 0]), np.ptp([*corners[:, 0], sample[0]])]
    fig, (left, right) = panels(1, 2, height=2.8, sharey=True, width_ratios=spans)
    for pair in ([0, 1], [0, 2], [1, 2]):
        _side(left, corners[pair], squares[*pair], 0)
    foot, height = corners[2]
    left.plot([foot, foot], [0, height], ":", color=GREY, linewidth=1)
    left.plot([0, foot], [0, 0], "-", color=GREY, linewidth=7, alpha=0.5, solid_capstyle="butt")
    _vertices(left, corners[:3])
    right.fill(*corners[[0, 1, 3, 2]].T, color=COLORS[0], alpha=0.1, linewidth=0)
    for corner, statistic, number in zip(corners, statistics, (2, 1, 1, 2), strict=True):
        _side(right, np.array([sample, corner]), statistic, number)
    _vertices(right, corners)
    right.plot(*sample, "*", color="black", linestyle="none", markersize=13, label="Sample")
    right.legend(loc="lower right", frameon=False, handletextpad=0, borderaxespad=0)

    o, a, b, far = statistics
    sums = {
        left: ("Three distances", [squares[0, 1], squares[0, 2], -squares[1, 2]]),
        right: ("One sample, four probes", [o, far, -a, -b]),
    }
    for ax, (title, terms) in sums.items():
        shown = np.round(terms, 1)
        written = "".join(f"{term:+.1f}" for term in shown).removeprefix("+")
        ax.set_title(
            f"{title}\n" + rf"$\frac{{1}}{{2}}({written}) = {shown.sum() / 2:.2f}$", size=10
        )
        ax.set_aspect("equal", anchor="N")
        ax.margins(0.1, 0.2)
        ax.set_axis_off()
    return fig


def sections(coordinates: Mapping[str, Array], width: float) -> Figure:
    """The first three coordinates of each experiment on [0, width], over the distance spanned."""
    fig, axes = panels(1, len(coordinates), height=3.0, sharey=True)
    for ax, (name, f) in zip(axes, coordinates.items(), strict=True):
        grid, span = np.linspace(0, width, len(f)), np.linalg.norm(f[-1])
        for j in range(3):
            ax.plot(grid, f[:, j] / span, label=f"$f_{j + 1}$", **series(j))
        ticks = [0, width / 2, width]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set(title=name.capitalize(), xlabel=r"$\theta$")
    axes[0].set_ylabel("Coordinate")
    axes[0].legend()
    return fig


def interpolation(thetas: Array, kernels: Mapping[int, Array]) -> Figure:
    """Sections of the batches of :func:`.kernels.brownian`, for each index of the origin."""
    fig, axes = panels(1, len(kernels), height=3.2, sharey=True)
    C = np.minimum.outer(thetas, thetas)
    for ax, (o, batches) in zip(axes, kernels.items(), strict=True):
        found, error = batches.mean(axis=0), stats.sem(batches)
        exact = C - C[:, [o]] - C[[o]] + C[o, o]
        for number, j in enumerate((2, 8)):
            style = series(number, marker=True) | {"linestyle": "none"}
            label = rf"$\vartheta = {thetas[j]:.1f}$"
            ax.plot(thetas, exact[j], "-", color=GREY, linewidth=1)
            ax.errorbar(thetas, found[j], 2 * error[j], label=label, **style)
        ax.set(title=f"Origin $o = {thetas[o]:.0f}$", xlabel=r"$\theta$")
    axes[0].set_ylabel(r"$C_o(\theta, \vartheta)$")
    axes[1].legend()
    return fig


def overlaps(ratios: Mapping[tuple[float, int], tuple[Array, Array]]) -> Figure:
    """Histograms of a log-likelihood ratio under each of its two distributions.

    The keys are the power of 1/n in the shift, for the row, and n, for the column.
    """
    powers, sizes = (list(dict.fromkeys(values)) for values in zip(*ratios, strict=True))
    fig, axes = panels(len(powers), len(sizes), height=4.0, sharex="row", squeeze=False)
    for (power, n), pair in ratios.items():
        ax = axes[powers.index(power), sizes.index(n)]
        edges = np.linspace(np.min(pair), np.max(pair), 25)
        for number, label in enumerate([r"Data from $\theta = 0$", "Data from the shifted value"]):
            heights = np.histogram(pair[number], edges)[0]
            ax.stairs(heights, edges, fill=True, color=COLORS[number], alpha=0.25)
            ax.stairs(heights, edges, label=label, linewidth=1.3, **series(number))
        overlap = np.exp(pair[0].clip(max=0)).mean()
        ax.set_title(f"$n$ = {n:,}\noverlap {overlap:.2f}", size=10)
        ax.set_yticks([])
    for ax, power in zip(axes[:, 0], powers, strict=True):
        ax.set_ylabel(f"Frequency,\nshift $n^{{-1/{1 / power:.3g}}}$")
    fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    fig.supxlabel("Log-likelihood ratio")
    return fig


def gaps(runs: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each quantity of Theorem 3 (i) and (ii), from :func:`.normality.runs`."""
    titles = {
        "K": "Error of the\ncurvature $K_n$",
        "corrected": "Distance to the\nideal estimate",
        "error": "Distance to\nthe truth",
    }
    fig, axes = panels(1, 3, height=3.5, sharex=True, sharey=True)
    for number, (name, frame) in enumerate(runs.items()):
        (label, root), n = _DESIGNS[name], frame.index.to_numpy()
        style = series(number, marker=True)
        for ax, column in zip(axes, titles, strict=True):
            ax.errorbar(n, frame[column], 2 * frame[f"{column}_mce"], label=label, **style)
            if column != "error":
                guide = 0.55 * frame[column].iloc[0] * (n / n[0]) ** (-1 / root)
                ax.plot(n, guide, "-", color=GREY, linewidth=0.8)
                ax.text(n[-1], guide[-1], f"$n^{{-1/{root}}}$", color=GREY, ha="center", va="top")
        axes[1].plot(n, frame["start"], fillstyle="none", **style | {"linestyle": "none"})
    axes[0].plot([], "o", color=GREY, fillstyle="none", linestyle="none", label="Before the step")
    for ax, title in zip(axes, titles.values(), strict=True):
        ax.set(xscale="log", yscale="log", xlabel="Sample size $n$", ylim=(0.008, 3))
        ax.set_title(title, size=10)
        ax.margins(x=0.18)
    axes[0].set_ylabel("Median over samples")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig


def quantiles(errors: Mapping[str, pd.DataFrame]) -> Figure:
    """A Q-Q plot for each design, of standardised errors in columns named for their estimators."""
    z = np.linspace(-3, 3, 61)
    noise = 1.96 * np.sqrt(stats.norm.cdf(z) * stats.norm.sf(z)) / stats.norm.pdf(z)
    fig, axes = panels(1, len(errors), height=3.6, sharey=True)
    for ax, (design, frame) in zip(axes, errors.items(), strict=True):
        band = noise / len(frame) ** 0.5
        ax.fill_between(z, z - band, z + band, color=GREY, alpha=0.25, linewidth=0)
        ax.plot(z, z, "-", color=GREY, linewidth=0.8)
        for name, column in frame.items():
            ordered = np.sort(column.dropna())
            normal = stats.norm.ppf((np.arange(len(ordered)) + 0.5) / len(ordered))
            style = estimator(str(name)) | {"linewidth": 3}
            ax.plot(normal, ordered, label=_LABELS.get(str(name), name), **style)
        ax.set(title=_DESIGNS[design][0], xlabel="Normal quantile", ylim=(-6, 6))
    axes[0].set_ylabel("Standardised error")
    fig.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return fig


def risks(found: Mapping[int, pd.DataFrame]) -> Figure:
    """A panel for each sample size, from :func:`.minimax.risks`."""
    looks = {
        "Local EL": estimator("The paper's step") | {"label": "The paper's step", "linewidth": 3.5},
        "Average": estimator("LS") | {"label": "Average"},
        "Hodges": series(6) | {"label": "Hodges", "linestyle": "--", "linewidth": 1.2},
    }
    ticks = [0, 0.5, 1, 3, 10, 30]
    fig, axes = panels(1, len(found), height=3.6, sharey=True)
    for ax, (n, risk) in zip(axes, found.items(), strict=True):
        ax.axhline(BOUND, color=GREY, linestyle="-", linewidth=0.8, label="Bound")
        for name, look in looks.items():
            mean, band = risk[name], 2 * risk[f"{name}_mce"]
            ax.plot(mean, **look)
            shade = {"color": look["color"], "alpha": 0.2, "linewidth": 0}
            ax.fill_between(risk.index, mean - band, mean + band, **shade)
        ax.set_yscale("symlog", linthresh=1)
        ax.set(xlabel=r"Local parameter $\tau$", title=f"$n$ = {n:,}", ylim=(0, 30))
        ax.set_yticks(ticks, map(str, ticks))
    axes[0].set_ylabel("Risk")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return fig
