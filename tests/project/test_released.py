"""Every name that the API page or a chapter of a released version uses can still be imported."""

import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import lel
from lel.moved import MOVED, new_path

NAMES = (Path(__file__).parents[1] / "data" / "released_names.txt").read_text().split()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_is_importable(name):
    module, _, attribute = name.rpartition(".")
    assert hasattr(__import__(module, fromlist=[attribute]), attribute)


@pytest.mark.parametrize("old", [*filter(MOVED.get, MOVED), "lel.studies.theory.kernels"])
def test_an_old_path_is_the_new_module_and_no_copy(old):
    module = import_module(old)
    assert module is import_module(new_path(old))
    assert module.__spec__.name == new_path(old)


@pytest.mark.parametrize("old", ["lel.studies.paper.absent", "lel.studies.running.absent"])
def test_a_path_that_never_was_is_reported_as_written(old):
    with pytest.raises(ModuleNotFoundError, match=old):
        import_module(old)


@pytest.mark.parametrize(
    "code",
    [
        "import lel; lel.estimators.testing.Test; lel.estimators.lecam.Quadratic",
        "from lel.estimators.lecam import sparse_grid",
        "import lel; lel.search.cloud.points",
        "from lel.search.cloud import default_radius",
        "from lel.studies.running import paired, runner",
        "import lel.studies.paper.experiments.linear; lel.studies.paper.experiments.linear.run",
        "import lel.studies.linear; lel.studies.linear.run",
        "from lel.studies.theory.normality import Instruments",
    ],
)
def test_an_old_path_works_as_a_programs_first_line(code):
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_attribute_keeps_its_earlier_name():
    engel = lel.datasets.load_engel()
    with pytest.warns(lel.LELWarning):
        fit = lel.fit_local(lel.QuantileIV.from_formula("foodexp ~ income", engel, quantile=0.99))
    assert fit.rough is True
    assert fit.doubt == fit.diagnostics[0]
    np.testing.assert_allclose(fit.root @ fit.root.T, fit.cov)
    np.testing.assert_allclose(fit.quadratic.root, fit.root)
    assert fit.slopes.shape == (2, 2)
    solution = lel.dual.solve(np.array([[-1.0], [0.5], [2.0]]))
    np.testing.assert_allclose(solution.slopes, 3 * solution.weights)


def test_each_status_is_a_released_string_and_prints_as_one():
    released = [
        "converged", "infeasible", "no root", "runaway", "flat", "stalled", "call limit", "abrupt",
        "iteration limit", "start outside the hull", "probe outside the hull",
        "estimate outside the hull", "K undefined", "K not positive definite",
    ]  # fmt: skip
    statuses = list(lel.Status)
    assert statuses == released
    assert (repr(statuses), json.dumps(statuses)) == (repr(released), json.dumps(released))
    assert len({status.reason for status in statuses}) == len(released)
    assert pickle.loads(pickle.dumps(lel.Status.FLAT)) is lel.Status.FLAT
