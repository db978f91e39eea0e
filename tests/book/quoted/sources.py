"""Read a value from where it is kept. Nothing here runs a study."""

import ast
import inspect
import json
import re
from functools import cache
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[3]


def text_of(page: str) -> str:
    path = ROOT / ("README.md" if page == "README" else f"book/{page}.md")
    return path.read_text(encoding="utf-8")


@cache
def ledger() -> pd.DataFrame:
    return pd.read_csv(ROOT / "book" / "_static" / "ledger.csv", index_col="key")


def default(function, name: str = "replications"):
    """The default of a function's argument."""
    return inspect.signature(function).parameters[name].default


def literal(where, code: str):
    """The number that stands for # in a piece of the code of a function, a module or a page.

    Several # give a tuple.
    """
    source = text_of(where) if isinstance(where, str) else inspect.getsource(where)
    pattern = re.escape("".join(code.split())).replace(r"\#", r"(-?\d[\d_]*(?:\.\d+)?(?:e-?\d+)?)")
    found = {match.groups() for match in re.finditer(pattern, "".join(source.split()))}
    if len(found) != 1:
        raise LookupError(
            f"`{code}` has {len(found)} values in {where}. Copy the code as it is now."
        )
    return ast.literal_eval(",".join(found.pop()))


def markdown_table(text: str) -> pd.DataFrame:
    """The one table in a text, as strings, indexed by its first column."""
    lines = [line.replace("\\'", "'") for line in text.splitlines() if line.startswith("|")]
    head, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in lines)
    return pd.DataFrame(rows, columns=head).set_index(head[0])


def numbers(column: pd.Series) -> pd.Series:
    """The first number of each cell, which leaves out a Monte Carlo error."""
    plain = column.str.replace(",", "").str.replace("−", "-")
    return plain.str.extract(r"(-?\d+\.?\d*)", expand=False).astype(float)


def benchmark(name: str) -> pd.DataFrame:
    path = ROOT / "benchmarks" / "results" / f"{name}.txt"
    return markdown_table(path.read_text(encoding="utf-8"))


@cache
def _notebook(page: str) -> dict:
    return json.loads((ROOT / "book" / f"{page}.ipynb").read_text(encoding="utf-8"))


def _outputs(page: str, code: str) -> list[dict]:
    cells = [cell for cell in _notebook(page)["cells"] if cell["cell_type"] == "code"]
    (cell,) = (cell for cell in cells if code in "".join(cell["source"]))
    return cell["outputs"]


def stored_text(page: str, code: str) -> str:
    """What was printed by the one cell that holds this piece of code."""
    return "".join("".join(output.get("text", "")) for output in _outputs(page, code))


def stored_table(page: str, name: str) -> pd.DataFrame:
    """The table of this name, as the notebook stores it."""
    return markdown_table("".join(_outputs(page, f'"{name}"')[-1]["data"]["text/markdown"]))


def glued(page: str, name: str) -> float:
    """The value of this name, as the notebook stores it."""
    for outputs in _notebook(page)["metadata"]["book"]["outputs"]:
        for output in outputs:
            if output.get("metadata", {}).get("scrapbook", {}).get("name") == name:
                return float(ast.literal_eval(*output["data"].values()).replace("−", "-"))
    raise LookupError(f"{page}.ipynb stores no value named {name}.")
