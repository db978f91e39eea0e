"""What a moving figure is made of: sliders, panels, and the marks that a panel shows."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lel.linalg import Array

#: The colour of the text, which the site makes light in its dark mode.
INK = "black"


@dataclass(frozen=True)
class Slider:
    """A quantity that the reader moves. `values` maps what is shown to what is computed with."""

    label: str
    values: Mapping[str, float]
    start: str

    @classmethod
    def over(cls, label: str, values: ArrayLike, start: float, style: str = "g") -> "Slider":
        """Show each value in the format `style`, and begin at the one nearest to `start`."""
        numbers = np.asarray(values).round(10) + 0  # without a negative zero
        shown = [format(number, style).replace("-", "−") for number in numbers]
        first = shown[np.abs(numbers - start).argmin()]
        return cls(label, dict(zip(shown, numbers.tolist(), strict=True)), first)


@dataclass(frozen=True)
class Axis:
    """An axis, whose limits stay fixed while the marks move."""

    label: str
    limits: tuple[float, float]
    ticks: Mapping[float, str]

    @classmethod
    def plain(cls, label: str, limits: tuple[float, float], ticks: Sequence[float]) -> "Axis":
        """Label each tick with its own value."""
        return cls(label, limits, {tick: f"{tick:g}".replace("-", "−") for tick in ticks})

    def clipped(self, values: Array) -> Array:
        """Bring values that are far outside, infinite ones too, to just out of sight."""
        low, high = self.limits
        return values.clip(2 * low - high, 2 * high - low)


@dataclass(frozen=True)
class Panel:
    """The part of a plot that does not move."""

    title: str
    x: Axis
    y: Axis


@dataclass(frozen=True, eq=False)
class Mark:
    """A line, which breaks at each NaN; a filled polygon; or dots. Its label enters the legend."""

    kind: Literal["line", "dashes", "area", "dots", "rings"]
    x: ArrayLike
    y: ArrayLike
    colour: str = INK
    label: str = ""
    _: KW_ONLY
    #: In pixels: the width of a line, or the radius of all dots or of each.
    size: ArrayLike = 2.0
    opacity: float = 1.0

    def arrays(self, panel: Panel) -> tuple[Array, Array, Array]:
        """The coordinates as drawn in `panel`, and the sizes."""
        x, y, size = (np.array(a, dtype=float, ndmin=1) for a in (self.x, self.y, self.size))
        return panel.x.clipped(x), panel.y.clipped(y), size


@dataclass(frozen=True)
class View:
    """What one panel shows at one position of the sliders."""

    marks: Sequence[Mark]
    #: The number that matters, and a few words on what it means.
    readout: str
    remark: str = ""
    #: Whether something has gone wrong, which colours the readout.
    alarm: bool = False


def strokes(x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Join several lines, one in each row of `x` and `y`, into the coordinates of one mark."""
    across, up = np.broadcast_arrays(x, y)
    gap = np.full((len(across), 1), np.nan)
    return np.hstack([across, gap]).ravel(), np.hstack([up, gap]).ravel()


def stairs(edges: Array, heights: ArrayLike) -> tuple[Array, Array]:
    """The outline of a step function, which has one height between each two edges."""
    return edges.repeat(2)[1:-1], np.repeat(heights, 2)
