"""Turn what users pass into float arrays, or say exactly why that cannot be done."""

import math
import numbers
import os
import sys
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lel.errors import InputError
from lel.linalg import Array, all_finite
from lel.wording import listing, numbers_as_text, unread_file, unsplit_file

#: A value of θ: a vector, or a Series or a dict by name.
Parameters = ArrayLike | Mapping[str, float]

_PANDAS = (pd.Series, pd.DataFrame)
_FLOAT = np.dtype(np.float64)


def refuse_if_too_large(shape: tuple[int, ...], name: str) -> None:
    """Raise, before any memory is taken, if an array of this shape cannot be fitted."""
    needed = 3 * 8 * math.prod(shape)  # the array, a trial copy and working space
    if needed < 2**30 or not hasattr(os, "sysconf"):
        return
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise InputError(
            f"{name} has shape {shape}, too large for memory: a fit needs about "
            f"{needed / 2**30:,.0f} GiB and this machine has {memory / 2**30:,.0f}. "
            "Check that rows are observations, or use fewer rows or columns."
        )


def is_arrow_piece(value: object) -> bool:
    """Tell whether this is pyarrow's Array or RecordBatch, which narwhals does not read as such."""
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(value, arrow.Array | arrow.RecordBatch)


def whole_arrow(piece: Any) -> Any:
    """Return the ChunkedArray or the Table that consists of one such piece."""
    arrow = sys.modules["pyarrow"]
    if isinstance(piece, arrow.Array):
        return arrow.chunked_array([piece])
    return arrow.Table.from_batches([piece])


def as_pandas(value: object) -> Any:
    """Convert Polars or Arrow data to pandas, without ``to_pandas``, which would need pyarrow."""
    if type(value) in (np.ndarray, list, tuple) or isinstance(value, _PANDAS):
        return value
    value = whole_arrow(value) if is_arrow_piece(value) else value
    table = nw.from_native(value, allow_series=True, pass_through=True)
    if isinstance(table, nw.DataFrame | nw.LazyFrame):
        table = table.lazy().collect()
        return pd.DataFrame({c: as_pandas(table[c].to_native()) for c in table.columns}, copy=False)
    if not isinstance(table, nw.Series):
        return value
    if table.dtype in (nw.Categorical, nw.Enum):
        return pd.Series(pd.Categorical(table.to_list(), getattr(table.dtype, "categories", None)))
    listed = table.dtype.is_nested() or table.dtype == nw.Int128  # NumPy has no such types
    return pd.Series(table.to_list() if listed else table.to_numpy(), name=table.name or None)


def as_floats(value: object, name: str, own: bool = False) -> Array:
    """Convert numbers of any type to floats, and gaps to NaN; with ``own``, always in a copy."""
    if type(value) is np.ndarray and value.dtype == _FLOAT and value.size < 2**24:
        return value.copy("F") if own else value
    if fault := unread_file(value, name):
        raise InputError(f"{fault}.")
    value = as_pandas(value)
    refuse_if_too_large(getattr(value, "shape", ()), name)
    if isinstance(value, _PANDAS):
        dtypes = value.dtypes if isinstance(value, pd.DataFrame) else [value.dtype]
        if all(dtype.kind in "biuf" for dtype in dtypes):
            kinds = set(dtypes)
            if own and len(kinds) == 1 and isinstance(kinds.pop(), np.dtype):
                return value.to_numpy().astype(np.float64, "F")  # pandas 2 would copy it twice
            return value.to_numpy(dtype=np.float64, na_value=np.nan, copy=own)
        if isinstance(value, pd.DataFrame):
            columns = [as_floats(v, f"{name} (column {c!r})") for c, v in value.items()]
            return np.array(columns).T
    if np.ma.isMaskedArray(value):
        return np.where(value.mask, np.nan, as_floats(np.asarray(value.data), name))
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths. Make it rectangular.") from error
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, "F" if own else "K", copy=own)
    if array.dtype.kind == "O":
        array = np.where(pd.isna(array), np.array(np.nan, dtype=object), array)
    for item in array.flat:
        real = isinstance(item, numbers.Real | np.bool_) or hasattr(item, "as_integer_ratio")
        if not real or isinstance(item, np.timedelta64):
            if isinstance(item, str) and (fault := _misread_column(value, array, name)):
                raise InputError(f"{fault}.")
            kind = "text" if isinstance(item, str | bytes) else f"a {type(item).__name__}"
            raise InputError(
                f"{name} must hold real numbers, but holds {kind} ({item!s:.40}). "
                "Convert it to a column or a table of numbers; code categories as dummies."
            )
    return array.astype(np.float64)


def _misread_column(value: object, array: np.ndarray, name: str) -> str:
    """Word the fault if text stands where numbers should, because a file was read wrongly."""
    marks = set(";\t|") & set(str(getattr(value, "name", ""))) & set(str(array.flat[0]))
    return unsplit_file(pd.DataFrame(value), name) if marks else numbers_as_text(array, name)


def as_table(value: object, name: str, own: bool = False) -> Array:
    """Convert to a non-empty (n, k) array; with ``own``, to a column-major copy."""
    array = as_floats(value, name, own)
    if array.ndim == 0:
        raise InputError(
            f"{name} is {'None' if value is None else 'a scalar'}. Pass one row per observation."
        )
    if array.ndim > 2:
        raise InputError(
            f"{name} has {array.ndim} dimensions, shape {array.shape}. "
            "Pass a vector or a table with one row per observation."
        )
    if array.size == 0:
        raise InputError(f"{name} is empty, with shape {array.shape}. Pass some observations.")
    table = array if array.ndim == 2 else array[:, None]
    return np.asfortranarray(table) if own else table


