"""What an estimator may ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, Concatenate, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lel.errors import InputError, P, T
from lel.inputs import as_parameters, listing
from lel.linalg import Array
from lel.models.calls import Meter
from lel.models.sampling import as_labels, as_weights
from lel.search.cloud import Calls, Survey
from lel.search.pool import Pool
from lel.search.probing import numerical_jacobian
from lel.search.problem import Auxiliary


class Lift(NamedTuple):
    """The way back from a reduced model's parameters φ to the user's: θ = offset + basis φ."""

    model: "Model"
    offset: Array
    basis: Array
    #: φ = inverse θ.
    inverse: Array
    #: What was taken out, in words.
    note: str

    def full(self, phi: Array) -> Array:
        """Return the user's θ for a value φ of the reduced model's parameters."""
        return self.offset + self.basis @ phi

    def after(self, inner: "Lift") -> "Lift":
        """Return the lift that applies ``inner`` first."""
        offset, note = self.full(inner.offset), f"{self.note} {inner.note}"
        return Lift(
            self.model, offset, self.basis @ inner.basis, inner.inverse @ self.inverse, note
        )


class Model(ABC):
    """A sample and the moment conditions E[g(X, θ)] = 0.

    A sampling weight multiplies its observation's moments, and a cluster's are summed into one
    row. Estimators and tests see only those rows, and treat them as independent.
    """

    #: The number of observations.
    nobs: int
    param_names: list[Hashable]
    moment_names: list[Hashable]
    #: The labels of the observations, if the data had any.
    index: pd.Index | None = None
    #: Whether a row of :meth:`moments` is an observation or a cluster, and not a mere device.
    has_rows = True
    #: The user's data, or at least its columns of dates, if the model keeps them.
    data: Any = None
    #: Each observation's sampling weight: positive, with a mean of one.
    weights: Array | None = None
    #: Each observation's cluster, as a position in ``cluster_labels``.
    clusters: NDArray[np.intp] | None = None
    cluster_labels: pd.Index
    #: The rows that a formula left out for missing values.
    dropped: int = 0
    #: The number of consecutive observations that one row averages.
    window: int = 1
    #: The user's starting value, if the model took one.
    start: Array | None = None
    #: For a model that :attr:`regular` made: the way back to the user's.
    lift: Lift | None = None
    #: For a user's own function: its calls in the last fit.
    meter: Meter | None = None
    #: What a summary should say of the model, if anything.
    remark: str | None = None

    @abstractmethod
    def moments(self, theta: Array) -> Array:
        """Return the (nrows, k) array of moment values at θ."""

    @abstractmethod
    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Return the model's own first estimate; one that must search begins at ``start``."""

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ', of shape (k, d)."""
        return numerical_jacobian(self.explore, theta, weights, len(self.moment_names))

    def explore(self, thetas: Sequence[Array]) -> Iterator[Array | None]:
        """Yield the moments at each θ; None where they are undefined."""
        return (g if np.isfinite(g).all() else None for g in map(self.moments, thetas))

    def defined(self, theta: Array) -> bool:
        """Say whether the model allows this θ. Only a user's own function may not."""
        return True

    @property
    def bounds(self) -> Array:
        """The lowest value of each parameter, and in a second row the highest."""
        return np.outer([-np.inf, np.inf], np.ones(len(self.param_names)))

    def survey(self, calls: Calls | None = None) -> Survey:
        """Return a way to average the moments over a cloud of probes, given any earlier calls."""
        return Pool(self, calls)

    def fitting(self) -> AbstractContextManager[None]:
        """Mark the beginning and the end of one fit."""
        return nullcontext()

    def canonical(self, theta: Array) -> Array:
        """Return the usual one among values of θ that give the same moments."""
        return theta

    @property
    def regular(self) -> Self:
        """The model that estimators fit: this one, less any moments that have no variance."""
        return self

    def parameters(self, value: Any, name: str) -> Array:
        """Read a user's value of θ as a value of this model's parameters."""
        if self.lift is None:
            return as_parameters(value, name, self.param_names)
        return self.lift.inverse @ self.lift.model.parameters(value, name)

    @property
    def nrows(self) -> int:
        """The number of rows of :meth:`moments`: of clusters, or else of observations."""
        return self.nobs if self.clusters is None else len(self.cluster_labels)

    def rows(self, values: Array) -> Array:
        """Turn an (nobs, k) array into the rows of :meth:`moments`: weight it, and sum clusters."""
        if self.weights is not None:
            values = (values.T * self.weights).T
        if self.clusters is None:
            return values
        return np.array([np.bincount(self.clusters, column) for column in values.T], float).T

    def per_observation(self, weights: Array) -> Array:
        """Turn a weight for each row into one for each observation; the transpose of ``rows``."""
        weights = weights if self.clusters is None else weights[self.clusters]
        return weights if self.weights is None else weights * self.weights

    def _sample(self, clusters: Any, weights: Any) -> Any:
        """Take the user's clusters and weights. Return what indexes the observations that count.

        An observation with no weight is left out. Equal weights, and clusters of one, are none.
        """
        count, index, used = self.nobs, self.index, slice(None)
        if weights is not None:
            weights = as_weights(weights, count, index)
            used = used if weights.all() else weights > 0
            weights = weights[used] / weights.max()
            self.nobs, self.index = len(weights), None if index is None else index[used]
            self.weights = None if weights.min() == 1 else weights / weights.mean()
        if clusters is not None:
            labels = as_labels(clusters, count, index).iloc[used]
            codes, distinct = pd.factorize(labels, sort=True)
            if len(distinct) < self.nobs:
                self.clusters, self.cluster_labels = codes, distinct.rename("cluster")
        return used

    def require_rows(self, option: str) -> None:
        """Refuse an option that works on the observations, if the model has none."""
        if not self.has_rows:
            raise InputError(
                f"{option} needs the data's own rows, and this model has only their means. "
                f"Leave out {option}, or pass the rows."
            )

    def too_few_rows(self) -> InputError:
        """Return the error for rows that are too few to estimate the moments' variance."""
        what = "observations with positive weights" if self.clusters is None else "clusters"
        return InputError(
            f"There are too few {what}: {self.nrows:,} for {len(self.moment_names):,} moments, "
            "whose variance cannot be estimated. There must be many more of them than moments, "
            "except for fit_2sls with clusters, which needs at least two."
        )

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.nobs:,} observations, {len(self.moment_names)} "
            f"moments, parameters {listing(self.param_names)}>"
        )


