"""Local EL: Le Cam's construction applied to the empirical log-likelihood."""

from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from lel import inputs
from lel._optimize.problem import Auxiliary, OutOfCalls, Problem
from lel._optimize.smoother import default_radius
from lel.criteria import Likelihood
from lel.errors import InputError
from lel.inference.covariance import efficient_covariance
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit
from lel.linalg import Array, whiten
from lel.local.lecam import sparse_grid
from lel.local.steps import Path, Rule, walk
from lel.models.base import Model, estimator
from lel.models.time_series import moving_average
from lel.searches import Search, Starts, as_starts, best_search, out_of_calls
from lel.status import Status

_TITLES = {
    "central": "Local EL",
    "paper": "Local EL, the paper's definition",
    "appendix": "Local EL, the paper's appendix",
}
#: A start more than this many standard errors from the auxiliary estimate is not local.
_POOR = 4.0
#: The radius for smooth moments, in standard errors: short enough to act as a derivative's.
_FINE = 0.01
#: Two estimates of one standard error contradict each other if they differ by this factor.
_WRONG = 2.0
_FREE_OF_UNITS = "grid=0 and a radius of about one"


@estimator
def fit_local(
    model: Model,
    start: inputs.Parameters | Fit | None = None,
    *,
    scheme: str = "central",
    directions: ArrayLike | None = None,
    radius: float | None = None,
    grid: float | None = None,
    damping: float = 1.0,
    iterations: int | None = None,
    smooth: int = 0,
    starts: Starts = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    max_calls: int | None = None,
) -> Fit:
    """Fit by local EL: read a quadratic off the likelihood near a first estimate, and maximise it.

    The moments need not have a derivative. Of lel's estimators, this one calls a function least
    often.

    Parameters
    ----------
    model
        The moment model.
    start
        The auxiliary estimate θ*: a vector or an earlier fit. By default, the model's own.
        With the default scheme and no ``iterations``, that also replaces a start which lies over
        four standard errors from it, and ``fit.recentred`` counts the move.
    scheme
        How K and S are found. ``"central"`` is the default step. It takes no differences of the
        likelihood: both come from the Jacobian of the moments, so a step costs one EL solve.
        Moments that jump are regressed on probes around θ*, which include every call made
        so far near it. It repeats the step until that is short, which for smooth moments ends at
        the global EL estimate.
        ``"paper"`` is the paper's step, by differences of the likelihood, and
        ``"appendix"`` its implementation appendix; these take one step. Both depend on the
        parameters' units, so on real data ``"paper"`` needs ``grid=0`` and a ``radius``. The
        appendix's K gives no standard errors, so that fit has the usual (G'V⁻¹G)⁻¹ / n.
    directions
        A matrix with the directions uⱼ as columns, or one length for all. The probes lie at
        θ* + δₙuⱼ, with δₙ = 1/√n, and the default's have that spread. For ``"paper"`` the default
        is the identity. On smooth moments the default scheme uses their derivative and no probes.
    radius
        Or set the probes' distance in standard errors. For moments that jump, the default is
        1.6 over the fourth root of the number of parameters.
    grid
        Round θ* to multiples of ``grid`` times δₙ (Step 1); 0 does not round. The default is 1
        for ``"paper"`` and 0 otherwise, since a fixed grid depends on the parameters' units.
    damping
        The fraction of each step to take. Below 1, every scheme iterates.
    iterations
        Take exactly this many steps. ``converged`` then says that each could be taken.
    smooth
        For time series: average the moments over t - smooth, ..., t + smooth.
    starts
        More starting values, as for :func:`lel.fit_gel`. Each is used as ``start`` is, but is not
        replaced by the model's own.
    n_jobs
        Call a function of your own on this many joblib workers, or with -1 on all. The result is
        the same. Inside ``joblib.parallel_config(backend="dask")`` the workers are Dask's, and
        by default their number is that of any ``parallel_config(n_jobs=...)``.
    progress
        Show a progress bar. By default it appears once such a fit has taken two seconds, unless
        the environment has ``LEL_PROGRESS=0``.
    max_calls
        Stop with the status ``"call limit"`` rather than let ``fit.calls`` exceed this.

    Returns
    -------
    Fit
        The estimate, with its tests and intervals. ``trace`` has the steps, and ``quadratic`` the
        last K and S.

    Notes
    -----
    A step leads to θ* + δₙUK⁻¹S, whose covariance is δₙ²UK⁻¹U'. The columns of U are the
    directions. ``"paper"`` finds K and S as :func:`lel.le_cam` does. The default scheme takes

        K = U'G'V⁻¹GU and S = -√n U'G'λ.

    For smooth moments, λ and pᵢ are EL's multiplier and weights at θ*, G = Σ pᵢ ∂gᵢ/∂θ' and
    V = n Σ pᵢ² gᵢgᵢ'. For moments that jump, their mean ḡ, its Jacobian G and their variance V come
    from the regression on the probes, and λ is V⁻¹ḡ.

    References
    ----------
    - Gao, Z. An empirical likelihood-based local estimation, Section 4.
    - Le Cam and Yang (2000). Asymptotics in Statistics: Some Basic Concepts, 2nd ed. Springer.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_local(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(f"{fit.params['educ']:.3f} ({fit.std_errors['educ']:.3f})")
    0.060 (0.033)
    >>> print(f"{lel.fit_local(fit.model, scheme='paper', grid=0, radius=0.1).params['educ']:.3f}")
    0.060
    """
    scheme = inputs.as_choice(scheme, "scheme", _TITLES)
    rule = Rule.from_options(scheme, damping, iterations)
    if directions is not None and radius is not None:
        raise InputError("directions and radius both place the probes. Give only one.")
    mesh = _mesh(grid, scheme, model.sample_size)
    start = start.params if isinstance(start, Fit) else start
    given = None if start is None else model.parameters(start, "start")
    # Published means have no likelihood but the normal one, which is CUE's.
    criterion = Likelihood(moving_average(model, smooth), "el" if model.has_rows else "cue")
    title = _title(model, rule, smooth)

    def fit_from(auxiliary: Auxiliary) -> Path:
        """Take the four steps, with the auxiliary estimate's θ for θ*."""
        # Step 1. Round θ* to a sparse grid.
        centre = sparse_grid(auxiliary.theta, mesh) if mesh else auxiliary.theta
        # Steps 2 and 3. Place probes at θ* + δₙuⱼ, and find the curvature K and the score S.
        probes = _probes(model, auxiliary, scheme, directions, radius)
        if probes is None:
            return Path(criterion(centre), auxiliary.failure or Status.FLAT)
        # Step 4. Move to the quadratic's peak, θ* + δₙUK⁻¹S, as often as the rule asks.
        return walk(criterion, replace(auxiliary, theta=centre), probes, rule)

    try:
        others, auxiliary = as_starts(model, starts), _auxiliary_estimate(model, given)
        replaced = False
        if given is not None:
            centre = sparse_grid(given, mesh) if mesh else given
            replaced = rule.automatic and auxiliary.distance(centre - auxiliary.theta) > _POOR
        origin = auxiliary if given is None or replaced else replace(auxiliary, theta=given)
        best, minima = best_search(model, fit_from, Search(fit_from(origin), origin), others)
        path = cast(Path, best.optimum)
        cov_factor, note, doubts = None, rule.note, []
        if path.status != Status.CONVERGED or path.quadratic is None:
            note = _units_note(origin, mesh, scheme == "paper" and directions is radius is None)
        elif scheme == "appendix":  # its K has the units of θ⁻⁴
            cov_factor = _efficient_factor(criterion.model, auxiliary)
            note += " The appendix's K is no information matrix, so the errors are the usual ones."
        else:
            cov_factor = path.quadratic.cov_factor
            if scheme == "paper" and auxiliary.identified:
                doubts = _wrong_k(cov_factor, _efficient_factor(criterion.model, auxiliary))
        fit = Fit(
            title,
            path.status,
            model,
            criterion,
            path.point,
            replace(best.auxiliary, diagnostic=best.auxiliary.diagnostic or path.diagnostic),
            cov_factor,
            jacobian=path.jacobian,
            minima=minima,
            note=note,
            quadratic=path.quadratic,
            steps=path.steps,
            diagnostics=doubts,
            recentred=path.moves + replaced,
        )
        return diagnose(fit)
    except OutOfCalls as stop:
        return out_of_calls(title, model, criterion, stop)


