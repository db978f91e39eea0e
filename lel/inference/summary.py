"""A fit's summary as text, HTML and LaTeX. Labels always stay text."""

import html
import re
import textwrap
from collections.abc import Container, Hashable

import pandas as pd
from scipy.special import ndtr

_HEADER = ["", "estimate", "std. error", "z", "p-value", "95% lower", "95% upper"]
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def _latex(text: str) -> str:
    return re.sub(r"[\\~^<>|\[\]*&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), text)


class Summary:
    """A title, a few facts about the fit, and one row per parameter."""

    def __init__(
        self,
        title: str,
        facts: dict[str, str],
        params: pd.Series,
        se: pd.Series,
        ci: pd.DataFrame,
        marked: Container[Hashable] = (),
    ) -> None:
        self.title, self.facts, self.rows = title, facts, []
        ratios = params / se.where(se > 0)
        columns = zip(params.index, params, se, ratios, ci["lower"], ci["upper"], strict=True)
        for name, estimate, error, z, lower, upper in columns:
            label = " ".join(str(name).splitlines()) + " (!)" * (name in marked)
            test = [f"{z:.2f}", f"{2 * ndtr(-abs(z)):.3f}"]
            numbers = [f"{x:#.4g}".rstrip(".") for x in (estimate, error, lower, upper)]
            self.rows.append([label, *numbers[:2], *test, *numbers[2:]])

    def as_text(self) -> str:
        """Return the summary as aligned plain text."""
        table = [_HEADER, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in table
        ]
        rule = "-" * len(lines[0])
        facts = [
            textwrap.fill(f"{name}: {text}", max(len(rule), 60), subsequent_indent="  ")
            for name, text in self.facts.items()
        ]
        return "\n".join([self.title, *facts, rule, lines[0], rule, *lines[1:]])

    def as_html(self) -> str:
        """Return the summary as an HTML table. Its classes keep MathJax away from the labels."""

        def row(cells: list[str], tag: str) -> str:
            rest = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[1:])
            return f"<tr><th>{html.escape(cells[0])}</th>{rest}</tr>"

        facts = "".join(
            f"<br>{html.escape(f'{name}: {text}')}" for name, text in self.facts.items()
        )
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
            f"<p><strong>{html.escape(self.title)}</strong>{facts}</p>"
            f'<table class="dataframe"><thead>{row(_HEADER, "th")}</thead>'
            f"<tbody>{''.join(row(cells, 'td') for cells in self.rows)}</tbody></table></div>"
        )

    def as_latex(self) -> str:
        """Return the summary as a LaTeX ``tabular``, which needs no package."""
        head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in [_HEADER, *self.rows])
        title, *facts = (
            rf"\multicolumn{{7}}{{l}}{{{_latex(line)}}} \\".replace("θ", r"$\theta$")
            for text in [self.title, *(f"{name}: {text}" for name, text in self.facts.items())]
            for line in textwrap.wrap(text, 70)
        )
        lines = [title, r"\hline", head, r"\hline", *body, r"\hline", *facts]
        return "\n".join([r"\begin{tabular}{lrrrrrr}", *lines, r"\end{tabular}"])

    __repr__ = as_text
    _repr_html_ = as_html
    _repr_latex_ = as_latex
