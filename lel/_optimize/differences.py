"""Finite differences of a moment function, with steps that suit its units and its noise.

A parameter's *unit* is the move that changes the moments by their own size. If the moments carry
a relative noise ν, a forward difference is most exact at a step of √ν units, and a central one at
∛ν. The units are learnt from the differences themselves.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from lel.errors import quiet
from lel.linalg import Array

#: Yields the moments at each θ, or None where they are undefined.
Explore = Callable[[Sequence[Array]], Iterator[Array | None]]

#: The noise ν that rounding leaves in an ordinary function, with a hundredfold margin.
_ROUNDING = 1e-14
#: More noise than this is no longer noise: the moments jump.
LOUD = 1e-6
#: The most times that a step is tried.
_TRIES = 10
#: The most entries of the rows' own derivatives that are kept: 8 MiB.
_KEPT = 2**20


def magnitude(theta: Array) -> Array:
    """Guess each parameter's scale from its value: 1 if that is zero, or rounding error for it."""
    return np.where(np.abs(theta) > _ROUNDING, np.abs(theta), 1.0)


def shifted(theta: Array, j: int, step: float) -> Array:
    """Return θ with ``step`` added to its entry j."""
    moved = theta.copy()
    moved[j] += step
    return moved


def sketch(g: Array) -> Array:
    """Sum runs of rows, so that about a thousand are left."""
    return g if len(g) <= 2048 else np.add.reduceat(g, np.arange(0, len(g), len(g) // 1024))


def _largest(g: Array) -> Array:
    if g.size <= 32_768:
        return np.asarray(np.abs(g).max(axis=0))
    return np.asarray(np.maximum(g.max(axis=0), -g.min(axis=0)))  # with no copy


def column_sizes(g: Array) -> Array:
    """Return the largest entry of each column, without its sign; inf in place of zero."""
    size = _largest(g)
    size[size == 0] = np.inf
    return size


class Differences:
    """What is known of how to difference one function. Its arrays are replaced, never altered.

    The moments' own size is taken to be ``reach`` times that of their rows.
    """

    def __init__(self, units: Array, central: bool = False, reach: float = 1.0) -> None:
        self.units, self.central, self.reach = units, central, reach
        #: The noise that :meth:`measure_noise` has found, and that with rounding error too.
        self.noise, self._all_noise = 0.0, _ROUNDING
        #: The last θ, with its Σ ∂gᵢ/∂θ' and its steps.
        self.theta: Array = np.zeros(0)
        self.total: Array = np.zeros(0)
        self.steps: Array = np.zeros(0)
        #: The rows' own derivatives there, by parameter. Of a large sample, only some rows' are.
        self.rows: list[Array] = []

    def restricted(self, free: NDArray[np.intp]) -> "Differences":
        """Return what is known of the function of these parameters alone."""
        smaller = Differences(self.units[free], self.central, self.reach)
        smaller.noise = self.noise
        return smaller

    @property
    def _share(self) -> float:
        """A step, in units."""
        return float(self._all_noise ** (1 / 3 if self.central else 1 / 2))

    @property
    def error(self) -> float:
        """The share of a row's derivative that may be noise."""
        return self._all_noise / self._share

    @quiet
    def jacobian(
        self,
        explore: Explore,
        bounds: Array,
        theta: Array,
        g: Array,
        weights: Array | None = None,
        hasty: bool = False,
    ) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ', given the rows g at θ. A column is NaN if no step is defined.

        If ``hasty``, stop at the first step that changes no row, and leave the later columns NaN.
        """
        ones, size = np.ones(len(g)), column_sizes(g)
        total = np.full((len(theta), g.shape[1]), np.nan)
        rounding = np.where(size < np.inf, _ROUNDING * size, 0.0)
        weighted = total if weights is None else total.copy()
        stride = min(g.size * len(theta) // _KEPT + 1, len(g) // 256 + 1)
        own = [np.broadcast_to(0.0, g[::stride].shape)] * len(theta)
        for j, rows, width in self.changes(explore, bounds, theta, g, size):
            sums, own[j] = ones.dot(rows), rows[::stride] / width
            # Where the rows' changes cancel to rounding error, their sum does not respond.
            total[j] = sums / width if (np.abs(sums) > rounding).any() else 0
            if weights is not None:
                weighted[j] = weights.dot(rows) / width
            if hasty and not rows.any():
                return weighted.T
            del rows
        self.theta, self.total, self.rows = theta, total.T, own
        return weighted.T

    def changes(
        self, explore: Explore, bounds: Array, theta: Array, g: Array, size: Array
    ) -> Iterator[tuple[int, Array, float]]:
        """Yield each j with the rows' change over a step in θⱼ, and that step's width.

        ``size`` is ``column_sizes(g)``. A later change for the same j is a better one.
        """
        at, units, (low, high) = theta.tolist(), self.units.tolist(), (bounds - theta).tolist()
        # A parameter that is many units from zero adds as many rounding errors.
        rounding = _ROUNDING * max(1.0, *(abs(x) / unit for x, unit in zip(at, units, strict=True)))
        self._all_noise = min(max(self.noise, rounding), LOUD)
        share, size = self._share, self.reach * size
        due = {j: max(share * unit, 100 * _ROUNDING * abs(at[j])) for j, unit in enumerate(units)}
        steps, before = [0.0] * len(at), [math.nan] * len(at)
        for _ in range(_TRIES):
            moves = {j: self._moves(step, low[j], high[j]) for j, step in due.items()}
            found = explore([shifted(theta, j, move) for j in due for move in moves[j]])
            for j, step in list(due.items()):
                ends = [((at[j] + move) - at[j], next(found)) for move in moves[j]]
                defined = [(move, rows) for move, rows in ends if rows is not None and move]
                if not defined:  # turn round, and then try much nearer
                    due[j] = -step if step > 0 else -step / 1e3
                    continue
                (ahead, up), (behind, down) = [*defined, (0.0, g)][:2]
                rows, steps[j] = up - down, ahead
                del ends, defined, up, down
                change = max((_largest(rows) / size).tolist())
                if not change and rows.any():  # only a column of zeros responds
                    change = share
                factor = self._correction(step, change, at[j], max(-low[j], high[j]))
                if self._is_jump(before[j], change, factor):
                    rows, change, factor = 0 * rows, 0.0, 1.0
                yield j, rows, ahead - behind
                del rows
                if change:  # a unit grows slowly, since on a plateau the derivative overstates it
                    grown = 10 * max(abs(ahead), abs(step)) / share
                    units[j] = min(abs(ahead - behind) / change, grown) or units[j]
                due[j], before[j] = factor * step, change
                if factor == 1:
                    del due[j]
            next(found, None)  # ends the batch of calls
            if not due:
                break
        self.units, self.steps = np.array(units), np.array(steps)

    def _moves(self, step: float, low: float, high: float) -> list[float]:
        """Return the moves of one difference, which are within the room from low to high."""
        if self.central and abs(step) <= min(-low, high):
            return [step, -step]
        if self.central:
            step *= self._all_noise ** (1 / 6)  # the step of a forward difference
        if low <= step <= high:
            return [step]
        return [min(abs(step), high) if high > -low else max(-abs(step), low)]

    def _correction(self, step: float, change: float, at: float, room: float) -> float:
        """Return the factor by which to try a step again, given its change; 1 if it will do."""
        share, step = self._share, abs(step)
        if change > math.sqrt(share):
            shortest = 100 * _ROUNDING * max(abs(at), _ROUNDING**0.5)
            return max(share / change, 1e-4, shortest / step) if step > 10 * shortest else 1.0
        longest = room if change else min(room, 1e-4 * max(abs(at), 1.0))
        return 100.0 if change < 1e-5 * share and step < longest else 1.0

    def _is_jump(self, before: float, change: float, factor: float) -> bool:
        """Say whether two tries show a jump: from nothing to much, or much at the shortest step."""
        if min(before, change) == 0:
            return max(before, change) > max(LOUD, 10 * self._share)
        return factor == 1 and change > max(before / 2, math.sqrt(self._share)) and before > 0

    def sharpen(self, magnification: float) -> bool:
        """Turn to central differences, if the error of forward ones reaches 1 when so magnified."""
        if self.central or magnification * self._share < 1:
            return False
        self.central, self.theta = True, np.zeros(0)
        return True

    @quiet
    def measure_noise(self, explore: Explore) -> bool:
        """Measure the noise beside the last θ, and say if it spoils the differences.

        Over one step a smooth function is straight, so the rows part of the way show what is noise.
        That step begins some way from θ, since a search often ends on a kink.
        """
        part = (3 - math.sqrt(5)) / 2  # irrational, so that no grid divides both moves
        forward = math.sqrt(self._all_noise)
        steps = self.steps * forward / self._share
        found = explore([self.theta + (10 + share) * steps for share in (0, part, 1)])
        first, near, last = (None if rows is None else sketch(rows) for rows in found)
        if first is None or near is None or last is None:
            return False
        size = self.reach * column_sizes(first)
        noise = (_largest(near - part * last - (1 - part) * first) / size).max()
        curvature = min(10 * (_largest(last - first) / size).max() ** 2, 0.01)
        if not noise > max(1e-5 * forward, curvature, 10 * self.noise):
            return False
        self.noise, self.central = float(noise), True
        self.units = np.maximum(self.units, magnitude(self.theta) / 1e3)  # the noise shrank them
        self.theta = np.zeros(0)
        return True


def numerical_jacobian(
    explore: Explore, bounds: Array, theta: Array, weights: Array | None = None
) -> Array:
    """Return Σ wᵢ ∂gᵢ/∂θ' by central differences, for a function that is differenced once."""
    (g,) = explore([theta])
    assert g is not None, "the moments are differenced only where they are defined"
    return Differences(magnitude(theta), central=True).jacobian(explore, bounds, theta, g, weights)