def _units_note(origin: Auxiliary, mesh: float, unit_directions: bool) -> str:
    """Say whether a fit may have failed because its grid or its directions ignore θ's units."""
    moved = origin.distance(sparse_grid(origin.theta, mesh) - origin.theta) if mesh else 0
    causes = [f"the grid moved the start by {moved:,.0f} standard errors"] * (moved > _POOR)
    causes += ["the directions are one unit of each parameter"] * unit_directions
    return f"Here {' and '.join(causes)}. Try {_FREE_OF_UNITS}." if causes else ""


def _efficient_factor(rows: Problem, auxiliary: Auxiliary) -> Array:
    """Return C with C C' = (G'V⁻¹G)⁻¹ / n at the auxiliary estimate."""
    if rows.window == 1:
        return auxiliary.directions
    return efficient_covariance(rows, auxiliary.theta, auxiliary)[1]


def _wrong_k(cov_factor: Array, usual: Array) -> list[str]:
    """Word a warning, if differences of the likelihood contradict the moments' Jacobian."""
    ratios = np.linalg.norm(cov_factor, axis=1) / np.linalg.norm(usual, axis=1)
    worst = ratios[np.abs(np.log(ratios)).argmax()]
    message = (
        f"K gives a standard error {worst:.2g} times that which the moments' Jacobian gives, so "
        f"the likelihood is no parabola between the probes. Try {_FREE_OF_UNITS}, or the default "
        "scheme."
    )
    return [] if 1 / _WRONG < worst < _WRONG else [message]


