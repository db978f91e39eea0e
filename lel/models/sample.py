"""A model's own copy of the data that a moment function gets, checked once on entry."""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from lel import inputs, wording
from lel.errors import InputError, MomentFunctionError


def function_sample(
    call: Callable[[object], object], data: object
) -> tuple[object, object, dict[str, Any]]:
    """Return a copy of a function's data in floats, what ``call`` makes of it, and its arrays.

    A function that fails on floats may be using integers as positions. It then gets the small
    integers as they are, and failing that all of them.
    """
    arrays: dict[str, Any] = {}

    def converted(column: object, name: str) -> object:
        column = widened(column, whole)
        if isinstance(column, np.ndarray | pd.Series) and column.ndim:
            arrays[name] = column
        return column

    for whole in (0, 2**15, np.inf):
        try:
            own = rebuilt(data, converted)
            value = call(own)
            break
        except MomentFunctionError as error:
            if whole < np.inf:
                continue
            if fault := _misread(data, error.__cause__):
                message = f"{fault}. That may be why {error}"
                raise MomentFunctionError(message) from error.__cause__
            raise
    return own, value, arrays


def _misread(data: object, cause: BaseException | None) -> str:
    """Word any sign that a function failed because its data were misread from a file."""
    faults = [wording.unsplit_file(inputs.as_pandas(data), "data")]

    def examined(column: object, name: str) -> object:
        faults.append(wording.unread_file(column, name))
        if not isinstance(cause, LookupError | NameError):  # which text does not bring about
            faults.append(wording.numbers_as_text(inputs.as_pandas(column), name))
        return column

    rebuilt(data, examined)
    return next(filter(None, faults), "")


def widened(value: Any, whole: float = 0) -> object:
    """Turn the numbers in an array or a Series into floats, which do not overflow.

    Integers stay so if all are below ``whole``, or so long that floats would merge them.
    """
    if type(value) not in (np.ndarray, pd.Series) or is_category(value):
        return value
    kind = pd.api.types.infer_dtype(value)
    if kind == "string":
        return value
    if kind == "boolean" and not pd.isna(value).any():
        return value.astype(bool)
    try:
        floats = inputs.as_floats(value, "value")
    except InputError:
        return value
    if value.dtype.kind in "iu" and not whole <= np.nanmax(abs(floats), initial=0) <= 2**53:
        return value if np.isnan(floats).any() else value.astype(np.int64)
    if isinstance(value, pd.Series):
        return pd.Series(floats, value.index, name=value.name, copy=False)
    return floats


def is_category(column: pd.Series | np.ndarray) -> bool:
    """Tell whether a column's type is pandas' categorical or Arrow's dictionary."""
    return column.dtype.type is pd.CategoricalDtype.type


def rebuilt(data: Any, change: Callable[[object, str], object], name: str = "data") -> Any:
    """Copy a moment function's data, with ``change(column, its name)`` for each array in it."""
    if type(data) in (list, tuple) and not any(hasattr(item, "shape") for item in data):
        with suppress(InputError):  # if they are not numbers, the function knows what they are
            inputs.as_table(data, name)
            data = np.asarray(data)
    if isinstance(data, dict) or type(data) in (list, tuple) or hasattr(data, "_make"):
        items = data if isinstance(data, dict) else dict(enumerate(data))
        named = {f"{name}[{key!r}]": item for key, item in items.items()}
        inputs.common_index(named)
        parts = [rebuilt(item, change, label) for label, item in named.items()]
        if isinstance(data, dict):
            return data | dict(zip(data, parts, strict=True))  # of the same class
        return getattr(data, "_make", type(data))(parts)
    if isinstance(data, pd.DataFrame):
        return data.apply(lambda column: change(column, f"{name} (column {column.name!r})"))
    if inputs.is_arrow_piece(data):
        whole = rebuilt(inputs.whole_arrow(data), change, name)
        return whole.to_batches()[0] if hasattr(whole, "to_batches") else whole.combine_chunks()
    table = data  # asking narwhals about an array would take longer than a small fit
    if type(data) is not np.ndarray:
        table = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(table, nw.LazyFrame):
        return nw.from_native(rebuilt(table.collect().to_native(), change, name)).lazy().to_native()
    if isinstance(table, nw.DataFrame):
        parts = [rebuilt(table[c].to_native(), change, f"{name} ({c!r})") for c in table.columns]
        columns = (nw.from_native(part, series_only=True) for part in parts)
        return table.with_columns(**dict(zip(table.columns, columns, strict=True))).to_native()
    if isinstance(table, nw.Series) and table.dtype.is_numeric() and not hasattr(data, "iloc"):
        values = np.array(change(inputs.as_pandas(data), name))
        return nw.new_series(table.name, values, backend=table.implementation).to_native()
    if isinstance(table, nw.Series) and not hasattr(data, "iloc") and table.null_count():
        given = inputs.as_pandas(data)  # text or flags, whose gaps can be moved
        other = change(given, name)
        if isinstance(other, pd.Series) and not other.isna().equals(given.isna()):
            return table[np.arange(len(table))[::-1]].to_native()
        return data
    data = change(data, name)
    with suppress(TypeError, copy.Error):  # an open file, say, cannot be copied
        return copy.deepcopy(data)
    return data
