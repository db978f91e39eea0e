"""Word the faults that several checks report: lists of names, and data misread from a file."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

#: Text that is one number, in any country's notation.
NUMERAL = r"[-+$€£ .]*\d[\d., ]*([eE][-+]?\d+)?%?"


def listing(items: Sequence[object] | pd.Index, most: int = 8) -> str:
    """Join the first few items with commas, and count the rest."""
    shown = ", ".join(repr(i) if isinstance(i, str) else str(i) for i in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def foremost(names: Sequence[Hashable]) -> list[Hashable]:
    """Put the names that stand alone ahead of any series, such as ``C(g)[T.1]``, ``C(g)[T.2]``.

    Within a series the two ends come first, since that is where users put what matters.
    """
    stems = [re.sub(r"\[.*|_[^_]*$|\d+$", "", str(name)) for name in names]
    sizes, last = Counter(stems), len(names) - 1
    order = sorted(range(len(names)), key=lambda j: (sizes[stems[j]], min(j, last - j)))
    return [names[j] for j in order]


def redundancy(kind: str, names: Sequence[Hashable], columns: Sequence[int]) -> str:
    """Word the warning for columns that add nothing to the others."""
    return (
        f"Left out the redundant {kind} {listing([names[j] for j in columns])} (column "
        f"{listing(columns)}, counting from 0): zero, or a linear combination of those before it, "
        "to the precision of the numbers. Only fit_gmm with a given weight will use it."
    )


def unread_file(value: object, name: str) -> str:
    """Word the fault if a value is a file's name, where its contents are wanted."""
    named = isinstance(value, str) and re.search(r"\w\.[A-Za-z]\w{1,7}$", value)
    if not named and not isinstance(value, os.PathLike):
        return ""
    return (
        f"{name} is the path {str(value)!r}, but lel reads no files. Read the file first, with "
        "pd.read_csv or the like, and pass the frame or its columns"
    )


def unsplit_file(table: object, name: str) -> str:
    """Word the fault if a frame's only column is named by a file's whole first line."""
    if not isinstance(table, pd.DataFrame) or table.shape[1] != 1:
        return ""
    header = table.columns[0]
    if not isinstance(header, str) or not (marks := [m for m in ";\t|," if m in header]):
        return ""
    decimal = ", and with decimal=',' if it has decimal commas" if marks[0] != "," else ""
    return (
        f"{name} has only one column, named {header[:40]!r}, so its file was not split into "
        f"columns. Read the file with pd.read_csv(path, sep={marks[0]!r}){decimal}"
    )


def numbers_as_text(values: Any, name: str) -> str:
    """Word the fault if most of the distinct values in an array or a column are numbers as text."""
    if not isinstance(values, np.ndarray | pd.Series) or values.dtype.kind not in "OU":
        return ""
    flat = pd.Series(values.ravel() if isinstance(values, np.ndarray) else values).dropna()
    if pd.api.types.infer_dtype(flat) == "categorical" or not any(isinstance(v, str) for v in flat):
        return ""
    levels = pd.Series(flat.astype(str).unique(), dtype=object)
    numeric = levels.str.fullmatch(NUMERAL).astype(bool)
    numerals, words = levels[numeric], levels[~numeric].tolist()
    if len(words) > len(numerals):
        return ""
    odd = numerals[pd.to_numeric(numerals, errors="coerce").isna()].tolist()
    fault, remedy = f"{name} holds numbers as text", "Convert it with pd.to_numeric"
    if words and not odd:
        return (
            f"{fault}, because it also holds {listing(words, 3)}. If that marks a missing value, "
            "read the file with pd.read_csv(..., na_values=[...]), or use pd.to_numeric(..., "
            "errors='coerce')"
        )
    if any(re.search("[$€£%]", text) for text in odd):
        remedy = "Remove the signs and any commas between thousands, and use pd.to_numeric"
    elif any("," in text for text in odd):
        remedy = (
            "pd.to_numeric reads no commas, so read the file with pd.read_csv(..., decimal=','), "
            "or with thousands=',' if they separate thousands"
        )
    return f"{fault}, such as {listing(odd or numerals.tolist(), 3)}. {remedy}"
