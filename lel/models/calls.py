"""Call a user's function, which may be slow: count the calls, cap them, and share them out."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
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


class Outcome(NamedTuple):
    """What one call gave."""

    value: object
    #: What it raised, if anything.
    error: Exception | None
    #: The floating-point fault that NumPy met in it, if any.
    fault: str | None


def call(function: MomentFunction, theta: Array, data: object) -> Outcome:
    """Make one call, here or in a worker."""
    faults: list[str] = []

    def note(kind: str, _flag: int) -> None:
        faults.append(kind)

    try:
        with np.errstate(all="ignore", invalid="call", divide="call", call=note):
            value = function(theta.copy(), data)
    except Exception as error:  # noqa: BLE001  The caller decides whether it matters at this θ.
        return Outcome(None, error, None)
    return Outcome(value, None, faults[0] if faults else None)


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
    """The calls that one fit makes, on top of the ``count`` that checked the model."""

    def __init__(self, count: int = 0) -> None:
        self.count, self._began = count, time.monotonic()
        self._bar: tqdm | None = None
        self.limit(None, False, None)

    def limit(self, n_jobs: int | None, progress: bool | None, max_calls: int | None) -> None:
        """Take the options of :func:`lel.fit_local`."""
        if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
            raise InputError(f"n_jobs must be a non-zero integer or None, not {n_jobs!r}.")
        if not isinstance(progress, bool | np.bool_ | None):
            raise InputError(f"progress must be True, False or None, not {progress!r}.")
        self._most = None if max_calls is None else inputs.as_count(max_calls, "max_calls", 1)
        if progress is None and os.environ.get("LEL_PROGRESS") == "0":
            progress = False
        self._jobs, self._progress = n_jobs, progress

    def run(
        self, function: MomentFunction, thetas: Sequence[Array], data: object
    ) -> Iterator[Outcome]:
        """Yield the calls in order, so that no result depends on the number of workers."""
        if thetas and self._most is not None and self.count + len(thetas) > self._most:
            stop = OutOfCalls(f"The fit may make only {self._most} calls.")
            stop.theta = np.mean(thetas, axis=0)  # a batch lies around the search's centre
            raise stop
        outcomes: Iterator[Outcome] = (call(function, theta, data) for theta in thetas)
        if self._jobs not in (None, 1) and len(thetas) > 1:
            import joblib  # slow to import

            parallel = joblib.Parallel(self._jobs, return_as="generator")
            outcomes = parallel(joblib.delayed(call)(function, theta, data) for theta in thetas)
        for outcome in outcomes:
            self.count += 1
            self._show()
            yield outcome

    def _show(self) -> None:
        if self._bar is not None:
            self._bar.update()
        elif self._progress or (self._progress is None and time.monotonic() > self._began + _LONG):
            from tqdm import tqdm

            self._bar = tqdm(desc="Fitting", initial=self.count, total=self._most, unit=" calls")

    def close(self) -> None:
        """End the progress bar, and lift the limits."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None
        self.limit(None, False, None)