def require_finite(array: Array, name: str, index: pd.Index | None = None) -> None:
    """Raise an error that names the rows with NaN or inf."""
    if all_finite(array):
        return
    faulty = ~np.isfinite(array).reshape(len(array), -1).all(axis=1)
    refuse_rows(faulty, f"{name} has NaN or inf", index)


def refuse_rows(faulty: ArrayLike, fault: str, index: pd.Index | None) -> None:
    """Raise an error that names the faulty rows, if any: by label, if there is an index."""
    rows = np.flatnonzero(faulty)
    if len(rows) == 0:
        return
    where = f"{listing(rows.tolist())} (counting from 0)" if index is None else listing(index[rows])
    raise InputError(
        f"{fault} in row{'s' if len(rows) > 1 else ''} {where}. "
        "Drop those rows from all the data, or mend them."
    )


def require_more_rows(shape: tuple[int, ...], name: str) -> None:
    """Raise unless there are more observations than moments."""
    if shape[0] <= shape[1]:
        raise InputError(
            f"{name} has {shape[0]:,} rows and {shape[1]:,} columns, but there must be more "
            "observations (rows) than moments (columns). If it is laid out as (k, n), transpose "
            "it. If it holds means, give the rows that they average."
        )


def row_labels(value: object) -> pd.Index | None:
    """Return the index of a pandas object."""
    return value.index if isinstance(value, _PANDAS) else None


def column_labels(value: object, count: int, prefix: str) -> list[Hashable]:
    """Return the column names of a table, or ``prefix0``, ``prefix1``, ... if it has none."""
    value = as_pandas(value)
    if hasattr(value, "columns"):
        return list(value.columns)
    if isinstance(value, pd.Series) and value.name is not None:
        return [value.name]
    return [f"{prefix}{j}" for j in range(count)]


def common_index(values: Mapping[str, object]) -> pd.Index | None:
    """Return the index that all the pandas objects share; raise if two differ."""
    labelled = [(name, v.index) for name, v in values.items() if isinstance(v, _PANDAS)]
    for name, index in labelled[1:]:
        if not index.equals(labelled[0][1]):
            raise InputError(
                f"{labelled[0][0]} and {name} have different indexes, so their rows may not "
                "match. Align them first, or pass plain arrays to match rows by position."
            )
    return labelled[0][1] if labelled else None


def as_parameters(value: object, name: str, labels: Sequence[Hashable] | None = None) -> Array:
    """Convert to a finite vector; a Series or a dict is put in the order of ``labels``."""
    if isinstance(value, Mapping):
        value = pd.Series(value)
    if isinstance(value, pd.Series) and labels is not None:
        if set(value.index) == set(labels):
            value = value[list(labels)]
        elif not set(value.index).isdisjoint(labels):
            raise InputError(
                f"{name} is labelled {listing(value.index)}, but the parameters are "
                f"{listing(labels)}. Give one value for each."
            )
    vector = np.array(as_floats(value, name), ndmin=1)
    if vector.size == 0 or vector.size != max(vector.shape):
        raise InputError(f"{name} has shape {vector.shape}. Pass one number per parameter.")
    if labels is not None and vector.size != len(labels):
        raise InputError(
            f"{name} has {vector.size} values, but the model has {len(labels)} parameters "
            f"({listing(labels)}). Give one value for each."
        )
    if not np.isfinite(vector).all():
        raise InputError(f"{name} has NaN or inf: {vector.tolist()}. Pass finite numbers.")
    return vector.ravel()


def as_number(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Check that an option is a number strictly between two bounds."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low < float(value) < high
    ):
        raise InputError(f"{name} must be a number in ({low:g}, {high:g}), not {value!r}.")
    return float(value)


def as_count(value: object, name: str, least: int = 0) -> int:
    """Check that an option is a whole number."""
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def as_choice(value: object, name: str, choices: Collection[str]) -> str:
    """Check that an option is one of ``choices``, in any letter case."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"{name} must be one of {listing(list(choices))}, not {value!r}.")
    return value.lower()


def as_weights(value: object, count: int, index: pd.Index | None) -> Array:
    """Return one finite weight per observation, none negative and some positive."""
    weights = as_table(_column(value, "weights", count, index), "weights")[:, 0]
    require_finite(weights, "weights", index)
    refuse_rows(weights < 0, "weights is negative", index)
    if not weights.any():
        raise InputError("weights is zero in every row. Give some observations a positive weight.")
    return weights


def as_labels(value: object, count: int, index: pd.Index | None) -> pd.Series:
    """Return one cluster label per observation."""
    refuse_two_way(value, count)
    labels = _column(value, "clusters", count, index)
    refuse_rows(labels.isna().to_numpy(), "clusters has a missing label", index)
    return labels


def refuse_two_way(clusters: object, count: int) -> None:
    """Refuse a table of cluster labels, or a list of two or three columns or their names."""
    shape = getattr(clusters, "shape", ())
    several = isinstance(clusters, list | tuple) and 1 < len(clusters) < min(count, 4)
    if several or (len(shape) == 2 and min(shape) > 1):
        raise InputError(
            "clusters has more than one column, but lel has no two-way clusters. Cluster on one "
            "of them: the coarser, if they are nested."
        )


def _column(value: object, name: str, count: int, index: pd.Index | None) -> pd.Series:
    try:
        table = pd.DataFrame(as_pandas(value))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold one value per observation, not {value!r:.40}."
        ) from error
    if table.shape != (count, 1):
        raise InputError(
            f"{name} has shape {table.shape}. Pass one column, with a value for each of the "
            f"{count:,} observations."
        )
    if index is not None:
        common_index({"the sample": pd.Series(0, index), name: value})
    return table.iloc[:, 0]
