"""The pictures of the contamination study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lel import fit_local
from lel.plots import GREY, estimator, panels
from lel_book.beyond import contamination
from lel_book.paper.experiments.linear import THETA

_TITLES = {"outcome": "In the outcome", "regressor": "In the regressor", "paper": "The paper's"}
_TICKS = {"outcome": [0, 0.3, 3, 30, 300], "regressor": [0, -0.2, -0.6, -2]}


def data(c: float, L: float) -> Figure:
    """One sample with each kind of outlier, and the lines that two moments fit to it."""
    figure, axes = panels(1, 3, height=3.2, sharex=True, sharey=True)
    for ax, where in zip(axes, contamination.DIRECTIONS, strict=True):
        sample = contamination.simulate(where, c, L, np.random.default_rng(contamination.SEED))
        ax.plot(sample.model.x, sample.model.y, ".", color=GREY, alpha=0.5, markeredgewidth=0)
        ends = np.array([-4, L + 4])
        ax.plot(ends, THETA * ends, color=GREY, linewidth=5, alpha=0.3, ls="-", label="Truth")
        fits = {"Local EL": fit_local(sample.model), "Median moment": sample.median}
        for name, fit in fits.items():
            ax.plot(ends, fit.theta[0] * ends, label=_label(name), **estimator(name))
        ax.set(title=_TITLES[where], xlabel="$x$")
    axes[0].set_ylabel("$y$")
    return _with_legend(figure, ax)


def sensitivity(moves: dict[str, pd.DataFrame]) -> Figure:
    """The change in each estimate against the size of one outlier, by where that lies."""
    figure, axes = panels(1, 2, height=3.9, sharex=True)
    for ax, (where, curves) in zip(axes, moves.items(), strict=True):
        _signed_scale(ax, where)
        for name in curves:
            # EL is broad and pale, so that it shows under the default step.
            broad = {"linewidth": 6, "alpha": 0.3} if name == "EL" else {}
            ax.plot(curves[name], label=_label(name), **estimator(name) | broad)
        ax.set(xscale="log", title=_TITLES[where], xlabel="Size of the outlier, $L$")
        ax.set_ylabel("Change in the estimate")
    return _with_legend(figure, ax)


def bias(results: pd.DataFrame) -> Figure:
    """The bias in the table of `contamination.sweep`, beside the formula for the mean's."""
    figure, axes = panels(2, 2, height=5.2, sharey="row", sharex="col")
    for row, where in zip(axes, _TICKS, strict=True):
        _signed_scale(row[0], where)
        row[0].set_ylabel("Bias")
        for ax, (name, path) in zip(row, contamination.PATHS.items(), strict=True):
            along = [L if name == "L" else c for c, L in path]
            c, L = np.geomspace(path[0], path[-1]).T
            formula = contamination.predicted_bias(where, c, L)
            pale: dict[str, Any] = {"color": GREY, "linewidth": 5, "alpha": 0.3, "ls": "-"}
            ax.plot(L if name == "L" else c, formula, label="Formula", **pale)
            for method in contamination.SWEPT:
                rows = results.loc[[(where, *setting, method) for setting in path]]
                look = estimator(method, marker=True)
                bars = 2 * rows["bias_mce"]
                ax.errorbar(along, rows["bias"], bars, label=_label(method), **look)
            ax.set(xscale="log", title=_TITLES[where])
            ax.set_xticks(along, [f"{value:,g}" for value in along])
            ax.set_xticks([], minor=True)
            ax.margins(x=0.12)
    axes[1, 0].set_xlabel("Size $L$, with $c = 0.01$")
    axes[1, 1].set_xlabel("Share $c$, with $L = 100$")
    return _with_legend(figure, ax, columns=4)


def _label(method: str) -> str:
    return contamination.LABELS.get(method, method)


def _signed_scale(ax: Axes, where: str) -> None:
    ax.set_yscale("asinh", linear_width=0.1)
    ax.set_yticks(_TICKS[where], [f"{tick:g}".replace("-", "−") for tick in _TICKS[where]])
    ax.set_yticks([], minor=True)


def _with_legend(figure: Figure, ax: Axes, columns: int = 3) -> Figure:
    entries = ax.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=columns, columnspacing=1)
    return figure
