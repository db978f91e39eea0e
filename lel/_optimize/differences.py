"""Learn about a moment function from its values alone: its Jacobian, and whether it jumps."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lel.errors import quiet
from lel.linalg import Array, column_sums

#: Yields the moments at each θ, or None where they are undefined.
Explore = Callable[[Sequence[Array]], Iterator[Array | None]]

#: A finite difference aims to change the moment values by this fraction of their size, about the
#: cube root of the rounding error. It is tried again if it is off by more than ``_LEEWAY`` times.
_CHANGE, _LEEWAY, _TRIES = 1e-5, 100.0, 8
#: Probing holds at most about this many rows of each call.
_SKETCH = 4096
#: The step of a derivative in the test for jumps, in standard errors. It seldom spans a jump.
_FINE = 1e-5
#: Jumps count if they still make this share of a piece's slope after this many halvings.
_SLIGHT, _SPLITS = 0.01, 16
#: Halving a piece leaves at least this share of what jumps leave unexplained.
_PERSISTS = 0.9
#: A piece whose ends have different derivatives may hide a jump, so it is split as if it had this
#: share of that difference unexplained.
_HIDDEN = 0.01


def _sketch(g: Array) -> Array:
    """Sum runs of rows."""
    if len(g) <= _SKETCH:
        return g
    return np.add.reduceat(g, np.arange(0, len(g), 2 * len(g) // _SKETCH))


def _size(g: Array) -> Array:
    size: Array = np.abs(g).max(axis=0)
    return np.where(size > 0, size, np.inf)


def magnitude(theta: Array) -> Array:
    """Guess each parameter's scale from its value: 1 if that is zero, or rounding error for it."""
    return np.where(np.abs(theta) > 1e-14, np.abs(theta), 1.0)


def shifted(theta: Array, j: int, step: float) -> Array:
    """Return θ with ``step`` added to its entry j."""
    moved = theta.copy()
    moved[j] += step
    return moved


@quiet
def _differences(
    explore: Explore, theta: Array, weights: Array
) -> list[tuple[Array, Array] | None]:
    """Differentiate in each θⱼ; return the weighted sum of the rows' Jacobians, and their sketch.

    Each step is adjusted until it changes the moments by a small, measurable fraction, so it
    suits the parameter's units. Next to a region of NaN the difference is one-sided.
    """

    def reduced(thetas: list[Array]) -> Iterator[tuple[Array, Array, Array] | None]:
        """Yield each θ, with the weighted sum of its rows and their sketch."""
        for at, g in zip(thetas, explore(thetas), strict=True):
            yield None if g is None else (at, weights.dot(g), _sketch(g))

    steps = dict(enumerate(_CHANGE * magnitude(theta)))
    found: list[tuple[Array, Array] | None] = [None] * len(theta)
    for _ in range(_TRIES):
        ends = reduced([shifted(theta, j, s) for j, step in steps.items() for s in (step, -step)])
        for j, step in steps.items():
            up, down = next(ends), next(ends)
            if (up is None) != (down is None):
                (centre,) = reduced([theta])
                up, down = up or down, centre
            if up is None or down is None or up[0][j] == down[0][j]:
                steps[j] = step / _LEEWAY**2 if found[j] is None else 0
                continue
            width, rows = up[0][j] - down[0][j], up[2] - down[2]
            found[j] = (up[1] - down[1]) / width, rows / width
            ratio = _CHANGE / (np.abs(rows).max(axis=0) / _size(up[2])).max()
            steps[j] = 0 if 1 / _LEEWAY < ratio < _LEEWAY else step * min(ratio, _LEEWAY**2)
        next(ends, None)  # ends the batch of calls
        steps = {j: step for j, step in steps.items() if step}
        if not steps:
            break
    return found


def numerical_jacobian(explore: Explore, theta: Array, weights: Array, k: int) -> Array:
    """Return Σ wᵢ ∂gᵢ/∂θ' for k moments, by central differences; NaN where there are none."""
    found = _differences(explore, theta, weights)
    return np.array([np.full(k, np.nan) if both is None else both[0] for both in found]).T


@quiet
def row_jacobians(explore: Explore, theta: Array, rows: int) -> Array | None:
    """Return one column per parameter, holding the derivatives of all the moment values.

    Each row has length one or zero, so that no large observation hides the others.
    """
    found = [both[1].ravel() for both in _differences(explore, theta, np.zeros(rows)) if both]
    if len(found) < len(theta):
        return None
    stacked = np.column_stack(found)
    stacked = stacked / _size(stacked)
    return stacked / _size(stacked.T)[:, None]


@quiet
def has_jumps(explore: Explore, theta: Array, span: Array, whitener: Array, plain: float) -> bool:
    """Say whether derivatives fail to explain how Σ gᵢ changes between θ - span and θ + span.

    Over a short piece of a curve, kinked or not, the mean slope lies between the derivatives at
    the piece's ends. What lies outside is due to jumps, and a standard error from derivatives would
    miss it. The worst piece is halved to make sure: until the share left unexplained is
    slight, or is above ``plain`` and does not fall.
    """
    fine = max(_FINE, 1e-12 * float(np.abs(theta / span).max()))
    nodes: dict[float, tuple[Array, Array]] = {}

    def add(*places: float) -> None:
        found = explore([theta + (t + step) * span for t in places for step in (0, fine)])
        sums = [None if g is None else column_sums(g) @ whitener for g in found]
        for t, here, there in zip(places, sums[::2], sums[1::2], strict=True):
            if here is not None and there is not None:
                nodes[t] = here, (there - here) / fine

    add(0.0, -1.0, 1.0)
    worst = np.inf
    for split in range(_SPLITS):
        if len(nodes) < 2:
            add(-(0.5**split) / 2, 0.5**split / 2)
            continue
        places = sorted(nodes)
        values, derivatives = np.array([nodes[t] for t in places]).transpose(1, 0, 2)
        secants = np.diff(values, axis=0) / np.diff(places)[:, None]
        low = np.minimum(derivatives[:-1], derivatives[1:])
        high = np.maximum(derivatives[:-1], derivatives[1:])
        usual = (
            np.linalg.norm(secants, axis=1) @ np.diff(places) / (places[-1] - places[0]) + 1e-300
        )
        unexplained = np.linalg.norm(secants - np.clip(secants, low, high), axis=1) / usual
        suspicion = unexplained + _HIDDEN * np.linalg.norm(high - low, axis=1) / usual
        if split and suspicion.max() < _SLIGHT:
            return False
        if unexplained.max() > max(plain, worst):  # halving has not helped
            return True
        worst = _PERSISTS * unexplained.max()
        left, right = places[suspicion.argmax() :][:2]
        if right - left < fine / _SLIGHT:
            break
        add((left + right) / 2)
    # By now a lone jump has been closed in on, and many small ones show in most pieces.
    return len(nodes) > 1 and bool(suspicion.max() > 1 or np.median(unexplained) > _SLIGHT)
