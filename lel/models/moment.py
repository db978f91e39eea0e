"""A model defined by the user's own moment function."""

import copy
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lel import inputs, wording
from lel._optimize.differences import Differences, magnitude
from lel._optimize.problem import Auxiliary, Calls
from lel._optimize.smoother import RegressionSmoother
from lel.errors import DataWarning, InputError, MomentFunctionError, warn
from lel.linalg import Array, column_sums
from lel.models.auxiliary import auxiliary_estimate, on_stair
from lel.models.base import Lift, require_distinct, require_enough_moments
from lel.models.bounds import Bounds, as_bounds
from lel.models.calls import CallCounter, MomentFunction, Outcome, chained
from lel.models.checks import (
    require_responses,
    require_right_jacobian,
    require_variance,
    tie,
)
from lel.models.dates import warn_if_newest_first
from lel.models.function import Function
from lel.models.gaps import check_gaps, gaps_in
from lel.models.iterated import Weighting
from lel.models.redundancy import nearly_spanned
from lel.models.sample import function_sample, rebuilt
from lel.status import Status

#: Two calls at the start must agree to this share of the moments' size.
_SAME_AT_START = 1e-6
#: A plain vector this short may be means as well as observations.
AMBIGUOUS = 30
_MEANS = (
    "moments gave one column of {0} values, which reads as {0} observations of one moment. If "
    "these are means, return a row for each observation, or use SimulatedMoments with their "
    "covariance."
)


class _First(NamedTuple):
    """The first estimate, and how the function is differenced there."""

    estimate: Auxiliary
    differences: Differences


