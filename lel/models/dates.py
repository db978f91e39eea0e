"""Check that the rows of a time series are in the order of their dates."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from lel import inputs
from lel.errors import DataWarning, InputError, warn
from lel.models.base import Model

_TYPES = ("datetime64", "datetime", "date", "period")
#: Text such as 1970-01 or 1970Q1, which sorts as its dates do.
_TEXT = re.compile(r"\d{4}(-\d\d(-\d\d.*)?|Q\d)")
#: Numbers count as dates under one of these names.
_NAMES = ("date", "time", "year", "period")


def date_columns(data: Any) -> dict[Hashable, pd.Index]:
    """Return the columns of a frame or a dict that hold dates."""

    def dated(name: Hashable, values: Any) -> bool:
        if values.dtype.kind in "iuf":
            return str(name).lower() in _NAMES
        first = next(iter(values))
        return pd.api.types.infer_dtype([first]) in _TYPES or bool(_TEXT.fullmatch(str(first)))

    data = inputs.as_pandas(data)
    columns = data.items() if isinstance(data, pd.DataFrame | Mapping) else ()
    vectors = ((name, v) for name, v in columns if getattr(v, "ndim", 0) == 1 and len(v))
    return {name: pd.Index(values) for name, values in vectors if dated(name, values)}


def date_levels(index: pd.Index | None) -> dict[Hashable, pd.Index]:
    """Return the levels of an index that hold dates."""
    if index is None:
        return {}
    return date_columns({name: index.get_level_values(j) for j, name in enumerate(index.names)})


def in_time_order(model: Model, option: str) -> Model:
    """Refuse an option for time series if the rows are not one series, in order or reversed."""
    model.require_rows(option)
    if model.clusters is not None:
        raise InputError(
            f"{option} cannot be used with clusters, which already allow for any correlation "
            "within each of them. Leave out one or the other."
        )
    given = model.lift.model if model.lift else model
    data = given.data
    parts = (
        data.values()
        if isinstance(data, Mapping)
        else data
        if isinstance(data, tuple | list)
        else ()
    )
    indexes = [given.index, *map(inputs.row_labels, parts)]
    levels = next(filter(None, map(date_levels, indexes)), {})
    found = levels or next(filter(None, map(date_columns, [data, *parts])), {})
    known = [dates.dropna() for dates in found.values()]
    ordered = [d for d in known if d.is_monotonic_increasing or d.is_monotonic_decreasing]
    start = f"{option} takes the rows to be one series in time order, but the dates in"
    remedy = "Sort the data by date; for a panel, use clusters instead."
    if levels and not ordered:
        raise InputError(f"{start} the index are out of order. {remedy}")
    if found and not ordered:  # a column may hold other dates, such as those of birth
        warn(f"{start} {inputs.listing(list(found))} are out of order. {remedy}", DataWarning)
    elif ordered and all(d.dtype.kind not in "iuf" and 2 * d.nunique() <= len(d) for d in ordered):
        warn(f"{start} the data repeat. For a panel, use clusters instead.", DataWarning)
    return model
