"""Finite differences of a moment function, with steps that suit its units and its noise.

A parameter's *unit* is the move that changes the moments by their own size. If the moments carry
a relative noise ν, a forward difference is most exact at a step of √ν units, and a central one at
∛ν. The units are learnt from the differences themselves.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lel._optimize.certificate import ACCEPTED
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


def magnitude(theta: Array) -> Array:
    """Guess each parameter's scale from its value: 1 if that is zero, or rounding error for it."""
    return np.where(np.abs(theta) > _ROUNDING, np.abs(theta), 1.0)


def shifted(theta: Array, j: int, step: float) -> Array:
    """Return θ with ``step`` added to its entry j."""
    moved = theta.copy()
    moved[j] += step
    return moved


def sketch(g: Array) -> Array:
    """Sum runs of rows, so that a few thousand are left."""
    return g if len(g) <= 4096 else np.add.reduceat(g, np.arange(0, len(g), len(g) // 2048))


def column_sizes(g: Array) -> Array:
    """Return the largest entry of each column, without its sign; inf in place of zero."""
    size: Array = np.abs(g).max(axis=0)
    size[size == 0] = np.inf
    return size


class Differences:
    """What is known of how to difference one function. Its arrays are replaced, never altered."""

    def __init__(self, units: Array, central: bool = False, reach: float = 1.0) -> None:
        self.units, self.central, self.reach = units, central, reach
        #: The noise that :meth:`measure_noise` has found.
        self.noise = 0.0
        #: The last θ, with its Σ ∂gᵢ/∂θ' and its steps.
        self.theta, self.total, self.steps = np.zeros(0), np.zeros(0), np.zeros(0)
        #: Whether that θ was found to lie on a stair.
        self.on_stair = False
        self._noise = _ROUNDING

    def restricted(self, free: Array) -> "Differences":
        """Return what is known of the function of these parameters alone."""
        smaller = Differences(self.units[free], self.central, self.reach)
        smaller.noise = self.noise
        return smaller

    @property
    def _share(self) -> float:
        """A step, in units."""
        return float(self._noise ** (1 / 3 if self.central else 1 / 2))

    @property
    def error(self) -> float:
        """The share of a derivative that is noise."""
        return self._noise / self._share

    @quiet
    def jacobian(
        self,
        explore: Explore,
        bounds: Array,
        theta: Array,
        g: Array,
        weights: Array,
        until: Callable[[int], bool] | None = None,
    ) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ', given the rows g at θ. A column is NaN if no step is defined.

        If a step changes no row, ``until(j)`` may say to give up. That leaves all columns zero.
        """
        both = np.array([weights, np.ones(len(g))])
        sums = np.full((2, g.shape[1], len(theta)), np.nan)
        for j, rows in self.derivatives(explore, bounds, theta, g):
            sums[:, :, j] = both.dot(rows)
            if until is not None and not rows.any() and until(j):
                sums[:] = 0
                break
        # Where the rows' changes cancel to rounding error, the sum does not respond.
        lost = _ROUNDING * np.abs(g).max(axis=0) >= np.abs(sums[1] * self.steps).T
        sums[1][:, lost.all(axis=1)] = 0
        self.theta, self.total, self.on_stair = theta, sums[1], False
        return sums[1] if (weights == 1).all() else sums[0]

    def derivatives(
        self, explore: Explore, bounds: Array, theta: Array, g: Array
    ) -> Iterator[tuple[int, Array]]:
        """Yield each j with ∂g/∂θⱼ, the rows' derivative. A later one for the same j is better."""
        # A parameter that is many units from zero adds as many rounding errors.
        rounding = _ROUNDING * max(1.0, (np.abs(theta) / self.units).max())
        self._noise = min(max(self.noise, rounding), LOUD)
        share, size, units = self._share, self.reach * column_sizes(g), self.units.copy()
        (low, high), shortest = (
            (bounds - theta).tolist(),
            (100 * _ROUNDING * np.abs(theta)).tolist(),
        )
        due = dict(enumerate(np.maximum(share * units, shortest).tolist()))
        self.steps, changes = np.zeros(len(theta)), [math.nan] * len(theta)
        for _ in range(_TRIES):
            ends = {j: self._ends(step, low[j], high[j]) for j, step in due.items()}
            found = explore([shifted(theta, j, end) for j in due for end in ends[j]])
            for j, step in list(due.items()):
                pairs = [((theta[j] + end) - theta[j], next(found)) for end in ends[j]]
                pairs = [pair for pair in pairs if pair[1] is not None and pair[0]]
                if not pairs:  # turn round, and then try much nearer
                    due[j] = -step if step > 0 else -step / 1e3
                    continue
                (ahead, up), (behind, down) = [*pairs, (0.0, g)][:2]
                rows = up - down
                change, before = float((np.abs(rows).max(axis=0) / size).max()), changes[j]
                if not change and rows.any():  # only a column of zeros responds
                    change = share
                # A change that goes from nothing to much in one try is a jump, and has no slope.
                jumped = min(change, before) == 0 and max(change, before) > max(LOUD, 10 * share)
                rows *= 0 if jumped else 1 / (ahead - behind)
                self.steps[j], changes[j], width = ahead, change, abs(ahead - behind)
                yield j, rows
                del pairs, up, down, rows
                if change and not jumped:
                    # A unit grows slowly, since on a plateau the derivative overstates it.
                    units[j] = min(width / change, 10 * abs(ahead) / share)
                longest = min(0.01 * max(abs(theta[j]), 1.0), max(-low[j], high[j]))
                if (not jumped and not change and 100 * abs(step) <= longest) or (
                    not jumped and 0 < change < 1e-5 * share and abs(step) < max(-low[j], high[j])
                ):
                    due[j] = 100 * step
                elif not jumped and change > share**0.5 and abs(step) > 10 * shortest[j]:
                    due[j] = math.copysign(
                        max(abs(step) * max(share / change, 1e-4), shortest[j]), step
                    )
                else:
                    del due[j]
            next(found, None)  # ends the batch of calls
            if not due:
                break
        self.units = units

    def _ends(self, step: float, low: float, high: float) -> list[float]:
        """Return the moves of one difference, which are within the room from low to high."""
        if self.central and abs(step) <= min(-low, high):
            return [step, -step]
        if self.central:
            step *= self._noise ** (1 / 6)  # the step of a forward difference
        if low <= step <= high:
            return [step]
        return [min(abs(step), high) if high > -low else max(-abs(step), low)]

    def sharpen(self, magnified: float) -> bool:
        """Turn to central differences, if the error of forward ones shows when so magnified."""
        if self.central or magnified * self._share < 1:
            return False
        self.central, self.theta = True, np.zeros(0)
        return True

    @quiet
    def measure_noise(self, explore: Explore, g: Array) -> bool:
        """Measure the noise at the last θ, where the rows are g. Say if it spoils the differences.

        Over one step a smooth function is straight, so the rows part of the way show what is noise.
        """
        part = (3 - math.sqrt(5)) / 2  # irrational, so that no grid divides both moves
        near, far = explore([self.theta + part * self.steps, self.theta + self.steps])
        if near is None or far is None:
            return False
        noise = (
            np.abs(near - part * far - (1 - part) * g).max(axis=0) / column_sizes(g) / self.reach
        )
        if not noise.max() > max(
            ACCEPTED / 100 * self._share, 100 * len(self.steps) * self._share**2
        ):
            return False
        self.noise, self.central = float(noise.max()), True
        self.units, self.theta = (
            np.maximum(self.units, magnitude(self.theta) * ACCEPTED),
            np.zeros(0),
        )
        return True


def numerical_jacobian(
    explore: Explore, bounds: Array, theta: Array, weights: Array | None = None
) -> Array:
    """Return Σ wᵢ ∂gᵢ/∂θ' by central differences, for a function that is differenced once."""
    (g,) = explore([theta])
    assert g is not None, "the moments are differenced only where they are defined"
    weights = np.ones(len(g)) if weights is None else weights
    return Differences(magnitude(theta), central=True).jacobian(explore, bounds, theta, g, weights)
