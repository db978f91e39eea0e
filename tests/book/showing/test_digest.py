"""A figure's digest changes with what is plotted, and not with rounding error."""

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
