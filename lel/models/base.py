"""What an estimator may ask of a model."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import wraps
from typing import Any, Concatenate, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lel._optimize.differences import Differences, column_sizes, magnitude, numerical_jacobian
from lel._optimize.problem import Auxiliary, Calls, Problem, Smoother
from lel._optimize.smoother import RegressionSmoother
from lel._optimize.views import Restricted
from lel.errors import InputError, P, T
from lel.inputs import as_labels, as_parameters, as_weights
from lel.linalg import Array, Mask
from lel.models.calls import CallCounter
from lel.models.iterated import Weighting
from lel.wording import listing


class Lift(NamedTuple):
    """The way back from a reduced model's parameters φ to the user's: θ = offset + basis φ."""

    model: "Model"
    offset: Array
    basis: Array
    #: φ = inverse θ.
    inverse: Array
    #: What was taken out, in words.
    note: str
    #: Whether the user asked for that, by fixing parameters.
    asked: bool = False

    def full(self, phi: Array) -> Array:
        """Return the user's θ for a value φ of the reduced model's parameters."""
        return self.offset + self.basis @ phi

    def after(self, inner: "Lift") -> "Lift":
        """Return the lift that applies ``inner`` first."""
        offset, note = self.full(inner.offset), f"{self.note} {inner.note}"
        return Lift(
            self.model, offset, self.basis @ inner.basis, inner.inverse @ self.inverse, note
        )


class Model(Problem):
    """A sample and the moment conditions E[g(X, θ)] = 0: the base class of the five models.

    A sampling weight multiplies its observation's moments, and a cluster's are summed into one
    row. Estimators and tests see only those rows, and treat them as independent. Every model
    returns them from ``moments(theta)``, as :meth:`lel.MomentModel.moments` does.

    Attributes
    ----------
    nobs
        The number of observations.
    param_names
        The labels of the d parameters.
    moment_names
        The labels of the k moments in use.
    dropped
        The number of rows that a formula left out for missing values.

    Examples
    --------
    >>> import lel
    >>> model = lel.LinearIV.from_formula("foodexp ~ income", lel.datasets.load_engel())
    >>> model.nobs, model.param_names
    (235, ['Intercept', 'income'])
    """

    #: The number of observations.
    nobs: int
    #: The labels of the observations, if the data had any.
    index: pd.Index | None = None
    #: The user's data, or at least its columns of dates, if the model keeps them.
    data: object = None
    #: Each observation's sampling weight: positive, with a mean of one.
    weights: Array | None = None
    #: Each observation's cluster, as a position in ``cluster_labels``.
    clusters: NDArray[np.intp] | None = None
    cluster_labels: pd.Index
    #: The rows that a formula left out for missing values.
    dropped: int = 0
    #: The user's starting value, if the model took one.
    start: Array | None = None
    #: For a model that :attr:`regular` made: the way back to the user's.
    lift: Lift | None = None
    #: For a user's own function: the calls that checked it and, in a fit's copy, that fit's too.
    counter: CallCounter | None = None
    checks = 0
    #: For a fit's copy of a model: the user's.
    owner: "Model | None" = None
    #: Whether the moments are known to jump.
    jumps = False
    #: What a summary should say of the model, if anything.
    remark: str | None = None
    #: For a model that :attr:`complete` made: the moments that are not redundant.
    independent: list[int] | slice = slice(None)

    @abstractmethod
    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Return the model's own first estimate; one that must search begins at ``start``."""

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ', of shape (k, d)."""
        return numerical_jacobian(self.explore, self.bounds, theta, weights)

    def row_jacobian(self, theta: Array) -> Array:
        """Return the rows' own derivatives, of shape (n, k, d); of a large sample, some rows'."""
        known = Differences(magnitude(theta), central=True)
        known.jacobian(self.explore, self.bounds, theta, self.moments(theta))
        return np.stack(known.rows, axis=2)

    def row_response(self, theta: Array, direction: Array) -> Array | None:
        """Return every row's derivative in a direction; None if it is undefined both ways."""

        def along(steps: Sequence[Array]) -> Iterator[Array | None]:
            return self.explore([theta + step * direction for step in steps])

        g, free, response = self.moments(theta), np.array([[-np.inf], [np.inf]]), None
        line = Differences(np.array([1 / np.abs(direction / magnitude(theta)).max()]), central=True)
        for _, change, width in line.changes(along, free, np.zeros(1), g, column_sizes(g)):
            response = change / width
        return response

    def smoother(self, calls: Calls | None = None) -> Smoother:
        """Return a way to smooth the moments' jumps away, which reuses any earlier calls."""
        return RegressionSmoother(self, calls)

    def restricted(self, anchor: Array, basis: Array) -> Problem:
        """Return the smaller model in ψ, with θ = anchor + basis ψ."""
        return Restricted(self, anchor, basis)

    def for_fit(self, counter: CallCounter) -> Self:
        """Return the model on which one fit works. A built-in one has no state to copy."""
        return self

    def search_under(self, weighting: Weighting | None) -> None:
        """Have that fit's first estimate sought under a user's weight, if it must be sought."""

    def close(self) -> None:
        """Mark the end of that fit."""

    def doubts(self, theta: Array, efficient: bool, lags: int) -> list[str]:
        """Word any reasons to distrust a fit at θ that only this kind of model can have."""
        return []

    def canonical(self, theta: Array) -> Array:
        """Return the usual one among values of θ that give the same moments."""
        return theta

    @property
    def regular(self) -> Self:
        """The model that estimators fit: this one, less fixed parameters and idle moments."""
        return self

    @property
    def complete(self) -> Self:
        """The model for a given weight: with every moment, even a redundant or an idle one."""
        return self

    @property
    def original(self) -> "Model":
        """The user's model, from which :attr:`regular` may have made this one."""
        return (self.owner or self) if self.lift is None else self.lift.model

    def full(self, theta: Array) -> Array:
        """Return the user's θ for a value of this model's parameters."""
        return theta if self.lift is None else self.lift.full(theta)

    def parameters(self, value: object, name: str) -> Array:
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
            values = values * self.weights[:, None]
        if self.clusters is None:
            return values
        return np.array([np.bincount(self.clusters, column) for column in values.T], float).T

    def per_observation(self, weights: Array) -> Array:
        """Turn a weight for each row into one for each observation; the transpose of ``rows``."""
        weights = weights if self.clusters is None else weights[self.clusters]
        return weights if self.weights is None else weights * self.weights

    def _sample(self, clusters: ArrayLike | None, weights: ArrayLike | None) -> slice | Mask:
        """Take the user's clusters and weights. Return what indexes the observations that count.

        An observation with no weight is left out. Equal weights, and clusters of one, are none.
        """
        count, index = self.nobs, self.index
        used: slice | Mask = slice(None)
        if weights is not None:
            given = as_weights(weights, count, index)
            if not given.all():
                used = given > 0
            kept = given[used] / given.max()
            self.nobs, self.index = len(kept), None if index is None else index[used]
            self.weights = None if kept.min() == 1 else kept / kept.mean()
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
            "except for a linear model with clusters, under fit_2sls or a given weight."
        )

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.nobs:,} observations, {len(self.moment_names)} "
            f"moments, parameters {listing(self.param_names)}>"
        )


def _prepared(model: object, given_weight: bool) -> Model:
    """Check that ``model`` is one of lel's, and return it as an estimator should fit it."""
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a MomentModel, SimulatedMoments, LinearIV, QuantileIV or CKLS, not "
            f"{type(model).__name__}. Wrap a moment function as MomentModel(moments, data, start)."
        )
    if given_weight:  # no variance is inverted
        return model.complete
    regular = model.regular  # fixed effects do not count against the clusters
    if regular.nrows <= len(regular.moment_names):
        raise regular.too_few_rows()
    return regular


def estimator(fit: Callable[Concatenate[Model, P], T]) -> Callable[Concatenate[Model, P], T]:
    """Give an estimator the model that it should fit, and count its calls of a user's function."""

    @wraps(fit)
    def wrapper(model: Model, *args: P.args, **kwargs: P.kwargs) -> T:
        options: list[Any] = [kwargs.get(name) for name in ("n_jobs", "progress", "max_calls")]
        model = _prepared(model, kwargs.get("weight") is not None).for_fit(CallCounter(*options))
        try:
            return fit(model, *args, **kwargs)
        finally:
            model.close()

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
