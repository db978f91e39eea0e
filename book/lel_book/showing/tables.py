"""Tables of rounded numbers, as text, as HTML for Jupyter and as MyST for the book."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from lel.errors import InputError
from lel.inference.summary import rounded

#: Decimal places, or a format specification such as ``".1%"`` or ``".2e"``.
Digits = int | str

_DEFAULT_DIGITS = 3
_MISSING = "–"
_MARKDOWN = re.compile(r"([\\`*_{}\[\]<>$&|~!#\"'@:])")
_NUMBER = re.compile(rf"[-−+<>≤≥ ]*(\d[\d.,]*(e[-−+]?\d+)?%?|∞|{_MISSING})( \(.*\))?|")
# In characters: the PDF wraps a wider column, and sets a narrower table at its natural width.
_WIDEST_COLUMN = 40
_NARROW_TABLE = 42


def format_value(value: object, digits: Digits = _DEFAULT_DIGITS) -> str:
    """A value as it is printed: rounded, with a true minus sign, and never as a negative zero.

    Examples
    --------
    >>> [format_value(value) for value in (-0.12345, -1e-17, 2000, np.nan, True)]
    ['−0.123', '0.000', '2,000', '–', 'yes']
    """
    if pd.isna(value):
        return _MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return " ".join(str(value).split())
    if not isinstance(digits, str):
        digits = "," if isinstance(value, Integral) else f",.{digits}f"
    text = format(value, digits) if isinstance(value, Integral) else rounded(float(value), digits)
    text = text.replace("inf", "∞")
    if not re.search("[1-9∞]", text):
        text = text.removeprefix("-")
    return text.replace("-", "−")


@dataclass(frozen=True, repr=False)
class Table:
    """A formatted table, which a notebook displays in full. `table` makes one."""

    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    name: str = ""
    markup: bool = False

    def __repr__(self) -> str:
        columns = [
            [(text.rjust if right else text.ljust)(max(map(len, column))) for text in column]
            for column, right in zip(self._columns(), self._numeric(), strict=True)
        ]
        return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))

    def _repr_html_(self) -> str:
        def line(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row) + "</tr>"

        caption = f"<caption>{_emphasised(self.caption)}</caption>" if self.caption else ""
        body = "\n".join(line("td", row) for row in self.rows)
        return f"<table>{caption}<thead>{line('th', self.header)}</thead>\n{body}</table>"

    def _repr_markdown_(self) -> str:
        def line(row: list[str]) -> str:
            return "| " + " | ".join(map(self._escape, row)) + " |"

        lines = [f"~~~~{{table}} {self.caption}".rstrip(), ":class: computed"]
        widths = [_width(column) for column in self._columns()]
        if sum(widths) > _NARROW_TABLE:
            lines.append(f":widths: {' '.join(map(str, widths))}")
        if self.name:
            lines.append(f":name: {self.name}")
        rule = "|" + "|".join("--:" if right else ":--" for right in self._numeric()) + "|"
        return "\n".join([*lines, "", line(self.header), rule, *map(line, self.rows), "~~~~"])

    def _escape(self, text: str) -> str:
        return text.replace("|", r"\|") if self.markup else _MARKDOWN.sub(r"\\\1", text)

    def _columns(self) -> list[tuple[str, ...]]:
        return list(zip(self.header, *self.rows, strict=True))

    def _numeric(self) -> list[bool]:
        return [all(map(_NUMBER.fullmatch, column[1:])) for column in self._columns()]


def table(
    frame: pd.DataFrame | pd.Series,
    digits: Digits | Mapping[Any, Digits] = _DEFAULT_DIGITS,
    *,
    caption: str = "",
    name: str = "",
    index: bool | None = None,
    markup: bool = False,
) -> Table:
    """Format a DataFrame as a table that is the same on every run and never truncated.

    A column ``<x>_mce`` is not shown by itself, but in parentheses after the values of ``<x>``.

    Parameters
    ----------
    frame
        The values. Levels of column labels are joined.
    digits
        Decimal places or a format specification, for all columns or by column; 3 by default.
    caption, name
        The caption, in MyST, and the label by which the text refers to the table.
    index
        Whether to show the index; by default, unless it only counts the rows.
    markup
        Read cells and headers as MyST, for mathematics and links, instead of as plain text.

    Examples
    --------
    >>> table(pd.DataFrame({"mse": [0.01234], "mse_mce": [0.00041]}, index=["EL"]), 4)
                    mse
    EL  0.0123 (0.0004)
    """
    frame = pd.DataFrame(frame)
    if name and not caption:
        raise InputError("A table with a name needs a caption, or it gets no number.")
    if not frame.columns.is_unique:
        raise InputError("The columns of a table must have distinct labels.")
    if not isinstance(digits, Mapping):
        digits = dict.fromkeys(frame.columns, digits)
    unknown = [label for label in digits if label not in frame.columns]
    if unknown:
        raise InputError(f"digits names {unknown[0]!r}, which is no column of the table.")
    if index is None:
        index = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    columns = _index_columns(frame.index) if index else []
    errors = {label: f"{label}_mce" for label in frame if f"{label}_mce" in list(frame)}
    for label in frame:
        if label in errors.values():
            continue
        places = digits.get(label, _DEFAULT_DIGITS)
        cells = [format_value(value, places) for value in frame[label]]
        if label in errors:
            cells = [
                cell if pd.isna(error) else f"{cell} ({format_value(error, places)})"
                for cell, error in zip(cells, frame[errors[label]], strict=True)
            ]
        levels = label if isinstance(label, tuple) else (label,)
        columns.append([" ".join(" ".join(map(str, levels)).split()), *cells])
    if not columns:
        raise InputError("A table needs at least one column.")
    header, *rows = map(list, zip(*columns, strict=True))
    return Table(
        header, rows or [[_MISSING] * len(header)], " ".join(caption.split()), name, markup
    )


def _emphasised(caption: str) -> str:
    """A caption as HTML. Jupyter typesets its formulas, in which a star is no emphasis."""
    return re.sub(
        r"\$.+?\$|\*(\w[^*$]*)\*",
        lambda match: f"<em>{match[1]}</em>" if match[1] else match[0],
        html.escape(caption),
    )


def _index_columns(index: pd.Index) -> list[list[str]]:
    """A column for each level, in which an outer label shows only where its group starts."""
    keys = list(index) if index.nlevels > 1 else [(key,) for key in index]
    columns = []
    for level, title in enumerate(index.names):
        column = [str(title or "")]
        for row, key in enumerate(keys):
            label = key[level]
            repeated = row > 0 and key[: level + 1] == keys[row - 1][: level + 1]
            text = format_value(label, "g" if isinstance(label, float) else 0)
            column.append("" if repeated and level < index.nlevels - 1 else text)
        columns.append(column)
    return columns


def _width(column: tuple[str, ...]) -> int:
    """A column's share of the PDF's page: headers may wrap between words, and long cells too."""
    visible = [re.sub(r"\\[a-zA-Z]+|\{\w+\}(?=`)|<[\w-]+>|[$`{}^]", "", text) for text in column]
    longest = max(map(len, [*visible[0].split(), *visible[1:]]))
    return min(max(longest, 2), _WIDEST_COLUMN) + 3
