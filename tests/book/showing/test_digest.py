"""A figure's digest changes with what is plotted or written, and not with rounding error."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from lel.plots import density_plot
from lel_book.showing.digest import digest

X = np.linspace(0, 4, 41)
GRID = np.add.outer((X - 2) ** 2, (X - 1) ** 2)
# Each draws data of height h. Many values are exact halves and powers of ten, on purpose.
DRAWINGS = {
    "line": lambda ax, h: ax.plot(X, h * X**2 / 16),
    "small line beside a large": lambda ax, h: ax.plot(X, 1000 * X, X, h * X / 1000),
    "line far from zero": lambda ax, h: ax.plot(X, h * (1000 + X)),
    "part of a line": lambda ax, h: ax.plot(X, np.where(abs(X - 2) < 0.6, h, 1) * (X + 1)),
    "wild point": lambda ax, h: (ax.plot([0, h, 1e6]), ax.set_ylim(0, 2)),
    "densities": lambda ax, h: density_plot({"a": h * X, "b": X}, ax=ax),
    "line with gaps": lambda ax, h: ax.plot([1, 2, 3, 4], [h, np.nan, -np.inf, 0.125]),
    "logarithmic": lambda ax, h: ax.semilogy([1, 2, 3], [100, 1, 1e-4 * h]),
    "level": lambda ax, h: ax.axhline(0.125 * h),
    "slope": lambda ax, h: ax.axline((0, 0), slope=h),
    "span": lambda ax, h: ax.axhspan(0, h),
    "band": lambda ax, h: ax.fill_between(X, X - 1, h * (X + 1)),
    "error bars": lambda ax, h: ax.errorbar([1, 2], [1, 2], yerr=0.25 * h),
    "scatter": lambda ax, h: ax.scatter(X, h * np.sin(X)),
    "scatter colours": lambda ax, h: ax.scatter(X, X, c=h * X),
    "one bar of many": lambda ax, h: ax.bar(range(30), [0.01 * h, *range(1, 30)]),
    "named bars": lambda ax, h: ax.barh(["EL", "GMM"], [h, 2.5]),
    "histogram": lambda ax, h: ax.hist(X, 5, weights=np.full(41, h), histtype="step"),
    "stairs": lambda ax, h: ax.stairs([1, 2 * h]),
    "contour": lambda ax, h: ax.contour(X, X, h * GRID, levels=[1, 2]),
    "filled contour": lambda ax, h: ax.contourf(X, X, h * GRID, levels=[0.5, 1, 2]),
    "image": lambda ax, h: ax.imshow(h * GRID),
    "mesh": lambda ax, h: ax.pcolormesh(X, X, h * GRID),
    "arrow": lambda ax, h: ax.annotate("", (1, h), (0, 0), arrowprops={"arrowstyle": "->"}),
    "field": lambda ax, h: ax.quiver([0, 1], [0, 1], [1, 1], [h, 2]),
    "inset": lambda ax, h: ax.inset_axes((0, 0, 0.5, 0.5)).plot([0, h]),
}


def drawn(draw, *arguments):
    figure = Figure()
    draw(figure.subplots(), *arguments)
    return digest(figure)


@pytest.mark.parametrize("name", DRAWINGS)
def test_ten_per_cent_changes_the_digest_and_rounding_error_does_not(name):
    exact, high, *noisy = (drawn(DRAWINGS[name], h) for h in (1, 1.1, 1 + 1e-12, 1 - 1e-12))
    assert high != exact
    assert noisy == [exact, exact]


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_curve_of_rounding_error_has_one_digest(scale):
    def draw(ax, residuals):
        ax.plot(residuals)
        ax.set_yscale(scale)

    assert drawn(draw, [1e-16, 0, 3e-12]) == drawn(draw, [-2e-15, 4e-10, 0])


def test_a_mirrored_curve_is_another_curve():
    assert drawn(lambda ax: ax.plot(X, X)) != drawn(lambda ax: ax.plot(X, X[::-1]))


def two_curves(ax):
    return [ax.plot(X, j * X)[0] for j in (1, 2)]


def labelled(ax, names):
    for curve, name in zip(two_curves(ax), names, strict=True):
        curve.set_label(name)
    ax.legend()


def ticked(ax, names):
    ax.set_xticks([0, 1])
    ax.set_xticklabels(names)


# Each shows the names of two methods, or a place or a look that belongs to one of them.
WORDS = {
    "title": lambda ax, names: ax.set_title(names[0]),
    "left title": lambda ax, names: ax.set_title(names[0], loc="left"),
    "figure's title": lambda ax, names: ax.figure.suptitle(names[0]),
    "figure's label": lambda ax, names: ax.figure.supylabel(names[0]),
    "axes": lambda ax, names: ax.set(xlabel=names[0], ylabel=names[1]),
    "second axis": lambda ax, names: ax.secondary_yaxis("right").set_ticks([0, 1], names),
    "ticks": lambda ax, names: ax.set_yticks([0, 1], names),
    "ticks, labelled later": ticked,
    "places of ticks": lambda ax, names: ax.set_xticks(np.argsort(names), ["EL", "GMM"]),
    "categories": lambda ax, names: ax.barh(names, [1, 2]),
    "legend": labelled,
    "legend's title": lambda ax, names: ax.legend(two_curves(ax), "ab", title=names[0]),
    "figure's legend": lambda ax, names: ax.figure.legend(two_curves(ax), names),
    "legend's colours": lambda ax, names: ax.legend(
        [curve for _, curve in sorted(zip(names, two_curves(ax), strict=True))], ["EL", "GMM"]
    ),
    "curves' colours": lambda ax, names: ax.plot(X, color={"EL": "red", "GMM": "blue"}[names[0]]),
    "curves' lines": lambda ax, names: ax.plot(X, linestyle={"EL": "-", "GMM": ":"}[names[0]]),
    "bars' colours": lambda ax, names: ax.bar(0, 1, color={"EL": "red", "GMM": "blue"}[names[0]]),
    "text": lambda ax, names: ax.text(0, 0, names[0]),
    "place of a text": lambda ax, names: ax.text(0, names.index("EL"), "EL"),
    "place of a note": lambda ax, names: ax.annotate("EL", (names.index("EL"), 0)),
    "colour bar": lambda ax, names: ax.figure.colorbar(ax.imshow(GRID), label=names[0]),
}


@pytest.mark.parametrize("place", WORDS)
def test_swapping_two_names_changes_the_digest(place):
    right, again, swapped = (
        drawn(WORDS[place], names) for names in (["EL", "GMM"], ["EL", "GMM"], ["GMM", "EL"])
    )
    assert right == again != swapped
