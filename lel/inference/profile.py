"""Likelihood-ratio inference on chosen parameters, with the others profiled out."""

import math
from collections.abc import Hashable

import numpy as np

from lel._optimize.minimize import minimize, smoothed_minimum
from lel._optimize.problem import Auxiliary, Criterion
from lel._optimize.smoother import calls_of
from lel._optimize.views import Restricted
from lel.errors import ConvergenceWarning, InferenceWarning, LELError, warn
from lel.linalg import Array, whiten
from lel.models.auxiliary import iterated_gmm
from lel.status import Status

#: A side of an interval that is still open this many standard errors out is infinite.
_INFINITY = 1e6
#: The walk in search of more accepted values ends where the statistic is this many critical
#: values high, or where one search of smooth moments needs more evaluations than this.
_WALL, _BUDGET = 15, 200
#: The same height for moments that jump, whose every new value costs new design points.
_WALL_WITH_JUMPS = 1
#: A value this many standard errors from any that is solved gets a second search, from GMM.
_FAR = 3


class Profile:
    """The rise in a fit's criterion when the combinations ``fixed @ θ`` are moved off the optimum.

    A row of ``fixed`` picks out one of the user's parameters, and ``offset`` is added to it.

    ``optimum.directions`` describe the criterion's curvature. If the estimate's covariance is
    another, ``spread`` is its factor. The rise is then scaled by the ratio of the two Wald
    statistics, so that it is χ² under that covariance.
    """

    def __init__(
        self,
        criterion: Criterion,
        optimum: Auxiliary,
        value: float,
        fixed: Array,
        offset: Array,
        spread: Array | None = None,
    ) -> None:
        self.criterion, self.optimum, self.value = criterion, optimum, value
        self.fixed, self.offset, self.spread = fixed, offset, spread
        # Rotate the directions so that the first few move the fixed parameters. The others leave
        # them alone, and are one conditional standard error long.
        m = len(fixed)
        rotation, triangle = np.linalg.qr((fixed @ optimum.directions).T, mode="complete")
        moving, free = np.split(optimum.directions @ rotation, [m], axis=1)
        self._scale = np.hypot.reduce(triangle, axis=0, initial=0.0)
        self._direct = np.linalg.solve(fixed @ fixed.T, fixed).T
        self._free = free - self._direct @ (fixed @ free)  # not even by rounding error
        self._trend = moving @ np.linalg.inv(triangle[:m].T / self._scale[:, None])
        self._solved = [optimum.theta]
        self._smoother = criterion.model.smoother(optimum.calls) if optimum.jumps else None
        #: How the last search over the free parameters ended.
        self.status = Status.CONVERGED

    def __call__(self, values: Array, budget: float = math.inf) -> float:
        """Return the likelihood-ratio statistic for these values of the fixed parameters."""
        values = values - self.offset
        rise, gap = self._rise(values, budget), values - self.fixed @ self.optimum.theta
        if self.spread is None or not gap.any():
            return rise
        own = np.linalg.norm(gap @ whiten((self.fixed @ self.spread).T))
        curved = np.linalg.norm(gap @ whiten((self.fixed @ self.optimum.directions).T))
        return rise * float(own / curved) ** 2

    @property
    def reliable(self) -> bool:
        """Whether the last statistic is right, and not only an upper bound."""
        return self.status in (Status.CONVERGED, Status.INFEASIBLE, Status.RUNAWAY)

    def _rise(self, values: Array, budget: float) -> float:
        gaps = (values - np.array(self._solved) @ self.fixed.T) / self._scale
        nearest = int(np.linalg.norm(gaps, axis=1).argmin())
        last, model = self._solved[nearest], self.criterion.model
        # The free parameters start on their regression on the fixed ones, or where they were.
        starts = last + self._trend @ gaps[nearest], last
        anchors = [start + self._direct @ (values - self.fixed @ start) for start in starts]
        # With nothing to search for or to subtract, even a staircase gives an exact statistic.
        if self._free.size == 0 and (self._smoother is None or model.just_identified):
            return max(2 * (self.criterion(anchors[1]).value - self.value), 0.0)
        if self._smoother is None:
            far = bool(np.linalg.norm(gaps[nearest]) > _FAR)
            value, self.status, theta = self._search(anchors, far, budget)
        else:
            anchor = anchors[0] if model.defined(anchors[0]) else anchors[1]
            point, self.status = smoothed_minimum(
                self.criterion, self.optimum, self._smoother, anchor, self._free
            )
            value, theta = point.value, point.theta
        if self.status == Status.CONVERGED:
            self._solved.append(theta)
        return max(2 * (value - self.value), 0.0)

    def _search(
        self, anchors: list[Array], far: bool, budget: float
    ) -> tuple[float, Status, Array]:
        """Minimise smooth moments over the free parameters. Return the value, the status and θ."""
        planes = [Restricted(self.criterion.model, at, self._free, budget) for at in anchors]
        zero, unit = np.zeros(self._free.shape[1]), np.eye(self._free.shape[1])

        def search(plane: Restricted, start: Array) -> tuple[float, Status, Array]:
            criterion = self.criterion.on(plane)
            point, status = minimize(criterion, Auxiliary(start, unit))
            return point.value, status, plane.full(point.theta)

        defined = [plane for plane in planes if np.isfinite(plane.moments(zero)).all()]
        best = search((defined or planes)[0], zero)
        if (best[1] != Status.CONVERGED or far) and defined:
            restart = iterated_gmm(defined[-1], zero, tolerance=0.1)[0]
            best = min(best, search(defined[-1], restart.theta), key=lambda outcome: outcome[0])
        return best

    def checked(self, values: Array) -> float:
        """Return the statistic, with a warning if it is only an upper bound."""
        statistic = self(values)
        if not self.reliable:
            warn(
                f"At the value {values.tolist()}, the search over the other parameters did not "
                "converge, so the likelihood-ratio statistic there may be too large.",
                ConvergenceWarning,
            )
        return statistic

    def accepted(self, critical: float) -> Array:
        """Return the ends of each stretch on which one parameter's test does not reject."""
        # With weak instruments the set can pass through infinity, and return on the other side.
        wall = _WALL_WITH_JUMPS if self.optimum.jumps else _WALL
        below = self._crossings(critical, -1, wall)
        above = self._crossings(critical, 1, math.inf if below == [-math.inf] else wall)
        if above == [math.inf] and math.isfinite(below[-1]):
            below = self._crossings(critical, -1, math.inf)
        return np.reshape([*below[::-1], *above], (-1, 2))

    def _crossings(self, critical: float, side: int, wall: float) -> list[float]:
        """Walk out to one side (±1) in growing steps, and note where the test changes its mind."""
        from scipy.optimize import brentq  # slow to import

        centre, step = self.offset + self.fixed @ self.optimum.theta, side * self._scale
        tolerance = 0.03 if self.optimum.jumps else 1e-9

        def excess(length: float) -> float:
            if length not in known:  # a second search at one value could differ by rounding
                budget = _BUDGET if found and not self.optimum.jumps else math.inf
                known[length] = self(centre + length * step, budget) / critical
            return math.sqrt(min(known[length], 100)) - 1

        known = {0.0: 0.0}
        found: list[float] = []
        last, low, high = side * math.inf, 0.0, 0.75 * math.sqrt(critical)
        try:
            while high < _INFINITY and known[low] < wall:
                if (excess(low) < 0) != (excess(high) < 0):
                    end = centre + brentq(excess, low, high, xtol=tolerance, disp=False) * step
                    if not found:
                        self.checked(end)
                    found.append(float(end[0]))
                low, high = high, 1.4 * high
        except LELError:
            if not found:  # beyond the first end, the function and the search are entitled to fail
                raise
            last = math.nan
        return found if len(found) % 2 else [*found, last]


