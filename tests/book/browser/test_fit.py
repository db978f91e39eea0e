"""Printed output and equations on a phone."""

from .reader import PHONE, settle


def test_on_a_phone_a_long_equation_scrolls_and_no_page_does(pages, visit):
    scrolled, too_wide = 0, []
    for path in pages:
        page = visit(path, **PHONE)
        settle(page)
        # For each equation that is too long: whether it says so, and can show both of its ends.
        ends = page.locator("div.math mjx-container:visible").evaluate_all(
            """boxes => boxes.filter(box => box.scrollWidth > box.clientWidth + 2).map(box => {
                const edge = (element, side) => element.getBoundingClientRect()[side];
                const start = edge(box.firstChild, "left") >= edge(box, "left") - 2;
                const marked = getComputedStyle(box).boxShadow !== "none";
                box.scrollTo({left: box.scrollWidth, behavior: "instant"});
                return marked && start && edge(box.firstChild, "right") <= edge(box, "right") + 2;
            })"""
        )
        scrolled += len(ends)
        if page.evaluate("document.documentElement.scrollWidth") > 360 or not all(ends):
            too_wide.append(path.name)
        page.close()
    assert too_wide == []
    assert scrolled
