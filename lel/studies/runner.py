"""Run estimators on simulated samples, in parallel, with results that depend on the seed alone."""

import math
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from lel.errors import InputError, LELError, LELWarning, warn
from lel.models.calls import sendable
from lel.status import Status
from lel.studies.progress import with_bar
from lel.studies.workers import worker_settings

Simulate = Callable[[np.random.Generator], object]
#: Functions by name, of whatever ``simulate`` returns.
Methods = Mapping[str, Callable[[Any], object]]

_COLUMNS = (
    "replication",
    "method",
    "parameter",
    "estimate",
    "std_error",
    "evaluations",
    "converged",
    "reason",
)
_UNNAMED = "value"
#: Replications per worker in a round, on a backend that cannot hand them back as they finish.
_ROUND = 32


class _Outcome(NamedTuple):
    """What one method gave on one sample. An error leaves it without parameters."""

    reason: str
    converged: bool = False
    names: Sequence[str] = ()
    estimates: Sequence[float] = ()
    std_errors: Sequence[float] = ()
    evaluations: float = math.nan
    #: The message of an ``InputError``.
    refusal: str = ""


def monte_carlo(
    simulate: Simulate,
    methods: Methods,
    replications: int,
    *,
    seed: int,
    n_jobs: int = -1,
    progress: bool = False,
    keep_partial: bool = True,
) -> pd.DataFrame:
    """Apply every method to each of many simulated samples.

    Replication ``i`` draws from ``SeedSequence(seed, spawn_key=(i,))``, so its result depends on
    neither the workers nor the number of replications. Inside
    ``joblib.parallel_config(backend="dask")`` the same call runs on a Dask cluster. Every worker
    holds BLAS to one thread.

    Parameters
    ----------
    simulate
        ``simulate(rng)`` takes a NumPy random generator, and returns one sample.
    methods
        Functions of the sample, by name, which must leave it unchanged. Each returns a fit, a
        mapping from parameter names to numbers, or one number, which is named ``"value"``.
    replications
        The number of samples.
    seed
        A non-negative integer.
    n_jobs
        The number of workers; 1 means this process alone. The default, -1, takes the number set
        by ``joblib.parallel_config(n_jobs=...)``, or else every core.
    progress
        Show a progress bar: on standard error, or in a notebook as the cell's output.
    keep_partial
        After an interrupt, return the replications that had finished, with a warning. If false,
        the ``KeyboardInterrupt`` goes on to the caller, and so stops a loop over studies.

    Returns
    -------
    DataFrame
        A row for each replication, method and parameter, with ``estimate``, ``std_error``,
        ``evaluations``, ``converged`` and ``reason``. A fit that did not converge, a NaN and a
        ``LELError`` all keep their rows, with ``converged`` false; an error's reason is the name
        of its class. If an ``InputError`` leaves a method with no estimate at all, a warning
        repeats its message. Any other exception propagates. ``LELWarning`` is silenced.

    Examples
    --------
    >>> import lel
    >>> results = lel.studies.monte_carlo(
    ...     lambda rng: rng.normal(size=50), {"max": max}, 200, seed=1, n_jobs=1
    ... )
    >>> print(len(results), f"{results['estimate'].mean():.1f}")
    200 2.2
    """
    _check(simulate, methods, replications, seed, n_jobs)
    finished: dict[int, list[_Outcome]] = {}
    stream = _replications(simulate, methods, replications, seed, n_jobs)
    # Even a disabled bar would start tqdm's monitor thread and a lock between processes.
    counted = with_bar(stream, replications, "replications") if progress else stream
    try:
        # Worker threads in this process may not change a limit that the calling thread has set.
        with worker_settings(), closing(stream):
            for index, outcomes in counted:
                finished[index] = outcomes
    except KeyboardInterrupt:
        if not keep_partial:
            raise
        warn(
            f"Interrupted: returning the {len(finished)} of {replications} replications that "
            "had finished.",
            LELWarning,
        )
    for place, name in enumerate(methods):
        _warn_if_refused(name, [finished[index][place] for index in sorted(finished)])
    return _tidy(finished, list(methods))


def _warn_if_refused(method: str, outcomes: list[_Outcome]) -> None:
    refusal = next((outcome.refusal for outcome in outcomes if outcome.refusal), "")
    if refusal and not any(outcome.names for outcome in outcomes):
        warn(f"{method!r} has no estimate in any sample: {refusal}", LELWarning)


