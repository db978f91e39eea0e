"""The one style of every figure: safe for colour-blind readers, and legible on a phone."""

from typing import Any

try:
    import matplotlib.pyplot as plt
except ImportError as error:
    raise ImportError(
        "Plots need matplotlib. Install lel with its 'plot' extra, or run: pip install matplotlib"
    ) from error
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

#: Okabe and Ito's palette, without its yellow, which is faint on white.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINESTYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
#: For reference lines: the truth, a bound, the diagonal.
GREY = "#666666"
#: Each estimator's number in :func:`series`. Those that share a number never share a figure.
ESTIMATORS = {
    "EL": 0,
    "Local EL": 1,
    **dict.fromkeys(["IV", "2SLS", "GMM"], 2),
    **dict.fromkeys(["The paper's step", "Damped iteration", "Damped, from LS", "ETEL"], 3),
    **dict.fromkeys(["LS", "ET", "One step, from median"], 4),
    **dict.fromkeys(["Careless EL", "Hellinger", "Huber moment"], 5),
    "Median moment": 6,
}

# Inches. Shrunk to a phone's 360 pixels, 11-point text is still 9 pixels high.
_WIDTH = 6.0

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLORS, linestyle=LINESTYLES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.figsize": (_WIDTH, 3.8),
    "figure.labelsize": "medium",
    "font.size": 11,
    "grid.color": "#E6E6E6",
    "image.cmap": "cividis",
    "legend.edgecolor": "none",
    "legend.fontsize": 10,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
}


def use_style() -> None:
    """Make the style matplotlib's default for the rest of the process.

    Examples
    --------
    >>> import lel, matplotlib
    >>> with matplotlib.rc_context():  # which undoes it afterwards
    ...     lel.plots.use_style()
    ...     matplotlib.rcParams["font.size"]
    11.0
    """
    plt.rcParams.update(_STYLE)


def series(number: int, *, marker: bool = False) -> dict[str, Any]:
    """Tell one series from the others, without colour too.

    Parameters
    ----------
    number
        Its place in ``COLORS``, ``LINESTYLES`` and ``MARKERS``, which repeat after seven.
    marker
        Give it a marker too.

    Returns
    -------
    dict[str, Any]
        Keywords for ``Axes.plot``.

    Examples
    --------
    >>> import lel
    >>> lel.plots.series(1, marker=True)
    {'color': '#D55E00', 'linestyle': '--', 'marker': 's'}
    """
    number %= len(COLORS)
    style = {"color": COLORS[number], "linestyle": LINESTYLES[number]}
    return style | {"marker": MARKERS[number]} if marker else style


def estimator(name: str, *, marker: bool = False) -> dict[str, Any]:
    """Give an estimator the look that it has in every figure.

    Parameters
    ----------
    name
        A key of ``lel.plots.style.ESTIMATORS``, such as ``"EL"``, ``"Local EL"``, ``"GMM"``,
        ``"2SLS"``, ``"ET"``, ``"ETEL"`` or ``"Hellinger"``.
    marker
        Give it a marker too.

    Returns
    -------
    dict[str, Any]
        Keywords for ``Axes.plot``.

    Examples
    --------
    >>> import lel
    >>> lel.plots.estimator("Local EL")
    {'color': '#D55E00', 'linestyle': '--'}
    """
    return series(ESTIMATORS[name], marker=marker)


def panels(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Open a figure in the style, and at the page's width.

    Parameters
    ----------
    rows
        The number of panels down.
    columns
        The number of panels across.
    height
        The figure's height in inches; by default it follows the rows.
    **options
        Keywords for ``plt.subplots``.

    Returns
    -------
    tuple[Figure, Any]
        The figure and its axes, as from ``plt.subplots``.

    Examples
    --------
    >>> import lel
    >>> lel.plots.panels(2, 1)[0].get_size_inches()
    array([6. , 5.3])
    """
    if height is None:
        height = 3.8 if rows == columns == 1 else 0.5 + 2.4 * rows
    with plt.rc_context(_STYLE):
        return plt.subplots(rows, columns, figsize=(_WIDTH, height), **options)
