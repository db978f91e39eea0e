"""A fit's summary as text, HTML and LaTeX. Labels always stay text."""

import html
import re
import textwrap
from collections.abc import Container, Hashable

import pandas as pd

from lel.inference.testing import normal_pvalues
from lel.models.base import Model
from lel.models.design import Design
from lel.models.strength import WEAK, FirstStage

_HEADER = ["", "estimate", "std. error", "z", "p-value", "95% lower", "95% upper"]
#: A number this close to a tie, in proportion, counts as one.
_TIE = 1e-11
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


def rounded(value: float, style: str) -> str:
    """Format a number, with a tie rounded away from zero on every machine.

    A mean or a share often ends in an exact 5, and rounding error would push it to either side.
    """
    return format(value * (1 + _TIE), style)


def _number(value: float) -> str:
    return rounded(value, "#.4g").rstrip(".")


def _f_statistic(f: float) -> str:
    return f"F = {f:.1f} (weak)" if f < WEAK else f"F = {f:.1f}"


def model_facts(fitted: Model, lags: int) -> dict[str, str]:
    """Return what a summary says of the model, given the one that was fitted."""
    model = fitted.original
    facts = {"Observations": f"{model.nobs:,}" if model.has_rows else "only their means"}
    if model.dropped:
        facts["Rows dropped"] = f"{model.dropped:,} with missing values"
    if model.clusters is not None:
        facts["Clusters"] = f"{model.nrows:,}"
    if model.weights is not None:
        facts["Sampling weights"] = "yes"
    facts["Moments"] = str(len(model.moment_names))
    note = fitted.lift.note if fitted.lift else model.remark
    if note:
        facts["Note"] = note
    if isinstance(fitted, Design):
        stage = FirstStage(fitted, lags)
        for name, (f, share) in stage.each.items():
            facts[f"First stage, {name}"] = f"{_f_statistic(f)}, partial R2 = {share:.3f}"
        if len(stage.each) > 1:
            facts["First stage, jointly"] = _f_statistic(stage.rank.f)
    return facts


class Summary:
    """The result of :meth:`lel.Fit.summary`. It prints as text, and in a notebook as a table.

    Attributes
    ----------
    title
        The estimator's name.
    facts
        The facts about the fit, by their headings.
    rows
        For each parameter: its label, estimate, standard error, z, p-value and 95% interval.

    Examples
    --------
    >>> import lel
    >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
    >>> fit.summary().facts["Observations"]
    '428'
    """

    title: str
    facts: dict[str, str]
    rows: list[list[str]]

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
        ratios, pvalues = params / se.where(se > 0), normal_pvalues(params, se)
        for j, name in enumerate(params.index):
            label = " ".join(str(name).splitlines())
            if name in marked:
                label += " (!)"
            estimate = [_number(params.iloc[j]), _number(se.iloc[j])]
            test = [rounded(ratios.iloc[j], ".2f"), rounded(pvalues.iloc[j], ".3f")]
            ends = [_number(ci["lower"].iloc[j]), _number(ci["upper"].iloc[j])]
            self.rows.append([label, *estimate, *test, *ends])

    def as_text(self) -> str:
        """Write the summary as plain text.

        Returns
        -------
        str
            The title, the facts, and a table with aligned columns.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> print(fit.summary().as_text().splitlines()[-1])
        educ         0.1086     0.01338   8.12    0.000    0.08242     0.1349
        """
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
        """Write the summary as HTML.

        Returns
        -------
        str
            A ``div`` that holds the table. Its classes keep MathJax away from the labels.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> fit.summary().as_html()
        '<div ...<th>educ</th><td>0.1086</td>...</div>'
        """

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
        """Write the summary as LaTeX.

        Returns
        -------
        str
            A ``tabular``, which needs no package.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> fit.summary().as_latex().splitlines()[6]
        'educ & 0.1086 & 0.01338 & ...'
        """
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
