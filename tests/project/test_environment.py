"""pyproject.toml, environment.yml and the pins describe one environment."""

import re
import tomllib
from importlib.metadata import distributions
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# The benchmarks' peers are no part of it.
EXTRAS = [needs for name, needs in PROJECT["optional-dependencies"].items() if name != "bench"]
DECLARED = set(PROJECT["dependencies"]).union(*EXTRAS)
PINS = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()


def test_conda_environment_agrees_with_pyproject():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    *conda, pip = environment["dependencies"]
    own = {f"python{PROJECT['requires-python']}", "pip", "-e ."}
    assert {*conda, *pip["pip"]} == DECLARED | own


def test_pins_are_names_and_versions():
    assert [pin for pin in PINS if not re.fullmatch(r"[\w.-]+==[\w.]+", pin)] == []


def test_pins_satisfy_pyproject():
    pinned = {canonicalize_name(name): version for name, version in (p.split("==") for p in PINS)}
    for requirement in map(Requirement, DECLARED):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_pins_cover_indirect_dependencies():
    names = {canonicalize_name(pin.split("==")[0]) for pin in PINS}
    # Another version, as in the conda environment, may have other requirements.
    pinned = {(canonicalize_name(name), version) for name, version in (p.split("==") for p in PINS)}
    installed = [d for d in distributions() if (canonicalize_name(d.name), d.version) in pinned]
    needed = [Requirement(text) for package in installed for text in package.requires or []]
    assert needed
    # A requirement with a marker depends on the platform or on an extra.
    assert {canonicalize_name(need.name) for need in needed if not need.marker} <= names
