"""A rounded summary of the data and the words in a figure, for nbval, which cannot compare pixels.

Each coordinate of each curve, band, bar, contour or image gives its count, its extremes, and its
means over a few consecutive blocks. These are rounded to between 0.1% and 1% of their range, which
is about the least change that a reader could see, and far more than rounding error.

Titles, labels and legends are given in full. A mark and its key in a legend both give their colour
and line, and a label on the plot gives its place, so that no name can pass to another curve.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.lines import AxLine, Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.quiver import Quiver
from matplotlib.text import Annotation
from matplotlib.ticker import FixedLocator

from lel.linalg import Array

_BLOCKS = 8
_SIDES: tuple[Literal["left", "center", "right"], ...] = ("left", "center", "right")
#: A smaller number may be an optimiser's tolerance or rounding error, and counts as zero.
_NOISE = 1e-6
#: Rounding changes at this fraction of a step, and not at one half. Plotted values are often exact
#: halves or powers of ten, and rounding error would push those to either side.
_BOUNDARY = math.sqrt(2) - 1


def digest(figure: Figure) -> str:
    """A line for each coordinate of each thing that the figure plots, and for each of its texts."""
    lines = []
    for number, ax in enumerate(_panels(figure.axes), start=1):
        for artist in ax.get_children():
            if artist.get_visible() and artist is not ax.patch and artist not in ax.spines.values():
                lines += [
                    f"panel {number},{_look(artist)} {name}: {_summary(values, ax, name)}"
                    for name, values in _plotted(artist)
                ]
        lines += [f"panel {number}, {line}" for line in _words(ax)]
    lines += [f"figure, text: {text.get_text()!r}" for text in figure.texts]
    lines += [f"figure, {line}" for legend in figure.legends for line in _keys(legend)]
    return "\n".join(lines)


def _words(ax: Axes) -> Iterator[str]:
    # A secondary axis has no title.
    titles = {f"{side} title": ax.get_title(side) for side in _SIDES if isinstance(ax, Axes)}
    labels = {"x label": ax.get_xlabel(), "y label": ax.get_ylabel()}
    yield from (f"{name}: {text!r}" for name, text in (titles | labels).items() if text)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        # Ticks that matplotlib places by itself follow the layout, and say only what the data do.
        if isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
            places = axis.get_majorticklocs()
            ticks = axis.get_major_formatter().format_ticks(list(places))
            yield f"{name} ticks: {ticks} at {_summary(places, ax, name)}"
    for text in ax.texts:
        if text.get_visible() and text.get_text():
            x, y = text.xy if isinstance(text, Annotation) else text.get_unitless_position()
            place = (
                _summary(ax.convert_xunits(x), ax, "x"),
                _summary(ax.convert_yunits(y), ax, "y"),
            )
            yield f"text: {text.get_text()!r} at {' and '.join(place).replace('1 values, ', '')}"
    for legend in ax.get_children():
        if isinstance(legend, Legend):
            yield from _keys(legend)


def _keys(legend: Legend) -> Iterator[str]:
    if title := legend.get_title().get_text():
        yield f"legend: {title!r}"
    for key, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
        yield f"key{_look(key)}: {text.get_text()!r}"


def _look(artist: Artist | None) -> str:
    """What a legend shows of a mark."""
    if isinstance(artist, Line2D):
        parts = [to_hex(artist.get_color()), artist.get_linestyle(), artist.get_marker()]
    elif isinstance(artist, Patch) or (
        isinstance(artist, Collection) and artist.get_array() is None
    ):
        colours = to_rgba_array(artist.get_facecolor()), to_rgba_array(artist.get_edgecolor())
        parts = list(dict.fromkeys(to_hex(c) for rows in colours for c in rows[:1] if c[3]))
    else:
        parts = []
    return "".join(f" {part}" for part in parts if part not in ("None", "none", ""))


def _panels(axes: list[Any]) -> Iterator[Axes]:
    for ax in axes:
        yield ax
        yield from _panels(ax.child_axes)


def _plotted(artist: Artist) -> Iterator[tuple[str, object]]:
    """The artist's data, by coordinate. Nothing here depends on the layout or on the fonts."""
    if isinstance(artist, AxLine):
        yield from _coordinates([artist.get_xy1()])
        yield "direction", artist.get_slope() if artist.get_xy2() is None else artist.get_xy2()
    elif isinstance(artist, Line2D):
        yield from _coordinates(artist.get_xydata())
    elif isinstance(artist, AxesImage):
        yield "extent", artist.get_extent()
        yield from _grid(artist.get_array())
    elif isinstance(artist, ContourSet):
        yield "levels", artist.levels
        # Rounding error can add a vertex to a contour or move its start, so take its outline alone.
        for path in artist.get_paths():
            corners = np.asarray(path.vertices)
            if len(corners):
                yield from _coordinates([corners.min(axis=0), corners.max(axis=0)])
    elif isinstance(artist, QuadMesh):
        yield from _coordinates(artist.get_coordinates())
        yield from _grid(artist.get_array())
    elif isinstance(artist, Collection):
        yield from _collection(artist)
    elif isinstance(artist, FancyArrowPatch):
        yield from _coordinates(getattr(artist, "_posA_posB", None) or [])
    elif isinstance(artist, Patch):
        yield from _coordinates(artist.get_patch_transform().transform(artist.get_path().vertices))
    elif isinstance(artist, Annotation) and artist.arrowprops is not None:
        yield from _coordinates([artist.xy, artist.xyann])


