"""The studies on the page are the library's, and a reader's edit gives a result or a reason."""

import re
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lel
from chapters import BOOK, code_cells, read_source
from lel_book.paired import last_values
from lel_book.paper.experiments import linear, linear_figures, short_rate

#: Each test runs this many replications, in place of the page's.
FEW = 6
DAMPED, STEP = "Damped iteration", "The paper's step"

#: The text to replace, the reader's text, and a pattern in the label that the run then shows.
RESULTS = {
    "linear-study": [
        (f"= {FEW}, 1", f"= {FEW}, 7", "n = 1,000"),
        ("1000, 0.1", "20, 0.1", "n = 20,"),
        ("1000, 0.1", "3000, -0.5", "n = 3,000, R = -0.5"),
        ("0.005, 10", "0, 0", "c = 0%, L = 0,"),
        ("0.005, 10", "0.001, 10_000", "c = 0.1%, L = 10,000"),
        ('start = "LS"', 'start = "IV"', "from IV"),
        ('start = "LS"', "start = 2", "from 2"),
    ],
    "short-rate": [
        (f"= {FEW}, 1", f"= {FEW}, 7", "n = 1,000"),
        ("1000, 0.25", "60, 1 / 12", "Δt = 0.0833; n = 60,"),
        ("0.001, 1000", "0.02, 3", "c = 2%, L = 3,"),
        ("gamma=1.519", "gamma=0.5", "γ = 0.5,"),
        ('start = "EL"', 'start = "GMM"', "from GMM"),
        ('start = "EL"', "start = truth", "from (0.008489, "),
    ],
}
#: The same, with a pattern in the error.
REFUSALS = {
    "linear-study": [
        ("1000, 0.1", "1e3, 0.1", "n must be a whole number"),
        ("0.005, 10", "5, 10", "c must be a probability"),
        ('start = "LS"', 'start = "GMM"', "start must be 'LS', 'IV' or a number"),
        ('start = "LS"', "start = 0", "every fit failed at its start"),
        (f"= {FEW}, 1", "= 0, 1", "replications must be"),
    ],
    "short-rate": [
        ("1000, 0.25", "3, 0.25", "n must be a whole number, 5 or more"),
        ("0.001, 1000", "0.5, 1000", r"No replication gave an estimate \(ExplosionError"),
        ("beta=-0.1691", "beta=0", "beta negative"),
        ('start = "EL"', 'start = "LS"', "start must be 'EL', 'GMM' or four numbers"),
        ('start = "EL"', "start = [1, 2]", "^start has"),
    ],
}


@cache
def cells(chapter):
    """The imports, and the visible cells that come before the paper's own cases."""
    first, *rest = code_cells(read_source(BOOK / f"{chapter}.md"))
    end = next(place for place, cell in enumerate(rest) if "printed_studies" in cell.source)
    shown = [cell.source for cell in rest[:end] if not cell.metadata.get("tags")]
    few = [re.sub(r"(?<=replications, seed = )\d+", str(FEW), source) for source in shown]
    return [first.source.replace("setup()", ""), *few]  # setup() changes the whole process


def run(chapter, *edits):
    """Run the edited cells. Return their names, with all captions and titles under "shown"."""
    sources = cells(chapter)
    for old, new in edits:
        assert sum(source.count(old) for source in sources[1:]) == 1
        sources = [sources[0], *(source.replace(old, new) for source in sources[1:])]
    names, shown = {}, []
    exec(sources[0], names)
    table = names["table"]
    names["table"] = lambda *frame, **options: shown.append(table(*frame, **options).caption)
    try:
        for source in sources[1:]:
            exec(source, names)
        figures = map(plt.figure, plt.get_fignums())
        shown += [figure.get_suptitle() or figure.axes[0].get_title() for figure in figures]
    finally:
        plt.close("all")
    return names | {"shown": [text.replace("\n", "; ") for text in shown]}


def flat(edits):
    return [(chapter, *edit) for chapter in edits for edit in edits[chapter]]


@pytest.mark.parametrize(("chapter", "old", "new", "label"), flat(RESULTS))
def test_an_edit_gives_a_result_whose_labels_follow_it(chapter, old, new, label):
    names = run(chapter, (old, new))
    assert len(names["shown"]) >= 3
    assert all(label in text for text in names["shown"])
    assert np.isfinite(names["found"]["bias"]).all()


@pytest.mark.parametrize(("chapter", "old", "new", "message"), flat(REFUSALS))
def test_a_bad_edit_is_explained(chapter, old, new, message):
    with pytest.raises(lel.InputError, match=message):
        run(chapter, (old, new))


@pytest.mark.parametrize("chapter", RESULTS)
def test_a_new_design_does_not_label_old_results(chapter):
    names = run(chapter)
    sources = cells(chapter)
    (settings,) = (source for source in sources if "replications, seed =" in source)
    exec(settings.replace("= 1000,", "= 500,"), names)
    assert names["n"] == 500
    exec(sources[-1], names)
    title = plt.gca().get_title()
    plt.close("all")
    assert "n = 1,000" in title


def test_a_fifth_design_gets_a_panel_and_leaves_the_others_as_they_were():
    def panels(runs):
        linear_figures.mse_beside_paper(runs)
        shown = [(ax.get_title(), ax.get_xlim()) for ax in plt.gcf().axes if ax.has_data()]
        plt.close("all")
        return shown

    four = [linear.study(case, FEW) for case in linear.PRINTED_CASES]
    five = panels([*four, linear.run(n=20, replications=FEW, n_jobs=1)])
    assert five[:4] == panels(four)
    assert "n = 20" in five[4][0]


def test_a_bad_option_of_an_estimator_is_named():
    with (
        pytest.warns(lel.LELWarning, match=f"'{DAMPED}' has no estimate .* damping must be"),
        pytest.raises(lel.InputError, match=DAMPED),
    ):
        run("linear-study", ("damping=0.1", "damping=2"))


def test_the_linear_study_on_the_page_is_case_one():
    names, library = run("linear-study"), linear.study("I", FEW)
    renamed = library.replace({"method": {"Local EL": DAMPED, "Full step": STEP}})
    pd.testing.assert_frame_equal(names["results"], renamed)
    assert names["design"] == library.attrs["design"]


def test_from_iv_the_paper_s_step_on_the_page_is_the_library_s_local_el():
    edits = ('start = "LS"', 'start = "IV"'), ("0.005, 10", "0.0001, 10_000")
    page = last_values(run("linear-study", *edits)["results"])[STEP]
    assert page.tolist() == last_values(linear.study("IV", FEW))["Local EL"].tolist()


def test_the_short_rate_study_on_the_page_is_case_two():
    names = run("short-rate", (f"= {FEW}, 1", "= 25, 1"))
    library = short_rate.study("II", "Baseline", 25)
    assert {"ExplosionError in simulate", "converged"} <= set(library["reason"])
    pd.testing.assert_frame_equal(names["results"], library.replace({"method": {"Local EL": STEP}}))
    assert names["design"] == library.attrs["design"]