def interval(pieces: Array, estimate: float, name: Hashable) -> tuple[float, float]:
    """Make one interval of an accepted set: its piece nearest the estimate, or all if unbounded."""
    near = pieces[np.nanargmin(np.abs(np.clip(estimate, *pieces.T) - estimate))]
    if len(pieces) > 1:
        listed = " and ".join(f"[{low:.4g}, {high:.4g}]" for low, high in pieces)
        warn(f"The accepted set of {name!r} has separate pieces: {listed}.", InferenceWarning)
    whole = np.where(np.isnan(pieces), [-np.inf, np.inf], pieces)
    if not np.isfinite(near).all():
        return whole.min(), whole.max()
    if not near[0] <= estimate <= near[1]:
        warn(
            f"The likelihood rejects the estimate of {name!r}, which is far from its peak. The "
            "interval is widened to hold it. Take more steps, or use fit_el.",
            InferenceWarning,
        )
    return min(near[0], estimate), max(near[1], estimate)


def smoothed_optimum(
    criterion: Criterion, theta: Array, directions: Array, auxiliary: Auxiliary
) -> tuple[Auxiliary, float]:
    """Return the minimum near θ of a criterion whose moments jump, and its value."""
    smoother = criterion.model.smoother(auxiliary.calls)
    near = auxiliary if auxiliary.identified else Auxiliary(theta, directions)
    point, status = smoothed_minimum(criterion, near, smoother, theta, directions)
    if status != Status.CONVERGED:
        raise no_optimum(status)
    return Auxiliary(point.theta, directions, jumps=True, calls=calls_of(smoother)), point.value


def no_optimum(status: Status) -> LELError:
    """Return the error for a test that has no minimum to measure from."""
    return LELError(f"A likelihood-ratio test needs an optimum ({status}). {status.reason}")