def prepared(model: Any) -> Model:
    """Check that ``model`` is one of lel's, and return it as an estimator should fit it."""
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a MomentModel, SimulatedMoments, LinearIV, QuantileIV or CKLS, not "
            f"{type(model).__name__}. Wrap a moment function as MomentModel(moments, data, start)."
        )
    regular = model.regular  # fixed effects do not count against the clusters
    if regular.nrows <= len(regular.moment_names):
        raise regular.too_few_rows()
    return regular


def metered(estimator: Callable[Concatenate[Model, P], T]) -> Callable[Concatenate[Model, P], T]:
    """Give an estimator the model that it should fit, and count its calls of a user's function."""

    @wraps(estimator)
    def wrapper(model: Model, *args: P.args, **kwargs: P.kwargs) -> T:
        with (model := prepared(model)).fitting():
            return estimator(model, *args, **kwargs)

    return wrapper


def require_enough_moments(moments: int, parameters: int, name: str) -> None:
    """Raise if there are fewer independent moments than parameters."""
    if moments < parameters:
        raise InputError(
            f"{name} gives fewer independent moments ({moments}) than there are parameters "
            f"({parameters}), so the model is not identified. Add moments or remove parameters."
        )


def require_distinct(names: list[Hashable], name: str) -> None:
    """Raise if two parameters share a label."""
    if len(set(names)) < len(names):
        twice = [label for j, label in enumerate(names) if label in names[:j]]
        raise InputError(f"{name} repeats the label {listing(twice)}. Give each its own.")
