"""Moments that come from a user's function: its rows, its Jacobian, and the calls of one fit."""

import copy
from collections.abc import Hashable, Iterator, Sequence
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lel import inputs
from lel._optimize.differences import Differences
from lel._optimize.problem import OutOfCalls
from lel._optimize.trust_region import NEAR
from lel.errors import InputError, MomentFunctionError, NumPyWarning, quiet, warn
from lel.linalg import Array, Mask, all_finite, column_major, column_sums
from lel.models.base import Model
from lel.models.calls import CallCounter, MomentFunction, Outcome, call, chained
from lel.models.iterated import Weighting
from lel.models.redundancy import shaken_data, spanned

#: Two calls at one θ may differ by this many standard errors, as they do if an inner solver starts
#: from its last answer.
_SAME = 0.05


class Function(Model):
    """A function of θ and data, seen as a model.

    The user's own model keeps no state of a fit. Each fit works on a light copy, which has its own
    count of calls, its own cache, and its own steps for finite differences.
    """

    #: What messages call the user's function.
    _name = "moments"
    function: MomentFunction
    #: The user's Jacobian of it, if any.
    derivative: MomentFunction | None = None
    counter: CallCounter
    differences: Differences
    #: The labels of all the function's columns, and those in use if some are redundant.
    all_names: list[Hashable]
    _keep: list[int] | None = None
    #: The shape of the function's value, and the observations in it that count.
    _shape: tuple[int, ...]
    _used: slice | Mask
    _reuses_memory = False
    _warned = False
    _bounds: Array
    #: If some parameters are fixed: the function's θ, and the places in it of those that are not.
    _fixed: tuple[Array, NDArray[np.intp]] | None = None
    # The rest belongs to a fit's copy: the last θ with its rows, which are often asked for again,
    # Σ gᵢ at each θ so far, and the last error that the function raised.
    _last: tuple[bytes, Array] | None = None
    _sums: dict[bytes, Array] | None = None
    error: MomentFunctionError | None = None
    weighting: Weighting | None = None

    @property
    def bounds(self) -> Array:
        """The lowest value of each parameter, and in a second row the highest."""
        return self._bounds

    def for_fit(self, counter: CallCounter) -> Self:
        """Return the copy for one fit, whose calls come on top of those that checked the model."""
        own = copy.copy(self)
        counter.count += self.original.checks
        own.owner, own.counter, own._last, own._sums = self.original, counter, None, {}
        own.differences, own.moment_names = copy.copy(self.differences), list(self.moment_names)
        return own

    def close(self) -> None:
        """End a fit, and free its cache."""
        self.counter.close()
        self._last = None

    def restricted(self, anchor: Array, basis: Array) -> Self:
        """Return the function of fewer parameters, which ``basis`` picks out."""
        free, smaller = basis.argmax(axis=0), copy.copy(self)
        smaller._fixed = self._whole(anchor), free if self._fixed is None else self._fixed[1][free]
        smaller._bounds, smaller._last = self._bounds[:, free], None
        smaller.param_names = [self.param_names[j] for j in free]
        smaller.differences = self.differences.restricted(free)
        return smaller

    def _whole(self, theta: Array) -> Array:
        """Return the θ that the function takes."""
        if self._fixed is None:
            return theta
        whole = self._fixed[0].copy()
        whole[self._fixed[1]] = theta
        return whole

    # The moments

    def all_moments(self, theta: Array) -> Array:
        """Return :meth:`moments`, with any redundant ones too."""
        theta = np.asarray(theta, dtype=np.float64)
        last = self._last
        if last is not None and last[0] == theta.tobytes():
            return last[1]
        self._last = last = None  # so that two arrays are not held at once
        (g,) = self._evaluate([theta])
        if isinstance(g, MomentFunctionError):
            raise g
        if self._sums is not None:
            self._last = theta.tobytes(), g
        return g

    def moments(self, theta: Array) -> Array:
        """Evaluate the moments.

        Parameters
        ----------
        theta
            A value of θ.

        Returns
        -------
        ndarray
            The (n, k) rows gᵢ(θ), weighted, and summed by cluster; NaN outside the bounds.

        Examples
        --------
        >>> import lel
        >>> model = lel.MomentModel(lambda theta, x: x - theta[0], [31, 34, 40], start=[0])
        >>> model.moments([35]).tolist()
        [[-4.0], [-1.0], [5.0]]
        """
        return self._kept(self.all_moments(theta))

    def attempt(self, theta: Array) -> Array | None:
        """Return the moments; None where they are NaN, or the function raises an error."""
        try:
            g = self.all_moments(theta)
        except MomentFunctionError as error:
            if error.__cause__ is None:  # the fault is not one of this θ
                raise
            return None
        return self._kept(g) if all_finite(g) else None

    def defined(self, theta: Array) -> bool:
        """Say whether θ is within the bounds, and the moments there are not NaN."""
        return self.attempt(theta) is not None

    def explore(self, thetas: Sequence[Array]) -> Iterator[Array | None]:
        """Make the calls as one batch. An error counts as NaN, unless the fit then fails."""
        for g in self._evaluate(thetas):
            yield self._kept(g) if isinstance(g, np.ndarray) and all_finite(g) else None
            del g

    def redundant(self, theta: Array, g: Array | None = None) -> list[int]:
        """Return the moments that earlier ones span at θ, given all of them there if known."""

        def shaken() -> Array | None:
            other = copy.copy(self)
            other.data = shaken_data(self.data)
            other._last = other._sums = other._keep = None
            return None if other.data is None else other.attempt(theta)

        return spanned(self.all_moments(theta) if g is None else g, shaken)

    def _kept(self, g: Array) -> Array:
        return g if self._keep is None else column_major(g[:, self._keep])

    def _evaluate(self, thetas: Sequence[Array]) -> Iterator[Array | MomentFunctionError]:
        """Yield all the moments at each θ, or the error there. Out of bounds they are NaN."""
        due = [True] * len(thetas)
        if self.bounded and thetas:
            due = (np.clip(thetas, *self._bounds) == thetas).all(axis=1).tolist()
        wholes = [self._whole(theta) for theta in thetas]
        outcomes = self.counter.run(
            self.function, list(compress(wholes, due)), self.data, self._reuses_memory
        )
        for whole, called in zip(wholes, due, strict=True):
            try:
                g = self._as_rows(next(outcomes) if called else Outcome(np.nan, None, None), whole)
            except OutOfCalls as stop:
                stop.theta = np.mean(thetas, axis=0)  # a batch lies around the search's centre
                raise
            except MomentFunctionError as error:
                self.error = error if self.owner else None
                yield error
                continue
            if self._sums is not None and called:
                self._remember(whole, g, self._sums)
            yield g
            del g  # before the next call makes another
        next(outcomes, None)  # lets joblib see that the batch is over

    def _as_rows(self, outcome: Outcome, theta: Array) -> Array:
        """Turn what the function returned into rows, with any redundant moments still there."""
        if outcome.error:
            raise chained(outcome.error, self._name, theta)
        try:
            g = inputs.as_floats(outcome.value, "the result")
            if g.size == 1 and np.isnan(g).all():
                g = np.full(self._shape, np.nan)
            g = g if g.shape == self._shape else inputs.as_table(g, "the result")
            if g.shape != self._shape:
                raise InputError(f"its shape changed from {self._shape} to {g.shape}.")
        except InputError as error:
            raise MomentFunctionError(
                f"{self._name} gave an unusable result at theta = {theta.tolist()}: {error} "
                "Return an array of the same shape for every theta."
            ) from error
        owner = self.original
        if outcome.fault and isinstance(owner, Function) and not owner._warned:
            owner._warned = bool(np.isfinite(g).all())
            if owner._warned:
                warn(
                    f"NumPy met a fault ({outcome.fault}) in {self._name} at theta = "
                    f"{theta.tolist()}, yet the result is finite, as when a NaN is compared with a "
                    "number. If the model is undefined there, give bounds. If np.where discards "
                    "the fault, silence it with np.errstate.",
                    NumPyWarning,
                )
        return column_major(self.rows(g[self._used]))

    @quiet
    def _remember(self, theta: Array, g: Array, sums: dict[bytes, Array]) -> None:
        total = column_sums(g)
        if sums.setdefault(theta.tobytes(), total) is not total:
            self._require_same(sums[theta.tobytes()], g, theta, _SAME)

    @quiet
    def _require_same(self, total: Array, g: Array, theta: Array, within: float) -> None:
        """Raise if a second call at θ misses the first one's sum by this many standard errors."""
        errors = np.linalg.norm(self.variance_rows(g), axis=0)
        if (np.abs(total - column_sums(g)) > within * errors + 1e-12 * np.abs(total)).any():
            raise MomentFunctionError(
                f"{self._name} gave two different results at theta = {theta.tolist()}. It must not "
                "alter its data, and it must use the same random numbers at each call: draw them "
                "once, outside it."
            )

    # Their Jacobian

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ', from the user's Jacobian where that serves, or by differences."""
        if self._sums is None:
            return self.for_fit(CallCounter()).jacobian(theta, weights)
        given = self.given_jacobian(theta, weights)
        return self.differenced(theta, weights) if given is None else given

    def fresh_differences(self, units: Array, central: bool = False) -> Differences:
        """Begin to difference the function, with a guess at the parameters' units."""
        # The rows of published means are only as large as their errors, and not √n times that.
        return Differences(units, central, 1.0 if self.has_rows else self.sample_size**0.5)

    def differenced(self, theta: Array, weights: Array | None = None) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ' by finite differences."""
        known, equal = self.differences, weights is None or (weights == 1).all()
        if equal and known.theta.tobytes() == theta.tobytes():
            return known.total
        g = self.moments(theta)
        return known.jacobian(self.explore, self._bounds, theta, g, None if equal else weights)

    def row_jacobian(self, theta: Array) -> Array:
        """Take the user's derivatives of the rows, or else the search's last differences."""
        known, given = self.differences, self._given(theta)
        if given is not None and given.ndim == 3:
            rows = self.rows(given[self._used].reshape(self.nobs, -1))
            rows = rows.reshape(self.nrows, *given.shape[1:])[:, self._keep or slice(None)]
            return rows if self._fixed is None else rows[:, :, self._fixed[1]]
        g = self.moments(theta)
        near = known.theta.size and known.rows[0].shape[1] == g.shape[1]
        if near:
            gap = known.total @ (theta - known.theta)
            near = (np.abs(gap) <= NEAR * np.linalg.norm(g, axis=0)).all()
        if not near:
            known.jacobian(self.explore, self._bounds, theta, g)
        return np.stack(known.rows, axis=2)

    def _given(self, theta: Array) -> Array | None:
        """Call the user's Jacobian, if any. It is that of the rows, or that of their mean."""
        if self.derivative is None:
            return None
        whole = self._whole(theta)
        outcome = call(self.derivative, whole, self.data, False)
        if outcome.error:
            raise chained(outcome.error, "jacobian", whole)
        value = inputs.as_floats(outcome.value, "jacobian(theta, data)")
        rows = (*self._shape, len(whole))
        for shape in rows, rows[1:]:
            if _squeezed(value.shape) == _squeezed(shape):
                return value.reshape(shape)
        raise MomentFunctionError(
            f"jacobian returned the shape {value.shape}. Return {rows} for the rows' "
            f"derivatives, or {rows[1:]} for those of their mean."
        )

    def given_jacobian(self, theta: Array, weights: Array) -> Array | None:
        """Return Σ wᵢ ∂gᵢ/∂θ' by the user's Jacobian. That of the mean needs equal weights."""
        given = self._given(theta)
        if given is None:
            return None
        weights = self.per_observation(weights)
        if given.ndim == 3:
            total = np.tensordot(weights, given[self._used], 1)
        elif self.nobs == self._shape[0] and (weights == 1).all():
            total = self.nobs * given
        else:
            return None
        total = total if self._keep is None else total[self._keep]
        return total if self._fixed is None else total[:, self._fixed[1]]

    @property
    def jacobian_error(self) -> float:
        """The share of a finite difference that is noise."""
        return self.differences.error / 10 / (self.nrows**0.5 if self.has_rows else 10) + 1e-9

    def sharpen(self, magnified: float) -> bool:
        """Turn to central differences, if the error of forward ones shows when so magnified."""
        return self.differences.sharpen(magnified)


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]
