"""Each reason to refuse the end of a search is enough, even where the others see nothing wrong."""

from types import SimpleNamespace

import numpy as np
import pytest

import lel
from lel._optimize.certificate import certify
from lel._optimize.gauss_newton import GaussNewton
from lel._optimize.minimize import minimize
from lel._optimize.problem import Auxiliary
from lel._optimize.trust_region import trust_region
from lel.criteria import Likelihood, QuadraticForm
from lel.linalg import whiten
from models_for_tests import iv_sample

MODEL = lel.LinearIV(*iv_sample())


def at(residual, matrix, bounds=None):
    matrix = np.array(matrix, float)
    return GaussNewton(np.zeros(matrix.shape[1]), np.array(residual, float), matrix, bounds)


@pytest.mark.parametrize(
    ("matrix", "status"),
    [
        ([[1, 0, 0], [0, 1, 1], [0, 0, 0]], "flat"),
        ([[1, 0, 0], [1, 1, 0], [0, 0, 1]], "converged"),
    ],
)
def test_the_parameters_that_no_bound_holds_must_be_identified(matrix, status):
    here = at([3, 0, 0], matrix, np.array([[0, -np.inf, -np.inf], [np.inf] * 3]))
    assert here.active == (0,)
    assert certify(MODEL, here, here, 1e-3) == status


@pytest.mark.parametrize(("error", "status"), [(1e-9, "converged"), (1e-6, "flat")])
def test_columns_that_differ_by_the_error_of_differences_are_tied(error, status):
    model = SimpleNamespace(jacobian_error=error, just_identified=False)
    here = at([0, 0, 5], [[1, 1], [0, 1e-6], [0, 0]])
    assert certify(model, here, here, 1e-3) == status


@pytest.mark.parametrize(("slope", "status"), [(1, "converged"), (0.5, "flat")])
def test_a_step_that_is_short_while_the_errors_still_grow(slope, status):
    before, here = at([4e-3, 5], [[1], [0]]), at([5e-4, 5], [[slope], [0]])
    assert certify(MODEL, here, before, 1e-3) == status


def test_an_optimum_at_which_the_weight_cannot_be_renewed():
    criterion = QuadraticForm(MODEL, whiten(MODEL.moments(MODEL.two_stage())))
    start = criterion(np.zeros(2))
    assert trust_region(criterion, start, renew=lambda _: criterion).status == "converged"
    assert trust_region(criterion, start, renew=lambda _: None).status == "flat"


@pytest.mark.parametrize(("gap", "status"), [(0, "converged"), (10, "flat")])
def test_a_stair_that_is_many_standard_errors_wide(gap, status):
    x = np.linspace(-1, 1, 100)
    model = lel.MomentModel(lambda t, x: (x <= t[0]) - 0.5, x + gap * np.sign(x), [0])
    found = minimize(Likelihood(model), Auxiliary(np.zeros(1), np.array([[0.1]]), jumps=True))
    assert (found.point.value, found.status) == (0, status)
