"""Installed outside the checkout, with its run-time dependencies alone, lel runs the README."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution, distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import lel

ROOT = Path(__file__).parents[2]
BOOK_TOOLS = {"ipython", "jupyter-book", "matplotlib", "nbval", "pytest", "sphinx", "statsmodels"}
RELEASED_STUDY = """
from lel.studies.paper.experiments import linear
linear.run(c=0.02, L=20, n=100, replications=2, n_jobs=1)
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def dependencies(package):
    """Everything that installing a distribution without extras brings, by name."""
    found = {}
    for need in map(Requirement, package.requires or []):
        if not need.marker or need.marker.evaluate({"extra": ""}):
            child = distribution(need.name)
            found |= {canonicalize_name(need.name): child} | dependencies(child)
    return found


def modules(package):
    return {path.relative_to(package) for path in package.rglob("*.py")}


def wheel(source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    return str(next(source.glob("dist/*.whl")))


def git_url(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", *identity, "commit", "--no-gpg-sign", "--message=Copy", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_the_readme_example_runs(origin, tmp_path):
    source, target = tmp_path / "source", tmp_path / "target"
    for package in ("lel", "book/lel_book"):
        shutil.copytree(ROOT / package, source / package)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
    pip = [sys.executable, "-m", "pip", "install", *offline]
    run(*pip, "--target", target, origin(source), cwd=tmp_path)
    shutil.rmtree(source, ignore_errors=True)

    (installed,) = distributions(path=[str(target)])
    assert installed.version == lel.__version__
    needed = dependencies(installed)
    assert not BOOK_TOOLS & set(needed)
    assert (target / "lel" / "py.typed").exists()
    data = [{path.name for path in root.glob("lel/data/*.*")} for root in (ROOT, target)]
    assert data[0] == data[1]
    assert modules(target / "lel_book") == modules(ROOT / "book" / "lel_book")

    # Link the declared dependencies in, and hide every other package with -S.
    for package in needed.values():
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (target / top).exists():
                (target / top).symlink_to(package.locate_file(top))
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    script = f"{example}\n{RELEASED_STUDY}\nimport lel\nprint(lel.__file__)"
    output = run(sys.executable, "-E", "-S", "-c", script, cwd=target)
    assert Path(output.splitlines()[-1]).resolve() == (target / "lel" / "__init__.py").resolve()
