"""Minimise a smooth criterion within bounds, by the method of Levenberg and Marquardt.

A step p minimises the Gauss-Newton model ½|r + Ap|² within the bounds, and within a region
|Dp| ≤ Δ in which that model is trusted. D holds the largest lengths that A's columns have had, so
no step depends on the parameters' units (Moré, 1978). The region grows after a step that gains
what the model promised, and shrinks after one that does not, or that meets NaN or leaves the
convex hull. Where the model is slow to converge, a secant update adds the curvature that A'A
leaves out (Dennis, Gay and Welsch, 1981).
"""

import math, os
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv

from lel._optimize.certificate import ACCEPTED, certify, inflation, runs_away
from lel._optimize.gauss_newton import GaussNewton, best_step, column_norms
from lel._optimize.problem import Criterion, Optimum, OutOfCalls, Point
from lel._optimize.stalls import across_kink, with_walls
from lel.errors import MomentFunctionError, quiet
from lel.linalg import Array
from lel.status import Status

#: A first estimate is near enough at this many standard errors.
NEAR = 0.1
#: The most steps that one search may try, for each parameter and one more.
_STEPS = 100
#: The relative rounding error of a criterion.
_ROUNDING = 1e-13


@quiet
def trust_region(
    criterion: Criterion,
    point: Point,
    tolerance: float | None = None,
    radius: Callable[[GaussNewton], float] | None = None,
    renew: Callable[[Array], Criterion | None] | None = None,
    horizon: float = math.inf,
) -> Optimum:
    """Search from a point with a finite value, until the step is under ``tolerance``.

    ``radius`` gives the first Δ, which by default is infinite. After each step, ``renew`` gives
    the criterion with its weight taken at the new θ. A search that gets more than ``horizon`` of
    its first standard errors away has run to infinity.
    """
    if tolerance is None:
        tolerance = 1e-7 if criterion.model.jacobian_error else 1e-8
    search = _Search(criterion, point, tolerance, renew)
    if radius is not None:
        search.radius = radius(search.here)
    try:
        return search.run(horizon)
    except OutOfCalls as stop:
        stop.theta = search.point.theta
        raise