def _check(simulate: Simulate, methods: Methods, replications: int, seed: int, n_jobs: int) -> None:
    if not callable(simulate):
        raise InputError("simulate must be a function of a random generator.")
    if not (isinstance(methods, Mapping) and methods and all(map(callable, methods.values()))):
        raise InputError("methods must map one or more names to functions of a sample.")
    if not isinstance(replications, Integral) or replications < 1:
        raise InputError(f"replications must be a positive integer, not {replications!r}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a non-negative integer, not {seed!r}.")
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a non-zero integer, not {n_jobs!r}.")


def _replications(
    simulate: Simulate, methods: Methods, replications: int, seed: int, n_jobs: int
) -> Generator[tuple[int, list[_Outcome]], None, None]:
    """Each replication's index and outcomes, in the order in which they finish."""
    backend, configured = joblib.parallel.get_active_backend()
    if n_jobs == -1 and configured is not None:
        n_jobs = configured
    run = partial(_run, simulate, methods, seed, os.getpid())
    if backend.supports_return_generator:
        # joblib batches tasks by their duration, so finished work waits a second or two at most.
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", mmap_mode="c")
        yield from parallel(map(joblib.delayed(run), range(replications)))
        return
    # The multiprocessing backend returns whole lists, and cannot by itself send a lambda.
    task = joblib.delayed(joblib.wrap_non_picklable_objects(run))
    size = _ROUND * joblib.effective_n_jobs(n_jobs)
    with joblib.Parallel(n_jobs) as parallel:
        for first in range(0, replications, size):
            yield from parallel(map(task, range(replications)[first : first + size]))


def _run(
    simulate: Simulate, methods: Methods, seed: int, caller: int, index: int
) -> tuple[int, list[_Outcome]]:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    try:
        with worker_settings():
            return index, _replicate(simulate, methods, rng)
    except Exception as error:
        sent = error if os.getpid() == caller else sendable(error)
        sent.add_note(f"Raised in replication {index} with seed {seed}.")
        if sent is error:
            raise
        raise sent from error


def _replicate(simulate: Simulate, methods: Methods, rng: np.random.Generator) -> list[_Outcome]:
    try:
        sample = simulate(rng)
    except LELError as error:
        return [_failure(error, " in simulate")] * len(methods)
    outcomes = []
    for name, method in methods.items():
        try:
            result = method(sample)
        except LELError as error:
            outcomes.append(_failure(error))
        else:
            outcomes.append(_read(name, result))
    return outcomes


def _failure(error: LELError, place: str = "") -> _Outcome:
    refusal = str(error) if isinstance(error, InputError) else ""
    return _Outcome(type(error).__name__ + place, refusal=refusal)


def _read(method: str, result: Any) -> _Outcome:
    """Reduce a method's result to plain numbers, which are cheap to send between processes."""
    if hasattr(result, "converged"):
        if hasattr(result, "theta"):
            names, theta, se = result.param_names, result.theta, result.se
        else:
            names, theta, se = list(result.params.index), result.params, result.std_errors
        reason = result.status.value if isinstance(result.status, Status) else result.status
        return _Outcome(
            reason, result.converged, names, theta.tolist(), se.tolist(), result.evaluations
        )
    if isinstance(result, Real | np.bool_):
        result = {_UNNAMED: result}
    if not isinstance(result, Mapping | pd.Series):
        raise InputError(
            f"The method {method!r} returned a {type(result).__name__}. It must return a fit, a "
            "number, or a mapping from names to numbers."
        )
    names = list(result.keys())
    values = [float(result[name]) for name in names]
    return _Outcome("converged", True, names, values, [math.nan] * len(names))


def _tidy(finished: dict[int, list[_Outcome]], methods: list[str]) -> pd.DataFrame:
    # An error names no parameter, so it takes a row for each that its method reports elsewhere.
    known = [
        dict.fromkeys(name for index in sorted(finished) for name in finished[index][place].names)
        for place in range(len(methods))
    ]
    every = dict.fromkeys(name for names in known for name in names) or {_UNNAMED: None}
    rows = []
    for index in sorted(finished):
        for method, names, outcome in zip(methods, known, finished[index], strict=True):
            values = list(zip(outcome.names, outcome.estimates, outcome.std_errors, strict=True))
            status = (outcome.evaluations, outcome.converged, outcome.reason)
            for value in values or [(name, math.nan, math.nan) for name in names or every]:
                rows.append((index, method, *value, *status))
    frame = pd.DataFrame(rows, columns=_COLUMNS).astype(
        {"estimate": float, "std_error": float, "evaluations": float, "converged": bool}
    )
    undefined = frame["converged"] & frame["estimate"].isna()
    frame.loc[undefined, "converged"] = False
    frame.loc[undefined, "reason"] = "not a number"
    return frame
