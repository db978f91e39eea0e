"""The figures of the linear study. Each function draws one, which a notebook then shows."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lel import LELWarning, LinearIV, fit_local
from lel.plots import GREY, density_plot, estimator, panels, qq_plot
from lel_book.paired import last_values
from lel_book.paper.experiments import careless, irregular, printed, shrinkage
from lel_book.paper.experiments.linear import (
    CASES,
    DAMPING,
    PRINTED_CASES,
    THETA,
    Design,
    damped,
    least_squares,
)
from lel_book.paper.experiments.linear_tables import DAMPED

_METHODS = ("LS", "IV", "EL", "Local EL")
#: The largest MSE on the axis, unless the paper or IV has a larger one.
_MSE_SHOWN = 0.04
#: What the column "Local EL" holds, for a legend that serves runs from both starts.
_VERSIONS = "Damped iteration (from LS),\nthe paper's step (from IV)"


def title(results: pd.DataFrame) -> str:
    """Name a run of `linear.run`: as the paper's case only if it has that case's design."""
    case, design = results.attrs["case"], results.attrs["design"]
    return f"Case {case}" if case else design.replace(", c", "\nc")


def sample(model: LinearIV, label: str) -> None:
    """Draw the data, and the true errors with the lines that LS and IV fit to them."""
    x, y = model.x[:, 0], model.y
    figure, (left, right) = panels(1, 2, height=3.1, sharex=True)
    for ax, values, name in ((left, y, "Outcome $y$"), (right, y - THETA * x, "Error $y - 2x$")):
        ax.scatter(x, values, 9, GREY, alpha=0.4, linewidths=0)
        ax.set(xlabel="Regressor $x$", ylabel=name)
    ends = np.array([x.min(), x.max()])
    for name, slope in (("LS", x @ y / (x @ x)), ("IV", model.two_stage()[0])):
        right.plot(ends, (slope - THETA) * ends, label=f"{name}: {slope:.2f}", **estimator(name))
    right.legend()
    figure.suptitle(label, fontsize="medium")


def mse_beside_paper(runs: Iterable[pd.DataFrame]) -> None:
    """Draw each run's MSEs, and the printed ones if it is one of the paper's cases.

    Each panel has its own scale, so that a reader's design leaves the others as they were.
    """
    runs = list(runs)
    rows = (len(runs) + 1) // 2
    figure, axes = panels(rows, 2, height=0.8 + 1.9 * rows, sharey=True)
    for ax, results in zip(axes.flat, runs, strict=False):
        _mse_panel(ax, results)
    for ax in axes.flat[len(runs) :]:
        ax.remove()
    figure.supxlabel("Mean squared error")
    _legend(axes.flat[0])


def _mse_panel(ax: Axes, results: pd.DataFrame) -> None:
    squares, places = (last_values(results)[list(_METHODS)] - THETA) ** 2, range(len(_METHODS))
    mse, error = squares.mean(), squares.sem()
    limit = max(_MSE_SHOWN, 1.2 * mse[["LS", "IV"]].max())
    shown = mse <= limit
    colours = [estimator(name)["color"] for name in (*_METHODS[:-1], DAMPED)]
    ax.barh(places, mse.clip(upper=limit), 0.6, color=colours, alpha=0.75)
    bars: dict[str, Any] = {"fmt": "none", "color": "black", "elinewidth": 1, "capsize": 2}
    ax.errorbar(
        mse.where(shown), places, xerr=2 * error, label="Ours, ± 2 Monte Carlo errors", **bars
    )
    for place in np.flatnonzero(~shown).tolist():
        ax.text(0.98 * limit, place, f"{mse.iloc[place]:.2f} →", ha="right", va="center")
    if results.attrs["case"] in printed.LINEAR.index.unique("case"):
        paper = printed.LINEAR.loc[results.attrs["case"], "mse"][list(_METHODS)]
        ax.plot(paper, places, "D", color="black", mfc="white", ms=6, label="The paper")
    ax.set(title=title(results), xlim=(0, limit), ylim=(len(_METHODS) - 0.4, -0.6))
    ax.set_yticks(places, _METHODS)
    ax.grid(False, axis="y")


def densities(runs: Iterable[pd.DataFrame]) -> None:
    """Draw the densities of LS, IV and our version of local EL, in four runs."""
    figure, axes = panels(2, 2, height=4.6, sharex=True)
    for ax, results in zip(axes.flat, runs, strict=True):
        three = last_values(results)[["LS", "IV", "Local EL"]].rename(columns={"Local EL": DAMPED})
        density_plot(three, truth=THETA, limits=(1.7, 2.3), highlight=DAMPED, xlabel="", ax=ax)
        ax.set(title=title(results), ylabel="", ylim=(0, 10))
        ax.legend().remove()
    figure.supxlabel("Estimate")
    figure.supylabel("Density")
    _legend(axes.flat[0])


def quantiles(runs: Mapping[str, pd.DataFrame]) -> None:
    """Draw normal Q-Q plots of EL and local EL, in the paper's four cases."""
    figure, axes = panels(2, 2, height=4.6, sharex=True, sharey=True)
    for ax, case in zip(axes.flat, PRINTED_CASES, strict=True):
        two = last_values(runs[case])[["EL", "Local EL"]].rename(columns={"Local EL": DAMPED})
        qq_plot(two, standardise=True, lines=True, xlabel="", ylabel="", ax=ax)
        ax.set(title=title(runs[case]), ylim=(-4.5, 4.5))
        ax.legend().remove()
    figure.supylabel("Standardised estimate")
    figure.supxlabel("Standard normal quantile")
    _legend(axes.flat[0])


