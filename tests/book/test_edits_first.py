"""A reader's edit to the first chapters gives a sensible result, or says what is wrong."""

import re
import warnings
from functools import cache

import matplotlib.pyplot as plt
import pytest

import lel
from chapters import BOOK, code_cells, read_source

FIVE = "[-2.0, -1.0, 1.0, 3.0, 4.0]"
DESIGN = '"smooth", 1000, 1.0'
NO_PEAK = "These probes give no peak"

#: For each chapter: the text to replace, the reader's text, and a pattern in what is then shown.
EDITS = {
    "first-fit": [
        ("motheduc + fatheduc", "huseduc", r"Default step +0\.089"),
        ("load_mroz()", "load_mroz().sample(100, random_state=0)", r"Default step .* converged"),
        ("motheduc + fatheduc", "mother", r"InputError: .*mother"),
        ("quantile=0.5", "quantile=0.25", r"step +0\.4[5-9].*\nexact +0\.474"),
        (", start=ls, iterations=1", "", r"step +0\.55"),
        ("quantile=0.5", "quantile=50", r"InputError: quantile"),
        ("load_engel()", "load_engel().head(60)", r"step +0\.[56]"),
    ],
    "dual": [
        (FIVE, "[2.0, 1.0, 5.0, 3.0, 4.0]", r"No positive weights.*\n.*D has no peak"),
        (FIVE, "[0, 1, 2]", r"No positive weights.*\n.*D has no peak"),
        (FIVE, "[-1, -1, 0, 3]", r"Lambda  (-0\.0521)\n(.*\n){2}Lambda  \1"),
        (FIVE, "[-1, 3]", r"(weights \[0.75 0.25\])\n(.*\n){2}\1"),
        (FIVE, "np.linspace(-1, 2, 30)", r"(?s)Lambda  (\S+)\n.*Lambda  \1"),
        ("7, 20, 0.5", "70, 100, 0.6", r"EL (\S+), binomial \1"),
        ("7, 20, 0.5", "7, 20, 0.0", r"EL -inf, binomial -inf"),
    ],
    "local-estimator": [
        ("[0.3, 0.5]", "[40, -7]", r"by hand: \[ 1. -2.\]"),
        ("[[2.0, 1.0], [0.0, -3.0]]", "[[1, 2], [1, 2]]", NO_PEAK),
        (DESIGN, '"median", 1000, 4.0', r"The paper's step +\S+ +[01]\.\d"),
        (DESIGN, '"median", 100, 0.01', NO_PEAK),
        (DESIGN, '"smooth", 30, 1.0', r"Global EL +\S+ +[01]\.\d"),
        (DESIGN, '"smooth", 30, 100.0', NO_PEAK),
        (
            "n).simulate(np.random.default_rng(1",
            "n).simulate(np.random.default_rng(7",
            r"Global EL +\S+ +[01]\.\d",
        ),
    ],
    "default-step": [
        ('"median", 1000', '"median", 100', r"default_step \[.*\]\nfit_local"),
        ("size=(100,", "size=(3,", r"default_step \[.*\]\nfit_local"),
        ('"smooth", 1000', '"smooth", 200', r"by hand +(\[.*\])\nfit_local \1"),
    ],
    "wilks": [
        ("(3).exponential(size=30)", "(8).normal(size=5)", r"\S+ < \S+ < \S+"),
    ],
}


@cache
def cells(chapter):
    """The imports and the visible cells."""
    first, *rest = code_cells(read_source(BOOK / f"{chapter}.md"))
    kept = [c for c in rest if not c.metadata.get("tags")]
    # setup() changes the whole process, and a notebook shows a table without being asked.
    sources = [first.source.replace("setup()", ""), *(cell.source for cell in kept)]
    sources = [re.sub(r"(?ms)^(table\(.*)", r"print(\1)", source) for source in sources]
    return [source.replace("plt.show()", "") for source in sources]


def run(source, names):
    """Run a cell. Show an error that explains itself, and say whether lel refused the input."""
    try:
        with warnings.catch_warnings(action="ignore", category=lel.LELWarning):
            exec(source, names)
    except ValueError as error:
        if not isinstance(error, lel.LELError) and NO_PEAK not in str(error):
            raise
        print(f"{type(error).__name__}: {error}")
        return isinstance(error, lel.LELError)
    finally:
        plt.close("all")
    return False


@pytest.mark.parametrize(
    ("chapter", "old", "new", "shown"),
    [(chapter, *edit) for chapter, edits in EDITS.items() for edit in edits],
)
def test_an_edit_gives_a_result_or_a_reason(chapter, old, new, shown, capsys):
    assert sum(source.count(old) for source in cells(chapter)) == 1
    names = {}
    for source in cells(chapter):
        if run(source.replace(old, new), names):
            break  # the later cells need what this one did not make
    assert re.search(shown, capsys.readouterr().out)


@pytest.mark.parametrize("chapter", EDITS)
def test_no_visible_cell_asserts(chapter):
    assert [source for source in cells(chapter) if re.search(r"\bassert\b", source)] == []
