"""The figures of the short-rate study. Each function draws one, which a notebook then shows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lel.linalg import Array
from lel.plots import GREY, panels, qq_plot
from lel_book.paper.experiments.short_rate import CEILING, treasury_bills
from lel_book.paper.experiments.short_rate_tables import GREEK

#: On a logarithmic scale, in per cent.
_TICKS = {-1e8: "$-10^8$", -1e4: "$-10^4$", 0: "0", 1e2: "$10^2$", 1e4: "$10^4$", 1e8: "$10^8$"}


def paths(simulated: Sequence[Array], label: str) -> None:
    """Draw the Treasury-bill rate, and some simulated paths, each on a scale of its own."""
    rows = len(simulated) // 2 + 1
    figure, axes = panels(rows, 2, height=0.9 + 1.55 * rows)
    series = {"Treasury bills, from 1959": treasury_bills().to_numpy()}
    for number, rates in enumerate(simulated, start=1):
        fate = ": explodes" if not np.abs(rates).max() <= CEILING else ""
        series[f"Path {number}{fate}"] = rates
    for ax, (name, rates) in zip(axes.flat, series.items(), strict=False):
        ax.plot(100 * rates, color=GREY, linewidth=0.9)
        ax.set_title(name)
        if np.abs(rates).max() > 10:
            ax.set_yscale("symlog", linthresh=1)
            low, high = ax.get_ylim()
            ticks = {tick: text for tick, text in _TICKS.items() if low <= tick <= high}
            ax.set_yticks(list(ticks), list(ticks.values()))
            ax.minorticks_off()
    for ax in axes.flat[len(series) :]:
        ax.remove()
    figure.suptitle(label.replace("; ", "\n"), fontsize="medium")
    figure.supxlabel("Period")
    figure.supylabel("Rate, in per cent")


def quantiles(errors: Mapping[str, pd.DataFrame]) -> None:
    """Draw a normal Q-Q plot of EL's errors in each parameter, with a curve for each case."""
    figure, axes = panels(2, 2, height=4.6, sharex=True, sharey=True)
    for ax, (name, symbol) in zip(axes.flat, GREEK.items(), strict=True):
        cases = {f"Case {case}": found["EL"][name] for case, found in errors.items()}
        qq_plot(cases, standardise=True, lines=True, xlabel="", ylabel="", ax=ax)
        # The first two colours belong to EL and local EL, and here the curves are cases.
        for line, colour in zip(ax.lines, (GREY, "black"), strict=False):
            line.set_color(colour)
        ax.set(title=symbol, ylim=(-9, 9))
        ax.legend().remove()
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.supxlabel("Standard normal quantile")
    figure.supylabel("Standardised estimate")
