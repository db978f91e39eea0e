"""Typed results: from stored outputs, the paper's printed numbers, data sets and arithmetic."""

import math
import re

import numpy as np
from scipy.stats import norm

import lel
from lel_book.beyond import contamination
from lel_book.paper.experiments import linear, printed, short_rate
from lel_book.paper.theory import minimax, normality, schemes, sufficiency
from quoted.entries import listed, on, only, part, power, provided, times, word
from quoted.sources import (
    benchmark,
    default,
    glued,
    literal,
    markdown_table,
    numbers,
    stored_table,
    stored_text,
    text_of,
)

#: E z² in the linear study. The errors' variance is near one, so this is also the information.
SIGNAL = linear.INSTRUMENT_MEAN**2 + linear.INSTRUMENT_NOISE**2
#: The slope on which the paper's outliers lie.
OUTLIERS = linear.THETA + linear.Design.R
#: The printed MSE of EL over that of IV, averaged over the cases.
EL_OVER_IV = (printed.LINEAR["mse"][:, "EL"] / printed.LINEAR["mse"][:, "IV"]).mean()


@on("appendix")
def _():
    kurtosis = norm.moment(4)
    gain = 3 / (2 * kurtosis * SIGNAL)
    yield rf"\kappa \approx {kurtosis:g} and I \approx {SIGNAL:.1f}"
    yield f"relative length of about {gain:.0f}"
    yield f"about {times(glued('appendix', 'appendix-gain'))} as long"
    yield f"compares {word(len(stored_table('appendix', 'tab-appendix-gains')))} readings"

    ratios = np.divide(schemes.PRINTED_TAU[1:], schemes.PRINTED_TAU[:-1])
    ratio = only(ratios.round(1))
    within = 10 ** math.ceil(math.log10(abs(ratios - ratio).max()))
    yield f"{ratio} times the one before, to within {power(within)}"

    scale = literal("appendix", "for c in (1, #)")
    yield f"Hessian by {power(scale**4)}"
    yield f"shrinks by {power(scale**3)}"


@on("asymptotics")
def _():
    share = 1 / literal(normality._mean_error, "len(x) // #")
    yield f"{part(share)} of the sample"
    yield f"(MSE) is {normality.SCALE**2 / share:g}"
    bound = f"{minimax.BOUND:g}"
    yield f"1/I = {bound}"
    yield f"printed value is {normality.SCALE**-2:g}"
    yield f"quadratic term is {literal(normality.lan_claim, 'rival=#')}"
    yield f"rises to {bound}"
    yield f"exactly {bound}"
    yield rf"MSE is {minimax.BOUND / 4:g} + \tau^2"
    yield rf"N(\tau, {bound})"
    yield f"the risk {np.mean(minimax.SPREADS**2) / 2:g}"
    reach = 4 * (minimax.BOUND - minimax.BOUND / 4)
    yield rf"\sqrt{{{reach:g}}}, about {reach**0.5:.2f}"


@on("calibration")
def _():
    yield rf"a \approx {SIGNAL:.1f}"
    yield f"a run of {word(printed.ITERATION.index[-1])}"
    yield f"prints {word(len(printed.ITERATION))} rows"
    yield f"{printed.LINEAR.loc[:, ['LS', 'IV'], :].size} printed numbers"
    yield f"R = {OUTLIERS:g}"


@on("sharp-peak")
def _():
    yield f"{times(EL_OVER_IV)} its MSE"
    yield f"near {OUTLIERS:g}"


@on("short-rate-calibration")
def _():
    yield rf"\approx {math.sqrt(2):.2f}"
    yield f"{printed.LINEAR.size + printed.SHORT_RATE.size} numbers"

    rmse = printed.SHORT_RATE["rmse"].drop(("II", "EL")).groupby("case")
    yield f"under {math.ceil(100 * (rmse.max() / rmse.min() - 1).max())}%"
    row = printed.SHORT_RATE.loc["II", "GMM"]
    yield f"about {times(row['mad'] / row['iqr'])} smaller"
    years = lel.datasets.load_macrodata()["year"]
    yield f"{years.min():.0f} to {years.max():.0f}"


@on("contamination")
def _():
    slope = only([round(OUTLIERS, 9), contamination.DIRECTIONS["paper"][0]])
    yield f"| {slope - linear.THETA:.1f} |"
    yield f"of slope {slope}"
    yield f"from {linear.THETA:g} to {slope}"
    yield f"below {slope}"
    yield f"error is about {(linear.Design.n * SIGNAL) ** -0.5:.1f}"


@on("contiguity")
def _():
    bound, plain = 1 / np.sum(1 / sufficiency.VARIANCES), sufficiency.VARIANCES.mean() / 2
    yield f"1/I = {bound:g}"
    yield f"exactly {bound:g}"
    yield f"is {plain:g}, so it loses 1 - {bound:g}/{plain:g}"


@on("curvature")
def _():
    yield f"above {0.05 ** (1 / default(normality.convergence)):.3f}"


@on("ledger")
def _():
    gaps = numbers(stored_table("calibration", "tab-linear-study-replications")["Typical gap"])
    yield f"suggests about {np.log(gaps).abs().idxmin()}"


@on("linear-study")
def _():
    yield f"about {times(math.sqrt((1 + SIGNAL) / SIGNAL))} the standard deviation"
    yield f"{times(EL_OVER_IV)} the MSE of IV"
    left = 1 - linear.DAMPING
    yield rf"(1 - {left}^{linear.STEPS})^2 \approx {(1 - left**linear.STEPS) ** 2:.2f}"
    size = float(stored_text("linear-study", "a, w = "))
    yield f"about {times(size / linear.Design.n)} the paper's sample"


@on("non-smooth")
def _():
    yield f"{len(lel.datasets.load_engel())} households"
    yield f"{len(lel.datasets.load_pension())} households"


@on("own-model")
def _():
    table = markdown_table(re.search(r"(?ms)^\| What is scarce.*?\n\n", text_of("README"))[0])
    last_silent = (0, 1, 1, 1, 1)  # in each row, the smallest design at which no fit warns
    rows = zip(table.iloc[:, -1].str.findall(r"\d+"), last_silent, strict=True)
    rates = [int(row[place]) for row, place in rows]
    yield f"covers the truth in {min(rates)}% to {max(rates)}%"


@on("real-data")
def _():
    yield f"minus {norm.isf(0.025):.2f} standard errors"
    n, k = literal("real-data", "def draw(rng, n=#, k=#)")
    yield f"about {k / (n + k):.0%} of"
    nominal = 1 - literal("real-data", ".pvalue > #")
    covers = numbers(stored_table("real-data", "tab-real-many")["Share"]).filter(like="many")
    yield provided((covers - nominal).abs().max() < 0.04, f"close to {nominal:.0%}")
    cereals, shoppers = lel.datasets.load_cereals()
    yield f"with {cereals.filter(regex='^z').shape[1]} instruments"
    yield f"{only(shoppers.iloc[:, 0].value_counts())} shoppers"
    ours = stored_text("real-data", "def demand").splitlines()[-1].removeprefix("price ")
    yield only([ours, benchmark("published")["Published"].filter(like="Cereal").item()])
    gamma = numbers(stored_table("real-data", "tab-real-minima")["gamma"]).min()
    yield f"near {round(gamma, -2):.0f}"


@on("short-rate")
def _():
    yield f"about {listed(f'{1 + case.c * case.L**2:.0f}' for case in short_rate.CASES.values())}"
    truth = short_rate.CASES["I"].truth
    yield f"a rate of {-truth['alpha'] / truth['beta']:.0%}"
