"""Other ways to fit the quantile model, for comparison with the default step."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, minimize
from scipy.special import expit

from lel import Fit, LinearIV, QuantileIV, dual, fit_2sls, fit_el, fit_local, le_cam
from lel._optimize.nelder_mead import without_ties
from lel._optimize.smoother import default_radius
from lel.criteria import Likelihood
from lel.linalg import Array
from lel.studies.runner import Methods
from lel_book.beyond.costs import Estimate, Quantile
from lel_book.beyond.quantile import COSTED, Design, record
from lel_book.sharing import shared

DESIGNS = {"symmetric": Design(0.5, "t(3)"), "skewed": Design(0.25, "skewed", True)}
REPLICATIONS = 80
GRID_POINTS = 31
#: The usual step of a numerical second derivative: the fourth root of the rounding error.
_HESSIAN_STEP = np.finfo(float).eps ** 0.25


def two_stage(model: Quantile) -> Fit:
    """Fit the mean, as if it were the quantile."""
    return fit_2sls(LinearIV(model.y, model.x, model.z))


def own_start(model: Quantile) -> Estimate:
    """Return the auxiliary estimate at which ``fit_local`` starts, with its own scale."""
    found = model.auxiliary()
    status = "converged" if found.identified else "flat"
    return Estimate(found.theta, np.linalg.norm(found.directions, axis=1), status=status)


def smoothed_gmm(model: Quantile, start: Array | None = None) -> Estimate:
    """Replace the step by a logistic curve of one width for all rows, and apply Gauss-Newton.

    The width is half the residuals' interquartile range times ∛(d/n). No EL ratio is solved.
    """
    theta, q = model.auxiliary().theta if start is None else start, model.quantile
    spread = np.subtract(*np.quantile(model.y - model.x @ theta, [0.75, 0.25]))
    width = 0.5 * spread * (len(theta) / model.nobs) ** (1 / 3)
    z = model.z @ model.whitener / np.sqrt(q * (1 - q))

    def below(theta: Array) -> Array:
        share: Array = expit((model.x @ theta - model.y) / width)
        return share

    def slopes(theta: Array) -> Array:
        share = below(theta)
        total: Array = (z.T * (share * (1 - share) / width)) @ model.x
        return total

    found = least_squares(lambda t: (below(t) - q) @ z, theta, slopes, method="lm", ftol=1e-6)
    se = np.linalg.norm(np.linalg.pinv(found.jac), axis=1)
    status = "converged" if found.success else "SciPy gave up"
    return Estimate(found.x, se, 0, status, private_calls=found.nfev + found.njev)


def nelder_mead(model: Quantile, start: Array | None = None) -> Estimate:
    """Minimise the EL ratio with a simplex one standard error wide, until it is a tenth of that.

    The method has neither a scale nor standard errors, so it borrows the auxiliary estimate's.
    """
    criterion, found = Likelihood(model), own_start(model)
    centre, d = found.theta if start is None else start, len(found.theta)
    if not found.converged:
        return found

    def value(move: Array) -> float:
        # Rounded, so that points on one step tie exactly, and rounding error steers no search.
        return round(min(criterion(centre + model.auxiliary().directions @ move).value, 1e10), 6)

    simplex = np.vstack([np.zeros(d), np.eye(d)])
    options = {"initial_simplex": simplex, "xatol": 0.1, "fatol": np.inf}
    best = minimize(without_ties(value), simplex[0], method="Nelder-Mead", options=options)
    status = "converged" if best.success else "SciPy gave up"
    theta = centre + model.auxiliary().directions @ best.x
    return Estimate(theta, found.se, criterion.evaluations, status)


def gradient_search(model: Quantile) -> Estimate:
    """Minimise the EL ratio from 2SLS by BFGS with SciPy's defaults, and believe its report."""
    criterion = Likelihood(model)
    found = minimize(lambda t: min(-criterion.loglik(t), 1e10), model.two_stage(), method="BFGS")
    status = "converged" if found.success else "SciPy gave up"
    return Estimate(found.x, own_start(model).se, criterion.evaluations, status)


def newton_step(model: Quantile) -> Estimate:
    """Take one step of Newton's method from 2SLS, with the EL ratio's numerical Hessian."""
    criterion, start = Likelihood(model), model.two_stage()
    form = le_cam(criterion.loglik, start, np.eye(len(start)), _HESSIAN_STEP, central=True)
    if not form.positive_definite:
        return Estimate(start, np.nan * start, criterion.evaluations, "no peak")
    return Estimate(form.estimate, np.linalg.norm(form.cov_factor, axis=1), criterion.evaluations)


