"""The pictures of the chapter on simulated moments."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lel.plots import GREY, panels, series


def histograms(rows: pd.DataFrame, labels: dict[str, str]) -> None:
    """Draw the distribution over shops of each statistic that has a label."""
    _, axes = panels(1, len(labels), height=2.4, sharey=True)
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        counts = pd.api.types.is_integer_dtype(rows[name])
        bins = np.arange(rows[name].max() + 2) - 0.5 if counts else 12
        ax.hist(rows[name], bins, color=GREY, rwidth=0.9)
        ax.set_xlabel(label)
        ax.locator_params("x", integer=True)
    axes[0].set_ylabel("Shops")


def tangents(
    few: Callable[[float], pd.Series],
    many: Callable[[float], pd.Series],
    at: float,
    labels: dict[str, str],
) -> None:
    """Draw the means of a few simulated shops against the volatility, with their tangent.

    The curve of many shops is moved up or down to meet them, so that the slopes can be compared.
    """
    fine, coarse = at * np.linspace(0.8, 1.2, 121), at * np.linspace(0.8, 1.2, 5)
    jumping, smooth = (pd.DataFrame(map(f, grid)) for f, grid in [(few, fine), (many, coarse)])
    here, slope = few(at), (few(at + 1e-8) - few(at)) / 1e-8
    smooth += here - many(at)
    figure, axes = panels(1, len(labels), height=3.2)
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        ax.plot(fine, jumping[name], ".", color="black", markersize=2.5, label="A few shops")
        tangent = here[name] + slope[name] * (coarse - at)
        ax.plot(coarse, tangent, **series(3), label="Their tangent")
        ax.plot(coarse, smooth[name], color=GREY, linestyle="-", label="Many shops")
        ax.set(xlabel="Volatility", ylabel=label)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
