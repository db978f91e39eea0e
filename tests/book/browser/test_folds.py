"""The title bars of folded blocks."""

from playwright.sync_api import expect

from .reader import PHONE, settle

BARS = ".admonition.toggle > .admonition-title"


def folded_page(pages, visit):
    path = next(path for path, text in pages.items() if "solution dropdown" in text)
    page = visit(path, **PHONE)
    settle(page)
    return page


def test_a_link_in_a_bar_is_followed_and_unfolds_nothing(pages, visit):
    page = folded_page(pages, visit)
    links = page.locator(f"{BARS} a").all()
    assert links
    for link in links:
        link.tap()
        expect(page).to_have_url(link.evaluate("link => link.href"))
        expect(page.locator(":target")).to_be_in_viewport()
        expect(page.locator(".toggle:not(.toggle-hidden)")).to_have_count(0)


def test_any_other_part_of_a_bar_folds_its_own_block(pages, visit):
    bar = folded_page(pages, visit).locator(BARS).first
    # As a formula, a word in code or a search's highlight would be.
    bar.evaluate("bar => bar.insertAdjacentHTML('afterbegin', '<em>Marked up</em>')")
    content = bar.locator("+ *")
    bar.locator("em").tap()
    expect(content).to_be_visible()
    bar.get_by_role("button").tap()
    expect(content).to_be_hidden()
    bar.tap(position={"x": 3, "y": 3})
    expect(content).to_be_visible()
    bar.get_by_role("button").press("Enter")
    expect(content).to_be_hidden()