def _collection(artist: Collection) -> Iterator[tuple[str, object]]:
    yield from _coordinates(artist.get_offsets())
    if isinstance(artist, Quiver):
        yield from (("across", artist.U), ("up", artist.V))
    elif isinstance(artist, PathCollection):
        yield "size", artist.get_sizes()
    elif artist.get_paths():
        paths = artist.get_paths()
        yield from _coordinates(np.concatenate([np.asarray(path.vertices) for path in paths]))
    if artist.get_array() is not None:
        yield "colour", artist.get_array()


def _coordinates(points: object) -> Iterator[tuple[str, object]]:
    yield from zip("xy", np.ma.asarray(points, dtype=float).reshape(-1, 2).T, strict=True)


def _grid(values: object) -> Iterator[tuple[str, object]]:
    yield from (("rows", values), ("columns", np.ma.asarray(values).T))


def _summary(values: object, ax: Axes, name: str) -> str:
    flat: Array = np.ma.asarray(values, dtype=float).filled(np.nan).ravel()
    flat = flat[np.isfinite(flat)]
    on_axis = name in ("x", "y")
    if on_axis and not getattr(ax, f"get_autoscale{name}_on")():
        # A wild point far outside the frame would make the step too coarse for those within.
        low, high = getattr(ax, f"get_{name}bound")()
        flat = flat.clip(2 * low - high, 2 * high - low)
    return rounded_summary(flat, log=on_axis and getattr(ax, f"get_{name}scale")() == "log")


def rounded_summary(values: Array, *, log: bool = False) -> str:
    """The count, the block means and the extremes of the finite values, or of their logarithms."""
    flat = values[np.isfinite(values)]
    if not flat.size:
        return "empty"
    if log:
        flat, decimals = np.log10(np.maximum(flat, _NOISE)), 2
    else:
        # A flat line has no range, so its height sets the step.
        scale = max(np.ptp(flat), np.abs(flat).max() / 10, 100 * _NOISE)
        decimals = 2 - math.floor(math.log10(scale) + _BOUNDARY / 10)
    numbers = [block.mean() for block in np.array_split(flat, min(flat.size, _BLOCKS))]
    if flat.size > _BLOCKS:
        numbers += [flat.min(), flat.max()]
    steps = [math.floor(number * 10.0**decimals + _BOUNDARY) for number in numbers]
    return f"{flat.size} values, " + " ".join(f"{step / 10.0**decimals:g}" for step in steps)
