"""Installed outside the checkout, with its run-time dependencies alone, lel runs the README.

With the extra for plots, and so without IPython, it runs the code that the chapters show.
"""

import ast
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
from chapters import BOOK, chapters, code_cells, read_source
from unglue import unglue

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


def dependencies(package, extra=""):
    """Everything that installing a distribution brings, by name."""
    found = {}
    for need in map(Requirement, package.requires or []):
        if not need.marker or need.marker.evaluate({"extra": extra}):
            child = distribution(need.name)
            found |= {canonicalize_name(need.name): child} | dependencies(child)
    return found


def link(packages, target):
    """Put packages into a folder. Python's -S then hides every other."""
    for package in packages.values():
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (target / top).exists():
                (target / top).symlink_to(package.locate_file(top))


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

    link(needed, target)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    script = f"{example}\n{RELEASED_STUDY}\nimport lel\nprint(lel.__file__)"
    output = run(sys.executable, "-E", "-S", "-c", script, cwd=target)
    assert Path(output.splitlines()[-1]).resolve() == (target / "lel" / "__init__.py").resolve()


@pytest.fixture(scope="module")
def with_plots(tmp_path_factory):
    """Run a script where `pip install ".[plot]"` is all that was installed."""
    target = tmp_path_factory.mktemp("plot")
    needed = dependencies(distribution("lel"), "plot")
    assert "ipython" not in needed
    link(needed, target)
    for package in (ROOT / "lel", BOOK / "lel_book"):
        (target / package.name).symlink_to(package)
    (target / "matplotlibrc").write_text("backend: agg", encoding="utf-8")
    return lambda script: run(sys.executable, "-E", "-S", "-X", "utf8", "-c", script, cwd=target)


def code(chapter):
    return "\n".join(cell.source for cell in code_cells(read_source(chapter)))


@pytest.mark.parametrize("name", ["first-fit", "dual"])
def test_a_chapter_runs_as_a_script_and_its_glue_prints_nothing(with_plots, name):
    source = code(BOOK / f"{name}.md")
    printed = with_plots(unglue(source))
    assert re.search(r"^(educ|Lambda) +-?0\.\d+", printed, re.MULTILINE)
    assert with_plots(source) == printed


def test_a_table_prints_as_text_in_a_script(with_plots):
    script = "from lel_book.showing.display import table; print(table({'a': [0.5]}))"
    assert with_plots(script).split() == ["a", "0.500"]


def test_a_chapter_lacks_only_packages_that_it_imports_itself_and_a_notebook_has(with_plots):
    nodes = [node for chapter in chapters() for node in ast.walk(ast.parse(code(chapter)))]
    imports = {ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)}
    script = f"""
for line in {sorted(imports)}:
    try:
        exec(line)
    except ModuleNotFoundError as error:
        assert error.name in line, (line, error)
        print(error.name)
"""
    assert set(with_plots(script).split()) <= set(dependencies(distribution("lel"), "notebooks"))
