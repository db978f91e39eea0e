"""The pictures and the tables of the quantile study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lel import Fit
from lel.plots import GREY, estimator, panels
from lel_book.showing.tables import Table, table

#: What a table calls each method. The records keep their released keys.
LABELS = {
    "Local EL": "Default step",
    "fit_local": "Default step",
    "Default": "Default step",
    "One step, default": "Default step",
    "fit_local, closed form": "Default step, QuantileIV",
    "One step, paper's": "The paper's step",
    "One step, Newton's": "Newton's step",
    "Its start": "Auxiliary estimate",
    "fit_el": "Global EL",
}


def record_table(records: pd.DataFrame, caption: str, name: str) -> Table:
    """Show methods' records from ``quantile.record``, with each MSE as a multiple of its bound."""
    shown = records.drop(columns="used").rename(columns=lambda c: c.replace("ratio", "MSE / bound"))
    shown = shown.rename(index=LABELS)
    digits = dict.fromkeys(shown, 0) | {"MSE / bound": 2, "coverage": 2}
    caption += " Monte Carlo errors are in parentheses."
    return table(shown, digits, caption=caption, name=name)


def engel(data: pd.DataFrame, fits: Mapping[float, Fit]) -> Figure:
    """Engel's households, and the line fitted at each quantile."""
    figure, ax = panels()
    ax.plot(data["income"], data["foodexp"], ".", color=GREY, alpha=0.6, markeredgewidth=0)
    ends = data["income"].agg(["min", "max"]).to_numpy()
    for q, fit in fits.items():
        line = fit.theta[0] + fit.theta[1] * ends
        ax.plot(ends, line, **estimator("Local EL"))
        ax.annotate(f" q = {q}", (ends[1], line[1]), va="center")
    ax.set(xlabel="Income", ylabel="Food expenditure", xlim=(0, 1.17 * ends[1]))
    return figure


def designs(records: pd.DataFrame) -> Figure:
    """The default step's MSE and coverage, with a labelled row for each size and quantile."""
    figure, axes = panels(1, 2, height=4.6, sharey=True)
    sizes = pd.factorize(records.index.droplevel("q"))[0]
    places = np.arange(len(records)) + 0.8 * sizes
    style = estimator("Local EL", marker=True) | {"linestyle": "none", "elinewidth": 1}
    measures = {"ratio": ("MSE / bound", 1), "coverage": ("Coverage of 95% intervals", 0.95)}
    for ax, (measure, (label, target)) in zip(axes, measures.items(), strict=True):
        ax.axvline(target, color=GREY, linestyle="-", linewidth=1)
        ax.errorbar(records[measure], places, xerr=2 * records[f"{measure}_mce"], **style)
        ax.set_xlabel(label)
    axes[0].set_yticks(places, [f"n = {n}, d = {d}, q = {q}" for n, d, q in records.index])
    axes[0].invert_yaxis()
    return figure
