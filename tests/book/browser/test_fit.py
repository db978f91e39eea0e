"""Printed output and equations on a phone."""

import re

from .reader import PHONE, settle, unfold

OUTPUTS = ".cell_output pre"
EQUATIONS = "div.math mjx-container"
MEASURE = """boxes => boxes.map(box => {
    const formula = box.querySelector("mjx-math");
    const style = getComputedStyle(formula ?? box);
    const height = box.clientHeight - 2 * parseFloat(style.paddingTop);
    const source = formula && [...MathJax.startup.document.math].find(m => m.typesetRoot === box);
    return {
        text: formula ? source.math.trim() : box.textContent,
        size: parseFloat(style.fontSize) * style.zoom,
        lines: Math.round(height / parseFloat(style.lineHeight)),
        hidden: box.scrollWidth - box.clientWidth,
        marked: getComputedStyle(box).boxShadow.includes("inset"),
    };
})"""


def resize(page, width):
    page.set_viewport_size({**PHONE["viewport"], "width": width})
    settle(page)


def is_table(output):
    return re.search(r"\S  +\S", output["text"])


def faults(page):
    """Whatever a reader cannot read as it was meant."""
    if page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]:
        yield "the page scrolls sideways"
    for output in page.locator(OUTPUTS).evaluate_all(MEASURE):
        name = output["text"][:40]
        if is_table(output) and output["lines"] > len(output["text"].splitlines()):
            yield f"a table wraps: {name!r}"
        if output["hidden"] > 2 and not (is_table(output) and output["marked"]):
            yield f"an output is cut off: {name!r}"
        if output["size"] < 7.5:
            yield f"an output is too small: {name!r}"
    for equation in page.locator(EQUATIONS).evaluate_all(MEASURE):
        name = " ".join(equation["text"].split())
        if equation["hidden"] > 1:
            yield f"an equation needs a line break: {name}"
        if equation["size"] < 12:
            yield f"an equation is too small: {name}"


def test_every_page_fits_a_phone(pages, visit):
    page, found = visit(next(iter(pages)), **PHONE), []
    for path in pages:
        page.goto(path.as_uri())
        unfold(page)
        for width in (384, 375, 360):
            resize(page, width)
            found += [f"{path.stem} at {width} px: {fault}" for fault in faults(page)]
    assert not found, "\n".join(found)


def test_what_cannot_fit_scrolls_and_says_so(pages, visit):
    path = next(path for path in pages if path.stem.startswith("first"))
    page = visit(path, **PHONE)
    resize(page, 200)
    for selector, least in ((OUTPUTS, 7.5), (EQUATIONS, 12)):
        boxes = page.locator(f"{selector}:visible")
        measures = boxes.evaluate_all(MEASURE)
        widest = max(measures, key=lambda measure: measure["hidden"])
        assert widest["hidden"] > 2
        assert widest["marked"]
        assert widest["size"] == least
        box = boxes.nth(measures.index(widest))
        box.evaluate("box => box.scrollTo({left: box.scrollWidth, behavior: 'instant'})")
        settle(page)
        assert not box.evaluate_all(MEASURE)[0]["marked"]
    resize(page, 1280)
    for selector in (OUTPUTS, EQUATIONS):
        for measure in page.locator(f"{selector}:visible").evaluate_all(MEASURE):
            assert measure["size"] > 12
            assert not measure["marked"]
