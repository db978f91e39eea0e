"""Every name that the API page or a chapter of a released version uses can still be imported."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from lel.moved import MOVED

NAMES = (Path(__file__).parents[1] / "data" / "released_names.txt").read_text().split()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_is_importable(name):
    module, _, attribute = name.rpartition(".")
    assert hasattr(__import__(module, fromlist=[attribute]), attribute)


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_is_the_new_module_and_no_copy(old):
    module = import_module(f"lel.{old}")
    assert module is import_module(f"lel.{MOVED[old]}")
    assert module.__spec__.name == f"lel.{MOVED[old]}"


@pytest.mark.parametrize(
    "code",
    [
        "import lel; lel.estimators.testing.Test; lel.estimators.lecam.Quadratic",
        "from lel.estimators.lecam import sparse_grid",
        "import lel.studies.linear; lel.studies.linear.run",
        "from lel.studies.theory.normality import Instruments",
    ],
)
def test_an_old_path_works_as_a_programs_first_line(code):
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
