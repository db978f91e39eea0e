"""Break what Theorems 3 and 4 and Proposition 2 claim, and see each row's verdict change.

Each study runs with fewer samples than in the ledger, once sound and once for each fault.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lel.local.lecam import le_cam
from lel_book.paper.claims import Verdict
from lel_book.paper.theory import construction, definition, minimax, normality
from lel_book.sharing import FOLDER

HOLDS = {Verdict.REPRODUCED, Verdict.READING, Verdict.MISPRINT}


def shifted(form, tau):
    """The form whose peak lies τ further along each axis."""
    move = np.linalg.solve(form.directions, np.full(len(form.S), tau))
    return replace(form, S=form.S + form.K @ move)


FAULTS = {
    "K doubled": lambda form: replace(form, K=2 * form.K),
    "K indefinite": lambda form: replace(form, K=form.K * [[1, 1], [1, -1]]),
    "no step": lambda form: replace(form, S=0 * form.S),
    "Step 3 without K": lambda form: replace(form, S=form.S - form.K.diagonal() / 2),
    "biased step": lambda form: shifted(form, 1.0),
    "cube-root rate": lambda form: shifted(form, form.delta ** (-1 / 3)),
}


def smooth():
    frame = normality.convergence("smooth", 1.0, (400, 10_000), 150)
    return [
        *normality.smooth_claims(frame),
        normality.bounded_claim(frame),
        construction.full_rank_claim(frame),
    ]


def jumps():
    return normality.jump_claims(normality.convergence("median", 4.0, (1_000, 100_000), 70))


def limit():
    return normality.limit_claims(normality.mean_errors(replications=600))


def attained():
    return [minimax.attained_claim(minimax.risks(1_000, 600))]


@pytest.fixture(autouse=True)
def nothing_stored(monkeypatch):
    monkeypatch.delenv(FOLDER, raising=False)


@pytest.mark.parametrize("study", [smooth, jumps, limit, attained, construction.definition_claims])
def test_every_row_holds_for_the_sound_estimator(study):
    assert {row.verdict() for row in study()} <= HOLDS


@pytest.mark.parametrize(
    ("study", "fault", "broken"),
    [
        (smooth, "K doubled", ["theorem-3-i/K", "theorem-3-i/step"]),
        (smooth, "no step", ["theorem-3-i/step"]),
        (smooth, "cube-root rate", ["theorem-3-ii"]),
        (smooth, "K indefinite", ["proposition-2"]),
        (jumps, "K doubled", ["theorem-3-i/K-jumps", "theorem-3-i/step-jumps"]),
        (jumps, "biased step", ["theorem-3-i/step-jumps"]),
        (limit, "K doubled", ["theorem-3-iii/variance"]),
        (limit, "biased step", ["theorem-3-iii/normal"]),
        (attained, "K doubled", ["theorem-4/attained"]),
        (attained, "biased step", ["theorem-4/attained"]),
        (construction.definition_claims, "Step 3 without K", ["steps", "step-4"]),
    ],
)
def test_a_fault_changes_the_verdict(monkeypatch, study, fault, broken):
    for module in (definition, construction):
        monkeypatch.setattr(module, "le_cam", lambda *a, **k: FAULTS[fault](le_cam(*a, **k)))
    verdicts = {row.key.partition("/")[2]: row.verdict() for row in study()}
    assert not {verdicts[key] for key in broken} & HOLDS


def test_errors_of_the_right_variance_and_the_wrong_shape_are_not_normal():
    errors = pd.Series(np.random.default_rng(0).exponential(2.0, 1_000) - 2.0)
    normal, variance = normality.limit_claims(errors)
    assert (normal.verdict(), variance.verdict()) == (Verdict.CONTRADICTED, Verdict.MISPRINT)


@pytest.mark.parametrize(
    ("factor", "verdict"),
    [(1, Verdict.READING), (1.2, Verdict.CONTRADICTED), (0.5, Verdict.CONTRADICTED)],
)
def test_only_the_true_bound_is_the_floor(monkeypatch, factor, verdict):
    monkeypatch.setattr(minimax, "BOUND", factor * minimax.BOUND)
    assert minimax.bound_claim(minimax.floors((3, 50))).verdict() == verdict


@pytest.mark.parametrize(("power", "verdict"), [(3, Verdict.CONTRADICTED), (1, Verdict.REPRODUCED)])
def test_the_counterexample_needs_its_cube(power, verdict):
    assert construction.counterexample_claim(construction.powers(power)).verdict() == verdict
