"""Calls and coverage on simulators: local EL, and optimagic's ``estimate_msm`` with DFO-LS."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import lel
from benchmarks.simulators import MODELS, Problem
from lel.linalg import Array

HEADER = ["Model, d", "Method", "Calls", "Coverage, %", "Error", "Failed", "Warned"]
SAMPLES = 200
#: The steps that are tried for optimagic's derivative. The one that covers best is shown.
_STEPS = (0.01, 0.03, 0.1, 0.3)

#: The estimate and its standard errors; None if the search failed.
Answer = tuple[Array, Array] | None


class Trial(NamedTuple):
    """One method's result on one sample."""

    answer: Answer
    calls: int
    warned: bool


def _trial(method: Callable[[Problem], Answer], problem: Problem) -> Trial:
    """Count every call of the simulator, whatever it is for."""
    calls = 0

    def simulate(theta: Array) -> Array:
        nonlocal calls
        calls += 1
        return problem.simulate(theta)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer = method(problem._replace(simulate=simulate))
    return Trial(answer, calls, any(issubclass(w.category, UserWarning) for w in caught))


def _local(problem: Problem) -> Answer:
    observed, simulate, start, _, low, paired = problem
    bounds = {f"theta{j}": (each, None) for j, each in enumerate(low)}
    try:
        model = (
            lel.MomentModel(lambda theta, rows: rows - simulate(theta), observed, start)
            if paired
            else lel.SimulatedMoments(simulate, observed, start, bounds=bounds)
        )
        fit = lel.fit_local(model, progress=False)
    except lel.LELError:
        return None
    return (fit.theta, fit.se) if fit.converged else None


def covariance(problem: Problem) -> Array:
    """Return the covariance of observed less simulated means, at the truth."""
    observed, simulated = problem.observed, problem.simulate(problem.truth)
    parts = [observed - simulated] if problem.paired else [observed, simulated]
    return np.atleast_2d(sum(np.cov(rows.T) / len(rows) for rows in parts))


def _msm(problem: Problem, cov: Array, step: float | None = None) -> Answer:
    """Search with DFO-LS; or, given a step, only find the standard errors at the start."""
    # Only this table needs optimagic, of which estimagic is a part.
    import estimagic  # type: ignore[import-not-found, import-untyped, unused-ignore]
    import optimagic

    result: Any = estimagic.estimate_msm(
        lambda theta: problem.simulate(theta).mean(axis=0),
        problem.observed.mean(axis=0),
        cov,
        problem.start,
        optimize_options="nag_dfols" if step is None else False,
        bounds=optimagic.Bounds(lower=problem.low),
        weights="optimal",
        jacobian_numdiff_options=None if step is None else {"step_size": step},
    )
    searched = result.optimize_result
    return (result.params, result.se()) if searched is None or searched.success else None


def _trials(problem: Problem) -> dict[str | float, Trial]:
    msm = partial(_msm, cov=covariance(problem))
    trials: dict[str | float, Trial] = {"local": _trial(_local, problem)}
    trials["default"] = searched = _trial(msm, problem)
    for step in _STEPS:  # the step changes neither the search nor the number of calls
        trials[step] = searched
        if searched.answer:
            again = _trial(partial(msm, step=step), problem._replace(start=searched.answer[0]))
            trials[step] = again._replace(calls=searched.calls)
    return trials


def _errors(trials: list[Trial], truth: Array) -> tuple[Array, Array]:
    """Return the errors, and each sample's share of intervals that cover. A failure misses."""
    nothing = np.full((2, len(truth)), np.nan)
    theta, se = np.array([trial.answer or nothing for trial in trials]).transpose(1, 0, 2)
    return theta - truth, (np.abs(theta - truth) < 1.96 * se).mean(axis=1)


def cells(trials: list[Trial], truth: Array, unit: Array) -> list[str]:
    """Summarise one method. ``unit`` is the yardstick for each parameter's error."""
    errors, covered = _errors(trials, truth)
    return [
        f"{np.median([trial.calls for trial in trials]):.0f}",
        f"{100 * covered.mean():.0f} ({100 * covered.std() / len(trials) ** 0.5:.1f})",
        f"{np.nanmean((errors / unit) ** 2) ** 0.5:.2f}",
        str(sum(trial.answer is None for trial in trials)),
        str(sum(trial.warned for trial in trials)),
    ]


def rows(samples: int = SAMPLES) -> Iterator[list[str]]:
    """Yield three rows for each model. All methods see the same samples and the same shocks."""
    for name, draw in MODELS.items():
        results = [_trials(draw(np.random.default_rng(seed))) for seed in range(samples)]
        truth = draw(np.random.default_rng(0)).truth
        trials = {key: [result[key] for result in results] for key in results[0]}
        misses = {step: abs(_errors(trials[step], truth)[1].mean() - 0.95) for step in _STEPS}
        best = min(misses, key=misses.__getitem__)
        unit = np.nanmean(_errors(trials["local"], truth)[0] ** 2, axis=0) ** 0.5
        yield [name, "`fit_local`", *cells(trials["local"], truth, unit)]
        yield [name, "optimagic", *cells(trials["default"], truth, unit)]
        yield [name, f"with step {best}", *cells(trials[best], truth, unit)]