class MomentModel(Function):
    """The moment conditions ``E[moments(theta, data)] = 0``.

    The function may be smooth, kinked or a step function, and it may be slow: :func:`fit_local`
    needs some tens of calls for each parameter.

    Parameters
    ----------
    moments
        ``moments(theta, data)`` takes θ as an array, and returns one row per observation and one
        column per moment. It may return NaN where it is undefined. Any random numbers must be the
        same at each call.
    data
        Arrays or frames, alone or in a tuple, list or dict. ``moments`` gets a copy, in which
        lists of numbers are arrays, and numbers are floats unless it needs integers. The function
        may deal with missing values itself; one that it takes for a number is an error. What it
        reads from elsewhere is not copied.
    start
        A first guess at θ, which may be poor. A Series or a dict also names the parameters.
    param_names
        Labels for the parameters; by default ``theta0``, ``theta1``, ...
    clusters
        A label for each row that ``moments`` returns. Rows that share one may be correlated.
    weights
        A sampling weight for each of those rows, which multiplies it.
    bounds
        The lowest and highest value of any parameter, as in ``{"sigma": (0, None)}``. The function
        is never called outside them. An estimate on one comes with a warning. Equal bounds fix a
        parameter: it keeps its label, and all else is as in the model without it. SciPy's
        ``(lows, highs)`` is read too, except that with two parameters it is taken for two pairs.
    jumps
        Whether the moments jump as θ moves, so that their derivative would mislead. By default
        lel tests that at the estimate.
    jacobian
        ``jacobian(theta, data)`` returns the rows' derivatives, of shape (n, k, d), and spares the
        calls of finite differences. It may return the (k, d) derivative of their mean instead.
        That serves only where the rows count equally, as in GMM without ``weights``. It is checked
        against differences near the start and at the first estimate.

    References
    ----------
    - Hansen (1982). Large sample properties of generalized method of moments estimators.
      Econometrica 50, 1029-1054.

    Examples
    --------
    >>> import lel
    >>> income = lel.datasets.load_engel()["income"]
    >>> model = lel.MomentModel(lambda theta, x: x - theta[0], income, start={"mean": 0})
    >>> print(f"{lel.fit_el(model).params['mean']:.1f}")
    982.5
    """

    start: Array
    _first: _First | None = None
    #: What differences at the start have shown, and whether it lies on a stair.
    _start_differences: Differences
    _stair: bool
    #: Whether the function reads its data from elsewhere, so that their precision is unknown.
    _unseen = False
    #: The calls that checked the model, from which a smoother can go on.
    _first_calls: Calls | None = None

    def __init__(
        self,
        moments: MomentFunction,
        data: object,
        start: inputs.Parameters,
        param_names: Sequence[Hashable] | None = None,
        clusters: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        bounds: Bounds | None = None,
        jumps: bool | None = None,
        jacobian: MomentFunction | None = None,
    ) -> None:
        if not callable(moments):
            raise InputError(
                f"moments must be a function of (theta, data), not {type(moments).__name__}. "
                "For an array of moment values, use el_ratio."
            )
        if jacobian is not None and not callable(jacobian):
            raise InputError(
                f"jacobian must be a function of (theta, data), not {type(jacobian).__name__}."
            )
        self._set_parameters(start, param_names, bounds, jumps)
        self.function, self.derivative = moments, jacobian
        self.data, value, arrays = function_sample(self._at_start, data)
        holed = {name: column for name, column in arrays.items() if gaps_in(column).any()}
        if holed:
            value = copy.deepcopy(value)  # the function may reuse its memory
            self._check_gaps(holed, value)
        self._read(value, clusters, weights)
        self._check_length({len(column) for column in arrays.values()})
        del arrays
        again = self._at_start(self.data)
        self._reuses_memory = shares_memory(value, again)
        del value
        g = self._as_rows(Outcome(again, None, None), self.start)
        del again
        self._check(g)

    def _set_parameters(
        self,
        start: inputs.Parameters,
        labels: Sequence[Hashable] | None,
        bounds: Bounds | None,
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
        self._bounds = as_bounds(bounds, self.param_names, self.start)
        self.bounded = bool(np.isfinite(self._bounds).any())
        self._free = np.flatnonzero(self._bounds[0] < self._bounds[1])
        self.start = self.start.clip(*self._bounds)  # which moves only the fixed parameters
        if not isinstance(jumps, bool | np.bool_ | None):
            raise InputError(f"jumps must be True, False or None, not {jumps!r}.")
        self._told, self.counter = jumps, CallCounter()
        self.differences = self.fresh_differences(magnitude(self.start))

    def _at_start(self, data: object, shift: Array | float = 0.0) -> object:
        theta = (self.start + shift).clip(*self._bounds)
        (outcome,) = self.counter.run(self.function, [theta], data)
        if outcome.error:
            raise chained(outcome.error, self._name, theta)
        return outcome.value

    def _check_gaps(self, holed: dict[str, object], value: object) -> None:
        """See what the function makes of missing values: beside the start, which may be zero."""

        def moments(change: Callable[[Any, str], object]) -> Array:
            result = self._at_start(rebuilt(self.data, change), shift)
            return inputs.as_table(result, "moments(start, data)", own=True)

        shift, g = 1e-6 * magnitude(self.start), inputs.as_table(value, "moments(start, data)")
        try:
            beside = moments(lambda column, _: column)
        except (InputError, MomentFunctionError):  # it is undefined there
            beside = None
        if beside is None or beside.shape != g.shape:
            shift, beside = 0 * shift, g
        check_gaps(moments, beside, holed)

    def _check_length(self, lengths: set[int]) -> None:
        """Warn if the function's rows seem not to be the data's, which have these ``lengths``."""
        count, k = self._shape
        if k == 1 and count <= AMBIGUOUS and not any(0 <= n - count < count / 2 for n in lengths):
            warn(_MEANS.format(count), DataWarning)
        elif lengths and count < min(lengths):
            warn_if_newest_first(self)
        self._unseen = max(lengths, default=0) < count

    def _read(
        self, value: object, clusters: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> None:
        """Check the function's value at the start, and take the sample's layout from it."""
        name = "moments(start, data)"
        g = inputs.as_table(value, name)
        self._shape, self.nobs = g.shape, len(g)
        inputs.require_more_rows(g.shape, name)
        labels = [inputs.row_labels(value), inputs.row_labels(self.data)]
        self.index = next((i for i in labels if i is not None and len(i) == len(g)), None)
        inputs.require_finite(g, f"{name}, with start = {self.start.tolist()},", self.index)
        self.all_names = inputs.column_labels(value, g.shape[1], "g")
        self.moment_names = list(self.all_names)
        if g.shape[1] == 1 < len(self._free) <= len(g) <= 10 * len(self._free):
            raise InputError(_MEANS.format(len(g)))
        require_enough_moments(g.shape[1], len(self._free), "moments")
        self._used = self._sample(clusters, weights)
        if self.nrows <= g.shape[1]:
            raise self.too_few_rows()
        self._total = column_sums(self.rows(g[self._used]))

    def _check(self, g: Array) -> None:
        """Check a second call at the start, the response to every parameter, and the Jacobian."""
        self._require_same(self._total, g, self.start, _SAME_AT_START * math.sqrt(len(g)))
        own = self.regular.for_fit(self.counter)
        own._last = own.start.tobytes(), g.copy(order="K") if self._reuses_memory else g
        own._check_responses()
        if self.derivative is not None:  # beside the start, which is often a special point
            move = 1e-3 * np.linspace(0.5, 1, len(own.start)) * own.differences.units
            move *= np.where(own.start + move <= own.bounds[1], 1, -1)
            require_right_jacobian(own, (own.start + move).clip(*own.bounds))
        self._keep, self.moment_names = own._keep, own.moment_names
        self._start_differences, self._first_calls = own.differences, own._first_calls
        self._stair = own._stair
        self.checks = self.counter.count

    def _check_responses(self) -> None:
        """Raise if the moments ignore a parameter, and drop those that others span."""
        smoother = RegressionSmoother(self)
        redundant = self.redundant(self.start)
        self._stair = bool(self._told) or on_stair(self, smoother, self.start)
        at_start = copy.copy(self.differences)
        redundant = require_responses(self, smoother, self.start, self._stair, redundant)
        self._first_calls = smoother.calls
        if len(redundant) > self._shape[1] - len(self.start):  # before giving up, see the estimate
            found = auxiliary_estimate(self, smoother, self.start, self._told, self._stair)
            redundant = self.redundant(found.theta)
        self.differences = at_start
        if redundant:
            keep = [j for j in range(self._shape[1]) if j not in redundant]
            require_enough_moments(len(keep), len(self.start), "moments")
            warn(wording.redundancy("moment", self.moment_names, redundant), DataWarning)
            self._keep, self.moment_names = keep, [self.moment_names[j] for j in keep]
            self._first_calls = None
            at_start.total = at_start.total[keep] if at_start.total.size else at_start.total

    @property
    def regular(self) -> Self:
        """The model that estimators fit: this one, less its fixed parameters."""
        if len(self._free) == len(self.start) or self.lift:
            return self
        basis = np.eye(len(self.start))[:, self._free]
        anchor = np.where(basis.any(axis=1), 0.0, self.start)
        smaller = self.restricted(anchor, basis)
        fixed = [name for name in self.param_names if name not in smaller.param_names]
        note = f"Equal bounds fix {wording.listing(fixed)}."
        smaller.lift = Lift(self, anchor, basis, basis.T, note, asked=True)
        smaller.start = self.start[self._free]
        return smaller

    @property
    def complete(self) -> Self:
        """The model for a given weight: :attr:`regular`, with the redundant moments too."""
        if self._keep is None:
            return self.regular
        whole = copy.copy(self)
        whole.independent, whole.moment_names = self._keep, list(self.all_names)
        whole._keep = whole._first = whole._first_calls = None
        whole._start_differences = self._start_differences.restricted(np.arange(len(self._free)))
        return whole.regular

    def search_under(self, weighting: Weighting | None) -> None:
        """Seek the first estimate under a user's weight. Only derivatives can make use of that."""
        if not self.jumps:
            self.weighting, self._first = weighting, None

    def doubts(self, theta: Array, efficient: bool, lags: int) -> list[str]:
        """Name the moments that all but repeat others, if it is unknown whether rounding is why."""
        if not self._unseen or not efficient or self.just_identified:
            return []
        names = [self.moment_names[j] for j in nearly_spanned(self.moments(theta))]
        message = (
            f"The moment {wording.listing(names)} is almost redundant: those before it explain "
            "five of its digits. If the rest is rounding error, it spoils the fit: leave it out, "
            "or hand your arrays to the model as data, so that it can judge their precision. "
            "If not, centre the variables."
        )
        return [message] if names else []

    @property
    def jumps(self) -> bool:  # type: ignore[override]
        """Whether the moments are known to jump."""
        return bool(self._told or (self._first and self._first.estimate.jumps))

    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Search for a GMM estimate, and find out if the moments jump there."""
        owner = self.owner
        if not isinstance(owner, MomentModel):
            return self.regular.for_fit(CallCounter()).auxiliary(start)
        if start is None and self._first is not None:
            self.differences = copy.copy(self._first.differences)
            return self._first.estimate
        theta, self.error = self.start if start is None else start, None
        smoother, stair = RegressionSmoother(self, self._first_calls), self._stair
        self.differences = copy.copy(owner._start_differences)
        if start is not None:
            self.differences = self.fresh_differences(magnitude(start))
            stair = bool(self._told) or on_stair(self, smoother, start)
        found = auxiliary_estimate(self, smoother, theta, self._told, stair)
        if self.derivative is not None and not found.jumps and found.failure != Status.RUNAWAY:
            require_right_jacobian(self, found.theta)
        on_bounds = (found.theta == self.bounds).any(axis=0)[[*found.active_bounds]].all()
        if self.error and not (found.identified and on_bounds):
            raise self.error
        tied = tie(self, theta, found) if found.diagnostic or not found.identified else None
        if tied and self.has_rows:
            raise InputError(tied)
        if tied:  # a few published means are weaker evidence than all the rows of a sample
            found = replace(found, diagnostic=tied, failure=Status.FLAT)
        g = self.variance_rows(self.all_moments(found.theta))
        if self._keep and len(self.redundant(found.theta)) < g.shape[1] - len(self._keep):
            warn(
                "At the estimate no moment is redundant after all, so the fit uses every one.",
                DataWarning,
            )
            self.moment_names[:] = self.all_names  # in place, since views of the model share it
            self._keep = self._first = None
            owner._keep, owner._first, owner.moment_names = None, None, list(self.all_names)
            owner._start_differences = self.fresh_differences(magnitude(self.start))
            return self.auxiliary(start)
        require_variance(self, self._kept(g)[:, self.independent], found)
        if start is None and self.weighting is None:
            self._first = owner._first = _First(found, copy.copy(self.differences))
        return found


def shares_memory(value: object, again: object) -> bool:
    """Say whether a function has written two of its results into the same memory."""
    if isinstance(value, Mapping) and isinstance(again, Mapping):
        return value is again or any(map(shares_memory, value.values(), again.values()))
    first, second = (inputs.as_floats(result, "the result") for result in (value, again))
    return value is again or np.may_share_memory(first, second)
