"""Whatever a browser does with a page's controls on a return, the page agrees with them."""

import pytest

from .reader import settle

#: The mark of a page, the controls, and what they govern.
PARTS = {
    "figure": ('class="frames"', ".moving input", ".moving"),
    "ledger": ('id="ledger-filter"', "#ledger-filter input", "#ledger-filter output"),
}
READ = "inputs => inputs.map(input => [input.value, input.checked])"
#: Keeps count in the page, and so shows whether the page itself was kept.
COUNT = "window.returns = 0; addEventListener('pageshow', () => window.returns++)"


def change(control):
    match control.get_attribute("type"):
        case "range":
            control.press("End")
        case "checkbox":
            control.check()
        case "search":
            control.fill("Theorem")


def travel(page, script):
    """Move in the history. A page from the cache sends no load event for which to wait."""
    with page.expect_navigation(wait_until="commit"):
        page.evaluate(script)
    page.wait_for_function("document.readyState === 'complete'")
    settle(page)


# A browser keeps no page from file:// in its back/forward cache.
@pytest.mark.parametrize("cached", [False, True])
@pytest.mark.parametrize("part", PARTS)
def test_the_page_agrees_with_its_controls_on_a_return(pages, visit, site, part, cached):
    mark, inputs, result = PARTS[part]
    path = next(path for path, text in pages.items() if mark in text)
    page = visit(site / "book" / "index.html", served=cached)
    front = page.url
    page.goto(front.replace("index.html", path.name))
    settle(page)

    def state():
        controls = page.locator(inputs).evaluate_all(READ)
        return controls, page.locator(result).evaluate_all("all => all.map(one => one.innerHTML)")

    untouched = state()
    change(page.locator(inputs).first)
    change(page.locator(inputs).last)
    changed = state()
    assert changed[1] != untouched[1]
    page.evaluate(COUNT)

    travel(page, f"location.href = '{front}?away'")
    travel(page, "history.back()")
    assert state() == changed
    assert page.evaluate("window.returns") == (1 if cached else None)
    travel(page, "history.back()")
    travel(page, "history.forward()")
    assert state() == changed
    travel(page, "location.reload()")
    assert state() in (changed, untouched)
