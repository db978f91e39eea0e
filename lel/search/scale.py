"""Find the scale of each parameter: a step in it that moves the moments by a given amount."""

import math

import numpy as np

from lel.errors import quiet
from lel.linalg import Array
from lel.search.cloud import Call
from lel.search.edges import TO_EDGE
from lel.search.pool import Pool
from lel.search.probing import magnitude, shifted

#: The first step tried, as a share of the parameter's size.
FIRST = 0.1
#: A step grows at most tenfold in a round, since a function may be slow or fail at a wild θ. This
#: many rounds cover any units.
_GROWTH, _ROUNDS = 10.0, 20
#: A step is about right if its effect is within this factor of the one sought.
_ROUGHLY = 3.0
#: A smaller effect than this is rounding error.
_NO_EFFECT = 1e-9


@quiet
def axis_steps(pool: Pool, theta: Array, effect: float | None = None) -> Array:
    """Return for each parameter a step that moves Σ gᵢ by about ``effect`` standard errors.

    Each round tries both ways, and corrects the steps by a secant. With no ``effect``, any step
    that changes the moments will do. A step is 0 if none does, and NaN if none can be tried.
    """
    d, (centre,), room = len(theta), pool.at([theta]), TO_EDGE * (pool.model.bounds - theta)
    steps, found = FIRST * magnitude(theta), np.full(d, np.nan)
    short, long, active = np.zeros(d), np.full(d, np.inf), list(range(d))
    for _ in range(_ROUNDS):
        moves = [(j, np.clip(side * steps[j], *room[:, j])) for j in active for side in (1, -1)]
        calls = pool.at([shifted(theta, j, move) for j, move in moves])
        ratios = [_effect(centre, call, effect or 1.0) for call in calls]
        for j, ratio in zip(list(active), np.fmax(ratios[::2], ratios[1::2]), strict=True):
            (short if ratio < 1 else long)[j] = steps[j]
            found[j] = steps[j] if ratio > _NO_EFFECT else np.fmax(found[j], 0 * ratio)
            right = ratio > _NO_EFFECT if effect is None else 1 / _ROUGHLY < ratio < _ROUGHLY
            if right or long[j] < 2 * short[j] or short[j] > np.abs(room[:, j]).max():
                active.remove(j)
            steps[j] *= np.clip(1 / ratio, _GROWTH**-3, _GROWTH) if ratio >= 0 else 1 / _GROWTH
            if not short[j] < steps[j] < long[j]:
                steps[j] = math.sqrt(short[j] * long[j])
        if not active:
            break
    return found


def _effect(centre: Call | None, call: Call | None, sought: float) -> float:
    """Return a step's effect over the one sought. A tenfold change of variance counts as much."""
    if centre is None or call is None:
        return math.nan
    before, after = centre.gram.diagonal(), call.gram.diagonal()
    variance = np.where(before > 0, before, np.where(after > 0, after, np.inf))
    shift = math.sqrt(np.sum((call.total - centre.total) ** 2 / variance))
    return max(shift / sought, abs(np.log10(np.sum(after / variance) / np.sum(before / variance))))
