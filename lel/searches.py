"""What the estimators that search have in common: more starts, and a cap on the calls."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lel import inputs
from lel._optimize.minimize import horizon
from lel._optimize.problem import Auxiliary, Criterion, Optimum, OutOfCalls, Point
from lel.errors import InputError
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit
from lel.linalg import Array
from lel.models.base import Model
from lel.models.iterated import misfit
from lel.status import Status

#: Values of θ from which to search, besides the model's own first estimate.
Starts = Iterable[inputs.Parameters] | None


@dataclass(slots=True)
class Search:
    """Where one search ended and why, and the auxiliary estimate from which it began."""

    optimum: Optimum
    auxiliary: Auxiliary


def as_starts(model: Model, starts: Starts) -> list[Array] | None:
    """Check the option ``starts``."""
    if starts is None:
        return None
    if not isinstance(starts, Iterable) or isinstance(starts, str | dict):
        raise InputError(f"starts must be a list of parameter vectors, not {starts!r}.")
    if isinstance(starts, pd.DataFrame):
        starts = [row for _, row in starts.iterrows()]
    return [model.parameters(start, f"starts[{j}]") for j, start in enumerate(starts)]


def best_search(
    model: Model, run: Callable[[Auxiliary], Optimum], default: Search, starts: list[Array] | None
) -> tuple[Search, pd.DataFrame | None]:
    """Search from each start too. Return the best search, and a table of where each ended.

    If a start is far out, or ``run`` fails from it or ends out of sight, the search begins at the
    auxiliary estimate that it leads to.
    """
    if starts is None:
        return default, None
    searches = [default]
    for theta in starts:
        origin = replace(
            default.auxiliary, theta=theta, efficient_cov=False, diagnostic=None, active_bounds=()
        )
        try:
            g = model.moments(theta)
            defined = bool(np.isfinite(g).all())
            far = defined and model.start is not None and model.far_from_root(misfit(model, g))
            optimum = None if far else run(origin)
            if optimum is None or (
                defined and not ends_in_sight(model, optimum, default.auxiliary)
            ):
                origin = model.auxiliary(theta)
                optimum = run(origin)
        except OutOfCalls as stop:
            stop.theta = lowest(searches).optimum.point.theta
            raise
        searches.append(Search(optimum, origin))
    return lowest(searches), _table(model, [search.optimum for search in searches])


def ends_in_sight(model: Model, optimum: Optimum, auxiliary: Auxiliary) -> bool:
    """Say whether a search from another start has converged within the auxiliary's horizon.

    Beyond it may lie the plateau that weak instruments leave at infinity. The standard errors
    there are so large that any point passes for an optimum.
    """
    far = auxiliary.distance(optimum.point.theta - auxiliary.theta) > horizon(model)
    return optimum.status == Status.CONVERGED and not far


def lowest(searches: Sequence[Search]) -> Search:
    """Return the search that has ended lowest, among those that converged if any did."""
    return min(
        searches, key=lambda s: (s.optimum.status != Status.CONVERGED, s.optimum.point.value)
    )


def _table(model: Model, optima: Sequence[Optimum]) -> pd.DataFrame:
    index = pd.Index(["default", *range(len(optima) - 1)], name="start")
    ends = [model.full(optimum.point.theta) for optimum in optima]
    table = pd.DataFrame(ends, index, model.original.param_names)
    statistics = [2 * optimum.point.value for optimum in optima]
    table.insert(0, "statistic", statistics, allow_duplicates=True)
    table.insert(0, "status", [optimum.status.value for optimum in optima], allow_duplicates=True)
    return table


def out_of_calls(title: str, model: Model, criterion: Criterion, stop: OutOfCalls) -> Fit:
    """Return the fit that ``max_calls`` has cut short, with the θ that it had got to."""
    point, auxiliary = Point(stop.theta, math.inf), Auxiliary.unidentified(stop.theta, model.jumps)
    return diagnose(Fit(title, Status.CALL_LIMIT, model, criterion, point, auxiliary, None))
