"""The y, x and z of a linear model, checked once, and the two stages of least squares."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dsyev

from lel import inputs, wording
from lel.errors import DataWarning, InputError, warn
from lel.linalg import (
    RANK_TOLERANCE,
    Array,
    column_major,
    leverages,
    spanned_columns,
    whiten,
)
from lel.models.base import Model, require_distinct, require_enough_moments


class Design(Model):
    """Moments of the form zᵢ ψ(yᵢ - xᵢ'θ)."""

    #: Whether ψ is the identity.
    linear = False
    #: The model with its redundant instruments, if it had any.
    _complete: Any = None

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike,
        z: ArrayLike,
        clusters: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.y, self.x, self.z, self.index = _as_sample(y, x, z)
        self.nobs = len(self.y)
        used = self._sample(clusters, weights)
        if self.nobs < len(self.y):
            self.y, self.x, self.z = (np.asfortranarray(a[used]) for a in (self.y, self.x, self.z))
        self.param_names = inputs.column_labels(x, self.x.shape[1], "x")
        self.moment_names = inputs.column_labels(z, self.z.shape[1], "z")
        require_enough_moments(self.z.shape[1], self.x.shape[1], "z")
        if self.nobs <= self.z.shape[1] or self.nrows == 1:
            raise self.too_few_rows()

        scale = None if self.weights is None else np.sqrt(self.weights)
        basis = whiten(self.x, scale)
        spanned = spanned_columns(basis)
        if spanned:
            names = wording.listing([self.param_names[j] for j in spanned])
            raise InputError(f"x has collinear columns: the earlier ones span {names}. Remove it.")
        require_distinct(self.param_names, "x")
        #: B with B B' = (Σ wᵢzᵢzᵢ')⁻¹, the weight of two-stage least squares.
        self.whitener = basis if self.z is self.x else whiten(self.z, scale)
        redundant = spanned_columns(self.whitener)
        if redundant:
            keep = [j for j in range(self.z.shape[1]) if j not in redundant]
            require_enough_moments(len(keep), self.x.shape[1], "z")
            warn(wording.redundancy("instrument", self.moment_names, redundant), DataWarning)
            whole = copy.copy(self)
            whole._fit_two_stages(basis, scale)
            whole.independent, self._complete = keep, whole
            self.z, self.whitener = column_major(self.z[:, keep]), self.whitener[keep]
            self.moment_names = [self.moment_names[j] for j in keep]
        self._fit_two_stages(basis, scale)

    def _fit_two_stages(self, basis: Array, scale: Array | None) -> None:
        """Solve two-stage least squares, given a whitener of x and the roots of the weights."""
        #: Σ wᵢ zᵢ xᵢ'.
        self.cross: Array = self.total(self.x).T
        # The singular values of this matrix are the canonical correlations of x and z.
        projected = self.whitener.T.dot(self.cross).dot(basis)
        unit = whiten(projected)
        full = unit.shape == basis.shape
        # The largest eigenvalue. NumPy's eigvalsh would add a twentieth to a small fit.
        inflation = dsyev(unit.T.dot(unit), compute_v=False)[0][-1] if full else np.inf
        #: Whether z is correlated, beyond rounding error, with every combination of x.
        self.relevant = inflation < RANK_TOLERANCE**-2
        #: (1 - ρ²) / ρ² for the smallest canonical correlation ρ: zero if z spans x.
        self.unexplained = inflation - 1
        inverse = unit.dot(projected.dot(unit).T) if self.relevant else 0 * projected.T
        #: Maps Σ wᵢ zᵢ yᵢ to the two-stage least squares estimate.
        self.estimator = estimator = basis.dot(inverse).dot(self.whitener.T)
        self._theta = estimator.dot(self.total(self.y))
        # One round of refinement recovers the digits that near-collinear columns cost.
        self._theta += estimator.dot(self.total(self.y - self.x.dot(self._theta)))
        #: The residuals of two-stage least squares.
        self.two_stage_residual: Array = self.y - self.x.dot(self._theta)
        #: The largest leverage of an observation in the first stage; with clusters, its bound.
        self.leverage = 1.0
        if self.clusters is None:
            self.leverage = leverages(self.z, scale, self.whitener).max()

    @property
    def complete(self) -> Self:
        """The model for a given weight: with the redundant instruments too."""
        return self._complete or self

    def rebuilt(
        self,
        y: ArrayLike,
        x: ArrayLike,
        z: ArrayLike,
        clusters: ArrayLike | None,
        weights: ArrayLike | None,
    ) -> Self:
        """Return the same kind of model on other data."""
        return type(self)(y, x, z, clusters=clusters, weights=weights)

    def total(self, values: Array) -> Array:
        """Return Σ wᵢ vᵢ zᵢ', for one value vᵢ or one row of them per observation."""
        weighted = values.T if self.weights is None else values.T * self.weights
        return weighted.dot(self.z)

    def two_stage(self) -> Array:
        """Return the two-stage least squares estimate."""
        return self._theta.copy()

    def _times_instruments(self, residual: Array) -> Array:
        return self.rows(np.multiply(self.z.T, residual, order="C").T)

    def _variance_whitener(self, residual: Array) -> Array:
        """Return ``whiten(self._times_instruments(residual))``, without that array if possible."""
        if self.clusters is not None:
            return whiten(self._times_instruments(residual))
        return whiten(self.z, self.per_observation(residual))


def _as_sample(
    y: ArrayLike, x: ArrayLike, z: ArrayLike
) -> tuple[Array, Array, Array, pd.Index | None]:
    """Return finite, read-only, column-major copies of y, x and z, and the labels of their rows.

    If z is the very same object as x, one copy serves for both.
    """
    given = {"y": y, "x": x} if z is x else {"y": y, "x": x, "z": z}
    tables = {name: inputs.as_table(v, name, own=True) for name, v in given.items()}
    index = inputs.common_index(given)
    nobs, width = tables["y"].shape
    if width != 1:
        raise InputError(f"y has shape {(nobs, width)}. Pass one column: the outcome.")
    for name, table in tables.items():
        if len(table) != nobs:
            raise InputError(
                f"y has length {nobs:,} but {name} has shape {table.shape}. Pass one row "
                "per observation in each; if it is laid out as (k, n), transpose it."
            )
        inputs.require_finite(table, name, index)
        table.setflags(write=False)
    instruments = tables.get("z", tables["x"])
    inputs.require_more_rows(instruments.shape, "z")
    return tables["y"][:, 0], tables["x"], instruments, index