def likelihoods(index: int) -> None:
    """Draw a regular likelihood, and that of sample `index` of the experiment on sharp peaks."""
    figure, (mild, sharp, top) = panels(1, 3, height=3.3)
    example = shrinkage.example_index()
    hill = CASES["I"].model(shrinkage.replication(example))
    spike = irregular.sample(shrinkage.replication(index))
    # The outlier ruins the first stage and stops the unit direction, and lel warns of both.
    with warnings.catch_warnings(action="ignore", category=LELWarning):
        start, peak = least_squares(spike).theta[0], spike.two_stage()[0]
        fitted = fit_local(
            spike,
            [start],
            scheme="paper",
            grid=0,
            directions=irregular.FITTED_DIRECTION,
            damping=DAMPING,
            iterations=irregular.STEPS,
        ).theta[0]
        side = np.sign(careless.newton(spike) - start)
        first = least_squares(hill).theta
        stop = damped(hill, first).theta[0]
    wide = np.linspace(1.7, 2.3, 121)
    close = peak + 3 * abs(start - peak) * np.linspace(-1, 1, 81)
    _curves(mild, hill, wide, example, {"LS": first[0], DAMPED: stop})
    _curves(sharp, spike, np.sort(np.r_[wide, close]), index, {})
    _curves(top, spike, close, None, {"LS": start, DAMPED: fitted})
    height, colour = irregular.loglik(spike, start), estimator("Careless EL")["color"]
    arrow = {"arrowstyle": "<-", "color": colour, "linewidth": 2, "shrinkA": 5}
    tip = start + 2 * side * abs(start - peak)
    top.annotate("", (start, height), (tip, height), arrowprops=arrow)
    below = {"xytext": (0, -14), "textcoords": "offset points", "ha": "center", "fontsize": 9}
    top.annotate("Newton", (start + 1.3 * side * abs(start - peak), height), **below)
    mild.set(title="Mild outliers", ylim=(-8, 0.5))
    sharp.set(title="One huge outlier", ylim=(-8, 0.5))
    top.set(title="Its peak, enlarged")
    top.locator_params(axis="x", nbins=2)
    figure.supxlabel(r"Slope $\theta$")
    figure.supylabel("Empirical log-likelihood")
    _legend(mild, DAMPED)


def _curves(
    ax: Axes, model: LinearIV, grid: np.ndarray, index: int | None, marks: dict[str, float]
) -> None:
    """Draw a likelihood with estimates on it, and that of clean sample `index` if there is one."""
    ax.plot(grid, [irregular.loglik(model, t) for t in grid], "k-", lw=1.3, label="Sample")
    if index is not None:
        clean = Design(0, 0).model(shrinkage.replication(index))
        curve = [irregular.loglik(clean, t) for t in grid]
        ax.plot(grid, curve, ":", color=GREY, lw=1.3, label="Without outliers")
    for name, theta in ({"EL": model.two_stage()[0]} | marks).items():
        look: dict[str, Any] = estimator(name, marker=True) | {"linestyle": "none"}
        ax.plot(
            theta, irregular.loglik(model, theta), ms=9 if name == "EL" else 6, label=name, **look
        )


def _legend(ax: Axes, local: str = _VERSIONS) -> None:
    handles, labels = ax.get_legend_handles_labels()
    labels = [label.replace(DAMPED, local) for label in labels]
    ax.figure.legend(handles, labels, loc="outside upper center", ncols=5, columnspacing=1)
