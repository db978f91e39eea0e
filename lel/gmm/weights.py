"""GMM's weights: the moments' variance, and a matrix that the user gives."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lel import inputs, wording
from lel.errors import DataWarning, InputError, quiet, warn
from lel.linalg import Array, long_run_rows, scaling
from lel.models.base import Model
from lel.models.dates import require_time_order


@dataclass(frozen=True)
class Variance:
    """A way to estimate V, the variance of a model's moments."""

    model: Model
    centred: bool
    lags: int

    def rows(self, g: Array) -> Array:
        """Return rows whose Gram matrix is n V, given the moments g."""
        return long_run_rows(self.model.variance_rows(g), self.centred, self.lags)

    def at(self, theta: Array) -> Array:
        """Return those rows at θ."""
        return self.rows(self.model.moments(theta))

    def titled(self, method: str) -> str:
        """Add the lags, if any, to an estimator's name."""
        return f"{method}, HAC with {self.lags} lags" if self.lags else method


def as_lags(hac: int | str, model: Model) -> int:
    """Check the option ``hac``. The automatic rule is that of statsmodels."""
    if isinstance(hac, str):
        inputs.as_choice(hac, "hac, unless it is a whole number of lags,", ("auto",))
        hac = math.floor(4 * (model.nobs / 100) ** (2 / 9))
    lags = inputs.as_count(hac, "hac")
    if lags:
        require_time_order(model, "hac")
    if lags >= model.nobs:
        raise InputError(f"hac={lags} lags need more than {model.nobs} observations. Use fewer.")
    return lags


class Weight:
    """A weight W that the user has chosen, as a function of the moments g at some θ."""

    def __init__(self, value: ArrayLike, option: str, variance: Variance) -> None:
        self.variance, model = variance, variance.model
        #: ``"identity"``, ``"diagonal"`` or ``"given"``.
        self.kind = "given"
        if isinstance(value, str):
            name = f"{option}, unless it is a matrix,"
            self.kind = inputs.as_choice(value, name, ("identity", "diagonal"))
            value = np.eye(len(model.moment_names))
        self._factor = _factor(_in_order(value, option, model), option) / math.sqrt(model.nobs)
        if self._factor.shape[1] < len(model.param_names):
            raise InputError(
                f"{option} has rank {self._factor.shape[1]}, too low for {len(model.param_names)} "
                "parameters. Give weight to more moments."
            )

    def whitener(self, g: Array) -> Array:
        """Return B such that |B' Σ gᵢ|² is n ḡ'Wḡ."""
        return scaling(self.variance.rows(g)) if self.kind == "diagonal" else self._factor

    @quiet
    def __call__(self, g: Array) -> Array:
        """Return a multiple of B under which a typical moment has a standard error of one."""
        whitener = self.whitener(g)
        size = np.linalg.norm(self.variance.rows(g) @ whitener) / math.sqrt(whitener.shape[1])
        return whitener / size if 0 < size < math.inf else whitener


def _in_order(value: object, option: str, model: Model) -> Array:
    """Return a weight matrix in the order of the model's moments, by its labels if it has any."""
    value, names = inputs.as_pandas(value), model.moment_names
    matrix, k = np.atleast_2d(inputs.as_floats(value, option)), len(names)
    if matrix.shape != (k, k):
        raise InputError(
            f"{option} has shape {matrix.shape}. Give a row and a column for each of the {k} "
            f"moments in use: {wording.listing(names)}."
        )
    axes = value.axes if isinstance(value, pd.DataFrame) else []
    labels = [list(axis) for axis in axes if not isinstance(axis, pd.RangeIndex)]
    if not labels or labels[0] == labels[-1] == names:
        return matrix
    rows, columns = labels[0], labels[-1]
    if set(rows) == set(columns) == set(names) and len(set(names)) == k:
        return matrix[np.ix_([rows.index(n) for n in names], [columns.index(n) for n in names])]
    warn(
        f"{option} is labelled {wording.listing(columns)}, but the moments are "
        f"{wording.listing(names)}, so it is matched by position. Give both the same labels, or "
        "pass a plain array.",
        DataWarning,
    )
    return matrix


def _factor(matrix: Array, option: str) -> Array:
    """Return B with B B' equal to a weight matrix, and as many columns as that has rank."""
    unusable = InputError(f"{option} must be finite, symmetric and positive definite.")
    size = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
    if (
        not np.isfinite(matrix).all()
        or (abs(matrix - matrix.T) > 1e-6 * np.outer(size, size)).any()
    ):
        raise unusable
    matrix = (matrix + matrix.T) / 2
    try:
        return np.asarray(np.linalg.cholesky(matrix), np.float64)
    except np.linalg.LinAlgError as error:  # some moments may have no weight
        values, vectors = np.linalg.eigh(matrix / size / size[:, None])
        if values[0] < -1e-8:
            raise unusable from error
    kept = values > 1e-14
    return np.asarray(size[:, None] * vectors[:, kept] * np.sqrt(values[kept]))
