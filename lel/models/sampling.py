"""Check the sampling weights and the cluster labels that a user passes."""

from typing import Any

import pandas as pd

from lel import inputs
from lel.errors import InputError
from lel.linalg import Array


def as_weights(value: Any, count: int, index: pd.Index | None) -> Array:
    """Return one finite weight per observation, none negative and some positive."""
    weights = inputs.as_table(_column(value, "weights", count, index), "weights")[:, 0]
    inputs.require_finite(weights, "weights", index)
    inputs.refuse_rows(weights < 0, "weights is negative", index)
    if not weights.any():
        raise InputError("weights is zero in every row. Give some observations a positive weight.")
    return weights


def as_labels(value: Any, count: int, index: pd.Index | None) -> pd.Series:
    """Return one cluster label per observation."""
    refuse_two_way(value, count)
    labels = _column(value, "clusters", count, index)
    inputs.refuse_rows(labels.isna().to_numpy(), "clusters has a missing label", index)
    return labels


def refuse_two_way(clusters: Any, count: int) -> None:
    """Refuse a table of cluster labels, or a list of two or three columns or their names."""
    shape = getattr(clusters, "shape", ())
    several = isinstance(clusters, list | tuple) and 1 < len(clusters) < min(count, 4)
    if several or (len(shape) == 2 and min(shape) > 1):
        raise InputError(
            "clusters has more than one column, but lel has no two-way clusters. Cluster on one "
            "of them: the coarser, if they are nested."
        )


def _column(value: Any, name: str, count: int, index: pd.Index | None) -> pd.Series:
    try:
        table = pd.DataFrame(inputs.as_pandas(value))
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
        inputs.common_index({"the sample": pd.Series(0, index), name: value})
    return table.iloc[:, 0]
