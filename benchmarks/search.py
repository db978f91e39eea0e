"""The search on smooth problems, beside SciPy's ``least_squares``: its successes and its calls."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import least_squares

import lel
from benchmarks.smooth_problems import PROBLEMS, Answer, scipy_gmm
from lel.linalg import Array

HEADER = [
    "Model",
    "Right",
    "Right, SciPy",
    "Wrong",
    "GMM calls",
    "SciPy calls",
    "EL calls",
    "Default step calls",
]
MORE_WILD_HEADER = ["Method", "Finds the minimum", "Reports convergence", "False reports", "Calls"]
SAMPLES = 20
#: The standard error of each of the Moré-Wild problems' published means.
_ERROR = 1e-3


def is_right(found: Answer | lel.Fit, best: Answer) -> bool:
    """Say whether an estimate is within 0.05 standard errors of the best, and those within 5%."""
    near = (np.abs(found.theta - best.theta) < 0.05 * best.se).all()
    return bool(near and np.allclose(found.se, best.se, rtol=0.05))


def rows(samples: int = SAMPLES) -> Iterator[list[str]]:
    """Yield a row for each model. The right answer is SciPy's from the truth."""
    for name, draw in PROBLEMS.items():
        counts, calls = np.zeros(3, int), []
        for seed in range(samples):
            problem = draw(np.random.default_rng(seed))
            best, peer = scipy_gmm(problem, problem.truth), scipy_gmm(problem, problem.start)
            with warnings.catch_warnings(action="ignore", category=lel.LELWarning):
                gmm, el, local = (
                    f(problem.model()) for f in (lel.fit_gmm, lel.fit_el, lel.fit_local)
                )
            right = gmm.converged and is_right(gmm, best)
            counts += [right, is_right(peer, best), gmm.converged and not right]
            calls.append([gmm.calls, peer.calls, el.calls, local.calls])
        yield [name, *map(str, counts), *(f"{median:.0f}" for median in np.median(calls, axis=0))]


#: A method takes residuals and a start. It returns its θ, if any, and whether it claims an optimum.
Method = Callable[[Callable[[Array], Array], Array], tuple[Array | None, bool]]


def _ours(residuals: Callable[[Array], Array], start: Array) -> tuple[Array | None, bool]:
    k = len(residuals(start))
    try:
        model = lel.SimulatedMoments(residuals, np.zeros(k), start, cov=_ERROR**2 * np.eye(k))
        fit = lel.fit_gmm(model, progress=False)
    except lel.LELError:
        return None, False
    return fit.theta, fit.converged


def _theirs(residuals: Callable[[Array], Array], start: Array) -> tuple[Array | None, bool]:
    found = least_squares(lambda theta: residuals(theta) / _ERROR, start, x_scale="jac")
    return found.x, found.success


def _trial(method: Method, problem: dict[str, Any]) -> list[int]:
    """Return whether a method reaches the least value, claims an optimum, and errs; and its calls.

    A claim is wrong if a tight search from that very point lowers the criterion.
    """
    calls = 0

    def residuals(theta: Array) -> Array:
        nonlocal calls
        calls += 1
        return np.asarray(problem["fun"](theta))

    def reaches(theta: Array, value: float) -> bool:
        return bool(np.sum(problem["fun"](theta) ** 2) <= value * (1 + 1e-5) + (_ERROR / 100) ** 2)

    theta, claimed = method(residuals, np.array(problem["start_x"], float))
    if theta is None:
        return [False, False, False, calls]
    polished = least_squares(
        problem["fun"], theta, x_scale="jac", ftol=1e-15, xtol=1e-15, gtol=1e-15
    )
    wrong = claimed and not reaches(theta, 2 * polished.cost)
    return [reaches(theta, problem["solution_criterion"]), claimed, wrong, calls]


def more_wild() -> Iterator[list[str]]:
    """Yield a row for each method, over the 54 problems of Moré and Wild in optimagic."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS  # only this table needs it

    for name, method in ("`fit_gmm`", _ours), ("`least_squares`", _theirs):
        with warnings.catch_warnings(action="ignore"):
            trials = np.array([_trial(method, problem) for problem in MORE_WILD_PROBLEMS.values()])
        yield [name, *map(str, trials[:, :3].sum(axis=0)), f"{np.median(trials[:, 3]):.0f}"]
