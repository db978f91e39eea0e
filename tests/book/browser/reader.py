"""A reader's phone, and what the tests do to a page before they look at it."""

PHONE = {"viewport": {"width": 360, "height": 844}, "has_touch": True, "is_mobile": True}


def settle(page):
    """Wait until the formulas are set, and fit.js has answered the last change of width."""
    page.evaluate(
        """async () => {
            await window.MathJax?.startup?.promise;
            await document.fonts.ready;
            for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
        }"""
    )


def unfold(page):
    """Open every folded block."""
    page.locator("details:not([open]) > summary, .toggle-button-hidden").evaluate_all(
        "switches => switches.forEach(element => element.click())"
    )