def multiplier_step(model: QuantileIV) -> Estimate:
    """Take Newton's step on the EL of the averaged moments, whose score is -n G'λ.

    This is what the default would be if it left EL's own weighting of the moments in place.
    """
    found = own_start(model)
    if not found.converged:
        return found
    probes = default_radius(len(found.theta)) * model.auxiliary().directions
    averaged = model.averaged(found.theta, probes)
    solution = dual.solve(averaged.rows())
    if solution is None:
        return Estimate(found.theta, found.se, 1, "outside the hull")
    scaled = solution.whitener.T @ averaged.jacobian
    step = np.linalg.solve(scaled.T @ scaled, -solution.multiplier @ averaged.jacobian)
    return Estimate(found.theta + probes @ step, found.se, 1)


#: What every comparison shows beside the default step.
BASELINES: Methods = {
    "Its start": own_start,
    "Smoothed GMM": smoothed_gmm,
    "Nelder-Mead": nelder_mead,
}


def quantile_regressions(
    outcomes: Array, z: Array, quantile: float, counts: Array | None = None
) -> Array:
    """Regress each row of ``outcomes`` on z, by majorising the check function with a parabola.

    ``counts`` has a row for each regression too, and says how often it uses each observation.
    """
    k, counts = z.shape[1], np.ones(len(z)) if counts is None else counts
    products = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
    coefficients: Array = np.asarray(outcomes @ np.linalg.pinv(z).T, dtype=np.float64)
    floor = np.median(np.abs(outcomes - coefficients @ z.T))
    for _ in range(40):
        floor *= 0.8
        weights = counts / (floor + np.abs(outcomes - coefficients @ z.T))
        right = (weights * outcomes) @ z + (2 * quantile - 1) * (counts @ z)
        coefficients = np.linalg.solve((weights @ products).reshape(-1, k, k), right[..., None])[
            ..., 0
        ]
    return coefficients


def inverse_quantile_regression(model: Quantile) -> Estimate:
    """Find the slope on a grid at which the instruments least predict a quantile of y - slope·x.

    The grid spans three standard errors around our auxiliary estimate, a help that the method
    would not have in practice. Its weight and its standard error need a kernel density estimate.
    """
    auxiliary, z = model.auxiliary(), model.z
    width = 3 * np.linalg.norm(auxiliary.directions[1])
    grid = auxiliary.theta[1] + width * np.linspace(-1, 1, GRID_POINTS)
    outcomes = model.y - grid[:, None] * model.x[:, 1]
    coefficients = quantile_regressions(outcomes, z, model.quantile)
    residual = outcomes[GRID_POINTS // 2] - z @ coefficients[GRID_POINTS // 2]
    bandwidth = np.subtract(*np.quantile(residual, [0.75, 0.25])) * model.nobs**-0.2
    bread = np.linalg.inv((z.T * (np.abs(residual) < bandwidth)) @ z / (2 * bandwidth))
    variance = model.quantile * (1 - model.quantile) * bread @ z.T @ z @ bread
    weight, excluded = np.linalg.inv(variance[1:, 1:]), coefficients[:, 1:]
    best = int(np.einsum("gi,ij,gj->g", excluded, weight, excluded).argmin())
    trend = np.polyfit(grid, excluded, 1)[0]
    status = "converged" if 0 < best < GRID_POINTS - 1 else "edge of the grid"
    theta, error = [coefficients[best, 0], grid[best]], (trend @ weight @ trend) ** -0.5
    return Estimate(np.array(theta), np.array([np.nan, error]), GRID_POINTS, status)


@shared
def compare(name: str, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Return every method's record on one of the two designs, given as a function."""
    methods: Methods = {
        "fit_local": fit_local,
        **BASELINES,
        "fit_el": fit_el,
        "Inverse QR": inverse_quantile_regression,
        "2SLS": two_stage,
        "BFGS from 2SLS": gradient_search,
        "fit_local, closed form": lambda model: fit_local(model.closed_form),
    }
    records = record(DESIGNS[name], methods, replications, as_function=True)[COSTED]
    records.loc["fit_local, closed form", "calls"] = np.nan
    return records
