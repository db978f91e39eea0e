"""The still pictures of the front page and the chapters that teach the method."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import linprog
from scipy.special import ndtri

import lel
from lel._optimize.smoother import default_radius
from lel.linalg import Array
from lel.local.lecam import Quadratic
from lel.plots import GREY, estimator, panels, series
from lel_book.paper.theory import duality
from lel_book.paper.theory.definition import four_steps, mean_loglik
from lel_book.showing.moving.limit import MOMENTS

_STEP = estimator("The paper's step")["color"]
_LIKELIHOOD = estimator("EL")["color"]


def _probed(loglik: Callable[[Array], float], probes: list[Array], theta: Array) -> float:
    """Evaluate a log-likelihood and note where, so that a picture shows the probes really used."""
    probes.append(theta)
    return loglik(theta)


def _fitted(form: Quadratic, theta: Array) -> Array:
    """The fitted quadratic at each θ in the last axis, with the height zero at the centre."""
    t = (theta - form.centre) @ np.linalg.inv(form.delta * form.directions).T
    height: Array = t @ form.S - ((t @ form.K) * t).sum(axis=-1) / 2
    return height


def _arrow(ax: Axes, start: Array, end: Array, color: str) -> None:
    style = {"arrowstyle": "-|>", "color": color, "linewidth": 1.8, "shrinkA": 0, "shrinkB": 3}
    ax.annotate("", tuple(end), tuple(start), arrowprops=style)


def method() -> Figure:
    """The paper's three probes, parabola and step, on the empirical likelihood of a median."""
    x = np.random.default_rng(0).normal(size=100)

    def loglik(theta: Array) -> float:
        return -lel.el_ratio((x <= theta) - 0.5).statistic / 2

    probes: list[Array] = []
    form = four_steps(partial(_probed, loglik, probes), np.quantile(x, 0.35), len(x), length=3)
    centre, peak, base = form.centre[0], form.estimate[0], loglik(form.centre)
    stairs = np.sort(x[np.abs(x - peak) < 0.65])
    theta = np.linspace(stairs[0], stairs[-1], 200)

    figure, ax = panels(height=3.4)
    heights = [loglik(t) for t in stairs]
    ax.step(stairs, heights, where="post", color=_LIKELIHOOD, label="Log-likelihood")
    ax.plot(theta, base + _fitted(form, theta[:, None]), "--", color=_STEP, label="Parabola")
    ax.plot(np.ravel(probes), [loglik(t) for t in probes], "ko", ms=7, label="Three probes")
    top, level = base + _fitted(form, form.estimate), 1.3
    ax.vlines([centre, peak], [base, top], level, color=GREY, linestyle=":", linewidth=1.2)
    _arrow(ax, np.array([centre, level]), np.array([peak, level]), _STEP)
    ax.text(centre, level + 0.5, "First estimate", ha="center")
    ax.text(peak, level + 0.5, "New estimate", ha="center")
    ax.set(xlabel=r"The parameter $\theta$", ylabel="Log-likelihood", ylim=(min(heights), 3))
    ax.legend(loc="lower center")
    return figure


def schooling(data: pd.DataFrame) -> Figure:
    """Mroz's data: wages against schooling, and schooling against its instruments."""
    figure, (left, right) = panels(1, 2, height=2.7)
    dots = {"s": 14, "color": GREY, "alpha": 0.3, "linewidths": 0}
    left.scatter(data["educ"], data["lwage"], **dots)
    left.set(xlabel="Her schooling, years", ylabel="Log wage")
    right.scatter((data["motheduc"] + data["fatheduc"]) / 2, data["educ"], **dots)
    right.set(xlabel="Parents' mean schooling, years", ylabel="Her schooling, years")
    right.set_yticks([5, 10, 15])
    return figure


def exact_quantile_regression(model: lel.QuantileIV) -> Array:
    """Minimise the check function by linear programming. The model's instruments are ignored."""
    totals = (1 - model.quantile) * model.x.sum(axis=0)
    dual = linprog(-model.y, A_eq=model.x.T, b_eq=totals, bounds=(0, 1))
    return -np.asarray(dual.eqlin.marginals)


