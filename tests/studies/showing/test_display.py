"""A figure keeps the colours of the style when it is made small."""

import base64
import io

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import to_hex
from PIL import Image

from lel.plots import COLORS, GREY, panels, series
from lel.studies.showing.display import png


def test_the_palette_holds_the_exact_colours_of_the_lines_and_the_grid():
    figure, ax = panels()
    x = np.linspace(0, 6, 200)
    for number in range(len(COLORS)):
        ax.plot(x, np.sin(x + number), **series(number))
    ax.axhline(0.1, color=GREY)
    image = Image.open(io.BytesIO(base64.b64decode(png(figure)[0])))
    plt.close(figure)
    shown = [rgb for _, rgb in sorted(image.convert("RGB").getcolors(), reverse=True)]
    grid = next(rgb for rgb in shown if 200 < min(rgb) < 255)
    assert image.mode == "P"
    assert len(set(grid)) == 1
    assert {*COLORS, GREY, "#FFFFFF"} <= {to_hex(np.divide(rgb, 255)).upper() for rgb in shown}
