"""The site's search, and the ledger's."""

import re

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from .reader import PHONE, settle

ROWS = ".ledger-findings li, .ledger-cells tbody tr"
PLACES = {
    "text": "section > p",
    "solution": ".solution.dropdown section > p",
    "code": "details .cell_input pre",
}


def rare_words(pages, selector):
    """Yield a page, and the words of one of its blocks that resemble no word outside the block."""
    for path, text in pages.items():
        article = BeautifulSoup(text, "html.parser").article
        for block in reversed(article.select(selector)):
            words = re.findall(r"(?<!\S)[a-z]{6,}\b", block.get_text())
            if rare := [word for word in words if str(article).lower().count(word[:4]) == 1]:
                yield path, rare


def follow(page, query, target):
    """Search as a reader does, and follow the result whose address ends in a `target`."""
    page.locator(".search-button__button:visible").last.dispatch_event("click")
    page.get_by_role("searchbox", name="Search this book").fill(query)
    page.keyboard.press("Enter")
    name, _, anchor = target.partition("#")
    ending = f'[href$="#{anchor}"]' if anchor else ':not([href*="#"])'
    page.locator(f'#search-results a[href*="book/{name}"]{ending}').first.click()
    page.wait_for_url(f"**/{name}*")
    settle(page)


def expect_to_see(page, word):
    mark = page.locator(".bd-article .highlighted", has_text=word).first
    expect(mark).to_be_in_viewport(ratio=0.9)
    expect(mark).to_be_visible()
    expect(mark).not_to_have_css("background-color", "rgba(0, 0, 0, 0)")


@pytest.mark.parametrize("place", PLACES)
def test_a_result_lands_on_its_word(pages, visit, site, place):
    path, (word, *_) = next(rare_words(pages, PLACES[place]))
    page = visit(site / "book" / "index.html", **PHONE)
    follow(page, word.upper(), path.name)
    expect_to_see(page, word)


def test_a_result_lands_where_the_words_meet_in_any_form(pages, visit, site):
    path, word = next(
        (path, word)
        for path, words in rare_words(pages, PLACES["text"])
        for word in words
        if word[-1] not in "esy"
    )
    article = BeautifulSoup(pages[path], "html.parser").article
    in_title = max(re.findall("[A-Za-z]+", article.h1.get_text()), key=len)
    nearby = max(set(re.findall("[a-z]+", article.find(string=re.compile(word)))) - {word}, key=len)
    page = visit(site / "book" / "index.html", served=True, **PHONE)
    follow(page, f"{in_title} {nearby} {word}s", path.name)
    expect_to_see(page, word)
    page.evaluate("scrollTo({top: 0, behavior: 'instant'})")
    page.reload()
    settle(page)
    expect(page.locator(".highlighted").first).to_be_attached()
    assert page.evaluate("scrollY") == 0, "a reader who has moved on keeps their place"


def test_a_result_that_is_a_heading_lands_on_it(pages, visit, site):
    path = next(path for path in pages if path.stem.startswith("first"))
    heading = BeautifulSoup(pages[path], "html.parser").article.select("h2")[-1]
    anchor = heading.parent["id"]
    page = visit(site / "book" / "index.html", **PHONE)
    follow(page, heading.find(string=True, recursive=False), f"{path.name}#{anchor}")
    expect(page.locator(f"#{anchor} > h2 .highlighted").first).to_be_in_viewport()


def test_the_ledger_shows_the_rows_that_have_every_term(pages, visit):
    page = visit(next(path for path, text in pages.items() if 'id="ledger-filter"' in text))
    rows = page.locator(ROWS).evaluate_all(
        """rows => rows.map(row =>
            row.closest("section").querySelector("h2, h3").textContent + " " + row.textContent)"""
    )
    queries = {
        "median reproduced": ["median", "reproduced"],
        " Reproduced  MEDIAN ": ["median", "reproduced"],
        "Theorem 3": ["Theorem 3"],
        "reproduced theorem 3": ["Theorem 3", "reproduced"],
        "case II": [r"case II\b"],
        "case I": [r"case I\b"],
        "Table 2, case II, median": ["Table 2", r"case II\b", "median"],
        "median IV": ["median", r"\bIV\b"],
    }
    for query, terms in queries.items():
        wanted = [all(re.search(term, row, re.IGNORECASE) for term in terms) for row in rows]
        assert set(wanted) == {True, False}, query
        page.get_by_role("searchbox", name="Search the ledger").fill(query)
        shown = page.locator(ROWS).evaluate_all("rows => rows.map(row => row.checkVisibility())")
        assert shown == wanted, query