class _Search:
    """The state of one search."""

    def __init__(
        self,
        criterion: Criterion,
        point: Point,
        tolerance: float,
        renew: Callable[[Array], Criterion | None] | None,
    ) -> None:
        self.criterion, self.point, self.tolerance, self.renew = criterion, point, tolerance, renew
        self.model = criterion.model
        self.bounds = self.model.bounds if np.isfinite(self.model.bounds).any() else None
        #: Whether the last trial point was undefined.
        self.blocked = self.weightless = False
        self.here = self.before = self._expand(point)
        self.scale = column_norms(self.here.matrix)
        self.path = [(point, self.here)]
        self.last: tuple[Criterion, Point, Array] | None = None
        self.error: MomentFunctionError | None = None
        self._restart()

    @property
    def enough(self) -> float:
        """How near a search must be that cannot go on. No value shows a gain below its rounding."""
        return max(ACCEPTED, 10 * self.tolerance, math.sqrt(10 * _ROUNDING * self.point.value))

    def _restart(self) -> None:
        self.radius, self.misses = math.inf, 0
        #: S, such that A'A + S is the Hessian, and whether the next step is to use it.
        self.secant: Array | None = None
        self.corrected = False

    def _expand(self, point: Point) -> GaussNewton:
        return GaussNewton(point.theta, *self.criterion.gauss_newton(point), self.bounds)

    def run(self, horizon: float) -> Optimum:
        """Step until the search arrives, stalls or runs away, and have the end judged."""
        first, failure = self.here, None
        for count in range(_STEPS * (len(first.theta) + 1)):
            if self.here.length > self.tolerance and self._step():
                if self.weightless:
                    failure = Status.FLAT
                    break
                travel = first.matrix.dot(self.point.theta - first.theta)
                if count > 5 and travel.dot(travel) > horizon**2:  # a first step may be wild
                    failure = Status.RUNAWAY
                    break
            elif not self._mend():
                break
        else:
            failure = Status.ITERATION_LIMIT
        if self.bounds is not None and (self.bounds != self.model.bounds).any():
            self.bounds = with_walls(self.model, self.here)  # they must hold at the end too
            self.here = GaussNewton(self.here.theta, self.here.residual, self.here.matrix, self.bounds)

        status = certify(self.model, self.here, self.before, self.enough)
        status = Status.FLAT if self.weightless else status
        if status != Status.CONVERGED and self.last and runs_away(*self.last):
            failure = Status.RUNAWAY
        if failure == Status.RUNAWAY or (status == Status.FLAT and self.here.length > self.enough):
            status = failure or (Status.STALLED if self.blocked else status)
        self.point.active_bounds = self.here.active
        return Optimum(self.point, status, self.path, self.error)

    def _mend(self) -> bool:
        """Where the steps have ended, look for a flaw in the model. Say if one was mended."""
        here, short = self.here, self.here.length <= self.enough
        if not math.isfinite(here.length):
            return False
        size = max(1.0, math.sqrt(here.residual.dot(here.residual))) / max(ACCEPTED, self.tolerance)
        if self.model.jacobian_error and self.model.sharpen(size * inflation(here.matrix, here.directions)):
            self.here = self.before = self._expand(self.point)
            self.path[-1] = self.point, self.here
        elif short:
            return False
        else:
            bounds = with_walls(self.model, here)
            if (bounds != (self.model.bounds if self.bounds is None else self.bounds)).any():
                self.bounds = bounds
                self.here = GaussNewton(here.theta, here.residual, here.matrix, bounds)
            elif self.model.just_identified or here is not self.path[-1][1]:
                return False
            else:
                average = across_kink(self.criterion, self.point, here)
                if average is None:
                    return False
                self.here = self.before = average
        self._restart()
        self.radius = self.enough
        return True

    def _step(self) -> bool:
        """Try one step, and resize the region. Say whether another could do any good."""
        here, point = self.here, self.point
        if not self.radius > 0:
            return False
        step, promised, damped = self._proposal()
        theta = here.after(step)
        rounding = _ROUNDING * (1 + point.value)
        if (theta == point.theta).all() or not promised > rounding * damped:
            return False
        trial = self._try(theta)
        if os.environ.get("XC","1")=="1" and not self.corrected and trial.residual.size and 100 * ACCEPTED**2 < promised * 0.75 > point.value - trial.value > -math.inf:
            # In a curved valley the step has left the floor. Aim again, allowing for its miss.
            aim = trial.residual - here.matrix.dot(step)
            reach = float(np.linalg.norm(self.scale * step))
            other = best_step(aim, here.matrix, here.room, self.scale, reach)[0]
            if np.linalg.norm(self.scale * (other - step)) < float(os.environ.get("XK","0.5")) * reach:
                trial = min(trial, self._try(here.after(other)), key=lambda found: found.value)
        gain, self.blocked = point.value - trial.value, trial.value == math.inf
        ratio = gain / promised if trial.value < math.inf else -1.0
        # Very near an optimum the values drown in noise, and the gradient is the better judge.
        drowned = not damped and max(promised, -gain) < 100 * ACCEPTED**2 + rounding
        there = self._expand(trial) if ratio > 1e-4 or drowned else None
        if there is None or not math.isfinite(there.length) or (column_norms(there.matrix) < float(os.environ.get('XP','1e-8')) * column_norms(here.matrix)).any():
            ratio = -1.0
        elif drowned and (there.length < here.length or here.length > self.enough):
            ratio = 1.0

        moved = self.scale * step
        size = math.sqrt(moved.dot(moved))
        if ratio < 0.25:
            self.radius = size / 4
        elif ratio > 0.75:
            self.radius = max(self.radius, 2 * size)
        if there is not None and ratio > 1e-4:
            self._learn(there, gain, damped)
            self._keep(trial, there)
        else:
            self.corrected = False
        self.misses += (drowned or here.length <= self.enough) and self.here.length >= here.length
        return self.misses < 3

    def _try(self, theta: Array) -> Point:
        try:
            return self.criterion(theta)
        except MomentFunctionError as error:
            if error.__cause__ is None:  # the fault is not one of this θ
                raise
            self.error = error
            return Point(theta, math.inf)

    def _proposal(self) -> tuple[Array, float, bool]:
        """Return a step, the gain that the model promises, and whether the region held it back."""
        here = self.here
        step, residual, matrix, fit = here.step, here.residual, here.matrix, True
        secant = self.secant if self.corrected else None
        if secant is not None:
            units = here.directions
            hessian = units.T.dot(secant).dot(units) + np.eye(units.shape[1])
            _, move, indefinite = dposv(hessian, here.score)
            step = -units.dot(move)
            fit = not indefinite and here.allows(step)
        moved = self.scale * step
        if fit and moved.dot(moved) <= self.radius**2 and secant is not None:
            return step, -here.gradient.dot(step) / 2, False
        damped = not fit or moved.dot(moved) > self.radius**2
        if damped:
            if secant is not None:
                values, vectors = np.linalg.eigh(hessian)
                roots = np.sqrt(np.abs(values).clip(ACCEPTED))
                residual = here.score @ vectors / roots
                matrix = (matrix @ units @ vectors * roots).T @ matrix
            step = best_step(residual, matrix, here.room, self.scale, self.radius)[0]
            damped = bool(np.linalg.norm(self.scale * step) > self.radius / 2)
        change = matrix.dot(step)
        return step, -here.gradient.dot(step) - change.dot(change) / 2, damped

    def _learn(self, there: GaussNewton, gain: float, damped: bool) -> None:
        """Update S by the change in the gradient, and decide whether the next step needs it."""
        here, self.corrected = self.here, False
        # At its present rate, plain Gauss-Newton would arrive in two steps.
        if there.length**3 < self.tolerance * here.length**2 and self.secant is None:
            return
        step, change = there.theta - here.theta, there.gradient - here.gradient
        secant = np.zeros((len(step), len(step))) if self.secant is None else self.secant
        missing, known = change - there.matrix.dot(step).dot(there.matrix), secant.dot(step)
        curvature, bend, moved = change.dot(step), known.dot(step), here.matrix.dot(step)
        # S must have foreseen this gain no worse than A'A alone, in a fall that has slowed down.
        surprise = -here.gradient.dot(step) - moved.dot(moved) / 2 - gain
        foreseen = abs(surprise - bend / 2) <= abs(surprise) or (not damped and self.secant is None)
        self.corrected = (foreseen or here.length < 0.01) and gain < self.point.value / 5
        if curvature > 0:
            kept = min(1.0, abs(missing.dot(step) / bend)) if bend else 1.0
            missing, change = missing - kept * known, change / curvature
            update = (missing - missing.dot(step) / 2 * change)[:, None] * change
            secant = kept * secant + update + update.T
        self.secant = secant
        self.corrected &= there.directions.shape == secant.shape and bool(np.isfinite(secant).all())

    def _keep(self, trial: Point, there: GaussNewton) -> None:
        step = trial.theta - self.point.theta
        if self.point.value - trial.value > ACCEPTED**2 * self.point.value:
            self.last = self.criterion, self.point, trial.theta
        renewed = None if self.renew is None else self.renew(trial.theta)
        if renewed is None:
            self.weightless = self.renew is not None
            self.scale = np.maximum(self.scale, column_norms(there.matrix))
        else:
            self.criterion = renewed
            trial = self.criterion(trial.theta)
            there, old = self._expand(trial), np.linalg.norm(self.scale * step)
            self.scale = column_norms(there.matrix)
            self.radius *= float(np.linalg.norm(self.scale * step) / old)
        self.before, self.here, self.point = self.here, there, trial
        self.path.append((trial, there))
