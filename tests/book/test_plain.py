"""MyST becomes plain Markdown with the same meaning, and code loses its glue and nothing else."""

from collections import Counter

import pytest

from chapters import BOOK
from citations import Bibliography
from plain import Index, Writer
from unglue import unglue


@pytest.fixture
def writer():
    index = Index(Bibliography(BOOK / "references.bib"), {}, {("page", "ratio"): "2*3 <a"})
    return Writer(index, BOOK / "page.md", 4, Counter())


@pytest.mark.parametrize(
    ("myst", "markdown"),
    [
        ("It is {glue:text}`ratio`.", r"It is 2\*3 \<a."),
        ("``{doc}`a` `` costs \\$1", "`` {doc}`a`  `` costs \\$1"),
        ("1\\. No list", "1\\. No list"),
        ("{func}`~lel.fit_el` and {class}`lel.Fit`", "`fit_el` and `lel.Fit`"),
        ("{cite:p}`gao`, {cite:t}`gao`", "(Gao, n.d.), Gao (n.d.)"),
        ("Term\n: Meaning", "**Term**\n\n> Meaning"),
        ("```{note} One\nline\n```", "> **Note**\n>\n> One line"),
        ("```{prf:proof}\nClear.\n```", "*Proof.* Clear. ∎"),
        (
            (
                "````{prf:lemma} Name\n:label: a\n```{math}\n:label: b\nx &= 1 \\\\\n&= y\n```\n"
                "````\n\n{prf:ref}`a`, {eq}`b`"
            ),
            (
                "> **Lemma 4.1** (Name)\n>\n"
                r"> $$\begin{aligned} x &= 1 \\ &= y \end{aligned} \tag{4.1}$$"
                "\n\nLemma 4.1, (4.1)"
            ),
        ),
        (
            "```{admonition} More\n:class: dropdown\nText\n```",
            "<details>\n<summary>More</summary>\n\nText\n\n</details>",
        ),
        (
            "| a \\| b |\n|--:|\n| $\\|x\\|$ |",
            "| a \\| b |\n| --: |\n| $\\vert{}x\\vert{}$ |",
        ),
        ("- a\n\n  $$\n  x\n  $$\n- b", "- a\n\n  $$x$$\n\n- b"),
    ],
)
def test_markup(writer, myst, markdown):
    assert writer.text(myst) == markdown
    assert writer.problems == []


def test_included_code_is_the_librarys(writer):
    text = writer.text("```{literalinclude} ../lel/errors.py\n:pyobject: LELError\n```")
    assert text.startswith("```python\nclass LELError(Exception):")
    assert "class InputError" not in text


@pytest.mark.parametrize(
    ("myst", "problem"),
    [
        ("{kbd}`a`", "unknown role: kbd"),
        ("````{note}\n```{sidebar} a\n```\n````", "unknown directive: sidebar"),
        ("{numref}`absent`", "unknown reference: absent"),
        ("{glue:text}`absent`", "unknown glued value: absent"),
        ("{cite:t}`absent`", "unknown citation: absent"),
        ("![a](a.png)", "unknown syntax: image"),
    ],
)
def test_what_cannot_be_written_is_reported(writer, myst, problem):
    writer.text(myst)
    assert writer.problems == [problem]


@pytest.mark.parametrize(
    ("code", "shown"),
    [
        ("from a import glue, table\nfrom a import glue", "from a import table"),
        ("x = 1\n\n# For the text.\nglue(\n    'x', x\n)\n\nx", "x = 1\n\nx"),
        ("for a in b:\n    if a:\n        glue(a, 1)\nprint(b)", "print(b)"),
        ("for a in b:\n    glue(a, 1)\n    print(a)", "for a in b:\n    print(a)"),
        ("if a:\n    glue(a, 1)\nelse:\n    f()", "if a:\n    pass\nelse:\n    f()"),
    ],
)
def test_glue_leaves_the_code(code, shown):
    assert unglue(code) == shown


@pytest.mark.parametrize("code", ["[glue(a, 1) for a in b]", "f(); glue(a, 1)", "glue(a, 1); f()"])
def test_glue_that_cannot_be_taken_out_is_refused(code):
    with pytest.raises(ValueError, match="glue"):
        unglue(code)
