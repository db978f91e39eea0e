"""Call a user's function, which may be slow: count the calls, cap them, and share them out."""

import copy
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lel import inputs
from lel._optimize.problem import OutOfCalls
from lel.errors import InputError, LELError, MomentFunctionError
from lel.linalg import Array

if TYPE_CHECKING:
    from tqdm import tqdm

#: A user's function of θ and of data, which may be anything.
MomentFunction = Callable[[Array, Any], object]

#: A fit that lasts this many seconds is long, and shows its progress.
_LONG = 2.0
#: Held while a function runs that writes every result into the same array.
_BUFFER = threading.RLock()


class Outcome(NamedTuple):
    """What one call gave."""

    value: object
    #: What it raised, if anything.
    error: Exception | None
    #: The floating-point fault that NumPy met in it, if any.
    fault: str | None


def call(function: MomentFunction, theta: Array, data: object, reuses_memory: bool) -> Outcome:
    """Make one call. A result in reused memory is copied before any other call can begin."""
    if reuses_memory:
        with _BUFFER:
            outcome = call(function, theta, data, False)
            return outcome._replace(value=copy.deepcopy(outcome.value))
    faults: list[str] = []

    def note(kind: str, _flag: int) -> None:
        faults.append(kind)

    try:
        with np.errstate(all="ignore", invalid="call", divide="call", call=note):
            value = function(theta.copy(), data)
    except Exception as error:  # noqa: BLE001  The caller decides whether it matters at this θ.
        return Outcome(None, error, None)
    return Outcome(value, None, faults[0] if faults else None)


def _call_in_worker(
    function: MomentFunction, theta: Array, data: object, reuses_memory: bool
) -> Outcome:
    outcome = call(function, theta, data, reuses_memory)
    return outcome._replace(error=sendable(outcome.error)) if outcome.error else outcome


def sendable(error: Exception) -> Exception:
    """Return an error that a worker can send back: this one, or else one that quotes it."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:  # noqa: BLE001  Unpickling runs the error's own code, which may raise anything.
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def chained(error: Exception, name: str, theta: Array) -> MomentFunctionError:
    """Return lel's error for one that the user's function raised, with that one as its cause."""
    remedy = "Mend the function, or give bounds, or return NaN where theta is out of bounds"
    if isinstance(error, MemoryError):
        remedy = "It built an array too large for memory, as a column minus a vector does"
    text = f"{name} raised {type(error).__name__} at theta = {theta.tolist()}: {error}. {remedy}."
    wrapped = MomentFunctionError(str(error) if isinstance(error, LELError) else text)
    wrapped.__cause__ = error
    return wrapped


class CallCounter:
    """The calls that one fit makes, under the options that every estimator takes."""

    def __init__(
        self, n_jobs: int | None = 1, progress: bool | None = False, max_calls: int | None = None
    ) -> None:
        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
            raise InputError(f"n_jobs must be a non-zero integer or None, not {n_jobs!r}.")
        if not isinstance(progress, bool | np.bool_ | None):
            raise InputError(f"progress must be True, False or None, not {progress!r}.")
        self._most = None if max_calls is None else inputs.as_count(max_calls, "max_calls", 1)
        self._jobs, self._progress = n_jobs, progress
        self.count, self._began = 0, time.monotonic()
        self._bar: tqdm | None = None

    def run(
        self,
        function: MomentFunction,
        thetas: Sequence[Array],
        data: object,
        reuses_memory: bool = False,
    ) -> Iterator[Outcome]:
        """Yield the calls in order, so that no result depends on the number of workers."""
        if thetas and self._most is not None and self.count + len(thetas) > self._most:
            raise OutOfCalls(f"The fit may make only {self._most} calls.")
        outcomes: Iterator[Outcome] = (call(function, t, data, reuses_memory) for t in thetas)
        if len(thetas) > 1 and self._workers() != 1:
            outcomes = _in_parallel(self._workers(), function, thetas, data, reuses_memory)
        for outcome in outcomes:
            self.count += 1
            self._show()
            yield outcome
            del outcome  # before the next call makes another

    def _workers(self) -> int:
        if self._jobs is None:  # only a program that has imported joblib can have configured it
            joblib = sys.modules.get("joblib")
            self._jobs = (joblib and joblib.parallel.get_active_backend()[1]) or 1
        return self._jobs

    def _show(self) -> None:
        if self._progress is None and time.monotonic() > self._began + _LONG:
            self._progress = os.environ.get("LEL_PROGRESS") != "0"
        if self._bar is not None:
            self._bar.update()
        elif self._progress:
            from tqdm import tqdm

            self._bar = tqdm(desc="Fitting", initial=self.count, total=self._most, unit=" calls")

    def close(self) -> None:
        """End the progress bar, and lift the options: the fit's tests and intervals have none."""
        if self._bar is not None:
            self._bar.close()
        self._bar, self._jobs, self._progress, self._most = None, 1, False, None


def _in_parallel(
    n_jobs: int, function: MomentFunction, thetas: Sequence[Array], data: object, reuses: bool
) -> Iterator[Outcome]:
    import joblib  # slow to import

    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    task = partial(_call_in_worker, function, reuses_memory=reuses)
    if streams:
        # Large arrays reach a worker as maps of a file. It may write to its own copy of them.
        parallel = joblib.Parallel(n_jobs, return_as="generator", mmap_mode="c")
        return iter(parallel(joblib.delayed(task)(theta, data) for theta in thetas))
    # The multiprocessing backend returns whole lists, and cannot by itself send a lambda.
    wrapped = joblib.wrap_non_picklable_objects(partial(task, data=data))
    return iter(joblib.Parallel(n_jobs)(map(joblib.delayed(wrapped), thetas)))
