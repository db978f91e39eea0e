"""What every chapter uses to show its results. Needs matplotlib, and works without IPython."""

import base64
import io
import os
import sys
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from threadpoolctl import threadpool_limits

from lel.plots.style import use_style
from lel_book.showing.digest import digest
from lel_book.showing.tables import Digits, format_value, table

__all__ = ["glue", "setup", "table", "unlabelled_axes"]

# MyST-NB pastes outputs of this type into the text, nbval compares them, and Jupyter hides them.
_GLUE_PREFIX = "application/papermill.record/"
_DOTS_PER_INCH = 160
_SCREEN_PIXELS_PER_INCH = 105
_PALETTE_SIZE = 128


def notebook_shell() -> Any:
    """The IPython shell of the notebook in which this runs; None in a script or at a prompt."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def setup() -> None:
    """Prepare a notebook: one BLAS thread, the book's style, and small, sharp figures."""
    threadpool_limits(1)
    # A slow machine would add a fit's progress bar to the output. Workers inherit this setting.
    os.environ["LEL_PROGRESS"] = "0"
    if shell := notebook_shell():
        # Selecting the backend resets the formatters, so it comes first.
        shell.run_line_magic("matplotlib", "inline")
        formatters = shell.display_formatter.formatters
        formatters["image/png"].for_type(Figure, png)
        # A viewer shows the picture in place of this text, and nbval compares the text.
        formatters["text/plain"].for_type(Figure, lambda figure, out, _: out.text(digest(figure)))
    use_style()


def glue(name: str, value: object, digits: Digits = 3) -> None:
    """Store a rounded value, which the text shows with the role ``{glue:text}`` and nbval checks.

    `digits` is a number of decimal places, or a format specification such as ``".1%"``.
    Outside a notebook there is no text, and nothing is stored.
    """
    # MyST-NB strips one pair of quotes, as it expects the repr of a string.
    data = {f"{_GLUE_PREFIX}text/plain": f"'{format_value(value, digits)}'"}
    if shell := notebook_shell():
        shell.display_pub.publish(data, {"scrapbook": {"name": name, "mime_prefix": _GLUE_PREFIX}})


def unlabelled_axes(figure: Figure) -> list[str]:
    """The axes of a figure that show numbers and do not say of what.

    A label on a shared axis or on the whole figure counts.
    """
    missing = []
    for number, ax in enumerate(figure.axes, start=1):
        if ax.axison and ax.get_visible():
            missing += [f"{side} of panel {number}" for side in "xy" if not _labelled(ax, side)]
    return missing


def _labelled(ax: Axes, side: str) -> bool:
    axis = getattr(ax, f"{side}axis")
    ticks = [tick.get_text() for tick in axis.get_ticklabels()]
    # Ticks that are words, such as the names of methods, speak for themselves.
    if not axis.get_visible() or all(not tick or tick[0].isalpha() for tick in ticks):
        return True
    shared = getattr(ax, f"get_shared_{side}_axes")().get_siblings(ax)
    labels = [getattr(other, f"get_{side}label")() for other in shared]
    return any(labels) or bool(getattr(ax.figure, f"get_sup{side}label")())


def _with_palette(image: Image.Image) -> Image.Image:
    """Group the colours, and show each group as its commonest, so that a grey grid stays grey."""
    grouped = image.quantize(_PALETTE_SIZE, method=Image.Quantize.MAXCOVERAGE)
    pixels, groups = np.asarray(image).reshape(-1, 3), np.asarray(grouped).ravel()
    codes = pixels @ [1 << 16, 1 << 8, 1]
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    rising = first[np.argsort(counts, kind="stable")]
    palette = np.zeros((_PALETTE_SIZE, 3), np.uint8)
    for pixel in rising:
        palette[groups[pixel]] = pixels[pixel]
    grouped.putpalette(palette.tobytes())
    return grouped


def png(figure: Figure) -> tuple[str, dict[str, Any]]:
    """A figure as a palette PNG, a third of the usual size, with what the book's tests check."""
    full, small = io.BytesIO(), io.BytesIO()
    look: dict[str, Any] = {"dpi": _DOTS_PER_INCH, "bbox_inches": "tight", "facecolor": "white"}
    figure.savefig(full, format="png", pil_kwargs={"compress_level": 0}, **look)
    image = Image.open(full).convert("RGB")
    _with_palette(image).save(small, format="png")
    width = round(image.width * _SCREEN_PIXELS_PER_INCH / _DOTS_PER_INCH)
    metadata = {"width": width, "unlabelled_axes": unlabelled_axes(figure)}
    return base64.b64encode(small.getvalue()).decode("ascii"), metadata
