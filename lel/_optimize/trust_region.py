"""Minimise a smooth criterion within bounds, by the method of Levenberg and Marquardt.

A step p minimises the Gauss-Newton model ½|r + Ap|² within the bounds, and within a region
|Dp| ≤ Δ in which that model is trusted. D holds the largest lengths that A's columns have had, so
no step depends on the parameters' units, as in MINPACK. The region grows after a step that gains
what the model promised. It shrinks after one that does not, or that meets NaN, leaves the convex
hull or lands on a plateau.
"""

import math
from collections.abc import Callable

import numpy as np

from lel._optimize.certificate import ACCEPTED, CLOSE, certify, inflation, runs_away
from lel._optimize.gauss_newton import GaussNewton, best_step
from lel._optimize.problem import Criterion, Optimum, OutOfCalls, Point
from lel._optimize.secant import Secant
from lel._optimize.stalls import along_kink, with_walls
from lel.errors import MomentFunctionError, quiet
from lel.linalg import Array
from lel.status import Status

#: A first estimate is near enough at this many standard errors.
NEAR = 0.1
#: The length of step, in standard errors, at which a search has arrived.
_TOLERANCE = 1e-7
#: The most steps that one search may try, for each parameter and one more.
_STEPS = 100
#: The relative rounding error of a criterion.
_ROUNDING = 1e-13

#: Gives the criterion with its weight taken at a new θ; None if the variance there has lost rank.
Renewal = Callable[[Array], Criterion | None]


@quiet
def trust_region(
    criterion: Criterion,
    point: Point,
    tolerance: float | None = None,
    cautious: bool = False,
    renew: Renewal | None = None,
    horizon: float = math.inf,
) -> Optimum:
    """Search from a point with a finite value, until the step is under ``tolerance``.

    The first step is unlimited or, if ``cautious``, about as large as θ. A search that gets more
    than ``horizon`` of its first standard errors away has run to infinity.
    """
    search = _Search(criterion, point, tolerance or _TOLERANCE, renew)
    if cautious:
        search.radius = search.size(point.theta) or 1.0
    try:
        return search.judge(search.run(horizon))
    except OutOfCalls as stop:
        stop.theta = search.point.theta
        raise


