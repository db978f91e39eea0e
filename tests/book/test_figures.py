"""Every figure of the book has a label, a caption, alt text, labelled axes and a digest."""

import nbformat
import pytest
from matplotlib.figure import Figure

from chapters import chapters
from lel_book.showing.display import unlabelled_axes
from stored import restore

LARGEST_PNG = 150_000  # base64 characters


def figure_faults(cell):
    shown = [out for out in cell.get("outputs", []) if "scrapbook" not in out.get("metadata", {})]
    images = [out for out in shown if "image/png" in out.get("data", {})]
    if not images:
        return []
    options, image = cell.metadata.get("mystnb", {}), images[0]
    checks = {
        "no name": options.get("figure", {}).get("name"),
        "no caption": options.get("figure", {}).get("caption"),
        "no alt text": options.get("image", {}).get("alt"),
        "shares its cell with another output": len(shown) == 1,
        "no digest": image.data.get("text/plain", "").startswith("panel "),
        "too large": len(image.data["image/png"]) <= LARGEST_PNG,
    }
    axes = image.metadata.get("image/png", {}).get("unlabelled_axes", ["any axis before setup()"])
    return [fault for fault, ok in checks.items() if not ok] + [f"no label on {a}" for a in axes]


@pytest.mark.parametrize("path", chapters(), ids=lambda path: path.stem)
def test_figures_are_complete(path):
    cells = restore(path).cells
    assert [(cell.source[:60], fault) for cell in cells for fault in figure_faults(cell)] == []


def test_a_bare_figure_is_found():
    metadata = {"image/png": {"unlabelled_axes": ["x"]}}
    output = nbformat.v4.new_output("display_data", {"image/png": ""}, metadata=metadata)
    cell = nbformat.v4.new_code_cell(outputs=[output])
    missing = ["name", "caption", "alt text", "digest", "label on x"]
    assert figure_faults(cell) == [f"no {what}" for what in missing]


def test_unlabelled_axes_are_found():
    figure = Figure()
    top, bottom = figure.subplots(2, sharex=True)
    top.barh(["EL", "GMM"], [1, 2])
    assert unlabelled_axes(figure) == ["x of panel 2", "y of panel 2"]
    bottom.set(xlabel="n", ylabel="MSE")
    assert unlabelled_axes(figure) == []