def engel(model: lel.QuantileIV, start: Array, step: Array) -> Figure:
    """Engel's households, with the line before one step, the line after it, and the exact one."""
    income = model.x[:, 1]
    ends = np.array([income.min(), np.quantile(income, 0.99)])
    figure, ax = panels(height=3.6)
    ax.scatter(income, model.y, s=12, color=GREY, alpha=0.4, linewidths=0)
    lines = [
        ("Exact", exact_quantile_regression(model), {"color": "black", "ls": "-", "lw": 1}),
        ("After one step", step, estimator("Local EL")),
        ("Least squares", start, estimator("2SLS")),
    ]
    for label, (intercept, slope), style in lines:
        ax.plot(ends, intercept + slope * ends, label=label, **style)
    top = 1.05 * model.y[income <= ends[1]].max()
    ax.set(xlabel="Income", ylabel="Food expenditure", xlim=(0, 1.05 * ends[1]), ylim=(0, top))
    ax.legend(loc="upper left")
    return figure


def gmm_criterion() -> Figure:
    """The EL ratio statistic beside the GMM criterion, for the mean of two skewed samples."""
    sizes, distances = (20, 500), np.linspace(-3, 3, 61)
    figure, axes = panels(1, 2, height=3, sharex=True, sharey=True)
    for ax, n in zip(axes, sizes, strict=True):
        x = np.random.default_rng(0).exponential(size=n)
        m = x - x.mean() - distances[:, None] * x.std() / n**0.5
        statistic = [lel.el_ratio(row).statistic for row in m]
        criterion = n * m.mean(axis=1) ** 2 / (m**2).mean(axis=1)
        ax.plot(distances, statistic, label="EL ratio statistic", **estimator("EL"))
        ax.plot(distances, criterion, label="GMM criterion", **estimator("GMM"))
        ax.set(title=f"n = {n}", xlabel=r"$\theta$, in standard errors", ylim=(0, 10))
    axes[0].set(ylabel="Value")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def regression() -> Figure:
    """A line through the mean moment of a median at 20 probes, and the step to its zero."""
    x = np.random.default_rng(0).normal(size=100)
    start, spread = np.quantile(x, 0.35), default_radius(1) * (np.pi / 2 / len(x)) ** 0.5

    def mean(theta: Array) -> Array:
        return np.asarray((x[:, None] <= theta).mean(axis=0) - 0.5)

    probes = start + spread * ndtri((np.arange(20) + 0.5) / 20)
    slope, level = np.polyfit(probes - start, mean(probes), 1)
    end, theta = start - level / slope, start + spread * np.linspace(-2.4, 3.2, 600)

    figure, ax = panels(height=3.6)
    style = estimator("Local EL")
    ax.axhline(0, color=GREY, linestyle="-", linewidth=0.8)
    ax.step(theta, mean(theta), color=_LIKELIHOOD, linewidth=1.3, label="Mean moment")
    ax.plot(probes, mean(probes), "ko", ms=4, label="Probes")
    ax.plot(theta, level + slope * (theta - start), label="Regression line", **style)
    height = 0.09
    ax.vlines([start, end], [level, 0], height, color=GREY, linestyle=":", linewidth=1.2)
    _arrow(ax, np.array([start, height]), np.array([end, height]), style["color"])
    ax.text(start, height + 0.015, r"$\theta^*$", ha="center")
    ax.text(end, height + 0.015, "$T_n$", ha="center")
    ax.set(xlabel=r"$\theta$", ylabel=r"$\bar m(\theta)$", ylim=(None, height + 0.06))
    ax.legend(loc="lower right")
    return figure


