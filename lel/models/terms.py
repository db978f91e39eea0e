"""Evaluate a formula's factors, such as ``np.log(wage)``, on all the rows of the user's frame."""

import ast
import difflib
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS
from formulaic.utils.cast import as_columns
from formulaic.utils.code import sanitize_variable_names

from lel import inputs, wording
from lel.errors import DataWarning, InputError, quiet, warn
from lel.linalg import Mask
from lel.models.sample import is_category, widened

#: Calls that take a row's value from other rows, so that a gap in their input is not theirs.
_MOVES = ("lag", "shift", "transform")
#: Calls by which the user deals with a variable's missing values.
_FILLS = {"fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num"}
_FILLS |= {"isna", "isnull", "isnan", "notna", "notnull"}
#: One number amid other signs. Text may follow it; text may lead it only if it has decimals.
_AMOUNT = r"\W*\d[\d.,'\s]*\D*|\D*\d[\d'\s]*[.,][\d.,]*\d\D*|(?:[A-Z]{3} |\w*[$€£¥]).*\d"


class Scope:
    """The frame's columns, the caller's variables, and the rows that are kept."""

    def __init__(self, frame: pd.DataFrame, context: Mapping[str, object]) -> None:
        self.index, self.kept = frame.index, np.ones(len(frame), dtype=bool)
        self._unsplit = wording.unsplit_file(frame, "data")
        levels = {name: self.index.get_level_values(j) for j, name in enumerate(self.index.names)}
        self.columns = ChainMap[str, pd.Series](frame, pd.DataFrame(levels, self.index))
        self.outside = ChainMap[str, object](context, TRANSFORMS)  # type: ignore[arg-type]

    def gaps(self, factor: Factor) -> Mask:
        """Find the rows that lack the factor, or a part of it: NaN > 0 is missing, not False."""
        tree, names = self._read(factor)
        try:
            gaps = _missing(self.aligned(_evaluate(tree, names)))
        except NameError as error:
            self.column(str(error.name).removeprefix("_quoted_"))
            raise
        except TypeError as error:
            for name, value in names.items():
                if fault := wording.numbers_as_text(value, repr(name.removeprefix("_quoted_"))):
                    raise InputError(fault) from error
            raise
        filled = _names(node for node in ast.walk(tree) if _called(node) in _FILLS)
        for part in _parts(tree):
            if not isinstance(part, ast.expr) or not filled.isdisjoint(_names([part])):
                continue
            with suppress(Exception):  # not every part can be evaluated on its own
                value = _evaluate(part, names)
                if np.shape(value) == gaps.shape:
                    gaps = gaps | _missing(self.aligned(value))
        return gaps

    def values(self, factor: Factor) -> FactorValues:
        """Return the factor's kept rows, as floats or as the categories that occur."""
        value = FactorValues(_evaluate(*self._read(factor)))
        notes, kept = value.__formulaic_metadata__, self.aligned(value)[self.kept]
        if notes.kind is Factor.Kind.CATEGORICAL or _is_categorical(kept, factor.expr):
            kept = kept.convert_dtypes().astype("category").cat.remove_unused_categories()
        else:
            inputs.require_finite(inputs.as_floats(kept, "it"), "it", kept.index)
            kept = kept.astype(np.float64)
        return FactorValues(kept.reset_index(drop=True), notes)

    def aligned(self, value: object) -> pd.Series | pd.DataFrame:
        """Match pandas objects to the frame's rows by label, and anything else by position."""
        value = as_columns(value) if isinstance(value, np.ndarray) else value
        value = getattr(value, "__wrapped__", value)
        if isinstance(value, pd.Series | pd.DataFrame):
            return value if value.index.equals(self.index) else value.reindex(self.index)
        table = (pd.DataFrame if isinstance(value, dict) else pd.Series)(inputs.as_pandas(value))
        if len(table) != len(self.index):
            raise InputError(f"it has {len(table):,} values for {len(self.index):,} rows")
        return table.set_axis(self.index)

    def column(self, name: str) -> pd.Series:
        """Return a column of the frame, or a level of its index."""
        if name not in self.columns:
            near = difflib.get_close_matches(name, map(str, self.columns))
            hint = f"The nearest name is {near[0]!r}" if near else "Check its spelling"
            raise InputError(self._unsplit or f"{name!r} is not in data. {hint}")
        if self.columns[name].ndim > 1:
            raise InputError(f"data has two columns named {name!r}. Rename one")
        return self.columns[name]

    def _read(self, factor: Factor) -> tuple[ast.expr, dict[str, object]]:
        """Return the factor's syntax tree, and the values of the names in it."""
        quoted: dict[str, str] = {}
        tree: ast.expr = ast.Name(factor.expr, ast.Load())
        dotted = "." in factor.expr and factor.expr not in self.columns
        if factor.eval_method is Factor.EvalMethod.PYTHON or dotted:
            source = sanitize_variable_names(factor.expr, {}, quoted, template="_quoted_{}")
            tree = ast.parse(source, mode="eval").body
        nodes, names = list(ast.walk(tree)), dict[str, object](_astype=_astype)
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        for node in (node for node in nodes if isinstance(node, ast.Name)):
            name = quoted.get(node.id, node.id)
            if name in self.columns and node not in called:
                names[node.id] = widened(self.column(name))
            elif name in self.outside:
                names[node.id] = self._outsider(self.outside[name])
        _cast_operands(tree)
        return tree, names

    def _outsider(self, value: object) -> object:
        """Prepare one of the caller's variables, or one of formulaic's transforms."""
        if value is TRANSFORMS["Q"]:
            return lambda name: widened(self.column(name))
        if callable(value) and getattr(value, "__is_stateful_transform__", False):
            return partial(self._transform, value)
        if isinstance(value, pd.Series | pd.DataFrame):  # if not of our rows, it may be a table
            if self.index.to_flat_index().isin(value.index).all():
                value = self.aligned(value)
        else:
            column = inputs.as_pandas(value)
            if isinstance(column, pd.Series):
                value = self.aligned(column.array)
        return widened(value)

    def _transform(
        self, transform: Callable[..., object], value: object, *args: object, **options: object
    ) -> object:
        """Apply center, poly or a spline, with the means and knots of the kept rows."""
        known = self.kept & ~_missing(self.aligned(value))
        value, options["_state"] = inputs.as_floats(self.aligned(value), "its argument"), {}
        transform(value[known], *args, **options)
        if transform is TRANSFORMS["bs"]:  # which refuses a value beyond its knots
            value = np.where(known, value, np.nan)
        return transform(value, *args, **options)


