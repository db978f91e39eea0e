"""Likelihood-ratio inference on chosen parameters, with the others profiled out."""

import math
from typing import Any

import numpy as np

from lel.errors import ConvergenceWarning, LELError, warn
from lel.inference.optimum import AnyCriterion, minimise, smoothed_minimum
from lel.linalg import Array, column_sums, whiten
from lel.models.base import Model
from lel.models.views import Adjusted, Restricted, Reweighted
from lel.search.criteria import Likelihood, QuadraticForm
from lel.search.descent import CONVERGED
from lel.search.iterated import iterated_gmm
from lel.search.problem import Auxiliary

#: A side of an interval that is still open this many standard errors out is infinite.
_INFINITY = 1e6
#: The walk in search of more accepted values ends where the statistic is this many critical
#: values high, or where one search of smooth moments needs more evaluations than this.
_WALL, _BUDGET = 15, 200
#: The same height for moments that jump, whose every new value costs a cloud of probes.
_ROUGH_WALL = 1
#: A value this many standard errors from any that is solved gets a second search, from GMM.
_FAR = 3
#: After these ends of a search, the statistic is right; after others, only an upper bound.
_RELIABLE = (CONVERGED, "infeasible", "runaway")


class Profile:
    """The rise in a fit's criterion when the combinations ``fixed @ θ`` are moved off the optimum.

    A row of ``fixed`` picks out one of the user's parameters, and ``offset`` is added to it.

    ``optimum.directions`` describe the criterion's curvature. If the estimate's covariance is
    another, ``spread`` is its root. The rise is then scaled by the ratio of the two Wald
    statistics, so that it is χ² under that covariance.
    """

    def __init__(
        self,
        criterion: AnyCriterion,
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
        self._straight = np.linalg.solve(fixed @ fixed.T, fixed).T
        self._free = free - self._straight @ (fixed @ free)  # not even by rounding error
        self._trend = moving @ np.linalg.inv(triangle[:m].T / self._scale[:, None])
        self._solved = [optimum.theta]
        self._survey = criterion.model.survey(optimum.probed) if optimum.rough else None
        #: How the last search over the free parameters ended.
        self.status = CONVERGED

    def __call__(self, values: Array, budget: float = math.inf) -> float:
        """Return the likelihood-ratio statistic for these values of the fixed parameters."""
        values = values - self.offset
        rise, gap = self._rise(values, budget), values - self.fixed @ self.optimum.theta
        if self.spread is None or not gap.any():
            return rise
        roots = self.spread, self.optimum.directions
        own, curved = (np.linalg.norm(gap @ whiten((self.fixed @ root).T)) for root in roots)
        return rise * float(own / curved) ** 2

    def _rise(self, values: Array, budget: float) -> float:
        gaps = (values - np.array(self._solved) @ self.fixed.T) / self._scale
        nearest = int(np.linalg.norm(gaps, axis=1).argmin())
        last, model = self._solved[nearest], self.criterion.model
        # The free parameters start on their regression on the fixed ones, or where they were.
        starts = last + self._trend @ gaps[nearest], last
        anchors = [start + self._straight @ (values - self.fixed @ start) for start in starts]
        # With nothing to search for or to subtract, even a staircase gives an exact statistic.
        if self._free.size == 0 and (self._survey is None or len(model.moment_names) == len(last)):
            return max(2 * (self.criterion(anchors[1]).value - self.value), 0.0)
        if self._survey is None:
            value, self.status, theta = self._search(
                anchors, np.linalg.norm(gaps[nearest]) > _FAR, budget
            )
        else:
            anchor = anchors[not model.defined(anchors[0])]
            point, self.status = smoothed_minimum(
                self.criterion, self.optimum, self._survey, anchor, self._free
            )
            value, theta = point.value, point.theta
        if self.status == CONVERGED:
            self._solved.append(theta)
        return max(2 * (value - self.value), 0.0)

    def _search(self, anchors: list[Array], far: Any, budget: float) -> tuple[float, str, Array]:
        """Minimise smooth moments over the free parameters. Return the value, the status and θ."""
        planes = [Restricted(self.criterion.model, at, self._free, budget) for at in anchors]
        zero, unit = np.zeros(self._free.shape[1]), np.eye(self._free.shape[1])

        def search(plane: Restricted, start: Array) -> tuple[float, str, Array]:
            criterion = self.criterion.on(plane)
            point, status = minimise(criterion, Auxiliary(start, unit))
            return point.value, status, plane.full(point.theta)

        defined = [plane for plane in planes if np.isfinite(plane.moments(zero)).all()]
        best = search((defined or planes)[0], zero)
        if (best[1] != CONVERGED or far) and defined:
            restart = iterated_gmm(defined[-1], zero, tolerance=0.1)[0]
            best = min(best, search(defined[-1], restart.theta), key=lambda outcome: outcome[0])
        return best

    def checked(self, values: Array) -> float:
        """Return the statistic, with a warning if it is only an upper bound."""
        statistic = self(values)
        if self.status not in _RELIABLE:
            warn(
                f"At the value {values.tolist()}, the search over the other parameters did not "
                "converge, so the likelihood-ratio statistic there may be too large.",
                ConvergenceWarning,
            )
        return statistic

    def accepted(self, critical: float) -> Array:
        """Return the ends of each stretch on which one parameter's test does not reject."""
        # With weak instruments the set can pass through infinity, and return on the other side.
        wall = _ROUGH_WALL if self.optimum.rough else _WALL
        below = self._crossings(critical, -1, wall)
        above = self._crossings(critical, 1, math.inf if below == [-math.inf] else wall)
        if above == [math.inf] and math.isfinite(below[-1]):
            below = self._crossings(critical, -1, math.inf)
        return np.reshape([*below[::-1], *above], (-1, 2))

    def _crossings(self, critical: float, side: int, wall: float) -> list[float]:
        """Walk out to one side (±1) in growing steps, and note where the test changes its mind."""
        from scipy.optimize import brentq  # slow to import

        centre, step = self.offset + self.fixed @ self.optimum.theta, side * self._scale
        tolerance = 0.03 if self.optimum.rough else 1e-9

        def excess(length: float) -> float:
            if length not in known:  # a second search at one value could differ by rounding
                budget = _BUDGET if found and not self.optimum.rough else math.inf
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


def bootstrap_statistic(
    criterion: AnyCriterion, optimum: Auxiliary, fixed: Array, rng: np.random.Generator
) -> float:
    """Draw one statistic under the null: for ``fixed``, or if none, for over-identification.

    The moments are recentred at the estimate, as in Hall and Horowitz (1996), so that they
    hold in the population of the bootstrap. A failed fit gives inf.
    """
    rows = criterion.model.base if isinstance(criterion.model, Adjusted) else criterion.model
    sample: Model = Reweighted(rows, column_sums(rows.moments(optimum.theta)) / rows.nrows, rng)
    gmm, start = QuadraticForm(sample, whiten(sample.moments(optimum.theta))), optimum
    if isinstance(criterion, Likelihood):
        sample = sample if rows is criterion.model else Adjusted(sample)
        criterion = Likelihood(sample, criterion.kind)
        if not optimum.rough:  # a parameter that few rows carry can start on a plateau of EL
            start = Auxiliary(minimise(gmm, optimum)[0].theta, optimum.directions)
    else:
        criterion = gmm
    point, status = minimise(criterion, start)
    # A staircase is flat in a parameter that few rows carry. Only its height matters here.
    level = ("flat",) if optimum.rough else ()
    if status not in (CONVERGED, *level):
        return math.inf
    if len(fixed) == 0:
        return 2 * point.value
    found = Auxiliary(point.theta, optimum.directions)
    profile = Profile(criterion, found, point.value, fixed, np.zeros(len(fixed)))
    statistic = profile(fixed @ optimum.theta)
    return statistic if profile.status in _RELIABLE + level else math.inf
