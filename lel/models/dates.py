"""Find the dates in a user's data, and check that the rows are in their order."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from lel import inputs, wording
from lel.errors import DataWarning, InputError, warn
from lel.models.base import Model

_TYPES = ("datetime64", "datetime", "date", "period")
#: Text that may be a date has a year of four digits and something more, or three fields.
_TEXT = re.compile(
    r"(?!\d*\.?\d*$)(.*(?<!\d)[12]\d{3}(?!\d).*|\d\d?[-/. ]\w+[-/. ]\d\d|[A-Z][a-z]{2}[- ]\d\d)"
)
#: Spellings that pandas does not read, such as 1990m1, 1990:1 and Q1 1990, and ones that it does.
_RESPELT = {
    r"^(\d{4}) ?[mM:](\d\d?)$": r"\1-\2",
    r"^([qQ]\d)\W?(\d{4})$": r"\2\1",
    r" ([qQ]\d)$": r"\1",
    r"^([A-Z][a-z]{2})[- ](\d\d)$": r"1 \1 \2",
}
#: Numbers count as dates under one of these names.
_NAMES = ("date", "time", "year", "period")


def date_columns(data: object) -> dict[Hashable, pd.Index]:
    """Return the columns of a frame or a dict that hold dates."""

    def dated(name: Hashable, values: pd.Series | pd.Index | np.ndarray) -> bool:
        if values.dtype.kind in "iuf":
            return str(name).lower() in _NAMES
        first = next((value for value in values if pd.notna(value) is not False), None)
        return pd.api.types.infer_dtype([first]) in _TYPES or _is_date(first)

    data = inputs.as_pandas(data)
    columns = data.items() if isinstance(data, pd.DataFrame | Mapping) else ()
    vectors = ((name, v) for name, v in columns if getattr(v, "ndim", 0) == 1 and len(v))
    return {name: pd.Index(values) for name, values in vectors if dated(name, values)}


def _is_date(text: object) -> bool:
    if not isinstance(text, str) or not _TEXT.fullmatch(text):
        return False
    return bool(_read(pd.Index([text]), False).notna().all())


def _read(text: pd.Index, dayfirst: bool) -> pd.Index:
    codes, distinct = pd.factorize(text.astype(str))
    for spelling, other in _RESPELT.items():
        distinct = distinct.str.replace(spelling, other, regex=True)
    dates = pd.to_datetime(distinct, errors="coerce", format="mixed", dayfirst=dayfirst, utc=True)
    return dates[codes]


def in_time(dates: pd.Index) -> pd.Index:
    """Return the known dates in a form that sorts by time. 1/2/1990 is read as order suggests."""
    dates = dates.dropna()
    if not len(dates) or not isinstance(dates[0], str):
        return dates
    readings = [_read(dates, dayfirst).dropna() for dayfirst in (False, True)]
    # A year of two digits may have been put a century too late.
    now, century = pd.Timestamp.now("UTC"), pd.DateOffset(years=100)
    readings += [d.where(d < now, d - century) for d in readings if (d > now).any()]
    return min(readings, key=lambda d: min(_falls_and_rises(d)))


def date_levels(index: pd.Index | None) -> dict[Hashable, pd.Index]:
    """Return the levels of an index that hold dates."""
    if index is None:
        return {}
    return date_columns({name: index.get_level_values(j) for j, name in enumerate(index.names)})


def require_time_order(model: Model, option: str) -> None:
    """Refuse an option for time series if the rows are not one series, in order or reversed."""
    model.require_rows(option)
    if model.clusters is not None:
        raise InputError(
            f"{option} cannot be used with clusters, which already allow for any correlation "
            "within each of them. Leave out one or the other."
        )
    found, in_index = _find_dates(model.original)
    known = [in_time(dates) for dates in found.values()]
    ordered = [d for d in known if d.is_monotonic_increasing or d.is_monotonic_decreasing]
    start = f"{option} takes the rows to be one series in time order, but the dates in"
    remedy = "Sort the data by date; for a panel, use clusters instead."
    if in_index and not ordered:
        raise InputError(f"{start} the index are out of order. {remedy}")
    if found and not ordered:  # a column may hold other dates, such as those of birth
        warn(f"{start} {wording.listing(list(found))} are out of order. {remedy}", DataWarning)
    elif ordered and all(d.dtype.kind not in "iuf" and 2 * d.nunique() <= len(d) for d in ordered):
        warn(f"{start} the data repeat. For a panel, use clusters instead.", DataWarning)


def warn_if_newest_first(model: Model) -> None:
    """Warn a function that loses rows, as lags do, if the dates in its data run backwards."""
    found = _find_dates(model)[0]
    if found and all(_share_falling(dates) == 1 for dates in found.values()):
        warn(
            f"The dates in {wording.listing(list(found))} run from the newest to the oldest. If "
            "the function takes lags, they are leads. Sort the data by date.",
            DataWarning,
        )


def warn_if_lags_mislead(term: str, found: dict[Hashable, pd.Index]) -> None:
    """Warn of a formula's term that looks at the rows before, unless some dates run forwards."""
    allowed = 0.5 if "groupby" in term else 0  # in a panel, the dates begin again with each unit
    if found and all(_share_falling(dates) > allowed for dates in found.values()):
        warn(
            f"The term {term!r} takes the rows in their order, but the dates in "
            f"{wording.listing(list(found))} do not run from the oldest to the newest. Sort the "
            "data by date; in a panel, take lags within each unit.",
            DataWarning,
        )


def _share_falling(dates: pd.Index) -> float:
    """Return the share of the changes from one row to the next that go back in time."""
    falls, rises = _falls_and_rises(in_time(dates))
    return float(falls / max(falls + rises, 1))


def _falls_and_rises(dates: pd.Index) -> tuple[int, int]:
    steps = np.diff(pd.factorize(dates, sort=True)[0])
    return int((steps < 0).sum()), int((steps > 0).sum())


def _find_dates(model: Model) -> tuple[dict[Hashable, pd.Index], bool]:
    """Return the first dates in an index of the data or else in its columns, and say which."""
    parts = []
    if isinstance(model.data, Mapping):
        parts = list(model.data.values())
    elif isinstance(model.data, tuple | list):
        parts = list(model.data)
    for index in [model.index, *map(inputs.row_labels, parts)]:
        levels = date_levels(index)
        if levels:
            return levels, True
    for table in [model.data, *parts]:
        columns = date_columns(table)
        if columns:
            return columns, False
    return {}, False