@quiet
def _evaluate(node: ast.expr, names: dict[str, object]) -> Any:
    return eval(compile(ast.fix_missing_locations(ast.Expression(node)), "<term>", "eval"), names)


def _called(node: ast.AST) -> str:
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def _names(nodes: Iterable[ast.AST]) -> set[str]:
    return {n.id for node in nodes for n in ast.walk(node) if isinstance(n, ast.Name)}


def _parts(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the expressions from whose value in each row the node's is computed."""
    children = list(ast.iter_child_nodes(node))
    if _called(node) == "where":  # a gap in the branch that a row does not take is no gap
        children = children[1:2] + [n for n in ast.walk(node) if isinstance(n, ast.Compare)]
    for child in [] if _called(node) in _MOVES else children:
        yield from (child, *_parts(child))


def _missing(table: pd.Series | pd.DataFrame) -> Mask:
    return pd.DataFrame(table).isna().to_numpy().any(axis=1)


def _cast_operands(tree: ast.expr) -> None:
    """Make each operator cast its operands, to the type in which it gives what users expect."""
    parts = {tree, *_parts(tree)}
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.BinOp | ast.UnaryOp):
            if isinstance(node.op, ast.BitXor):
                raise InputError("^ is not a power in Python. Write ** for that, or != for xor")
            logical = isinstance(node.op, ast.BitAnd | ast.BitOr | ast.Invert)
            for field in {"left", "right", "operand"}.intersection(node._fields):
                setattr(node, field, _cast(getattr(node, field), "boolean" if logical else "float"))
        elif isinstance(node, ast.Compare) and node not in parts:  # a lag must move its gaps
            node.left = _cast(node.left, "Float64")
            node.comparators = [_cast(other, "Float64") for other in node.comparators]


def _cast(node: ast.expr, dtype: str) -> ast.expr:
    return ast.Call(ast.Name("_astype", ast.Load()), [node, ast.Constant(dtype)], [])


def _astype(value: object, dtype: str) -> object:
    if isinstance(value, pd.Series) or (isinstance(value, np.ndarray) and dtype == "float"):
        return value.astype(dtype) if value.dtype.kind in "biuf" else value
    return value


def _is_categorical(column: pd.Series | pd.DataFrame, name: str) -> bool:
    """Tell categories and text from numbers. Refuse text that is numbers, and warn if it may be."""
    if column.ndim > 1 or column.dtype.kind not in "OU":
        return False
    if is_category(column):
        return True
    levels = pd.Series(column.unique(), dtype=object)
    if not any(isinstance(level, str) for level in levels):
        return False
    if fault := wording.numbers_as_text(levels, "it"):
        raise InputError(f"{fault}. If these are categories, put it in C()")
    amounts = levels[levels.astype(str).str.fullmatch(f"{wording.NUMERAL}|{_AMOUNT}")].tolist()
    if column.isin(amounts).mean() > 0.5:
        warn(
            f"The term {name!r} is text, so it becomes dummies, but most of it looks like numbers: "
            f"{wording.listing(amounts, 3)}. Convert it to numbers, or put it in C() if these are "
            "categories.",
            DataWarning,
        )
    return True
