"""Every typed number and verdict agrees with its source. The package's docstring has the rules."""

import ast
import inspect

import pytest

from quoted import constants, designs, results, speed, unsourced, verdicts
from quoted.entries import TABLES
from quoted.prose import PAGES, STRICT, Passage, literal_text, loose, passages, places, tidy, typed

SOURCED = (constants, designs, results, speed, verdicts)


def entries(page):
    """Each fragment for a page, with the table that holds it."""
    for name, function in TABLES:
        if name == page:
            yield from ((fragment, function.__module__) for fragment in function())
    for listed in unsourced.UNSOURCED.values():
        yield from ((fragment, unsourced.__name__) for name, fragment in listed if name == page)


@pytest.mark.parametrize("page", PAGES)
def test_a_page_says_what_its_sources_give(page):
    missing = [
        f"  {tidy(fragment)!r}, from {table}"
        for fragment, table in entries(page)
        if not any(places(fragment, passage.text) for passage in passages(page))
    ]
    if missing:
        advice = (
            "If a value differs, correct the page, and read the sentence again. If you reworded "
            "or cut the sentence, do the same to its entry in tests/book/quoted."
        )
        pytest.fail("\n".join([f"{page} should say:", *missing, advice]), pytrace=False)


@pytest.mark.parametrize("page", PAGES)
def test_every_number_and_verdict_on_a_page_has_a_source(page):
    fragments = [fragment for fragment, _ in entries(page)]
    found = [f"  {x}" for each in passages(page) for x in loose(each, fragments, page in STRICT)]
    if found:
        advice = (
            "If it has an entry, make the two agree. If it is new, glue it, or add an entry that "
            "computes it: see tests/book/quoted/__init__.py."
        )
        pytest.fail("\n".join([f"Nothing checks these in {page}:", *found, advice]), pytrace=False)


def test_every_entry_is_for_a_page_that_exists():
    listed = [entry for entries in unsourced.UNSOURCED.values() for entry in entries]
    assert {page for page, _ in TABLES + listed} <= set(PAGES)


@pytest.mark.parametrize("table", SOURCED, ids=lambda table: table.__name__)
def test_no_entry_types_the_number_that_it_checks(table):
    nodes = ast.walk(ast.parse(inspect.getsource(table)))
    texts = [literal_text(node.value) for node in nodes if isinstance(node, ast.Yield)]
    assert [text for text in texts if any(typed(Passage(tidy(text), set())))] == []