class _Search:
    """The state of one search."""

    def __init__(
        self, criterion: Criterion, point: Point, tolerance: float, renew: Renewal | None
    ) -> None:
        self.criterion, self.point, self.tolerance, self.renew = criterion, point, tolerance, renew
        self.model = model = criterion.model
        self.bounds = self.declared = model.bounds if model.bounded else None
        self.here = self.before = self._expand(point)
        self.path = [(point, self.here)]
        self.asked = 10 * tolerance if tolerance > ACCEPTED else ACCEPTED
        #: D, Δ, and the number of steps near the end that have brought it no nearer.
        self.scale, self.radius, self.misses = self.here.norms, math.inf, 0
        self.secant = Secant()
        #: The last step with a visible gain: its criterion, and where it began and ended.
        self.last: tuple[Criterion, Point, Array] | None = None
        #: Whether the last trial point was undefined, and whether a weight could not be renewed.
        self.blocked = self.weightless = False
        #: Whether a step has been taken on trust, with no gain in the value or the gradient.
        self.leapt = False
        self.error: MomentFunctionError | None = None

    @property
    def enough(self) -> float:
        """How near a search must be that cannot go on. No value shows a gain below its rounding."""
        return max(self.asked, math.sqrt(10 * _ROUNDING * self.point.value))

    def size(self, step: Array) -> float:
        """Return |Dp|."""
        return math.hypot(*(self.scale * step).tolist())

    def _expand(self, point: Point) -> GaussNewton:
        return GaussNewton(point.theta, *self.criterion.gauss_newton(point), self.bounds)

    def run(self, horizon: float) -> Status | None:
        """Step until the search arrives or stalls. If it is cut short, return the reason."""
        first = self.here
        for count in range(_STEPS * (len(first.theta) + 1)):
            stepping = self.here.length > self.tolerance and self._step()
            if self.weightless:
                return Status.FLAT
            if not stepping and not self._mend():
                return None
            if count > 5:  # a first step may be wild
                travel = first.matrix.dot(self.point.theta - first.theta)
                if travel.dot(travel) > horizon**2:
                    return Status.RUNAWAY
        return Status.ITERATION_LIMIT

    def judge(self, cut_short: Status | None) -> Optimum:
        """Ask for the certificate and, if it is refused, name the failure as well as possible."""
        here = self.here
        if self.bounds is not self.declared:  # any walls of NaN must hold at the end too
            here = here.within(with_walls(self.model, here))
        status = certify(self.model, here, self.before, self.enough)
        if cut_short in (Status.FLAT, Status.RUNAWAY):
            status = cut_short
        if (
            status != Status.CONVERGED
            and self.last
            and runs_away(*self.last, self.path[0][0].theta)
        ):
            status = Status.RUNAWAY
        elif status == Status.FLAT and here.length > self.enough:
            status = cut_short or (Status.STALLED if self.blocked else status)
        self.point.active_bounds = here.active
        return Optimum(self.point, status, self.path, self.error)

    def _step(self) -> bool:
        """Try one step, and resize the region. Say whether another could do any good."""
        here, point = self.here, self.point
        step, promised, damped = self._proposal()
        theta, rounding = here.after(step), _ROUNDING * (1 + point.value)
        if theta.tobytes() == point.theta.tobytes() or not promised > rounding * damped:
            return False
        trial, faint = self._evaluate(theta), CLOSE**2 + rounding
        if faint < 0.75 * promised > point.value - trial.value:
            trial = self._aim_again(step, trial)
        gain, self.blocked = point.value - trial.value, trial.value == math.inf
        ratio = gain / promised

        # Very near an optimum the values drown in noise, and the gradient is the better judge.
        drowned = not damped and max(promised, -gain) < faint
        there = self._expand(trial) if ratio > 1e-4 or drowned else None
        if there is None or not there.sees_all_that(here):
            ratio = -1.0
        elif drowned and there.length < here.length:
            ratio = 1.0
        elif drowned and here.length > self.enough and not self.leapt:  # over one tiny jump, say
            ratio, self.leapt = 1.0, True

        if ratio < 0.25:
            self.radius = self.size(step) / 4
        elif ratio > 0.75:
            self.radius = max(self.radius, 2 * self.size(step))
        self.secant.wanted = False
        if there is not None and ratio > 1e-4:
            # S is of no use if, at its present rate, Gauss-Newton would arrive in two steps.
            slow = there.length * (there.length / here.length) * (there.length / here.length)
            if there.length > self.tolerance and (slow > self.tolerance or self.secant.begun):
                self.secant.learn(here, there, gain, slow=gain < point.value / 5)
            self._keep(trial, there)
        # Nor is it worth crawling the last standard error, as a search does along a kink.
        crawling = here.length < 1 and ratio < 0.25 and promised < ACCEPTED * CLOSE * here.length
        stuck = here.length <= self.enough and self.here.length >= here.length
        self.misses += stuck or (crawling and not self.model.just_identified)
        return self.misses < 3 and self.radius > 0

    def _proposal(self) -> tuple[Array, float, bool]:
        """Return a step, the gain that the model promises, and whether the region held it back."""
        here, corrected = self.here, self.secant.wanted
        step = self.secant.newton_step(here) if corrected else here.step
        if step is not None and self.size(step) <= self.radius and here.allows(step):
            plain = corrected or not here.active  # a Newton step gains half of what its slope does
            return step, -here.gradient.dot(step) / 2 if plain else here.promise(step), False
        residual, matrix = (
            self.secant.corrected(here) if corrected else (here.residual, here.matrix)
        )
        step = best_step(residual, matrix, here.room, self.scale, self.radius)[0]
        promised = -here.gradient.dot(step) - np.sum(np.square(matrix @ step)) / 2
        return step, promised, self.size(step) > self.radius / 2

    def _evaluate(self, theta: Array) -> Point:
        try:
            return self.criterion(theta)
        except MomentFunctionError as error:
            if error.__cause__ is None:  # the fault is not one of this θ
                raise
            self.error = error
            return Point(theta, math.inf)

    def _aim_again(self, step: Array, trial: Point) -> Point:
        """In a curved valley a step leaves the floor. For GMM, one call shows by how much."""
        here = self.here
        if not trial.residual.size or trial.value == math.inf:
            return trial
        aim = trial.residual - here.matrix.dot(step)
        other = best_step(aim, here.matrix, here.room, self.scale, self.size(step))[0]
        if not self.size(other - step) < self.size(step) / 2:
            return trial
        return min(trial, self._evaluate(here.after(other)), key=lambda point: point.value)

    def _keep(self, trial: Point, there: GaussNewton) -> None:
        step = trial.theta - self.point.theta
        if self.point.value - trial.value > ACCEPTED**2 * self.point.value:
            self.last = self.criterion, self.point, trial.theta
        self.scale = np.maximum(self.scale, there.norms)
        renewed = None if self.renew is None else self.renew(trial.theta)
        self.weightless = self.renew is not None and renewed is None
        if renewed is not None:  # a new weight brings new units for D and Δ
            self.criterion, trial, old = renewed, renewed(trial.theta), self.size(step)
            memory = np.where(there.norms > 0, self.scale / there.norms, 1.0)
            there = self._expand(trial)
            self.scale = memory * there.norms
            self.radius *= self.size(step) / old if old else 1
        self.before = self.before if self.before.length < ACCEPTED else self.here
        self.here, self.point = there, trial
        self.path.append((trial, there))

    def _mend(self) -> bool:
        """Where the steps have ended, look for a flaw in the model. Say if one was mended."""
        here, model = self.here, self.model
        if not math.isfinite(here.length):
            return False
        if model.jacobian_error and here.norms.all() and model.sharpen(self._magnification()):
            self.here = self.before = self._expand(self.point)
            self.path[-1], self.scale = (self.point, self.here), self.here.norms
        elif here.length <= self.enough:
            return False
        elif self.blocked:
            bounds = with_walls(model, here)
            if np.array_equal(bounds, model.bounds if self.bounds is None else self.bounds):
                return False
            self.bounds, self.here = bounds, here.within(bounds)
        else:
            end = None if model.just_identified else along_kink(self.criterion, self.point, here)
            if end is None:
                return False
            point, average = end
            moved = np.linalg.norm(here.matrix @ (point.theta - here.theta))
            if self.renew is None or moved <= self.enough:
                self.point, self.here, self.before = point, average, average
                self.path.append(end)
                return False
            self._keep(point, self._expand(point))
        self.radius, self.misses, self.secant = self.enough, 0, Secant()
        return True

    def _magnification(self) -> float:
        """Return the error of the step, as a share of what is allowed, for a unit error in A."""
        here = self.here
        size = max(1.0, math.sqrt(here.residual.dot(here.residual)))
        return size * inflation(here.matrix, here.directions) / max(ACCEPTED, self.tolerance)
