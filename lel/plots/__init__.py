"""Figures in one style. Needs matplotlib, which the ``plot`` extra installs.

``Axes`` and ``Figure`` are matplotlib's. ``COLORS``, ``LINESTYLES`` and ``MARKERS`` hold the looks
of seven series, and ``GREY`` is the colour of reference lines.
"""

from lel.plots.distributions import density_plot, qq_plot
from lel.plots.fits import moments_plot, profile_plot, quantile_plot, region_plot, weights_plot
from lel.plots.style import COLORS, GREY, LINESTYLES, MARKERS, estimator, panels, series, use_style

__all__ = [
    "COLORS",
    "GREY",
    "LINESTYLES",
    "MARKERS",
    "density_plot",
    "estimator",
    "moments_plot",
    "panels",
    "profile_plot",
    "qq_plot",
    "quantile_plot",
    "region_plot",
    "series",
    "use_style",
    "weights_plot",
]
