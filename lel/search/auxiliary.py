"""Find the auxiliary estimate of a moment function of which nothing is known."""

import math

import numpy as np

from lel.errors import quiet
from lel.linalg import Array, column_sums, coordinates, distance, scaling, spanned_columns, whiten
from lel.search.cloud import default_radius
from lel.search.descent import CONVERGED
from lel.search.iterated import iterated_gmm, metric
from lel.search.locate import TRUST, locate
from lel.search.pool import Pool
from lel.search.probing import jumps, magnitude, row_slopes, shifted
from lel.search.problem import Auxiliary, Problem, attempt, tied_error
from lel.search.scale import FIRST, axis_steps

#: A cloud is a needle if this share of its length is still as many times its width.
_NEEDLE = 1e-4
#: A search that needs fewer calls than this for each parameter has come home directly, if
#: the variance at its probes is within this factor of that at its end.
_DIRECT, _STEADY = 20, 2.0
#: Jumps are beyond doubt if they make this share of the slope. In a small sample they must also
#: make more than the kinks of this many rows could.
_PLAIN, _KINKS = 0.1, 20


@quiet
def auxiliary_estimate(pool: Pool, theta: Array, rough: bool | None) -> Auxiliary:
    """Search from θ for a GMM estimate, and find out there if the moments jump, unless told."""
    model, g = pool.model, pool.model.moments(theta)
    # The first cloud is as wide as the last will be, or wider if the root is far away.
    usual = default_radius(len(theta)) * math.sqrt(len(theta))
    effect = max(usual, np.linalg.norm(column_sums(g) @ metric(g, whiten(g))) / TRUST)
    del g
    steps = axis_steps(pool, theta, effect)
    steps = np.where(steps > 0, steps, FIRST * magnitude(theta))
    found = locate(model, pool, theta, np.diag(steps / usual), roughly=not rough)
    clear = found.identified and not found.doubt
    if not clear:
        _refuse_if_tied(model, theta, found)
    if rough or (rough is None and _jumps_at(model, found, patient=not clear)):
        settled = rough or found.failure
        return found if settled else locate(model, pool, found.theta, found.directions)
    if clear and _came_directly(pool, found.theta):
        return Auxiliary(found.theta, found.directions, edge=found.edge)
    # A cloud can wander on a strongly curved function. Its derivative is then the better guide,
    # and from the start it leads to the nearest optimum. If it fails there, it goes on from here.
    for origin in theta, found.theta:
        exact, status = iterated_gmm(model, origin, tolerance=0.1)
        if status == CONVERGED and not _on_a_plateau(model, exact, theta):
            break
    if exact.identified and rough is None and _jumps_at(model, exact, patient=True):
        return locate(model, pool, exact.theta, exact.directions)
    plateau = exact.identified and _on_a_plateau(model, exact, theta)
    return Auxiliary.unidentified(exact.theta) if plateau else exact


def _came_directly(pool: Pool, theta: Array) -> bool:
    """Say whether the search was short, and the moments at its end vary as in its last probes.

    They do not if a parameter fits some rows exactly, which only an exact search can show.
    """
    calls, whitener = [*filter(None, pool.calls.values())], whiten(pool.model.moments(theta))
    if len(calls) > _DIRECT * len(theta) or spanned_columns(whitener):
        return False
    around = np.mean([call.gram for call in calls[-2 * len(theta) :]], axis=0)
    return bool(np.linalg.eigvalsh(whitener.T @ around @ whitener)[-1] < _STEADY)


def _jumps_at(model: Problem, found: Auxiliary, patient: bool) -> bool:
    """Test for jumps along two lines that move every parameter, in different proportions.

    One line could miss them all: to rescale the index of a threshold model flips no indicator.
    """
    d, g = len(found.theta), model.moments(found.theta)
    whitener = metric(g, whiten(g))
    del g
    uneven = np.linspace(1, 2, d) / math.sqrt(d)
    together = found.directions @ uneven
    # With the others held fixed, a parameter's standard error is shorter.
    alone = uneven[::-1] / np.linalg.norm(coordinates(found.directions, np.eye(d)), axis=1)
    alone = np.copysign(alone, together)
    plain = math.inf if patient else max(_PLAIN, _KINKS / model.nrows)
    for span in [(together + alone) / 2, alone * (-1) ** np.arange(d)][:d]:
        for j in found.edge:
            span[j] *= 1 if model.defined(shifted(found.theta, j, span[j])) else -1
        if jumps(model.explore, found.theta, span, whitener, plain):
            return True
    return False


def _refuse_if_tied(model: Problem, start: Array, found: Auxiliary) -> None:
    """Raise if the rows respond to one parameter as they do to a combination of the others.

    Derivatives must show that at two points, as b does not matter in a·exp(b·x) at a = 0. Without
    derivatives it shows in a cloud that has grown into a needle, along which no row changes.
    """

    def spanned(theta: Array) -> list[int] | None:
        slopes = row_slopes(model.explore, theta, model.nrows)
        if slopes is None or not slopes.any(axis=0).all():
            return None
        return spanned_columns(whiten(slopes, tolerance=1e-8))

    if (tied := spanned(start)) == []:
        return
    tied = tied and spanned(found.theta)
    size = np.abs(found.directions).max(axis=1)
    needles, lengths, _ = np.linalg.svd((found.directions.T / size).T)
    if not tied and lengths[-1] < _NEEDLE**2 * lengths[0]:
        step, g = _NEEDLE * size * needles[:, 0], model.moments(found.theta)
        ends = model.explore([found.theta + step, *(found.theta + np.diag(step))])
        whole, *parts = (
            math.inf if end is None else np.abs((end - g) @ scaling(g)).sum() for end in ends
        )
        tied = [j for j, part in enumerate(parts) if whole < _NEEDLE**0.5 * part][1:][-1:]
    if tied:
        raise tied_error([model.param_names[j] for j in tied])


def _on_a_plateau(model: Problem, found: Auxiliary, start: Array) -> bool:
    """Say whether the moments fit just as well one standard error further from the start.

    They do if the search has in effect run to infinity, where the moments' variance grows as
    fast as their mean.
    """
    travel = found.theta - start
    length = distance(found.directions, travel)
    beyond = attempt(model, found.theta + travel / length) if length > 0 else None
    if beyond is None:
        return False
    there, here = (column_sums(g) @ whiten(g) for g in (beyond, model.moments(found.theta)))
    return bool(abs(there @ there - here @ here) < 1e-9)
