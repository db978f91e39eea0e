"""Likelihood-ratio inference on chosen parameters, with the others profiled out."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from lel._optimize.minimize import minimize, smoothed_minimum
from lel._optimize.problem import Auxiliary, Criterion, Optimum, Point
from lel._optimize.smoother import calls_of
from lel._optimize.trust_region import NEAR
from lel.errors import ConvergenceWarning, InferenceWarning, LELError, warn
from lel.linalg import Array, whiten
from lel.models.auxiliary import iterated_gmm
from lel.status import Status

#: A walk away from the estimate takes these distances, in standard errors. They grow by 41% at
#: first, and eightfold far out. A side of an interval that is still open at the last is infinite.
_WALK = np.append(2 ** (np.arange(1, 15) / 2), 128 * 8.0 ** np.arange(1, 6))
#: The walk in search of more accepted values ends where the statistic is this many critical values
#: high. For moments that jump it ends at one, since every new value costs new design points.
_WALL = 15


class Profile:
    """The rise in a fit's criterion when the combinations ``fixed @ θ`` are moved off the optimum.

    A row of ``fixed`` picks out one of the user's parameters, and ``offset`` is added to it. The
    other parameters are fitted as in any smaller model, within their bounds. For smooth moments a
    statistic does not depend on those found before it, so tests and intervals agree.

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
        self._own = fixed.any(axis=0)
        self._solved = [optimum.theta]
        self._ends: dict[bytes, Optimum] = {}
        self._smoother = criterion.model.smoother(optimum.calls) if optimum.jumps else None
        #: How the last search over the free parameters ended.
        self.status = Status.CONVERGED

    def __call__(self, values: Array) -> float:
        """Return the likelihood-ratio statistic for these values of the fixed parameters."""
        values = values - self.offset
        rise, gap = self._rise(values), values - self.fixed @ self.optimum.theta
        if self.spread is None or not gap.any():
            return rise
        own = np.linalg.norm(gap @ whiten((self.fixed @ self.spread).T))
        curved = np.linalg.norm(gap @ whiten((self.fixed @ self.optimum.directions).T))
        return rise * float(own / curved) ** 2

    @property
    def reliable(self) -> bool:
        """Whether the last statistic is right, and not only an upper bound."""
        return self.status in (Status.CONVERGED, Status.INFEASIBLE, Status.RUNAWAY)

    def _rise(self, values: Array) -> float:
        model, theta = self.criterion.model, self._onto(self.optimum.theta, values)
        if (theta != theta.clip(*model.bounds))[self._own].any():
            end = Optimum(Point(theta, math.inf), Status.INFEASIBLE)
        elif self._free.size == 0 and self.exact:
            end = Optimum(self.criterion(theta), Status.CONVERGED)
        elif self._smoother is None:
            end = self._follow(values)
        else:
            gaps = (values - np.array(self._solved) @ self.fixed.T) / self._scale
            starts = self._starts(self._solved[np.linalg.norm(gaps, axis=1).argmin()], values)
            anchor = starts[0] if model.defined(starts[0]) else starts[1]
            end = smoothed_minimum(self.criterion, self.optimum, self._smoother, anchor, self._free)
            if end.status == Status.CONVERGED:
                self._solved.append(end.point.theta)
        self.status = end.status
        return max(2 * (end.point.value - self.value), 0.0)

    @property
    def exact(self) -> bool:
        """Whether nothing is smoothed. With nothing to fit or subtract, even a staircase is exact."""
        plain = self._free.size == 0 and self.criterion.model.just_identified
        return self._smoother is None or plain

    def _onto(self, theta: Array, values: Array) -> Array:
        """Give the fixed parameters these values, and leave the others."""
        return theta - self._direct @ (self.fixed @ theta) + self._direct @ values

    def _starts(self, last: Array, values: Array, trend: Array | None = None) -> list[Array]:
        """Start the free parameters on their trend in the fixed ones, or else where they were."""
        gaps = (values - self.fixed @ last) / self._scale
        ahead = last + (self._trend @ gaps if trend is None else trend * np.linalg.norm(gaps))
        bounds = self.criterion.model.bounds
        return [self._onto(start.clip(*bounds), values) for start in (ahead, last)]

    def _follow(self, values: Array) -> Optimum:
        """Follow the restricted optimum out from the estimate, by every second stop of the walk."""
        centre, last, trend = self.fixed @ self.optimum.theta, self.optimum.theta, None
        distance, reached = np.linalg.norm((values - centre) / self._scale), 0.0
        heading = ((values - centre) / self._scale / (distance or 1)).round(12)
        for stop in [*_WALK[1:14:2], *_WALK[14:]]:
            if not stop < distance * (1 + 1e-9):
                break
            key = np.append(heading, stop).tobytes()
            if key not in self._ends:
                way = centre + stop * heading * self._scale
                self._ends[key] = self._search(self._starts(last, way, trend))
            end = self._ends[key]
            if stop > distance * (1 - 1e-9):
                return end
            if end.status != Status.CONVERGED:
                break
            last, trend, reached = end.point.theta, (end.point.theta - last) / (stop - reached), stop
        return self._search(self._starts(last, values, trend))

    def _search(self, starts: list[Array]) -> Optimum:
        """Minimise smooth moments over the free parameters, from the first start that is defined.

        An optimum that is not where the trend put it may be a local one. Then the search is made
        again from the smaller model's own GMM estimate.
        """
        anchor, basis = starts[1], self._free
        if self._own.sum() == len(self.fixed):  # the free parameters are the model's own
            anchor, basis = np.where(self._own, anchor, 0.0), np.eye(len(anchor))[:, ~self._own]
        smaller = self.criterion.model.restricted(anchor, basis)
        inverse = np.linalg.pinv(basis) if basis is self._free else basis.T
        points = [inverse @ (start - anchor) for start in starts]

        def search(start: Array) -> Optimum:
            return minimize(self.criterion.on(smaller), Auxiliary(start, np.eye(len(start))))

        start = next(filter(smaller.defined, points), None)
        best = search(points[0] if start is None else start)
        regular = best.status == Status.CONVERGED and bool(best.path)
        if regular:
            regular = np.linalg.norm(best.path[-1][1].matrix @ (best.point.theta - start)) < 1
        if not regular and start is not None:
            origin = points[1] if smaller.defined(points[1]) else start
            other = search(iterated_gmm(smaller, origin, NEAR).point.theta)
            best = other if other.point.value < best.point.value - 1e-6 else best
        return Optimum(Point(anchor + basis @ best.point.theta, best.point.value), best.status)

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
        wall = 1 if self.optimum.jumps else _WALL
        below = self._crossings(critical, -1, wall)
        above = self._crossings(critical, 1, math.inf if below == [-math.inf] else wall)
        if above == [math.inf] and math.isfinite(below[-1]):
            below = self._crossings(critical, -1, math.inf)
        return np.reshape([*below[::-1], *above], (-1, 2))

    def _crossings(self, critical: float, side: int, wall: float) -> list[float]:
        """Walk out to one side (±1), and note where the test changes its mind.

        Each end is a value that the test accepts. The walk stops at the parameter's bound.
        """
        from scipy.optimize import brentq  # slow to import

        centre = float((self.offset + self.fixed @ self.optimum.theta)[0])
        unit, limit = float(self._scale[0]), side * math.inf
        if self._own.sum() == 1 and self.fixed.sum() == 1:
            limit = float(self.criterion.model.bounds[int(side > 0), self._own][0] + self.offset[0])

        def excess(value: float) -> float:
            if value not in known:
                known[value] = self(np.array([value])) / critical
            return math.sqrt(min(known[value], 100)) - 1

        def walk() -> Iterator[float]:
            for distance in _WALK:
                if distance * unit >= abs(limit - centre):
                    yield limit
                    return
                yield centre + side * distance * unit

        known, inner = {centre: 0.0}, centre
        found: list[float] = []
        try:
            for outer in walk():
                if (excess(inner) < 0) != (excess(outer) < 0):
                    tolerance = unit * (1e-8 if self.exact else 0.03)
                    end = brentq(excess, inner, outer, xtol=tolerance, disp=False)
                    inward = side * tolerance * (-1 if excess(inner) < 0 else 1)
                    tries = (end + inward * n for n in (0, 1, 2, 4))
                    end = next((value for value in tries if excess(value) <= 0), end)
                    if not found:
                        self.checked(np.array([end]))
                    found.append(end)
                if known[outer] >= wall:
                    break
                inner = outer
        except LELError:
            if not found:  # beyond the first end, the function and the search are entitled to fail
                raise
            limit = math.nan
        return found if len(found) % 2 else [*found, limit]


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
    found = smoothed_minimum(criterion, near, smoother, theta, directions)
    if found.status != Status.CONVERGED:
        raise no_optimum(found.status)
    point = found.point
    return Auxiliary(point.theta, directions, jumps=True, calls=calls_of(smoother)), point.value


def no_optimum(status: Status) -> LELError:
    """Return the error for a test that has no minimum to measure from."""
    return LELError(f"A likelihood-ratio test needs an optimum ({status}). {status.reason}")
