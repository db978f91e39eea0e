"""A moving figure as a cell's output: a still picture, with every frame in its metadata.

The site's script draws the frames and computes nothing. nbval compares their digest.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lel.linalg import Array
from lel.plots.style import panels
from lel_book.showing.digest import digest, rounded_summary
from lel_book.showing.display import png
from lel_book.showing.moving.scene import INK, Axis, Mark, Panel, Slider, View

#: The key of the frames in an output's metadata.
FRAMES = "lel_frames"
_ALARM = "#B3261E"
_POINTS_PER_PIXEL = 0.7


@dataclass(frozen=True)
class Moving:
    """Panels under sliders. `draw` takes a value of each slider, and gives each panel's view."""

    sliders: Sequence[Slider]
    panels: Sequence[Panel]
    draw: Callable[..., Sequence[View]]

    @cached_property
    def frames(self) -> list[Sequence[View]]:
        """The views at every position of the sliders, of which the last changes fastest."""
        positions = itertools.product(*(slider.values.values() for slider in self.sliders))
        return [self.draw(*position) for position in positions]

    def still(self) -> Figure:
        """The frame at which the sliders start, as a matplotlib figure."""
        views = self.draw(*(slider.values[slider.start] for slider in self.sliders))
        shared = all(panel.y == self.panels[0].y for panel in self.panels)
        figure, axes = panels(1, len(views), height=3.7, sharey=shared)
        for ax, panel, view in zip(axes, self.panels, views, strict=True):
            _draw(ax, panel, view)
            if shared:
                ax.label_outer()
        legend = {k: h for ax in axes for h, k in zip(*ax.get_legend_handles_labels(), strict=True)}
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=3, fontsize=9, frameon=False
        )
        settings = (f"{slider.label}: {slider.start}" for slider in self.sliders)
        figure.suptitle("      ".join(settings), fontsize=9)
        plt.close(figure)  # or the notebook would show it a second time
        return figure

    def packed(self) -> str:
        """All that the site's script needs, as JSON. What recurs is stored once, and numbered."""
        tables: dict[str, dict[str, int]] = {"arrays": {}, "styles": {}, "texts": {}}

        def number(table: str, value: object) -> int:
            return tables[table].setdefault(_json(value), len(tables[table]))

        @cache
        def pack(mark: Mark, column: int) -> list[int]:
            panel = self.panels[column]
            x, y, size = mark.arrays(panel)
            style = {name: getattr(mark, name) for name in ("kind", "label", "opacity")}
            style["colour"] = "currentColor" if mark.colour == INK else mark.colour
            arrays = _rounded(x, panel.x), _rounded(y, panel.y), size.round(1).tolist()
            return [number("styles", style), *(number("arrays", array) for array in arrays)]

        frames = [
            [
                [number("texts", [view.readout, view.remark, view.alarm])]
                + [pack(mark, column) for mark in view.marks]
                for column, view in enumerate(views)
            ]
            for views in self.frames
        ]
        sliders = [
            {"label": s.label, "values": list(s.values), "start": list(s.values).index(s.start)}
            for s in self.sliders
        ]
        axes = [{"title": p.title, "x": _axis(p.x), "y": _axis(p.y)} for p in self.panels]
        stored = {name: list(map(json.loads, table)) for name, table in tables.items()}
        return _json({"sliders": sliders, "panels": axes, "frames": frames} | stored)

    def summary(self) -> str:
        """A digest of all frames: a rounded summary of each mark, and a hash of the readouts."""
        lines = [f"slider {slider.label!r}: {' '.join(slider.values)}" for slider in self.sliders]
        for column, panel in enumerate(self.panels):
            views = [frame[column] for frame in self.frames]
            groups: dict[str, list[tuple[Array, ...]]] = {}
            for mark in dict.fromkeys(mark for view in views for mark in view.marks):
                name = f"{mark.colour} {mark.kind} {mark.label}".rstrip()
                groups.setdefault(name, []).append(mark.arrays(panel))
            for name, arrays in groups.items():
                for part, values in zip(("x", "y", "size"), zip(*arrays, strict=True), strict=True):
                    numbers = rounded_summary(np.concatenate(values))
                    lines.append(f"frames of panel {column + 1}, {name}, {part}: {numbers}")
            said = _json([[view.readout, view.remark, view.alarm] for view in views])
            checksum = hashlib.sha256(said.encode()).hexdigest()[:16]
            lines.append(f"readouts of panel {column + 1}: {len(views)} frames, {checksum}")
        return "\n".join(lines)

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, str], dict[str, object]]:
        figure = self.still()
        image, metadata = png(figure)
        data = {"image/png": image, "text/plain": f"{digest(figure)}\n{self.summary()}"}
        return data, {"image/png": metadata, FRAMES: self.packed()}


def _draw(ax: Axes, panel: Panel, view: View) -> None:
    for mark in view.marks:
        x, y, size = mark.arrays(panel)
        size = size * _POINTS_PER_PIXEL
        look: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity, "label": mark.label}
        if mark.kind == "area":
            ax.fill(x, y, linewidth=0, **look)
        elif mark.kind == "dots":
            ax.scatter(x, y, (2 * size) ** 2, linewidths=0, zorder=2, **look)
        elif mark.kind == "rings":
            ax.scatter(x, y, (2 * size) ** 2, facecolors="none", zorder=2, **look)
        else:
            ax.plot(x, y, linestyle="-" if mark.kind == "line" else "--", lw=size[0], **look)
    for axis, scale in ((ax.xaxis, panel.x), (ax.yaxis, panel.y)):
        axis.set_ticks(list(scale.ticks), list(scale.ticks.values()), fontsize=9)
        axis.set_label_text(scale.label, fontsize=9)
    ax.set(xlim=panel.x.limits, ylim=panel.y.limits)
    ax.set_title(panel.title, loc="left", fontsize=10, fontweight="bold", pad=30)
    colour = _ALARM if view.alarm else INK
    text = f"{view.readout}\n{view.remark}"
    ax.text(0, 1.02, text, transform=ax.transAxes, va="bottom", fontsize=8.5, color=colour)


def _axis(axis: Axis) -> dict[str, object]:
    return {"label": axis.label, "limits": axis.limits, "ticks": list(axis.ticks.items())}


def _rounded(values: Array, axis: Axis) -> list[float | None]:
    """Keep a thousandth of the axis or better, which is less than a pixel."""
    decimals = 3 - math.floor(math.log10(axis.limits[1] - axis.limits[0]))
    return [None if math.isnan(value) else value for value in values.round(decimals).tolist()]


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
