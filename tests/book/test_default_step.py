"""What the first part shows by hand is what the library does, in other samples too."""

import json

import numpy as np
import pytest

import lel
from chapters import BOOK, ROOT, code_cells, read_source
from lel_book.beyond.rivals import two_stage
from lel_book.paper.theory.normality import Instruments
from lel_book.showing import opening


def cell(chapter, text):
    cells = code_cells(read_source(BOOK / f"{chapter}.md"))
    (source,) = (cell.source for cell in cells if text in cell.source)
    return source


def test_the_step_on_the_page_lands_with_fit_local_from_a_start_that_does_not():
    names = {"np": np}
    exec(cell("default-step", "def default_step"), names)
    before, after = [], []
    for seed in range(1, 41):
        model = Instruments("median", 1000).simulate(np.random.default_rng(seed))
        start, fit = two_stage(model), lel.fit_local(model)
        before.append(abs((start.theta - fit.theta) / fit.se).max())
        after.append(abs((names["default_step"](model.moments, start) - fit.theta) / fit.se).max())
    assert np.median(before) > 0.7
    assert np.median(after) < 0.15


@pytest.mark.parametrize("seed", range(2, 7))
def test_the_smooth_step_on_the_page_is_fit_local(seed):
    names = {"np": np, "lel": lel, "Instruments": Instruments, "two_stage": two_stage}
    exec(cell("default-step", "el.multiplier").replace("rng(1)", f"rng({seed})"), names)
    fit = lel.fit_local(names["smooth"])
    assert abs((names["theta"] - fit.theta) / fit.se).max() < 1e-3


def test_the_first_step_with_jumps_matters_and_lands_near_the_exact_answer():
    glued = {}
    names = {"lel": lel, "opening": opening, "glue": lambda key, x, _: glued.update({key: x})}
    exec(cell("first-fit", "load_engel"), names)
    assert glued["first-move"] > 1.5
    assert glued["first-gap"] < 0.25


def test_the_exact_quantile_regression_is_that_of_quantreg():
    peer = json.loads((ROOT / "tests" / "data" / "quantreg.json").read_text(encoding="utf-8"))
    cases = [case for case in peer["quantile_regression"] if case["data"] == "engel.csv"]
    assert cases
    for case in cases:
        model = lel.QuantileIV.from_formula(
            case["formula"], lel.datasets.load_engel(), quantile=case["quantile"]
        )
        np.testing.assert_allclose(opening.exact_quantile_regression(model), case["coef"], 1e-6)
