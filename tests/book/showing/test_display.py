"""A chapter's figures keep the colours of the style, and its fits print nothing unasked."""

import base64
import io
import os
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import to_hex
from PIL import Image

import lel
from lel.models import calls
from lel.plots import COLORS, GREY, panels, series
from lel_book.showing.display import png, setup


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


def test_a_slow_fit_in_a_chapter_shows_a_bar_only_if_asked(capsys, monkeypatch):
    monkeypatch.setattr(calls, "_LONG", -1)
    x = np.random.default_rng(0).normal(size=200)
    with mock.patch.dict(os.environ), plt.rc_context():
        setup()
        for progress in (None, True):
            model = lel.MomentModel(lambda theta, x: (x <= theta[0]) - 0.5, x, [0])
            lel.fit_local(model, progress=progress)
            assert ("calls" in capsys.readouterr().err) == bool(progress)
