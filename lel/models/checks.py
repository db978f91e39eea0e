"""Checks of a moment function that take calls of it, each with the error that it raises."""

import math

import numpy as np

from lel._optimize.certificate import ACCEPTED
from lel._optimize.differences import column_sizes, sketch
from lel._optimize.locate import axis_steps
from lel._optimize.problem import Auxiliary
from lel._optimize.smoother import RegressionSmoother
from lel.errors import InputError, MomentFunctionError, quiet
from lel.linalg import Array, column_sums, scaling, spanned_columns, whiten
from lel.models.function import Function
from lel.models.iterated import misfit
from lel.models.reduction import lacks_variance
from lel.status import Status
from lel.wording import listing

#: A design is a needle if this share of its length is still as many times its width.
_NEEDLE = 1e-4


def require_responses(
    model: Function, smoother: RegressionSmoother, start: Array, stair: bool, redundant: list[int]
) -> list[int]:
    """Raise if the moments ignore a parameter. Return those that remain ``redundant``.

    One point can mislead, as b does not matter in a·exp(b·x) at a = 0. So either fault must show at
    a second point too, which is special in no way. Unless the start is on a ``stair``, the model
    has just been differenced there.
    """
    if stair:
        known = axis_steps(smoother, start, np.ones(len(start), bool)) != 0
    else:
        known = np.asarray(model.differences.total.any(axis=0))
    if known.all() and not redundant:
        return redundant
    points, move = [start], np.linspace(0.5, 1, len(start)) * axis_steps(smoother, start, known)
    move = np.where(move > 0, move, 0.1)
    for other in np.clip([start + move, start - move], *model.bounds):
        g = model.attempt(other)
        if g is not None:
            redundant, points = min(redundant, model.redundant(other, g), key=len), [other, start]
            break
    for point in points:
        if not known.all():
            known = known | (~known & (axis_steps(smoother, point, ~known) != 0))
    if not known.all():
        ignored = listing([model.param_names[j] for j in np.flatnonzero(~known)])
        raise InputError(
            f"The moments do not depend on {ignored}. Remove it, fix it by equal bounds, or start "
            "where it matters."
        )
    return redundant


def require_variance(model: Function, g: Array, found: Auxiliary) -> None:
    """Raise if a moment has no variance in the rows g, at a first estimate that is finite."""
    beyond_the_data = found.jumps and found.failure == Status.FLAT and not g.any(axis=0).all()
    if not model.has_rows or beyond_the_data or found.failure == Status.RUNAWAY:
        return
    if lacks_variance(g, found.jumps):
        raise InputError(
            "A moment, or a combination of them, has no variance at the estimate, as when a "
            "parameter fits one observation, cluster or group exactly. Remove those rows with "
            "their parameter and moment; LinearIV and QuantileIV do so by themselves."
        )


@quiet
def require_right_jacobian(model: Function, theta: Array) -> None:
    """Raise if the user's Jacobian disagrees with finite differences, and name the worst entry.

    The rows get unequal weights where the Jacobian allows, so that errors in them cannot cancel.
    """
    weights = np.random.default_rng(0).uniform(0, 2, model.nrows)
    given = model.given_jacobian(theta, weights)
    if given is None:
        weights = np.ones(model.nrows)
        given = model.given_jacobian(theta, weights)
    g = model.attempt(theta)
    if given is None or g is None:
        return
    differences = model.fresh_differences(model.differences.units)
    for attempt in range(3):
        found = differences.jacobian(model.explore, model.bounds, theta, g, weights)
        # An entry that is nearly zero is judged beside the change in its moment over one unit.
        floor = len(g) * np.outer(np.abs(g).mean(axis=0), 1 / differences.units)
        misses = np.abs(given - found) / (np.abs(found) + ACCEPTED * floor + 1e-300)
        misses = np.where(np.isfinite(found), np.nan_to_num(misses, nan=math.inf), 0)
        if misses.max() < 10 * ACCEPTED:
            return
        if attempt or not differences.measure_noise(model.explore):
            differences.sharpen(math.inf)  # the differences may be at fault
    i, j = np.unravel_index(misses.argmax(), misses.shape)
    raise MomentFunctionError(
        f"jacobian disagrees with finite differences in the derivative of the moment "
        f"{model.moment_names[i]!r} (number {i}, counting from 0) by the parameter "
        f"{model.param_names[j]!r}. At theta = {model.full(theta).tolist()} it averages about "
        f"{given[i, j] / model.nobs:.4g}, and the differences {found[i, j] / model.nobs:.4g}. Mend "
        "that entry, or leave out jacobian."
    )


@quiet
def tie(model: Function, start: Array, found: Auxiliary) -> str | None:
    """Word the fault, if the rows respond to one parameter as to a combination of the others.

    Derivatives must show that at two points, as b does not matter in a·exp(b·x) at a = 0.
    """
    if model.far_from_root(misfit(model, model.moments(found.theta))):
        return None  # on a plateau any parameters may seem tied
    tied = _tied_by_design(model, found) if found.jumps else _tied_at(model, start)
    if tied and not found.jumps:
        tied = _tied_at(model, found.theta)
    if not tied:
        return None
    return (
        f"The moments cannot tell {listing([model.param_names[j] for j in tied])} from a "
        "combination of the parameters before it, as with collinear regressors. Remove it, or fix "
        "its value by equal bounds."
    )


def _tied_at(model: Function, theta: Array) -> list[int]:
    differences = model.fresh_differences(model.differences.units, central=True)
    g = model.moments(theta)
    found = differences.changes(model.explore, model.bounds, theta, g, column_sizes(g))
    columns = {j: sketch(rows).ravel() for j, rows, _ in found}
    if len(columns) < len(theta) or not all(column.any() for column in columns.values()):
        return []
    stacked = np.column_stack([columns[j] for j in range(len(theta))])
    stacked /= column_sizes(stacked)
    stacked /= column_sizes(stacked.T)[:, None]  # so that no large observation hides the others
    return spanned_columns(whiten(stacked, tolerance=_NEEDLE**2))


def _tied_by_design(model: Function, found: Auxiliary) -> list[int]:
    """Without derivatives, a tie shows in a design that has grown into a needle.

    No row changes along it. That is so on a plateau too, but there the moments do not fit.
    """
    size, g = np.abs(found.directions).max(axis=1), model.moments(found.theta)
    needles, lengths, _ = np.linalg.svd((found.directions.T / size).T)
    scales = scaling(model.variance_rows(g))
    if lengths[-1] > _NEEDLE**2 * lengths[0] or np.abs(column_sums(g) @ scales).max() > 5:
        return []
    step = _NEEDLE * size * needles[:, 0]
    ends = model.explore([found.theta + step, *(found.theta + np.diag(step))])
    whole, *parts = (math.inf if end is None else np.abs((end - g) @ scales).sum() for end in ends)
    return [j for j, part in enumerate(parts) if whole < _NEEDLE**0.5 * part][1:][-1:]