def roots(m: Array) -> Figure:
    """The slope of the dual objective for one moment: its poles, its roots, and the bound 1/n."""
    poles, found = np.unique(-1 / m[m != 0]), duality.roots(m)
    figure, ax = panels(height=3.3)
    margin = 0.15 * np.ptp(np.append(poles, 0))
    edges = np.r_[min(poles[0], 0) - margin, poles, max(poles[-1], 0) + margin]
    for branch in np.linspace(edges[:-1], edges[1:], 202)[1:-1].T:
        ax.plot(branch, (m / (1 + branch[:, None] * m)).sum(axis=1), **series(0))
    reach = 3 * np.abs(m).sum()
    ax.vlines(poles, -reach, reach, color=GREY, linestyle=":", linewidth=1.2, label="Poles")
    ax.axhline(0, color=GREY, linestyle="-", linewidth=0.8)
    true = (1 + found[:, None] * m > 0).all(axis=1)
    if true.any():
        ends = (1 / len(m) - 1) / np.array([m.max(), m.min()])
        ax.axvspan(*ends, color=series(0)["color"], alpha=0.12, lw=0, label="Within the bound")
        ax.plot(found[true], 0, "ko", markersize=8, label="The multiplier")
    ax.plot(found[~true], 0 * found[~true], "ko", markersize=8, mfc="white", label="False roots")
    ax.set(xlabel=r"$\lambda$", ylabel="The slope of $D$", ylim=(-reach, reach))
    ax.set(xlim=edges[[0, -1]])
    ax.grid(visible=False)
    figure.legend(loc="outside upper center", ncols=4, columnspacing=1, handletextpad=0.4)
    return figure


def moments() -> Figure:
    """A smooth, a kinked and a jumping moment against θ: for one observation, and on average."""
    x, theta = np.random.default_rng(0).normal(size=20), np.linspace(-2, 2, 801)
    figure, axes = panels(1, 3, height=2.6, sharex=True, sharey=True)
    for ax, (title, moment) in zip(axes, MOMENTS.items(), strict=True):
        psi = moment.function
        ax.plot(theta, psi(0.5 - theta), label="One observation, at 0.5", color=GREY, ls="--")
        ax.plot(theta, psi(x[:, None] - theta).mean(axis=0), label="Mean of 20", **series(0))
        ax.set(title=title.partition(":")[0], xlabel=r"$\theta$", ylim=(-2, 2))
    axes[0].set(ylabel="Moment")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def plane() -> Figure:
    """The six probes for two parameters, on the empirical likelihood of the mean of 60 points."""
    x = np.random.default_rng(0).normal(size=(60, 2)) @ np.array([[1.0, 0.5], [0.0, 0.8]])
    loglik = partial(mean_loglik, x)
    probes: list[Array] = []
    form = four_steps(partial(_probed, loglik, probes), x.mean(axis=0) - 0.2, len(x), 1.3)
    side = np.linspace(-0.42, 0.52, 25)
    grid = x.mean(axis=0) + np.dstack(np.meshgrid(side, side))

    figure, ax = panels(height=4.2)
    levels = [-4.5, -2, -0.5]
    exact = np.apply_along_axis(loglik, 2, grid)
    fitted = loglik(form.centre) + _fitted(form, grid)
    surfaces = [("Log-likelihood", exact, _LIKELIHOOD, "-"), ("Quadratic", fitted, _STEP, "--")]
    for label, height, color, line in surfaces:
        ax.contour(*grid.T, height.T, levels, colors=color, linestyles=line, linewidths=1.3)
        ax.plot([], [], color=color, linestyle=line, label=label)
    ax.plot(*np.transpose(probes), "ko", markersize=7, label="Six probes")
    names = {(0, 0): r"$\theta^*$", (1, 0): "$u_1$", (0, 1): "$u_2$", (1, 1): "$u_1 + u_2$"}
    for t, name in (names | {(2, 0): "$2u_1$", (0, 2): "$2u_2$"}).items():
        place = form.centre + form.delta * form.directions @ t
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.annotate(name, place, (0, -15), textcoords="offset points", ha="center", bbox=box)
    ax.plot(*form.estimate, "*", color=_STEP, markersize=13, label="The peak, $T_n$")
    ax.set(xlabel=r"$\theta_1$", ylabel=r"$\theta_2$", aspect="equal")
    ax.grid(visible=False)
    figure.legend(loc="outside right center")
    return figure
