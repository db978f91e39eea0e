"""A model defined by the user's own moment function."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lel import inputs
from lel._optimize.locate import FIRST, axis_steps
from lel._optimize.problem import Auxiliary
from lel._optimize.smoother import RegressionSmoother
from lel.errors import DataWarning, InputError, MomentFunctionError, NumPyWarning, warn
from lel.linalg import Array, column_major, column_sums, spanned_columns, whiten
from lel.models.auxiliary import auxiliary_estimate
from lel.models.base import Model, require_distinct, require_enough_moments
from lel.models.calls import CallCounter, MomentFunction, Outcome, chained
from lel.models.reduction import lacks_variance
from lel.models.sample import function_sample
from lel.status import Status

#: Two calls at the start must agree to this share of the moments' size. Later ones may differ by
#: that many standard errors, as they do if an inner solver starts from its last answer.
_SAME_AT_START, _SAME_LATER = 1e-6, 0.05


class MomentModel(Model):
    """The moment conditions ``E[moments(theta, data)] = 0``.

    The function may be smooth, kinked or a step function, and it may be slow: :func:`fit_local`
    needs some tens of calls for each parameter.

    Parameters
    ----------
    moments
        ``moments(theta, data)`` returns one row per observation and one column per moment.
        It may return NaN where it is undefined. Any random numbers must be the same at each call.
    data
        Arrays or frames, alone or in a tuple, list or dict. ``moments`` gets a copy, in which
        lists of numbers are arrays, and numbers are floats unless it needs integers. A missing
        value that it uses is an error. What it reads from elsewhere is not copied.
    start
        A first guess at θ, which may be poor. A Series or a dict also names the parameters.
    param_names
        Labels for the parameters; by default ``theta0``, ``theta1``, ...
    clusters, weights
        One value for each row that ``moments`` returns, as for :class:`LinearIV`.
    bounds
        The lowest and highest value of any parameter, as in ``{"sigma": (0, None)}``. The function
        is never called outside them. An estimate on one comes with a warning.
    jumps
        Whether the moments jump as θ moves, so that their derivative would mislead. By default
        lel tests that at the estimate.

    Examples
    --------
    >>> import lel
    >>> model = lel.MomentModel(lambda theta, x: x - theta[0], [31, 34, 40], start=[5000])
    >>> round(lel.fit_el(model).params.item(), 6)
    35.0
    """

    start: Array
    counter: CallCounter
    #: What messages call the user's function.
    _name = "moments"

    def __init__(
        self,
        moments: MomentFunction,
        data: object,
        start: inputs.Parameters,
        param_names: Sequence[Hashable] | None = None,
        clusters: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        bounds: inputs.Bounds | None = None,
        jumps: bool | None = None,
    ) -> None:
        if not callable(moments):
            raise InputError(
                f"moments must be a function of (theta, data), not {type(moments).__name__}. "
                "For an array of moment values, use el_ratio."
            )
        self._set_parameters(start, param_names, bounds, jumps)
        self.function = moments
        self.data, value = function_sample(self._at_start, data)
        self._check(value, clusters, weights)

    def _set_parameters(
        self,
        start: inputs.Parameters,
        labels: Sequence[Hashable] | None,
        bounds: inputs.Bounds | None,
        jumps: bool | None,
    ) -> None:
        if labels is None and isinstance(start, Mapping | pd.Series):
            labels = list(start.keys())
        if labels is not None and not pd.api.types.is_list_like(labels):
            labels = [labels]
        names = None if labels is None else list(labels)
        require_distinct(names or [], "param_names")
        self.start = inputs.as_parameters(start, "start", names)
        self.param_names = names or [f"theta{j}" for j in range(len(self.start))]
        self._bounds = inputs.as_bounds(bounds, self.param_names, self.start)
        if not isinstance(jumps, bool | np.bool_ | None):
            raise InputError(f"jumps must be True, False or None, not {jumps!r}.")
        self._jumps, self.counter, self._warned = jumps, CallCounter(), False
        self._keep: list[int] | None = None
        self._found: Auxiliary | None = None
        self._error: MomentFunctionError | None = None
        #: During a fit, the last θ and its rows, which are often asked for again.
        self._last: dict[bytes, Array] | None = None
        #: During a fit, Σ gᵢ at each θ so far.
        self._sums: dict[bytes, Array] = {}

    def _at_start(self, data: object) -> object:
        (outcome,) = self.counter.run(self.function, [self.start], data)
        if outcome.error:
            raise chained(outcome.error, self._name, self.start)
        return outcome.value

    def _check(
        self, value: object, clusters: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> None:
        """Check the function's value at the start, and that it responds to every parameter."""
        name = "moments(start, data)"
        g = inputs.as_table(value, name)
        self._shape, self.nobs = g.shape, len(g)
        inputs.require_more_rows(g.shape, name)
        labels = [inputs.row_labels(value), inputs.row_labels(self.data)]
        self.index = next((i for i in labels if i is not None and len(i) == len(g)), None)
        inputs.require_finite(g, f"{name}, with start = {self.start.tolist()},", self.index)
        self.all_names = inputs.column_labels(value, g.shape[1], "g")
        self.moment_names = list(self.all_names)
        if g.shape[1] == 1 < len(self.start) <= len(g) <= 10 * len(self.start):
            raise InputError(
                f"moments gave one column of {len(g)} values, which reads as {len(g)} observations "
                "of one moment. Return a row for each observation; or, if these are means, use "
                "SimulatedMoments with their covariance."
            )
        require_enough_moments(g.shape[1], len(self.start), "moments")
        self._used = self._sample(clusters, weights)
        if self.nrows <= g.shape[1]:
            raise self.too_few_rows()
        first = column_sums(self.rows(g[self._used]))
        value = self._at_start(self.data)
        self._reuses_memory = np.may_share_memory(g, inputs.as_floats(value, name))
        g = self._as_rows(Outcome(value, None, None), self.start)
        self._require_same(first, g, self.start, _SAME_AT_START * math.sqrt(len(g)))
        del value
        smoother = RegressionSmoother(self)
        smoother.keep(self.start, g)
        self._check_responds(smoother, spanned_columns(whiten(g)))
        self._first_calls = None if self._keep else smoother.calls
        self._checks = self.counter.count

    def _require_same(self, total: Array, g: Array, theta: Array, within: float) -> None:
        """Raise if a second call at θ misses the first one's sum by this many standard errors."""
        if (np.abs(total - column_sums(g)) > within * np.linalg.norm(g, axis=0)).any():
            raise MomentFunctionError(
                f"{self._name} gave two different results at theta = {theta.tolist()}. It must not "
                "alter its data, and it must use the same random numbers at each call: draw them "
                "once, outside it."
            )

    def _check_responds(self, smoother: RegressionSmoother, redundant: list[int]) -> None:
        """Raise if the moments ignore a parameter, and drop those that others span.

        One point can mislead, as b does not matter in a·exp(b·x) at a = 0. So either fault must
        show at a second point too, which is special in no way.
        """
        steps = axis_steps(smoother, self.start)
        if not redundant and steps.all():
            return
        move = np.linspace(0.5, 1, len(steps)) * np.where(steps > 0, steps, FIRST)
        for other in np.clip([self.start + move, self.start - move], *self.bounds):
            g = self.attempt(other)
            if g is not None:
                redundant = min(redundant, spanned_columns(whiten(g)), key=len)
                steps = steps if steps.all() else steps + axis_steps(smoother, other)
                break
        ignored = [self.param_names[j] for j in np.flatnonzero(steps == 0)]
        if ignored:
            raise InputError(
                f"The moments do not depend on {inputs.listing(ignored)}. Remove it, or start "
                "where it matters."
            )
        if len(redundant) > self._shape[1] - len(steps):  # before giving up, look at the estimate
            theta = auxiliary_estimate(smoother, self.start, self._jumps).theta
            redundant = spanned_columns(whiten(self.moments(theta)))
        if redundant:
            keep = [j for j in range(self._shape[1]) if j not in redundant]
            require_enough_moments(len(keep), len(self.start), "moments")
            warn(inputs.redundancy("moment", self.moment_names, redundant), DataWarning)
            self._keep, self.moment_names = keep, [self.moment_names[j] for j in keep]

    @property
    def bounds(self) -> Array:
        """The lowest value of each parameter, and in a second row the highest."""
        return self._bounds

    @contextmanager
    def fitting(self) -> Iterator[None]:
        """Count the calls of one fit, and spare it any that it repeats at once."""
        self.counter, self._last = CallCounter(self._checks), {}
        try:
            yield
        finally:
            self.counter.close()
            self._last, self._sums = None, {}

    def _as_rows(self, outcome: Outcome, theta: Array) -> Array:
        """Turn what the function returned into rows, with any redundant moments still there."""
        if outcome.error:
            raise chained(outcome.error, self._name, theta)
        try:
            g = inputs.as_floats(outcome.value, "the result")
            if g.size == 1 and np.isnan(g).all():
                g = np.full(self._shape, np.nan)
            g = inputs.as_table(g, "the result")
            if g.shape != self._shape:
                raise InputError(f"its shape changed from {self._shape} to {g.shape}.")
        except InputError as error:
            raise MomentFunctionError(
                f"{self._name} gave an unusable result at theta = {theta.tolist()}: {error} "
                "Return an array of the same shape for every theta."
            ) from error
        if outcome.fault and not self._warned and np.isfinite(g).all():
            self._warned = True
            warn(
                f"NumPy met a fault ({outcome.fault}) in {self._name} at theta = {theta.tolist()}, "
                "yet the result is finite, as when a NaN is compared with a number. If the model "
                "is undefined there, give bounds. If np.where discards the fault, silence it with "
                "np.errstate.",
                NumPyWarning,
            )
        if self._reuses_memory:
            g = g.copy(order="F")
        return column_major(self.rows(g[self._used]))

    def _evaluate(self, thetas: Sequence[Array]) -> Iterator[Array | MomentFunctionError]:
        """Yield all the moments at each θ, or the error there. Out of bounds they are NaN."""
        known = dict(self._last or {}) if len(thetas) == 1 else {}
        low, high = self.bounds
        due = [t.tobytes() not in known and ((low <= t) & (t <= high)).all() for t in thetas]
        outcomes = self.counter.run(self.function, list(compress(thetas, due)), self.data)
        for theta, called in zip(thetas, due, strict=True):
            g = known.get(theta.tobytes())
            if g is None:
                outcome = next(outcomes) if called else Outcome(np.nan, None, None)
                try:
                    g = self._as_rows(outcome, theta)
                except MomentFunctionError as error:
                    yield error
                    continue
            if self._last is not None and called:
                if theta.tobytes() in self._sums:
                    self._require_same(self._sums[theta.tobytes()], g, theta, _SAME_LATER)
                else:
                    self._sums[theta.tobytes()] = column_sums(g)
            if self._last is not None and len(thetas) == 1:
                self._last = {theta.tobytes(): g}
            yield g
        next(outcomes, None)  # lets joblib see that the batch is over

    def _kept(self, g: Array) -> Array:
        return g if self._keep is None else column_major(g[:, self._keep])

    def all_moments(self, theta: Array) -> Array:
        """Return :meth:`moments`, with any redundant ones too."""
        (g,) = self._evaluate([np.asarray(theta, dtype=np.float64)])
        if isinstance(g, MomentFunctionError):
            raise g
        return g

    def moments(self, theta: Array) -> Array:
        """Return the (n, k) array of moment values at θ; NaN outside the bounds."""
        return self._kept(self.all_moments(theta))

    def defined(self, theta: Array) -> bool:
        """Say whether θ is within the bounds, and the moments there are not NaN."""
        return self.attempt(theta) is not None

    def explore(self, thetas: Sequence[Array]) -> Iterator[Array | None]:
        """Make the calls as one batch. An error counts as NaN, unless the fit then fails."""
        for g in self._evaluate(thetas):
            if isinstance(g, MomentFunctionError):
                self._error = g
                yield None
            else:
                yield self._kept(g) if np.isfinite(g).all() else None

    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Search for a GMM estimate, and find out if the moments jump there."""
        if start is None and self._found is not None:
            return self._found
        self._error = None
        theta = self.start if start is None else start
        found = auxiliary_estimate(RegressionSmoother(self, self._first_calls), theta, self._jumps)
        if self._error and (found.active_bounds or not found.identified):
            raise self._error
        if self._keep and whiten(self.all_moments(found.theta)).shape[1] > len(self._keep):
            warn(
                "At the estimate no moment is redundant after all, so the fit uses every one.",
                DataWarning,
            )
            self._keep, self._found = None, None
            self.moment_names[:] = self.all_names  # in place, since views of the model share it
            return self.auxiliary(start)
        g = self.moments(found.theta)
        lost = found.failure == Status.FLAT and not g.any(axis=0).all()  # far from all the data
        if not lost and lacks_variance(g, found.jumps):
            raise InputError(
                "A moment, or a combination of them, has no variance at the estimate, as when a "
                "parameter fits one observation, cluster or group exactly. Remove those rows with "
                "their parameter and moment; LinearIV and QuantileIV do so by themselves."
            )
        if start is None:
            self._found = found
        return found
