"""Likelihood-ratio inference on chosen parameters, with the others profiled out."""

import math
from dataclasses import replace

import numpy as np

from lel._optimize.certificate import ACCEPTED
from lel._optimize.gauss_newton import column_norms
from lel._optimize.minimize import minimize, smoothed_minimum
from lel._optimize.problem import Auxiliary, Criterion, Optimum, Point
from lel._optimize.smoother import calls_of
from lel._optimize.trust_region import NEAR
from lel.errors import ConvergenceWarning, LELError, warn
from lel.linalg import Array, whiten
from lel.models.iterated import iterated_gmm
from lel.status import Status

#: A walk away from the estimate takes these distances, in standard errors. They grow by 41% at
#: first, and eightfold far out. A side of an interval that is still open at the last is infinite.
WALK = np.append(2 ** (np.arange(1, 15) / 2), 128 * 8.0 ** np.arange(1, 6))
#: If one row's implied probability exceeds this, the likelihood may have several peaks.
_HEAVY = 0.05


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
        #: The estimate, with its true standard errors, and those of the fixed parameters.
        self._estimate = optimum if spread is None else replace(optimum, directions=spread)
        self.scale = column_norms((fixed @ self._estimate.directions).T)
        self._direct = np.linalg.solve(fixed @ fixed.T, fixed).T
        self.free = free - self._direct @ (fixed @ free)  # not even by rounding error
        self._trend = moving @ np.linalg.inv(triangle[:m].T / self.scale[:, None])
        #: The parameters of the criterion that the fixed ones involve.
        self.own = fixed.any(axis=0)
        self._solved = [optimum.theta]
        self._ends: dict[bytes, Optimum] = {}
        self._smoother = criterion.model.smoother(optimum.calls) if optimum.jumps else None
        #: How the last search over the free parameters ended.
        self.end = Optimum(Point(optimum.theta, value), Status.CONVERGED)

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
        return self.end.status in (Status.CONVERGED, Status.INFEASIBLE, Status.RUNAWAY)

    def _rise(self, values: Array) -> float:
        model, theta = self.criterion.model, self._onto(self.optimum.theta, values)
        if (theta != theta.clip(*model.bounds))[self.own].any():
            end = Optimum(Point(theta, math.inf), Status.INFEASIBLE)
        elif self.free.size == 0 and self.exact:
            end = Optimum(self.criterion(theta), Status.CONVERGED)
        elif self._smoother is None:
            end = self._scan(self._follow(values), values)
        else:
            gaps = (values - np.array(self._solved) @ self.fixed.T) / self.scale
            starts = self._starts(self._solved[np.linalg.norm(gaps, axis=1).argmin()], values)
            anchor = starts[0] if model.defined(starts[0]) else starts[1]
            end = smoothed_minimum(
                self.criterion, self._estimate, self._smoother, anchor, self.free
            )
            if end.status == Status.CONVERGED:
                self._solved.append(end.point.theta)
        self.end = end
        return max(2 * (end.point.value - self.value), 0.0)

    @property
    def exact(self) -> bool:
        """Whether nothing is smoothed. With nothing to fit or subtract, no staircase need be."""
        plain = self.free.size == 0 and self.criterion.model.just_identified
        return self._smoother is None or plain

    def _onto(self, theta: Array, values: Array) -> Array:
        """Give the fixed parameters these values, and leave the others."""
        return theta - self._direct @ (self.fixed @ theta) + self._direct @ values

    def _starts(self, last: Array, values: Array, trend: Array | None = None) -> list[Array]:
        """Start the free parameters on their trend in the fixed ones, or else where they were."""
        gaps = (values - self.fixed @ last) / self.scale
        ahead = last + (self._trend @ gaps if trend is None else trend * np.linalg.norm(gaps))
        bounds = self.criterion.model.bounds
        return [self._onto(start.clip(*bounds), values) for start in (ahead, last)]

    def _follow(self, values: Array) -> Optimum:
        """Follow the restricted optimum out from the estimate, by every second stop of the walk."""
        centre, last, trend = self.fixed @ self.optimum.theta, self.optimum.theta, None
        distance, reached = np.linalg.norm((values - centre) / self.scale), 0.0
        heading = ((values - centre) / self.scale / (distance or 1)).round(12)
        for stop in [*WALK[1:14:2], *WALK[14:]]:
            if not stop < distance * (1 + 1e-9):
                break
            key = np.append(heading, stop).tobytes()
            if key not in self._ends:
                way = centre + stop * heading * self.scale
                self._ends[key] = self._search(self._starts(last, way, trend))
            end = self._ends[key]
            if stop > distance * (1 - 1e-9):
                return end
            if end.status != Status.CONVERGED:
                break
            last, trend, reached = (
                end.point.theta,
                (end.point.theta - last) / (stop - reached),
                stop,
            )
        return self._search(self._starts(last, values, trend))

    def _search(self, starts: list[Array]) -> Optimum:
        """Minimise smooth moments over the free parameters, from the first start that is defined.

        An optimum that is not where the trend put it may be a local one. Then the search is made
        again from the smaller model's own GMM estimate.
        """
        smaller = _Smaller(self, starts[1])
        points = [smaller.coordinates(start) for start in starts]
        start = next(filter(smaller.model.defined, points), None)
        best = smaller.search(points[0] if start is None else start)
        regular = False
        if best.status == Status.CONVERGED and start is not None:
            regular = bool(np.linalg.norm(best.path[-1][1].matrix @ (best.point.theta - start)) < 1)
        if not regular and start is not None:
            origin = points[1] if smaller.model.defined(points[1]) else start
            best = _lower(
                best, smaller.search(iterated_gmm(smaller.model, origin, NEAR).point.theta)
            )
        return smaller.lifted(best)

    def _scan(self, end: Optimum, values: Array) -> Optimum:
        """Where a few rows carry the likelihood, each may make a peak of its own. Look for others.

        The criterion is scanned along each free direction, and searched from every dip.
        """
        dual = end.point.dual
        if dual is None or not dual.weights.max() > max(_HEAVY, 2 / len(dual.weights)):
            return end
        smaller, centre = _Smaller(self, self._onto(end.point.theta, values)), end.point.theta
        criterion, offsets = self.criterion.on(smaller.model), WALK[:12] / 2
        for direction in self.free.T:
            moves = np.outer([*-offsets[::-1], 0, *offsets], direction)
            grid = [smaller.coordinates(centre + move) for move in moves]
            heights = [
                criterion(at).value if smaller.model.defined(at) else math.inf for at in grid
            ]
            for j in range(1, len(grid) - 1):
                if heights[j - 1] > heights[j] < heights[j + 1] and j != len(offsets):
                    end = _lower(end, smaller.lifted(smaller.search(grid[j])))
        return end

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


class _Smaller:
    """The model without a profile's fixed parameters, which have their values in ``theta``."""

    def __init__(self, profile: Profile, theta: Array) -> None:
        self.anchor, self.basis, self.criterion = theta, profile.free, profile.criterion
        if profile.own.sum() == len(profile.fixed):  # the free parameters are the model's own
            self.anchor = np.where(profile.own, theta, 0.0)
            self.basis = np.eye(len(theta))[:, ~profile.own]
            self.inverse = self.basis.T
        else:
            self.inverse = np.linalg.pinv(self.basis)
        self.model = self.criterion.model.restricted(self.anchor, self.basis)

    def coordinates(self, theta: Array) -> Array:
        return self.inverse @ (theta - self.anchor)

    def search(self, start: Array) -> Optimum:
        return minimize(self.criterion.on(self.model), Auxiliary(start, np.eye(len(start))))

    def lifted(self, found: Optimum) -> Optimum:
        theta = self.anchor + self.basis @ found.point.theta
        return Optimum(Point(theta, found.point.value, found.point.dual), found.status)


def _lower(first: Optimum, second: Optimum) -> Optimum:
    return second if second.point.value < first.point.value - ACCEPTED**2 else first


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