def _auxiliary_estimate(model: Model, theta: Array | None) -> Auxiliary:
    """Search from the caller's start if that works, and else from the model's."""
    if theta is not None and model.start is not None and model.defined(theta):
        found = model.auxiliary(theta)
        if found.identified:
            return found
    return model.auxiliary()


def _mesh(grid: float | None, scheme: str, n: int) -> float:
    """Return the spacing of Step 1's grid; zero if there is none."""
    if grid is None:
        grid = 1.0 if scheme == "paper" else 0.0
    return 0.0 if grid == 0 else inputs.as_number(grid, "grid", low=0) * n**-0.5


def _probes(
    model: Model,
    auxiliary: Auxiliary,
    scheme: str,
    directions: ArrayLike | None,
    radius: float | None,
) -> Array | None:
    """Return δₙU; None if it is to be measured in standard errors, and there are none."""
    d = len(auxiliary.theta)
    if directions is not None or (scheme == "paper" and radius is None):
        return (
            _as_directions(1.0 if directions is None else directions, d) * model.sample_size**-0.5
        )
    if radius is None:
        radius = default_radius(d) if auxiliary.jumps else _FINE
    radius = inputs.as_number(radius, "radius", low=0)
    return radius * auxiliary.directions if auxiliary.identified else None


def _as_directions(value: ArrayLike, d: int) -> Array:
    matrix = inputs.as_floats(value, "directions")
    if matrix.shape in ((), (d,)):
        matrix = np.eye(d) * matrix
    if matrix.shape != (d, d) or whiten(matrix.T).shape != (d, d):
        raise InputError(
            f"directions must be a non-zero length or a non-singular ({d}, {d}) matrix, "
            f"not {matrix.tolist()}."
        )
    return matrix


def _title(model: Model, rule: Rule, smooth: int) -> str:
    title = _TITLES[rule.scheme] if model.has_rows else _TITLES[rule.scheme].replace("EL", "GMM")
    if rule.damping != 1:
        title += f", damped by {rule.damping:g}"
    if smooth:
        title += f", smoothed over {2 * smooth + 1} periods"
    return title
