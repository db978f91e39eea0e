"""Notebooks are generated from their chapters, and the tests notice whatever goes stale in one."""

import re
import shutil
import subprocess
import sys

import nbformat
import pytest

import small_book
from chapters import ROOT, chapters
from kernels import ONE_THREAD
from notebooks import faults, refresh
from small_book import edit, python

#: What is left of a role, a directive, a label or a definition list.
MYST = re.compile(r"\{[a-z:-]+\}`|(```|~~~|:::)\{|^\([\w-]+\)=$|^:(\w+:| )", re.MULTILINE)


def execute(root):
    code = "import notebooks as n; r = n.Path.cwd(); print(n.refresh(n.chapters(r), r))"
    return python(root, "-c", code)


def nbval(root):
    """The cells that fail."""
    options = ["--nbval", "--nbval-current-env", "-v", "--tb=no"]
    report = python(root, "-m", "pytest", *options, "book/first.ipynb")
    outcomes = dict(re.findall(r"::([\w ]+ \d+) (PASSED|FAILED)", report))
    assert len(outcomes) == 9, report
    return {cell for cell, outcome in outcomes.items() if outcome == "FAILED"}


def cells(root, name):
    return nbformat.read(root / "book" / f"{name}.ipynb", as_version=4).cells


def raw_markup(cells):
    shown = [cell.source for cell in cells if cell.cell_type == "markdown"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    shown += [data.get(kind, "") for data in outputs for kind in ("text/markdown", "text/html")]
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    found = [match[0] for text in shown for match in MYST.finditer(text)]
    return found + re.findall(r"\bglue\b", "\n".join(code))


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    root = tmp_path_factory.mktemp("executed")
    small_book.write(root)
    assert execute(root).endswith("[]\n")
    return root


@pytest.fixture
def root(executed, tmp_path):
    return shutil.copytree(executed, tmp_path / "copy")


def test_every_notebook_is_what_its_source_gives():
    found = {path.name: problems for path, problems in faults().items() if problems}
    assert found == {}, "Run: make notebooks ONLY=--changed"
    paired = {page for page in ROOT.glob("book/*.md") if page.with_suffix(".ipynb").exists()}
    assert paired == set(chapters())


@pytest.mark.parametrize("path", chapters(), ids=lambda path: path.stem)
def test_no_raw_markup_is_left(path):
    assert raw_markup(cells(ROOT, path.stem)) == []


def test_the_notation_page_reads_without_a_notebook():
    assert MYST.findall((ROOT / "book" / "notation.md").read_text(encoding="utf-8")) == []


def test_raw_markup_is_found(root):
    source = nbformat.v4.new_markdown_cell(small_book.FIRST)
    found = raw_markup([source, nbformat.v4.new_code_cell("glue('a', 1)")])
    assert {"{glue:text}`", "```{", "(results)=", ":label:", "glue"} <= set(found)
    assert raw_markup(cells(root, "first") + cells(root, "second")) == []


def test_a_notebook_reads_as_plain_markdown(root):
    preface, _, prose, table, figure, caption, *rest = cells(root, "first")
    assert "pip install" in preface.source
    assert "It is 0.1724: see Table 1.1, Fig. 1.1 and Owen ([1988]" in prose.source
    assert table.outputs[0].data["text/markdown"].startswith("**Table 1.1.** All of $x$.\n\n| ")
    assert figure.metadata.jupyter.source_hidden
    assert caption.source == "**Fig. 1.1.** A curve, as in [Theorem 2.1](second.ipynb#Far-away)."
    assert [cell.source.splitlines()[0] for cell in rest] == [
        "### Exercise 1.1",
        "#### Solution to Exercise 1.1",
        "Let Python do it.",
        "print(1 + 1)",
        "#### After the exercises",
        "## References",
    ]
    assert rest[1].metadata["jp-MarkdownHeadingCollapsed"]
    assert "[Results](first.ipynb#Results) found 0.1724." in cells(root, "second")[-1].source


def test_fresh_notebooks_pass(root):
    assert not any(faults(root).values())
    assert nbval(root) == set()


def test_nbval_fails_on_a_changed_number_printed_in_the_prose_or_in_a_table(root):
    edit(root / "quantities.py", "0.1724", "0.1725")
    assert nbval(root) == {"Cell 0", "Cell 1", "Source cell 0", "Source cell 1", "Source cell 2"}


def test_nbval_fails_on_a_cell_that_gives_another_result_when_run_again(root):
    edit(root / "quantities.py", "HEIGHT = 1.0", "HEIGHT = 1.0\nDRAWS = iter(range(9))")
    edit(root / "book" / "first.md", "print(1 + 1)", "import quantities as q\nprint(next(q.DRAWS))")
    assert execute(root).endswith("[]\n")
    assert nbval(root) == {"Source cell 4"}


def test_nbval_fails_on_a_curve_ten_per_cent_too_high(root):
    edit(root / "quantities.py", "HEIGHT = 1.0", "HEIGHT = 1.1")
    assert nbval(root) == {"Cell 2", "Source cell 3"}


@pytest.mark.parametrize(
    ("file", "old", "new", "stale"),
    [
        ("first.md", "A last word", "Another word", {"first"}),
        ("first.md", "[hide-input]", "[]", {"first"}),
        ("second.md", "## Far away", "## Near", {"first", "second"}),
        ("second.ipynb", "found 0.1724", "found 0.1725", {"second"}),
        ("first.ipynb", "'0.1724'", "'0.1725'", {"first", "second"}),
    ],
)
def test_stale_prose_is_found_and_is_mended_without_a_run(root, file, old, new, stale):
    edit(root / "book" / file, old, new)
    assert {path.stem for path, found in faults(root).items() if found} == stale
    assert refresh([], root) == []
    assert not any(faults(root).values())


def test_changed_code_or_a_missing_notebook_is_found(root):
    edit(root / "book" / "first.md", "print(1 + 1)", "print(2)")
    (root / "book" / "second.ipynb").unlink()
    assert list(faults(root).values()) == [["the .ipynb is missing, or is a run of other code"]] * 2


def test_unknown_markup_is_refused_and_the_notebook_is_kept(root):
    before = cells(root, "first")
    edit(root / "book" / "first.md", "A last word", "{kbd}`Enter`")
    assert refresh([], root) == ["first.md: unknown role: kbd"]
    assert faults(root)[root / "book" / "first.md"] == ["unknown role: kbd"]
    assert cells(root, "first") == before


def test_the_book_is_built_from_a_new_run_and_not_from_the_stored_one(root):
    edit(root / "quantities.py", "IN_PROSE = 0.1724", "IN_PROSE = 0.1725")
    code = "from render import *; r = Path.cwd(); print(render('html', r, r, afresh=True))"
    assert python(root, "-c", code).endswith("\n0\n")
    assert "0.1725" in (root / "_build/html/book/second.html").read_text(encoding="utf-8")


def test_the_pdf_has_the_figure_of_a_folded_cell_and_not_its_code(root):
    code = "from render import *; r = Path.cwd(); print(render('latex', r, r))"
    assert python(root, "-c", code).endswith("\n0\n")
    tex = (root / "_build/latex/lel.tex").read_text(encoding="utf-8")
    assert r"\sphinxincludegraphics" in tex
    assert r"\PYG{n}{plot}" not in tex
    assert "{print}" in tex


def test_a_progress_bar_passes_nbval_and_stays_off_the_site(root):
    run = "monte_carlo(lambda _: time.sleep(0.1), {'a': bool}, 5, seed=1, n_jobs=1, progress=True)"
    code = f"import time\nfrom lel.studies import monte_carlo\nprint(len({run}), 'rows')"
    edit(root / "book" / "first.md", "print(1 + 1)", code)
    assert execute(root).endswith("[]\n")
    assert "5/5 replications" in (root / "book" / "first.ipynb").read_text(encoding="utf-8")
    assert nbval(root) == set()
    python(root, "-c", "from render import *; r = Path.cwd(); render('html', r, r)")
    page = (root / "_build/html/book/first.html").read_text(encoding="utf-8")
    assert "5 rows" in page
    assert "5/5" not in page


def test_a_scratch_notebook_does_not_stop_the_tests(root):
    shutil.copy(root / "book" / "second.ipynb", root / "book" / "Untitled.ipynb")
    report = python(root, "-m", "pytest", "--nbval", "--collect-only", "book/Untitled.ipynb")
    assert "1 test collected" in report
    make = ["make", "--dry-run", "--old-file=lint", "-f", ROOT / "Makefile", "test"]
    listed = re.findall(r"\w+\.ipynb", subprocess.check_output(make, cwd=root, text=True))
    assert sorted(listed) == ["first.ipynb", "second.ipynb"]


def test_chapters_share_no_state(root):
    code = "import lel\nassert not hasattr(lel, 'mark')\nlel.mark = 1"
    edit(root / "book" / "first.md", "print(1 + 1)", code)
    edit(root / "book" / "second.md", "x = 1", code)
    assert execute(root).endswith("[]\n")


@pytest.mark.parametrize(
    "code",
    [
        "1 / 0",
        "import warnings; warnings.warn('Interrupted')",
        "import os; os._exit(1)",
        "display(type('Broken', (), {'_repr_html_': lambda _: 1 / 0})())",
    ],
)
def test_a_run_that_fails_or_warns_is_not_stored(root, code):
    before = cells(root, "second")
    edit(root / "book" / "second.md", "x = 1", code)
    assert refresh([root / "book" / "second.md"], root)[0] == "second.md: its run was not clean"
    assert cells(root, "second") == before


@pytest.mark.skipif(sys.platform != "linux", reason="only there are kernels forked")
def test_the_process_that_is_forked_has_one_thread(root, monkeypatch):
    for name in ONE_THREAD:
        monkeypatch.delenv(name, raising=False)
    code = "import os\nprint('threads:', len(os.listdir(f'/proc/{os.getppid()}/task')))"
    edit(root / "book" / "second.md", "x = 1", code)
    assert refresh([root / "book" / "second.md"], root) == []
    assert "threads: 1\\n" in (root / "book" / "second.ipynb").read_text(encoding="utf-8")
