"""The book can be read in the time that it promises, and links to its pages keep working."""

from chapters import BOOK, ROOT, pages, settings

RELEASED = """
    api appendix asymptotics benchmarks bibliography consistency contamination contiguity
    directions divisibility dual first-fit gaussian-kernels index ledger linear-study
    local-estimator non-smooth notation own-model quadratic-form real-data scaling short-rate
    solver unbounded
"""


def words(paths):
    """As ``wc -w`` counts them, code included."""
    return sum(len(path.read_text(encoding="utf-8").split()) for path in paths)


def test_the_book_does_not_grow():
    assert words(pages()) <= 62_500


def test_the_first_part_takes_one_sitting():
    part = settings("_toc.yml")["parts"][0]["chapters"]
    assert (
        words(ROOT / f"{entry['file']}.md" for entry in part) + words([BOOK / "index.md"]) <= 12_500
    )


def test_the_method_comes_early():
    order = list(pages())
    assert words(order[: order.index(BOOK / "local-estimator.md")]) < 6000


def test_every_released_page_keeps_its_address():
    assert [name for name in RELEASED.split() if BOOK / f"{name}.md" not in pages()] == []
